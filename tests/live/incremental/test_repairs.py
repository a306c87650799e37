"""What a repair gives, how little it looks at, and when it gives way to a fresh run."""

import itertools
import math
import operator
import random

import networkx as nx
import pytest
from live.model import Model, Widest, l1, widest

import asyncgraph as ag
from asyncgraph.live.incremental import exchanges, random_walk

INF = math.inf


async def after(job, arcs, *batches, **options):
    async with ag.LiveGraph(await ag.load(arcs, workers=2, **options)) as live:
        watch = await live.watch(job)
        for batch in batches:
            await live.apply(batch)
    return watch


async def test_a_cycle_does_not_keep_a_distance_alive():
    arcs = [("s", "a", 1), ("a", "b", 1), ("b", "a", 1)]
    watch = await after(ag.algorithms.sssp("s"), arcs, [ag.RemoveEdge("s", "a")])
    assert (watch.method, dict(watch.values)) == ("repair", {"s": 0, "a": INF, "b": INF})


async def test_a_component_splits():
    cut = [ag.RemoveEdge(2, 3), ag.RemoveEdge(3, 2)]
    watch = await after(ag.algorithms.wcc(), [(1, 2), (2, 3), (3, 4)], cut, directed=False)
    assert (watch.method, list(watch.values.values())) == ("repair", [1, 1, 3, 3])


async def test_a_deletion_makes_a_sink():
    watch = await after(
        ag.algorithms.pagerank(), [("a", "b"), ("b", "c"), ("c", "a")], [ag.RemoveEdge("c", "a")]
    )
    assert watch.method == "repair"
    assert list(watch.values.values()) == pytest.approx([0.184417, 0.341171, 0.474412], abs=5e-7)


@pytest.mark.parametrize("algorithm", [ag.algorithms.sssp, ag.algorithms.bfs])
async def test_nothing_is_reached_while_the_source_is_absent(algorithm):
    async with ag.LiveGraph(await ag.load([(1, 2)])) as live:
        watch = await live.watch(algorithm(0))
        assert dict(watch.values) == {1: INF, 2: INF}
        await live.apply([ag.AddEdge(0, 1)])
        assert dict(watch.values) == {0: 0, 1: 1, 2: 2}
        await live.apply([ag.RemoveVertex(0)])
        assert dict(watch.values) == {1: INF, 2: INF}
        assert 0 not in watch.values


@pytest.mark.in_process
async def test_a_small_update_looks_at_its_neighborhood_alone():
    calls = 0

    def add(distance, weight):
        nonlocal calls
        calls += 1
        return distance + weight

    class Nearest(ag.Vertex[float, float]):
        def setup(self, ctx):
            self.value = INF

        def compute(self, ctx, messages):
            if (best := min(messages, default=INF) if self.id else 0.0) < self.value:
                self.value = best
                for edge in self.edges:
                    ctx.send(edge.target, best + edge.value)
            self.vote_to_halt()

    tree = Model((child // 4, child, 1.0) for child in range(1, 4**6))
    job = ag.Job(Nearest, repair=ag.repairs.Monotone(min, add, start={0: 0.0}, unreached=INF))
    async with ag.LiveGraph(await tree.load(workers=2)) as live:
        distances = await live.watch(job, mode="python")
        calls = 0
        await live.apply(batch := [ag.RemoveEdge(25, 100), ag.AddEdge(7, 400, 0.5), ag.AddEdge(9, 3)])
    tree.apply(batch)
    assert dict(distances.values) == tree.distances(0)
    assert 0 < calls < 20


async def test_large_damage_takes_a_fresh_run_and_repairs_go_on_after_it():
    """The hub reaches all in two supersteps. Without it, a repair has to walk the whole path."""
    size = 400
    model = Model([(-1, id, 1.0) for id in range(size)] + [(id, id + 1, 1.0) for id in range(size)])
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        hops = await live.watch(ag.algorithms.bfs(-1))
        for batch, method in [
            ([ag.RemoveEdge(-1, id) for id in range(1, 10)], "repair"),
            ([ag.RemoveEdge(-1, id) for id in range(10, size)], "run"),
            ([ag.RemoveEdge(size - 5, size - 4)], "repair"),
        ]:
            await live.apply(batch)
            model.apply(batch)
            assert (hops.method, dict(hops.values)) == (method, model.hops(-1))
            assert ("damage" in hops.reason) == (hops.result is not None) == (method == "run")


@pytest.mark.parametrize(
    ("size", "pushes"), [(random_walk.FEWEST_TO_PUSH // 8, False), (random_walk.FEWEST_TO_PUSH, True)]
)
@pytest.mark.in_process
async def test_ranks_are_pushed_in_a_large_graph_and_swept_in_a_small_one(size, pushes, monkeypatch):
    made = []
    monkeypatch.setattr(random_walk, "Push", lambda *arguments: made.append(1) or exchanges.Push(*arguments))
    chance = random.Random(0)
    model = Model((id, chance.randrange(size), 1.0) for id in range(size) for _ in range(2))
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        ranks = await live.watch(ag.algorithms.pagerank(), mode="python")
        for _ in range(3):
            await live.apply(model.random_batch(chance, range(size + 100), 5))
    assert (ranks.method, bool(made)) == ("repair", pushes)
    expected = nx.pagerank(model.networkx(), weight=None, tol=1e-14, max_iter=1000)
    assert l1(ranks.values, expected) < 1e-7


@pytest.mark.parametrize(
    ("options", "bad", "problem"),
    [
        ({"weighted": True}, ag.AddEdge(1, 3, -1.0), "-1"),
        ({"weighted": True}, ag.SetEdgeValue(1, 2, INF), "inf"),
        ({"personalization": {3: 1}}, ag.RemoveVertex(3), "3"),
    ],
)
async def test_a_repair_refuses_what_a_fresh_run_refuses(options, bad, problem):
    model = Model([(1, 2, 1.0), (2, 3, 2.0), (2, 1, 1.0)])
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        ranks = await live.watch(ag.algorithms.pagerank(**options))
        with pytest.raises(ag.UpdateError) as caught:
            await live.apply([ag.AddEdge(2, 4), bad])
        assert (caught.value.index, problem in caught.value.problem) == (1, True)
        await live.apply(batch := [ag.AddEdge(3, 1)])
    model.apply(batch)
    assert l1(ranks.values, model.ranks(**options)) < 1e-7


async def test_a_fixed_number_of_iterations_is_run_again():
    job, arcs = ag.algorithms.pagerank(iterations=2), [(1, 2), (2, 3)]
    watch = await after(job, arcs, [ag.AddEdge(3, 2)])
    assert (watch.method, watch.values) == ("run", (await job.run(await ag.load([*arcs, (3, 2)]))).values)


async def test_values_may_be_tuples():
    class NearestDepot(ag.Vertex):
        def compute(self, ctx, messages):
            offers = [*messages, (0.0, self.id)] if self.id in "ad" else messages
            if offers and (self.value is None or min(offers) < self.value):
                self.value = min(offers)
                for edge in self.edges:
                    ctx.send(edge.target, further(self.value, edge.value))
            self.vote_to_halt()

    def further(value, weight):
        return value[0] + weight, value[1]

    job = ag.Job(NearestDepot, repair=ag.repairs.Monotone(min, further, start={id: (0.0, id) for id in "ad"}))
    path = [(*pair, 1.0) for pair in itertools.pairwise("abcde")]
    watch = await after(job, path, [ag.RemoveEdge("a", "b"), ag.AddEdge("e", "c", 0.5)])
    assert watch.method == "repair"
    assert dict(watch.values) == {"a": (0, "a"), "b": None, "c": (1.5, "d"), "d": (0, "d"), "e": (1, "d")}


@pytest.mark.parametrize(
    "repair",
    [
        ag.repairs.Monotone(min, operator.add, start={1: 0.0}, unreached=INF),
        ag.repairs.Monotone(max, min, start={2: INF}, unreached=0.0),
        ag.repairs.Monotone(max, min, start={1: INF}, unreached=0.0, undirected=True),
        ag.repairs.Monotone(operator.gt, min, start={1: INF}, unreached=0.0),
        ag.repairs.RandomWalk(),
    ],
)
async def test_a_wrong_declaration_is_refused(repair):
    job = ag.Job(Widest, params={"source": 1}, repair=repair)
    with pytest.raises(ag.ProgramError, match="`repair` does not describe this job"):
        await after(job, [(1, 2, 3.0), (2, 3, 2.0), (4, 1, 1.0)])


async def test_edges_to_missing_vertices_are_not_repaired():
    class Leave(ag.Vertex):
        def compute(self, ctx, messages):
            ctx.remove_vertex(4)
            self.vote_to_halt()

    seed = (await ag.Job(Leave).run(await ag.load([(1, 2, 5.0), (3, 4, 1.0)]))).graph
    async with ag.LiveGraph(seed) as live:
        widths = await live.watch(widest(1))
        await live.apply([ag.AddEdge(2, 5, 2.0)])
    assert (widths.method, dict(widths.values)) == ("run", {1: INF, 2: 5, 3: 0, 5: 2})
    assert "no vertices" in widths.reason


@pytest.mark.parametrize(
    ("declare", "name"),
    [
        (lambda: ag.repairs.Monotone("min", min, start={}), "best"),
        (lambda: ag.repairs.Monotone(min, None, start={}), "extend"),
        (lambda: ag.repairs.Monotone(min, min, start=1), "start"),
        (lambda: ag.repairs.RandomWalk(damping=1), "damping"),
        (lambda: ag.repairs.RandomWalk(tolerance=0), "tolerance"),
        (lambda: ag.repairs.RandomWalk(teleport={1: 0}), "teleport"),
        (lambda: ag.Job(Widest, repair=True), "repair"),
    ],
)
def test_wrong_arguments(declare, name):
    with pytest.raises(ag.InputError, match=f"`{name}`"):
        declare()


@pytest.mark.parametrize(("a", "b", "c"), [(1, 2, 3), "abc"])
@pytest.mark.parametrize("was_emptied", [False, True])
async def test_a_personalized_watch_of_an_empty_graph_has_the_rule_of_a_fresh_run(a, b, c, was_emptied):
    job = ag.algorithms.pagerank(personalization=(chosen := {a: 1, c: 3}))
    async with ag.LiveGraph(await ag.load([(a, c)] * was_emptied)) as live:
        ranks = await live.watch(job)
        await live.apply([ag.RemoveVertex(a), ag.RemoveVertex(c)])
        assert ranks.values == {}
        for batch in [ag.AddVertex(b)], [ag.AddEdge(a, b)]:
            with pytest.raises(ag.UpdateError, match="`personalization` names"):
                await live.apply(batch)
        model = Model()
        for batch in [ag.AddEdge(a, b), ag.AddEdge(b, c)], [ag.AddEdge(c, b)]:
            await live.apply(batch)
            model.apply(batch)
            assert l1(ranks.values, model.ranks(personalization=chosen)) < 1e-7
        assert ranks.method == "repair"


async def test_the_first_ids_of_an_empty_graph_must_suit_a_watched_source():
    """Else the next start of the service could not watch the graph that this one has accepted."""
    async with ag.LiveGraph(await ag.load([])) as live:
        hops = await live.watch(ag.algorithms.bfs("a"))
        with pytest.raises(ag.UpdateError, match="the source 'a'"):
            await live.apply([ag.AddEdge(1, 2)])
        await live.apply([ag.AddEdge("a", "b")])
    assert hops.values == {"a": 0, "b": 1}

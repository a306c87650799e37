"""After any batches, each watch has the result of a fresh run, and that of NetworkX or a linear solver."""

import asyncio
import contextlib
import random

import pytest
from hypothesis import seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from live.model import Model, l1, widest

import asyncgraph as ag
from asyncgraph.live.incremental import random_walk
from asyncgraph.live.store import compaction

POOLS = [[-7, 0, 1, 2, 3, 5, 8, 2**62], ["", "0", "a", "ab", "b", "é", "source", "z"]]
SOURCE = 3
"""Its place in the pool."""

ends = st.integers(0, 7)
weights = st.sampled_from([0.0, 0.0, 0.1, 0.2, 1.0, 2.5])
requests = st.tuples(
    st.sampled_from(["link"] * 5 + ["cut"] * 3 + ["weigh"] * 2 + ["miss", "add", "drop", "drop source"]),
    ends,
    ends,
    weights,
)


def exact_jobs(source):
    """Returns pairs of a job and a function that computes its expected result from the model."""
    return [
        (ag.algorithms.sssp(source), lambda model: model.distances(source)),
        (ag.algorithms.bfs(source), lambda model: model.hops(source)),
        (widest(source), lambda model: model.widths(source)),
        (ag.algorithms.wcc(), Model.labels),
    ]


def push_in_small_graphs_too(patches):
    for name, value in ("FEWEST_TO_PUSH", 0), ("_MOST_TO_PUSH", 1), ("_THRESHOLD", 1):
        patches.setattr(random_walk, name, value)


class Updating(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner, self.patches = asyncio.Runner(), pytest.MonkeyPatch()
        self.exits = contextlib.AsyncExitStack()
        self.wait = self.runner.run

    def teardown(self):
        self.wait(self.exits.aclose())
        self.runner.close()
        self.patches.undo()

    @initialize(
        ids=st.sampled_from(POOLS),
        arcs=st.lists(st.tuples(ends, ends, weights), max_size=16),
        workers=st.integers(1, 3),
        weighted=st.booleans(),
        compacts=st.booleans(),
        pushes=st.booleans(),
    )
    def open(self, ids, arcs, workers, weighted, compacts, pushes):
        if compacts:
            self.patches.setattr(compaction, "FEWEST_ENTRIES", 4)
        if pushes:
            push_in_small_graphs_too(self.patches)
        self.ids, self.workers, self.weighted = ids, workers, weighted
        self.model = Model((ids[source], ids[target], weight) for source, target, weight in arcs)
        graph = self.wait(self.model.load(workers))
        self.live = self.wait(self.exits.enter_async_context(ag.LiveGraph(graph)))
        self.exact = [(*pair, self.wait(self.live.watch(pair[0]))) for pair in exact_jobs(ids[SOURCE])]
        self.pagerank = ag.algorithms.pagerank(tolerance=1e-8, weighted=weighted)
        self.ranks = self.wait(self.live.watch(self.pagerank))
        self.version, self.kept = 0, []

    def valid_batch(self, requests, model):
        """Returns the valid updates that are closest to the requests, and applies them to the model."""
        batch = []
        for kind, near, far, weight in requests:
            source, target = self.ids[near], self.ids[far]
            if kind in ("cut", "weigh") and model.arcs:
                arc = model.arcs[(8 * near + far) % len(model.arcs)][:2]
                update = ag.RemoveEdge(*arc) if kind == "cut" else ag.SetEdgeValue(*arc, weight)
            else:
                update = {
                    "miss": ag.RemoveEdge(source, target),
                    "add": ag.AddVertex(source),
                    "drop": ag.RemoveVertex(source),
                    "drop source": ag.RemoveVertex(self.ids[SOURCE]),
                }.get(kind, ag.AddEdge(source, target, weight))
            model.apply([update])
            batch.append(update)
        return batch

    @rule(requests=st.lists(requests, min_size=1, max_size=6))
    def apply(self, requests):
        self.version += 1
        assert self.wait(self.live.apply(self.valid_batch(requests, self.model))) == self.version

    @rule(requests=st.lists(requests, min_size=1, max_size=3), by_a_watch=st.booleans())
    def refuse(self, requests, by_a_watch):
        batch = self.valid_batch(requests, Model(self.model.arcs, self.model.vertices))
        source = self.ids[SOURCE]
        batch.append(ag.AddEdge(source, source, -1.0 if by_a_watch else float("nan")))
        with pytest.raises(ag.UpdateError) as caught:
            self.wait(self.live.apply(batch))
        assert caught.value.index == len(requests)

    @precondition(lambda self: self.version > len(self.kept))
    @rule()
    def keep_a_snapshot(self):
        values = self.exact[0][2].values
        snapshot = self.wait(self.live.snapshot())
        self.kept.append((Model(self.model.arcs, self.model.vertices), snapshot, values))

    @invariant()
    def every_watch_is_current(self):
        fresh = self.wait(self.model.load(self.workers))
        for job, expected_for, watch in self.exact:
            assert (watch.version, dict(watch.values)) == (self.version, expected_for(self.model))
            assert list(watch.values) == sorted(self.model.vertices)
            if self.ids[SOURCE] in self.model.vertices:
                assert watch.values == self.wait(job.run(fresh)).values
        assert l1(self.ranks.values, self.model.ranks(weighted=self.weighted)) < 1e-6
        assert l1(self.ranks.values, self.wait(self.pagerank.run(fresh)).values) < 1e-6

    @invariant()
    def the_past_is_unchanged(self):
        for model, snapshot, values in self.kept[-2:]:
            self.wait(model.assert_is(snapshot))
            assert dict(values) == model.distances(self.ids[SOURCE])


@pytest.mark.long
def test_every_watch_equals_a_fresh_run():
    limits = settings(max_examples=100, stateful_step_count=12, deadline=None, database=None)
    run_state_machine_as_test(seed(0)(Updating), settings=limits)


@pytest.mark.parametrize("batches", [30, pytest.param(10_000, marks=pytest.mark.long)])
async def test_repairs_do_not_drift(batches, monkeypatch):
    push_in_small_graphs_too(monkeypatch)
    chance, ids, model = random.Random(0), list(range(16)), Model(vertices=[0])
    async with ag.LiveGraph(await model.load(workers=2)) as live:
        exact = [(await live.watch(job), expected_for) for job, expected_for in exact_jobs(0)]
        ranks = await live.watch(ag.algorithms.pagerank(damping=0.5, tolerance=5e-7))
        for _ in range(batches):
            await live.apply(model.random_batch(chance, ids, 2))
            for watch, expected_for in exact:
                assert dict(watch.values) == expected_for(model)
            assert l1(ranks.values, model.ranks(0.5)) < 1e-6
            # A fresh run would wipe out any drift.
            assert {ranks.method, *(watch.method for watch, _ in exact)} == {"repair"}
        await model.assert_is(await live.snapshot())


@pytest.mark.usefixtures("early_compaction")
@pytest.mark.parametrize(("name", "mode"), [(int, "python"), ("v{}".format, "compiled")])
@pytest.mark.long
async def test_large_batches_on_a_larger_graph(name, mode):
    chance, ids, model = random.Random(1), [name(number) for number in range(400)], Model()
    model.random_batch(chance, ids[:300], 2500)
    teleport = {ids[0]: 1, ids[1]: 3}
    model.apply(keep := [ag.AddVertex(id) for id in teleport])
    async with ag.LiveGraph(await model.load(workers=3)) as live:
        exact = [(await live.watch(job, mode=mode), expected_for) for job, expected_for in exact_jobs(ids[0])]
        ranks = await live.watch(ag.algorithms.pagerank(personalization=teleport), mode=mode)
        for size in 1, 700, 10, 150, 3, 40:
            await live.apply(model.random_batch(chance, ids, size) + keep)
            model.apply(keep)
            for watch, expected_for in exact:
                assert dict(watch.values) == expected_for(model)
            assert l1(ranks.values, model.ranks(personalization=teleport)) < 1e-6
        await model.assert_is(await live.snapshot())

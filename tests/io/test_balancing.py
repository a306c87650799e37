"""`BalancedPartitioner` evens out skewed graphs, and a vertex keeps its worker whatever happens later."""

import collections
import itertools

import networkx as nx
import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.live.store import compaction

with_both_id_types = pytest.mark.parametrize("name", [int, "v{}".format], ids=["integers", "strings"])


def rmat(name=int, scale=9):
    """Unshuffled: each bit of an id is 0 in three arcs of four."""
    bits = np.random.default_rng(0).random((8 << scale, 2, scale)) < 0.24
    return [(name(source), name(target)) for source, target in (bits @ (1 << np.arange(scale))).tolist()]


def balanced(arcs, workers=3, **options):
    return ag.load(arcs, workers=workers, partitioner=ag.BalancedPartitioner(), **options)


class Place(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = ctx.worker_id, 1 + self.out_degree
        self.vote_to_halt()


async def places(graph):
    """Where each vertex runs, which must be where `worker_of` says."""
    found = {id: worker for id, (worker, _) in (await ag.Job(Place).run(graph)).values.items()}
    assert found == {id: graph.worker_of(id) for id in found}
    return found


async def imbalance(graph):
    """The busiest worker's vertices plus arcs, over the mean."""
    loads = np.zeros(graph.num_workers)
    for worker, load in (await ag.Job(Place).run(graph)).values.values():
        loads[worker] += load
    return loads.max() / loads.mean()


@with_both_id_types
@pytest.mark.parametrize(("workers", "directed"), [(2, True), (4, False)])
async def test_a_skewed_graph_is_evened_out(name, workers, directed):
    assert await imbalance(await ag.load(rmat(name), workers=workers, directed=directed)) > 1.02
    graph = await balanced(rmat(name), workers, directed=directed)
    assert await imbalance(graph) < 1.002
    assert await places(graph)


@pytest.mark.parametrize("directed", [True, False])
async def test_arcs_are_counted_as_they_are_stored(directed, tmp_path):
    """After merging duplicates, in both directions, and a self-loop once. On Ray, each host reads a file."""
    arcs = [*rmat(), *[(5, 6)] * 2000, *((id, id) for id in range(0, 500, 2))]
    for part in range(3):
        (tmp_path / f"{part}.txt").write_text("".join(f"{one} {other}\n" for one, other in arcs[part::3]))
    for duplicates in "first", "keep":
        graph = await balanced(tmp_path, 2, directed=directed, duplicates=duplicates)
        assert await imbalance(graph) < 1.002


async def test_a_hub_gets_a_worker_to_itself():
    graph = await balanced([(0, leaf) for leaf in range(1, 200)])
    counts = collections.Counter((await places(graph)).values())
    assert counts.pop(graph.worker_of(0)) <= 2  # A leaf may share its bucket.
    assert max(counts.values()) - min(counts.values()) <= 2


@with_both_id_types
async def test_answers_are_right(name, mode):
    arcs = rmat(name)
    values = (await ag.algorithms.bfs(name(0)).run(await balanced(arcs), mode=mode)).values
    expected = nx.single_source_shortest_path_length(nx.DiGraph(arcs), name(0))
    assert {id: values[id] for id in expected} == expected


@pytest.mark.parametrize(
    "ids", [[-(2**63), -1, 0, 2**63 - 1], ["", "é", "a" * 300, "😀"]], ids=["integers", "strings"]
)
async def test_extreme_ids(ids):
    assert (await places(await balanced(list(itertools.pairwise(ids)), 4))).keys() == set(ids)


@pytest.mark.parametrize("arcs", [[], [(1, 2)]])
@pytest.mark.parametrize("stride", [1, 6, 1 << 12, 1 << 40])
async def test_later_ids_are_spread_even_if_little_was_loaded(arcs, stride):
    graph = await balanced(arcs)
    counts = collections.Counter(graph.worker_of(number * stride) for number in range(3000))
    assert min(counts[worker] for worker in range(3)) > 900


class Sprout(ag.Vertex):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id in ctx.params.new:
            new = ctx.params.new[self.id]
            ctx.add_vertex(new, edges=[self.id] * 20)
            ctx.send(new, 1)
        self.value = self.in_degree  # In-edges make the next job compact the graph.
        self.vote_to_halt()


@with_both_id_types
async def test_edits_and_compaction_move_no_vertex(name):
    graph = await balanced(rmat(name))
    before = await places(graph)
    new = {id: name(1000 + number) for number, id in enumerate(before)}
    expected = before | {id: graph.worker_of(id) for id in new.values()}
    edited = (await ag.Job(Sprout, params={"new": new}).run(graph)).graph
    assert await places(edited) == expected
    assert await places((await ag.Job(Sprout, params={"new": {}}).run(edited)).graph) == expected


async def test_one_partitioner_serves_many_graphs():
    partitioner = ag.BalancedPartitioner()
    for arcs in rmat(), [(target + 7, source) for source, target in rmat()]:
        assert await imbalance(await ag.load(arcs, workers=2, partitioner=partitioner)) < 1.002


class Count(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value += sum(messages)
        ctx.send_to_neighbors(self, 1)


@pytest.mark.parametrize("workers", [3, pytest.param(None, marks=pytest.mark.in_process)])
async def test_a_checkpoint_resumes_only_with_the_same_partitioner(workers, tmp_path):
    arcs, checkpoint = rmat(), ag.Checkpoint(tmp_path, 1)
    await ag.Job(Count, max_supersteps=2).run(await balanced(arcs), checkpoint=checkpoint)
    longer = ag.Job(Count, max_supersteps=4)
    with pytest.raises(ag.CheckpointError, match="another graph"):
        await longer.run(await ag.load(arcs, workers=3), checkpoint=checkpoint)
    # With no `workers`, the graph is repartitioned for the checkpoint's three.
    async with longer.start(await balanced(arcs, workers), checkpoint=checkpoint) as run:
        assert [step.superstep async for step in run] == [2, 3]
        values = (await run.result()).values
    in_degrees = collections.Counter(target for _, target in arcs)
    assert values == {id: 3 * in_degrees[id] for id in itertools.chain(*arcs)}


@with_both_id_types
async def test_a_stored_live_graph_keeps_its_workers(name, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(compaction, "FEWEST_ENTRIES", 64)
    graph = await balanced(rmat(name))
    runtime = graph._data.runtime
    async with ag.LiveGraph(graph) as live:
        for first in range(1000, 4000, 500):
            await live.apply([ag.AddEdge(name(3), name(id)) for id in range(first, first + 500)])
        grown = await live.snapshot()
        expected = await places(grown)
        assert expected == {id: graph.worker_of(id) for id in expected}
        async with ag.LiveGraph(grown, path=tmp_path):
            pass
    for partitioner in None, ag.BalancedPartitioner():
        async with ag.LiveGraph.open(tmp_path, partitioner=partitioner, runtime=runtime) as live:
            assert await places(await live.snapshot()) == expected
    assert not caplog.text
    async with ag.LiveGraph.open(tmp_path, partitioner=ag.Partitioner(), runtime=runtime) as live:
        assert await places(await live.snapshot()) == {
            id: ag.Partitioner().partition(id, 3) for id in expected
        }


@pytest.mark.parametrize("stored_with", [None, ag.BalancedPartitioner()], ids=["default", "balanced"])
async def test_a_stored_live_graph_is_balanced_for_other_workers(stored_with, tmp_path):
    graph = await ag.load(rmat(), workers=2, partitioner=stored_with)
    async with ag.LiveGraph(graph, path=tmp_path):
        pass
    options = {"workers": 4, "partitioner": ag.BalancedPartitioner(), "runtime": graph._data.runtime}
    async with ag.LiveGraph.open(tmp_path, **options) as live:
        assert await imbalance(await live.snapshot()) < 1.002
        assert await places(await live.snapshot())


@pytest.mark.in_process
async def test_the_placement_that_stored_files_rely_on():
    """A serial restatement of the method. If this has to change, checkpoints stop resuming."""

    def bucket(id):
        word = id % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        return (word ^ word >> 27) * 0x94D049BB133111EB % 2**64 >> 52

    arcs, totals, table = rmat(), [0, 0, 0], {}
    loads = collections.Counter(map(bucket, [*set(itertools.chain(*arcs)), *(id for id, _ in arcs)]))
    for heaviest in sorted(loads, key=lambda number: (-loads[number], number)):
        table[heaviest] = totals.index(min(totals))
        totals[table[heaviest]] += loads[heaviest]
    graph, ids = await balanced(arcs), range(-100, 1000)
    assert [graph.worker_of(id) for id in ids] == [table.get(bucket(id), bucket(id) % 3) for id in ids]


@pytest.mark.in_process
async def test_mistakes_get_a_remedy():
    with pytest.raises(ag.InputError, match=r"Write BalancedPartitioner\(\)"):
        await ag.load([(1, 2)], partitioner=ag.BalancedPartitioner)
    with pytest.raises(TypeError, match=r"Subclass ag\.Partitioner instead"):
        type("Mine", (ag.BalancedPartitioner,), {})

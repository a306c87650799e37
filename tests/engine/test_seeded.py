"""Seeded jobs among the other parts: bad seeds, live graphs, checkpoints, results, and what a run costs."""

import enum
import math
import tracemalloc

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from engine.checkpoint_copies import copy_checkpoints
from engine.errands import EDITS, FINAL, LETTERS, NUMBERS, STAY, TALK, Case
from engine.support import bits, rows

import asyncgraph as ag
from asyncgraph.columns.arrays import sparse_zeros

PATH = [(id, id + 1, 1.0) for id in range(5)]


class Spread(ag.Vertex[float, float]):
    def setup(self, ctx):
        self.value = math.inf

    def compute(self, ctx, messages):
        if (distance := min(messages) if ctx.superstep else 0.0) < self.value:
            self.value = distance
            for edge in self.edges:
                ctx.send(edge.target, distance + edge.value)
        self.vote_to_halt()


def spread(seeds, **options):
    return ag.Job(Spread, combiner=min, seeds=seeds, **options)


def distances(arcs, seeds):
    graph = nx.MultiDiGraph([(source, target, {"weight": weight}) for source, target, weight in arcs])
    return nx.multi_source_dijkstra_path_length(graph, set(seeds))


@pytest.mark.parametrize(
    ("seeds", "problem"),
    [
        (7, r"must be a list of ids, not 7. Write seeds=\[7\]"),
        ("ann", r"not 'ann'. Write seeds=\['ann'\]"),
        ([1.5], "1.5 cannot be a vertex id"),
        ([[1, 2]], r"\[1, 2\] cannot be a vertex id"),
        ([None], "None cannot be a vertex id"),
    ],
)
def test_seeds_that_suit_no_graph(seeds, problem):
    with pytest.raises(ag.InputError, match=problem):
        spread(seeds)


@pytest.mark.parametrize(
    ("kind", "seed", "problem"),
    [
        (int, 9, "`seeds`: 9 is not a vertex of the graph$"),
        (int, 2**70, "is not a vertex of the graph$"),
        (int, "3", "'3' is not a vertex of the graph, whose ids are integers.* Did you mean 3"),
        (str, 3, "3 is not a vertex of the graph, whose ids are strings.* Did you mean '3'"),
        (str, "x", "'x' is not a vertex of the graph$"),
    ],
)
async def test_a_seed_that_is_no_vertex(kind, seed, problem):
    graph = await ag.load([(kind(source), kind(target)) for source, target, _ in PATH], workers=2)
    with pytest.raises(ag.InputError, match=problem):
        await spread([kind(1), seed]).run(graph)


async def test_seeds_may_be_arrays_iterators_or_members():
    graph, members = await ag.load(PATH), enum.IntEnum("Stop", {"THIRD": 3})
    for seeds in np.array([3]), pa.chunked_array([[3]]), iter([3]), members:
        job = spread(seeds)
        assert [(await job.run(graph)).values for _ in range(2)] == [distances(PATH, [3])] * 2


async def test_a_seeded_job_reads_the_current_version_of_a_live_graph():
    async with ag.LiveGraph(await ag.load(PATH, workers=2)) as live:
        await live.apply([ag.AddEdge(5, -1, 2.0), ag.AddEdge(-1, 3, 4.0), ag.RemoveVertex(0)])
        arcs = [*PATH[1:], (5, -1, 2.0), (-1, 3, 4.0)]
        result = await spread([-1]).run(live, trace=[3])
        assert list(result.values.items()) == sorted(distances(arcs, [-1]).items())
        assert [visit.messages_in for visit in result.trace[3]] == [[4.0]]
        async with spread([2]).start(live) as run:
            await anext(run)
            await live.apply([ag.RemoveEdge(4, 5)])
            assert (await run.result()).values == distances(arcs, [2])
        assert dict(rows(await result.graph.vertices())) == {1: None, 2: None} | dict(result.values)
        with pytest.raises(ag.InputError, match="0 is not a vertex"):
            await spread([0]).run(live)
        with pytest.raises(ag.InputError, match="`trace`"):
            await spread([1]).run(live, trace=["1"])
        with pytest.raises(ag.InputError, match="`weight`"):
            await spread([1]).run(live, weight="km")
        with pytest.raises(ag.InputError, match=r"runs on a Graph.*live.snapshot"):
            await spread(None).run(live)


async def test_a_watch_runs_a_seeded_job_afresh_and_keeps_its_seeds():
    async with ag.LiveGraph(await ag.load(PATH, workers=2)) as live:
        watch = await live.watch(spread([3]))
        async with watch.changes() as changes:
            await live.apply([ag.RemoveEdge(4, 5), ag.AddEdge(4, 9, 2.0)])
            change = await anext(changes)
        assert (change.values, change.removed, watch.method) == ({9: 3.0}, {5}, "run")
        with pytest.raises(ag.UpdateError, match="3 is not a vertex"):
            await live.apply([ag.RemoveVertex(3)])
        assert (live.version, watch.values) == (1, {3: 0.0, 4: 1.0, 9: 3.0})
    with pytest.raises(ag.InputError, match="Leave out `repair`"):
        spread([3], repair=ag.repairs.RandomWalk())


@pytest.mark.parametrize(
    ("modes", "ids", "order"),
    [
        (("python", "python"), LETTERS, {"step": 2}),
        pytest.param(("python", "compiled"), NUMBERS, None, marks=pytest.mark.long),
    ],
)
async def test_resuming_at_every_superstep(tmp_path, monkeypatch, modes, ids, order):
    copy_checkpoints(tmp_path, monkeypatch)
    chances = dict.fromkeys(TALK, 0.3) | dict.fromkeys([FINAL, *EDITS], 0.06) | {STAY: 0.9}
    case = Case(seed=2, ids=ids, chances=chances, order=order, seeds=ids[:2], max_supersteps=5)
    graph = await case.graph()
    unbroken = await case.job.run(graph, mode=modes[0], checkpoint=ag.Checkpoint(tmp_path / "all", every=1))
    assert 2 < len(unbroken.values) < unbroken.graph.num_vertices
    case.seeds = ids[1::-1]
    for done in range(1, 6):
        checkpoint = ag.Checkpoint(tmp_path / str(done))
        async with case.job.start(graph, mode=modes[1], checkpoint=checkpoint) as run:
            assert [step.superstep async for step in run] == list(range(done, 5))
            await case.assert_as_oracle(resumed := await run.result())
        assert await bits(resumed) == await bits(unbroken)


@pytest.mark.parametrize(("first", "second"), [([1], [2]), ([1], None), (None, [1])])
async def test_a_checkpoint_belongs_to_its_seeds(tmp_path, first, second):
    await spread(first).run(graph := await ag.load(PATH), checkpoint=ag.Checkpoint(tmp_path))
    with pytest.raises(ag.CheckpointError, match="`seeds` differs"):
        await spread(second).run(graph, checkpoint=ag.Checkpoint(tmp_path))


class Changes(ag.Vertex):
    def setup(self, ctx):
        self.value = "new"

    def compute(self, ctx, messages):
        self.value = ctx.superstep
        ctx.send_to_neighbors(self, None)
        self.vote_to_halt(final=True)


@pytest.mark.in_process
@pytest.mark.parametrize("ids", [np.arange, lambda count: np.arange(count) * 1009], ids=["dense", "sparse"])
@pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=pytest.mark.long)])
async def test_a_run_allocates_nothing_for_the_vertices_that_it_leaves_alone(ids, mode):
    ids = ids(count := 600_000)
    vertices = pa.table({"id": ids, "value": np.arange(count)})
    graph = await ag.load(pa.table({"source": ids[:-1], "target": ids[1:]}), vertices=vertices, workers=2)
    seeds = [ids[-4]]
    jobs = [spread(seeds), spread(seeds, priority=ag.Priority())] + [ag.Job(Changes, seeds=seeds)] * (
        mode == "python"
    )

    async def run_all():
        for job in jobs:
            async with job.start(graph, mode=mode, trace=seeds) as run:
                result = await run.result()
            assert result.values == dict(zip(ids[-4:].tolist(), range(4), strict=True))
        return result

    await run_all()
    tracemalloc.start()
    try:
        result = await run_all()
        assert tracemalloc.get_traced_memory()[1] < count
    finally:
        tracemalloc.stop()
    following = await ag.Job(Changes, seeds=[ids[-1]]).run(result.graph)
    expected = [count - 6, count - 5, 0, 1, 2, 0]
    assert (await following.graph.vertices())["value"][-6:].to_pylist() == expected


def test_sparse_zeros_are_writable_zeros():
    array = sparse_zeros((1 << 20, 2), np.int64)
    array[-1] = 3
    assert (array.shape, array.sum(), array.flags.c_contiguous) == ((1 << 20, 2), 6, True)

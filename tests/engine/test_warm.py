"""A warm run gives the bits of Python mode, whatever has changed since the run before it."""

import asyncio
import dataclasses
import gc
import math
import operator
import weakref
from concurrent.futures import ThreadPoolExecutor

import anyio
import numpy as np
import pytest
from engine import errands
from engine.drivers import FOREVER, Switches, driving
from engine.errands import LETTERS, STAY, TALK, Add, Case, cases, for_examples
from engine.parcels import Parcels, Routes, first_field, least_few, random_graph
from engine.support import bits, still_working

import asyncgraph as ag
from asyncgraph.concurrency import work
from asyncgraph.engine import warm
from asyncgraph.graph.revalued import RevaluedGraph
from asyncgraph.jit.solo.whole_job import WholeJob
from asyncgraph.state.program import Options

pytestmark = pytest.mark.in_process

ARCS = [(n, (n * k + 1) % 30) for n in range(28) for k in (2, 7)]
SCALE = 2


@pytest.fixture(autouse=True)
def solo_from_the_start():
    with driving(Switches(may_be_warm=True)):
        yield


def is_warm(result):
    return isinstance(result.graph._data, RevaluedGraph)


async def outcome(job, graph, mode):
    """Returns all that the run has led to, and whether it was warm."""
    try:
        result = await job.run(graph, mode=mode)
    except ag.ProgramError as error:
        return str(error), False
    values = (await ag.Job(Idle, max_supersteps=0).run(result.graph, mode="python")).values
    return (await bits(result), repr(result.aggregated), result.supersteps, repr(dict(values))), is_warm(
        result
    )


async def warm_runs(graph, *jobs, mode="auto"):
    """Compares each job with Python mode, and returns which of them were warm."""
    were_warm = []
    for job in jobs:
        (expected, _), (found, was_warm) = (
            await outcome(job, graph, "python"),
            await outcome(job, graph, mode),
        )
        assert found == expected
        were_warm.append(was_warm)
    return were_warm


class Idle(ag.Vertex):
    def compute(self, ctx, messages):
        pass


class Spread(ag.Vertex[int, int]):
    def setup(self, ctx):
        self.value = SCALE * ctx.aggregated("most") + ctx.worker_id
        if self.id != ctx.params.source:
            self.vote_to_halt()

    def compute(self, ctx, messages):
        self.value += sum(messages)
        ctx.aggregate("most", self.value)
        if ctx.superstep < ctx.params.hops:
            ctx.send((self.id + 7) % ctx.num_vertices, self.value % 5)
        self.vote_to_halt()

    def cleanup(self, ctx):
        ctx.write(self.id, ctx.superstep, ctx.aggregated("most") // (self.id - ctx.params.bad))


class Most(ag.aggregators.Sum):
    def __init__(self, first=1, enough=10**9):
        self.first, self.enough, self.startups = first, enough, 0

    def startup(self, ctx):
        self.startups += 1
        ctx.count("startups")
        ctx.write(ctx.num_vertices, ctx.num_edges, ctx.num_workers)
        return 10 // self.first

    def terminate(self, ctx, value):
        return value >= self.enough


def spread(most=None, max_supersteps=None, vertex=Spread, **params):
    return ag.Job(
        vertex,
        combiner=min,
        aggregators={"most": most or Most()},
        params={"source": 0, "hops": 4, "bad": -1} | params,
        max_supersteps=max_supersteps,
    )


async def warmed(workers=3):
    graph = await ag.load(ARCS, workers=workers)
    assert await warm_runs(graph, spread(), spread()) == [False, True]
    return graph


@pytest.mark.parametrize("workers", [1, 3, pytest.param(40, marks=pytest.mark.long)])
async def test_new_jobs_with_other_inputs_are_warm(workers):
    jobs = [
        spread(source=5, hops=9),
        spread(Most(first=3)),
        spread(Most(enough=21)),
        *(spread(max_supersteps=most) for most in (1, 5, 6)),
    ]
    assert all(await warm_runs(await warmed(workers), *jobs))


async def test_a_lambda_that_is_made_again_is_the_same_code():
    def job(step=None):
        combiner = (lambda a, b: a + b) if step is None else (lambda a, b: a + b + step)
        return ag.Job(Idle, combiner=combiner)

    graph, options = (await ag.load(ARCS))._data, Options("auto", 1, ())
    jobs = job(), job(), job(1), job(2)
    keys = [warm.key_of(graph, own._program, options) for own in jobs]
    assert [keys.index(key) for key in keys] == [0, 0, 2, 3]


async def test_a_warm_run_describes_itself():
    graph = await warmed()
    for mode, reason in ("auto", "the program had been compiled before"), ("compiled", "was asked for"):
        result = [await spread().run(graph, mode=mode) for _ in range(2)][-1]
        assert (is_warm(result), result.mode) == (True, "compiled")
        assert reason in result.mode_reason
        assert "5 compiled supersteps (5 solo)" in result.mode_reason
        assert [(step.superstep, len(step.worker_seconds)) for step in result.stats] == [
            (n, 3) for n in range(5)
        ]


@pytest.mark.parametrize(
    "unusual",
    [{"source": 99}, {"max_supersteps": 0}, {"bad": 20}, {"most": Most(first=0)}],
    ids=["no superstep", "none allowed", "error in cleanup", "error in startup"],
)
async def test_an_unusual_run_leaves_nothing_behind(unusual):
    assert await warm_runs(await warmed(), spread(**unusual), spread(), spread()) in (
        [False, False, True],
        [False, True, True],
    )


async def test_startup_runs_once_if_a_warm_run_is_dropped():
    result = await spread(most := Most(), source=99).run(await warmed())
    assert (is_warm(result), most.startups, result.counters) == (False, 1, {"startups": 1})


async def test_attempts_that_fail_become_rare(monkeypatch):
    graph, attempts, run = await warmed(), [], WholeJob.run
    monkeypatch.setattr(WholeJob, "run", lambda *a, **k: attempts.append(1) or run(*a, **k))
    for _ in range(4):
        await spread(source=99).run(graph)
    assert len(attempts) == 1


@pytest.mark.long
@pytest.mark.parametrize("change", ["global", "method", "new method", "code", "instance", "type of a param"])
async def test_changes_between_runs_are_seen(monkeypatch, change):
    def setup(self, ctx):
        self.value = 3

    graph, job = await warmed(), spread(most := Most(), hops=2.5 if change == "type of a param" else 4)
    match change:
        case "global":
            monkeypatch.setitem(globals(), "SCALE", 3)
        case "method":
            monkeypatch.setattr(Spread, "setup", setup)
        case "new method":
            monkeypatch.setattr(Most, "finish", lambda self, ctx, value: value + 1, raising=False)
        case "code":
            monkeypatch.setattr(Spread.setup, "__code__", setup.__code__)
        case "instance":
            most.finish = lambda ctx, value: value + 1
    assert await warm_runs(graph, job) == [False]


@pytest.mark.parametrize("change", ["global", "method", "new method", "code", "defaults", "array"])
def test_a_snapshot_sees(monkeypatch, change):
    table = np.zeros(3)

    class Base(ag.Vertex):
        def compute(self, ctx, messages, extra=table):
            self.value = SCALE + extra[0]

    class Derived(Base):
        pass

    snapshot = warm.CodeSnapshot(Derived)
    assert snapshot.is_current()
    match change:
        case "global":
            monkeypatch.setitem(globals(), "SCALE", 3)
        case "method":
            Base.compute = Idle.compute
        case "new method":
            Derived.setup = Spread.setup
        case "code":
            Base.compute.__code__ = Idle.compute.__code__
        case "defaults":
            Base.compute.__defaults__ = (table + 1,)
        case "array":
            table[0] = 1
    assert not snapshot.is_current()


async def test_later_runs_leave_a_result_as_it_is():
    graph = await warmed()
    first, expected = await spread().run(graph), await spread().run(graph, mode="python")
    assert await warm_runs(graph, spread(source=3, hops=20)) == [True]
    assert await bits(first) == await bits(expected)
    assert first.graph._data.vertex_table() == expected.graph._data.vertex_table()
    assert await warm_runs(first.graph, spread(), spread()) == [False, True]


def test_tasks_and_threads_share_a_graph():
    graph = asyncio.run(warmed())

    async def run_all(mode):
        results = await asyncio.gather(*(spread(source=n).run(graph, mode=mode) for n in range(8)))
        return [await bits(result) for result in results]

    with ThreadPoolExecutor(3) as pool:
        expected, *found = pool.map(lambda mode: asyncio.run(run_all(mode)), ["python", "auto", "auto"])
    assert found == [expected] * 2


async def test_a_warm_run_is_a_checkpoint():
    graph, turns = await warmed(), []
    with anyio.CancelScope() as scope:
        scope.cancel()
        await spread().run(graph)
    assert scope.cancelled_caught
    asyncio.get_running_loop().call_soon(turns.append, 1)
    for _ in range(1000):  # They take far more than a time slice.
        assert turns or is_warm(await spread().run(graph))
    assert turns


@pytest.mark.parametrize("slice_seconds", [0.001, 0.0], ids=["slices", "supersteps"])
async def test_a_long_run_can_be_cancelled(slice_seconds):
    graph = await warmed()
    with driving(Switches(slice_seconds=slice_seconds, may_be_warm=True)):
        task = asyncio.create_task(spread(hops=2**60).run(graph))
        await asyncio.sleep(0.02)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
    assert still_working() == []
    assert (await warm_runs(graph, spread(), spread()))[-1]


async def test_the_prepared_job_is_freed_with_its_graph():
    graph = await warmed()
    result = await spread().run(graph)
    [entry] = graph._data.warm_jobs.values()
    references = [weakref.ref(own) for own in (graph._data, entry.prepared.job, entry.prepared._states[0])]
    gc.collect()
    gc.disable()
    try:
        del graph, entry
        assert [reference() for reference in references] == [None] * 3
    finally:
        gc.enable()
    assert result.graph._data.vertex_table().num_rows == 30


async def test_a_graph_keeps_only_a_few_jobs(monkeypatch):
    monkeypatch.setattr(warm, "MOST_JOBS", 1)
    graph = await warmed()
    await spread().run(graph, mode="compiled")
    assert len(graph._data.warm_jobs) == 1


async def test_a_long_job_is_not_kept(monkeypatch):
    graph = await warmed()
    with monkeypatch.context() as patch:
        patch.setattr(warm, "MOST_SECONDS", 0.0)
        assert await warm_runs(graph, spread(), spread(), spread()) == [True, False, False]
    assert await warm_runs(graph, spread(), spread()) == [False, True]


def variants(case):
    """The case, then others that share its prepared job, and then the case again."""
    others = [
        dataclasses.replace(case, seed=case.seed + n, max_supersteps=most) for n, most in [(1, 2), (2, None)]
    ]
    return [own.job for own in (case, case, *others, case)]


@pytest.mark.parametrize("slice_seconds", [FOREVER, 0.0], ids=["one slice", "a slice a superstep"])
@pytest.mark.parametrize("place", [errands.NOWHERE, errands.STARTUP, errands.SETUP])
async def test_priorities_limits_and_final_halts(monkeypatch, place, slice_seconds):
    monkeypatch.setattr(work, "SLICE_SECONDS", 0.002 if slice_seconds else 0.0)
    params = {"unit": 0.1, "stillborn": 3.0, "limiter": (place, 0), "new_limit": 5.0}
    chances = dict.fromkeys(TALK, 0.4) | {STAY: 0.7, errands.FINAL: 0.05, errands.LIMIT: 0.03}
    case = Case(chances=chances, params=params, order={"step": 4})
    with driving(Switches(slice_seconds=slice_seconds, may_be_warm=True)):
        assert await warm_runs(await case.graph(), *variants(case)) == [False, True, True, True, True]


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {"combiner": Add},
        {"has_priority": False, "combiner": operator.add},
        {"has_priority": False, "combiner": None},
        {"ids": LETTERS, "combiner": min, "key": None},
    ],
    ids=["priorities", "sum", "no combiner", "strings"],
)
def test_random_jobs(options):
    were_warm = []

    @for_examples(40, cases(has_traps=True, unit=0.1, **options))
    async def _(case):
        were_warm.extend(await warm_runs(await case.graph(), *variants(case)))

    assert sum(were_warm) > 10


@pytest.mark.long
@pytest.mark.parametrize(
    ("program", "options"),
    [
        (Routes, {"combiner": min}),
        (Routes, {"combiner": min, "priority": ag.Priority(first_field)}),
        (Parcels, {}),
        (Parcels, {"combiner": least_few}),
    ],
)
async def test_tuples_and_lists(program, options):
    values, arcs = random_graph(120, 3)
    graph = await ag.load(arcs, vertices=list(values.items()), workers=3)
    jobs = [ag.Job(program, max_supersteps=most, **options) for most in (12, 12, 3, 12)]
    assert await warm_runs(graph, *jobs, mode="compiled") == [False, True, True, True]


class Paths(ag.Vertex[list[int] | None, list[int]]):
    def compute(self, ctx, messages):
        if self.value is None and (len(messages) or self.id == ctx.params.source):
            path = list(messages[0]) if len(messages) else [self.id]
            path.append(self.id)
            self.value = path
            ctx.send_to_neighbors(self, path)
        self.vote_to_halt()


class Depths(ag.Vertex[float | None, float]):
    def compute(self, ctx, messages):
        if self.id == ctx.params.source or len(messages):
            self.value = min(messages, default=math.pi)
            ctx.send_to_neighbors(self, self.value + 1)
        self.vote_to_halt(final=self.value is not None)


@pytest.mark.long
@pytest.mark.parametrize(("program", "combiner"), [(Paths, None), (Depths, min)])
async def test_values_that_are_lists_or_none(program, combiner):
    jobs = [ag.Job(program, combiner=combiner, params={"source": source}) for source in (0, 0, 29, 4)]
    assert await warm_runs(await ag.load(ARCS, workers=3), *jobs, mode="compiled") == [
        False,
        True,
        True,
        True,
    ]


class Vectors(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = ctx.aggregated("sum")[1]
        ctx.aggregate("sum", ctx.params.vector * self.id)


class VectorSum(ag.aggregators.Sum):
    def startup(self, ctx):
        return np.zeros(2)


@pytest.mark.long
async def test_arrays_that_change_in_place():
    graph, vector = await ag.load(ARCS, workers=3), np.array([1.0, 2.0])
    job = ag.Job(Vectors, aggregators={"sum": VectorSum()}, params={"vector": vector}, max_supersteps=2)
    assert await warm_runs(graph, job, job) == [False, True]
    vector[1] = 5.0
    assert await warm_runs(graph, job) == [True]
    result = await job.run(graph)
    result.aggregated["sum"][0] = -1.0
    assert result.stats[-1].aggregated["sum"][0] == sum(range(30))


@pytest.mark.long
@pytest.mark.parametrize("name", ["pagerank", "wcc", "kcore", "triangles", "cdlp", "scc"])
async def test_the_algorithms(name):
    jobs = [getattr(ag.algorithms, name)() for _ in range(3)]
    assert await warm_runs(await ag.load(ARCS, directed=name == "scc", workers=3), *jobs) == [
        False,
        True,
        True,
    ]

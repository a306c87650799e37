"""Cancelled work leaves nothing running, however and whenever it is cancelled."""

import asyncio
import itertools
import operator
from collections.abc import Coroutine

import anyio
import pytest
from engine.support import bits, still_working

import asyncgraph as ag
from asyncgraph.concurrency import work
from asyncgraph.jit.runtime import kernels
from asyncgraph.python import hubs

ARCS = [(1, 2), (1, 3), (1, 4), (2, 3)]


class Counted(Coroutine):
    """A coroutine wrapper that calls `on_await` each time its task is suspended."""

    def __init__(self, coroutine, on_await):
        self._coroutine, self._on_await = coroutine, on_await

    def send(self, value):
        return self._reported(self._coroutine.send(value))

    def throw(self, *error):
        return self._reported(self._coroutine.throw(*error))

    def __await__(self):
        raise NotImplementedError

    def __getattr__(self, name):
        return getattr(self._coroutine, name)

    def _reported(self, awaited):
        self._on_await()
        return awaited


async def at_every_await(attempt):
    """Calls `attempt(arm)` repeatedly. The callback passed to `arm` fires one await later each time."""
    loop = asyncio.get_running_loop()
    for point in itertools.count():
        awaits, armed = itertools.count(), []

        def on_await(point=point, awaits=awaits, armed=armed):
            if armed and next(awaits) == point:
                loop.call_soon(armed.pop())

        loop.set_task_factory(lambda _, call, **named: asyncio.Task(Counted(call, on_await), **named))
        task = asyncio.create_task(attempt(armed.append))
        await asyncio.wait([task])
        loop.set_task_factory(None)
        assert task.cancelled() or task.result() is None
        assert still_working() == []
        yield point
        if armed:
            return


async def by_task(arm, call):
    arm(asyncio.current_task().cancel)
    await call


async def by_timeout(arm, call):
    try:
        async with asyncio.timeout(None) as timeout:
            arm(lambda: is_inside and timeout.reschedule(0))
            is_inside = True
            await call
    except TimeoutError:
        pass
    finally:
        is_inside = False


async def by_scope(arm, call):
    with anyio.CancelScope() as scope:
        arm(scope.cancel)
        await call


async def result_of(starting):
    async with starting as run:
        await run.result()


async def by_run(arm, starting):
    async with starting as run:
        arm(run.cancel)
        async for _ in run:
            pass


async def by_leaving(arm, starting):
    async with starting:
        arm((is_time := asyncio.Event()).set)
        while not is_time.is_set() and len(asyncio.all_tasks()) > 2:
            await asyncio.wait(asyncio.all_tasks() - {asyncio.current_task()}, timeout=0.001)


WAYS = {
    "task": lambda arm, starting: by_task(arm, result_of(starting)),
    "timeout": lambda arm, starting: by_timeout(arm, result_of(starting)),
    "scope": lambda arm, starting: by_scope(arm, result_of(starting)),
    "run": by_run,
    "leaving": by_leaving,
}


class Busy(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value += sum(messages) + 1
        for edge in self.edges:
            ctx.send(edge.target, self.value)
            edge.value += 1
        ctx.aggregate("total", self.value)


class Waiting(Busy):
    async def compute(self, ctx, messages):
        await asyncio.sleep(0)
        super().compute(ctx, messages)


class Connection(ag.WorkerComputer):
    def __init__(self):
        self.open = []

    async def setup(self, ctx):
        await asyncio.sleep(0)
        self.open.append(ctx.worker_id)

    async def cleanup(self, ctx):
        await asyncio.sleep(0)
        self.open.remove(ctx.worker_id)


@pytest.mark.parametrize(
    ("way", "vertex", "mode"),
    [*((way, Busy, "python") for way in WAYS), ("task", Waiting, "python"), ("task", Busy, "compiled")],
)
async def test_a_job_at_every_await(way, vertex, mode, tmp_path, monkeypatch):
    monkeypatch.setattr(hubs, "HUB", 3)
    if mode == "compiled":
        monkeypatch.setattr(work, "HEAVY", 3)
    else:
        monkeypatch.setattr(hubs, "pause", lambda: work.greenback.await_(asyncio.sleep(0)))
    graph, connection, folders = await ag.load(ARCS, workers=2), Connection(), itertools.count()
    options = {"combiner": operator.add, "aggregators": {"total": ag.aggregators.Sum()}, "max_supersteps": 1}
    job = ag.Job(vertex, worker_computer=connection, **options)
    unbroken = await bits(await job.run(graph, mode=mode))

    def attempt(arm):
        checkpoint = ag.Checkpoint(tmp_path / str(next(folders)), every=1)
        return WAYS[way](arm, job.start(graph, mode=mode, checkpoint=checkpoint))

    async for point in at_every_await(attempt):
        assert connection.open == []
        assert not list(tmp_path.glob(f"{point}/*draft*"))
        if point % 8 == 0:  # The folder is unlocked, its files are complete, and the graph is unchanged.
            again = await job.run(graph, mode=mode, checkpoint=ag.Checkpoint(tmp_path / str(point)))
            assert await bits(again) == unbroken
    assert point > 40


@pytest.mark.parametrize("way", [by_task, by_timeout, by_scope])
async def test_loading_saving_and_updating_at_every_await(way, tmp_path):
    (tmp_path / "in.csv").write_text("1,2\n2,3\n")

    async def work():
        graph = await ag.load(tmp_path / "in.csv", workers=2)
        async with ag.LiveGraph.open(tmp_path / "live", default=graph) as live:
            await live.apply([ag.AddEdge(3, 4 + live.version)])
            await (await live.snapshot()).save(tmp_path / "out.csv")

    async for point in at_every_await(lambda arm: way(arm, work())):  # noqa: B007
        assert {path.name for path in tmp_path.iterdir()} <= {"in.csv", "out.csv", "live"}
        assert not list(tmp_path.glob("live/*draft*"))
    assert point > 20
    assert (tmp_path / "out.csv").read_text().startswith("source,target,value\n1,2,1.0\n2,3,1.0\n3,4,1.0\n")


class Endless(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        ctx.send(self.id, 1)


async def test_an_endless_program_stops_at_a_timeout(mode):
    graph = await ag.load(ARCS, workers=2)
    await ag.Job(Endless, max_supersteps=2).run(graph, mode=mode)
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.2):
            await ag.Job(Endless).run(graph, mode=mode)
    assert still_working() == []


async def test_compiling_can_be_cancelled_and_begun_again():
    class Unseen(ag.Vertex[float, float]):
        def compute(self, ctx, messages):
            self.value = sum(messages) + 41.5
            self.vote_to_halt()

    graph, job = await ag.load(ARCS, workers=2), ag.Job(Unseen)
    async with job.start(graph, mode="compiled"):
        while not any(getattr(place, "name", "") == "_runPass" for place in still_working()):
            await asyncio.sleep(0.001)
        known = len(kernels._versions)
    assert (still_working(), len(kernels._versions)) == ([], known)
    assert set((await job.run(graph, mode="compiled")).values.values()) == {41.5}

"""Watching and stopping a job that shares the application's event loop."""

import asyncio
import signal

import anyio.to_thread
import pytest
from engine.scripted import AGGREGATE, FAIL, SEND, STAY, scripted
from engine.support import isolated, still_working

import asyncgraph as ag


class Endless(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        ctx.send(self.id, 1)


class Closing(ag.WorkerComputer):
    """It leaves a file, which shows from any process."""

    def __init__(self, folder):
        self.folder = folder

    @property
    def closed(self):
        return [int(file.name) for file in self.folder.iterdir()]

    async def cleanup(self, ctx):
        await asyncio.to_thread((self.folder / str(ctx.worker_id)).touch, exist_ok=False)


@pytest.fixture
def computer(tmp_path):
    return Closing(tmp_path)


@pytest.fixture
def endless(computer):
    return ag.Job(Endless, worker_computer=computer)


def assert_stopped(computer):
    assert not still_working()
    assert sorted(computer.closed) == [0, 1]


async def test_steps_can_be_watched(mode):
    job = scripted((0, 0, SEND, 1, 1), (0, 0, SEND, 1, 2), (1, 1, AGGREGATE, 4))
    async with job.start(await isolated([0, 1, 2]), mode=mode) as run:
        steps = [step async for step in run]
        result = await run.result()
    told = [(step.superstep, step.active, step.messages, step.aggregated) for step in steps]
    assert told == [(0, 3, 2, {"total": 0}), (1, 1, 0, {"total": 4})]
    assert steps == list(result.stats)


async def test_a_job_ends_unwatched_and_a_late_cancel_keeps_its_result():
    async with scripted((0, 0, STAY)).start(await isolated([0])) as run:
        result = await run.result()
        run.cancel()
        assert [step.superstep async for step in run] == [0, 1]
    assert await run.result() is result


async def test_cancel_ends_the_steps_and_leaves_no_result(mode, endless, computer):
    async with endless.start(await isolated([0, 1]), mode=mode) as run:
        async for step in run:
            if step.superstep == 3:
                run.cancel()
        with pytest.raises(ag.AsyncGraphError, match="cancelled"):
            await run.result()
        assert sorted(computer.closed) == [0, 1]
    assert_stopped(computer)


async def test_leaving_the_block_stops_the_job(mode, endless, computer):
    async with endless.start(await isolated([0, 1]), mode=mode) as run:
        await anext(run)
    assert_stopped(computer)


async def test_leaving_the_block_at_once_starts_nothing(endless, computer):
    async with endless.start(await isolated([0, 1])):
        pass
    assert (still_working(), computer.closed) == ([], [])


async def test_an_exception_in_the_block_comes_out_as_it_is(endless, computer):
    async def watch():
        async with endless.start(await isolated([0, 1])) as run:
            await anext(run)
            raise KeyError("the host's own")

    with pytest.raises(KeyError, match="the host's own"):
        await watch()
    assert_stopped(computer)


async def test_an_error_follows_the_steps_before_it_and_is_raised_once():
    async with scripted((0, 0, STAY), (1, 0, FAIL)).start(await isolated([0])) as run:
        assert (await anext(run)).superstep == 0
        with pytest.raises(ag.ProgramError):
            await anext(run)


@pytest.mark.in_process
async def test_an_error_that_nobody_read_is_raised_on_leaving(computer):
    async def ignore():
        async with scripted((0, 0, FAIL), worker_computer=computer).start(await isolated([0, 1])):
            while len(computer.closed) < 2:
                await asyncio.sleep(0)

    with pytest.raises(ag.ProgramError, match="as scripted"):
        await ignore()


@pytest.mark.parametrize("vertices", [2, 40_000])
async def test_a_timeout_stops_an_endless_job(mode, vertices, endless, computer):
    graph = await isolated(range(vertices))

    async def run_briefly():
        async with asyncio.timeout(None) as timeout, endless.start(graph, mode=mode) as run:
            await anext(run)  # The time must run out during the job, not while it compiles.
            timeout.reschedule(asyncio.get_running_loop().time() + 0.2)
            await run.result()

    with pytest.raises(TimeoutError):
        await run_briefly()
    assert_stopped(computer)


@pytest.mark.parametrize("iterations", [0, 1, 2, 5, 20, 100])
async def test_cancelling_the_task_at_any_moment_leaves_nothing(iterations, endless):
    task = asyncio.create_task(endless.run(await isolated([0, 1])))
    for _ in range(iterations):
        await asyncio.sleep(0)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert not still_working()


async def test_the_host_keeps_its_signal_handler(mode, endless):
    received = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: received.append(number))
    try:
        async with endless.start(await isolated([0, 1]), mode=mode) as run:
            await anext(run)
            signal.raise_signal(signal.SIGINT)
            assert (await anext(run)).superstep == 1
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert received == [signal.SIGINT] * 2


@pytest.mark.in_process
async def test_other_tasks_run_within_one_superstep():
    iterations = [0]

    class Looks(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = iterations[0]

    job = asyncio.create_task(ag.Job(Looks, max_supersteps=1).run(await isolated(range(50_000), workers=1)))
    while not job.done():
        iterations[0] += 1
        await asyncio.sleep(0)
    assert len(set(job.result().values.values())) > 1


async def test_the_hosts_thread_limiter_is_not_needed():
    limiter = anyio.to_thread.current_default_thread_limiter()
    limiter.total_tokens = 1
    async with limiter, asyncio.timeout(60):
        assert (await scripted().run(await isolated([0]))).stop_reason == "halted"

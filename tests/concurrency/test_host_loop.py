"""The package leaves the host application's loop, signals, logging, threads and memory usable."""

import asyncio
import operator
import subprocess
import sys
import threading
import time

import anyio
import pytest
from blockbuster import BlockingError

import asyncgraph as ag
from asyncgraph.concurrency import threads, work
from asyncgraph.python import hubs

HOST = """
import asyncio, logging, os, signal, sys, tempfile, threading, warnings

def settings():
    loggers = logging.getLogger(), logging.getLogger("asyncgraph")
    return (
        [signal.getsignal(number) for number in signal.valid_signals()],
        [(logger.level, logger.handlers[:], logger.propagate) for logger in loggers],
        type(asyncio.new_event_loop()), sys.getswitchinterval(), sys.excepthook, threading.excepthook,
    )

heard = []
signal.signal(signal.SIGINT, lambda *_: heard.append("SIGINT"))
before = settings()
import asyncgraph as ag

async def main():
    imported = set(sys.modules)
    job, checkpoint = ag.algorithms.pagerank(iterations=3), ag.Checkpoint(sys.argv[1], every=1)
    assert ag.LiveGraph and ag.AddEdge and ag.load and set(sys.modules) == imported
    graph = await ag.load([(1, 2), (2, 3)])
    async with job.start(graph, mode="compiled", checkpoint=checkpoint) as run:
        async for step in run:
            if step.superstep == 1:
                signal.raise_signal(signal.SIGINT)
    assert (heard, step.superstep, settings()) == (["SIGINT"], 3, before)

asyncio.run(main())
"""


def test_the_hosts_settings_are_unchanged_and_nothing_is_printed(tmp_path):
    ran = subprocess.run([sys.executable, "-c", HOST, tmp_path], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")


async def test_a_blocking_call_on_the_loop_fails_a_test():
    class Sleepy(ag.Vertex):
        def compute(self, ctx, messages):
            time.sleep(0.001)

    with pytest.raises(ag.ProgramError) as caught:
        await ag.Job(Sleepy).run(await ag.load([(1, 2)]))
    assert isinstance(caught.value.__cause__, BlockingError)


class SendOnes(ag.Vertex[float, float]):
    async def setup(self, ctx):
        await anyio.sleep(0)

    def compute(self, ctx, messages):
        self.value += sum(messages)
        for edge in self.edges:
            ctx.send(edge.target, 1.0)


@pytest.mark.parametrize("loop", ["asyncio", "uvloop", "trio"])
def test_every_loop_with_the_hosts_threads_all_taken(loop, tmp_path, monkeypatch):
    pytest.importorskip(loop)
    monkeypatch.setattr(hubs, "HUB", 2)
    monkeypatch.setattr(work, "SLICE_SECONDS", 0)

    async def updates():
        yield ag.AddEdge(3, 4)

    async def main():
        (limiter := anyio.to_thread.current_default_thread_limiter()).total_tokens = 1
        async with limiter:
            graph = await ag.load([(1, 2), (1, 3), (2, 3)], workers=2)
            job = ag.Job(SendOnes, combiner=operator.add, max_supersteps=3)
            result = await job.run(graph, checkpoint=ag.Checkpoint(tmp_path / "job", every=1))
            await result.save(tmp_path / "values.csv")
            with anyio.move_on_after(0.05):
                await ag.Job(SendOnes).run(graph)
            async with ag.LiveGraph(graph, path=tmp_path / "live") as live:
                hops = await live.watch(ag.algorithms.bfs(1), mode="compiled")
                await live.consume(updates())
        return dict(result.values), dict(hops.values)

    backend = {"backend": "trio"} if loop == "trio" else {"backend_options": {"use_uvloop": loop == "uvloop"}}
    assert anyio.run(main, **backend) == ({1: 0, 2: 2, 3: 4}, {1: 0, 2: 1, 3: 1, 4: 2})


async def test_a_small_job_does_not_wait_for_long_calls_or_a_large_job(monkeypatch):
    monkeypatch.setattr(work, "HEAVY", 1)
    released, large = threading.Event(), await ag.load([(n, n + 1) for n in range(20_000)], workers=8)
    long_calls = [
        asyncio.create_task(threads.offload(released.wait, 60)) for _ in range(3 * threads._MOST_SHORT_CALLS)
    ]
    async with ag.Job(SendOnes).start(large, mode="python"):
        small = await ag.algorithms.bfs(1).run(await ag.load([(1, 2)]))
        assert (small.values[2], any(call.done() for call in long_calls)) == (1, False)
    released.set()
    assert all(await asyncio.gather(*long_calls))


async def test_work_is_interleaved_and_the_loop_runs_between_any_two_slices(monkeypatch):
    monkeypatch.setattr(work, "SLICE_SECONDS", 0)
    order = []

    def chunks(name):
        for _ in range(4):
            yield work.PYTHON
            order.append(name)

    working = asyncio.gather(*(work.perform(chunks(name)) for name in "abc"))
    while not working.done():
        order += ["."] * (order[-1:] != ["."])
        await asyncio.sleep(0)
    assert "".join(order) == ".a.b.c" * 4 + "."

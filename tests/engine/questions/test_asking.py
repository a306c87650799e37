"""Many questions at once: where they run, what they hold, and how they are compiled and cancelled."""

import asyncio
import collections
import gc
import itertools
import math
import threading
import types
import weakref
from concurrent.futures import ThreadPoolExecutor

import anyio
import numpy as np
import pytest
from engine.support import still_working

import asyncgraph as ag
from asyncgraph.concurrency.threads import CORES
from asyncgraph.engine.questions import asking, pool
from asyncgraph.jit.questions import scratch

pytestmark = [pytest.mark.in_process, pytest.mark.long]

SIZE, FOREVER, STRIDE = 100, 10**15, 1


class Token(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = ctx.superstep
        if ctx.superstep < ctx.params.hops:
            ctx.send((self.id + STRIDE) % SIZE, 0)
        self.vote_to_halt()


def token(seed, hops, vertex=Token):
    return ag.Job(vertex, combiner=min, params={"hops": hops}, seeds=[seed])


def expected(seed, hops, stride=1):
    return {(seed + hop * stride) % SIZE: hop for hop in range(max(hops - SIZE, 0), hops + 1)}


async def prepared():
    graph = await ag.load([], vertices=range(SIZE), workers=2)
    await ag.Job(Token, combiner=min, params={"hops": 0}, seeds=[]).run(graph, mode="compiled")
    return graph


@pytest.fixture(autouse=True)
def in_spite_of_a_busy_machine(monkeypatch):
    monkeypatch.setattr(scratch, "INLINE_SECONDS", 0.02)


def at_once(call):
    """Returns the result of a coroutine that never waits."""
    with pytest.raises(StopIteration) as stop:
        call.send(None)
    return stop.value.value


async def test_after_a_run_with_no_seeds_a_small_question_never_waits(monkeypatch):
    graph = await prepared()
    monkeypatch.setattr(asking.turns, "SLICE_SECONDS", 1e9)
    result = at_once(token(98, 3).run(graph))
    assert (result.values, result.mode, result.supersteps) == (expected(98, 3), "compiled", 4)


async def test_a_loop_of_small_questions_lets_other_tasks_run_and_can_be_cancelled():
    graph = await prepared()
    with anyio.move_on_after(0.05) as scope:
        for _ in range(10**6):
            await token(0, 3).run(graph)
    assert scope.cancelled_caught


async def test_a_burst_of_questions_is_spread_over_turns_of_the_loop(monkeypatch):
    graph, turns, answered_in = await prepared(), itertools.count(), collections.Counter()
    clock = itertools.count(step=0.001)  # Each question takes a millisecond.
    for module in asking, asking.turns:
        monkeypatch.setattr(module, "time", types.SimpleNamespace(perf_counter=clock.__next__))
    turn = 0

    async def ask():
        await token(0, 3).run(graph)
        answered_in[turn] += 1

    burst = asyncio.gather(*(ask() for _ in range(300)))
    while not burst.done():
        turn = next(turns)
        await asyncio.sleep(0)
    assert (answered_in.total(), max(answered_in.values()) <= 20) == (300, True)


class Slow(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        self.value = 1.0
        for n in range(ctx.params.steps):
            self.value = math.sqrt(self.value + n)
        self.vote_to_halt()


async def test_slow_vertices_soon_leave_the_event_loop(monkeypatch):
    monkeypatch.setattr(scratch, "INLINE_SECONDS", 0.001)
    graph, on_the_loop, run_inline = await ag.load([], vertices=range(SIZE)), [], scratch.Scratch.run_inline

    def watched(self):
        has_ended = run_inline(self)
        on_the_loop.append(np.count_nonzero(self._values.memory.rows[:SIZE]))
        return has_ended

    await ag.Job(Slow, params={"steps": 0}, seeds=[]).run(graph, mode="compiled")
    monkeypatch.setattr(scratch.Scratch, "run_inline", watched)
    assert len((await ag.Job(Slow, params={"steps": 500_000}, seeds=range(SIZE)).run(graph)).values) == SIZE
    assert on_the_loop == [17]


async def test_long_questions_hold_up_no_small_one_and_leave_nothing_when_cancelled():
    graph = await prepared()
    endless = [asyncio.create_task(token(seed, FOREVER).run(graph)) for seed in range(CORES + 5)]
    [own] = graph._data.pools.values()
    await asyncio.sleep(0.5)
    while not own.idle:
        await asyncio.sleep(0.01)
    for hops in 2, 100_000:
        assert (await token(7, hops).run(graph)).values == expected(7, hops)
    for task in endless:
        task.cancel()
    outcomes = await asyncio.gather(*endless, return_exceptions=True)
    assert ({type(outcome) for outcome in outcomes}, still_working()) == ({asyncio.CancelledError}, [])
    for seed in range(5):
        assert (await token(seed, 150).run(graph)).values == expected(seed, 150)


async def test_a_long_question_does_not_wait_behind_whole_jobs():
    graph = await prepared()
    whole = ag.Job(Token, combiner=min, params={"hops": FOREVER})
    async with anyio.create_task_group() as group:
        for _ in range(CORES + 3):
            group.start_soon(lambda: whole.run(graph, mode="compiled"))
        await asyncio.sleep(0.1)
        assert (await token(1, 300_000).run(graph)).values == expected(1, 300_000)
        group.cancel_scope.cancel()


async def test_many_long_questions_share_a_few_scratches(monkeypatch):
    graph, alive, most, init = await prepared(), weakref.WeakSet(), [0], scratch.Scratch.__init__
    monkeypatch.setattr(scratch, "INLINE_SECONDS", 1e-9)
    graph._data.pools.clear()

    def counted(self, *args):
        init(self, *args)
        alive.add(self)
        most.append(len(alive))

    monkeypatch.setattr(scratch.Scratch, "__init__", counted)
    results = await asyncio.gather(*(token(n % SIZE, 500 + n).run(graph) for n in range(200)))
    assert [dict(result.values) for result in results] == [expected(n % SIZE, 500 + n) for n in range(200)]
    assert 0 < max(most) <= 3 * CORES + 1


def test_threads_and_kinds_of_loop_share_a_graph():
    graph = asyncio.run(prepared())

    async def ask(first):
        hops = [3, 200_000, 5] * 5
        return [(await token(first, n).run(graph)).values == expected(first, n) for n in hops]

    with ThreadPoolExecutor(4) as threads:
        backends = enumerate(["asyncio", "trio"] * 2)
        assert all(map(all, threads.map(lambda pair: anyio.run(ask, pair[0], backend=pair[1]), backends)))


async def test_a_changed_global_is_seen(monkeypatch):
    graph = await prepared()
    assert (await token(0, 3).run(graph)).values == expected(0, 3)
    monkeypatch.setitem(globals(), "STRIDE", 7)
    assert (await token(0, 3).run(graph)).values == expected(0, 3, stride=7)


async def test_questions_run_in_python_until_the_background_has_compiled_them(monkeypatch):
    class Fresh(Token):
        def cleanup(self, ctx):
            self.value += 0

    graph = await ag.load([], vertices=range(SIZE))
    first = await token(0, 3, Fresh).run(graph)
    assert (first.values, first.mode) == (expected(0, 3), "python")
    monkeypatch.setattr(pool, "COMPILE_AFTER_SECONDS", 0.0)
    long = await token(0, 20_000_000, Fresh).run(graph)  # Python would take an hour.
    assert (long.values, long.mode) == (expected(0, 20_000_000), "compiled")
    assert (await token(0, 3, Fresh).run(graph)).mode == "compiled"
    assert not [thread for thread in threading.enumerate() if "compiler" in thread.name]


async def test_the_programs_that_were_used_last_keep_their_pools(monkeypatch):
    monkeypatch.setattr(pool, "MOST_POOLS", 3)
    graph = await prepared()
    [own] = graph._data.pools.values()
    for name in "abcde":
        await ag.Job(Token, params={"hops": 0, name: 0}, seeds=[0]).run(graph)
        await token(0, 1).run(graph)
    assert (len(graph._data.pools), own in graph._data.pools.values()) == (3, True)


async def test_a_graph_is_freed_without_the_garbage_collector():
    graph = await prepared()
    gc.collect()
    gc.disable()
    try:
        await token(0, 3).run(graph)
        await token(0, 300_000).run(graph)
        await asyncio.sleep(0.01)
        freed = weakref.ref(graph._data), weakref.ref(graph._data.partitions[0].out.base.offsets)
        del graph
        assert [reference() for reference in freed] == [None, None]
    finally:
        gc.enable()

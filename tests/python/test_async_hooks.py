"""Hooks that await."""

import asyncio
import random

import pytest
from engine.support import bits, isolated, still_working, written

import asyncgraph as ag


class Gauge:
    def __init__(self):
        self.now = self.most = self.calls = 0


class Sleeper(ag.Vertex):
    """Naps only once `crowd` vertices have been inside together, so a slow machine changes no count."""

    async def compute(self, ctx, messages):
        gauge = ctx.params.gauge
        gauge.now, gauge.calls = gauge.now + 1, gauge.calls + 1
        gauge.most = max(gauge.most, gauge.now)
        if gauge.now == ctx.params.crowd:
            ctx.params.crowded.set()
        await ctx.params.crowded.wait()
        await asyncio.sleep(0.05)
        gauge.now -= 1
        self.vote_to_halt()


@pytest.mark.parametrize(
    ("workers", "options", "overlap"),
    [
        (1, {}, 64),
        (4, {"concurrency": 250}, 250),
        (3, {"concurrency": 1000}, 1000),
        (2, {"concurrency": 5000}, 1000),
    ],
)
@pytest.mark.in_process
async def test_vertices_overlap_exactly_as_far_as_allowed(workers, options, overlap):
    gauge = Gauge()
    job = ag.Job(Sleeper, params={"gauge": gauge, "crowd": overlap, "crowded": asyncio.Event()})
    async with asyncio.timeout(60):  # Too little overlap should fail, not hang.
        await job.run(await isolated(range(1000), workers), **options)
    assert (gauge.most, gauge.calls) == (overlap, 1000)


@pytest.mark.in_process
async def test_a_limit_of_one_holds_over_more_workers_than_that():
    gauge = Gauge()
    job = ag.Job(Sleeper, params={"gauge": gauge, "crowd": 1, "crowded": asyncio.Event()})
    await job.run(await isolated(range(4), workers=4), concurrency=1)
    assert (gauge.most, gauge.calls) == (1, 4)


async def dawdle(ctx):
    for _ in range(ctx.params.chance.randrange(5)):
        await asyncio.sleep(0)


class Dawdler(ag.Vertex):
    async def setup(self, ctx):
        await dawdle(ctx)
        self.value = []

    async def compute(self, ctx, messages):
        self.value += messages
        ctx.send(0, self.id)
        await dawdle(ctx)
        ctx.send_to_neighbors(self, -self.id)
        ctx.aggregate("sum", 1 / (self.id + 3))
        ctx.add_edge(1, self.id)
        if ctx.superstep == 0:
            self.add_edge(2)

    async def cleanup(self, ctx):
        await dawdle(ctx)
        ctx.write(self.id)


async def test_the_order_of_finishing_changes_no_bit():
    graph = await ag.load([(id, (id * 7 + 1) % 40) for id in range(40)], workers=3)
    answers = set()
    for seed, concurrency in enumerate([1, 3, 64, 64]):
        options = {"params": {"chance": random.Random(seed)}, "aggregators": {"sum": ag.aggregators.Sum()}}
        result = await ag.Job(Dawdler, max_supersteps=3, **options).run(graph, concurrency=concurrency)
        answers.add(await bits(result))
    assert len(answers) == 1
    assert written(result) == [(id,) for id in range(40)]


async def test_each_worker_opens_and_closes_its_own_client():
    class Clients(ag.WorkerComputer):
        async def setup(self, ctx):
            await asyncio.sleep(0)
            return {"worker": ctx.worker_id, "calls": 0}

        async def cleanup(self, ctx):
            ctx.write(*ctx.worker_value.values())

    class Caller(ag.Vertex):
        async def compute(self, ctx, messages):
            ctx.worker_value["calls"] += 1
            self.vote_to_halt()

    result = await ag.Job(Caller, worker_computer=Clients()).run(await isolated([0, 1, 2]))
    assert written(result) == [(0, 2), (1, 1)]


async def test_one_failure_cancels_the_vertices_that_wait():
    class OneFails(ag.Vertex):
        async def compute(self, ctx, messages):
            if self.id == 5:
                async with asyncio.timeout(0):
                    await asyncio.Event().wait()
            await asyncio.Event().wait()

    with pytest.raises(ag.ProgramError, match="compute, vertex 5, superstep 0: TimeoutError"):
        await ag.Job(OneFails).run(await isolated(range(10)))
    assert not still_working()


async def test_async_hooks_do_not_compile():
    with pytest.raises(ag.ProgramError, match="`async def` hooks do not compile"):
        await ag.Job(Sleeper).run(await isolated([0]), mode="compiled")

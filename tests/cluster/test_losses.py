"""Actors and nodes die, and the result is that of a run in one process."""

import asyncio
import os
import signal

import pytest
from cluster.support import die, is_first_time, places_of, random_arcs, until
from engine.support import bits

import asyncgraph as ag
from asyncgraph.concurrency import chunks

ARCS = random_arcs()
LAST = 6


class Diffusion(ag.Vertex):
    """Lets `ctx.params.fault` happen at vertex 31, when the vertices before it have sent their messages."""

    async def compute(self, ctx, messages):
        if self.id == 31:
            await ctx.params.fault(ctx)
        self.value = (self.value or 1.0) / 3 + sum(messages)
        ctx.aggregate("total", self.value)
        ctx.write(self.id, self.value)
        ctx.count("runs")
        for edge in self.edges:
            ctx.send(edge.target, self.value * edge.value)
        if self.id == 31:  # Enough to be on their way while the superstep goes on.
            for _ in range(chunks.MESSAGES):
                ctx.send(0, 0.001)
        if (ctx.superstep, self.id % 7) == (1, 0):
            ctx.add_edge(self.id, 1000 + self.id, 0.5)


async def nothing(ctx):
    pass


def diffusion(fault=nothing):
    aggregators = {"total": ag.aggregators.Sum()}
    return ag.Job(Diffusion, aggregators=aggregators, params={"fault": fault}, max_supersteps=LAST)


async def unbroken(*jobs):
    graph = await ag.load(ARCS, workers=2)
    for job in jobs:
        graph = (result := await job.run(graph)).graph
    return await bits(result)


def dying_once(folder):
    async def fault(ctx):
        with open(folder / "supersteps", "a") as log:
            print(ctx.superstep, file=log)
        if ctx.superstep == 3 and is_first_time(folder / "died"):
            die()

    return fault


async def kill_worker(graph, worker):
    os.kill((await places_of(graph))[worker][0], signal.SIGKILL)


@pytest.mark.parametrize(("every", "again"), [(None, [0, 1, 2, 3]), (2, [2, 3]), (1, [3])])
async def test_an_actor_dies_in_mid_superstep(runtime, tmp_path, caplog, every, again):
    graph = await ag.load(ARCS, workers=2, runtime=runtime)
    checkpoint = every and ag.Checkpoint(tmp_path / "saved", every=every)
    async with diffusion(dying_once(tmp_path)).start(graph, checkpoint=checkpoint) as run:
        reported = [step.superstep async for step in run]
        result = await run.result()
    assert await bits(result) == await unbroken(diffusion())
    assert list(map(int, (tmp_path / "supersteps").read_text().split())) == [0, 1, 2, 3, *again, 4, 5]
    assert reported == list(range(LAST))
    assert "a worker was lost" in caplog.text


async def test_compiled_code_goes_on_with_files_that_are_read_again(runtime, tmp_path):
    here = await ag.load(ARCS, workers=2)
    await here.save(tmp_path / "arcs.parquet", parts=True)
    graph = await ag.load(tmp_path / "arcs.parquet", workers=2, runtime=runtime)
    process, job = (await places_of(graph))[0][0], ag.algorithms.pagerank(iterations=100)
    async with job.start(graph, mode="compiled") as run:
        await anext(run)
        os.kill(process, signal.SIGKILL)
        result = await run.result()
    assert (await places_of(graph))[0][0] != process
    assert await bits(result) == await bits(await job.run(here, mode="python"))


@pytest.mark.parametrize("every", [None, 2])
async def test_a_node_is_removed_in_mid_superstep(cluster, tmp_path, every):
    async def stall(ctx):
        if ctx.superstep == 3 and is_first_time(tmp_path / "stalled"):
            await asyncio.Event().wait()

    (node,) = cluster.worker_nodes
    async with ag.RayRuntime() as runtime:
        graph = await ag.load(ARCS, workers=2, runtime=runtime)
        nodes = [place for _, place in (await places_of(graph)).values()]
        assert nodes.count(node.node_id) == 1
        checkpoint = every and ag.Checkpoint(tmp_path / "saved", every=every)
        running = asyncio.create_task(diffusion(stall).run(graph, checkpoint=checkpoint))
        await until((tmp_path / "stalled").exists)
        try:
            cluster.remove_node(node, allow_graceful=False)
            assert await bits(await running) == await unbroken(diffusion())
        finally:
            cluster.grow()


async def test_a_chain_of_results_is_recomputed(runtime, monkeypatch):
    graph, jobs = await ag.load(ARCS, workers=2, runtime=runtime), [diffusion(), ag.algorithms.wcc()]
    for job in jobs:
        graph = (result := await job.run(graph)).graph
    await kill_worker(graph, 1)
    assert await bits(result) == await unbroken(*jobs)


async def test_a_lost_result_comes_back_from_its_last_checkpoint(runtime, tmp_path):
    graph = await ag.load(ARCS, workers=2, runtime=runtime)
    is_first_time(tmp_path / "died")
    result = await diffusion(dying_once(tmp_path)).run(graph, checkpoint=ag.Checkpoint(tmp_path / "saved"))
    await kill_worker(graph, 0)
    assert await bits(result) == await unbroken(diffusion())
    assert len((tmp_path / "supersteps").read_text().split()) == LAST


async def test_input_that_has_changed_meanwhile_is_refused(runtime, tmp_path):
    (file := tmp_path / "arcs.csv").write_text("0,1,1.5\n1,2,2.5\n")
    graph = await ag.load(file, workers=2, runtime=runtime)
    await kill_worker(graph, 1)
    file.write_text("0,1,1.5\n1,2,3.5\n")
    with pytest.raises(ag.ClusterError, match="The input has changed"):
        await ag.algorithms.sssp(0).run(graph)


async def test_it_gives_up_after_a_bounded_number_of_losses(runtime, tmp_path):
    async def always(ctx):
        (tmp_path / str(os.getpid())).touch()
        die()

    graph = await ag.load(ARCS, workers=2, runtime=runtime)
    with pytest.raises(ag.ClusterError, match="gave up after losing a worker 4 times"):
        await diffusion(always).run(graph)
    assert len(os.listdir(tmp_path)) == 4
    assert await bits(await diffusion().run(graph)) == await unbroken(diffusion())


async def test_the_users_exception_is_not_retried(runtime, tmp_path):
    async def fail(ctx):
        raise KeyError("first" if is_first_time(tmp_path / "failed") else "again")

    with pytest.raises(ag.ProgramError, match="compute, vertex 31, superstep 0: KeyError: 'first'"):
        await diffusion(fail).run(await ag.load(ARCS, workers=2, runtime=runtime))


async def test_frames_of_an_attempt_that_has_ended_are_ignored(runtime, monkeypatch):
    from asyncgraph.cluster.jobs.driver import JobDriver

    attempts, drive = [], JobDriver.drive

    async def with_stragglers(self, attempt, hosts):
        for old in attempts:
            for host in hosts:
                assert await host.take_frame.remote(old, b"no frame") is None
                assert await host.handle_order.remote(old, b"no order") is None
        attempts.append(attempt)
        await drive(self, attempt, hosts)

    monkeypatch.setattr(JobDriver, "drive", with_stragglers)
    graph = await ag.load(ARCS, workers=2, runtime=runtime)
    async with diffusion().start(graph) as cancelled:
        await anext(cancelled)
    for _ in range(2):
        result = await diffusion().run(graph)
    assert len(attempts) == 3
    assert await bits(result) == await unbroken(diffusion())


async def test_a_durable_live_graph_outlives_its_actor(runtime, tmp_path):
    graph = await ag.load([(0, 1, 5.0)], workers=2, runtime=runtime)
    async with ag.LiveGraph(graph, path=tmp_path) as live:
        distances = await live.watch(ag.algorithms.sssp(0))
        await live.apply([ag.AddEdge(1, 2, 1.0)])
        await kill_worker(graph, 0)
        assert await live.apply([ag.AddEdge(0, 1, 2.0)]) == 2
        assert (distances.version, dict(distances.values)) == (2, {0: 0.0, 1: 2.0, 2: 3.0})


async def test_a_live_graph_with_no_path_says_that_it_is_lost(runtime):
    graph = await ag.load([(0, 1)], workers=2, runtime=runtime)
    async with ag.LiveGraph(graph) as live:
        await live.apply([ag.AddEdge(1, 2)])
        await kill_worker(graph, 1)
        assert await live.apply([ag.AddEdge(2, 3)]) == 2
        assert (await ag.algorithms.bfs(0).run(await live.snapshot())).values[3] == 3
        await kill_worker(graph, 0)
        with pytest.raises(ag.ClusterError, match="With a `path` on shared storage"):
            await live.apply([ag.AddEdge(3, 4)])

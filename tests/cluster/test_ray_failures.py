"""Ray's own failures end in a recovery, or in a `ClusterError` that says what to do."""

import os
import shutil
import signal

import pytest
import ray
from cluster.support import living_actors, places_of, random_arcs
from engine.support import bits
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

import asyncgraph as ag
from asyncgraph.cluster.actors import host, peers, pool
from asyncgraph.cluster.actors.connection import connection

ARCS = random_arcs()


@pytest.mark.parametrize("error", [exceptions.OutOfMemoryError, exceptions.NodeDiedError])
async def test_a_job_goes_on_when_ray_has_killed_a_worker(runtime, monkeypatch, caplog, error):
    """Ray kills actors only on a nearly full machine, so the test kills one and patches Ray's error."""
    reply_to = peers.reply_to

    async def reported_as_error(call):
        try:
            return await call
        except exceptions.RayActorError:
            raise error("the node is low on memory") from None

    for module in peers, pool:
        monkeypatch.setattr(module, "reply_to", lambda call: reply_to(reported_as_error(call)))
    graph, job = await ag.load(ARCS, workers=2, runtime=runtime), ag.algorithms.pagerank(iterations=6)
    # Worker 0, since the first worker's error is the one logged, and only the driver's calls are patched.
    os.kill((await places_of(graph))[0][0], signal.SIGKILL)
    result = await job.run(graph)
    assert await bits(result) == await bits(await job.run(await ag.load(ARCS, workers=2)))
    assert "a worker was lost (1 of at most 4): the node is low on memory" in caplog.text


@pytest.mark.parametrize("fault", ["environment", "machine"])
async def test_a_worker_that_cannot_start_is_not_tried_again(cluster, monkeypatch, tmp_path, caplog, fault):
    if fault == "environment":
        absent = {"working_dir": (tmp_path / "absent.zip").as_uri()}
        options, advice = {"runtime_env": absent}, "Correct its `runtime_env`"
    else:
        nowhere = NodeAffinitySchedulingStrategy(ray.NodeID.from_random().hex(), soft=False)
        options, advice = {"scheduling_strategy": nowhere}, "Ray has no machine for a worker"
    before = living_actors().keys()
    async with ag.RayRuntime() as runtime:
        with monkeypatch.context() as patches:
            patches.setattr(pool, "start_host", lambda cpus: host._actor.options(**options).remote())
            with pytest.raises(ag.ClusterError, match=f"{advice}.*Ray says: ."):
                await ag.load(ARCS, workers=2, runtime=runtime)
        assert living_actors().keys() <= before
        assert "was lost" not in caplog.text
        assert (await ag.load(ARCS, workers=1, runtime=runtime)).num_edges == len(ARCS)


@pytest.mark.parametrize(
    ("call", "error", "advice"),
    [
        ("put", exceptions.ObjectStoreFullError(), "object store is full"),
        ("put", exceptions.OutOfDiskError(), "no disk space"),
        ("cluster_resources", exceptions.RpcError("the GCS is down"), "Ray has failed.*the GCS is down"),
    ],
)
async def test_a_call_that_fails_on_the_driver_is_explained(runtime, monkeypatch, call, error, advice):
    def fail(*_):
        raise error

    monkeypatch.setattr(ray, call, fail)
    with pytest.raises(ag.ClusterError, match=advice):
        await ag.load(ARCS, workers=2 if call == "put" else None, runtime=runtime)


@pytest.mark.parametrize(("before", "after"), [(3, 1), (1, 2)])
async def test_default_workers_resume_on_a_cluster_of_another_size(
    cluster, monkeypatch, tmp_path, before, after
):
    job, checkpoint = ag.algorithms.pagerank(iterations=5), ag.Checkpoint(tmp_path, every=2)
    unbroken = await job.run(await ag.load(ARCS, workers=before), checkpoint=checkpoint)
    shutil.rmtree(max(tmp_path.glob("checkpoint-*")))
    for call in "cluster_resources", "available_resources":
        monkeypatch.setattr(ray, call, lambda: {"CPU": after})
    async with ag.RayRuntime() as runtime:
        graph = await ag.load(ARCS, runtime=runtime)
        assert graph.num_workers == after
        async with job.start(graph, checkpoint=checkpoint) as run:
            assert [step.superstep async for step in run] == [4, 5]
            assert await bits(await run.result()) == await bits(unbroken)


async def test_a_local_ray_gets_a_worker_for_each_cpu_that_the_process_may_use(runtime, monkeypatch):
    monkeypatch.setattr(connection, "is_local", True)
    monkeypatch.setattr(pool, "cpu_count", lambda: 2)
    assert (await ag.load(ARCS, runtime=runtime)).num_workers == 2


async def test_a_live_graph_does_not_go_on_from_an_earlier_version(runtime, tmp_path, monkeypatch):
    graph, log = await ag.load([(0, 1)], workers=1, runtime=runtime), tmp_path / "stored/log-0000000000"
    monkeypatch.chdir(tmp_path)
    async with ag.LiveGraph(graph, path="stored") as live:
        monkeypatch.chdir("stored")
        size = log.stat().st_size
        await live.apply([ag.AddEdge(1, 2)])
        os.kill((await places_of(graph))[0][0], signal.SIGKILL)
        os.truncate(log, size)
        with pytest.raises(ag.CheckpointError, match="at version 0, though version 1 was acknowledged"):
            await live.apply([ag.AddEdge(2, 3)])

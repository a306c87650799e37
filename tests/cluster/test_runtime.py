"""Starting, joining and leaving Ray, and what a runtime leaves behind."""

import asyncio
import gc
import json
import os

import anyio
import psutil
import pytest
import ray
from cluster.plugin import CPUS_A_NODE
from cluster.support import living_actors, places_of, random_arcs, run_python, until
from engine.support import bits

import asyncgraph as ag
from asyncgraph.cluster.actors import driver_loop, peers, pool

ARCS = random_arcs()


class Endless(ag.Vertex):
    def compute(self, ctx, messages):
        pass


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("ending", ["normally", "by an exception", "with a job under way"])
async def test_no_actor_outlives_its_runtime_and_the_applications_ray_stays(cluster, ending):
    before, running = living_actors().keys(), None
    with pytest.raises(KeyError) if ending == "by an exception" else anyio.CancelScope():
        async with ag.RayRuntime() as runtime:
            graph = await ag.load(ARCS, workers=2, runtime=runtime)
            places = await places_of(graph)
            assert len(living_actors().keys() - before) == 2
            if ending == "by an exception":
                raise KeyError
            if ending == "with a job under way":
                running = asyncio.create_task(ag.Job(Endless).run(graph))
                await asyncio.sleep(0.3)
    assert living_actors().keys() <= before
    await until(lambda: not any(is_running(process) for process, _ in places.values()))
    assert ray.is_initialized()
    with pytest.raises(ag.ClusterError, match="the runtime has been closed"):
        await (running or ag.algorithms.wcc().run(graph))
    with pytest.raises(ag.ClusterError, match="not open"):
        await ag.load(ARCS, runtime=runtime)


async def test_a_graph_stays_on_its_actors_until_it_is_dropped(runtime):
    async def count(comm):
        return len(peers.kept)

    def kept():
        gc.collect()
        return driver_loop.wait(runtime._opened._pool.run, 1, count).replies[0]

    graph = await ag.load(ARCS, workers=2, runtime=runtime)
    await asyncio.sleep(0.2)
    places, at_first = await places_of(graph), await asyncio.to_thread(kept)
    assert len({process for process, _ in places.values()} - {os.getpid()}) == 2
    for _ in range(5):
        graph = (await ag.algorithms.wcc().run(graph)).graph
    assert await places_of(graph) == places
    del graph
    await until(lambda: kept() < at_first)


async def test_more_workers_than_cpus_are_refused_before_anything_is_read(runtime):
    def rows():
        raise AssertionError
        yield

    with pytest.raises(ag.ClusterError, match=f"too small for 99 workers: .* it has {2 * CPUS_A_NODE}"):
        await ag.load(rows(), workers=99, runtime=runtime)


async def test_cpus_that_others_hold_do_not_count(runtime, monkeypatch):
    await ag.load(ARCS, workers=2, runtime=runtime)
    monkeypatch.setattr(pool, "CPU_WAIT_SECONDS", 0.3)
    await until(lambda: ray.available_resources()["CPU"] < 2 * CPUS_A_NODE)
    async with ag.RayRuntime() as second:
        with pytest.raises(ag.ClusterError, match=r"too small for 20 workers: .* others are using \d+ of"):
            await ag.load(ARCS, runtime=second)


async def test_a_process_joins_only_one_cluster(cluster):
    with pytest.raises(ag.InputError, match="this process has joined the one at"):
        await ag.RayRuntime("127.0.0.1:1").__aenter__()
    async with ag.RayRuntime(cluster.address):
        pass
    assert ray.is_initialized()


async def test_jobs_run_side_by_side(runtime):
    graphs = [await ag.load(ARCS, workers=3, runtime=where) for where in (runtime, None)]
    jobs = [ag.algorithms.pagerank(), ag.algorithms.scc(), ag.algorithms.triangles(), ag.algorithms.kcore()]
    there, here = [await asyncio.gather(*(job.run(graph) for job in jobs)) for graph in graphs]
    assert [await bits(result) for result in there] == [await bits(result) for result in here]


def test_trio_can_be_the_applications_loop(runtime):
    async def main():
        graph = await ag.load([(1, 2), (3, 2)], workers=2, runtime=runtime)
        with anyio.move_on_after(0.2):
            await ag.Job(Endless).run(graph)
        return dict((await ag.algorithms.wcc().run(graph)).values)

    assert anyio.run(main, backend="trio") == {1: 1, 2: 1, 3: 1}


OWN_RAY = """
import asyncio, json, os, signal, sys
import psutil, ray
import asyncgraph as ag

class Home(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = os.environ["HOME"]
        self.vote_to_halt()

async def main():
    environment, handler, me = dict(os.environ), signal.getsignal(signal.SIGTERM), psutil.Process()
    async with ag.RayRuntime(*sys.argv[1:]) as runtime:
        result = await ag.Job(Home).run(await ag.load([(1, 2)], workers=1, runtime=runtime))
        children = me.children(recursive=True)
        sockets = [s for child in children if child.is_running() for s in child.net_connections()]
        settings = [child.environ() for child in children if child.name() == "raylet"]
        info = {
            "address": ray.get_runtime_context().gcs_address,
            "hosts": sorted({end.ip for s in sockets for end in (s.laddr, s.raddr) if end}),
            "reports": [s["RAY_USAGE_STATS_ENABLED"] for s in settings],
            "asks clouds": [not os.path.exists(s["HOME"] + "/ray_bootstrap_config.yaml") for s in settings],
        }
    info["left"] = [child.name() for child in psutil.wait_procs(children, 30)[1]]
    info["is connected"] = ray.is_initialized()
    info["changed"] = [name for name in environment if os.environ.get(name) != environment[name]]
    assert result.values[1] == environment["HOME"] and signal.getsignal(signal.SIGTERM) == handler
    print(json.dumps(info))

asyncio.run(main())
"""


def info_of(ran):
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout.splitlines()[-1])


def test_a_ray_that_it_starts_stays_on_loopback_and_is_shut_down(cluster, tmp_path):
    """The settings are taken out of its environment, so that it must bring its own."""
    if any(not name.startswith("lo") for name, nic in psutil.net_if_stats().items() if nic.isup):
        pytest.skip("a failure would reach out, so this needs a network that has only loopback")
    bare = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    info = info_of(run_python("-c", OWN_RAY, env=bare | {"HOME": str(tmp_path)}))
    assert info.pop("address") != cluster.address
    assert set(info.pop("hosts")) <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert info == {
        "reports": ["0"],
        "asks clouds": [False],
        "left": [],
        "is connected": False,
        "changed": [],
    }


def test_it_leaves_a_cluster_that_it_has_joined_running(cluster):
    before = living_actors().keys()
    info = info_of(run_python("-c", OWN_RAY, cluster.address))
    assert (info["address"], info["is connected"]) == (cluster.address, False)
    assert sum(node["Alive"] for node in ray.nodes()) == 2
    assert living_actors().keys() <= before


def test_a_wrong_token_is_a_clear_error(cluster):
    ran = run_python("-c", OWN_RAY, cluster.address, env=os.environ | {"RAY_AUTH_TOKEN": "0" * 64})
    assert f"ClusterError: cannot join the Ray cluster at {cluster.address}" in ran.stderr


async def test_an_apply_that_is_cancelled_at_any_moment_is_wholly_in_or_out(runtime):
    async with ag.LiveGraph(await ag.load([(0, 1)], workers=2, runtime=runtime)) as live:
        labels, outcomes = await live.watch(ag.algorithms.scc()), []
        while outcomes.count("in") < 3:
            before, new = live.version, live.version + 2
            with anyio.move_on_after(1e-4 * 1.3 ** len(outcomes)):
                await live.apply([ag.AddEdge(0, new), ag.AddEdge(new, 0)])
            outcomes.append("in" if live.version > before else "out")
            assert (await live.snapshot()).num_edges == 1 + 2 * live.version
            assert (labels.version, len(labels.values)) == (live.version, 2 + live.version)
    assert "out" in outcomes

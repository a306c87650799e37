"""`pytest --ray` runs this folder, and then the conformance tests with every graph on a two-node cluster."""

import asyncio
import secrets
from pathlib import Path

import pytest

import asyncgraph as ag

HERE = Path(__file__).parent
IN_PROCESS_ONLY = {"cli", "columns", "concurrency", "graph", "io/formats", "released", "testing"}
"""Every other folder is a conformance test."""
CPUS_A_NODE = 10
"""These are only counted, so any machine can have them."""


def pytest_addoption(parser):
    parser.addoption("--ray", action="store_true", help="run the tests on Ray, which needs the extra `ray`")


def pytest_ignore_collect(collection_path, config):
    if not collection_path.is_relative_to(HERE.parent) or collection_path.name == "conftest.py":
        return None
    name = collection_path.relative_to(HERE.parent).as_posix()
    if config.option.ray:
        return name in IN_PROCESS_ONLY or name.startswith("test_") or None
    return collection_path == HERE or None


def pytest_collection_modifyitems(config, items):
    def is_left_out(item):
        return item.get_closest_marker("in_process") if config.option.ray else item.path.parent == HERE

    config.hook.pytest_deselected(items=list(filter(is_left_out, items)))
    items[:] = [item for item in items if not is_left_out(item)]


def pytest_terminal_summary(terminalreporter, config):
    if not config.option.ray:
        terminalreporter.write_line("The tests on Ray were left out: install the extra `ray`, and add --ray.")


@pytest.fixture(scope="session")
def cluster():
    """Two nodes that reach nothing beyond this machine, and that this process has joined."""
    import ray
    from ray.cluster_utils import Cluster

    from asyncgraph.cluster.actors.connection import on_loopback, overriding

    quiet = {"RAY_enable_worker_prestart": "0", "RAY_prestart_worker_first_driver": "0"}
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with on_loopback() as loopback, overriding(quiet | token | loopback):
        nodes = Cluster()
        nodes.grow = lambda: nodes.add_node(
            num_cpus=CPUS_A_NODE,
            num_gpus=0,
            object_store_memory=1 << 28,
            node_ip_address="127.0.0.1",
            include_dashboard=False,
        )
        try:
            nodes.grow()
            nodes.grow()
            ray.init(nodes.address, log_to_driver=False)
            yield nodes
        finally:
            ray.shutdown()
            nodes.shutdown()


@pytest.fixture(scope="session")
def runtime(cluster):
    """Shared, since an actor takes seconds to start and keeps what it has compiled."""
    runtime = asyncio.run(ag.RayRuntime().__aenter__())
    yield runtime
    asyncio.run(runtime.__aexit__())


@pytest.fixture(scope="module", autouse=True)
def every_graph_on_the_cluster(request):
    if not request.config.option.ray or request.path.parent == HERE:
        yield
        return
    from cluster.twins import twinning

    with twinning(request.getfixturevalue("runtime")):
        yield

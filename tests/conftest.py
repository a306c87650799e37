import compileall
import gc
import math
import os
import tempfile
from pathlib import Path

import pytest
from blockbuster import blockbuster_ctx

from asyncgraph.engine import lending
from asyncgraph.engine.questions import pool

pytest_plugins = ["cluster.plugin"]
pytest.register_assert_rewrite("engine.errands")


def pytest_addoption(parser):
    parser.addoption("--solo", action="store_true", help="use the solo driver from the first superstep on")


def pytest_configure(config):
    """Each run starts with no compiled code, and leaves none. Its processes share what they compile."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="asyncgraph-kernels-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["ASYNCGRAPH_CACHE_DIR"] = folder.name
        # With PYTHONDONTWRITEBYTECODE set, each of hundreds of child processes would parse the package anew.
        compileall.compile_dir(Path(__file__).parents[1] / "asyncgraph", quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Collecting makes a million objects that last for the whole run, so the garbage collector skips them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(autouse=True)
def solo_driver(request, monkeypatch):
    """No test depends on the supersteps that earlier ones have run. With --solo, none wait to run solo."""
    monkeypatch.setattr(lending, "_small_supersteps", {})
    if request.config.getoption("--solo"):
        monkeypatch.setattr(lending, "SMALL_SUPERSTEPS", 0)


@pytest.fixture(autouse=True)
def no_background_compiler(monkeypatch):
    """It would outlast the test, and make the mode of a question depend on the machine's speed."""
    monkeypatch.setattr(pool, "COMPILE_AFTER_SECONDS", math.inf)


@pytest.fixture(params=["python", "compiled"])
def mode(request):
    return request.param


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public test data, which lies beside the checkout because it is other people's work."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session", autouse=True)
def no_blocking_calls():
    """File access, sleeping and waiting for locks fail a test if the package does them on a running loop."""
    with blockbuster_ctx("asyncgraph") as blockbuster:
        # SQLite may refuse every other thread. It is then read on the loop, a few rows at a time.
        blockbuster.functions["sqlite3.Cursor.fetchmany"].can_block_in("io/sources/cursors.py", "fetch_all")
        for function in blockbuster.functions.values():
            # The driver's loop exists so that Ray can block it.
            function.can_block_in("cluster/actors/driver_loop.py", "_serve")
            # Calls that have no `await` are documented to block.
            function.can_block_in("cluster/actors/driver_loop.py", "wait")
            function.can_block_in("cluster/jobs/results.py", "_all")
        yield

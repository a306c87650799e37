"""Processes that fork, that may not make memory executable, or whose user has no home folder."""

import os
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.in_process, pytest.mark.skipif(os.name != "posix", reason="needs fork and pwd")]

PROLOGUE = """
import asyncio, os, sys
import asyncgraph as ag
from asyncgraph.execution import modes

def job(step):
    class Adding(ag.Vertex[int, int]):
        def compute(self, ctx, messages):
            self.value += step + sum(messages)
            ctx.send_to_neighbors(self, self.value)

    return ag.Job(Adding, combiner=COMBINER, max_supersteps=2)

async def run(step, mode):
    return await job(step).run(await ag.load([(1, 2)], workers=2), mode=mode)

COMBINER = None
"""
FORKING = """
import signal, time, warnings
warnings.simplefilter("ignore", DeprecationWarning)  # From Python 3.12, for any process with threads.

async def main():
    compiling = asyncio.create_task(run(1, "compiled"))
    while not eval(sys.argv[1]):
        assert not compiling.done()
        await asyncio.sleep(0.001)
    if not (child := os.fork()):
        signal.alarm(60)
        print(asyncio.run(run(10, "compiled")).values, flush=True)
        os._exit(0)
    result = await compiling
    print(os.waitpid(child, 0)[1], result.values)

asyncio.run(main())
"""
HARDENED = """
import ctypes
if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE, as systemd's MemoryDenyWriteExecute sets it.
    sys.exit(print("unsupported"))
modes.WORTH_COMPILING, COMBINER = 0, max
result = asyncio.run(run(1, "auto"))
print(result.values, result.mode, result.mode_reason)
try:
    asyncio.run(run(1, "compiled"))
except ag.ProgramError as error:
    print(error)
"""
HOMELESS = """
import pwd

def no_such_user(_):
    raise KeyError("uid not found")

pwd.getpwuid = no_such_user
print(asyncio.run(run(1, "compiled")).values)
"""


def output_of(program, *arguments, folder=None, **variables):
    environment = {name: value for name, value in (os.environ | variables).items() if value is not None}
    command = [sys.executable, "-c", PROLOGUE + program, *arguments]
    ran = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, check=False)
    assert (ran.returncode, ran.stderr) == (0, "")
    return ran.stdout.splitlines()


@pytest.mark.parametrize(
    "moment",
    [
        "'numba' in sys.modules",
        pytest.param("'asyncgraph.jit.runtime.backend' in sys.modules", marks=pytest.mark.long),
        pytest.param(
            "hasattr(sys.modules.get('asyncgraph.jit.compiler.compile'), 'LOOPS')", marks=pytest.mark.long
        ),
    ],
)
def test_a_child_that_is_forked_during_a_compile_can_compile(moment):
    assert output_of(FORKING, moment, ASYNCGRAPH_CACHE_DIR="") == ["{1: 20, 2: 30}", "0 {1: 2, 2: 3}"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs prctl")
def test_without_executable_memory_python_runs_the_job():
    auto, *compiled = output_of(HARDENED)
    if auto == "unsupported":
        pytest.skip("needs Linux 6.3")
    assert auto.startswith("{1: 2, 2: 3} python compute, combiner: this process may not make memory exec")
    assert "cannot be compiled: this process may not make memory executable" in compiled[0]


@pytest.mark.parametrize("chosen", [None, pytest.param("~/kernels", marks=pytest.mark.long)])
def test_a_user_with_no_home_folder_has_no_cache(tmp_path, chosen):
    printed = output_of(
        HOMELESS, folder=tmp_path, HOME=None, XDG_CACHE_HOME=None, ASYNCGRAPH_CACHE_DIR=chosen
    )
    assert (printed, list(tmp_path.iterdir())) == (["{1: 2, 2: 3}"], [])

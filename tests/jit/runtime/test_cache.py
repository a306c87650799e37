"""Compiled code outlives its process, and is never used for a program that has changed."""

import collections
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.introspect.reachable import ReachableCode
from asyncgraph.jit.runtime import cache, kernels

pytestmark = pytest.mark.in_process

HELPERS = """
BONUS = 100

def scaled(number):
    return 2 * number + BONUS
"""
PROGRAM = """
from typing import NamedTuple
import numpy as np
import asyncgraph as ag
import cached_helpers

TABLE = np.array([10, 20])

class Pair(NamedTuple):
    id: ag.Id
    number: int

class Program(ag.Vertex[int, None]):
    OFFSET = 1000

    def compute(self, ctx, messages, extra=0):
        self.value = cached_helpers.scaled(self.id) + TABLE[1] + self.OFFSET + extra
        ctx.write(Pair(self.id, 7))

job = ag.Job(Program, max_supersteps=1)
"""
IN_A_PROCESS = """
import asyncio, sys
import asyncgraph as ag

class Sums(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = sum(messages) + 1
        ctx.send_to_neighbors(self, self.value)

class Lists(ag.Vertex[list[int], None]):
    def compute(self, ctx, messages):
        self.value = [self.id] * 2 + [[7][self.id - 1]]

async def main():
    graph = await ag.load([(1, 2)], workers=2)
    print((await ag.Job(Sums, combiner=max, max_supersteps=2).run(graph, mode="compiled")).values)
    print("numba" in sys.modules)
    try:
        await ag.Job(Lists).run(graph, mode="compiled")
    except ag.ProgramError as error:
        print(error.vertex, type(error.__cause__).__name__)
    print("asyncgraph.jit.compiler.compile" in sys.modules)

asyncio.run(main())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ASYNCGRAPH_CACHE_DIR", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


@pytest.fixture
def afresh(folder, graph, monkeypatch):
    """Runs a job as a new process would. Gives its result, and how many kernels were compiled."""
    compiles, compile_kernel = [], kernels._compile
    monkeypatch.setattr(kernels, "_compile", lambda *a: compiles.append(a) or compile_kernel(*a))

    async def afresh(job):
        compiles.clear()
        monkeypatch.setattr(kernels, "_versions", collections.OrderedDict())
        return await job.run(graph, mode="compiled"), len(compiles)

    return afresh


def numbering(number):
    class Numbering(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            self.value = number + ctx.params.more

    return Numbering


def job_of(number, more=0):
    return ag.Job(numbering(number), params={"more": more}, max_supersteps=1)


def test_a_second_process_compiles_nothing(folder):
    runs = [subprocess.check_output([sys.executable, "-c", IN_A_PROCESS], text=True) for _ in range(2)]
    assert runs == [
        f"{{1: 1.0, 2: 2.0}}\n{compiles}\n2 IndexError\n{compiles}\n" for compiles in (True, False)
    ]


async def test_every_edit_is_noticed(afresh, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    async def outcome(old="", new=""):
        (tmp_path / "cached_helpers.py").write_text(HELPERS.replace(old, new))
        (tmp_path / "program.py").write_text(PROGRAM.replace(old, new))
        monkeypatch.delitem(sys.modules, "cached_helpers", raising=False)
        result, compiles = await afresh(runpy.run_path(str(tmp_path / "program.py"))["job"])
        return result.values[1], repr(result.outputs["default"]["c0"][0]["number"].as_py()), compiles

    assert await outcome() == (1122, "7", 1)
    assert await outcome() == (1122, "7", 0)
    assert await outcome("+ extra", "- 1") == (1121, "7", 1)
    assert await outcome("2 * number", "3 * number") == (1123, "7", 1)
    assert await outcome("BONUS = 100", "BONUS = 200") == (1222, "7", 1)
    assert await outcome("10, 20", "10, 30") == (1132, "7", 1)
    assert await outcome("OFFSET = 1000", "OFFSET = 2000") == (2122, "7", 1)
    assert await outcome("extra=0", "extra=5") == (1127, "7", 1)
    assert await outcome("number: int", "number: float") == (1122, "7.0", 1)
    assert await outcome() == (1122, "7", 0)


async def test_each_type_of_a_parameter_has_its_version(afresh):
    outcomes = [await afresh(job_of(1, more)) for more in (1, 0.5, 2, 1.5)]
    assert [(result.values[1], compiles) for result, compiles in outcomes] == [
        (2, 1),
        (1.5, 1),
        (3, 0),
        (2.5, 0),
    ]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:999] + b"?" + data[1000:] + b"?"]
)
async def test_a_damaged_file_is_replaced(afresh, folder, damage):
    await afresh(job_of(1))
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    outcomes = [await afresh(job_of(1)) for _ in range(2)]
    assert [(result.values[1], compiles) for result, compiles in outcomes] == [(1, 1), (1, 0)]


@pytest.mark.parametrize("place", ["turned off", "a file", "open to all"])
async def test_where_nothing_can_be_kept(afresh, folder, place, monkeypatch, caplog):
    if place == "turned off":
        monkeypatch.setenv("ASYNCGRAPH_CACHE_DIR", "")
    elif place == "a file":
        folder.write_text("mine")
    else:
        folder.mkdir()
        folder.chmod(0o777)
    outcomes = [await afresh(job_of(1)) for _ in range(2)]
    assert [(result.values[1], compiles) for result, compiles in outcomes] == [(1, 1), (1, 1)]
    assert ("others can write" in caplog.text) == (place == "open to all")


async def test_the_least_recently_used_file_goes_first(afresh, folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 2)
    await afresh(job_of(1))
    (notes := Path(folder, "notes.kernel")).write_text("mine")
    await afresh(job_of(2))
    for file in folder.iterdir():
        os.utime(file, (0, 0))
    assert [(await afresh(job_of(number)))[1] for number in (1, 3, 1, 2)] == [0, 1, 0, 1]
    assert notes.exists()


@pytest.mark.parametrize(("size", "compiles"), [(1000, 0), (200_000, 1)])
async def test_code_that_holds_the_address_of_a_large_constant_is_not_kept(afresh, size, compiles):
    table = np.arange(size)

    class Reading(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            self.value = table[self.id + 5]

    await afresh(job := ag.Job(Reading, max_supersteps=1))
    result, again = await afresh(job)
    assert (result.values[1], again) == (6, compiles)


@pytest.mark.parametrize("name", ag.algorithms.__all__)
def test_every_built_in_algorithm_can_be_kept(name, folder):
    program = getattr(ag.algorithms, name)(*[1] * (name in ("bfs", "sssp", "kmeans")))._program
    for subject in program.vertex, program.combiner, *map(type, program.aggregators.values()):
        assert cache.CacheEntry(ReachableCode(subject).fingerprint)._file.parent == folder


@pytest.mark.parametrize(("setting", "reads"), [("", 0), (None, 1)], ids=["turned off", "turned on"])
async def test_unreadable_sources_only_cost_a_compile(afresh, monkeypatch, setting, reads):
    attempts = []

    def fail():
        attempts.append(1)
        raise PermissionError

    monkeypatch.setattr(cache, "_toolchain", fail)
    if setting is not None:
        monkeypatch.setenv("ASYNCGRAPH_CACHE_DIR", setting)
    result, compiles = await afresh(job_of(1))
    assert (result.values[1], compiles, len(attempts)) == (1, 1, reads)

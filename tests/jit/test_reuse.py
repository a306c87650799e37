"""`auto` uses the machine code that there is, and small jobs add up to a compile."""

import asyncio
import collections
import operator
import re
import subprocess
import sys
import threading

import pytest

import asyncgraph as ag
from asyncgraph.engine import compile_budget
from asyncgraph.execution import modes
from asyncgraph.jit.runtime import kernels

pytestmark = pytest.mark.in_process

IN_A_PROCESS = """
import asyncio, sys
import asyncgraph as ag

class Numbers(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        self.value = 2 * self.id

class Lists(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        self.value = sum([self.id] * 2)

async def main(program, *runs):
    for run in runs:
        mode, size = run.split()
        graph = await ag.load([], vertices=list(range(int(size))), workers=2)
        result = await ag.Job(globals()[program], max_supersteps=1).run(graph, mode=mode)
        assert result.values[3] == 6
        print(result.mode, *sorted({"llvmlite", "numba"} & sys.modules.keys()))

asyncio.run(main(*sys.argv[1:]))
"""


class Doubling(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = sum(messages) + ctx.params.extra
        ctx.send_to_neighbors(self, 2 * self.value)


def doubling(extra=1, combiner=None, supersteps=3):
    return ag.Job(Doubling, combiner=combiner, params={"extra": extra}, max_supersteps=supersteps)


def ring(size):
    """`auto` expects it to cost 110 a vertex. After `k` supersteps of doubling, each holds 2**k - 1."""
    return ag.load([(id, (id + 1) % size) for id in range(size)], workers=2)


def supersteps_of(result):
    """How many ran in Python, and how many compiled."""
    if not (compiled := re.search(r"(\d+) compiled superstep", result.mode_reason)):
        return result.supersteps, 0
    python = re.search(r"(\d+) supersteps? in Python", result.mode_reason)
    return int(python[1]) if python else 0, int(compiled[1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kernels")


@pytest.fixture(autouse=True)
def forget(monkeypatch, folder):
    """Leaves only what a new process would have: the cache on disk."""
    monkeypatch.setenv("ASYNCGRAPH_CACHE_DIR", str(folder))

    def forget():
        monkeypatch.setattr(kernels, "_versions", collections.OrderedDict())
        monkeypatch.setattr(modes, "_keys_with_kernels", set())
        monkeypatch.setattr(compile_budget, "_python_costs", {})

    forget()
    return forget


async def test_pagerank_on_35_000_edges_starts_compiled_after_a_compiled_run(forget):
    graph = await ag.load([(id, id * k % 3500) for id in range(3500) for k in range(2, 12)], workers=2)
    first = await ag.algorithms.pagerank().run(graph, mode="compiled")
    assert "s compiling" in first.mode_reason
    for is_loaded in False, True:
        result = await ag.algorithms.pagerank().run(graph)
        assert (result.mode, supersteps_of(result)) == ("compiled", (0, first.supersteps))
        assert result.values == first.values
        assert ("s loading" in result.mode_reason, "compiling" in result.mode_reason) == (is_loaded, False)
        forget()


async def test_the_smaller_a_job_the_less_it_spends_on_getting_its_kernels(forget):
    async def modes_by_size():
        return [(await doubling().run(await ring(size))).mode for size in (10, 200, 2000)]

    await doubling().run(await ring(10), mode="compiled")
    assert await modes_by_size() == ["python", "compiled", "compiled"]
    forget()
    assert await modes_by_size() == ["python", "python", "compiled"]


async def test_python_does_the_parts_that_have_no_kernel_yet(monkeypatch):
    await doubling(combiner=operator.add).run(await ring(10), mode="compiled")
    monkeypatch.setattr(kernels, "_compile", None)
    graph = await ring(2000)
    other_combiner = await doubling(combiner=lambda a, b: a + b).run(graph)
    assert (supersteps_of(other_combiner), set(other_combiner.values.values())) == ((0, 3), {7})
    assert "stood in" not in other_combiner.mode_reason
    other_type = await doubling(extra=1.0, combiner=operator.add).run(graph)
    assert (other_type.mode, set(other_type.values.values())) == ("python", {7})


async def test_repeated_small_jobs_add_up_to_a_compile(monkeypatch):
    monkeypatch.setenv("ASYNCGRAPH_CACHE_DIR", "")
    monkeypatch.setattr(modes, "WORTH_COMPILING", 22_000 + 4 * 6_600)  # The estimate, and four runs.
    graph = await ring(200)
    results = [await doubling().run(graph) for _ in range(6)]
    assert [supersteps_of(result) for result in results] == [(3, 0)] * 4 + [(0, 3)] * 2
    assert re.match(r"earlier runs in Python.* s compiling", results[4].mode_reason)
    assert "compiling" not in results[5].mode_reason
    assert {value for result in results for value in result.values.values()} == {7}


async def test_a_small_job_does_not_wait_while_another_compiles(forget, monkeypatch):
    graph, has_begun, may_end = await ring(2000), threading.Event(), threading.Event()
    await doubling().run(graph, mode="compiled")
    forget()

    def compile_slowly(*arguments):
        has_begun.set()
        assert may_end.wait(60)
        return kernels._Failure({}, "this is a test")

    monkeypatch.setattr(kernels, "_compile", compile_slowly)
    other = asyncio.create_task(doubling(extra=True).run(graph, mode="compiled"))
    await asyncio.to_thread(has_begun.wait, 60)
    try:
        assert (await doubling().run(graph)).values[0] == 7
    finally:
        may_end.set()
    with pytest.raises(ag.ProgramError, match="this is a test"):
        await other


async def test_a_resumed_job_tells_only_of_the_supersteps_that_it_ran(tmp_path):
    graph, checkpoint = await ring(200), ag.Checkpoint(tmp_path)
    await doubling(supersteps=2).run(graph, mode="python", checkpoint=checkpoint)
    await doubling().run(graph, mode="compiled")
    result = await doubling(supersteps=5).run(graph, checkpoint=checkpoint)
    assert (result.values[0], result.mode, supersteps_of(result)) == (31, "compiled", (0, 3))


def in_a_process(*arguments):
    return subprocess.check_output([sys.executable, "-c", IN_A_PROCESS, *arguments], text=True).splitlines()


def test_a_new_process_imports_only_what_its_job_repays():
    assert in_a_process("Numbers", "auto 6000", "compiled 4") == ["python", "compiled llvmlite numba"]
    assert in_a_process("Numbers", "auto 4", "auto 2000") == ["python", "compiled llvmlite"]


@pytest.mark.long
def test_a_kernel_that_needs_numba_is_loaded_only_for_a_larger_job():
    in_a_process("Lists", "compiled 4")
    assert in_a_process("Lists", "auto 2000", "auto 6000") == ["python llvmlite", "compiled llvmlite numba"]

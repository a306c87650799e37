"""What is not compiled, the reasons that are given, and when kernels are compiled again."""

import asyncio
import gc
import random
import re
import weakref

import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.execution import modes

SEEN = []
FACTOR = 2


def noisy():
    return random.random() // 1


def factorial(n):
    return n * factorial(n - 1) if n else 1


class Undeclared(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = 1


class Awaiting(ag.Vertex[float, float]):
    async def compute(self, ctx, messages):
        self.value = 1


class Catching(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        try:
            self.value = 1 / self.id
        except ZeroDivisionError:
            self.value = 0


class Remembering(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        SEEN.append(self.id)


class Random(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = noisy()


class Formatting(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        ctx.write(f"vertex {self.id}")


class Shifting(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        thing = (1, 2) if self.id else 3
        ctx.write(len(messages), thing != 0)


class Recursive(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = factorial(self.id)


class Narrow(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = np.ones(2, np.float32)[0] / 3


class Unordered(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        for number in {self.id, 8}:
            self.value = number


class Rounding(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = round(self.id / 7, 2)


class LookingUp(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value = ctx.params.table["key"]


PLAIN = [
    (Undeclared, r"value type of Undeclared.*class Undeclared"),
    (Awaiting, "async def compute"),
    (Catching, r"`try`.*test_choice_of_mode\.py, line"),
    (Remembering, r"`SEEN` is a list.*SEEN\.append"),
    (Random, r"`random` does not compile.*return random\.random"),
    (Formatting, r"strings.*ctx\.write"),
]
SUBTLE = [
    (Shifting, r"must keep one type.*thing = "),
    (Recursive, r"recursive.*return n \* factorial"),
    (Narrow, r"float32.*np\.ones"),
    (Unordered, r"order of a set.*for number in"),
    (Rounding, r"digits.*round\(self"),
    (LookingUp, r"`table` is a dict.*ctx\.params\.table"),
]


def job_of(program):
    return ag.Job(program, params={"table": {"key": 1}}, max_supersteps=1)


@pytest.mark.parametrize(("program", "reason"), PLAIN + SUBTLE)
async def test_a_program_that_does_not_qualify(monkeypatch, graph, program, reason):
    with pytest.raises(ag.ProgramError, match=reason) as caught:
        await job_of(program).run(graph, mode="compiled")
    monkeypatch.setattr(modes, "WORTH_COMPILING", 0)
    result = await job_of(program).run(graph)
    assert result.mode == "python"
    assert result.mode_reason.removeprefix("compute: ").partition(". Time: ")[0] in str(caught.value)


@pytest.mark.parametrize("program", [program for program, _ in PLAIN])
async def test_a_plain_obstacle_is_named_even_when_the_job_is_small(graph, program):
    assert "test_choice_of_mode.py, line" in (await job_of(program).run(graph)).mode_reason


async def test_a_constant_with_no_hash_leaves_the_job_to_python(monkeypatch, graph):
    row = np.array([(7,)], [("size", int)])[0]

    class Reading(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            self.value = int(row["size"])

    monkeypatch.setattr(modes, "WORTH_COMPILING", 0)
    result = await ag.Job(Reading, max_supersteps=1).run(graph)
    assert (result.mode, result.values[1]) == ("python", 7)


class Scaling(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value += FACTOR * ctx.params.step


@pytest.mark.parametrize(
    ("worth", "supersteps", "compiled", "mode"),
    [(470, 1, 1, "compiled"), (471, 12, 0, "python"), (471, 13, 1, "python"), (471, 25, 13, "compiled")],
)
async def test_auto_compiles_a_large_graph_at_once_and_a_long_job_midway(
    monkeypatch, graph, worth, supersteps, compiled, mode
):
    monkeypatch.setattr(modes, "WORTH_COMPILING", worth)  # Four vertices cost 40, and seven edges 7.
    result = await ag.Job(Scaling, params={"step": 1}, max_supersteps=supersteps).run(graph)
    assert (result.mode, result.values[1]) == (mode, 2 * supersteps)
    assert re.findall(r"(\d+) compiled superstep", result.mode_reason) == [str(compiled)] * bool(compiled)
    assert ("12 supersteps in Python" in result.mode_reason) == (supersteps > 12)


@pytest.mark.in_process
async def test_a_program_is_compiled_again_only_when_a_type_or_a_constant_changes(monkeypatch, graph):
    from asyncgraph.jit.runtime import kernels

    async def value(step):
        job = ag.Job(Scaling, params={"step": step}, max_supersteps=1)
        return (await job.run(graph, mode="compiled")).values[1]

    await value(1)
    compiles, compile_kernel = [], kernels._compile
    monkeypatch.setattr(kernels, "_compile", lambda *a, **k: compiles.append(a) or compile_kernel(*a, **k))
    assert (await value(5), len(compiles)) == (10, 0)
    assert (await value(1.5), len(compiles)) == (3, 1)
    monkeypatch.setitem(globals(), "FACTOR", 7)
    assert (await value(5), len(compiles)) == (35, 2)


async def test_classes_from_one_factory_keep_their_own_closures(graph):
    def adding(amount):
        class Adding(ag.Vertex[int, int]):
            def compute(self, ctx, messages):
                self.value = amount

        return ag.Job(Adding, max_supersteps=1)

    assert [(await adding(n).run(graph, mode="compiled")).values[1] for n in (1, 2, 1)] == [1, 2, 1]


@pytest.mark.in_process
async def test_compiled_code_does_not_keep_the_graph_it_was_made_for():
    class Once(ag.Vertex[float, float]):
        def compute(self, ctx, messages):
            ctx.send_to_neighbors(self, 0.125)

    graph = await ag.load([(1, 2)], workers=2)
    partition_map = weakref.ref(graph._data.partition_map)
    await ag.Job(Once, combiner=lambda a, b: a - b, max_supersteps=2).run(graph, mode="compiled")
    del graph
    await ag.load([(1, 2)])  # An idle thread holds on to its last call.
    gc.collect()
    assert partition_map() is None


@pytest.mark.in_process
@pytest.mark.parametrize("mode", ["python", "compiled"])
async def test_a_finished_job_frees_its_buffers_without_the_garbage_collector(mode):
    graph, job = await ag.load([(1, 2), (2, 3)], workers=2), ag.algorithms.sssp(1)
    await job.run(graph, mode=mode)
    await ag.load([(1, 2)])  # An idle thread holds on to its last call.
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        await job.run(graph, mode=mode)
        await ag.load([(1, 2)])
        gc.collect()
        in_cycles = {type(item).__name__ for item in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not in_cycles & {"WorkerState", "Buffer", "Column", "Partition"}


class Greets(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            if ctx.params.edits:
                self.add_edge(self.id)
            ctx.send_to_neighbors(self, 1)
        self.vote_to_halt()


@pytest.mark.in_process
@pytest.mark.long
@pytest.mark.parametrize(
    ("combiner", "edits", "causes"),
    [(sum, False, []), (None, False, ["without a combiner"]), (sum, True, ["the graph has edits"])],
)
async def test_the_reason_names_what_slows_a_large_job(monkeypatch, combiner, edits, causes):
    monkeypatch.setattr("asyncgraph.engine.outcome._MANY_MESSAGES", 2)
    job = ag.Job(Greets, combiner=combiner, params={"edits": edits})
    result = await job.run(await ag.load([(1, 2), (2, 1)]), mode="compiled")
    assert [part.partition(",")[0] for part in result.mode_reason.split("; ")[1:]] == causes


@pytest.mark.long
@pytest.mark.in_process
async def test_a_global_that_changes_during_the_compile_leaves_the_hook_to_python():
    turns = 0

    class Looks(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            self.value = turns

    graph = await ag.load([], vertices=range(50_000), workers=1)
    job = asyncio.create_task(ag.Job(Looks, max_supersteps=1).run(graph))
    while not job.done():
        turns += 1
        await asyncio.sleep(0.001)
    assert job.result().mode == "python"
    assert "`turns` changes while the job runs" in job.result().mode_reason

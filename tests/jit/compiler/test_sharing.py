"""Parameters, globals and class attributes are one object for all vertices, and may change during a job."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

import asyncgraph as ag

pytestmark = [pytest.mark.in_process, pytest.mark.usefixtures("eager")]


async def run(program, supersteps=1, mode="auto", **settings):
    graph = await ag.load([], vertices=[1, 2, 3], workers=1)
    return await ag.Job(program, max_supersteps=supersteps, **settings).run(graph, mode=mode)


class Path(NamedTuple):
    ids: list[int]


class AppendsToValue(ag.Vertex[list[int], None]):
    def compute(self, ctx, messages):
        self.value = ctx.params.ids
        self.value.append(self.id)
        ctx.write(len(self.value))


class AppendsToField(ag.Vertex[None, None]):
    def compute(self, ctx, messages):
        path = Path(ctx.params.ids)
        path.ids.append(self.id)
        ctx.write(len(path.ids))


class AddsToValue(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        self.value = ctx.params.table[0]
        self.value += 1
        ctx.write(self.value[0])


class WritesThroughAView(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        self.value = ctx.params.table[0]
        self.value[::-1].flat[1] += 1
        ctx.write(self.value[0])


class WritesToContiguous(ag.Vertex[None, None]):
    def compute(self, ctx, messages):
        table = np.ascontiguousarray(ctx.params.table)
        table[0, 0] += 1
        ctx.write(table[0, 0])


@pytest.mark.parametrize(
    "program", [AppendsToValue, AppendsToField, AddsToValue, WritesThroughAView, WritesToContiguous]
)
async def test_a_change_through_another_name_reaches_the_parameter(program):
    params = {"ids": [], "table": np.zeros((2, 2))}
    result = await run(program, params=params)
    assert result.outputs["default"].column(0).to_pylist() == [1, 2, 3]
    assert len(params["ids"]) + params["table"][0, 0] == 3


class Identifying(ag.Vertex[bool, None]):
    def compute(self, ctx, messages):
        self.value = Path(ctx.params.ids).ids is Path(ctx.params.ids).ids


async def test_a_parameter_under_two_names_is_one_list():
    assert (await run(Identifying, params={"ids": [1]})).values[1] is True


class ChangesItsOwn(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.value = np.ascontiguousarray(ctx.params.start)
            doubled = self.value * 2
            doubled[0] = 0
        else:
            self.value += self.id


async def test_a_parameter_may_be_the_first_value_of_a_compiled_program():
    result = await run(ChangesItsOwn, 3, "compiled", params={"start": np.ones(2)})
    assert (result.values[3].tolist(), "stood in" in result.mode_reason) == ([7, 7], False)


async def test_an_array_in_a_class_or_a_default_is_one_object():
    def count(calls=np.zeros(1)):  # noqa: B008
        calls[0] += 1
        return calls[0]

    class Counting(ag.Vertex[float, None]):
        seen = np.zeros(1)

        def setup(self, ctx):
            self.seen[0] += 10
            self.value = self.seen[0]

        def compute(self, ctx, messages):
            self.value += count()

    assert dict((await run(Counting)).values) == {1: 11, 2: 22, 3: 33}


STEP = 1.0


def halve_global():
    global STEP
    STEP /= 2


def changing(kind):
    """A program that adds a number in each superstep, and a function that halves the number."""
    step, steps = 1.0, np.ones(1)

    class Global(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            self.value += STEP

    class Closure(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            self.value += step

    class InPlace(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            self.value += steps[0]

    class Attribute(ag.Vertex[float, None]):
        step = 1.0

        def compute(self, ctx, messages):
            self.value += self.step

    def halve():
        nonlocal step
        halve_global()
        step /= 2
        steps[0] /= 2
        Attribute.step /= 2

    return {program.__name__: program for program in (Global, Closure, InPlace, Attribute)}[kind], halve


@pytest.mark.parametrize("kind", ["Global", "Closure", "InPlace", "Attribute"])
async def test_a_constant_that_changes_between_supersteps(kind, monkeypatch):
    monkeypatch.setitem(globals(), "STEP", 1.0)
    program, halve = changing(kind)

    class Cooling(ag.aggregators.Sum):
        def finish(self, ctx, value):
            halve()
            return value

    result = await run(program, 4, aggregators={"cooling": Cooling()})
    assert result.values[1] == 1 + 0.5 + 0.25 + 0.125
    assert "changes while the job runs" in result.mode_reason


async def test_a_table_that_setup_fills_is_compiled_as_it_is_then():
    squares = np.zeros(4)

    class Squaring(ag.Vertex[float, None]):
        def setup(self, ctx):
            squares[self.id] = self.id**2

        def compute(self, ctx, messages):
            self.value += squares[self.id]

    for _ in range(2):
        squares[:] = 0
        result = await run(Squaring, 2)
        assert (dict(result.values), result.mode) == ({1: 2, 2: 8, 3: 18}, "compiled")


REPLACING = """
import asyncio
import numpy as np
import asyncgraph as ag

class Reading(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        self.value = LARGE[self.id] + STRIDED[self.id]

async def main():
    global LARGE, STRIDED
    graph, kept = await ag.load([(1, 2)]), []
    for _ in range(3):
        LARGE, STRIDED = np.ones(10**7), np.ones(10)[::2]
        result = await ag.Job(Reading, max_supersteps=1).run(graph, mode="compiled")
        print(result.values[1])
        STRIDED[:] = 0
        kept.append(STRIDED)

asyncio.run(main())
"""


def test_a_global_array_that_is_replaced_by_an_equal_one():
    """Such arrays are read in place, so the first kernel would read memory that has been freed."""
    ran = subprocess.run([sys.executable, "-c", REPLACING], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.split()) == (0, ["2.0"] * 3), ran.stderr

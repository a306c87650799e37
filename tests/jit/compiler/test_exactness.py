"""Compiled code gives Python's result or traps. It never gives another result."""

import math
import operator

import numpy as np
import pytest

import asyncgraph as ag

LEAST = -(2**63)


class Hazards(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        ctx.count("visits")
        ctx.write(self.id)
        self.add_edge(1, 9.0)
        ctx.send(99, 1.0)
        self.value += 1
        if self.id == 3 and ctx.superstep == 1:
            self.value = float(self.hazard(ctx.params.case, ctx.params.a, ctx.params.b, messages))

    def hazard(self, case, a, b, messages):
        if case == "add":
            return (a + b) % 10
        if case == "multiply":
            return a * b % 10
        if case == "negate":
            return -a % 10
        if case == "abs":
            return abs(a) % 10
        if case == "floor divide":
            return a // b % 10
        if case == "divide":
            return a / b
        if case == "shift":
            return (a << b) % 10
        if case == "power":
            return a**b % 10
        if case == "sum":
            return sum([a, b]) % 10
        if case == "compare":
            return int(a > float(b))
        if case == "mix":
            return int((a if b else 0.5) == float(a))
        if case == "to int":
            return int(a * 1e18) % 10
        if case == "root":
            return math.sqrt(a)
        if case == "log":
            return math.log(a)
        if case == "exp":
            return math.exp(a)
        if case == "float power":
            return float(a) ** b
        if case == "list":
            return [1, 2][a]
        if case == "tuple":
            return (1, 2)[a]
        if case == "array":
            return np.zeros(2)[a]
        if case == "messages":
            return messages[a]
        if case == "edges":
            return self.edges[a].value
        if case == "store":
            items = [0, 0]
            items[a] = b / 2
            return items[0]
        if case == "empty":
            return min(messages)
        if case == "assert":
            assert a == b
        if case == "raise":
            problem = f"{a!r} is not {b:.2f}"
            raise ValueError(problem)
        if a:
            late = 1
        return late


def hazardous(case, a, b):
    return ag.Job(Hazards, params={"case": case, "a": a, "b": b}, max_supersteps=3, on_missing="drop")


@pytest.mark.parametrize(
    ("case", "a", "b", "cause"),
    [
        ("divide", 1, 0, ZeroDivisionError),
        ("floor divide", 1, 0, ZeroDivisionError),
        ("shift", 1, -1, ValueError),
        ("root", -1, 0, ValueError),
        ("log", 0, 0, ValueError),
        ("exp", 1000, 0, OverflowError),
        ("float power", 0, -1, ZeroDivisionError),
        ("float power", 10, 400, OverflowError),
        *[
            (case, at, 0, IndexError)
            for case in ("list", "tuple", "array", "messages", "edges")
            for at in (9, -9)
        ],
        ("store", 2, 2, IndexError),
        ("empty", 0, 0, ValueError),
        pytest.param("assert", 0, 1, AssertionError, marks=pytest.mark.in_process),  # Pytest rewrites it.
        ("raise", 0, 1, ValueError),
        ("unbound", 0, 0, UnboundLocalError),
    ],
)
async def test_what_python_raises_is_raised_as_python_raises_it(graph, case, a, b, cause):
    errors = []
    for mode in "python", "compiled":
        with pytest.raises(ag.ProgramError) as caught:
            await hazardous(case, a, b).run(graph, mode=mode)
        errors.append(caught.value)
        assert type(caught.value.__cause__) is cause
        assert (caught.value.vertex, caught.value.superstep, caught.value.hook) == (3, 1, "compute")
    assert str(errors[0]) == str(errors[1])


BEYOND_64_BITS = [
    ("add", 2**63 - 1, 1),
    ("add", LEAST, -1),
    ("multiply", 2**32, 2**31),
    ("negate", LEAST, 0),
    ("abs", LEAST, 0),
    ("floor divide", LEAST, -1),
    ("divide", 2**53 + 1, 3),
    ("shift", 1, 63),
    ("shift", 1, 64),
    ("power", 3, 40),
    ("power", 2, -1),
    ("sum", 2**62, 2**62),
    ("compare", 2**53 + 1, 2**53),
    ("mix", 2**63 - 1, 1),
    ("to int", 10, 0),
    ("store", 0, 1),
]


@pytest.mark.parametrize(("case", "a", "b"), BEYOND_64_BITS)
async def test_what_only_python_can_do_is_an_error_when_compiling_was_demanded(graph, case, a, b):
    with pytest.raises(ag.ProgramError, match="in compiled code") as caught:
        await hazardous(case, a, b).run(graph, mode="compiled")
    assert (caught.value.vertex, caught.value.superstep) == (3, 1)


@pytest.mark.parametrize(("case", "a", "b"), BEYOND_64_BITS)
async def test_auto_hands_the_vertex_to_python_with_nothing_done_twice(eager, graph, case, a, b):
    job = hazardous(case, a, b)
    await ag.testing.check_job(job, graph, workers=[2], modes=["python", "auto"])
    result = await job.run(graph)
    assert result.mode == "compiled"
    assert "Python stood in for compute" in result.mode_reason


@pytest.mark.parametrize(
    ("case", "a", "b"),
    [
        ("add", 2**63 - 2, 1),
        ("multiply", -(2**32), 2**31),
        ("negate", LEAST + 1, 0),
        ("divide", 2**53, 3),
        ("shift", -1, 63),
        ("power", 3, 39),
        ("compare", 2**60, 2**53),
        ("to int", 9, 0),
        ("store", 0, 4),
        *[(case, -2, 0) for case in ("list", "tuple", "array", "edges")],
        ("unbound", 1, 0),
    ],
)
async def test_the_last_values_that_fit_are_computed(graph, case, a, b):
    await ag.testing.check_job(hazardous(case, a, b), graph, workers=[2])


class Large(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = sum(messages) % 1000
        if ctx.params.broadcast:
            ctx.send_to_neighbors(self, 2**62 + self.id)
        else:
            for edge in self.edges:
                ctx.send(edge.target, 2**62 + self.id)


@pytest.mark.parametrize("broadcast", [False, True])
async def test_overflow_in_a_combiner(eager, graph, broadcast):
    job = ag.Job(Large, combiner=operator.add, params={"broadcast": broadcast}, max_supersteps=3)
    with pytest.raises(ag.ProgramError, match="OverflowError in compiled code"):
        await job.run(graph, mode="compiled")
    result = await ag.testing.check_job(job, graph, modes=["auto", "python"])
    assert result.values[2] == 2 * (2**62 + 1) % 1000


class Misdeclared(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        self.value = self.value + sum(messages) + self.id / 2
        ctx.send_to_neighbors(self, self.value)


async def test_a_value_that_is_not_of_the_declared_type(eager, graph):
    job = ag.Job(Misdeclared, max_supersteps=3)
    with pytest.raises(ag.ProgramError, match=r"stored as an int.*self\.id / 2"):
        await job.run(graph, mode="compiled")
    await ag.testing.check_job(job, graph, modes=["auto", "python"])

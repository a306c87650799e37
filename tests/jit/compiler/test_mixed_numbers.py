"""Ints and bools that are kept in one variable or list with other numbers behave as in Python."""

import math

import numpy as np
import pytest
from jit.compiler.cases import Cases, check_case

import asyncgraph as ag

pytestmark = pytest.mark.usefixtures("eager")
case = Cases()


@case(compiles=False)
def ints_kept_with_floats_give_an_array_of_floats_its_items(one):
    large = min(math.inf, 2**40 + one)
    return np.multiply(large, large, np.zeros(2))[0]


@case(compiles=False)
def int_beside_a_float_grows(one):
    x = 1
    if one > 1:
        x = 0.5
    for _ in range(40):
        x *= 3
    return x % 10


@case(compiles=True)
def float_beside_an_int_grows(one):
    x = 1
    if one:
        x = 0.5
    for _ in range(40):
        x *= 3
    return x % 10 + math.copysign(1, -(0 if one else 0.5))


@case(compiles=False)
def int_from_min_grows(one):
    x = min(math.inf, 2**53 - one)
    return (x + 4) % 10


@case(compiles=False)
def int_in_a_list_of_floats_grows(one):
    items = [0.5, one]
    for _ in range(40):
        items[1] *= 3
    return items[1] % 10


@case(compiles=False)
def long_int_is_divided_by_an_int_from_min(one):
    return (2**53 + one) / min(math.inf, 6 + one)


@case(compiles=False)
def int_from_min_is_divided_by_a_long_int(one):
    return min(math.inf, one) / (2**53 + one) * 2**53


@case(compiles=False)
def long_int_is_divided_by_an_int_in_a_list_of_floats(one):
    return (2**53 + one) / [0.5, 6 + one][one]


@case(compiles=False)
def long_int_modulo_an_int_in_a_list_of_floats(one):
    return (2**53 + one) % [0.5, 9 + one][one]


@case(compiles=False)
def int_default_among_floats_grows(one):
    return ({1: 0.5}.get(2, 2**53 - one) + 4) % 10


@case(compiles=False)
def array_of_ints_that_could_be_floats(one):
    a = np.array([one if one else 0.5])
    a[0] = 2.5
    return a[0]


@case(compiles=False)
def bools_of_numpy_added(one):
    a = np.ones(2) * one
    return int((a[0] > 0) + (a[1] > 0))


@case(compiles=False)
def int_from_min_is_appended_to_ints(one):
    numbers = np.append(min(math.inf, one), [2])
    numbers[0] = 0.5
    return numbers[0]


@case(compiles=False)
def bool_among_ints_is_given_to_numpy(one):
    return float(np.arcsin(one > 0 or 0))


@case(compiles=False)
def bool_as_a_default_is_given_to_numpy(one):
    return float(np.arcsin(min(list(range(one - 1)), default=one > 0)))


@case(compiles=True)
def bool_in_a_sum_beside_numpy(one):
    return np.sqrt(one - 1 + (one > 0))


@pytest.mark.parametrize(("function", "compiles"), case.params)
async def test_the_result_or_the_error_is_pythons(function, compiles):
    await check_case(function, compiles)


class Least(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        least = min(math.inf, 2**52 + self.id)
        ctx.write(least, least if self.id else 0.5)
        ctx.aggregate("sum", least)
        ctx.aggregate("max", least if self.id % 2 else 0.5)


async def test_an_int_that_shares_a_variable_with_floats_is_reported_as_an_int():
    graph = await ag.load([], vertices=range(1000), workers=1)
    aggregators = {"sum": ag.aggregators.Sum(), "max": ag.aggregators.Max()}
    for mode in "python", "compiled":
        result = await ag.Job(Least, aggregators=aggregators, max_supersteps=1).run(graph, mode=mode)
        assert [str(kind) for kind in result.outputs["default"].schema.types] == ["int64", "double"]
        assert repr(result.aggregated) == repr({"sum": 1000 * 2**52 + 499500, "max": 2**52 + 999})


class Parent(ag.Vertex[tuple[float, int], None]):
    def compute(self, ctx, messages):
        self.value = 0.5, self.id

    def cleanup(self, ctx):
        parent = self.value[1] if self.id else math.inf
        if self.id < 2:
            self.value = parent
        else:
            self.value = parent, max(0, self.value[0] - 3 + self.id), True


@pytest.mark.parametrize("mode", ["python", "compiled"])
async def test_cleanup_keeps_an_int_that_shares_a_variable_with_floats(mode):
    result = await ag.Job(Parent, max_supersteps=1).run(await ag.load([], vertices=range(4)), mode=mode)
    assert repr([result.values[id] for id in range(4)]) == "[inf, 1, (2, 0, True), (3, 0.5, True)]"

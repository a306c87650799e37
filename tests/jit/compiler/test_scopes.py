"""Comprehensions and inner functions keep Python's scopes and side effects when they are inlined."""

import numpy as np
import pytest
from jit.compiler.cases import Cases, check_case

pytestmark = pytest.mark.usefixtures("eager")
case = Cases()


@case(compiles=True)
def comprehension_shadows_a_variable_without_a_value(one):
    for x in range(one - 1):
        one += x
    return sum([2 * x for x in range(3 + one)])


@case(compiles=True)
def comprehension_shadows_a_variable_assigned_further_down(one):
    total = 0
    for step in range(3):
        total += sum([2 * x for x in range(3 + one)])
        if step == 0:
            x = 7
        total += 100 * x
    return total


@case(compiles=True)
def set_comprehensions(one):
    odd = {x % 4 for x in range(9 + one) if x % 2}
    pairs = {(x, y + 0.5) for x in range(2) for y in sorted(odd)}
    return len(pairs) + 10 * sum(sorted(odd)) + 100 * len({-x for x in range(one - 1)})


@case(compiles=True)
def comprehensions_shadow_each_other(one):
    x, y = np.arange(3.0), one
    rows = [sum([x * y for x in range(x) for y in (1, 2)]) + x for x in range(len(x) + y) if x != one]
    y = [-y for y in rows]
    x, y = y, x

    def inner(x):
        return sum([x + 0.5 for x in range(x)]) + x

    return x[2] + 100 * y[2] + 1000 * inner(2 + one) + len({y: x for x, y in enumerate(rows)}) + len(x)


@case(compiles=False)
def comprehension_gives_no_value_to_what_it_shadows(one):
    items = [2 * x for x in range(3)]
    if one > 1:
        x = 1
    return x + items[0]


@case(compiles=True)
def inner_function_with_defaults_and_keywords(one):
    for _ in range(2):

        def digits(a, b=2, c=one):
            return 100 * a + 10 * b + c

        one += 1
    return digits(5, 6) + 1000 * digits(7, c=8) + 10**6 * digits(b=3, a=4)


@case(compiles=False)
def inner_function_without_a_value_in_its_second_call(one):
    def first(step):
        if step == 0:
            found = one
        return found

    return sum([first(step) for step in range(2)])


@case(compiles=True)
def inner_function_changes_an_array_beside_a_comprehension(one):
    a = np.zeros(2)

    def add(items):
        items += sum([one for _ in range(3)])

    add(a)
    return a[0]


@case(compiles=False)
def unused_error_in_nested_comprehensions(one):
    def rows():
        unused = 1 // (one - 1)  # noqa: F841
        return [[x + y for x in range(2)] for y in range(2)]

    return len(rows())


@case(compiles=True)
def inner_functions_assign_a_variable_around_them(one):
    count = one

    def step():
        nonlocal count
        count += 1
        count *= 2
        return count

    def twice():
        return count + step() + step()

    return count + 10 * step() + 1000 * twice() + 10**6 * count


@case(compiles=True)
def unread_view_changed_beside_a_comprehension(one):
    a = np.ones((2, 2))
    for row in a:
        row /= 4
    return sum([row[0] * one for row in a])


@case(compiles=False)
def unused_error_beside_a_comprehension(one):
    items = [n for n in range(2) if one]
    items[5 * one]
    return len(items)


@pytest.mark.parametrize(("function", "compiles"), case.params)
async def test_the_result_or_the_error_is_pythons(function, compiles):
    await check_case(function, compiles)

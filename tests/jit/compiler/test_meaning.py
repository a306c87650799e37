"""Programs that Numba alone would run to another answer, or out of their memory.

The expected values are Python's own, from calling the same function outside the engine.
"""

import math
import re

import numpy as np
import pytest

import asyncgraph as ag
from asyncgraph.execution import modes

CASES = []


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(modes, "WORTH_COMPILING", 0)


def case(*, compiles):
    """A function of the number 1. `compiles` says whether machine code gives the answer itself."""

    def add(function):
        CASES.append(pytest.param(function, compiles, id=function.__name__))
        return function

    return add


@case(compiles=True)
def overlapping_operands(one):
    a = np.arange(6.0).reshape(3, 2) + one
    a -= a[0]
    square = np.arange(4.0).reshape(2, 2)
    square += square.T
    row = np.arange(4.0)
    row += row[::-1] * 1.0
    row[0] = 9
    row += row[::-1]
    row[1:] += row[:-1]
    row[::-1] = row
    return a[2, 1] + 10 * square[1, 0] + 100 * row[0] + row[3]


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


@case(compiles=False)
def range_of_bools(one):
    return np.arange(2 + one, dtype=np.bool_).sum()


@case(compiles=True)
def range_of_floats(one):
    return np.arange(2 + one, dtype=float).sum()


@case(compiles=False)
def minus_one_to_a_huge_odd_power(one):
    return np.power(-one, 2**62 + one) + (np.array([-one]) ** (2**62 + one))[0]


@case(compiles=False)
def ints_kept_with_floats_give_an_array_of_floats_its_items(one):
    large = min(math.inf, 2**40 + one)
    return np.multiply(large, large, np.zeros(2))[0]


@case(compiles=False)
def mask_is_filled_from_the_same_array(one):
    numbers = np.arange(3.0 + one)[::-1]
    numbers[np.arange(4) > 0] = numbers[:-1]
    return numbers[3]


@case(compiles=False)
def remainder_of_zero_has_the_divisors_sign(one):
    return math.copysign(1, (np.ones(2) % -one)[0])


@case(compiles=False)
def sorts_a_nan(one):
    return sorted([3.0, math.nan, 2.0 * one, 1.0])[0]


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
def flat_from_the_end(one):
    return np.arange(3.0).flat[-one]


@case(compiles=False)
def flat_read_far_out(one):
    return np.zeros(3).flat[10**11 * one]


@case(compiles=False)
def flat_written_far_out(one):
    a = np.zeros(3)
    a.flat[10**11 * one] = 1
    return a[0]


@case(compiles=False)
def added_to_a_shorter_array(one):
    a = np.zeros(3)
    a += np.ones(3 + one)
    return a[0]


@case(compiles=False)
def output_too_short(one):
    a, b = np.zeros(3), np.ones(3 + one)
    np.add(b, b, a)
    return a[0]


@case(compiles=False)
def mask_too_short(one):
    return np.arange(3.0)[np.ones(1 + one) > 0][0]


@case(compiles=False)
def index_array_out_of_range(one):
    a = np.zeros(3)
    a[np.array([0, 10**11 * one])] = 1
    return a[0]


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


@case(compiles=False)
def array_of_ints_that_could_be_floats(one):
    a = np.array([one if one else 0.5])
    a[0] = 2.5
    return a[0]


@case(compiles=False)
def dict_grows_in_its_loop(one):
    counts = {1: one}
    for key in counts:
        counts[key + 1] = 1
    return len(counts)


@case(compiles=False)
def dict_swaps_a_key_in_its_loop(one):
    counts = {1: one, 2: one}
    for _, key in enumerate(counts.keys()):
        if key < 3:
            del counts[key]
            counts[key + 2] = 1
    return len(counts)


@case(compiles=False)
def ties_in_argsort(one):
    return np.argsort(np.arange(40) % 3 * one)[5]


@case(compiles=False)
def bools_of_numpy_added(one):
    a = np.ones(2) * one
    return int((a[0] > 0) + (a[1] > 0))


@case(compiles=False)
def nan_is_in_its_own_list(one):
    nan = math.inf - math.inf * one
    return int(nan in [nan])


@case(compiles=True)
def reversed_sees_changes(one):
    items, total = [1, 2, 3], 0
    for item in reversed(items):
        items[0] = 7 * one
        total += item
    return total


@case(compiles=True)
def changed_in_place_where_it_may_be_none(one):
    items = [1]
    alias = items if one else None
    if alias is not None:
        alias += [2]
    return len(items)


@case(compiles=True)
def lists_survive_being_moved(one):
    rows = [[1], [2], [3 * one]]
    rows.pop(0)
    rows.append([4])
    rows.append([5])
    return rows[1][0]


@case(compiles=True)
def builtin_as_dtype(one):
    a = np.full(2, 7 * one, dtype=int)
    a[0] //= 2
    return a.view(np.int64)[0]


@case(compiles=True)
def long_sum_in_numpys_order(one):
    return (np.arange(1000 * one) ** 2 / 7).sum()


@case(compiles=False)
def floor_of_a_rounded_quotient(one):
    return (np.ones(one) // 0.1)[0]


@case(compiles=False)
def extended_in_the_order_of_a_set(one):
    items = [0]
    items.extend({8 * one, 16, 3})
    return items[1]


@case(compiles=False)
def iterator_outlives_its_function(one):
    return next(_numbered([5 * one, 6]))[1]


@case(compiles=True)
def identity_where_it_may_be_none(one):
    flag = True if one else None
    items = [1] if one else None
    return (flag is True) + 2 * int(items is items)


@case(compiles=True)
def searched_from_either_side(one):
    return np.searchsorted(np.arange(3), one, side="left") + 10 * np.searchsorted(np.arange(3), one, "right")


@case(compiles=True)
def norm_of_a_reversed_view(one):
    return np.linalg.norm(np.array([3.0, 4 * one])[::-1])


@case(compiles=True)
def in_a_falling_range(one):
    return int(one in range(3, -1, -1))


@case(compiles=False)
def step_that_overflows(one):
    return len([1, 2, 3][1 :: (2**63 - 1) * one])


@case(compiles=False)
def negative_zero_as_a_key(one):
    return {0.0: 5}.get(-0.0 * one, 7)


@case(compiles=True)
def in_a_range_where_it_may_be_none(one):
    number = 1 if one else None
    return int(number in range(3))


@case(compiles=True)
def diagonal_is_a_view(one):
    matrix = np.ones((2, 3))
    diagonal = np.diag(matrix.T)
    matrix[1, 1] = 5 * one
    return diagonal.sum() + np.diag(diagonal)[1, 1]


@case(compiles=True)
def extended_by_a_tuple_with_a_constant(one):
    pair = (2, one)
    items = [*pair, *range(one)]
    items.extend((3, one))
    return sum(items)


@case(compiles=False)
def int_from_min_is_appended_to_ints(one):
    numbers = np.append(min(math.inf, one), [2])
    numbers[0] = 0.5
    return numbers[0]


@case(compiles=False)
def length_of_a_range_with_a_huge_step(one):
    return len(np.arange(-one, 2**53 + one, 2**53 + one))


@case(compiles=False)
def array_of_no_ints_with_none_as_dtype(one):
    return np.append(np.array(list(range(one - 1)), dtype=None), 2**53 + one)[0] % 2


@case(compiles=False)
def bool_among_ints_is_given_to_numpy(one):
    return float(np.arcsin(one > 0 or 0))


@case(compiles=False)
def bool_as_a_default_is_given_to_numpy(one):
    return float(np.arcsin(min(list(range(one - 1)), default=one > 0)))


@case(compiles=True)
def bool_in_a_sum_beside_numpy(one):
    return np.sqrt(one - 1 + (one > 0))


def _numbered(items):
    return enumerate(items)


def calling(function):
    class Calling(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            self.value = function(self.id)

    return ag.Job(Calling, max_supersteps=1)


@pytest.mark.parametrize(("function", "compiles"), CASES)
async def test_the_answer_or_the_error_is_pythons(function, compiles):
    graph = await ag.load([], vertices=[1], workers=1)
    try:
        expected = function(1)
    except Exception as error:
        expected = error
    for mode in "auto", "compiled":
        if isinstance(expected, Exception):
            with pytest.raises(ag.ProgramError) as caught:
                await calling(function).run(graph, mode=mode)
            assert type(caught.value.__cause__) is type(expected)
        else:
            result = await calling(function).run(graph, mode=mode)
            assert result.values[1] == expected
            assert ("left to Python" not in result.mode_reason) == compiles


class Paths(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            self.value = [self.id] * int(self.id == 0)
        elif messages:
            messages[0].append(self.id)
            self.value = messages[0]
        if self.value:
            ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt()


class Sorting(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, [self.id + 5, self.id])
        self.sort_each(messages)
        self.value = [message[0] for message in messages]

    def sort_each(self, messages):
        for message in messages:
            message.sort()


class Normalising(ag.Vertex[float, np.ndarray]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, np.array([1.0, 3.0]))
        for message in messages:
            message /= message.sum()
        self.value = sum([message[0] for message in messages])


class Keeping(ag.Vertex[list[int], int]):
    def compute(self, ctx, messages):
        ctx.send_to_neighbors(self, self.id)
        self.value = messages
        self.value.append(7)
        self.value.append(len(messages))


class Starting(ag.Vertex[list[int], list[int]]):
    def compute(self, ctx, messages):
        for path in [[self.id]] if ctx.superstep == 0 else messages:
            self.value = path
            ctx.send_to_neighbors(self, path)


@pytest.mark.parametrize(
    ("program", "supersteps", "last"),
    [
        (Paths, 9, [0, 1, 4, 9]),
        (Sorting, 2, [4]),
        (Normalising, 2, 0.25),
        (Keeping, 2, [4, 7, 2]),
        (Starting, 4, [0]),
    ],
)
async def test_a_message_is_the_same_object_each_time_it_is_read(agree, program, supersteps, last):
    graph = await ag.load([(0, 1), (1, 4), (4, 9)], workers=2)
    assert (await agree(program, graph, max_supersteps=supersteps)).values[9] == last
    result = await ag.Job(program, max_supersteps=supersteps).run(graph, mode="compiled")
    assert (result.mode, "stood in" in result.mode_reason) == ("compiled", False)


class Viewing(ag.Vertex[np.ndarray, None]):
    def compute(self, ctx, messages):
        numbers = np.zeros(2)
        self.value = numbers[::-1]
        numbers[0] = 5


async def test_a_value_that_is_a_view_sees_later_changes(graph):
    result = await ag.Job(Viewing, max_supersteps=1).run(graph, mode="compiled")
    assert result.values[1].tolist() == [0, 5]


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


class Defaulting(ag.Vertex[float | None, None]):
    def compute(self, ctx, messages):
        ctx.write(not self.value, bool(self.value), 1 if self.value else 2)
        self.value = (self.value or 0.5) + 1


@pytest.mark.parametrize("mode", ["python", "compiled"])
async def test_a_value_that_may_be_none_has_a_truth(mode):
    graph = await ag.load([], vertices={0: None, 1: 0.0, 2: 3.0}, workers=1)
    result = await ag.Job(Defaulting, max_supersteps=1).run(graph, mode=mode)
    assert dict(result.values) == {0: 1.5, 1: 1.5, 2: 4.0}
    rows = [tuple(row.values()) for row in result.outputs["default"].to_pylist()]
    assert rows == [(True, False, 2), (True, False, 2), (False, True, 1)]


def mean_of_nothing(one):
    numbers = np.zeros(one - 1)
    return numbers.sum() / len(numbers)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.in_process
async def test_a_division_that_only_numpy_allows_names_its_line():
    with pytest.raises(ag.ProgramError, match=r"division by zero .*`return numbers\.sum"):
        await calling(mean_of_nothing).run(await ag.load([], vertices=[1]), mode="compiled")


class Searching(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        total = 0.0
        for target, value in self.edges:
            total += target * value
        ctx.write(2 in self.edges, 2 in self.in_edges, (3, 0.5) in self.edges, 9 not in self.edges, total)


@pytest.mark.parametrize("hub", [False, True])
async def test_edges_can_be_searched_and_unpacked(agree, graph, monkeypatch, hub):
    if hub:
        monkeypatch.setattr("asyncgraph.python.hubs.HUB", 1)
    result = await agree(Searching, graph, max_supersteps=1)
    assert [tuple(row.values()) for row in result.outputs["default"].to_pylist()] == [
        (True, False, True, True, 12.5),
        (False, False, False, True, 6.0),
        (False, True, False, True, 11.0),
        (False, False, False, True, 0.0),
    ]


def test_the_edges_of_a_vertex_outside_a_graph_can_be_searched_and_unpacked():
    edges = ag.Vertex(1, edges=[(2, 0.5)]).edges
    assert (2 in edges, 1 in edges, edges[0] in edges, dict(edges)) == (True, False, True, {2: 0.5})


def adds_half(one):
    a = np.arange(3 * one)
    a += 0.5
    return a[0]


def changes_type(one):
    return len([[one]] if one else (one, 0.5)) + abs(one)


def recurses(one):
    def down(again, n):
        return again(again, n - 1) if n else 0

    return down(down, one)


def passes_too_much(one):
    def same(n):
        return n

    return same(one, one)


def rolls_a_list(one):
    return np.roll([one], "x")[0]


def appends_a_float(one):
    items = _ints(one)
    items.append(0.5)
    return items[0]


def _ints(one):
    return [one]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (adds_half, r"`\+=` with 1-D int array and float .*line \d+: `a \+= 0\.5`"),
        (changes_type, r"must keep one type, but is .*list\[list\[int\]\].*`return len"),
        (recurses, r"`down` calls itself.*`return again"),
        (passes_too_much, r"`same`.*too many positional arguments.*`return same"),
        (rolls_a_list, r"`np\.roll` with list\[int\] and str does not compile.*`return np\.roll"),
        (appends_a_float, r"a list must keep one type, but is list\[int\] and list\[float\].*`items = _ints"),
    ],
)
async def test_a_reason_has_the_line_and_none_of_numbas_words(function, reason):
    graph = await ag.load([], vertices=[1], workers=1)

    class Untaken(ag.Vertex[float, None]):
        def compute(self, ctx, messages):
            if self.id > 1:
                self.value = function(self.id)

    said = (await ag.Job(Untaken, max_supersteps=1).run(graph)).mode_reason
    assert re.search(reason, said)
    assert not re.search(r"int64|float64|Tuple|NoneType|reflected|<iv=", said)

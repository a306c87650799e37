"""Everyday Python gives the same results compiled as interpreted."""

import bisect
import enum
import math
import operator
from typing import NamedTuple

import numpy as np
import pytest

import asyncgraph as ag

SCALE = 3
PAIR = (2, 0.5)
TABLE = np.array([0.5, 1.5, 2.5])


class Color(enum.IntEnum):
    RED = 1
    BLUE = 2


class Point(NamedTuple):
    x: float
    y: float = 2.0


def scaled(number, by=SCALE, *, plus=0):
    return number * by + plus


def rows(result):
    return [tuple(row.values()) for row in result.outputs["default"].to_pylist()]


class Arithmetic(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        a, b, x = self.id * 7 - 16, ctx.superstep * 3 - 4, self.id / 3 - 0.9
        ctx.write(a // b, a % b, a / b, a**3, a << 40, a >> 70, -a, a ^ b, abs(a), *divmod(a, b))
        ctx.write(x // 0.3, x % -0.3, abs(x) ** 0.3, x**-3, math.exp(x), a * 2**58 * 0.1, output="floats")
        ctx.write(int(x), round(x * 5 + 0.5), round(a), math.floor(x), math.ceil(x), output="rounded")
        ctx.write(True + (a > 0), (a > 0) & (b > 0), not a, a < x < b, a == float(a), output="truth")


async def test_arithmetic(agree, graph):
    result = await agree(Arithmetic, graph)
    assert rows(result)[0] == (2, -1, 2.25, -729, -9 << 40, -1, 9, 11, 9, 2, -1)


class Builtins(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        for edge in self.edges:
            ctx.send(edge.target, edge.value + ctx.superstep / 10)
        ctx.write(sum(messages), min(messages, default=-1.0), max(0, 2.5, self.id), len(messages))
        if messages:
            ctx.write(messages[-1], 2.0 in messages, len(messages[1:]), max(messages), output="some")
        if not self.edges:
            return
        heaviest = max(self.edges, key=lambda edge: edge.value)
        ctx.write(heaviest.target, self.edges[-1].target, sum(e.value for e in self.edges), output="edges")
        ctx.write(any(e.target == 3 for e in self.edges), all(m > 1 for m in messages), output="truth")
        ctx.write([n * m for n, (m, _) in enumerate(zip(messages, self.edges, strict=False))], output="zip")
        ctx.write([source + weight for source, weight in self.in_edges], output="in")


class Collections(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        pairs = [((n * self.id) % 3, n) for n in range(7)]
        ctx.write(sorted(pairs, key=lambda pair: pair[0], reverse=True), [n for _, n in reversed(pairs)])
        numbers = []
        for _, n in pairs:
            numbers.append(n * 5 % 7)
        numbers.sort()
        seen = {self.id % 2}
        seen.add(1)
        votes = {}
        for key, n in pairs:
            votes[key] = votes.get(key, 0) + n
        ctx.write(numbers, bisect.bisect_left(numbers, 3), len(seen), votes[0], 2 in votes, output="more")


class Helpers(ag.Vertex[Point, Point]):
    OFFSET = 10

    def setup(self, ctx):
        self.value = Point(self.id)

    @property
    def length(self):
        return math.hypot(self.value.x, self.value.y)

    @staticmethod
    def half(number):
        return number / 2

    def count_edges(self, ctx, name):
        ctx.count(name, self.out_degree)

    def compute(self, ctx, messages):
        point = self.value
        for x, y in messages:
            point = Point(y=point.y + y, x=0) if x > 2 else point._replace(x=x + 1)
        self.value = point
        self.count_edges(ctx, "arcs")
        ctx.send_to_neighbors(self, point)
        ctx.write(scaled(self.id), scaled(0.5, plus=self.OFFSET), self.half(PAIR[0]), TABLE[ctx.superstep])
        ctx.write(self.length > 3, Color.BLUE + self.id, output="more")


class Inheriting(Helpers):
    OFFSET = 20

    def setup(self, ctx):
        super().setup(ctx)
        self.value = self.value._replace(y=1)

    def compute(self, ctx, messages):
        Helpers.compute(self, ctx, messages)
        if self.id == 4:
            self.vote_to_halt()


class Vectors(ag.Vertex[np.ndarray, np.ndarray]):
    def compute(self, ctx, messages):
        if self.value is None:
            self.value = np.array([1.0 * n for n in range(3)]) + ctx.params.bias[self.id % 2]
        if messages:
            self.value += sum(messages)
        self.value[0] += 1
        ctx.send_to_neighbors(self, self.value[::-1])
        self.value[1] = -1  # After sending, so nobody may see it.


class Lists(ag.Vertex[list[int], list[int]]):
    def setup(self, ctx):
        self.value = []

    def compute(self, ctx, messages):
        mine = self.value
        for message in messages:
            message.append(0)
            mine.extend(message[:2])
        mine.append(self.id)
        ctx.send_to_neighbors(self, mine)
        if len(mine) > 5:
            self.value = mine[3:]


class WholeDistances(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        best = math.inf
        for message in messages:
            best = min(best, message)
        if best < math.inf:
            self.value = best
        ctx.send_to_neighbors(self, self.value + self.id)


class RunningTotals(ag.Vertex[float, float]):
    """The list seems to hold ints until inference has been round the loop."""

    def compute(self, ctx, messages):
        total, totals = 0, []
        for edge in self.edges:
            total += edge.value
        for _ in range(2):
            totals.append((total, 1))
        for running, weight in totals:
            self.value += running * weight


class OptionalValue(ag.Vertex[float | None, float]):
    def compute(self, ctx, messages):
        least = None
        for message in messages:
            if least is None or message < least:
                least = message
        previous = self.value
        ctx.send_to_neighbors(self, 1.0 if previous is None else previous + self.id)
        self.value = least


@pytest.mark.parametrize(
    "program",
    [Builtins, Collections, Helpers, Inheriting, Lists, WholeDistances, RunningTotals, OptionalValue],
)
async def test_program(agree, graph, program):
    await agree(program, graph)


@pytest.mark.parametrize("combiner", [None, operator.add, np.maximum])
async def test_vectors(agree, graph, combiner):
    result = await agree(Vectors, graph, combiner=combiner, params={"bias": np.eye(2, 3)})
    assert all(value[1] == -1 for value in result.values.values())


async def test_lists_can_be_combined(agree, graph):
    await agree(Lists, graph, combiner=operator.add, max_supersteps=5)


class Names(ag.Vertex[tuple[ag.Id, int], ag.Id]):
    def setup(self, ctx):
        self.value = self.id, 0

    def compute(self, ctx, messages):
        least = min(self.value[0], min(messages, default="zzz"))
        self.value = least, self.value[1] + (self.id in ctx.params.chosen) + (self.id in ("c", "x"))
        ctx.send_to_in_neighbors(self, least)
        ctx.send("bb" if self.id == ctx.params.source else "b", self.id)
        ctx.write(self.id, "before" if self.id < "cc" else "after", self.id == 1)


async def test_strings_compare_as_strings_whether_or_not_they_are_ids(agree, named_graph):
    params = {"source": "d", "chosen": ["b", "no such id"]}
    result = await agree(Names, named_graph, params=params, on_missing="drop")
    assert rows(result)[:4] == [(id, "before" if id in "bc" else "after", False) for id in "bcde"]
    assert result.counters == {"dropped_messages": 3}


class Conditional(ag.Vertex[int, int]):
    """Uses values that are None or infinite, but only where they are not."""

    def compute(self, ctx, messages):
        last = ctx.aggregated("last")
        if ctx.params.bonus is not None:
            self.value += ctx.params.bonus[0]
        if ctx.superstep > 0:
            self.value += last[0] + ctx.aggregated("least")
        ctx.aggregate("last", (self.id, 0.5))
        ctx.aggregate("least", self.id)


class Last(ag.Aggregator):
    def aggregate(self, value, item):
        return item

    def merge(self, value, partial):
        return max(value, partial)


@pytest.mark.parametrize(("bonus", "expected"), [(None, 10), ((1, 2), 13)])
async def test_a_branch_that_is_not_taken_may_misuse_none(agree, graph, bonus, expected):
    aggregators = {"last": Last(), "least": ag.aggregators.Min()}
    result = await agree(Conditional, graph, params={"bonus": bonus}, aggregators=aggregators)
    assert set(result.values.values()) == {expected}


class Capped(ag.Combiner):
    def __init__(self, cap):
        self.cap = cap

    def combine(self, target, a, b):
        return min(a + b, self.cap * target)


@pytest.mark.parametrize("cap", [1, 100])
async def test_a_combiner_sees_its_target_and_its_own_attributes(agree, graph, cap):
    await agree(WholeDistances, graph, combiner=Capped(cap))


class Reporting(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        for extra in range(2):
            ctx.aggregate("sum", self.id / 7 + extra)
        ctx.aggregate("max", (self.id % 10, self.id))
        ctx.aggregate("mean", self.id)
        ctx.aggregate("bins", self.id)
        ctx.aggregate("ids", self.id)
        ctx.aggregate("huge", 2**62)


class Bins(ag.aggregators.Sum):
    def __init__(self, count):
        self.count = count

    def initial(self, ctx):
        return np.zeros(self.count, np.int64)

    def aggregate(self, value, item):
        value[item % self.count] += 1
        return value

    def merge(self, value, partial):
        return value + partial


class Ids(ag.Aggregator):
    def initial(self, ctx):
        return set()

    def aggregate(self, value, item):
        return value | {item % 5}

    def merge(self, value, partial):
        return value | partial


async def test_aggregators_over_more_items_than_python_takes_first(agree):
    graph, made = await ag.load([], vertices=range(3000), workers=2), ag.aggregators
    aggregators = {"sum": made.Sum(), "max": made.Max(), "mean": made.Mean(), "huge": made.Sum()}
    aggregators |= {"bins": Bins(3), "ids": Ids()}
    aggregated = (await agree(Reporting, graph, aggregators=aggregators, max_supersteps=1)).aggregated
    assert aggregated["sum"] == pytest.approx(2 * sum(range(3000)) / 7 + 3000)
    assert (aggregated["max"], aggregated["mean"], aggregated["huge"]) == ((9, 2999), 1499.5, 3000 * 2**62)
    assert (aggregated["bins"].tolist(), aggregated["ids"]) == ([1000] * 3, {0, 1, 2, 3, 4})

    result = await ag.Job(Reporting, aggregators=aggregators, max_supersteps=1).run(graph, mode="compiled")
    assert "Ids.aggregate" in result.mode_reason
    assert not any(name in result.mode_reason for name in ("Bins", "Max", "Mean"))

"""Methods that users' tuples, enums, numbers, vertices and combiners override, which Numba would not call."""

import enum
import heapq
import subprocess
import sys
from typing import NamedTuple

import pytest

import asyncgraph as ag

pytestmark = pytest.mark.usefixtures("eager")


class Offer(NamedTuple):
    seller: int
    price: int

    def __lt__(self, other):
        return self.price < other.price

    def __repr__(self):
        return f"{self.price} from {self.seller}"


class Tag(NamedTuple):
    id: int
    seen: int

    def __eq__(self, other):
        return self.id == other.id

    def __hash__(self):
        return self.id


class Stock(NamedTuple):
    amount: int

    def __bool__(self):
        return self.amount > 0


class Pair(NamedTuple):
    low: int
    high: int


class Capped(Pair):
    @property
    def high(self):
        return 9


class Defaulted(Pair):
    def __new__(cls, low, high):
        return super().__new__(cls, low or 1, high)


class Urgency(enum.IntEnum):
    HIGH = 1
    LOW = 2

    def __lt__(self, other):
        return int(self) > int(other)


class Access(enum.IntFlag):
    READ = 1
    WRITE = 2


class Hours(int):
    def __add__(self, other):
        return (int(self) + other) % 24


LATE = Hours(23)
SHIFTS = LATE, Hours(7)


def from_a_heap(one):
    offers = [Offer(one, 5), Offer(2, 3)]
    heapq.heapify(offers)
    return offers[0].seller


LEFT_TO_PYTHON = {
    "order": lambda one: Offer(one, 5) < Offer(2, 3),
    "min": lambda one: min(Offer(one, 5), Offer(2, 3)).seller,
    "sorted": lambda one: sorted([Offer(one, 5), Offer(2, 3)])[0].seller,
    "key": lambda one: min([one, 2], key=lambda seller: Offer(seller, -seller)),
    "within a tuple": lambda one: (0, Offer(one, 5)) < (0, Offer(2, 3)),
    "heap": from_a_heap,
    "search": lambda one: Tag(one, 0) in [Tag(1, 1)],
    "set": lambda one: len({Tag(one, 0), Tag(1, 1)}),
    "dict": lambda one: len({Tag(one, 0): 0, Tag(1, 1): 1}),
    "truth": lambda one: bool(Stock(one - 1)),
    "field": lambda one: Capped(one, 2).high,
    "constructor": lambda one: Defaulted(one - 1, 2).low,
    "enum": lambda one: Urgency.HIGH < Urgency.LOW,
    "inverted flag": lambda one: ~Access.READ + one,
    "flag and a negative": lambda one: (Access.READ | -2 * one) + 0,
    "number": lambda one: LATE + one,
    "number in a tuple": lambda one: SHIFTS[0] + one,
}
COMPILED = {
    "fields": lambda one: Offer(one, 5)._replace(seller=2).seller + sum([o.price for o in [Offer(one, 3)]]),
    "equality": lambda one: Offer(one, 5) != Offer(1, 3),
    "sorted by a key": lambda one: sorted([Tag(2, 0), Tag(one, 1)], key=lambda tag: tag.id)[0].seen,
    "flags": lambda one: int((Access.READ | Access.WRITE) & one),
}


@pytest.mark.parametrize("name", [*LEFT_TO_PYTHON, *COMPILED])
async def test_an_expression_has_pythons_value(name):
    function = (LEFT_TO_PYTHON | COMPILED)[name]

    class Calling(ag.Vertex[int, None]):
        def compute(self, ctx, messages):
            self.value = function(self.id)

    result = await ag.Job(Calling, max_supersteps=1).run(await ag.load([], vertices=[1]), mode="compiled")
    assert result.values[1] == function(1)
    assert ("left to Python" in result.mode_reason) == (name in LEFT_TO_PYTHON)


class Doubling(ag.Vertex[int, None]):
    def __setattr__(self, name, value):
        super().__setattr__(name, 2 * value if name == "value" else value)

    def compute(self, ctx, messages):
        self.value = 3


async def test_a_vertex_that_intercepts_assignments(graph):
    assert (await ag.Job(Doubling, max_supersteps=1).run(graph)).values[1] == 6


class Choosing(ag.Combiner):
    def __init__(self, choose):
        self.choose = choose

    def choose(self, a, b):
        return min(a, b)

    def combine(self, target, a, b):
        return self.choose(a, b)


class Reporting(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        ctx.send(1, self.id)
        self.value = sum(messages)


async def test_a_method_that_the_instance_replaces(graph):
    assert (await ag.Job(Reporting, combiner=Choosing(max), max_supersteps=2).run(graph)).values[1] == 4


BIDDING = """
import asyncio, sys
from typing import NamedTuple
import asyncgraph as ag

class Offer(NamedTuple):
    seller: int
    price: int

    if sys.argv[1] == "by price":
        def __lt__(self, other):
            return self.price < other.price

class Bidding(ag.Vertex[int, Offer]):
    def compute(self, ctx, messages):
        ctx.send(1, Offer(self.id, -self.id))
        for offer in messages:
            self.value = offer.seller

async def main():
    graph = await ag.load([(1, 2), (2, 3)], workers=1)
    print((await ag.Job(Bidding, combiner=min, max_supersteps=2).run(graph, mode="compiled")).values[1])

asyncio.run(main())
"""


@pytest.mark.in_process
def test_a_cached_combiner_is_not_used_once_its_messages_have_an_order_of_their_own():
    def winner(order):
        return subprocess.run([sys.executable, "-c", BIDDING, order], capture_output=True, text=True).stdout

    assert (winner("by seller"), winner("by price")) == ("1\n", "3\n")

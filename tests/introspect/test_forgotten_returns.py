"""A combiner that is not a function of two messages, and methods that forget to return."""

import math
import statistics
from typing import NamedTuple

import numpy as np
import pytest

import asyncgraph as ag

NOBODY = None
WINNERS = {(1, 9): [9]}


class Gathering(ag.Vertex[int, int]):
    """Vertex 0 hears from 1, 2, 3 and 4."""

    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id:
            ctx.send(0, self.id - ctx.params.less)
        for message in messages:
            self.value = message
        self.vote_to_halt()


class Untyped(ag.Vertex):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id:
            ctx.send(0, [self.id])
            ctx.aggregate("all", self.id)
        self.value = list(messages)
        self.vote_to_halt()


class Collecting(ag.Aggregator):
    def initial(self, ctx):
        return []

    def aggregate(self, value, item):
        return [*value, item]

    def merge(self, value, partial):
        return value + partial


@pytest.fixture
async def graph():
    return await ag.load([], vertices=list(range(5)), workers=2)


def untyped(combiner=None, **methods):
    aggregator = type("Mine", (Collecting,), methods)()
    return ag.Job(Untyped, combiner=combiner, aggregators={"all": aggregator}, max_supersteps=2)


@pytest.mark.parametrize("less", [0, 1])
@pytest.mark.parametrize("combiner", [sum, min, max, math.prod, any, all])
async def test_a_builtin_over_a_collection_combines(graph, mode, combiner, less):
    result = await ag.Job(Gathering, combiner=combiner, params={"less": less}).run(graph, mode=mode)
    combined = bool(result.values[0]) if combiner in (any, all) else result.values[0]
    assert combined == combiner([id - less for id in (1, 2, 3, 4)])


@pytest.mark.parametrize(
    "combiner",
    [np.sum, np.max, np.mean, math.fsum, statistics.fmean, len, sorted, lambda all: 0, lambda id, a, b: a],
)
def test_any_other_function_that_takes_no_two_messages_is_refused(combiner):
    with pytest.raises(ag.InputError, match=f"two messages at a time, which `{combiner.__name__}` does not"):
        ag.Job(Gathering, combiner=combiner)


@pytest.mark.parametrize("combiner", [np.add, np.maximum, math.hypot, lambda *both: 0, lambda a, b, c=0: a])
def test_a_function_that_takes_two_messages_is_taken(combiner):
    assert ag.Job(Gathering, combiner=combiner)._program.combiner is combiner


@pytest.mark.parametrize("base", [ag.Vertex, ag.Vertex[int, tuple[int, float]]])
async def test_sum_does_not_join_tuples(graph, base):
    class Averaging(base):
        def compute(self, ctx, messages):
            ctx.send(0, (1, 0.5))

    with pytest.raises(ag.ProgramError, match="`sum` does not add tuples field by field"):
        await ag.Job(Averaging, combiner=sum, max_supersteps=1).run(graph)


class Vector(NamedTuple):
    x: int

    def __add__(self, other):
        return Vector(self.x + other.x)


@pytest.mark.parametrize(("message", "total"), [(0.5, 2.5), (Vector(2), Vector(10))])
async def test_sum_adds_what_is_not_declared(graph, message, total):
    class Adding(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = list(messages)
            ctx.send(0, message)

    assert (await ag.Job(Adding, combiner=sum, max_supersteps=2).run(graph)).values[0] == [total]


def adds_in_place(a, b):
    a += b


def keeps_the_larger(a, b):  # noqa: RET503
    if b < a:
        return a


class Extending(ag.Combiner):
    def combine(self, target, a, b):
        a.extend(b)


@pytest.mark.parametrize(
    "combiner",
    [
        adds_in_place,
        keeps_the_larger,
        lambda a, b: a.extend(b),
        lambda a, b: adds_in_place(a, b),
        list.extend,
        Extending(),
    ],
)
async def test_a_combiner_that_returns_nothing(graph, combiner):
    with pytest.raises(ag.ProgramError, match=r"ombine.*, vertex 0, superstep 0: .* returned nothing"):
        await untyped(combiner).run(graph)


@pytest.mark.parametrize("combiner", [adds_in_place, keeps_the_larger])
async def test_machine_code_does_not_take_nothing_for_a_message(graph, combiner, monkeypatch):
    monkeypatch.setattr("asyncgraph.execution.modes.WORTH_COMPILING", 0)
    for mode in "auto", "compiled":
        with pytest.raises(ag.ProgramError, match=f"`{combiner.__name__}` returned nothing"):
            await ag.Job(Gathering, combiner=combiner, params={"less": 0}).run(graph, mode=mode)


def agreed(a, b):
    return a if a == b else None


def given_up(a, b):
    if a == b:
        return a
    return  # noqa: RET502


@pytest.mark.parametrize(
    "combiner", [agreed, given_up, lambda a, b: None, lambda a, b: agreed(b, a), lambda a, b: NOBODY]
)
async def test_a_combiner_may_mean_none(graph, combiner):
    assert (await untyped(combiner).run(graph)).values[0] == [None]


async def test_a_none_may_come_from_data(graph):
    def winner(a, b):
        return a and b and WINNERS.get((*a, *b))

    job = untyped(winner, aggregate=lambda self, value, item: WINNERS.get(item), merge=lambda self, a, b: a)
    result = await job.run(graph)
    assert (result.values[0], result.aggregated) == ([None], {"all": []})


def appends(self, value, item):
    value.append(item)


def starts_late(self, value, item):
    if value is None:
        value = []
    value.append(item)


def extends(self, value, partial):
    value.extend(partial)


def stub(self, value, partial):
    pass


def sorts(self, ctx, value):
    value.sort()


def doubles(self, ctx, value):
    value *= 2


def compares(self, ctx, value):
    len(value) > 3  # noqa: B015


def pairs(self, ctx):
    ctx.superstep, 0  # noqa: B018


@pytest.mark.parametrize(
    ("hook", "methods"),
    [
        ("aggregate", {"aggregate": appends}),
        ("aggregate", {"aggregate": starts_late, "initial": ag.Aggregator.initial}),
        ("merge", {"merge": extends}),
        ("merge", {"merge": stub}),
        ("merge", {"merge": lambda self, value, partial: value.extend(partial)}),
        ("finish", {"finish": sorts}),
        ("finish", {"finish": doubles}),
        ("terminate", {"terminate": compares}),
        ("initial", {"initial": pairs}),
        ("startup", {"startup": pairs}),
    ],
)
async def test_a_method_of_an_aggregator_that_returns_nothing(graph, hook, methods):
    with pytest.raises(ag.ProgramError, match=r"returned nothing\. It must return") as caught:
        await untyped(**methods).run(graph)
    assert caught.value.hook == f"Mine.{hook}"


async def test_an_aggregator_may_have_no_value_yet_and_methods_that_only_report(graph):
    def reports(self, ctx, value):
        if value == 5:
            raise ValueError
        ctx.write(value)

    job = untyped(
        initial=ag.Aggregator.initial,
        aggregate=lambda self, value, item: item if item == 4 else value,
        merge=lambda self, value, partial: value or partial,
        finish=reports,
        terminate=reports,
    )
    assert (await job.run(graph)).outputs["default"]["c0"].to_pylist() == [4, None, None, None]


@pytest.mark.in_process
async def test_an_aggregator_may_only_pass_its_items_on(graph):
    seen = []

    def passes_on(self, value, item):
        seen.append(item)

    result = await untyped(initial=ag.Aggregator.initial, aggregate=passes_on, merge=stub).run(graph)
    assert (result.aggregated, set(seen)) == ({"all": None}, {1, 2, 3, 4})


async def test_a_resolver_that_returns_nothing_removes_no_vertex(graph):
    class Linking(ag.Vertex):
        def compute(self, ctx, messages):
            ctx.add_edge(1, 1)

    class Forgetful(ag.resolvers.Default):
        def resolve(self, id, vertex, changes, has_messages):
            super().resolve(id, vertex, changes, has_messages)

    with pytest.raises(ag.ProgramError, match=r"Forgetful.resolve, vertex 1, .*`resolve` returned nothing"):
        await ag.Job(Linking, resolver=Forgetful(), max_supersteps=1).run(graph)

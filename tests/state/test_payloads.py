"""Values, edge values and messages keep their types, and are never shared between holders."""

import dataclasses
import enum
from typing import NamedTuple

import msgspec
import numpy as np
import pytest
from engine.support import isolated

import asyncgraph as ag


class Box(msgspec.Struct):
    name: str
    contents: list


@dataclasses.dataclass
class Route:
    stops: list
    ends: tuple


class Hop(NamedTuple):
    via: ag.Id
    cost: float


PAYLOADS = {
    "struct": (lambda: Box("p", [(1, 2)]), lambda box: box.contents.clear()),
    "dataclass": (lambda: Route([{1}], (2, 3.0)), lambda route: route.stops.clear()),
    "tuple": (lambda: (1, "a", [2.0]), lambda parts: parts[2].clear()),
    "named tuple": (lambda: Hop(1, 2.0), lambda hop: None),
    "list": (lambda: [1, 2], list.clear),
    "set": (lambda: {1, 2}, set.clear),
    "dict": (lambda: {(1, 2): b"x"}, dict.clear),
    "vector": (lambda: np.array([1.5, 2.5]), lambda array: array.fill(0)),
    "matrix": (lambda: np.arange(6, dtype=np.int8).reshape(2, 3).T, lambda array: array.fill(0)),
    "huge integer": (lambda: -(2**80), lambda number: None),
    "bool": (lambda: True, lambda truth: None),
}


class SendsPayload(ag.Vertex):
    """Vertex 0 stores and sends one object, and then mutates it. So does each vertex that receives it."""

    def compute(self, ctx, messages):
        if (ctx.superstep, self.id) == (0, 0):
            payload = ctx.params.make()
            ctx.send(1, payload)
            ctx.send_to_neighbors(self, payload)
            ctx.add_vertex(9, payload, [(1, payload)])
            self.add_edge(3, payload)
            ctx.params.spoil(payload)
            self.value = ctx.params.make()
        if ctx.superstep == 1 and self.id != 0:
            self.value = self.value if self.id == 9 else [repr(message) for message in messages]
            for message in messages:
                ctx.params.spoil(message)
        self.vote_to_halt()


class ReadsEdges(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = [edge.value for edge in self.edges], [edge.value for edge in self.in_edges]
        self.vote_to_halt()


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("kind", PAYLOADS)
async def test_a_payload_arrives_as_it_was_sent(kind, workers):
    make, spoil = PAYLOADS[kind]
    graph = await ag.load([(0, 1, "x"), (0, 2, "y")], vertices=[3], workers=workers)
    result = await ag.Job(SendsPayload, params={"make": make, "spoil": spoil}).run(graph)
    sent = repr(make())
    assert repr(dict(result.values)) == repr({0: make(), 1: [sent] * 2, 2: [sent], 3: None, 9: make()})
    edges = (await ag.Job(ReadsEdges).run(result.graph)).values
    assert repr([edges[0][0], edges[1][1], edges[3][1]]) == repr(
        [["x", "y", make()], ["x", make()], [make()]]
    )


async def test_values_and_edge_values_can_change_in_place_without_touching_the_input():
    class Appends(ag.Vertex):
        def compute(self, ctx, messages):
            self.value.stops.append(ctx.superstep)
            for edge in self.edges:
                edge.value.add(ctx.superstep)

    graph = await ag.load([(0, 1, {7})], vertices=[(0, Route([], ())), (1, Route([5], ()))], workers=2)
    for _ in range(2):
        result = await ag.Job(Appends, max_supersteps=2).run(graph)
        assert result.values == {0: Route([0, 1], ()), 1: Route([5, 0, 1], ())}
        assert (await ag.Job(ReadsEdges).run(result.graph)).values[1] == ([], [{0, 1, 7}])


async def test_a_combiner_may_change_its_arguments():
    class Announces(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = list(messages)
            ctx.send_to_neighbors(self, {self.id})

    graph = await ag.load([(0, 2), (0, 3), (1, 2), (4, 3)], workers=2)
    result = await ag.Job(Announces, combiner=set.__ior__, max_supersteps=2).run(graph)
    assert (result.values[2], result.values[3]) == ([{0, 1}], [{0, 4}])


class Forwards(ag.Vertex[Hop, tuple[Hop, list[float]]]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0:
            costs = [0.5, 0.25]
            ctx.send_to_neighbors(self, (Hop(self.id, 1.0), costs))
            costs[0] = 100.0
        for hop, costs in messages:
            self.value = Hop(hop.via, hop.cost + costs[0] + costs[1])
        self.vote_to_halt()


@pytest.mark.parametrize("workers", [1, 4])
async def test_declared_records_keep_their_types(mode, workers):
    graph = await ag.load([("a", "b"), ("b", "c")], workers=workers)
    result = await ag.Job(Forwards).run(graph, mode=mode)
    assert repr(dict(result.values)) == repr({"a": None, "b": Hop("a", 1.75), "c": Hop("b", 1.75)})


@pytest.mark.parametrize(
    ("program", "first"),
    [(ag.Vertex[int, int], 0), (ag.Vertex[float, int], 0.0), (ag.Vertex[Hop, int], None), (ag.Vertex, None)],
)
async def test_a_number_starts_at_zero_and_anything_else_at_none(program, first):
    class Idle(program):
        def compute(self, ctx, messages):
            self.vote_to_halt()

    assert repr((await ag.Job(Idle).run(await isolated([0]))).values[0]) == repr(first)


def edit_edge(self, ctx, thing):
    self.edges[0].value = thing


@pytest.mark.parametrize(
    "use",
    [
        lambda self, ctx, thing: ctx.send(self.id, thing),
        lambda self, ctx, thing: ctx.send_to_neighbors(self, [thing]),
        lambda self, ctx, thing: setattr(self, "value", {"key": thing}),
        lambda self, ctx, thing: self.value.append(thing),
        lambda self, ctx, thing: self.add_edge(0, thing),
        lambda self, ctx, thing: ctx.add_vertex(9, thing),
        lambda self, ctx, thing: ctx.write(thing),
        edit_edge,
    ],
)
async def test_what_cannot_be_encoded_fails_alike_on_one_worker_and_on_four(use):
    class Careless(ag.Vertex):
        def setup(self, ctx):
            self.value = []

        def compute(self, ctx, messages):
            if self.id == 2:
                use(self, ctx, object())

    errors = set()
    for workers in 1, 4:
        with pytest.raises(ag.ProgramError) as caught:
            await ag.Job(Careless, max_supersteps=1).run(await ag.load([(1, 2), (2, 3)], workers=workers))
        errors.add(str(caught.value))
    [error] = errors
    assert error.startswith("compute, vertex 2, superstep 0: TypeError: cannot encode a object")


class Size(NamedTuple):
    width: int
    height: int


class Paper(Size, enum.Enum):
    A4 = 210, 297


@pytest.mark.parametrize("base", [ag.Vertex, ag.Vertex[Paper, Paper]])
async def test_a_member_of_an_enum_of_named_tuples_stays_that_member(base):
    class Posting(base):
        def compute(self, ctx, messages):
            ctx.count("members", sum(paper is Paper.A4 for paper in (self.value, *messages)))
            self.value = Paper.A4
            ctx.send(self.id, Paper.A4)

    result = await ag.Job(Posting, max_supersteps=2).run(await ag.load([], vertices=[1]))
    assert result.counters == {"members": 2}

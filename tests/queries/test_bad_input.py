"""A bad argument or edge is an `InputError` that says which."""

import enum
import math

import numpy as np
import pyarrow as pa
import pytest

import asyncgraph as ag
from asyncgraph.queries import prepare, related, route, similar, within


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda g: route(g, 9, 1), "`source`: 9 is not a vertex"),
        (lambda g: route(g, 1, 12), "`target`: 12 is not a vertex"),
        (lambda g: route(g, 1, "2"), "`target`: '2' is not a vertex.* Did you mean 2"),
        (lambda g: route(g, None, 2), "`source` must be a vertex id"),
        (lambda g: route(g, 1, 2, weight="km"), "`weight`: the graph has no edge property 'km'"),
        (lambda g: within(g, "1", hops=1), "`source`: '1' is not a vertex.* Did you mean 1"),
        (lambda g: within(g, 1), "needs `hops` or `distance`"),
        (lambda g: within(g, 1, hops=1.5), "`hops` must be a whole number"),
        (lambda g: within(g, 1, distance=-1), "`distance` must be"),
        (lambda g: within(g, 1, distance=math.nan), "`distance` must be"),
        (lambda g: within(g, 1, hops=1, direction="up"), "`direction` must be one of 'out', 'in', 'both'"),
        (lambda g: related(g, [1, 9]), "`seeds`: 9 is not a vertex"),
        (lambda g: related(g, 1), r"`seeds` must be a list of ids, not 1. Write \[1\]"),
        (lambda g: related(g, {1: 0.5}), "`seeds` must be a list of ids"),
        (lambda g: related(g, [1], damping=1), "`damping` must be below 1"),
        (lambda g: related(g, [1], epsilon=-1), "`epsilon` must be"),
        (lambda g: related(g, [1], top=-1), "`top` must be a whole number"),
        (lambda g: similar(g, 9), "`id`: 9 is not a vertex"),
        (lambda g: similar(g, 1, metric="cosine"), "`metric` must be one of 'jaccard'"),
        (lambda g: prepare("roads.csv"), "takes a Graph or a LiveGraph"),
    ],
)
async def test_a_bad_argument_is_named(ask, message):
    with pytest.raises(ag.InputError, match=message):
        await ask(await ag.load([(1, 2)]))


@pytest.mark.parametrize("weight", [-1.0, math.nan])
@pytest.mark.parametrize(
    "ask",
    [
        lambda g: route(g, "b", "d", weight="km"),
        lambda g: route(g, "a", "c", weight="km"),
        lambda g: within(g, "a", distance=5, weight="km"),
        lambda g: within(g, "d", distance=5, direction="in", weight="km"),
        lambda g: related(g, ["a"], weight="km"),
    ],
)
async def test_a_bad_weight_on_the_way_names_the_edge(ask, weight):
    edges = {"source": list("abc"), "target": list("bcd"), "value": [1, 1, 1], "km": [1.0, weight, 1.0]}
    with pytest.raises(ag.InputError, match="edge from 'b' to 'c'"):
        await ask(await ag.load(pa.table(edges)))


async def test_an_edge_of_infinite_length_is_not_followed():
    graph = await ag.load([(1, 2, 1.0), (2, 3, math.inf)])
    assert await route(graph, 1, 3) is None
    assert await within(graph, 1, distance=math.inf) == {1: 0, 2: 1}


async def test_ids_may_be_numpy_s_or_an_enum_s():
    assert await route(await ag.load([(1, 2)]), np.int32(1), np.uint64(2)) == (1, [1, 2])
    town = enum.Enum("Town", {"OSLO": "a"}, type=str)
    assert await route(await ag.load([("a", "b")]), town.OSLO, np.str_("b")) == (1, ["a", "b"])


async def test_edge_values_that_are_not_numbers():
    graph = await ag.load([(1, 2, (0, 1)), (2, 3, (1, 1))])
    for question in ag.queries.route(graph, 1, 3), ag.queries.within(graph, 1, distance=np.float32(3)):
        with pytest.raises(ag.InputError, match="edges are not numbers"):
            await question


async def test_seeds_may_be_an_arrow_column():
    graph = await ag.load([(1, 2), (2, 3)])
    assert [
        id for id, _ in await ag.queries.related(graph, (await graph.edges_of(1))["target"], epsilon=0.1)
    ] == [3]


async def test_an_edge_to_a_removed_vertex_is_not_followed():
    class RemoveTwo(ag.Vertex):
        def compute(self, ctx, messages):
            if self.id == 2:
                ctx.remove_vertex(2)
            self.vote_to_halt()

    graph = (await ag.Job(RemoveTwo).run(await ag.load([(1, 2, 1), (2, 3, 1), (1, 3, 5), (4, 3, 1)]))).graph
    assert await ag.queries.route(graph, 1, 3) == (5, [1, 3])
    assert await ag.queries.within(graph, 1, hops=2) == {1: 0, 3: 1}
    assert [id for id, _ in await ag.queries.related(graph, [1])] == [3]
    assert await ag.queries.similar(graph, 1, metric="common") == [(4, 1.0)]

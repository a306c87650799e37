"""`Graph.with_properties` and `Graph.vertices`."""

from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
from graph.derived.cases import DAY, contents, edited, tables
from graph.labelled import labelled

import asyncgraph as ag


@pytest.mark.parametrize("id_of", [int, str])
async def test_results_and_mappings_become_columns(id_of):
    edges, listed = tables(id_of)
    graph = await edited(await labelled(edges, listed, workers=3))
    result = await ag.algorithms.pagerank().run(await graph.select(undirected=True), mode="python")
    days, sizes = {id_of(101): DAY, id_of(3): None}, {id_of(7): np.int32(1), id_of(2): 2.5}
    extended = await graph.with_properties(rank=result, day=days, people=sizes, self={})

    assert extended.vertex_properties == ("country", "people", "rank", "day", "self")
    assert graph.vertex_properties == ("country", "people")
    countries = dict(zip(listed["id"], listed["country"], strict=True))
    values = {id_of(n): n % 4 for n in range(20) if n % 5} | {id_of(n): 9 for n in (101, 106, 111, 116)}
    vertices, edges = await contents(extended)
    assert edges == (await contents(graph))[1]
    assert vertices == [
        {"id": id, "value": value, "country": countries.get(id), "people": sizes.get(id)}
        | {"rank": result.values[id], "day": days.get(id), "self": None}
        for id, value in sorted(values.items())
    ]


async def test_text_that_came_as_views_is_listed_as_views():
    listed = {"id": list(range(80)), "kind": pa.array(["a", "b"] * 40, pa.string_view())}
    graph = await labelled({"source": [1], "target": [2]}, listed)
    assert (await graph.vertices())["kind"].combine_chunks() == listed["kind"]


@pytest.mark.parametrize(
    ("properties", "problem"),
    [
        *[({name: {}}, f"cannot be named '{name}'") for name in ("source", "target", "value", "id")],
        ({"x": {1: 1, 77: 2}}, "`x` has a value for 77, which is not a vertex"),
        ({"x": {5: 1}}, "`x` has a value for 5, which is not a vertex"),
        ({"x": {"1": 1}}, "`x`: '1' cannot be a vertex id"),
        ({"x": {1: 1, 2: None, 3: "a"}}, "mixed types: 1 for vertex 1 and 'a' for vertex 3"),
        ({"x": {1: 1.5, 2: True}}, "mixed types: 1.5 for vertex 1 and True for vertex 2"),
        ({"x": {1: DAY, 2: 3}}, "mixed types"),
        ({"x": {1: datetime(2020, 1, 1), 2: datetime(2020, 1, 1, tzinfo=UTC)}}, "mixed types"),
        ({"x": {1: 2**70}}, "the values of `x` do not make an Arrow column"),
        ({"x": [1, 2]}, "`x` must be a result or a mapping from id to value, not list"),
    ],
)
async def test_bad_properties(properties, problem):
    graph = await edited(await ag.load([(1, 2), (3, 5)], workers=2))
    with pytest.raises(ag.InputError, match=problem):
        await graph.with_properties(**properties)


class Returns(ag.Vertex[int, None]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 1:
            ctx.remove_vertex(2)
            ctx.add_vertex(2)
        self.vote_to_halt()


async def test_a_vertex_that_is_removed_and_added_in_one_superstep_is_new():
    graph = await (await ag.load([(1, 2)])).with_properties(name={1: "Ada", 2: "Bo"})
    vertices = await (await ag.Job(Returns).run(graph)).graph.vertices()
    assert vertices["name"].to_pylist() == ["Ada", None]

"""`Graph.select` gives what filtering lists of edges and vertices gives."""

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from graph.derived.cases import check_selections, contents, edited, tables
from graph.labelled import labelled

import asyncgraph as ag
from asyncgraph.concurrency import chunks


@pytest.mark.parametrize(("id_of", "workers", "chunk"), [(int, 1, 64), (str, 3, 1000)])
async def test_selections_before_and_after_edits(id_of, workers, chunk, monkeypatch):
    edges, vertices = tables(id_of)
    graph = await labelled(edges, vertices, workers=workers)
    rows = [dict(zip(edges, row, strict=True)) for row in zip(*edges.values(), strict=True)]
    assert (await contents(graph))[1] == sorted(rows, key=lambda row: row["source"])
    monkeypatch.setattr(chunks, "NUMBERS", chunk)
    await check_selections(graph)
    await check_selections(await edited(graph))


async def test_a_live_snapshot():
    async with ag.LiveGraph(await ag.load([(1, 2, 1.0), (2, 3, 5.0), (3, 4, 2.0)], workers=2)) as live:
        await live.apply([ag.AddVertex(9), ag.AddEdge(9, 1, 3.0), ag.RemoveVertex(4)])
        graph = await (await live.snapshot()).with_properties(name={9: "new"})
    selected = await graph.select(edges=pc.field("value") < 4, reverse=True)
    assert (await selected.to_arrow()).to_pydict() == {"source": [1, 2], "target": [9, 1], "value": [3, 1]}
    assert (await selected.vertices())["name"].to_pylist() == [None, None, None, "new"]


class Degrees(ag.Vertex[tuple[float, float], float]):
    def compute(self, ctx, messages):
        self.value = sum([edge.value for edge in self.edges], 0.0), float(len(self.in_edges))
        self.vote_to_halt()


async def test_a_job_sees_only_the_selection(mode):
    edges, vertices = tables()
    graph = (await ag.Job(Degrees).run(await labelled(edges, vertices), mode=mode)).graph
    graph = await graph.select(edges=pc.field("value") > 1, vertices=pc.field("id") > 4)
    whole = nx.MultiDiGraph()
    whole.add_nodes_from(range(20))
    arcs = zip(edges["source"], edges["target"], edges["value"], strict=True)
    whole.add_weighted_edges_from(arc for arc in arcs if arc[2] > 1)
    part = whole.subgraph(range(5, 20))
    values = (await ag.Job(Degrees).run(graph, mode=mode)).values
    assert values == {id: (part.out_degree(id, "weight"), part.in_degree(id)) for id in part}


async def test_vertices_by_the_values_of_a_result():
    result = await ag.algorithms.sssp(1).run(await ag.load([(1, 2), (2, 3), (3, 4)], workers=3))
    near = await result.graph.select(vertices=pc.field("value") < 2)
    assert (await near.vertices()).to_pydict() == {"id": [1, 2], "value": [0, 1]}


@pytest.mark.parametrize(
    ("values", "least"),
    [([float("nan"), 2.5, 0.1], 0.1), (["b", "a", "c"], "a"), ([2**60 + 1, 2**60], 2**60), ([7, 7], 7)],
)
async def test_simple_keeps_the_least_of_any_values(values, least):
    graph = await ag.load([(2, 2, least), *[(1, 2, value) for value in values]], workers=3)
    assert (await (await graph.select(simple=True)).to_arrow())["value"].to_pylist() == [least]


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"edges": pc.field("miles") > 1}, "unknown name 'miles'. The names are 'source', .* 'km', 'toll"),
        ({"vertices": pc.field("km") > 1}, "unknown name 'km'. The names are 'id', 'value', 'country'"),
        ({"edges": pc.field("km") + 1}, "gives int64, not true or false. Write a condition, such as edges="),
        ({"edges": pc.field("kind") > 1}, "cannot be computed: .* 'kind' is string"),
        ({"edges": pc.field(0) > 1}, "a column's number"),
        ({"edges": "km > 1"}, "must be a pyarrow.compute expression, not str. Write, for example"),
        ({"vertices": [1, 2]}, r'not list. .*pc.field\("id"\).isin'),
        ({"weight": "miles"}, "no edge property 'miles'"),
        ({"weight": "km", "reverse": True}, "the weight 'km' of the edge from .* is missing"),
        ({"simple": "no"}, "`simple` must be one of True, False"),
    ],
)
async def test_bad_arguments(arguments, problem):
    graph = await labelled(*tables())
    with pytest.raises(ag.InputError, match=problem):
        await graph.select(**arguments)


async def test_a_weight_settles_a_value_that_is_in_doubt():
    edges = pa.table({"source": [1, 1, 2], "target": [2, 2, 3], "km": [4, 3, 2], "minutes": [1.5, 2.5, 3.5]})
    graph = await ag.load(edges, workers=2)
    with pytest.raises(ag.InputError, match=r"names 'value', which is in doubt\. Use one of .* 'km'"):
        await graph.select(edges=pc.field("value") > 1)
    first = await graph.select(simple=True, undirected=True)
    with pytest.raises(ag.AsyncGraphError, match="weight"):
        await ag.algorithms.sssp(1).run(first)
    least = await graph.select(weight="km", simple=True)
    for settled, distance in (await first.select(weight="km"), 4), (least, 3):
        assert (await ag.algorithms.sssp(1).run(settled)).values == {1: 0, 2: distance, 3: distance + 2}


async def test_the_column_that_the_values_came_from_can_be_named():
    graph = await ag.load(pa.table({"source": [1, 1, 2], "target": [2, 3, 3], "cost": [4, 3, 2]}), workers=2)
    selected = await graph.select(edges=pc.field("cost") < 4, reverse=True)
    edges = (await selected.to_arrow(properties=True)).to_pydict()
    assert edges == {"source": [3, 3], "target": [1, 2], "value": [3, 2], "cost": [3, 2]}


async def test_large_integers_compare_with_a_float():
    graph = await labelled({"source": [1, 2, 3], "target": [2, 3, 1], "time": [2**30 + 1, None, 2**30 - 1]})
    later = await graph.select(edges=pc.field("time") >= 2.0**30)
    assert (await later.to_arrow(properties=True))["time"].to_pylist() == [2**30 + 1]

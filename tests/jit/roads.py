"""A small graph with properties, and what the tests of programs that read it share."""

import networkx as nx
import pyarrow as pa
import pytest

import asyncgraph as ag

long = pytest.mark.long
in_both_modes = pytest.mark.parametrize("mode", ["python", pytest.param("compiled", marks=long)])

ROADS = {
    "source": [1, 3, 1, 2, 3, 1, 4, 2],
    "target": [2, 1, 3, 3, 4, 2, 1, 4],
    "minutes": [4.0, 7.0, 9.5, 2.0, 0.25, 1.5, 3.0, 8.0],
    "km": [1, 2, 3, 40, 5, 6, 7, 8],
    "toll": [None, 2, None, 0, 1, 3, None, None],
    "kind": ["road", "rail", None, "road", "road", "", "road", "road"],
}
TOWNS = {"id": [1, 2, 3, 4], "country": ["NZ", "AU", None, "NZ"], "size": [10, 20, 30, 40]}
EDGES = pa.table(ROADS).to_pylist()


async def rows_of(vertex, graph, mode, *, supersteps=1, stays_compiled=True, **settings):
    result = await ag.Job(vertex, max_supersteps=supersteps, **settings).run(graph, mode=mode)
    assert not stays_compiled or "left to Python" not in result.mode_reason
    return sorted((tuple(row.values()) for row in result.outputs["default"].to_pylist()), key=repr)


def expected(rows):
    return sorted(rows, key=repr)


def distances(by):
    graph = nx.MultiDiGraph([(edge["source"], edge["target"], edge) for edge in EDGES])
    return nx.single_source_dijkstra_path_length(graph, 1, weight=by)

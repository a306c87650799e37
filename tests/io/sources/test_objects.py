"""Dicts, edge indexes, UUIDs, and the graphs of igraph and rustworkx."""

import uuid

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rustworkx

import asyncgraph as ag

ROADS = nx.DiGraph([("a", "b", {"weight": 2.5}), ("b", "c", {"weight": 4.0})])
ROADS.add_node("alone")
ARCS = list(ROADS.edges(data="weight"))
UUIDS = [uuid.uuid5(uuid.NAMESPACE_OID, str(number)) for number in range(3)] + [uuid.UUID(int=0)]


class Tensor:
    """What loading sees of a tensor of PyTorch or JAX."""

    __dlpack__ = None

    def __init__(self, rows):
        self._array = np.array(rows)
        self.shape = self._array.shape

    def __array__(self, dtype=None, copy=None):
        return self._array


async def test_uuids_become_their_text(tmp_path, load_arcs):
    columns = {"source": UUIDS[:3], "target": UUIDS[1:]}
    rows = list(zip(*columns.values(), strict=True))
    table = pa.table({name: pa.array([id.bytes for id in ids], pa.uuid()) for name, ids in columns.items()})
    pq.write_table(table, tmp_path / "g")
    expected = sorted((str(source), str(target), 1.0) for source, target in rows)
    frames = pd.DataFrame(columns), pl.DataFrame(columns)
    for source in (
        rows,
        nx.DiGraph(rows),
        nx.to_pandas_adjacency(nx.DiGraph(rows)),
        *frames,
        [table[:1], table[1:]],
        tmp_path / "g",
    ):
        assert await load_arcs(source) == expected


async def test_uuids_of_vertices_and_of_a_loader(values_of, load_arcs, refusal):
    class Plain(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(*record)

    one, other = UUIDS[:2]
    graph = await ag.load([(str(one), other)], vertices={one: 1, other: 2})
    assert values_of(graph) == {str(one): 1, str(other): 2}
    assert await load_arcs([(one, other)], loader=Plain()) == [(str(one), str(other), 1.0)]
    assert (await refusal([(one, other), (7, other)])).line == 2


@pytest.mark.parametrize("kind", [list, tuple, np.array, pa.array, pd.Series, pl.Series])
async def test_a_dict_of_columns(kind, load_arcs):
    columns = nx.to_pandas_edgelist(ROADS).to_dict("list")
    assert await load_arcs({name: kind(cells) for name, cells in columns.items()}) == ARCS


async def test_other_dicts_of_columns(load_arcs, values_of):
    assert await load_arcs(nx.to_pandas_edgelist(ROADS).to_dict()) == ARCS
    assert await load_arcs({"fan": range(2), "idol": [5, 6]}) == [(0, 5, 1.0), (1, 6, 1.0)]
    assert await load_arcs({"fan": ["x"], "idol": ["y"]}, columns=("idol", "fan")) == [("y", "x", 1.0)]
    assert values_of(await ag.load([], vertices={"id": [1, 2], "value": [5, 6]})) == {1: 5, 2: 6}
    assert values_of(await ag.load_points({"x": [1], "y": [2]}))[1].tolist() == [1, 2]


async def test_a_dict_of_neighbors(load_arcs, arcs_of):
    graph = await ag.load(nx.to_dict_of_lists(ROADS))
    assert (graph.num_vertices, await arcs_of(graph)) == (4, [("a", "b", 1.0), ("b", "c", 1.0)])
    pairs = {"a": [("b", 2.5)], "b": [("c", 4.0)]}
    for source in nx.to_dict_of_dicts(ROADS), ROADS.adj, {"a": {"b": 2.5}, "b": {"c": 4.0}}, pairs:
        assert await load_arcs(source) == ARCS
    assert await load_arcs({0: {1}, 1: np.array([0])}) == [(0, 1, 1.0), (1, 0, 1.0)]
    assert await load_arcs({"start": ["end"], "end": []}) == [("start", "end", 1.0)]
    assert await load_arcs({"a": ["b"]}) == [("a", "b", 1.0)]
    assert await load_arcs({}) == []


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"fan": ["x"], "idol": ["y"]}, "whether the keys 'fan', 'idol' are columns, or vertices"),
        ({"source": [1, 2], "target": [3]}, "column 'target' has 1 rows, and column 'source' has 2"),
        ({"source": {1, 2}, "target": {3, 4}}, "in no known order"),
        ({"edges": [(1, 2), (2, 3)]}, "the columns 'edges'"),
        ({"edges": [("a", "b")]}, "the columns 'edges'"),
        ({"a": "b"}, "has a str under 'a'"),
        (nx.to_dict_of_dicts(nx.MultiDiGraph([(1, 2), (1, 2)])), "give the multigraph itself"),
    ],
)
async def test_an_unclear_dict_is_refused(source, words, refusal):
    assert words in str(await refusal(source))


@pytest.mark.parametrize("expected", [ROADS, ROADS.to_undirected()], ids=["directed", "undirected"])
@pytest.mark.parametrize(
    "convert",
    [igraph.Graph.from_networkx, lambda graph: rustworkx.networkx_converter(graph, keep_attributes=True)],
    ids=["igraph", "rustworkx"],
)
async def test_a_graph_of_another_library(convert, expected, arcs_of):
    graph = await ag.load(convert(expected))
    arcs = sorted(expected.to_directed().edges(data="weight"))
    assert (graph.num_vertices, sorted(await arcs_of(graph))) == (4, arcs)


@pytest.mark.in_process
async def test_igraphs_names_and_indices(load_arcs, values_of, warned):
    assert await load_arcs(igraph.Graph.TupleList(ARCS, directed=True, weights=True)) == ARCS
    source = igraph.Graph(3, [(0, 1), (0, 1)], directed=True, vertex_attrs={"value": [5, 6, 7]})
    assert (await load_arcs(source), warned()) == ([(0, 1, 1.0)] * 2, "")
    source.vs["name"] = ["x", "x", "y"]
    assert values_of(await ag.load(source)) == {0: 5, 1: 6, 2: 7}
    assert "ids are the indices" in warned()


async def test_rustworkxs_payloads_and_indices(load_arcs):
    source = rustworkx.PyDiGraph()
    source.extend_from_weighted_edge_list([(0, 1, 3), (2, 3, 4)])
    source.remove_node(1)
    assert await load_arcs(source) == [(2, 3, 4)]
    for index in source.node_indices():
        source[index] = f"n{index}"
    assert await load_arcs(source) == [("n2", "n3", 4)]


@pytest.mark.parametrize("kind", [np.array, Tensor, list, lambda rows: tuple(np.array(rows))])
@pytest.mark.parametrize("edges", [1, 4, 70_000])
async def test_an_edge_index(kind, edges):
    sources, targets = list(range(edges)), list(range(1, edges + 1))
    arcs = await (await ag.load(kind([sources, targets]))).to_arrow()
    assert (arcs["source"].to_pylist(), arcs["target"].to_pylist()) == (sources, targets)


@pytest.mark.in_process
@pytest.mark.parametrize("rows", [[(0, 1), (2, 3)], [(0, 1, 2), (1, 2, 0)]])
async def test_two_rows_of_two_or_three(rows, load_arcs, refusal, warned):
    arcs = [(*row, 1.0)[:3] for row in rows]
    assert await load_arcs(np.array(rows)) == arcs
    assert f"a 2 x {len(rows[0])} array is read as one edge a row" in warned()
    assert "could be an edge index, or have one edge a row" in str(await refusal(Tensor(rows)))
    assert (await load_arcs(Tensor(rows), columns=list(range(len(rows[0])))), warned()) == (arcs, "")


async def test_two_wide_rows_stay_rows_where_columns_are_chosen(load_arcs, refusal):
    rows = [(1, 2, 5, 1999), (2, 3, 6, 2000)]
    assert await load_arcs(np.array(rows), columns=(0, 1, 2)) == [(1, 2, 5), (2, 3, 6)]
    assert "found 4 fields" in str(await refusal(rows))

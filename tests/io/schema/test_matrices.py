"""An adjacency matrix with labels has the edges that NetworkX finds in it."""

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import asyncgraph as ag

WEIGHTED = nx.DiGraph([("B", "A", {"weight": 2.5}), ("A", "C"), ("C", "C", {"weight": -1})])
WEIGHTED.add_node("alone")
GRAPHS = {
    "names": WEIGHTED,
    "numbers": nx.DiGraph([(7, 3), (3, 5)]),
    "two from 0": nx.DiGraph([(0, 1)]),
    "three from 0": nx.DiGraph([(0, 1), (1, 2)]),
    "five from 0": nx.cycle_graph(5, nx.DiGraph),
}


def arcs_in(graph):
    return sorted(graph.edges(data="weight", default=1))


@pytest.mark.parametrize("expected", GRAPHS.values(), ids=GRAPHS)
async def test_what_networkx_makes(expected, write, arcs_of):
    frame = nx.to_pandas_adjacency(expected)
    for source in frame, write(frame.to_csv()), pa.Table.from_pandas(frame):
        graph = await ag.load(source)
        assert (graph.num_vertices, sorted(await arcs_of(graph))) == (len(expected), arcs_in(expected))


async def test_other_forms_of_a_frame(load_arcs):
    frame = nx.to_pandas_adjacency(WEIGHTED)
    gaps = nx.to_pandas_adjacency(WEIGHTED, nonedge=float("nan"))
    for source in gaps, frame.iloc[::-1], pl.from_pandas(frame.reset_index()):
        assert sorted(await load_arcs(source)) == arcs_in(WEIGHTED)
    assert sorted(await load_arcs(frame != 0)) == sorted((*edge, 1.0) for edge in WEIGHTED.edges)


@pytest.mark.parametrize(
    "text",
    [
        ",A,B\nA,0,1\nB,3,0\n",
        "\tA\tB\r\nA\t\t1\r\nB\t3\t\r\n",
        ",A,B,\nA,0,1,\nB,3,0,\n",
        "name;B;A\nA;1;0\nB;0;3\n",
        '"A" "B"\n"A" 0 1\n"B" 3 0\n',
        "Who knows whom,,\n,A,B\nA,0,1\nB,3,0\n",
    ],
)
async def test_text(text, write, load_arcs, warned):
    assert (await load_arcs(write(text)), warned()) == ([("A", "B", 1), ("B", "A", 3)], "")


@pytest.mark.long
async def test_more_rows_than_the_sample(write, load_arcs):
    expected = nx.gnm_random_graph(230, 500, seed=1, directed=True)
    assert sorted(await load_arcs(write(nx.to_pandas_adjacency(expected).to_csv()))) == arcs_in(expected)


async def test_a_symmetric_matrix_has_each_undirected_edge_once(load_arcs):
    expected = nx.Graph([("A", "B"), ("B", "C"), ("C", "C")])
    for directed in None, False:
        arcs = await load_arcs(nx.to_pandas_adjacency(expected), directed=directed)
        assert sorted(arcs) == arcs_in(expected.to_directed())


async def test_a_few_edges_with_pandas_own_labels_are_no_matrix(write, load_arcs):
    rows = [(0, 1, 5), (1, 2, 5), (2, 0, 5)]
    for source in pd.DataFrame(rows), write(pd.DataFrame(rows).to_csv(), "a"):
        assert await load_arcs(source) == rows
    assert await load_arcs(pd.DataFrame([(0.0, 1.0), (2.0, 0.0)])) == [(0, 1, 1.0), (2, 0, 1.0)]
    assert len(await load_arcs(write("x,1,2\n1,0,1\n2,1,0\n"))) == 3


@pytest.mark.parametrize(
    ("text", "line", "column"),
    [(",A,B\nA,0,1\nB,x,0\n", 3, "A"), (",A,B,C,D\nA,0,1,0,0\nB,1,0,0,0\nD,0,0,0,0\n", None, "C")],
)
async def test_a_fault_is_reported_at_its_place(text, line, column, write, refusal):
    error = await refusal(write(text))
    assert (error.line, error.column) == (line, column)

"""Graphs, matrices and cursors of other libraries."""

import asyncio
import contextlib
import sqlite3
import threading
import time

import duckdb
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.sparse import csgraph

import asyncgraph as ag

QUERY = "SELECT 0.5 AS weight, 2 AS dst, 1 AS src UNION ALL SELECT 1.5, 3, 2"
ARCS = [(1, 2, 0.5), (2, 3, 1.5)]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
async def test_a_networkx_graph_has_the_same_distances(kind):
    chance, theirs = np.random.default_rng(0), kind()
    theirs.add_node("alone")
    theirs.add_weighted_edges_from(
        (f"v{s}", f"v{t}", w) for s, t, w in chance.integers(0, 15, (40, 3)).tolist()
    )
    theirs.add_edge("v1", "no weight")
    result = await ag.algorithms.sssp("v1").run(await ag.load(theirs))
    distances = nx.single_source_dijkstra_path_length(theirs, "v1")
    assert result.values == {id: distances.get(id, np.inf) for id in theirs}


async def test_another_attribute_counts_only_if_it_is_chosen(load_arcs):
    theirs = nx.DiGraph([(1, 2, {"length": 7})])
    assert await load_arcs(theirs) == [(1, 2, 1.0)]
    assert await load_arcs(theirs, columns=("source", "target", "length")) == [(1, 2, 7)]


async def test_graphs_with_no_edges_keep_their_vertices():
    for source in nx.empty_graph(3), sparse.csr_array((3, 3)):
        assert (await ag.load(source)).num_vertices == 3
    assert (await ag.load(nx.Graph())).num_vertices == 0


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dok", "bsr"])
async def test_a_sparse_matrix_has_the_same_distances(layout):
    matrix = sparse.random_array((30, 30), density=0.06, rng=0).asformat(layout)
    result = await ag.algorithms.sssp(0).run(await ag.load(matrix))
    assert list(result.values.values()) == csgraph.dijkstra(matrix.tocsr(), indices=0).tolist()


async def test_repeated_entries_add_up_and_stored_zeros_are_edges(load_arcs):
    matrix = sparse.coo_matrix(([2, 3, 0], ([0, 0, 1], [1, 1, 0])))
    assert await load_arcs(matrix) == [(0, 1, 5), (1, 0, 0)]
    assert matrix.nnz == 3


async def test_an_array_of_strings(load_arcs):
    assert await load_arcs(np.array([["a", "b"], ["007", "7"]])) == [("007", "7", 1.0), ("a", "b", 1.0)]


@pytest.mark.parametrize("row_factory", [None, sqlite3.Row])
@pytest.mark.parametrize("is_bound_to_its_thread", [True, False])
async def test_a_sqlite_cursor(is_bound_to_its_thread, row_factory, load_arcs, refusal):
    with contextlib.closing(
        sqlite3.connect(":memory:", check_same_thread=is_bound_to_its_thread)
    ) as database:
        database.row_factory = row_factory
        assert await load_arcs(database.execute(QUERY)) == ARCS
        assert await load_arcs(database.execute("SELECT 1 AS src, 2 AS dst WHERE 0")) == []
        assert "Execute a query" in str(await refusal(database.cursor()))
        error = await refusal(database.execute(f"{QUERY} UNION ALL SELECT 1, NULL, 1"))
        assert (error.line, error.column) == (3, "dst")


@pytest.mark.parametrize("is_bound_to_its_thread", [True, False])
@pytest.mark.parametrize("yields", range(1, 12))
async def test_a_long_query_can_be_cancelled_at_any_point(is_bound_to_its_thread, yields):
    query = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n LIMIT 1000000) SELECT i, i FROM n"
    with contextlib.closing(
        sqlite3.connect(":memory:", check_same_thread=is_bound_to_its_thread)
    ) as database:
        cursor = database.execute(query)
        loading = asyncio.create_task(ag.load(cursor))
        for _ in range(yields):
            await asyncio.sleep(0)
            time.sleep(0.001)  # So that the thread's result and the cancellation can meet.
        loading.cancel()
        with pytest.raises(asyncio.CancelledError):
            await loading
        assert cursor.fetchone() is not None


async def test_a_duckdb_cursor_and_its_decimals(load_arcs):
    with duckdb.connect() as database:
        assert repr(await load_arcs(database.execute(QUERY))) == repr(ARCS)


async def test_an_async_cursor(load_arcs):
    class Cursor:
        description = (("weight",), ("dst",), ("src",))

        async def fetchmany(self, size):
            raise NotImplementedError

        async def __aiter__(self):
            for arc in ARCS:
                yield arc[::-1]

    assert await load_arcs(Cursor()) == ARCS


async def test_a_reader_of_batches_blocks_off_the_loop(load_arcs):
    threads = set()

    class Reader:
        """Like that of PyODPS, it also has a `read` that is not a file's."""

        def read(self):
            raise NotImplementedError

        def __iter__(self):
            for source, target, value in ARCS:
                threads.add(threading.current_thread())
                yield pa.record_batch({"src": [source], "dst": [target], "weight": [value]})

    assert await load_arcs(Reader()) == ARCS
    assert threading.current_thread() not in threads


async def test_an_attribute_does_not_overrule_a_declared_direction(load_arcs):
    assert await load_arcs(nx.DiGraph([(1, 2, {"type": "undirected"})])) == [(1, 2, 1.0)]


async def test_the_banner_of_a_networkx_adjacency_list(tmp_path, refusal):
    nx.write_adjlist(nx.complete_graph(3, nx.DiGraph), tmp_path / "g.txt")
    assert (await ag.load(tmp_path / "g.txt")).num_edges == 6
    nx.write_multiline_adjlist(nx.complete_graph(3), tmp_path / "g.txt")
    assert "multiline" in str(await refusal(tmp_path / "g.txt"))


@pytest.mark.parametrize(
    "text",
    [
        'graph [ directed 1 node [ id 0 name "ann" ] node [ id 1 name "bob" ] edge [ source 0 target 1 ] ]',
        '<graphml><key id="v" for="node" attr.name="name"/><graph edgedefault="directed">'
        '<node id="n0"><data key="v">ann</data></node><node id="n1"><data key="v">bob</data></node>'
        '<edge source="n0" target="n1"/></graph></graphml>',
    ],
)
async def test_igraph_keeps_its_ids_in_an_attribute(text, write, load_arcs):
    assert await load_arcs(write(text)) == [("ann", "bob", 1.0)]

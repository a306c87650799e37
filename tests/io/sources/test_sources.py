"""Data in memory and typed files, and the arguments of `load`."""

import asyncio
import csv
import gzip
import io
import itertools
import subprocess
import sys
import threading
from collections import namedtuple

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from scipy import sparse

from asyncgraph.io import load
from asyncgraph.model.parts import Partitioner

ARCS = [(1, 2, 0.5), (2, 3, 1.5), (3, 1, 4.0)]
TABLE = pa.table({"dst": [2, 3, 1], "weight": [0.5, 1.5, 4.0], "src": [1, 2, 3]})
TEXT = "src,dst,weight\n1,2,0.5\n2,3,1.5\n3,1,4\n"
Reversed = namedtuple("Reversed", "value target source")


async def trickle(items):
    for item in items:
        yield item


SOURCES = {
    "tuples": lambda: ARCS,
    "generator of lists": lambda: map(list, ARCS),
    "async tuples": lambda: trickle(ARCS),
    "dicts": TABLE.to_pylist,
    "named tuples": lambda: [Reversed(*arc[::-1]) for arc in ARCS],
    "NumPy": lambda: np.array(ARCS),
    "table": lambda: TABLE,
    "stream": lambda: TABLE.to_reader(1),
    "batches": lambda: iter(TABLE.to_batches(2)),
    "async batches": lambda: trickle(TABLE.to_batches(2)),
    "batches and tuples": lambda: [TABLE.to_batches(2)[0], ARCS[2]],
    "narrow types": lambda: TABLE.cast(pa.schema({"dst": "uint8", "weight": "float32", "src": "int32"})),
    "pandas": lambda: pd.DataFrame(TABLE.to_pydict(), index=[7, 5, 9]),
    "Polars": lambda: pl.DataFrame(TABLE.to_pydict()),
    "DuckDB": lambda: duckdb.connect().from_arrow(TABLE),
    "pandas with no names": lambda: pd.DataFrame(ARCS),
    "pandas in chunks": lambda: pd.read_csv(io.StringIO(TEXT), chunksize=2),
    "Polars with no names": lambda: pl.DataFrame(ARCS, orient="row"),
    "NumPy records": lambda: np.array(
        [arc[::-1] for arc in ARCS], [("w", "f4"), ("to", "i2"), ("from", "u1")]
    ),
    "NumPy objects": lambda: np.array(ARCS, object),
    "NetworkX": lambda: nx.DiGraph([(s, t, {"weight": value, "cost": 9}) for s, t, value in ARCS]),
    "open binary file": lambda: io.BytesIO(gzip.compress(TEXT.encode())),
    "open text file": lambda: io.StringIO(TEXT),
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
async def test_every_source_gives_the_same_graph(source, load_arcs):
    assert await load_arcs(source()) == ARCS


@pytest.mark.parametrize("reader", [csv.reader, csv.DictReader])
async def test_rows_from_the_csv_module(reader, load_arcs):
    assert await load_arcs(reader(io.StringIO(TEXT))) == [(str(s), str(t), value) for s, t, value in ARCS]


async def test_typed_files_are_known_by_their_content(tmp_path, load_arcs):
    path = tmp_path / "misnamed.csv"
    parquet.write_table(TABLE, path)
    assert await load_arcs(path) == ARCS
    for new_writer in (pa.ipc.new_file, pa.ipc.new_stream):
        with pa.OSFile(str(path), "wb") as file, new_writer(file, TABLE.schema) as writer:
            writer.write_table(TABLE)
        assert await load_arcs(path) == ARCS


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (pa.array(["007", "7"]), ("007", "7")),
        (pa.array(["1", "2"], pa.string_view()), ("1", "2")),
        (pa.array(["b", "a"]).dictionary_encode(), ("b", "a")),
        (pa.array([2**63, 1], pa.uint64()), (str(2**63), "1")),
        (pa.array([2**53 + 1, 2**53]), (2**53 + 1, 2**53)),
    ],
)
async def test_arrow_ids_are_kept_exactly(ids, expected, load_arcs):
    assert await load_arcs(pa.table({"a": ids[:1], "b": ids[1:]})) == [(*expected, 1.0)]


async def test_python_integers_beyond_64_bits_become_strings(load_arcs):
    assert await load_arcs([(2**70, 1)]) == [(str(2**70), "1", 1.0)]


@pytest.mark.parametrize(
    ("data", "values"),
    [
        ([(1, 2, 2**60 + 1), (1, 3, 4)], [2**60 + 1, 4]),
        ([(1, 2, 5), (1, 3), (1, 4, None)], [5.0, 1.0, 1.0]),
        ([(1, 2, "road"), (1, 3, "rail")], ["road", "rail"]),
        (pa.table({"src": [1, 1], "dst": [2, 3], "value": [7, 8]}), [7, 8]),
        (pa.table({"src": [1, 1], "dst": [2, 3], "value": [7, None]}), [7.0, 1.0]),
    ],
)
async def test_values_keep_their_type(data, values, load_arcs):
    assert repr([value for _, _, value in await load_arcs(data)]) == repr(values)


@pytest.mark.parametrize(
    ("data", "row", "column", "words"),
    [
        ([(1, 2), (2, None)], 2, 1, "row 2, column 1: the id is missing"),
        (pa.table({"src": [1, 2], "dst": [2, None]}), 2, "dst", "missing"),
        (pa.table({"src": [1, 2, None], "dst": [2, 3, 4]}).to_batches(1), 3, "src", "missing"),
        ([(1.0, 2.0), (2.0, float("nan"))], 2, 1, "missing"),
        ([(1, 2), ("1", 3)], 2, 0, "expected integers"),
        ([(True, 2)], 1, 0, "True"),
        ([(1.5, 2)], 1, 0, "float"),
        (np.array([[2.0**53, 1]]), 1, 0, "float"),
        ([(1, 2), (1, 2, 3, 4)], 2, None, "4 fields"),
        ([(1, 2, object())], None, None, "cannot be stored"),
        (pa.table({"src": [b"a"], "dst": [b"b"]}), None, "src", "binary"),
        ({1: 2}, None, None, "dict"),
        (nx.grid_2d_graph(1, 2), 1, "source", "(0, 0)"),
        ([(1, 2, 0.5), (1, 3, "heavy")], 2, 2, "'heavy'"),
        (pa.table({"src": [1, 2], "dst": [2, 3], "weight": ["1", "heavy"]}), 2, "weight", "'heavy'"),
        (pd.DataFrame({"src": [1, 2], "dst": [2, 3], "weight": [1, "heavy"]}), 2, "weight", "'heavy'"),
        (pd.DataFrame({"src": ["a", None], "dst": ["b", "c"]}), 2, "src", "missing"),
        (np.ones((4, 4)), 1, None, "scipy.sparse"),
        (1 - np.eye(3), None, None, "adjacency matrix"),
        (np.ones((2, 2, 2)), None, None, "3 dimensions"),
        (sparse.csr_array((2, 3)), None, None, "square"),
        (sparse.csr_array([[1j]]), None, None, "complex"),
        (nx.path_graph(2).edges, None, None, "graph itself"),
        (7, None, None, "int"),
    ],
)
async def test_bad_data_is_refused(data, row, column, words, refusal):
    error = await refusal(data)
    assert (error.file, error.line, error.column) == (None, row, column)
    assert words in str(error)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("workers", 0),
        ("workers", 1.5),
        ("duplicates", "newest"),
        ("format", "xml"),
        ("encoding", "klingon"),
        ("encoding", "hex"),
        ("directed", "no"),
        ("columns", "ab"),
        ("columns", (0,)),
        ("partitioner", Partitioner),
    ],
)
async def test_a_bad_argument_is_named(name, value, refusal):
    assert f"`{name}`" in str(await refusal(ARCS, **{name: value}))


@pytest.mark.parametrize("duplicates", ["keep", "first", "sum"])
async def test_no_rows_make_an_empty_graph(duplicates, arcs_of):
    for data in ([], trickle([]), TABLE[:0], np.empty((0, 2))):
        graph = await load(data, directed=False, duplicates=duplicates)
        assert (graph.num_vertices, await arcs_of(graph)) == (0, [])


@pytest.mark.parametrize(
    ("vertices", "expected"),
    [
        (["a", "b", "z"], {"a": None, "b": None, "z": None}),
        ([("z", 2.5), ("a", 1.5)], {"a": 1.5, "b": None, "z": 2.5}),
        ({"z": (1, "x")}, {"a": None, "b": None, "z": (1, "x")}),
        (pa.table({"value": [1, 2], "id": ["b", "a"]}), {"a": 2, "b": 1}),
    ],
)
async def test_vertices_keep_isolated_ids_and_give_values(vertices, expected, values_of):
    assert values_of(await load([("a", "b")], vertices=vertices)) == expected


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("g.v", "1\n2\n9\n", {1: None, 2: None, 9: None}),
        ("v.csv", "id\nRoute 66\n", {"1": None, "2": None, "Route 66": None}),
        ("v.csv", "id,value\n2,0.5\n1,3\n", {1: 3.0, 2: 0.5}),
        ("v.csv", "Id,Label,Size,Year\n9,Ada,3,4\n", {1: None, 2: None, 9: None}),
        ("v.csv", "personId:ID(Person),score:int\n9,3\n", {1: None, 2: None, 9: 3}),
        ("v.tsv", "1\tAda\n2\tGrace\n", {1: "Ada", 2: "Grace"}),
    ],
)
async def test_vertices_come_from_a_file(name, text, expected, write, values_of):
    assert values_of(await load([(1, 2)], vertices=str(write(text, name)))) == expected


async def test_unclear_vertices_are_refused(write, refusal):
    assert "vertex 1 is listed twice" in str(await refusal([], vertices=[(1, 5), (1, 6)]))
    assert "an id or a file" in str(await refusal([], vertices=[str(write("1\n", "g.v"))]))
    assert (await refusal([], vertices=write("alice\nid\nbob\n"))).line == 2


@pytest.mark.in_process
async def test_vertices_go_to_the_worker_that_the_partitioner_names():
    class Last(Partitioner):
        def partition(self, id, workers):
            return workers - 1

    by_default, by_last = await load(ARCS, workers=2), await load(ARCS, workers=3, partitioner=Last())
    assert [partition.num_vertices for partition in by_default._data.partitions] == [1, 2]
    assert [partition.num_vertices for partition in by_last._data.partitions] == [0, 0, 3]


ID_POOLS = [range(5), [-(2**63), -1, 7, 4_000_000_000, 2**63 - 1], ["", "7", "007", "é", "C#"]]
FOLDS = {
    "keep": list,
    "first": lambda values: values[:1],
    "min": lambda values: [min(values)],
    "max": lambda values: [max(values)],
    "sum": lambda values: [sum(values)],
}


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    edges=st.sampled_from(ID_POOLS).flatmap(
        lambda ids: st.lists(st.tuples(st.sampled_from(ids), st.sampled_from(ids), st.integers(-9, 9)))
    ),
    directed=st.booleans(),
    duplicates=st.sampled_from(list(FOLDS)),
    workers=st.integers(1, 5),
)
def test_direction_and_duplicates_agree_with_networkx(edges, directed, duplicates, workers, load_arcs):
    oracle = nx.MultiDiGraph() if directed else nx.MultiGraph()
    oracle.add_weighted_edges_from(edges)
    expected = [
        (source, target, value)
        for source in oracle
        for target, copies in oracle[source].items()
        for value in FOLDS[duplicates]([copy["weight"] for copy in copies.values()])
    ]
    arcs = asyncio.run(load_arcs(edges, directed=directed, duplicates=duplicates, workers=workers))
    assert sorted(arcs) == sorted(expected)


async def test_duplicates_that_cannot_be_summed_are_refused(refusal):
    assert "overflows" in str(await refusal([(1, 2, 2**62)] * 2, duplicates="sum"))
    assert "needs numbers" in str(await refusal([(1, 2, "road")], duplicates="sum"))


async def test_a_blocking_source_leaves_the_loop_free():
    loop, has_run = asyncio.get_running_loop(), threading.Event()

    def rows():
        loop.call_soon_threadsafe(has_run.set)
        yield 1, 2, has_run.wait(10)

    assert (await (await load(rows())).to_arrow())["value"].to_pylist() == [True]


@pytest.mark.parametrize("wrap", [iter, trickle])
async def test_an_endless_source_can_be_cancelled(wrap):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(load(wrap(itertools.repeat((1, 2)))), 0.02)


def test_loading_does_not_import_numba(write):
    program = (
        "import asyncio, sys, asyncgraph.io as io; asyncio.run(io.load(sys.argv[1])); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program, write("1 2\n")], text=True).split()
    assert "pyarrow" in modules
    assert "numba" not in modules

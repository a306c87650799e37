import csv
import json
import math
import os

import networkx as nx
import pyarrow as pa
import pytest
from pyarrow import parquet

from asyncgraph.io import load, write_table
from asyncgraph.model.errors import InputError

SUFFIXES = [".csv", ".parquet", ".jsonl", ".arrow"]
ODD_IDS = [
    *["007", "7", "NA", "null", "C#", "#python", "# note", "New York", " padded ", "\N{NO-BREAK SPACE}a"],
    *["a,b", "a;b", "a\tb", "a\nb", "a\rb", "a\r\n", '5" disk', "Zürich", "2024-01-01", "\\N"],
    *["=1+1", "'=1+1", "-5", "@home", "+47", "'tis"],
]
GRAPHS = {
    "odd ids": [(id, id, 1.0) for id in sorted(ODD_IDS)],
    "ids like spoilt integers": [("1", "NA", 1.0), ("2.0", "1 2", 1.0), ("3", "3:4", 1.0)],
    "ids like floats": [("1.0", "2.0", 1.0)],
    "ids like the header": [("source", "target", 1.0)],
    "ids like comments": [("% a", "b", 1.0), ("%a", "b", 1.0), ("// a", "b", 1.0)],
    "dates": [("2024-01-01", "2024-01-02", 1.0)],
    "floats": [(n, -n, value) for n, value in enumerate([math.inf, -math.inf, math.nan, 0.1, 1e300, 5e-324])],
    "whole floats": [(1, 2, 3.0)],
    "integers": [(-(2**63), 2**63 - 1, 2**53 + 1)],
    "empty": [],
}


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".tsv", ".graphml", ".gexf", ".json"])
@pytest.mark.parametrize("arcs", GRAPHS.values(), ids=GRAPHS)
async def test_a_saved_graph_loads_the_same(arcs, suffix, tmp_path, load_arcs):
    path = tmp_path / f"graph{suffix}"
    await (await load(arcs)).save(path)
    assert repr(await load_arcs(path)) == repr(arcs)


async def test_graphml_and_networkx_keep_vertices_and_their_values(tmp_path, values_of, arcs_of):
    graph = await load([("a", "b", 0.5)], vertices={"a": 1.5, "z": math.inf})
    await graph.save(tmp_path / "graph.graphml")
    for twin in await graph.to_networkx(), nx.read_graphml(tmp_path / "graph.graphml"):
        assert dict(twin.nodes(data="value")) == {"a": 1.5, "b": None, "z": math.inf}
        assert (type(twin), list(twin.edges(data="weight"))) == (nx.DiGraph, [("a", "b", 0.5)])
        loaded = await load(twin)
        assert (values_of(loaded), await arcs_of(loaded)) == (values_of(graph), [("a", "b", 0.5)])


async def test_networkx_gets_every_parallel_arc():
    twin = await (await load([(1, 2, 5), (1, 2, 6)], directed=False)).to_networkx()
    assert sorted(twin.edges(data="weight")) == [(1, 2, 5), (1, 2, 6), (2, 1, 5), (2, 1, 6)]


def test_other_programs_can_read_each_format(tmp_path):
    table = pa.table({"id": ["a,b", "é"], "value": [[1.5, 2.0], None]})
    for suffix in SUFFIXES:
        write_table(table, tmp_path / f"out{suffix}")
    assert (tmp_path / "out.csv").read_bytes() == 'id,value\n"a,b","[1.5, 2.0]"\né,\n'.encode()
    assert list(map(json.loads, (tmp_path / "out.jsonl").read_bytes().splitlines())) == table.to_pylist()
    assert parquet.read_table(tmp_path / "out.parquet").to_pylist() == table.to_pylist()
    assert pa.ipc.open_file((tmp_path / "out.arrow").read_bytes()).read_all() == table


def test_csv_refuses_what_it_could_not_read_back(tmp_path):
    with pytest.raises(InputError, match="zero byte"):
        write_table(pa.table({"id": ["a\0b"]}), tmp_path / "out.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.tsv", "\t")])
def test_a_formula_stays_text_and_a_number_stays_a_number(name, delimiter, tmp_path):
    path = tmp_path / name
    write_table(pa.table({"id": ["=1+1", "@x", "-y"], "value": [-1, 2, 3]}), path)
    assert list(csv.reader(path.read_text().splitlines(), delimiter=delimiter))[1:] == [
        ["'=1+1", "-1"],
        ["'@x", "2"],
        ["'-y", "3"],
    ]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(write):
    path = write("old", "out.parquet")
    with pytest.raises(InputError, match="cannot write"):
        write_table(pa.table({"value": [{}]}), path)  # Parquet has no empty struct.
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_replacing_a_file_keeps_its_links_and_permissions(write, tmp_path):
    path, link = write("old", "out.csv"), tmp_path / "link.csv"
    path.chmod(0o600)
    link.symlink_to(path)
    write_table(pa.table({"id": [1]}), link)
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == ("id\n1\n", 0o600, True)


@pytest.mark.parametrize(
    ("name", "words"), [("out.xyz", ".csv, .parquet"), ("absent/out.csv", "cannot write")]
)
def test_a_bad_path_is_refused(name, words, tmp_path):
    with pytest.raises(InputError, match=words):
        write_table(pa.table({"id": [1]}), tmp_path / name)


@pytest.mark.parametrize("suffix", [".parquet", ".jsonl", ".arrow", ".graphml", ".gexf", ".json"])
async def test_typed_formats_keep_text_as_edge_values(suffix, tmp_path, load_arcs):
    await (await load([(1, 2, "road")])).save(tmp_path / f"graph{suffix}")
    assert await load_arcs(tmp_path / f"graph{suffix}") == [(1, 2, "road")]

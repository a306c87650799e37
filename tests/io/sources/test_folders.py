"""Folders of parts, and Graphalytics files that go together."""

import gzip

import pyarrow as pa
import pytest
from pyarrow import parquet

from asyncgraph.io import load
from asyncgraph.resolvers import Strict

PROPERTIES = "graph.g.meta.vertices = 3\ngraph.g.meta.edges = 1\ngraph.g.directed = false\n"


async def test_parts_are_read_in_the_order_of_their_numbers(write, tmp_path, load_arcs):
    for number in 10, 9:
        write(f"1,{number}\n", f"part-{number}.csv")
    write(gzip.compress(b"1,11\n"), "part-11.csv.gz")
    for litter in "_SUCCESS", ".part-9.csv.crc", "README.md":
        write("8,8\n", litter)
    assert await load_arcs(tmp_path) == [(1, 9, 1.0), (1, 10, 1.0), (1, 11, 1.0)]


@pytest.mark.parametrize("column", ["day", "src"])
async def test_a_partitioned_dataset(column, tmp_path, load_arcs):
    table = pa.table({"src": [1, 2], "dst": [2, 3], "day": ["a", "b"]})
    parquet.write_to_dataset(table, tmp_path, partition_cols=[column])
    assert await load_arcs(tmp_path) == [(1, 2, 1.0), (2, 3, 1.0)]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("notes.txt", "see me", "several kinds"),
        ("nodes.csv", "id,age\n1,40\n", "`vertices`"),
        ("ages.csv", "id,age\n1,40\n", "'id', 'age'"),
    ],
)
async def test_what_is_no_part_is_not_read_as_edges(name, text, words, write, tmp_path, refusal):
    write("source,target\n1,2\n", "edges.csv")
    write(text, name)
    assert words in str(await refusal(tmp_path))


async def test_the_first_parts_declarations_apply_to_all(write, tmp_path, load_arcs):
    write("# Undirected graph\n# Nodes: 3 Edges: 2\n1 2\n", "xaa")
    write("2 3\n", "xab")
    assert await load_arcs(tmp_path) == [(1, 2, 1.0), (2, 1, 1.0), (2, 3, 1.0), (3, 2, 1.0)]


async def test_each_file_keeps_the_direction_that_it_declares(write, load_arcs):
    paths = [write("# Undirected graph\n1 2\n", "a"), write("# Directed graph\n2 x\n", "b")]
    assert sorted(await load_arcs(paths)) == [("1", "2", 1.0), ("2", "1", 1.0), ("2", "x", 1.0)]


async def test_any_graphalytics_file_stands_for_all(write, tmp_path, arcs_of, values_of):
    files = [
        write(gzip.compress(b"1 2\n"), "g.e.gz"),
        write("1\n2\n9\n", "g.v"),
        write(PROPERTIES, "g.properties"),
    ]
    for source in *files, files, tmp_path:
        graph = await load(source)
        assert (await arcs_of(graph), list(values_of(graph))) == ([(1, 2, 1.0), (2, 1, 1.0)], [1, 2, 9])
    for resolver in None, Strict():
        graph = await load(files[0], vertices={1: 5, 7: 6}, resolver=resolver)
        assert values_of(graph) == {1: 5, 2: None, 7: 6, 9: None}


@pytest.mark.parametrize(("name", "text"), [("g.e", ""), ("g.v", "1\n2\n")])
async def test_a_graphalytics_file_that_is_cut_short(name, text, write, refusal):
    edges, *_ = write("1 2\n", "g.e"), write("1\n2\n9\n", "g.v"), write(PROPERTIES, "g.properties")
    cut = write(text, name)
    error = await refusal(edges)
    assert (error.file, "g.properties declares" in str(error)) == (str(cut), True)

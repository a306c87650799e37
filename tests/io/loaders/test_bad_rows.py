"""`max_bad_rows` skips the rows that would stop a load and reports them, and `duplicates="last"`."""

import re

import pandas as pd
import pyarrow as pa
import pytest

import asyncgraph as ag

GOOD = [(1, 2, 5), (2, 3, 6)]
BAD = ["7", "7,8,9,10", "7,,9", ",,9", "7,8,heavy", "NA,8,9", "7.5e+3,8,9", "x,y,z", '"7,\n7",8']


@pytest.mark.parametrize("bad", BAD)
@pytest.mark.parametrize("header", ["", "source,target,weight\n"], ids=["bare", "header"])
async def test_a_bad_row_is_skipped_and_reported(bad, header, write, load_arcs, refusal, warned):
    path, line = write(f"{header}1,2,5\n\n{bad}\n2,3,6\n"), 3 + bool(header)
    assert (await refusal(path)).line == line
    assert await load_arcs(path, max_bad_rows=1) == GOOD
    assert f"1 bad row is skipped: {path}, line {line}" in warned()


async def test_rows_with_several_faults_are_counted_once_and_in_order(write, load_arcs, refusal, warned):
    rows = ["source,target,weight", "1,2,5", "7,8,x", ",8,x", "7", "source,target,weight", "NA,8,9", "2,3,6"]
    paths = [write("\n".join(rows), "a"), write("source,target,weight\n7,,1\n8,,1\n", "b")]
    assert await load_arcs(paths, max_bad_rows=7) == GOOD
    note = warned().splitlines()[0]
    assert (note.startswith("7 bad rows are skipped"), note.endswith("and 2 more")) == (True, True)
    assert re.findall(r"/a, line (\d)", note) == ["3", "4", "5", "6", "7"]
    error = await refusal(paths, max_bad_rows=6)
    assert (error.file, error.line) == (str(paths[1]), 2)
    assert "more bad rows than the 6 that may be skipped" in str(error)


async def test_a_large_file(write, warned):
    """On Ray, it is cut into splits."""
    rows = [f"{number},{number + 1},0.5" for number in range(1, 40_000)]
    rows[50], rows[20_000], rows[39_000] = "1,,1", "1,2", "1,2,x"
    graph = await ag.load(write("\n".join(["src,dst,weight", *rows])), max_bad_rows=5, workers=2)
    assert graph.num_edges == len(rows) - 3
    for note in warned().splitlines() or [""]:
        assert re.findall(r"line (\d+)", note) == ["52", "20002", "39002"]


@pytest.mark.in_process
async def test_bad_rows_in_memory_and_among_the_vertices(load_arcs, write, values_of, warned):
    columns = {"source": [1, None, 2], "target": [2, 9, 3], "weight": [5, 5, 6]}
    rows = [GOOD[0], (7,), GOOD[1], (7, 8, "x"), ("x", 8, 1)]
    for source in pd.DataFrame(columns), pa.table(columns).to_reader(1), rows:
        assert await load_arcs(source, max_bad_rows=3) == GOOD
        assert "skipped: row 2, column" in warned()
    graph = await ag.load([], vertices=write("id,value\n1,5\n,6\n"), max_bad_rows=1)
    assert values_of(graph) == {1: 5}


async def test_skipped_rows_count_towards_the_declared_edges(write):
    assert (await ag.load(write("# Nodes: 3 Edges: 3\n1 2\n7\n2 3\n"), max_bad_rows=1)).num_edges == 2


async def test_what_is_not_skipped(write, refusal):
    assert "not closed" in str(await refusal(write('a,b\nb,"c\nc,d\n'), max_bad_rows=9))
    assert "whole number from 0" in str(await refusal([], max_bad_rows=True))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("kind", [int, str])
async def test_the_last_of_parallel_edges(directed, kind, load_arcs):
    rows = [(number % 5, number * number % 7, kind(number)) for number in range(100)]
    last = {}
    for source, target, value in rows:
        last[source, target] = value
        if not directed:
            last[target, source] = value
    arcs = await load_arcs(rows, duplicates="last", directed=directed, workers=2)
    assert sorted(arcs) == sorted((*ends, value) for ends, value in last.items())

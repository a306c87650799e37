import csv
import math
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

import networkx as nx
import pytest
from pyarrow import parquet

TRIANGLE_WITH_TAIL = "1 2\n2 3\n3 1\n3 4\n"


def rows_of(text):
    header, *rows = csv.reader(text.splitlines())
    assert header == ["id", "value"]
    return {id: float(value) for id, value in rows}


@pytest.mark.parametrize(
    ("line", "graph", "expected"),
    [
        ("pagerank g", "a c\nb c\n", {"a": 10 / 47, "b": 10 / 47, "c": 27 / 47}),
        ("pagerank g --personalize a", "a b\nc a\n", {"a": 20 / 37, "b": 17 / 37, "c": 0}),
        (
            "pagerank g --personalize 1 --personalize 3 --damping 0",
            "1 2\n2 3\n",
            {"1": 0.5, "2": 0, "3": 0.5},
        ),
        ("pagerank g --weighted", "a b 1\nb a 0\n", {"a": 20 / 57, "b": 37 / 57}),
        ("pagerank g --iterations 1 --damping 0.5", "1 2\n2 2\n", {"1": 0.25, "2": 0.75}),
        (
            "sssp g --source 10 --workers 3",
            "10 9 2.5\n9 -1 1\n2 9 1\n",
            {"-1": 3.5, "2": math.inf, "9": 2.5, "10": 0},
        ),
        ("sssp g --source 007 --mode python", "007,7,4\n", {"007": 0, "7": 4}),
        ("bfs g --source 4 --undirected", TRIANGLE_WITH_TAIL, {"1": 2, "2": 2, "3": 1, "4": 0}),
        ("wcc g", "2 1\n4 3\n", {"1": 1, "2": 1, "3": 3, "4": 3}),
        ("scc g", TRIANGLE_WITH_TAIL, {"1": 1, "2": 1, "3": 1, "4": 4}),
        ("cdlp g --iterations 1", TRIANGLE_WITH_TAIL, {"1": 2, "2": 1, "3": 1, "4": 3}),
        ("lcc g --undirected", TRIANGLE_WITH_TAIL, {"1": 1, "2": 1, "3": 1 / 3, "4": 0}),
        ("triangles g --undirected", TRIANGLE_WITH_TAIL, {"1": 1, "2": 1, "3": 1, "4": 0}),
        ("kcore g --undirected", TRIANGLE_WITH_TAIL, {"1": 2, "2": 2, "3": 2, "4": 1}),
        ("toposort g", "0 1\n0 2\n1 3\n2 3\n", {"0": 0, "1": 1, "2": 1, "3": 2}),
        ("pagerank g", "", {}),
    ],
)
def test_a_pipe_gets_csv_sorted_by_id(line, graph, expected, command):
    status, out, err = command(line, graph)
    assert status == 0
    assert list(rows_of(out)) == list(expected)
    assert rows_of(out) == pytest.approx(expected, abs=1e-7)
    assert "superstep" in err


def test_parents_are_a_column(command):
    roads = "a b 2\nb c 0.5\nd a 1\n"
    rows = list(csv.reader(command("sssp g --source a --parents --top 3", roads).out.splitlines()))
    assert rows[0] == ["id", "value", "parent"]
    assert [(id, float(km), parent) for id, km, parent in rows[1:]] == [
        ("a", 0, ""),
        ("b", 2, "a"),
        ("c", 2.5, "b"),
    ]
    shown = command("bfs g --source a --parents", roads, on_terminal=True).out.splitlines()
    assert "parent" in shown[0]
    assert shown[3].split() == ["b", "1", "a"]
    assert command("bfs g --source 2 --parents -o out.parquet", "1 2\n").status == 0
    expected = {"id": [1, 2], "value": [math.inf, 0], "parent": [None, None]}
    assert parquet.read_table("out.parquet").to_pydict() == expected


def test_kmeans(command):
    clusters = rows_of(command("kmeans g -k 2 --seed 1 --centers c.csv", "0,0,a\n9,9,b\n0,1,c\n9,8,d\n").out)
    assert clusters["1"] == clusters["3"] != clusters["2"] == clusters["4"]
    assert "8.5" in Path("c.csv").read_text()


def test_pagerank_of_wiki_vote(command, shared_data):
    ranks = rows_of(command(["pagerank", str(shared_data / "real" / "wiki-Vote.txt")]).out)
    assert len(ranks) == 7115
    assert (ranks["4037"], ranks["15"]) == pytest.approx((0.00460717, 0.00367986), abs=1e-8)


def test_output_goes_to_a_file(command):
    assert command("sssp g --source 1 -o out.parquet", "1 2 0.5\n")[:2] == (0, "")
    assert parquet.read_table("out.parquet").to_pydict() == {"id": [1, 2], "value": [0, 0.5]}


def test_a_terminal_gets_the_top_rows_as_plain_text(command):
    graph = "".join(f"leaf{n} [bold]hub[/]\n" for n in range(20)) + "[bold]hub[/] z\x1b[2J\n"
    status, out, err = command("pagerank g", graph, on_terminal=True)
    assert status == 0
    assert out.index(r"z\x1b[2J") < out.index("leaf")
    assert out.index("[bold]hub[/]") < out.index("leaf")
    assert out.count("leaf") == 8
    assert "10 largest values of 22" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sssp g --source Oslo", "'Oslo'"),
        ("sssp g --source 99", "99"),
        ("bfs g --source 99999999999999999999", "99999999999999999999"),
        ("toposort g", "cycle"),
        ("wcc absent -o out.xyz", "out.xyz"),
        ("wcc absent -o nowhere/out.csv", "folder"),
        ("wcc absent -o .", "folder"),
        ("wcc absent --plot out.jpg", ".png"),
        ("kmeans absent -k 1 -o a.csv --centers ./a.csv", "two results"),
        ("wcc g --top 0", "--top"),
        ("wcc - -", "only once"),
        ("pagerank g --damping 1", "Give --iterations"),
        ("pagerank g --personalize 99", "--personalize names 99"),
    ],
)
def test_bad_input_exits_with_2(line, words, command):
    status, out, err = command(line, TRIANGLE_WITH_TAIL)
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize(
    ("line", "ids"),
    [
        ("triangles g --undirected --top 2", "1 2"),
        ("kcore g --undirected --top 99999999999999999999", "1 2 3 4"),
        ("bfs g --source 3 --top 3", "3 1 4"),
        ("sssp g --source 4 --top 2", "4 1"),
        ("scc g --top 2", "1 2"),
    ],
)
def test_top_keeps_the_best_rows_and_breaks_ties_by_id(line, ids, command):
    assert list(rows_of(command(line, TRIANGLE_WITH_TAIL).out)) == ids.split()


def test_top_applies_to_a_file_and_to_a_terminal(command):
    club = nx.karate_club_graph()
    graph = "\n".join(nx.generate_edgelist(club, data=False))
    ranks = nx.pagerank(club, weight=None, tol=1e-12, max_iter=1000)
    command("pagerank g --undirected --top 12 -o top.csv", graph)
    saved = rows_of(Path("top.csv").read_text())
    assert list(saved.values()) == pytest.approx(sorted(ranks.values(), reverse=True)[:12])
    assert saved == pytest.approx({id: ranks[int(id)] for id in saved})
    table = command("pagerank g --undirected --top 12", graph, on_terminal=True).out
    assert [line.split()[0] for line in table.splitlines()[2:]] == list(saved)


def test_top_of_nothing(command):
    assert command("pagerank g --top 3")[:2] == (0, "id,value\n")


@pytest.mark.parametrize(
    "line",
    [
        "wcc parts/a.csv -o parts/../parts/a.csv",
        "wcc parts/a.csv -o soft.csv",
        "wcc parts/a.csv -o hard.csv",
        "wcc parts -o parts/a.csv",
        "wcc g --vertices parts/a.csv -o parts/a.csv",
        "wcc parts/a.csv --plot soft.png",
        "kmeans parts/a.csv -k 1 --centers parts/a.csv",
    ],
)
def test_an_input_is_never_overwritten(line, command):
    os.mkdir("parts")
    Path("parts/a.csv").write_text("1,2\n")
    os.symlink("parts/a.csv", "soft.csv")
    os.symlink("parts/a.csv", "soft.png")
    os.link("parts/a.csv", "hard.csv")
    status, _, err = command(line)
    assert status == 2
    assert "is an input" in err
    assert Path("parts/a.csv").read_text() == "1,2\n"


def test_standard_input(command, monkeypatch):
    Path("in.csv").write_text("2,1\n")
    with open("in.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "is an input" in command("wcc -o in.csv").err
        monkeypatch.setattr(file, "isatty", lambda: True)
        assert "no FILE" in command("wcc").err
        assert rows_of(command("wcc -").out) == {"1": 1, "2": 1}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_no_success(command):
    with open("/dev/full", "w") as full, redirect_stdout(full):
        status, _, err = command("wcc g", "1 2\n")
    assert status == 2
    assert "cannot write to standard output" in err


def test_a_guessed_encoding_is_reported_and_a_flag_overrules_it(command):
    Path("towns.csv").write_bytes("from,to\nMalmö,Växjö\n".encode("cp1252"))
    _, out, err = command("bfs towns.csv --source Malmö")
    note, _summary = err.splitlines()
    assert rows_of(out) == {"Malmö": 0, "Växjö": 1}
    assert note.startswith("towns.csv: ")

    Path("towns.csv").write_bytes("from,to\nОмск,Уфа\n".encode("koi8-r"))  # noqa: RUF001
    _, out, err = command("bfs towns.csv --source Омск --encoding koi8-r")
    assert rows_of(out) == {"Омск": 0, "Уфа": 1}
    assert len(err.splitlines()) == 1


def test_an_error_escapes_control_characters(command):
    status, _, err = command(["wcc", "[red]\x1b]0;title\x07.csv"])
    assert status == 2
    assert r"[red]\x1b]0;title\x07.csv" in err

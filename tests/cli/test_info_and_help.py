import gzip
import json
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx
import pytest

from asyncgraph.concurrency import chunks

COMMANDS = (
    "pagerank sssp bfs wcc scc cdlp lcc triangles kcore toposort kmeans route within related similar run info"
)


def test_info_counts(command):
    Path("v").write_text("a\nb\nc\nz\n")
    status, out, err = command("info g --json --vertices v", "a b 1\na b 2\na c 3\nc c 4\n")
    assert (status, err) == (0, "")
    expected = {
        "vertices": 4,
        "edges": 4,
        "id_type": "str",
        "value_type": "int64",
        "loops": 1,
        "repeats": 1,
        "isolated": 1,
        "max_out_degree": 3,
        "max_in_degree": 2,
    }
    assert expected.items() <= json.loads(out).items()


def test_counts_agree_with_networkx_across_batches(command, monkeypatch):
    monkeypatch.setattr(chunks, "NUMBERS", 7)
    graph = nx.random_k_out_graph(30, 8, alpha=0.5, seed=1)
    info = json.loads(
        command("info g --json --workers 3", "".join(f"{a} {b}\n" for a, b in graph.edges())).out
    )
    assert info["loops"] == nx.number_of_selfloops(graph) > 0
    assert info["repeats"] == graph.size() - nx.DiGraph(graph).size() > 0
    assert info["max_in_degree"] == max(degree for _, degree in graph.in_degree)


def test_info_says_how_a_file_was_read(command):
    Path("roads").write_bytes(gzip.compress("To;From;km\nb;a;2,5\n".encode("utf-16")))
    info = json.loads(command("info roads --json --columns From,To,km").out)
    assert (info["format"], info["compression"], info["delimiter"]) == ("csv", "gzip", ";")
    assert info["encoding"].lower().startswith("utf-16")
    assert info["columns"] == ["From", "To", "km"]
    text = command("info roads --columns From,To,km").out
    assert "semicolon" in text
    assert "source = 'From', target = 'To', value = 'km'" in text


@pytest.mark.parametrize(
    ("flags", "graph", "directed", "decider"),
    [
        ("", "1 2\n", True, "default"),
        ("--undirected", "1 2\n", False, "flag"),
        ("", "# Undirected graph\n1 2\n", False, "file"),
        ("--directed", "# Undirected graph\n1 2\n", True, "flag"),
    ],
)
def test_info_says_what_decided_the_direction(flags, graph, directed, decider, command):
    info = json.loads(command(f"info g --json {flags}", graph).out)
    assert (info["directed"], info["direction_from"]) == (directed, decider)


def test_info_on_several_files(command):
    Path("parts").mkdir()
    for name, text in {"a.csv": "1,2\n", "b.csv": "2,3\n", "c.csv": "3;4\n"}.items():
        Path("parts", name).write_text(text)
    info = json.loads(command("info parts --json").out)
    assert (info["edges"], info["delimiter"], info["columns"]) == (3, None, [0, 1])
    assert [file["delimiter"] for file in info["files"]] == [",", ",", ";"]
    assert "a.csv and 1 more" in command("info parts").out


@pytest.mark.parametrize("on_terminal", [False, True])
def test_names_are_plain_text(on_terminal, command):
    Path("[b]\x1b[2J.csv").write_text("[i]a,:smile:\n1,2\n")
    out = command(["info", "[b]\x1b[2J.csv", "--columns", "[i]a,:smile:"], on_terminal=on_terminal).out
    assert r"[b]\x1b[2J.csv" in out
    assert "source = '[i]a', target = ':smile:'" in out


@pytest.mark.parametrize(
    ("flags", "graph", "vertices", "edges"),
    [
        ("", "", 0, 0),
        ("", "1 2\n1 2\n", 2, 2),
        ("g", "1 2\n", 2, 2),
        ("--undirected", "1 2\n3 3\n", 3, 3),
        ("", "# Undirected graph\n1 2\n", 2, 2),
        ("--directed", "# Undirected graph\n1 2\n", 2, 1),
        ("--duplicates first --workers 3", "1 2\n1 2\n", 2, 1),
        ("--columns 0,3", "1,2,3,1\n", 1, 1),
        ("--columns c,a", "a,b,c\nx,y,x\n", 1, 1),
        ("--format whitespace", "a,b c\nc a,b\n", 2, 2),
    ],
)
def test_flags_decide_how_a_file_is_read(flags, graph, vertices, edges, command):
    lines = command(f"info g {flags}", graph).out.splitlines()
    assert [line.split()[:2] for line in lines[:2]] == [["vertices", str(vertices)], ["edges", str(edges)]]


@pytest.mark.parametrize(
    ("line", "graph", "words"),
    [
        ("info absent.csv", "", "absent.csv: cannot read it"),
        ("info g", "1,2\n3,\n", "g, line 2, column 1: the id is missing"),
        ("info g", "1,2,3,4\n", "Choose them with --columns"),
        ("info g --columns a", "a,b\n", "--columns must be source, target"),
        ("info g --format xml", "", "--format must be one of"),
        ("info g --encoding runes", "1 2\n", "--encoding"),
        ("info g --workers 0", "", "workers"),
        ("sssp g", "", "source"),
    ],
)
def test_bad_input_exits_with_2(line, graph, words, command):
    status, out, err = command(line, graph)
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.parametrize("name", COMMANDS.split())
def test_every_command_has_help(name, command):
    status, out, _ = command(f"{name} --help")
    assert status == 0
    assert "columns" in out
    assert f"asyncgraph {name} " in out.partition("Examples:")[2]


def test_version(command):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert command("--version") == (0, f"asyncgraph {project['version']}\n", "")


def test_help_does_not_wait_for_the_engine():
    line = [sys.executable, "-X", "importtime", Path(sys.executable).with_name("asyncgraph"), "--help"]
    process = subprocess.run(line, capture_output=True, encoding="utf-8", check=True)
    assert set(COMMANDS.split()) <= set(process.stdout.split())
    assert not {"numba", "numpy", "pyarrow"} & set(process.stderr.split())

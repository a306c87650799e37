import csv
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

ROADS = "9 2 1\n2 5 1.5\n9 5 4\n5 1 0\n"
BOUGHT = "source,target,value,stars\nann,tea,1,3\nann,jam,1,1\nbob,tea,1,2\n"


def rows_of(text):
    header, *rows = csv.reader(text.splitlines())
    assert header == ["id", "value"]
    return [(id, float(value)) for id, value in rows]


@pytest.mark.parametrize(
    ("line", "graph", "expected"),
    [
        ("route g --source 9 --target 1", ROADS, [("9", 0), ("2", 1), ("5", 2.5), ("1", 2.5)]),
        ("route g --source 1 --target 3", "1 2 5\n1 2 2\n2 3 1\n2 3 4\n", [("1", 0), ("2", 2), ("3", 3)]),
        # The search does not meet the negative edge.
        ("route g --source 1 --target 2", "1 2 3\n2 2 1\n2 1 -1\n", [("1", 0), ("2", 3)]),
        ("route g --source 9 --target 9", ROADS, [("9", 0)]),
        (
            "route g --source jam --target tea --undirected --weight stars",
            BOUGHT,
            [("jam", 0), ("ann", 1), ("tea", 4)],
        ),
        ("within g --source 9 --hops 1", ROADS, [("2", 1), ("5", 1), ("9", 0)]),
        ("within g --source 1 --distance 2 --direction in", ROADS, [("1", 0), ("2", 1.5), ("5", 0)]),
        ("within g --source 9 --distance inf --top 2", ROADS, [("9", 0), ("2", 1)]),
        ("similar g --source ann", BOUGHT, [("bob", 0.5)]),
        ("similar g --source ann --metric common", BOUGHT, [("bob", 1)]),
        ("similar g --source tea", BOUGHT, []),
    ],
)
def test_a_query_prints_its_rows_in_order(line, graph, expected, command):
    status, out, _ = command(line, graph)
    assert (status, rows_of(out)) == (0, expected)


@pytest.mark.parametrize("weight", [None, "stars"])
def test_related_saves_personalized_ranks(weight, command):
    model = nx.DiGraph()
    model.add_weighted_edges_from([("ann", "tea", 3), ("ann", "jam", 1), ("bob", "tea", 2)], "stars")
    ranks = nx.pagerank(model, 0.5, {"ann": 1, "bob": 1}, tol=1e-12, weight=weight)
    flags = f"--weight {weight}" if weight else ""
    status, out, _ = command(
        f"related g --source ann --source bob --damping 0.5 --top 1 -o r.csv {flags}", BOUGHT
    )
    assert (status, out) == (0, "")
    assert rows_of(Path("r.csv").read_text()) == [("tea", pytest.approx(ranks["tea"]))]


def test_no_route_is_no_rows_and_a_note(command):
    status, out, err = command("route g --source 1 --target 9", ROADS)
    assert (status, rows_of(out)) == (0, [])
    assert "no path from 1 to 9" in err


def test_a_terminal_shows_the_nearest_with_their_properties(command):
    Path("v").write_text("id,name\n" + "".join(f"{id},town{id}\n" for id in range(13)))
    line = "".join(f"{id + 1} {id}\n" for id in range(12))
    status, out, err = command("within g --vertices v --source 12 --hops 20", line, on_terminal=True)
    assert status == 0
    assert [word for word in out.split() if "town" in word] == [f"town{id}" for id in range(12, 2, -1)]
    assert "The 10 smallest values of 13" in err


@pytest.mark.parametrize(
    ("line", "graph", "words"),
    [
        ("route g --source 9 --target 7", ROADS, "--target: there is no vertex 7"),
        ("related g --source ann --source cy", BOUGHT, "--source: there is no vertex 'cy'"),
        ("route g --source 1 --target 2", "1 2 -1\n", "the edge from 1 to 2 has the weight -1"),
        ("route g --source 1 --target 2", "source,target,km,mins\n1,2,3,4\n", "as in --weight km"),
        ("within g --source 9", ROADS, "needs --hops or --distance"),
        ("within g --source 9 --distance nan", ROADS, "--distance must be"),
        ("within g --source 9 --distance -1", ROADS, "--distance must be"),
        (f"within g --source 9 --hops {2**63}", ROADS, "--hops must be"),
        (f"similar g --source 9 --top {2**63}", ROADS, "--top must be"),
        (
            "route g --source 9 --target x",
            ROADS,
            "--target: there is no vertex 'x': the ids of this graph are",
        ),
        ("related g --source 9 --damping 1", ROADS, "--damping must be below 1"),
        ("similar g --source 9 -o g", ROADS, "would be overwritten"),
    ],
)
def test_bad_input_exits_with_2(line, graph, words, command):
    status, out, err = command(line, graph)
    assert (status, out) == (2, "")
    assert words in err


@pytest.mark.long
def test_a_command_does_not_wait_for_the_compiler(tmp_path):
    """The route takes long enough in Python to start the compiler, which would leave code in the cache."""
    (tmp_path / "g").write_text("".join(f"{id} {id + 1} 2\n" for id in range(200)))
    ran = subprocess.run(
        [sys.executable, "-m", "asyncgraph", "route", tmp_path / "g", "--source", "0", "--target", "200"],
        env=os.environ | {"ASYNCGRAPH_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=True,
    )
    assert rows_of(ran.stdout) == [(str(id), 2 * id) for id in range(201)]
    assert not [path for path in tmp_path.glob("cache/**/*") if path.is_file()]

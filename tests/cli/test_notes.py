"""Notes go to standard error, once, and name flags."""

import json
from pathlib import Path

import pytest


def test_a_note_is_reported_once_and_not_logged(command, caplog):
    status, _, err = command("wcc g", "0,1\n2,0\n")
    assert (status, err.count("pandas' header"), caplog.records) == (0, 1, [])


@pytest.mark.parametrize(
    ("flags", "graph", "is_noted"),
    [
        ("--weighted", "source,target,amount\na,b,$5\n", True),
        ("--weighted", "1 2\n", True),
        ("--weighted", "1 2 5\n", False),
        ("", "1 2\n", False),
    ],
)
def test_weighted_with_no_values(flags, graph, is_noted, command):
    assert ("--weighted gives each edge 1" in command(f"pagerank g {flags}", graph).err) == is_noted


@pytest.mark.parametrize(
    ("other", "shown"),
    [
        ("Cafe\N{COMBINING ACUTE ACCENT}", r"'Cafe\u0301' and 'Caf\xe9'"),
        ("CAFÉ", "'CAFÉ' and 'Café'"),
        ("\N{FULLWIDTH LATIN CAPITAL LETTER C}afé", "'Café' and '\N{FULLWIDTH LATIN CAPITAL LETTER C}afé'"),
        ("Ca\N{ZERO WIDTH JOINER}fé", r"'Café' and 'Ca\u200dfé'"),
        ("Cafe", None),
    ],
)
def test_info_notes_ids_that_look_alike(other, shown, command):
    graph = f"source,target\nCafé,{other}\n"
    info = json.loads(command("info g --json", graph).out)
    assert (info["vertices"], [shown in note for note in info["notes"]]) == (2, [True] * bool(shown))
    assert ("1 id differs from another" in command("info g", graph).out) == bool(shown)


def test_info_has_the_notes_on_the_vertices(command):
    Path("v").write_bytes("Zürich\n".encode("cp1252"))
    [note] = json.loads(command("info g --json --vertices v", "a b\n").out)["notes"]
    assert note == "v: not UTF-8, so read as cp1252; --encoding names another"


@pytest.mark.parametrize("flags", ["", "-o out.csv", "-o out.csv --top 2"])
def test_raw_text(flags, command):
    def written(more):
        _, out, err = command(f"triangles g {flags} {more}", "+4912,@carol\n")
        return out or Path("out.csv").read_text(), "--raw-text writes it as it is" in err

    assert written("") == ("id,value\n'+4912,0\n'@carol,0\n", True)
    assert written("--raw-text") == ("id,value\n+4912,0\n@carol,0\n", False)


def test_names_bad_rows_and_the_last_duplicate(command):
    line, graph = "sssp g --source 1 --names weight,source,target --duplicates last", "5,1,2\n7\n9,1,2\n"
    status, out, err = command(f"{line} --max-bad-rows 1", graph)
    assert (status, out.splitlines()[-1].split(",")[:2]) == (0, ["2", "9.0"])
    assert "1 bad row is skipped: g, line 2" in err
    assert "Or raise --max-bad-rows" in command(f"{line} --max-bad-rows 1", graph + "8\n").err

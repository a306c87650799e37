import json
import re
from pathlib import Path

import networkx as nx
import pytest

ROADS = "from,to,km,minutes,kind\n1,2,5,4.5,road\n2,3,5,4,road\n1,3,2,30,ferry\n3,4,1,,road\n"
TOWNS = "id,name,people,founded\n1,Oslo,700,1040-01-01\n2,=Moss,50,\n3,\x1b[2J[red]Son,6,1604-05-06\n4,,1,\n"


@pytest.fixture
def towns(command):
    Path("towns.csv").write_text(TOWNS)
    return lambda line, *more, **how: command(
        [*line.split(), "g", "--vertices=towns.csv", *more], ROADS, **how
    )


def values_in(out):
    return [float(line.split(",")[1]) for line in out.splitlines()[1:]]


def test_weight_and_where_choose_the_routes(towns):
    assert values_in(towns("sssp --source 1 --weight km").out) == [0, 5, 2, 3]
    assert values_in(towns("sssp --source 1 --weight km --where kind='road'").out) == [0, 5, 10, 11]
    assert values_in(towns("sssp --source 1 --weight minutes --where people>1").out) == [0, 4.5, 8.5]


def test_a_weight_makes_pagerank_weighted(towns):
    twin = nx.DiGraph()
    twin.add_weighted_edges_from([(1, 2, 5), (2, 3, 5), (1, 3, 2), (3, 4, 1)])
    _, out, err = towns("pagerank --weight km")
    assert values_in(out) == pytest.approx(list(nx.pagerank(twin, tol=1e-10).values()))
    assert err.startswith("pagerank: 4 vertices")
    assert "--weight does not change its result" in towns("wcc --weight km").err


JOB = """
import asyncgraph as ag

class Total(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = sum(edge.value for edge in self.edges)
        self.vote_to_halt()

job = ag.Job(Total)
"""


@pytest.mark.parametrize("line", ["sssp --source 1", "pagerank --weighted", "run total.py:job"])
def test_a_value_in_doubt_asks_for_a_weight(towns, line):
    Path("total.py").write_text(JOB)
    status, _, err = towns(line)
    assert status == 2
    assert all(part in err.splitlines()[-1] for part in ["'km', 'minutes'", "as in --weight"])
    assert towns(line, "--weight=km").status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weight miles", "--weight: the graph has no edge property 'miles'; its edge properties are 'km'"),
        (
            "--weight minutes",
            "from 3 to 4 is missing. Leave such edges out with --where 'minutes is not missing'",
        ),
        ("--weight km --duplicates min", "Choose the value with --columns"),
        ("--properties nmae", "'nmae'"),
        ("--where km<\x1b", "\n  km<\\x1b\n     ^^^^\n"),
    ],
)
def test_a_bad_flag_is_explained(towns, flags, message):
    status, out, err = towns(f"sssp --source 1 {flags}")
    assert (status, out) == (2, "")
    assert message in err


def test_a_terminal_shows_names_beside_ids(towns, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    out = towns("bfs --source 1", on_terminal=True).out
    rows = [line.split() for line in re.sub(r"\x1b\[[01]m", "", out).splitlines()]  # The heading is bold.
    assert rows[0] == ["id", "value", "name", "people", "founded"]
    assert rows[2:] == [
        ["1", "0", "Oslo", "700", "1040-01-01"],
        ["2", "1", "=Moss", "50"],
        ["3", "1", "\\x1b[2J[red]Son", "6", "1604-05-06"],
        ["4", "2", "1"],
    ]
    monkeypatch.setenv("COLUMNS", "40")
    assert "No room for founded" in towns("bfs --source 1", on_terminal=True).err


def test_pipes_and_files_get_properties_only_when_asked(towns):
    assert towns("wcc --top 1").out == "id,value\n1,1\n"
    line = "wcc --with-properties --properties name"
    assert towns(f"{line} --top 2").out == "id,value,name\n1,1,Oslo\n2,1,'=Moss\n"
    towns(f"{line} -o all.csv")
    assert Path("all.csv").read_text() == towns(line).out
    towns("wcc --with-properties --weight km --where people>6 -o all.gexf")
    twin = nx.read_gexf("all.gexf")
    assert (twin.nodes["1"]["name"], list(twin.edges(data="kind"))) == ("Oslo", [("1", "2", "road")])


def test_info_lists_the_properties_with_their_types(towns):
    facts = json.loads(towns("info --json").out)
    assert facts["value_type"] is None
    assert facts["edge_properties"] == {"km": "int64", "minutes": "float64", "kind": "string"}
    assert facts["vertex_properties"] == {"name": "string", "people": "int64", "founded": "date"}
    assert "edges have      km: int64\n                minutes: float64\n" in towns("info").out
    facts = json.loads(towns("info --json --properties= --weight km --where kind='road'").out)
    assert (facts["edges"], facts["value_type"], list(facts["edge_properties"])) == (
        3,
        "int64",
        ["km", "kind"],
    )
    assert facts["vertex_properties"] == {}

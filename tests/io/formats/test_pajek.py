import io

import networkx as nx
import pytest

pytestmark = pytest.mark.usefixtures("any_blocks")

NAMED = '% made up\n*Network x\n*Vertices 3\n 1 "New York" 0.1 0.2 ic Red\n 3 "Z&#252;rich"\n 2 Rome\n'


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_what_networkx_writes(kind, read):
    graph = kind()
    graph.add_weighted_edges_from([("a b", "é", 0.5), ("a b", "é", 2), ("é", "007", 3), ("007", "007", 1)])
    graph.add_node("alone")
    nx.write_pajek(graph, file := io.BytesIO())
    assert read(file.getvalue())[:4] == (
        "pajek",
        list(graph.edges(data="weight")),
        list(graph),
        graph.is_directed(),
    )


@pytest.mark.parametrize(
    ("sections", "edges", "directed"),
    [
        ('*ARCS\n1 2 c Blue\n2 3 5 l "a b"\n*Edges\n', [(1, 2, 1), (2, 3, 5)], True),
        ("*Arcs\r\n*edges 1\r\n1 2\r\n", [(1, 2)], False),
        ('*Arcs :1 "likes"\n1 2\n*Edges\n2 3 4\n3 3 5\n', [(1, 2, 1), (2, 3, 4), (3, 3, 5), (3, 2, 4)], True),
        ("*Arcslist\n1 2 3\n2\n3 1\n", [(1, 2), (1, 3), (3, 1)], True),
        (
            "*Arcs\n1: 1 2 1\n2: 2 3 5\n3 1 7\n12: 3 2 c Red\n",
            [(1, 2, 1), (2, 3, 5), (3, 1, 7), (3, 2, 1)],
            True,
        ),
        ('*Edges :1 "likes"\n*Edges :2 "knows"\n*Edges\n2: 1 3\n', [(1, 3)], False),
        ("*Edgeslist\n1 2 3\n", [(1, 2), (1, 3)], False),
        ("*Matrix\n0 2 0\n0 0 0\n1 0 0\n", [(1, 2, 2), (3, 1, 1)], True),
        ("*Edges\n1 2\n\n*Partition groups\n*Vertices 3\n1\n1\n2\n", [(1, 2)], False),
    ],
)
def test_sections(sections, edges, directed, read):
    assert read("*Vertices 3\n" + sections)[1:4] == (edges, [1, 2, 3], directed)


@pytest.mark.parametrize("title", ["Roads of Italy", "*** Roads ***\n\n2024 survey"])
def test_a_title_is_skipped_with_a_note(title, read):
    graph = read(f"{title}\n*Vertices 2\n*Arcs\n1 2\n")
    assert graph[:4] == ("pajek", [(1, 2)], [1, 2], True)
    assert f"skipped as a title: {title.splitlines()[0]!r}" in graph.table.notes[0]


def test_a_two_mode_matrix(read):
    assert read("*Vertices 3 1\n*Matrix\n0 4\n").edges == [(1, 3, 4)]


def test_ids_are_labels_if_those_tell_vertices_apart(read):
    graph = read(NAMED + "*Arcs\n1 3\n")
    assert (graph.edges, graph.table.notes) == ([("New York", "Zürich")], ("ids are the labels",))
    graph = read(NAMED.replace("Rome", '"New York"') + "*Arcs\n1 3\n")
    assert graph.edges == [(1, 3)]
    assert "repeated" in graph.table.notes[0]


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (NAMED + "*Arcs\n1 2\n3\n", 9, 1, "missing"),
        (NAMED + "*Arcs\n1: 2\n", 8, 2, "missing"),
        (NAMED + "*Arcs\n1: 2 4\n", 8, 2, "from 1 to 3"),
        ("Roads\n1 2\n*Vertices 2\n", 2, 0, "*Vertices COUNT"),
        (NAMED + "*Arcs\n1 4\n", 8, 1, "from 1 to 3"),
        (NAMED + "*Arcs\n1 2 heavy\n", 8, 2, "'heavy'"),
        (NAMED + "*Arcs 2\n1 2\n", 7, 1, "declares 2 edges"),
        (NAMED + "*Arks\n1 2\n", 7, 0, "*Arks"),
        (NAMED + "*Matrix\n0 1 0\n", 7, 0, "declares 3 rows"),
        (NAMED + "*Matrix\n0 1\n", 8, 2, "missing"),
        (NAMED + "1 2\n", 7, 0, "listed twice"),
        (NAMED + NAMED, 9, 0, "second network"),
        ('*Vertices 2\n1 "a\n2 "b"\n*Arcs\n', 2, 1, "both quotes"),
        ('*Vertices 2\n3 "a"\n*Arcs\n', 2, 0, "out of range"),
        ('*Vertices 2\n1 "a"\n', 1, 1, "ends after 1"),
        ("*Vertices 4000000000\n*Arcs\n", 1, 1, "4,000,000,000 vertices"),
    ],
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)

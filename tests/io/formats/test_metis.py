import networkx as nx
import pytest

from asyncgraph.model.errors import InputError

pytestmark = pytest.mark.usefixtures("any_blocks")


def as_metis(graph):
    rows = (" ".join(str(neighbor + 1) for neighbor in graph[vertex]) for vertex in sorted(graph))
    return "".join(f"{line}\n" for line in [f"{len(graph)} {graph.number_of_edges()}", *rows])


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("% a path\n4 2\n2\n1 4\n\n% last\n2\n\n\n", [(1, 2), (2, 4)]),
        ("4 2\r\n2 3\r\n1\r\n1\r\n\r\n", [(1, 2), (1, 3)]),
        ("4 2 001\n2 7\n1 7 4 8\n\n2 8", [(1, 2, 7), (2, 4, 8)]),
        ("4 1 10\n9 2\n9 1\n9\n9\n", [(1, 2)]),
        ("4 1 111 2\n5 6 7 2 .5\n5 6 7 1 .5\n5 6 7\n5 6 7\n", [(1, 2, 0.5)]),
        ("4 2\n1 2\n1\n\n\n", [(1, 1), (1, 2)]),
    ],
)
@pytest.mark.parametrize("name", ["a.graph", "a.txt"])
def test_formats(text, edges, name, read):
    assert read(text, name)[:4] == ("metis", edges, [1, 2, 3, 4], False)


@pytest.mark.parametrize("graph", [nx.gnm_random_graph(30, 40, seed=1), nx.cycle_graph(30)])
def test_known_by_content_whole_or_cut_off(graph, read, refuses):
    text = as_metis(graph)
    assert sorted(read(text).edges) == sorted((min(edge) + 1, max(edge) + 1) for edge in graph.edges)
    refuses("".join(text.splitlines(keepends=True)[:-3]), 1, 0, "cut short")


def test_a_small_cycle_needs_its_name_or_format(read):
    text = as_metis(nx.cycle_graph(4))
    assert len(read(text, "a.metis").edges) == len(read(text, format="metis").edges) == 4
    with pytest.raises(InputError, match="`format`"):
        read(text)


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("3 2\n2\n1 3\n", 1, 0, "has lines for 2"),
        ("5 5\n2 5\n1 3\n", 1, 0, "has lines for 2"),
        ("77 254 1\n", 1, 0, "has lines for 0"),
        ("2 1\n2\n1\n\n1\n", 5, 0, "more lines"),
        ("3 3\n2\n1 3\n2\n", 1, 1, "declares 3 edges"),
        ("3 2\n2\n1 3\n\n", 3, 1, "2 lists 3, but 3 does not list 2"),
        ("2 1 1\n2 5\n1 5 1 5\n", 2, 0, "lists"),
        ("3 2\n2\n1 4\n2\n", 3, 1, "from 1 to 3"),
        ("2 1 1\n2 5\n1\n", 3, 1, "weight is missing"),
        ("2 1 1\n2 5\n1 x\n", 3, 1, "'x'"),
        ("900000000 1\n2\n1\n", 1, 0, "900,000,000 vertices"),
    ],
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words, name="a.graph")


def test_both_ends_must_give_the_same_weight(read):
    with pytest.raises(InputError, match="with the same weight"):
        read("2 1 1\n2 5\n1 6\n", "a.graph")

import io

import networkx as nx
import pytest

pytestmark = pytest.mark.usefixtures("any_blocks")

WEIGHTED = [(1, 2, 2), (1, 3, 1), (2, 3, 4)]
PLAIN = [(1, 2), (1, 3), (2, 3)]


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("1\t2:2,3:1\n2\t3:4\n3\t\n4\n", WEIGHTED),
        ("# made up\r\n1 \t 2 : 2, 3:1,\r\n\r\n2\t3:4\r\n3\r\n4", WEIGHTED),
        ("Roads\nid\tout\n1\t2:2;3:1\n2\t3:4\n3\n4\n", WEIGHTED),
        ("1\t2:2 3:1\n2\t3:4\n3\n4\n", WEIGHTED),
        ("1 2:2,3:1\n2 3:4\n3\n4\n", WEIGHTED),
        ('vertex,es\n1,"2:2,3:1"\n2,3:4\n,\n3,\n"4",""\n', WEIGHTED),
        ("1;2:2,3:1\n2;3:4\n3;\n4;\n", WEIGHTED),
        ('id,neighbors,\n1,"2,3",\n2,3,\n3,,\n4,,\n', PLAIN),
        ("1\t2,3\n2\t3\n3\n4\n", PLAIN),
        ('1,"[2, 3]"\n2,[3]\n3,[]\n4,[]\n', PLAIN),
        ("1: 2, 3\n2: 3\n3:\n4:\n", PLAIN),
    ],
)
def test_known_by_content(text, edges, read):
    graph = read(text)
    assert graph[:4] == ("adjacency", edges, [1, 2, 3, 4], None)
    assert repr(graph.edges) == repr(edges)


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        (
            "New York\tRio, São Paulo\nRio\tNew York\n",
            [("New York", "Rio"), ("New York", "São Paulo"), ("Rio", "New York")],
        ),
        ("a\tb:0.5,c:inf\nb\ta:1\n", [("a", "b", 0.5), ("a", "c", float("inf")), ("b", "a", 1)]),
        ("name\tneighbors\na\tb,c\n", [("a", "b"), ("a", "c")]),
        ("h:1\th:2,h:3\nh:2\n", [("h:1", "h:2"), ("h:1", "h:3")]),
        ("7\t007,7,8\n", [("7", "007"), ("7", "7"), ("7", "8")]),
    ],
)
def test_string_ids(text, edges, read):
    assert read(text).edges == edges


@pytest.mark.parametrize(
    "text", ["1 2 3\n2 3\n", "1\t2\t3\n2\t3\n", "1,2,3\n2,3,\n", "1\t2 3\n2\t3\n", "1: 2 3\n2: 3\n"]
)
def test_known_by_format(text, read):
    assert read(text, format="adjacency").edges == PLAIN


@pytest.mark.parametrize("names", [int, "v{}".format])
def test_what_networkx_writes(names, read):
    graph = nx.relabel_nodes(nx.gnm_random_graph(20, 25, seed=2, directed=True), names)
    nx.write_adjlist(graph, file := io.BytesIO())
    assert read(file.getvalue(), "a.adjlist")[1:3] == (list(graph.edges), list(graph))


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("1\t2:2,3:1\n2\t3\n", 2, 1, "a colon and a weight"),
        ("1\t2:2,3:1\n2\t3:x\n", 2, 1, "found 'x'"),
        ("1\t2:2,3:1\n2\t3:\n", 2, 1, "found ''"),
        ("1\t2,,3,4\n", 1, 1, "a neighbor"),
        ("1\t2,3,4\n2\t3,NA\n", 2, 1, "an integer"),
        ("1\t2,3,4\n2\t3\n\t3\n", 3, 0, "a vertex"),
        ("1\t2,3,4\n#N/A\t3\n", 2, 0, "a vertex"),
        ('```\nid,edges\na,"b,c"\n```\n', 4, 0, "a vertex"),
        ('1,"2,3,4"\n2,"3,4\n3,"1,2"\n', 2, 1, "quote"),
    ],
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)


def test_a_first_row_with_no_vertex_is_no_title(refuses):
    refuses("\t2:2,3:1\n2\t3:4,1:1\n", 1, 0, "a vertex", format="adjacency")


@pytest.mark.parametrize("text", ["1 2\n2 3 0.5\n", "a b\nb c {}\n"])
def test_an_edge_list_with_values_is_not_adjacency(text, refuses):
    refuses(text, 2, 2, "expected", name="a.adjlist")

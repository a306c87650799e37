import io
import zipfile

import networkx as nx
import pytest

from asyncgraph.io import formats
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.model.errors import InputError


@pytest.mark.parametrize("name", ["a.txt", "a.graph", "a.gml", "a.net", "a.mtx", "a.gr", "out.a"])
@pytest.mark.parametrize(
    "text",
    [
        "1 2\n",
        "1 2\n2 3\n3 1\n",
        "3 1\n1 2\n2 3\n3 2\n",
        "2 1 1\n1 2 1\n",
        "".join(f"500 {leaf}\n" for leaf in range(100, 120)),
        "0 1 0.5\n1 2 1\n",
        "% symmetric, from my crawl\n% 2 3 3\n1 2\n2 3\n",
        "source target\n1 2\n",
        "c d\np q\na b\n",
        "graph theory\nnode edge\n",
        "<http://a> <http://b>\n",
        "[[a]] [[b]]\n",
        "*a *b\n",
        "a:b\tc:d\nc:d\ta:b\n",
        "10.0.0.1:80\t10.0.0.2:80\n10.0.0.2:80\t10.0.0.1:80\n",
        "web\t10.0.0.1:80\ndb\t10.0.0.2:5432\n",
        "http://x\thttp://y/?at=1,2\nhttp://y\thttp://x\n",
        "Smith, John\tDoe, Jane\nDoe, Jane\tSmith, John\n",
        'Ann,"Smith, John"\nBob,"Doe, Jane"\n',
        "Texas\tParis,_Texas\nTexas\tParis\nParis\tTexas\n",
        "1\t2\t0,5\n2\t1\t1,2\n",
        "1;2;0,5\n2;1;1,2\n",
        "1 2 0,5\n2 1 1,2\n",
        "1, 2, 3\n2, 3, 1\n3, 1, 2\n",
        '1,2,"1,2"\n2,1,"2,1"\n',
        "1\t2\t12:30\n2\t1\t1:15\n",
        "1\t0,5\n2\t7,25\n",
    ],
)
def test_edge_lists_are_left_alone(text, name, recognize):
    assert recognize(text, name) is None


@pytest.mark.parametrize("seed", range(40))
def test_random_edge_lists_are_not_metis(seed, recognize):
    graph = nx.gnm_random_graph(5 + seed, 5 + 2 * seed, seed=seed, directed=True)
    for weight in ("", " 1"):
        text = "".join(f"{a + 1} {b + 1}{weight}\n" for a, b in reversed(list(graph.edges)))
        assert recognize(text) is recognize(text, "a.graph") is None


def test_an_empty_edge_list(recognize):
    assert recognize("") is None


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ('// mine\nstrict digraph "G" {\n a -> b\n}', "dot"),
        ("graph{a--b}", "dot"),
        ("\n".join(nx.generate_gexf(nx.path_graph(2))), "gexf"),
        ("[[1, 2], [2, 3]]", "json"),
        ('[\n {"source": 1}]', "json"),
    ],
    ids=["strict digraph", "graph", "GEXF", "arrays", "records"],
)
def test_documents_are_known_by_their_openings(text, format, recognize):
    assert recognize(text) == format


@pytest.mark.parametrize(("name", "words"), [("a.json", "not valid JSON"), ("a.dot", "expected 'graph'")])
def test_stray_text_above_a_document_is_named(name, words, refuses):
    refuses('pasted\n{\n"nodes": []}\ndigraph {}', 1, 0, words, name=name)


def zipped():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "<a/>")
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ('<?xml version="1.0"?><svg/>', "a.graphml", "not GraphML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "a.xlsx", ".xls"),
        (zipped(), "a.ods", "zip"),
        ("nodedef>name VARCHAR\n", "a", "GDF"),
        ("1 a\n2 b\n#\n1 2\n", "a.tgf", "Trivial"),
        ("# a\nb 1\n# b\nc 2\n", "a.lgl", "LGL"),
        ("3 3 2\n1 2 5\n2 3 5\n", "a.mtx", "`format`"),
        ("a\tb,c\nd\te\n", "a", "`format`"),
        ("a\tb,c\na\tb,d\nb\ta,c\n", "a", "`format`"),
        ("\n", "a.graphml", "empty"),
        ("", "a.gexf", "empty"),
        ("10.0.0.1\t10.0.0.2:80\n10.0.0.2\t10.0.0.1:443\n", "a", "`format`"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 12 else "",
)
def test_what_is_foreign_or_unclear_is_refused(text, name, words, recognize):
    with pytest.raises(InputError, match=words) as caught:
        recognize(text, name)
    assert caught.value.remedy


def test_adjacency_can_be_left_to_a_loader():
    assert formats.recognize(Blocks([b"a\tb,c\nd\te\n"], "a"), "a.adjlist", may_be_adjacency=False) is None

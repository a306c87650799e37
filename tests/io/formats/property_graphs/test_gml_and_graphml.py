import io
import math

import networkx as nx
import pyarrow as pa
import pytest

from asyncgraph.io.writers.graphml import write_graphml
from asyncgraph.model.errors import InputError

NODES = "graph [\n node [ id 1 ]\n node [ id 2 ]\n"
WEIGHT_KEY = '<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>'


def graphml(body, keys=WEIGHT_KEY, default="directed"):
    """`body` is on line 4."""
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="y">\n{keys}\n'
        f'<graph edgedefault="{default}"><node id="1"/><node id="2"/>\n{body}\n</graph></graphml>'
    )


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes(write, kind, read):
    graph = kind()
    odd = 'a "b" & <c> [é] #\n😀'
    graph.add_weighted_edges_from(
        [(odd, "007", 1e-7), (odd, "007", math.inf), ("007", "7", 2**40), ("7", "7", -3)]
    )
    graph.add_node("alone", value=5)
    write(graph, file := io.BytesIO())
    found = read(file.getvalue())
    assert found[1:4] == (list(graph.edges(data="weight")), list(graph), graph.is_directed())
    assert found.table.vertices.column(1).to_pylist() == [None, None, None, 5]


def test_gml_as_yed_and_gephi_write_it(read):
    graph = read(
        """Creator "yFiles" Version 2.2 # by hand
        graph
        [ hierarchic 1 label ""
          edge [ id 9 source "a" target b value 2 directed 0 graphics [ Line [ point [ x 1.0 ] ] ] ]
          node [ id "a" label "" graphics [ id 5 w 30.0 ] LabelGraphics [ label "x" ] ]
          node [ id "b" label "B" ]
          edge [ source "b" target "a" kind "x&amp;y&copy=1" ]
          directed 1
        ]"""
    )
    assert graph.table.names == ["source", "target", "value", "kind"]
    assert graph.edges == [("a", "b", 2, None), ("b", "a", None, "x&y&copy=1"), ("b", "a", 2, None)]
    assert (graph.directed, graph.table.line_of(1)) == (True, 7)
    assert "numbers" in graph.table.notes[0]


def test_gml_is_undirected_unless_it_says(read):
    assert read(NODES + "edge [ source 2 target 1 ] ]")[:4] == ("gml", [(2, 1)], [1, 2], False)
    assert read("graph []")[1:3] == ([], [])


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (NODES + " edge [ source 1 ]\n]", 4, 1, "no target"),
        (NODES + " edge [ source 1 target 3 ]\n]", 4, "target", "no node has the id '3'"),
        (NODES + ' edge [ source 1 target 2 weight "heavy" ]\n]', 4, 26, "heavy"),
        (
            NODES + "edge [ source 1 target 2 value 1 ]\nedge [ source 1 target 2 value x ] ]",
            5,
            "value",
            "'x'",
        ),
        (NODES + " edge [ source 1 source 2 target 1 ]\n]", 4, 17, "second source"),
        (NODES + " edge [ source 1 target ]\n]", 4, 17, "'target'"),
        (NODES + " node [ id 2 ]\n]", 4, "id", "second node"),
        (NODES + ' node [ id 3 label "c ]\n node [ id 4 label "d" ]\n]', 4, 13, "not to be closed"),
        (NODES + " node [ id 3\n node [ id 4 ]\n]]", 4, 1, "not closed"),
        (NODES, 1, 0, "not closed"),
        (NODES + "]\nedge [ source 1 target 2 ]", 5, 0, "outside the graph"),
        (NODES + "]\ngraph [ ]", 5, 0, "second graph"),
        (NODES + "directed 2 ]", 1, 0, "directed 2"),
        ("graph [\n" + "a [" * 300, 2, 765, "nested"),
        (
            NODES + "edge [ source 1 target 2 " + "".join(f"a{i} 1 " for i in range(300)) + "]]",
            4,
            None,
            "256",
        ),
    ],
)
def test_gml_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)


def test_graphml_defaults_types_and_drawings(read):
    keys = WEIGHT_KEY + (
        '<key id="n" attr.name="lanes" attr.type="int"/><key id="t" attr.name="toll" attr.type="boolean"/>'
        '<key id="l" attr.name="length" attr.type="string"/><key id="g" yfiles.type="edgegraphics"/>'
    )
    body = """<edge source="1" target="3"><data key="n"> 4 </data><data key="t">True</data></edge>
        <edge source="3" target="2"><data key="w">INF</data><data key="l">1.5</data>
            <data key="g"><y:Line><y:node id="9"/></y:Line></data></edge><node id="3"/>"""
    graph = read('\n<?xml version="1.0" encoding="latin1"?><!-- é -->' + graphml(body, keys))
    assert graph.table.names == ["source", "target", "weight", "lanes", "toll", "length"]
    assert repr(graph.edges) == "[(1, 3, 2.0, 4, True, None), (3, 2, inf, None, None, 1.5)]"


def test_graphml_with_both_kinds_of_edge_and_a_nested_graph(read):
    inner = '<graph edgedefault="directed"><node id="4"/><edge source="4" target="1"/></graph>'
    body = f'<edge source="1" target="2"/><edge source="2" target="2"/><node id="3">{inner}</node>'
    graph = read(graphml(body + '<edge source="2" target="3" directed="true"/>', "", "undirected"))
    assert graph[1:4] == ([(1, 2), (2, 2), (4, 1), (2, 3), (2, 1)], [1, 2, 4, 3], True)


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (graphml('<edge source="1"/>'), 4, 0, "no target"),
        (graphml('<edge source="5" target="1"/>'), 4, "source", "no node has the id '5'"),
        (graphml('<edge source="1" target="2"><data key="w">x</data></edge>'), 4, 28, "found 'x'"),
        (graphml('<edge source="1" target="2"><data key="q">1</data></edge>'), 4, 28, "no <key>"),
        (graphml('<edge source="1" target="2" directed="maybe"/>'), 4, 0, "'maybe'"),
        (graphml('<Edge source="1" target="2"/>'), 4, 0, "lower case"),
        (graphml('<node id="1"/>'), 4, "id", "second node"),
        (graphml("<hyperedge/>"), 4, 0, "hyperedge"),
        (graphml("</graph><graph>"), 4, 8, "second graph"),
        (graphml('<node id="3>'), 5, 0, "well-formed"),
        (graphml("")[:-18], 5, 0, "cut short"),
        (graphml("<a>" * 300), 4, 762, "nested"),
        ('<!DOCTYPE graphml [<!ENTITY a "aa">]>' + graphml(""), 1, 18, "entities"),
        ('<!DOCTYPE graphml SYSTEM "g.dtd">' + graphml('<node id="&a;"/>'), 1, 32, "entities"),
    ],
)
def test_graphml_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)


@pytest.mark.parametrize(
    ("limit", "words"), [("LONGEST_LINE", "bytes long"), ("LARGEST_EXPANSION", "defaults")]
)
def test_graphml_limits(limit, words, read, monkeypatch):
    monkeypatch.setattr("asyncgraph.concurrency.chunks.MARKUP", 16)
    monkeypatch.setattr(f"asyncgraph.io.formats.property_graphs.xml_reader.{limit}", 200)
    with pytest.raises(InputError, match=words):
        read(graphml('<edge source="1" target="2"/>' * 201 + f'<node id="{"x" * 300}"/>'))


def written(ids, weights, values):
    edges = pa.table({"source": ids[:2], "target": ids[1::-1], "value": weights})
    write_graphml(edges, pa.table({"id": ids, "value": values}), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("ids", [[-(2**63), 0, 7], ["1", "2", "3"], [' <a href="&">\t\r\n', "", "=😀'"]])
@pytest.mark.parametrize(
    ("weights", "values"),
    [
        ([math.inf, -1e-300], [None] * 3),
        ([2**62 + 1, 0], [-math.inf, None, 1.0]),
        ([True, False], ["]]>\r", "1", "é"]),
    ],
)
def test_graphml_round_trip(ids, weights, values, read):
    content = written(ids, weights, values)
    graph, other = read(content), nx.read_graphml(io.BytesIO(content), type(ids[0]))
    edges = [(ids[0], ids[1], weights[0]), (ids[1], ids[0], weights[1])]
    assert repr(graph.edges) == repr(edges) == repr(list(other.edges(data="weight")))
    assert (graph.vertices, graph.directed) == (ids, True)
    assert [(*row, None)[1] for row in graph.table.vertices.rows()] == values
    assert [value for _, value in other.nodes(data="value")] == values


def test_lists_are_written_as_json(read):
    assert next(read(written([1, 2], [1, 1], [[1.5], None])).table.vertices.rows()) == (1, "[1.5]")


@pytest.mark.parametrize("id", ["a\0", "\x1b", "\uffff"])
def test_what_xml_cannot_hold(id):
    with pytest.raises(InputError, match="XML cannot hold"):
        written([id, "b"], [1, 1], [None, None])

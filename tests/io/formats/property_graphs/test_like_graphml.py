"""Every format with attributes gives the graph that NetworkX wrote."""

import gzip
import json
import math

import networkx as nx
import pytest

import asyncgraph as ag
from asyncgraph.concurrency import chunks
from asyncgraph.io.formats.common.attributed import AttributedGraph

ODD = 'a "b" & <c> [é] #\n😀'
WRITERS = {
    **{
        f"GEXF {version}": lambda graph, version=version: "\n".join(nx.generate_gexf(graph, version=version))
        for version in ("1.1draft", "1.2draft")
    },
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"), indent=2),
}
SMALL = {
    "graphml": '<graphml><key id="a" attr.name="age" attr.type="int"/><key id="k" attr.name="kind"/><graph>'
    '<node id="a"><data key="a">3</data></node><edge source="a" target="a"><data key="k">x</data></edge>'
    "</graph></graphml>",
    "gml": 'graph [ node [ id "a" age 3 ] edge [ source "a" target "a" kind "x" ] ]',
    "gexf": '<gexf><graph><attributes class="node">'
    '<attribute id="0" title="age" type="integer"/></attributes>'
    '<nodes><node id="a"><attvalues><attvalue for="0" value="3"/></attvalues></node></nodes>'
    '<edges><edge source="a" target="a" kind="x"/></edges></graph></gexf>',
    "json": '{"nodes": [{"id": "a", "age": 3}], "edges": [{"source": "a", "target": "a", "kind": "x"}]}',
    "dot": "graph { a [age=3]; a -- a [kind=x] }",
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes(write, kind, read):
    graph = kind()
    graph.add_weighted_edges_from(
        [(ODD, "007", 1e-7), (ODD, "007", math.inf), ("007", "7", 2), ("7", "7", -3)]
    )
    graph.add_node("alone", value=5)
    found = read(write(graph))
    weights = found.table.column(found.table.names.index("weight")).to_pylist()
    edges = [(*edge[:2], weight) for edge, weight in zip(found.edges, weights, strict=True)]
    assert (edges, *found[2:4]) == (list(graph.edges(data="weight")), list(graph), graph.is_directed())
    assert found.table.vertices.column(1).to_pylist() == [None, None, None, 5]


@pytest.mark.parametrize("format", SMALL)
def test_all_attributes_reach_the_shared_code(format, read, monkeypatch):
    nodes, add_node = [], AttributedGraph.add_node
    monkeypatch.setattr(
        AttributedGraph, "add_node", lambda *given: add_node(*given) or nodes.append(given[2])
    )
    graph = read(SMALL[format])
    assert repr(nodes) == repr([{"age": "3" if format == "dot" else 3}])  # DOT declares no types.
    assert (graph.table.names[2:], graph.edges) == (["kind"], [("a", "a", "x")])


@pytest.mark.parametrize(("format", "text"), [*SMALL.items(), ("sif", "a pp a\n")], ids=[*SMALL, "sif"])
async def test_compressed_and_with_a_format(format, text, write, load_arcs):
    path = write(gzip.compress(text.encode("utf-16")), f"graph.{format}.gz")
    assert await load_arcs(path) == [("a", "a", 1)]
    assert await load_arcs(path.rename(path.with_name("data")), format=format) == [("a", "a", 1)]


async def test_a_note_tells_of_values_that_become_text(write, values_of, warned):
    graph = await ag.load(write('{"nodes": [{"id": 1, "value": 2}, {"id": 2, "value": "x"}], "edges": []}'))
    assert values_of(graph) == {1: "2", 2: "x"}
    assert "all are read as text" in warned()


@pytest.mark.in_process
@pytest.mark.parametrize(
    "text",
    [
        '{"nodes": [1, 2], "links": [' + ", ".join(['{"source": 1, "target": 2}'] * 50) + "]}",
        "[" + ", ".join(["[1, 2]"] * 50) + "]",
        '<gexf><graph defaultedgetype="directed"><nodes><node id="1"/><node id="2"/></nodes><edges>'
        + '<edge source="1" target="2"/>' * 50
        + "</edges></graph></gexf>",
    ],
    ids=["node-link", "array", "GEXF"],
)
async def test_a_document_may_be_one_very_long_line(text, write, load_arcs, monkeypatch):
    monkeypatch.setattr("asyncgraph.io.text.lines.LONGEST_LINE", 150)
    monkeypatch.setattr(chunks, "BYTES", 50)
    assert await load_arcs(write(text)) == [(1, 2, 1)] * 50

import pytest

import asyncgraph as ag

ATTRIBUTES = '<attributes class="edge"><attribute id="0" title="lanes" type="integer"/></attributes>'


def gexf(edges, attributes=ATTRIBUTES, graph='defaultedgetype="directed"'):
    """`edges` is on line 4."""
    return (
        f'<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz" version="1.3">\n'
        f'<graph {graph}>{attributes}\n<nodes><node id="1"/><node id="2"/></nodes><edges>\n'
        f"{edges}\n</edges></graph></gexf>"
    )


def edge(*values):
    return f'<edge source="1" target="2"><attvalues>{"".join(values)}</attvalues></edge>'


async def test_as_gephi_writes_version_1_3(write, arcs_of, values_of):
    text = """<?xml version='1.0' encoding='UTF-8'?>
    <gexf xmlns="http://gexf.net/1.3" version="1.3" xmlns:viz="http://gexf.net/1.3/viz">
      <meta lastmodifieddate="2024-05-01"><creator>Gephi 0.10.1</creator><title/><description/></meta>
      <graph defaultedgetype="undirected" idtype="string" mode="static">
        <attributes class="node" mode="static">
          <attribute id="value" title="value" type="double"><default>0.5</default></attribute>
        </attributes>
        <nodes>
          <node id="0" label="Rome">
            <attvalues><attvalue for="value" value="3"/></attvalues>
            <viz:size value="10.0"/><viz:position x="1.5" y="-2.0"/><viz:color r="1" g="2" b="3"/>
          </node>
          <node id="1" label="Pisa"/><node id="2" label="Elba"/>
        </nodes>
        <edges>
          <edge id="0" source="0" target="1" weight="2.5" kind="road"/>
          <edge id="1" source="0" target="1" kind="rail"/>
        </edges>
      </graph>
    </gexf>"""
    graph = await ag.load(write(text))
    assert await arcs_of(graph) == [(0, 1, 2.5), (0, 1, 1), (1, 0, 2.5), (1, 0, 1)]
    assert repr(values_of(graph)) == "{0: 3.0, 1: 0.5, 2: 0.5}"


def test_version_1_0(read):
    graph = read(
        """<gexf xmlns="http://www.gephi.org/gexf"><graph type="static">
        <attributes class="node"><attribute id="0" title="value" type="string" default="town"/></attributes>
        <nodes><node id="a"><attvalues><attvalue id="0" value="city"/></attvalues></node>
        <node id="b"/></nodes><edges><edge source="a" target="b" type="dir" cardinal="3"/>
        </edges></graph></gexf>"""
    )
    assert graph[:4] == ("gexf", [("a", "b", 3)], ["a", "b"], True)
    assert graph.table.vertices.column(1).to_pylist() == ["city", "town"]


def test_directions(read):
    assert read(gexf('<edge source="1" target="2"/>', graph="")).directed is False
    graph = read(gexf('<edge source="1" target="1"/><edge source="1" target="2" type="mutual"/>'))
    assert (graph.edges, graph.directed) == ([(1, 1), (1, 2), (2, 1)], True)


def test_a_mixed_graph(read):
    edges = '<edge source="1" target="1" type="directed"/><edge source="1" target="2" type="undirected"/>'
    assert read(gexf(edges, graph='defaultedgetype="mixed"')).edges == [(1, 1), (1, 2), (2, 1)]


def test_nested_nodes(read):
    inner = '<node id="2"><nodes><node id="3"/></nodes><edges><edge source="3" target="1"/></edges></node>'
    assert read(gexf("").replace('<node id="2"/>', inner))[1:3] == ([(3, 1)], [1, 3, 2])


@pytest.mark.parametrize(
    ("type_", "text", "value"),
    [
        ("long", " 4 ", 4),
        ("float", "4", 4.0),
        ("boolean", "true", True),
        ("string", "007", "007"),
        ("anyURI", "a:b", "a:b"),
        ("liststring", "a|b c", ["a", "b c"]),
        ("liststring", "[a, 'b, c']", ["a", "b, c"]),
        ("listdouble", "[1, 2.5]", [1.0, 2.5]),
        ("listdouble", "&lt;empty>", []),
    ],
)
def test_attributes_have_their_declared_types(type_, text, value, read):
    graph = read(gexf(edge(f'<attvalue for="0" value="{text}"/>'), ATTRIBUTES.replace("integer", type_)))
    assert repr(graph.edges) == repr([(1, 2, value)])


async def test_a_graph_that_changes_over_time(write, load_arcs, warned):
    weights = (f'<attvalue for="weight" value="{n}" start="{n}"/>' for n in (3, 4))
    assert await load_arcs(write(gexf(edge(*weights)))) == [(1, 2, 4)]
    assert "the value listed last" in warned()
    assert await load_arcs(write(gexf('<edge source="1" target="2" start="2001" end="2009"/>'))) == [
        (1, 2, 1)
    ]
    assert "every node and edge is read" in warned()


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (gexf('<edge source="1"/>'), 4, 0, "no target"),
        (gexf('<edge source="1" target="3"/>'), 4, "target", "no node has the id '3'"),
        (gexf('<edge source="1" target="2" weight="heavy"/>'), 4, 0, "'heavy'"),
        (gexf('<edge source="1" target="2" type="road"/>'), 4, 0, "'road'"),
        (gexf(edge('<attvalue for="0" value="x"/>')), 4, 39, "found 'x'"),
        (gexf(edge('<attvalue for="9" value="1"/>')), 4, 39, "no <attribute>"),
        (gexf('<node id="3"/>'), 4, 0, "does not belong"),
        (gexf("</edges></graph><graph><edges>"), 4, 16, "second graph"),
        (gexf("")[:-23], 5, 0, "cut short"),
        ('<!DOCTYPE gexf [<!ENTITY a "aa">]>' + gexf(""), 1, 15, "entities"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)

import json

import networkx as nx
import pytest

import asyncgraph as ag


def link(source, target, **attributes):
    return {"source": source, "target": target, **attributes}


def document(nodes, *links):
    return json.dumps({"nodes": nodes, "links": links})


def test_ids_keep_their_types(read):
    assert read(document([{"id": 2}, {"id": 1}], link(1, 2)))[1:4] == ([(1, 2)], [2, 1], None)
    assert read(document([{"id": "2"}, {"id": "1"}], link("1", "2")))[1:3] == ([("1", "2")], ["2", "1"])
    grid = json.dumps(nx.node_link_data(nx.grid_2d_graph(1, 2), edges="edges"))
    assert read(grid).edges == [("[0, 0]", "[0, 1]")]


@pytest.mark.parametrize(
    ("text", "edges", "vertices"),
    [
        (document([{"name": "a"}, {"name": "b"}], link(1, 0, value=3)), [("b", "a", 3)], ["a", "b"]),
        (document([{"name": "a"}, {"name": "a"}], link(1, 0)), [(1, 0)], [0, 1]),
        (document([{}, {"x": 1}], link(1, 0)), [(1, 0)], [0, 1]),
        (document([{"id": "a"}, {"id": "b"}], link(1, 0)), [("b", "a")], ["a", "b"]),
        (document([{"id": 1}, {"id": 0}], link(1, 0)), [(1, 0)], [1, 0]),
        (document([{"name": "a"}, {"name": "b"}], link("b", "a")), [("b", "a")], ["a", "b"]),
        (document(["a", "b"], link({"id": "b", "x": 1}, {"id": "a"})), [("b", "a")], ["a", "b"]),
        (document([1, 2], {"from": 2, "to": 1}), [(2, 1)], [1, 2]),
        (json.dumps({"links": [link("b", "a")]}), [("b", "a")], ["b", "a"]),
        (json.dumps({"nodes": [{"id": 1}]}), [], [1]),
    ],
    ids=[
        *["positions", "repeated names", "no names", "positions and ids", "ids first", "names"],
        *["after a layout", "vis.js", "no nodes", "no links"],
    ],
)
def test_as_d3_has_it(text, edges, vertices, read):
    assert read(text)[1:3] == (edges, vertices)


async def test_numbers_that_could_be_ids_or_positions_get_a_note(write, load_arcs, warned):
    assert await load_arcs(write(document([{"id": 1}, {"id": 5}], link(0, 1)))) == [(1, 5, 1)]
    assert "read as positions" in warned()
    assert await load_arcs(write(document([{"id": "1"}, {"id": "0"}], link(0, 1)))) == [("0", "1", 1)]
    assert "read as ids" in warned()


@pytest.mark.parametrize(
    ("kind", "arcs"),
    [
        ("directed", [(1, 2, 2), (2, 3, 4)]),
        ("undirected", [(1, 2, 2), (2, 1, 2), (2, 3, 4), (3, 2, 4)]),
        ("mixed", [(1, 2, 2), (2, 3, 4), (3, 2, 4)]),
    ],
)
async def test_as_graphology_writes_it(kind, arcs, write, arcs_of, values_of):
    flag = {"undirected": True} if kind == "mixed" else {}
    exported = {
        "options": {"type": kind, "multi": False, "allowSelfLoops": True},
        "attributes": {},
        "nodes": [{"key": "1", "attributes": {"value": 7, "x": 0.5}}, *({"key": key} for key in "234")],
        "edges": [
            link("1", "2", key="geid_1_0", attributes={"weight": 2, "size": 9}),
            link("2", "3", key="geid_1_1", attributes={"weight": 4}, **flag),
        ],
    }
    graph = await ag.load(write(json.dumps(exported)))
    assert (sorted(await arcs_of(graph)), values_of(graph)) == (arcs, {1: 7, 2: None, 3: None, 4: None})


async def test_as_cytoscape_writes_it(write, arcs_of):
    nodes = [
        {"data": {"id": str(id), "SUID": id, "name": name, "selected": False}, "position": {"x": 1, "y": 2}}
        for id, name in [(61, "TP53"), (62, "MDM2"), (63, "ATM")]
    ]
    edges = [{"data": link("61", "62", id="70", SUID=70, interaction="pp"), "selected": False}]
    exported = {"format_version": "1.0", "data": {"SUID": 52}, "elements": {"nodes": nodes, "edges": edges}}
    graph = await ag.load(write(json.dumps(exported, indent=2), "network.cyjs"))
    assert (await arcs_of(graph), graph.num_vertices) == ([("TP53", "MDM2", 1)], 3)


NODES = [{"data": {"id": id}} for id in "abc"]
EDGES = [{"group": "edges", "data": link("a", "b", id="ab", weight=2)}]


@pytest.mark.parametrize(
    "exported",
    [{"elements": EDGES + NODES}, NODES + EDGES, {"nodes": NODES, "edges": EDGES}],
    ids=["elements", "array", "groups"],
)
async def test_as_cytoscape_js_has_it(exported, write, arcs_of):
    graph = await ag.load(write(json.dumps(exported)))
    assert (await arcs_of(graph), graph.num_vertices) == ([("a", "b", 2)], 3)


def test_as_networkx_writes_it_for_cytoscape(read):
    graph = read(json.dumps(nx.cytoscape_data(nx.Graph([(5, 7, {"weight": 2})]))))
    assert (*graph[1:4], graph.table.vertices.names) == ([(5, 7, 2)], [5, 7], False, ["id", "name"])


async def test_a_document_whose_first_line_looks_like_a_record(write, load_arcs):
    text = '{"directed": true,\n "nodes": [1, 2], "edges": [{"source": 1, "target": 2}]}'
    assert await load_arcs(write(text)) == [(1, 2, 1)]


async def test_one_line_whose_links_come_late(write, load_arcs):
    assert await load_arcs(write(document([{"id": 1, "text": "x" * 70_000}], link(1, 1)))) == [(1, 1, 1)]


async def test_records_with_a_list_of_edges_are_still_json_lines(write, load_arcs):
    class Neighbors(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(record["id"], record["edges"][0])

    path = write('{"edges": [2], "id": 1}\n{"edges": [1], "id": 2}\n')
    assert await load_arcs(path, loader=Neighbors()) == [(1, 2, 1), (2, 1, 1)]


TOP = '{"nodes": [{"id": 1},\n{"id": 2}], "edges": [\n'


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        (TOP + '{"source": 1}]}', 3, "target", "no 'target'"),
        (TOP + '{"source": 1, "target": 3}]}', 3, "target", "no node has the id '3'"),
        (TOP + '{"source": 1, "target": 2, "w": 1},\n{"source": 1, "target": 2, "w": "x"}]}', 4, "w", "'x'"),
        (TOP + "[1, 2]]}", 3, None, "expected an object"),
        (TOP + '], "links": []}', None, None, "both"),
        (TOP + '], "edges": []}', 3, 3, "second time"),
        (TOP + '], "directed": "no"}', None, None, "true or false"),
        (TOP.replace("2", "1") + "]}", 2, "id", "second node"),
        (TOP.replace('"id": 2', '"x": 2') + "]}", 2, "id", "no 'id'"),
        (TOP, 3, 0, "cut short"),
        ('{"nodes": {"a": 1}, "edges": []}', None, None, "not an array"),
        (json.dumps(nx.adjacency_data(nx.path_graph(2))), None, None, "'adjacency'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)

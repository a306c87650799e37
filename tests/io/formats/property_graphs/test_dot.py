import pytest

import asyncgraph as ag


async def test_as_networkx_writes_it_through_pydot(write, arcs_of, values_of):
    text = r"""digraph "x" {
"a b" [value=2, seen=True];
"q\"\x";
3 [value="-4.5"];
"a b" -> 3 [key=0, weight="1e-07", kind=é];
"a b" -> 3 [key=1, weight=2];
}
"""
    graph = await ag.load(write(text))
    assert await arcs_of(graph) == [("a b", "3", 1e-7), ("a b", "3", 2)]
    assert values_of(graph) == {"3": -4.5, "a b": 2, 'q"\\x': None}


def test_as_igraph_writes_it(read):
    nodes = '  0 [\n    name=a\n  ];\n  1 [\n    name="b c"\n  ];\n  2 [\n    name=d\n  ];\n'
    graph = read(f"/* Created by igraph 1.0.0 */\ngraph {{\n{nodes}\n  1 -- 0 [\n    weight=2\n  ];\n}}\n")
    assert graph[:4] == ("dot", [("b c", "a", 2)], ["a", "b c", "d"], False)


@pytest.mark.parametrize(
    ("body", "edges", "vertices"),
    [
        ("", [], []),
        ("1 -> 2 -> -3; 1->2 4", [(1, 2), (2, -3), (1, 2)], [1, 2, -3, 4]),
        ("1 -> {2 3} -> subgraph { 4 }", [(1, 2), (1, 3), (2, 4), (3, 4)], [1, 2, 3, 4]),
        ("1, 2 -> 3", [(1, 3), (2, 3)], [1, 2, 3]),
        ("subgraph s { {1} } 2 -> subgraph s { 3 }", [(2, 1), (2, 3)], [1, 2, 3]),
        ('1:out:ne -> 2:"in"', [(1, 2)], [1, 2]),
        ('rankdir=LR; GRAPH [a=b]; Node [shape=box]; "node" -> é_1', [("node", "é_1")], ["node", "é_1"]),
        ('"a" + "b" -> "c\\\nd" /* 1 */ // 2\n# 3\n', [("ab", "cd")], ["ab", "cd"]),
        ('<<b>a</b>> -> "// \\\\"', [("<b>a</b>", "// \\\\")], ["<b>a</b>", "// \\\\"]),
        ("007 -> 7", [("007", "7")], ["007", "7"]),
        (
            "edge [w=2] 1->2 { edge [w=3] 2->3 } 3->4 4->5 [a=x; w=4][a=y]",
            [(1, 2, 2, None), (2, 3, 3, None), (3, 4, 2, None), (4, 5, 4, "y")],
            [1, 2, 3, 4, 5],
        ),
    ],
)
def test_statements(body, edges, vertices, read):
    assert read(f"digraph {{ {body} }}")[1:4] == (edges, vertices, True)


def test_a_strict_graph_has_no_parallel_edges(read):
    assert read("strict graph { 1 -- 2 [weight=1]; 2 -- 1 [weight=5]; 1 -- 2 }").edges == [(1, 2, 5)]
    assert read("strict digraph { 1 -> 2; 2 -> 1; 1 -> 2 }").edges == [(1, 2), (2, 1)]


def test_a_default_applies_to_the_nodes_after_it(read):
    vertices = read("graph { a; node [value=1]; a -- b; c [value=2] }").table.vertices
    assert list(vertices.rows()) == [("a", None), ("b", 1), ("c", 2)]


def test_an_attribute_has_the_type_that_fits_all_its_values(read):
    graph = read('graph { 1 -- 2 [a=1.50 b=007 c=true d="2"]; 2 -- 3 [a=x b=8 c=False d=""] }')
    assert repr(graph.edges) == "[(1, 2, '1.50', '007', True, 2), (2, 3, 'x', '8', False, None)]"


async def test_numbers_for_drawing_are_not_weights(write, load_arcs, warned):
    path = write("digraph { a -> b [penwidth=3] }")
    assert await load_arcs(path) == [("a", "b", 1)]
    assert "`columns` can choose 'penwidth'" in warned()
    assert await load_arcs(path, columns=("source", "target", "penwidth")) == [("a", "b", 3)]


async def test_a_weight_must_be_a_number(write, refusal):
    error = await refusal(write("digraph {\n a -> b [weight=1]\n b -> c [weight=heavy] }"))
    assert (error.line, error.column, "'heavy'" in str(error)) == (3, "weight", True)


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("digraph {\n a -- b }", 2, 3, "Write '->'"),
        ("graph {\n a -> b }", 2, 3, "Write '--'"),
        ("graph {\n a -- }", 2, 6, "expected a node"),
        ("graph {\n node -- b }", 2, 6, 'as "node"'),
        ("graph {\n a [bold] }", 2, 8, "expected '='"),
        ("graph {\n a-1 }", 2, 2, "double quotes"),
        ("graph {\n 10.0.0.1 }", 2, 3, "double quotes"),
        ('graph {\n "a }', 2, 1, "not closed"),
        ("graph {\n <a }", 2, 1, "not closed"),
        ("graph {\n /* a }", 2, 1, "not closed"),
        ("graph {\n a -- b", 1, 6, "cut short"),
        ("graph { }\n a -- b }", 2, 1, "extra '}'"),
        ("graph { }\ngraph { }", 2, 0, "second graph"),
        ("graph " + "{" * 300, 1, 262, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_refusals(text, line, column, words, refuses):
    refuses(text, line, column, words)

"""Files with an arc from 1 to 2, an undirected edge between 2 and 3, and an undirected loop at 3."""

import io

import pytest

import asyncgraph as ag

FILES = {
    "gml": """graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ]
        edge [ source 1 target 2 weight 5 ]
        edge [ source 2 target 3 weight 6 directed 0 ]
        edge [ source 3 target 3 weight 7 directed 0 ] ]""",
    "graphml": """<graphml><key id="w" for="edge" attr.name="weight" attr.type="int"/>
        <graph edgedefault="undirected"><node id="1"/><node id="2"/><node id="3"/>
        <edge source="1" target="2" directed="true"><data key="w">5</data></edge>
        <edge source="2" target="3"><data key="w">6</data></edge>
        <edge source="3" target="3"><data key="w">7</data></edge></graph></graphml>""",
    "pajek": "*Vertices 3\n*Arcs\n1 2 5\n*Edges\n2 3 6\n3 3 7\n",
}
LISTED = [(1, 2, 5), (2, 3, 6), (3, 3, 7)]


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
@pytest.mark.parametrize(
    ("directed", "reverses"), [(None, [(3, 2, 6)]), (False, [(2, 1, 5), (3, 2, 6)]), (True, [(3, 2, 6)])]
)
async def test_no_edge_is_reversed_twice(text, directed, reverses):
    graph = await ag.load(io.StringIO(text), directed=directed)
    arcs = [tuple(row.values()) for row in (await graph.to_arrow()).to_pylist()]
    assert sorted(arcs) == sorted(LISTED + reverses)

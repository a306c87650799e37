"""Other people's files give their publishers' figures, whatever they are named."""

import networkx as nx
import pytest

import asyncgraph as ag


def triangles(graph):
    return sum(nx.triangles(nx.Graph(graph)).values()) // 3


def distances(graph):
    return sum(nx.single_source_dijkstra_path_length(graph, 1).values())


def largest_component(graph):
    return max(map(len, nx.weakly_connected_components(graph)))


@pytest.mark.parametrize(
    ("name", "vertices", "arcs", "measure", "figure"),
    [
        ("rome99.gr", 3353, 8870, distances, 116_006_476),
        ("out.moreno_lesmis_lesmis", 77, 2 * 254, triangles, 467),
        ("lesmis.graph", 77, 2 * 254, triangles, 467),
        ("chesapeake.mtx", 39, 2 * 170, triangles, 194),
        ("Ragusa16.mtx", 24, 81, nx.number_strongly_connected_components, 10),
        ("netscience.gml", 1589, 2 * 2742, largest_component, 379),
    ],
)
async def test_figures(name, vertices, arcs, measure, figure, shared_data, tmp_path):
    path = shared_data / "real" / name
    (misnamed := tmp_path / "edges.csv").write_bytes(path.read_bytes())
    graph = await ag.load(path)
    edges = await graph.to_arrow()
    assert (graph.num_vertices, graph.num_edges) == (vertices, arcs)
    assert edges == await (await ag.load(misnamed)).to_arrow()
    other = nx.MultiDiGraph()
    other.add_weighted_edges_from(row.values() for row in edges.to_pylist())
    assert measure(other) == figure


@pytest.mark.parametrize("name", ["rome99.gr", "out.moreno_lesmis_lesmis", "lesmis.graph", "Ragusa16.mtx"])
@pytest.mark.parametrize("fraction", [0.2, 0.5, 0.9])
async def test_cut_short(name, fraction, shared_data, tmp_path):
    content = (shared_data / "real" / name).read_bytes()
    (path := tmp_path / "edges.txt").write_bytes(
        content[: content.rfind(b"\n", 0, int(len(content) * fraction)) + 1]
    )
    with pytest.raises(ag.InputError, match="cut short"):
        await ag.load(path)

import json
import math

import networkx as nx
import pytest

import asyncgraph as ag


def read_json(path):
    """As strict as a browser, which knows no `Infinity`."""
    return nx.node_link_graph(json.loads(path.read_bytes(), parse_constant=pytest.fail), edges="edges")


READERS = {".gexf": nx.read_gexf, ".json": read_json, ".graphml": nx.read_graphml}
ODD = ' <a href="&">\t\r\n\\ Infinity 😀'


@pytest.mark.parametrize("suffix", [".gexf", ".json"])
@pytest.mark.parametrize(
    ("weights", "values"),
    [
        ([0.5, -math.inf], [math.inf, 2.0]),
        ([2, 3], [2**62 + 1, 0]),
        ([1.0, 2.0], [ODD, ""]),
        ([1, 1], [True, False]),
    ],
    ids=["floats", "integers", "text", "flags"],
)
async def test_we_and_networkx_read_back_the_whole_graph(
    suffix, weights, values, tmp_path, arcs_of, values_of
):
    arcs, vertices = [(ODD, "7", weight) for weight in weights], {ODD: values[0], "7": None, "z": values[1]}
    await (await ag.load(arcs, vertices=vertices)).save(path := tmp_path / f"graph{suffix}")
    loaded, twin = await ag.load(path), READERS[suffix](path)
    assert repr((await arcs_of(loaded), values_of(loaded))) == repr((arcs, vertices))
    assert (list(twin.edges(data="weight")), dict(twin.nodes(data="value"))) == (arcs, vertices)
    assert twin.is_directed()


@pytest.mark.parametrize("suffix", [".gexf", ".json"])
@pytest.mark.parametrize("value", ["007", True])
async def test_numerals_stay_text_and_flags_stay_flags(suffix, value, tmp_path, load_arcs):
    await (await ag.load([("1", "2", value)])).save(path := tmp_path / f"graph{suffix}")
    assert repr(await load_arcs(path)) == repr([("1", "2", value)])


async def test_json_keeps_lists(tmp_path, arcs_of, values_of):
    await (await ag.load([(1, 2, [3, 4])], vertices={1: [0.5]})).save(path := tmp_path / "graph.json")
    loaded = await ag.load(path)
    assert (await arcs_of(loaded), values_of(loaded)) == ([(1, 2, [3, 4])], {1: [0.5], 2: None})


@pytest.mark.parametrize("suffix", READERS)
async def test_a_result_is_saved_with_its_edges(suffix, tmp_path):
    graph = await ag.load([("a", "b", 2.5), ("c", "a", 1.0)])
    result = await ag.algorithms.sssp("a").run(graph, mode="python")
    await result.save(path := tmp_path / f"distances{suffix}")
    twin = READERS[suffix](path)
    assert dict(twin.nodes(data="value")) == {"a": 0, "b": 2.5, "c": math.inf}
    assert list(twin.edges(data="weight")) == [("a", "b", 2.5), ("c", "a", 1)]


@pytest.mark.parametrize("suffix", READERS)
async def test_a_graph_format_has_no_parts(suffix, tmp_path):
    with pytest.raises(ag.InputError, match="whole graph"):
        await (await ag.load([(1, 2)])).save(tmp_path / f"graph{suffix}", parts=True)
    assert list(tmp_path.iterdir()) == []

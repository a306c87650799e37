"""`weight=` makes a property the value of the edges."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from graph.labelled import labelled

import asyncgraph as ag

_chance = np.random.default_rng(0)
ENDS = _chance.integers(0, 30, (120, 2))
ROADS = {
    "source": ENDS[:, 0],
    "target": ENDS[:, 1],
    "minutes": _chance.random(120),
    "km": _chance.integers(1, 90, 120).astype(np.int16),
    "toll": _chance.integers(0, 2**40, 120),
    "kind": _chance.choice(["lane", "motorway"], 120),
}


def as_networkx(kind=nx.MultiDiGraph):
    graph = kind()
    graph.add_edges_from((row.pop("source"), row.pop("target"), row) for row in pa.table(ROADS).to_pylist())
    return graph


@pytest.mark.parametrize("directed", [True, False])
async def test_one_graph_gives_routes_by_each_of_its_numbers(directed):
    graph, expected = (
        await labelled(ROADS, directed=directed),
        as_networkx(nx.MultiDiGraph if directed else nx.MultiGraph),
    )
    assert graph.edge_properties == ("minutes", "km", "toll", "kind")
    for weight in "minutes", "km", "toll":
        result = await ag.algorithms.sssp(0).run(graph, weight=weight)
        reached = {id: distance for id, distance in result.values.items() if distance < np.inf}
        assert reached == nx.single_source_dijkstra_path_length(expected, 0, weight=weight)


class Prunes(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        for edge in self.edges:
            if (self.id + edge.target) % 3 == 0:
                self.remove_edges(edge.target)
            elif edge.target % 2:
                edge.value = -1.0
        self.vote_to_halt()


class Sums(ag.Vertex[tuple[float, float], float]):
    def compute(self, ctx, messages):
        self.value = (
            sum([edge.value for edge in self.edges], 0.0),
            sum([edge.value for edge in self.in_edges], 0.0),
        )
        self.vote_to_halt()


async def test_in_edges_and_the_edges_that_a_job_has_kept_have_the_weight(mode):
    graph, expected = await labelled(ROADS), as_networkx()
    for _ in range(2):
        async with ag.Job(Sums).start(graph, weight="km", mode=mode) as run:
            values = (await run.result()).values
        assert values == {
            id: (expected.out_degree(id, "km"), expected.in_degree(id, "km")) for id in expected
        }
        graph = (await ag.Job(Prunes).run(graph, mode="python")).graph
        expected.remove_edges_from([edge for edge in expected.edges if (edge[0] + edge[1]) % 3 == 0])


@pytest.mark.parametrize(
    ("weight", "problem"),
    [
        ("miles", "no edge property 'miles'; its edge properties are 'kind', 'km'"),
        ("kind", "the weight 'kind' of the edge from 2 to 3 is 'road', which is not a number"),
        ("km", "the weight 'km' of the edge from 1 to 2 is missing"),
    ],
)
async def test_a_bad_weight_is_named_with_its_edge(weight, problem):
    graph = await labelled({"source": [1, 2], "target": [2, 3], "kind": ["rail", "road"], "km": [None, 4]})
    with pytest.raises(ag.InputError, match=problem):
        await ag.algorithms.sssp(1).run(graph, weight=weight)


async def test_what_would_silently_lose_the_numbers_logs_a_warning(caplog, tmp_path):
    graph = await ag.load({"source": [1, 1], "target": [2, 2], "km": [9, 1], "minutes": [1, 9]})
    for call, remedy in (
        (lambda: ag.algorithms.pagerank().run(graph, weight="km"), "weighted=True"),
        (lambda: graph.select(simple=True), "Add `weight`"),
        (lambda: graph.save(tmp_path / "bare.csv"), "`properties=True`"),
        (lambda: ag.algorithms.pagerank(weighted=True).run(graph, weight="km"), None),
        (lambda: graph.select(weight="km", simple=True), None),
        (lambda: graph.save(tmp_path / "whole.csv", properties=True), None),
    ):
        caplog.clear()
        await call()
        assert remedy in caplog.text if remedy else not caplog.text

"""Each algorithm against NetworkX, or against its definition written out serially."""

import asyncio
import math
from collections import Counter
from typing import NamedTuple

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asyncgraph as ag

pytestmark = pytest.mark.long

INTEGER_IDS = st.integers(-9, 9) | st.integers(-(2**63), 2**63 - 1) | st.sampled_from([-(2**63), 2**63 - 1])
STRING_IDS = st.text("aB07 #é", min_size=1, max_size=3)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)


class Case(NamedTuple):
    ids: list
    arcs: list
    workers: int

    def values(self, job, mode):
        async def run():
            graph = await ag.load(self.arcs, columns=(0, 1, 2), vertices=self.ids, workers=self.workers)
            return dict((await job.run(graph, mode=mode)).values)

        return asyncio.run(run())

    def networkx(self, kind=nx.MultiDiGraph):
        graph = kind()
        graph.add_nodes_from(self.ids)
        graph.add_weighted_edges_from(self.arcs)
        return graph

    def without_loops(self, kind):
        return self._replace(arcs=[arc for arc in self.arcs if arc[0] != arc[1]]).networkx(kind)


@st.composite
def cases(draw, least_weight=0):
    """Few vertices, so that loops, parallel edges and isolated vertices are all common."""
    size, id_type = draw(st.integers(1, 16)), draw(st.sampled_from([INTEGER_IDS, STRING_IDS]))
    ids = draw(st.lists(id_type, min_size=size, max_size=size, unique=True))
    random = draw(st.randoms(use_true_random=True))
    # Quarters add up exactly.
    weights = [random.randint(4 * least_weight, 20) / 4 for _ in range(size * draw(st.integers(0, 8)) // 2)]
    arcs = [(random.choice(ids), random.choice(ids), weight) for weight in weights]
    return Case(ids, arcs, draw(st.integers(1, 5)))


def labels(components):
    return {id: min(component) for component in components for id in component}


@seeded
@given(case=cases(), weighted=st.booleans(), weights=st.none() | st.lists(st.integers(1, 5), min_size=1))
def test_pagerank(case, weighted, weights, mode):
    chosen = weights and dict(zip(case.ids, weights, strict=False))
    weight = "weight" if weighted else None
    expected = nx.pagerank(case.networkx(), 0.6, chosen, max_iter=1000, tol=1e-13, weight=weight)
    job = ag.algorithms.pagerank(0.6, personalization=chosen, weighted=weighted)
    assert case.values(job, mode) == pytest.approx(expected, abs=1e-8)


@settings(seeded, max_examples=80)
@given(case=cases() | cases(least_weight=-2))
def test_sssp(case, mode):
    job = ag.algorithms.sssp(case.ids[0])
    try:
        reached = nx.single_source_bellman_ford_path_length(case.networkx(), case.ids[0])
    except nx.NetworkXUnbounded:
        reached = None
    if reached is None:
        with pytest.raises(ag.InputError, match="negative cycle"):
            case.values(job, mode)
    else:
        assert case.values(job, mode) == dict.fromkeys(case.ids, math.inf) | reached


@seeded
@given(case=cases())
def test_bfs(case, mode):
    reached = nx.single_source_shortest_path_length(case.networkx(), case.ids[0])
    assert case.values(ag.algorithms.bfs(case.ids[0]), mode) == dict.fromkeys(case.ids, math.inf) | reached


@seeded
@given(case=cases())
def test_wcc(case, mode):
    assert case.values(ag.algorithms.wcc(), mode) == labels(nx.weakly_connected_components(case.networkx()))


@seeded
@given(case=cases())
def test_scc(case, mode):
    assert case.values(ag.algorithms.scc(), mode) == labels(nx.strongly_connected_components(case.networkx()))


@seeded
@given(case=cases(), iterations=st.integers(0, 4))
def test_cdlp(case, iterations, mode):
    expected = {id: id for id in case.ids}
    for _ in range(iterations):
        votes = {id: Counter() for id in case.ids}
        for source, target, _ in case.arcs:
            votes[source][expected[target]] += 1
            votes[target][expected[source]] += 1
        expected = {id: max(sorted(votes[id]), key=votes[id].get, default=id) for id in case.ids}
    assert case.values(ag.algorithms.cdlp(iterations), mode) == expected


@seeded
@given(case=cases())
def test_lcc(case, mode):
    graph = case.without_loops(nx.DiGraph)
    expected = {id: nx.density(graph.subgraph(nx.all_neighbors(graph, id))) for id in graph}
    assert case.values(ag.algorithms.lcc(), mode) == pytest.approx(expected)


@seeded
@given(case=cases())
def test_triangles(case, mode):
    assert case.values(ag.algorithms.triangles(), mode) == nx.triangles(case.without_loops(nx.Graph))


@seeded
@given(case=cases())
def test_kcore(case, mode):
    assert case.values(ag.algorithms.kcore(), mode) == nx.core_number(case.without_loops(nx.Graph))


@seeded
@given(case=cases(), is_pruned=st.booleans())
def test_toposort(case, is_pruned, mode):
    if is_pruned:
        case = case._replace(arcs=[a for a in case.arcs if case.ids.index(a[0]) < case.ids.index(a[1])])
    if nx.is_directed_acyclic_graph(graph := case.networkx()):
        expected = {id: level for level, ids in enumerate(nx.topological_generations(graph)) for id in ids}
        assert case.values(ag.algorithms.toposort(), mode) == expected
    else:
        with pytest.raises(ag.InputError, match="cycle"):
            case.values(ag.algorithms.toposort(), mode)

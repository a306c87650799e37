"""Every query agrees with NetworkX on random graphs, with loops and parallel edges, under random updates."""

import asyncio
import functools
import itertools
import math

import networkx as nx
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import asyncgraph as ag

VERTICES = st.integers(0, 9)
INTEGERS = st.sampled_from([0, 0, 1, 1, 2, 3, 50])
FLOATS = st.sampled_from([0.0, 0.1, 0.2, 0.3, 1.0, 2.5, 1e-20, 1e6])
METRICS = "jaccard", "common", "adamic_adar"


@st.composite
def histories(draw):
    """Arcs, and batches of updates that each come with the arguments of some questions."""
    ids = VERTICES.map(draw(st.sampled_from([int, str])))
    weights = draw(st.sampled_from([INTEGERS, FLOATS]))
    updates = st.one_of(
        st.builds(ag.AddEdge, ids, ids, weights),
        st.builds(ag.RemoveEdge, ids, ids),
        st.builds(ag.AddVertex, ids),
        st.builds(ag.RemoveVertex, ids),
    )
    bounds = st.tuples(st.integers(0, 3), st.sampled_from([0, 0.35, 3, math.inf]))
    asked = st.tuples(ids, ids, bounds, st.sampled_from(["out", "in", "both"]), st.sampled_from(METRICS))
    arcs = draw(st.lists(st.tuples(ids, ids, weights), min_size=8, max_size=30))
    return arcs, draw(st.lists(st.tuples(st.lists(updates, max_size=5), asked), min_size=1, max_size=3))


def apply(model, update):
    match update:
        case ag.AddEdge(source, target, value):
            model.add_edge(source, target, weight=value)
        case ag.RemoveEdge(source, target):
            model.remove_edges_from([(source, target)] * model.number_of_edges(source, target))
        case ag.AddVertex(id):
            model.add_node(id)
        case ag.RemoveVertex(id):
            model.remove_nodes_from([id])


def length_of(model, path):
    return sum(min(edge["weight"] for edge in model[a][b].values()) for a, b in itertools.pairwise(path))


async def check_route(graph, model, source, target):
    route = await ag.queries.route(graph, source, target)
    if not nx.has_path(model, source, target):
        assert route is None
        return
    assert (route.path[0], route.path[-1]) == (source, target)
    assert nx.is_simple_path(model, route.path)
    shortest = pytest.approx(nx.dijkstra_path_length(model, source, target), rel=1e-12, abs=0)
    assert (route.distance, length_of(model, route.path)) == (shortest, shortest)


async def check_within(graph, model, source, hops, distance, direction):
    arcs = [] if direction == "in" else list(model.edges(data=True))
    arcs += [] if direction == "out" else list(model.reverse().edges(data=True))
    model = nx.MultiDiGraph(arcs)
    model.add_node(source)
    within = functools.partial(ag.queries.within, graph, source, direction=direction)
    assert await within(hops=hops) == nx.single_source_shortest_path_length(model, source, hops)
    assert await within(distance=distance) == nx.single_source_dijkstra_path_length(model, source, distance)

    expected = {source: 0}
    for path in nx.all_simple_paths(nx.DiGraph(model), source, set(model) - {source}, hops):
        if (length := length_of(model, path)) <= min(distance, expected.get(path[-1], math.inf)):
            expected[path[-1]] = length
    assert await within(hops=hops, distance=distance) == expected


def check_ranking(pairs, expected, tolerance):
    assert pairs == sorted(pairs, key=lambda pair: (-pair[1], pair[0]))
    assert dict.fromkeys(expected, 0) | dict(pairs) == pytest.approx(expected, abs=tolerance)


async def check_related(graph, model, seeds):
    damping, epsilon = 0.5, 1e-5
    ranks = nx.pagerank(model, damping, dict.fromkeys(seeds, 1), tol=1e-12, weight=None)
    pairs = await ag.queries.related(graph, seeds, damping=damping, epsilon=epsilon)
    bound = epsilon * model.number_of_edges() / (1 - damping) + 1e-10
    check_ranking(pairs, {id: rank for id, rank in ranks.items() if id not in seeds}, bound)


async def check_similar(graph, model, source, metric):
    """NetworkX has these for undirected graphs only, so this spells them out."""
    model, expected = nx.DiGraph(model), {}
    for other in set(model) - {source}:
        if common := set(model[source]) & set(model[other]) - {source, other}:
            expected[other] = {
                "common": len(common),
                "jaccard": len(common) / len({*model[source], *model[other]}),
                "adamic_adar": sum(
                    1 / math.log(model.in_degree(id) + model.has_edge(id, id)) for id in common
                ),
            }[metric]
    check_ranking(await ag.queries.similar(graph, source, metric=metric), expected, 1e-12)


async def check_history(arcs, batches, workers, is_prepared):
    model = nx.MultiDiGraph()
    model.add_weighted_edges_from(arcs)
    async with ag.LiveGraph(await ag.load(arcs, workers=workers)) as live:
        if is_prepared:
            await ag.queries.prepare(live)
        for updates, (source, target, bounds, direction, metric) in batches:
            updates = [*updates, ag.AddVertex(source), ag.AddVertex(target)]
            await live.apply(updates)
            for update in updates:
                apply(model, update)
            await check_route(live, model, source, target)
            await check_within(live, model, source, *bounds, direction)
            await check_related(live, model, [source, target])
            await check_similar(live, model, source, metric)


@pytest.mark.parametrize(
    ("examples", "is_prepared"),
    [
        (4, False),
        pytest.param(40, False, marks=[pytest.mark.long, pytest.mark.in_process]),
        pytest.param(40, True, marks=[pytest.mark.long, pytest.mark.in_process]),
    ],
)
def test_every_query_agrees_with_networkx_under_updates(examples, is_prepared):
    @seed(0)
    @settings(max_examples=examples, deadline=None, database=None)
    @given(histories(), st.integers(1, 3))
    def check(history, workers):
        asyncio.run(check_history(*history, workers, is_prepared))

    check()


@pytest.mark.parametrize("metric", METRICS)
async def test_similar_is_networkx_s_on_an_undirected_graph_with_loops(metric):
    model = nx.karate_club_graph()
    model.add_edges_from([(0, 0), (1, 1), (33, 33)])
    pairs = [(0, other) for other in model if other != 0]
    scores = {
        "jaccard": nx.jaccard_coefficient(model, pairs),
        "common": ((a, b, len(list(nx.common_neighbors(model, a, b)))) for a, b in pairs),
        "adamic_adar": nx.adamic_adar_index(model, pairs),
    }[metric]
    graph = await ag.load(list(model.edges) * 2, directed=False, workers=2)
    found = await ag.queries.similar(graph, 0, top=100, metric=metric)
    assert dict(found) == pytest.approx({other: score for _, other, score in scores if score})
    assert await ag.queries.similar(graph, 0, top=3, metric=metric) == found[:3]


async def test_related_follows_a_weight_only_if_it_is_named():
    model = nx.DiGraph()
    model.add_weighted_edges_from([(1, 2, 9), (1, 3, 1), (1, 6, 0), (2, 1, 2), (2, 4, 5), (3, 5, 0)])
    graph = await ag.load(nx.to_pandas_edgelist(model), workers=2)
    for weight in None, "weight":
        ranks = nx.pagerank(model, 0.6, {1: 1}, tol=1e-12, weight=weight)
        pairs = await ag.queries.related(graph, [1], damping=0.6, epsilon=1e-7, weight=weight)
        assert dict(pairs) == pytest.approx(
            {id: ranks[id] for id in model if id != 1 and ranks[id] > 1e-9}, abs=1e-5
        )


async def test_related_is_within_epsilon_for_each_edge_of_a_vertex_on_an_undirected_graph():
    model, epsilon = nx.barabasi_albert_graph(200, 3, seed=0), 1e-3
    ranks = nx.pagerank(model, personalization={199: 1}, tol=1e-12)
    graph = await ag.load(list(model.edges), directed=False)
    scores = dict(await ag.queries.related(graph, [199], top=200, epsilon=epsilon))
    assert 10 < len(scores) < 199
    assert [id for id in range(199) if abs(scores.get(id, 0) - ranks[id]) > epsilon * model.degree(id)] == []

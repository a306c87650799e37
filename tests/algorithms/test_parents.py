"""`parents=True` of `sssp` and `bfs`."""

import math
import random

import networkx as nx
import pytest

import asyncgraph as ag


@pytest.fixture(params=["python", pytest.param("compiled", marks=pytest.mark.long)])
def mode(request):
    return request.param


def random_arcs(seed, name):
    """Shifting weights by the heights of their ends makes some negative, and no cycle shorter."""
    rng = random.Random(seed)
    heights = [rng.randrange(4) for _ in range(30)]
    pairs = [(0, 1), *((rng.randrange(30), rng.randrange(30)) for _ in range(80))]
    return [(name(a), name(b), float(rng.choice([0, 0, 1, 2]) + heights[a] - heights[b])) for a, b in pairs]


def expected_tree(arcs, source):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(arcs)
    distances = nx.single_source_bellman_ford_path_length(graph, source)
    shortest = nx.DiGraph(
        (a, b) for a, b, weight in arcs if a in distances and distances[a] + weight == distances[b]
    )
    shortest.add_node(source)
    parents = nx.predecessor(shortest, source)
    return {id: (distances.get(id, math.inf), min(parents.get(id, []), default=None)) for id in graph}


@pytest.mark.parametrize("name", [int, str])
@pytest.mark.parametrize("algorithm", [ag.algorithms.sssp, ag.algorithms.bfs])
async def test_parents_are_on_the_shortest_path_with_the_fewest_edges(algorithm, name, run):
    for workers in 1, 2, 3:
        arcs = random_arcs(workers, name)
        result = await run(algorithm(name(0), parents=True), arcs, workers=workers)
        counted = arcs if algorithm is ag.algorithms.sssp else [(a, b, 1) for a, b, _ in arcs]
        assert dict(result.values) == expected_tree(counted, name(0))
        assert "Python stood in" not in result.mode_reason


async def test_an_infinite_weight_reaches_nothing(run):
    result = await run(ag.algorithms.sssp(1, parents=True), "1>2:inf 2>3 1>1:0")
    assert dict(result.values) == {1: (0, None), 2: (math.inf, None), 3: (math.inf, None)}


@pytest.mark.parametrize(
    ("arcs", "problem"),
    [
        ("1>2 2>3 3>2:-2", "a negative cycle"),
        ("1>2:nan", "has the weight nan"),
        ("2>3", "no vertex 1"),
        ("1>2 2>3:1e20 3>2:-1e20", "rounding makes negative|a negative cycle"),
        ("1>4 4>2:0 2>3:1e20 3>2:-1e20", "rounding makes negative|a negative cycle"),
    ],
)
async def test_no_tree_is_an_error(arcs, problem, run):
    with pytest.raises(ag.InputError, match=problem):
        await run(ag.algorithms.sssp(1, parents=True), arcs)


@pytest.mark.parametrize("algorithm", [ag.algorithms.sssp, ag.algorithms.bfs])
async def test_a_watch_follows_the_parents(algorithm):
    async with ag.LiveGraph(await ag.load([(1, 2), (2, 3)])) as live:
        watch = await live.watch(algorithm(1, parents=True))
        await live.apply([ag.AddEdge(1, 3), ag.RemoveEdge(1, 2), ag.AddEdge(3, 0)])
        assert dict(watch.values) == {0: (2, 3), 1: (0, None), 2: (math.inf, None), 3: (1, 1)}
    with pytest.raises(ag.InputError, match="`parents` must be True or False"):
        algorithm(1, parents="yes")

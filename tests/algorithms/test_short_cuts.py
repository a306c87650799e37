"""Graphs on either side of the sizes and shapes at which the algorithms change their method."""

import contextlib

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csgraph, csr_array

import asyncgraph as ag


def star_and_random_dag(degree, least_weight=1):
    """The source has `degree` edges. The others lead to higher ids, so there is no cycle."""
    chance = np.random.default_rng(0)
    ends = np.sort(chance.integers(1, degree + 1, (4 * degree, 2)))
    pairs = sorted({(0, id) for id in range(1, degree + 1)} | {(a, b) for a, b in ends.tolist() if a < b})
    return [(*pair, float(chance.integers(least_weight, 200)) + 0.5) for pair in pairs]


@pytest.mark.parametrize("least_weight", [0, -20])
async def test_sssp_while_offers_wait(run, least_weight):
    arcs = star_and_random_dag(size := 3000, least_weight)
    result = await run(ag.algorithms.sssp(0), arcs)
    sources, targets, weights = zip(*arcs, strict=True)
    matrix = csr_array((weights, (sources, targets)), (size + 1,) * 2)
    assert list(result.values.values()) == csgraph.bellman_ford(matrix, indices=0).tolist()
    assert result.stats[1].active < size / 2


@pytest.mark.in_process
@pytest.mark.parametrize(("standstill", "is_cycle"), [(2, False), (3, True)])
async def test_a_negative_cycle_that_no_signer_notices_is_found_by_its_length(standstill, is_cycle):
    options = {"messages": [(1.0, 1)], "superstep": 9, "aggregated": {"standstill": (5.0, standstill)}}
    with pytest.raises(ag.InputError, match="negative cycle") if is_cycle else contextlib.nullcontext():
        assert (await ag.testing.run_vertex(ag.algorithms.sssp(1), 2, 4.0, edges=[1], **options)).value == 1


async def test_a_long_standstill_of_the_horizon_is_no_negative_cycle(run):
    result = await run(ag.algorithms.sssp(0), [(id, id + 1, -1.0) for id in range(30)])
    assert list(result.values.values()) == [-id for id in range(31)]
    assert max(step.aggregated["standstill"][1] for step in result.stats) == 29


async def test_a_negative_cycle_is_found_while_others_wait(run):
    arcs = [*star_and_random_dag(6000), (500, 900, 1.0), (900, 700, 1.0), (700, 500, -3.0)]
    with pytest.raises(ag.InputError, match="negative cycle"):
        await run(ag.algorithms.sssp(0), arcs)


async def test_a_clustering_coefficient_of_zero_is_a_float(run):
    result = await run(ag.algorithms.lcc(), "1>2 2>3 3>1 3>4")
    assert repr(result.values) == repr({1: 0.5, 2: 0.5, 3: 1 / 6, 4: 0.0})


@pytest.mark.parametrize("flaw", ["none", "shuffled", "a loop", "a repeat", "one way"])
async def test_cores_and_triangles_on_sorted_undirected_edges_and_on_others(run, flaw):
    simple = nx.gnp_random_graph(30, 0.3, seed=0)
    arcs = sorted([*simple.edges, *(edge[::-1] for edge in simple.edges)])
    arcs = {
        "none": arcs,
        "shuffled": np.random.default_rng(0).permutation(arcs).tolist(),
        "a loop": sorted([*arcs, (7, 7)]),
        "a repeat": sorted([*arcs, arcs[9], arcs[9][::-1]]),
        "one way": arcs[1:],
    }[flaw]
    assert (await run(ag.algorithms.kcore(), arcs)).values == nx.core_number(simple)
    assert (await run(ag.algorithms.triangles(), arcs)).values == nx.triangles(simple)

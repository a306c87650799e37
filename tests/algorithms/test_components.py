"""Graphs on either side of what `wcc` and `scc` switch on: the pivot's place, and the sampled edges."""

import networkx as nx
import numpy as np
import pytest

import asyncgraph as ag


@pytest.fixture
def checked(run):
    async def checked(algorithm, arcs, name=int, **options):
        arcs = [(name(a), name(b)) for a, b in arcs]
        result = await run(getattr(ag.algorithms, algorithm)(), arcs, **options)
        find = nx.weakly_connected_components if algorithm == "wcc" else nx.strongly_connected_components
        assert result.values == {id: min(group) for group in find(nx.DiGraph(arcs)) for id in group}
        assert "could not run solo" not in result.mode_reason
        return result

    return checked


def total(result, column):
    return sum(getattr(step, column) for step in result.stats)


def random_arcs(first, size, count, seed=0):
    return (first + np.random.default_rng(seed).integers(size, size=(count, 2))).tolist()


def clique(ids):
    return [(a, b) for a in ids for b in ids if a != b]


def star(hub, degree):
    return [(hub, hub + 1 + leaf) for leaf in range(degree)]


@pytest.mark.parametrize("pivot_is_in_the_giant", [True, False])
async def test_wcc_skips_the_edges_of_the_pivots_component_alone(checked, pivot_is_in_the_giant):
    giant = random_arcs(0, 60, 1500)
    degree = max(degree for _, degree in nx.MultiGraph(giant).degree)
    # The smaller id wins a tie.
    result = await checked("wcc", giant + star(100, degree + (not pivot_is_in_the_giant)))
    assert (total(result, "messages") < len(giant)) == pivot_is_in_the_giant


@pytest.mark.parametrize("bridge", [(3, 13), (13, 3), (13, 23), (23, 13), (3, 23), (23, 3)], ids=str)
async def test_wcc_finds_a_bridge_that_is_not_sampled(checked, bridge):
    """The pivot is 20, so the smallest id can reach its followers late."""
    cliques = clique(range(4)) + clique(range(10, 14)) + clique(range(20, 24))
    await checked("wcc", [*cliques, bridge, *((20, leaf) for leaf in range(30, 35))])


@pytest.mark.parametrize("shape", ["falling", "cycle", "zipper"])
async def test_wcc_jumps_along_chains_of_leaders(checked, shape):
    """The pivot is elsewhere. In the last two, a union has to pass through a whole chain."""
    arcs = {
        "falling": [(id + 1, id) for id in range(255)],
        "cycle": [(id, (id + 1) % 256) for id in range(256)],
        "zipper": [(id + 2, id) for id in range(254)] + [(255, 254)],
    }[shape]
    assert (await checked("wcc", arcs + star(1000, 3))).supersteps < 64


@pytest.mark.parametrize(
    "joint", [[(1, 10), (10, 1)], [(1, 10)], [(10, 1)], []], ids=["inside", "before", "after", "apart"]
)
async def test_scc_with_the_pivot_in_and_around_the_giant(checked, joint):
    await checked("scc", [(0, 1), (1, 0), (10, 11), (11, 10), *random_arcs(10, 30, 90), *joint])


async def test_scc_crosses_an_edge_of_the_pivots_component_three_times(checked):
    """Once to search, and once each way to leave. Coloring alone would send 800 colors."""
    result = await checked("scc", [(id, (id + 1) % 40) for id in range(40)])
    to_itself = total(result, "active")
    assert total(result, "messages") - to_itself <= 3 * 40
    assert total(result, "active") <= 6 * 40


async def test_scc_wakes_only_the_ends_of_a_path(checked):
    result = await checked("scc", [(id, id + 1) for id in range(19)])
    assert {step.active for step in result.stats[1:]} == {2}


@pytest.mark.parametrize(("ids", "most_supersteps"), [(range(59, -1, -1), 10), (range(60), 80)], ids=str)
async def test_scc_takes_a_sorted_chain_of_components_in_one_round_or_two(checked, ids, most_supersteps):
    arcs = [(ids[at], ids[at ^ 1]) for at in range(60)] + [(ids[at], ids[at + 1]) for at in range(1, 59, 2)]
    assert (await checked("scc", arcs)).supersteps <= most_supersteps


@pytest.mark.parametrize("name", [int, "v{}".format], ids=["integers", "strings"])
@pytest.mark.parametrize("algorithm", ["wcc", "scc"])
async def test_sparse_graphs_with_loops_and_parallel_edges(checked, algorithm, name):
    for seed, workers in enumerate([1, 3]):
        arcs = random_arcs(0, 120, 70, seed)
        back = [(b, a) for a, b in arcs[:45]]
        loops = [(a, a) for a, _ in arcs[::9]]
        await checked(
            algorithm, arcs + back + loops + arcs[::5] + random_arcs(0, 120, 30, 9), name, workers=workers
        )

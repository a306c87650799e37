"""Shapes on which the obvious method takes a million supersteps, or a trillion words."""

import numpy as np
import pytest

import asyncgraph as ag

MILLION = 1_000_000


@pytest.mark.long
async def test_wcc_on_a_shuffled_path_takes_few_supersteps():
    ids = np.random.default_rng(0).permutation(MILLION)
    graph = await ag.load(np.column_stack([ids[:-1], ids[1:]]), workers=2)
    result = await ag.algorithms.wcc().run(graph, mode="compiled")
    assert set(result.values.values()) == {0}
    assert result.supersteps < 200


async def test_wcc_on_a_sorted_path_sends_few_messages(run):
    result = await run(ag.algorithms.wcc(), [(id, id + 1) for id in range(1023)])
    assert set(result.values.values()) == {0}
    # Pointer jumping takes a request and a reply for each of 10 doublings.
    assert sum(step.messages for step in result.stats) < 3 * 10 * 1024


async def test_wcc_skips_most_edges_of_a_dense_graph(run):
    arcs = np.random.default_rng(0).integers(500, size=(50_000, 2))
    result = await run(ag.algorithms.wcc(), arcs)
    assert set(result.values.values()) == {0}
    assert sum(step.messages for step in result.stats) < len(arcs) / 2


@pytest.mark.long
async def test_triangles_on_a_star_needs_memory_in_proportion_to_the_edges():
    # The hub has the middle id, so that no order by id does as well as the one by degree.
    leaves = np.delete(np.arange(MILLION + 1), MILLION // 2)
    graph = await ag.load(np.column_stack([np.full(MILLION, MILLION // 2), leaves]), workers=2)
    result = await ag.algorithms.triangles().run(graph, mode="compiled")
    assert set(result.values.values()) == {0}
    assert sum(step.messages for step in result.stats) <= 2 * MILLION
    assert sum(step.bytes for step in result.stats) < 100 * MILLION

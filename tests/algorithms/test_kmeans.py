import asyncio
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.vq import kmeans2
from scipy.stats import chisquare

import asyncgraph as ag
from asyncgraph.algorithms import kmeans


async def cluster(job, points, mode, workers=2):
    result = await job.run(await ag.load_points(np.array(points, float), workers=workers), mode=mode)
    return list(result.values.values()), np.column_stack(result.outputs["centers"].columns)


async def test_iris(mode, shared_data):
    points = np.loadtxt(shared_data / "real" / "iris.data", delimiter=",", usecols=range(4))
    clusters, centers = await cluster(kmeans(centers=points[[0, 50, 100]]), points, mode)
    assert np.bincount(clusters).tolist() == [50, 62, 38]
    assert ((points - centers[clusters]) ** 2).sum() == pytest.approx(78.9408, abs=1e-4)


@pytest.mark.filterwarnings("ignore:One of the clusters is empty")
@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(shape=st.tuples(st.integers(1, 30), st.integers(1, 4)), k=st.integers(1, 5), workers=st.integers(1, 5))
def test_random_points_against_scipy(shape, k, workers, mode):
    random = np.random.default_rng([*shape, k])
    points, starts = random.normal(size=shape), random.normal(size=(k, shape[1]))
    expected_centers, expected_clusters = kmeans2(points, starts, iter=100, minit="matrix")
    clusters, centers = asyncio.run(cluster(kmeans(centers=starts), points, mode, workers))
    assert clusters == expected_clusters.tolist()
    assert centers == pytest.approx(expected_centers)


async def test_centers_that_fill_more_than_two_blocks(mode):
    points = np.random.default_rng(0).normal(size=(90, 5))
    starts = points[:19]
    expected_centers, expected_clusters = kmeans2(points, starts, iter=100, minit="matrix")
    clusters, centers = await cluster(kmeans(centers=starts), points, mode)
    assert clusters == expected_clusters.tolist()
    assert centers == pytest.approx(expected_centers)
    clusters, centers = await cluster(kmeans(k=19), starts, mode)  # Each point is drawn once.
    assert centers[clusters].tolist() == starts.tolist()


async def test_an_empty_cluster_keeps_its_center(mode):
    clusters, centers = await cluster(kmeans(centers=[[0], [99]]), [[1], [3]], mode)
    assert (clusters, centers.tolist()) == ([0, 0], [[2], [99]])


async def test_more_clusters_than_distinct_points(mode):
    clusters, centers = await cluster(kmeans(k=3), [[1], [1], [5], [5]], mode)
    assert centers[clusters].tolist() == [[1], [1], [5], [5]]
    assert set(centers.ravel()) == {1, 5}


async def test_a_seed_draws_the_same_starts_for_any_workers_and_mode(mode):
    points = np.random.default_rng(0).normal(size=(60, 2))
    expected, _ = await cluster(kmeans(k=6, seed=1), points, "python", workers=1)
    for workers in 1, 2, 5:
        assert (await cluster(kmeans(k=6, seed=1), points, mode, workers))[0] == expected
    assert (await cluster(kmeans(k=6, seed=2), points, mode))[0] != expected


async def test_draws_have_the_odds_of_kmeans_plus_plus():
    line, draws = [0, 1, 3], Counter()
    for seed in range(300):  # With a cluster for each point, the centers stay in the order of drawing.
        _, centers = await cluster(kmeans(k=3, seed=seed), [[x] for x in line], "python", workers=1)
        draws[centers[0, 0], centers[1, 0]] += 1
    pairs = [(a, b) for a in line for b in line if a != b]
    expected = [100 * (a - b) ** 2 / sum((a - x) ** 2 for x in line) for a, b in pairs]
    assert chisquare([draws[pair] for pair in pairs], expected).pvalue > 0.01


async def test_points_may_have_string_ids(run):
    points = {"a": np.array([0.0]), "b": np.array([9.0]), "c": np.array([1.0])}
    clusters = (await run(kmeans(k=2), [], vertices=points)).values
    assert clusters["a"] == clusters["c"] != clusters["b"]


@pytest.mark.parametrize(
    ("job", "words"), [(kmeans(k=3), "only 2 points"), (kmeans(centers=[[0, 0, 0, 0]]), "2 coordinates")]
)
async def test_points_that_do_not_fit_the_job(job, words, mode):
    with pytest.raises(ag.InputError, match=words):
        await cluster(job, [[0, 0], [1, 1]], mode)


async def test_a_graph_without_points_is_refused(run):
    with pytest.raises(ag.InputError, match="load_points"):
        await run(kmeans(k=1), "1>2")

"""Small graphs on which graph libraries have gone wrong."""

import math

import pytest

import asyncgraph as ag
from asyncgraph.algorithms import bfs, cdlp, kcore, kmeans, lcc, pagerank, scc, sssp, toposort, triangles, wcc

EVERY_GRAPH_JOB = [pagerank(), sssp(1), bfs(1), wcc(), scc(), cdlp(), lcc(), triangles(), kcore(), toposort()]


@pytest.mark.parametrize(
    ("job", "arcs", "expected"),
    [
        pytest.param(pagerank(), "a>c b>c", [10 / 47, 10 / 47, 27 / 47], id="rank in sinks"),
        pytest.param(pagerank(personalization={"a": 3}), "a>b c>a", [20 / 37, 17 / 37, 0], id="personalized"),
        pytest.param(pagerank(weighted=True), "a>b:1 b>a:0", [20 / 57, 37 / 57], id="weights sum to zero"),
        pytest.param(pagerank(), "a>b b>c", [0.18441678, 0.34117105, 0.47441217], id="chain"),
        pytest.param(pagerank(iterations=0), "a>b", [0.5, 0.5], id="no updates"),
        pytest.param(pagerank(1, iterations=1), "a>b", [0.25, 0.75], id="no teleports"),
        pytest.param(pagerank(tolerance=5e-324), "a>b", [20 / 57, 37 / 57], id="tolerance below rounding"),
        pytest.param(triangles(), "a>b b>c c>a c>c", [1, 1, 1], id="loops in triangles"),
        pytest.param(sssp("s"), "s>t:7 s>t:2 s>t:9", [0, 2], id="parallel edges"),
        pytest.param(sssp("s"), "s>a:2 s>b:3 b>a:-2 a>t:1", [1, 3, 0, 2], id="negative weights"),
        pytest.param(sssp("s"), "s>a:1 a>b:0 b>a:0 b>b:0 b>t:2", [1, 1, 0, 3], id="zero-weight cycle"),
        pytest.param(sssp("s"), "a>a:-1 a>s:nan", [math.inf, 0], id="faults out of reach"),
        pytest.param(wcc(), "9>4 4>5 5>6 6>7 7>8 8>0", [0] * 7, id="labels against the edges"),
        pytest.param(wcc(), "1>2 3>4", [1, 1, 3, 3], id="two halves"),
        pytest.param(toposort(), "0>1 0>2 1>3 2>3", [0, 1, 1, 2], id="diamond"),
        pytest.param(
            scc(),
            "1>2 2>3 2>5 2>6 3>4 3>7 4>3 4>8 5>1 5>6 6>7 7>6 8>7 8>4 8>9 9>4 10>11 11>10",
            [1, 1, 3, 3, 1, 6, 6, 3, 3, 10, 10],
            id="four components",
        ),
    ],
)
async def test_values_in_the_order_of_ids(job, arcs, expected, run):
    assert list((await run(job, arcs)).values.values()) == pytest.approx(expected, abs=1e-8)


async def test_many_idle_vertices_do_not_fake_convergence(run):
    ranks = (await run(pagerank(), "0>1 1>2 2>3", vertices=range(5000))).values
    assert [ranks[id] / ranks[0] for id in range(4)] == pytest.approx([1, 1.85, 2.5725, 3.186625], abs=1e-6)


async def test_isolated_vertices_get_rows(run):
    assert (await run(wcc(), "a>b", vertices=["a", "b", "z"])).values == {"a": "a", "b": "a", "z": "z"}


async def test_oscillating_labels_stop(run):
    result = await run(cdlp(), "0>1 1>2 2>3 3>0", directed=False)
    assert (result.stop_reason, result.values) == ("max_supersteps", {0: 0, 1: 1, 2: 0, 3: 1})


@pytest.mark.long
async def test_a_long_path_wakes_one_vertex_a_superstep(run):
    result = await run(bfs(0), [(id, id + 1) for id in range(4999)], workers=1)
    assert result.values[4999] == 4999
    assert {step.active for step in result.stats[1:]} == {1}


async def test_a_chain_of_strong_components_takes_few_rounds(run):
    pairs = [arc for id in range(0, 100, 2) for arc in [(id, id + 1), (id + 1, id), (id + 1, id + 2)]]
    result = await run(scc(), pairs)
    assert result.values == {id: id - id % 2 for id in range(101)}
    assert result.supersteps < 200  # A round for each component would take 2,500.


async def test_trimming_alone_takes_apart_a_graph_with_no_cycle_but_loops(run):
    result = await run(scc(), "1>2 2>2 2>3 3>4 4>5")
    assert result.values == {id: id for id in range(1, 6)}
    assert result.supersteps <= 4


@pytest.mark.parametrize("job", [*EVERY_GRAPH_JOB, kmeans(k=2), pagerank(personalization={1: 1})], ids=repr)
async def test_an_empty_graph_gives_an_empty_result(job, run):
    assert (await run(job, [])).values == {}


@pytest.mark.parametrize("job", EVERY_GRAPH_JOB, ids=repr)
async def test_earlier_values_do_not_matter_and_edges_are_kept(job, mode):
    graph = await ag.load([(1, 2, 1.0), (1, 3, 5.0), (2, 3, 2.0), (4, 3, 1.0)], workers=2)
    used = (await pagerank().run(graph, mode="python")).graph
    fresh, again = await job.run(graph, mode=mode), await job.run(used, mode=mode)
    assert again.values == fresh.values
    assert await again.graph.to_arrow() == await graph.to_arrow()

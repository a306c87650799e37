"""The queries' jobs compile, give the same bits everywhere, and touch little."""

import math
import random

import networkx as nx
import pytest

import asyncgraph as ag
from asyncgraph.queries.related import related_job
from asyncgraph.queries.route import route_job
from asyncgraph.queries.similar import similar_job
from asyncgraph.queries.within import within_job

pytestmark = pytest.mark.in_process


def grid(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


@pytest.mark.long
@pytest.mark.parametrize(("id", "number"), [(int, float), (str, int)])
async def test_every_program_compiles_and_gives_python_s_values(id, number):
    chance = random.Random(0)
    arcs = [
        (id(chance.randrange(60)), id(chance.randrange(60)), number(chance.randrange(4))) for _ in range(200)
    ]
    graph, source, target = await ag.load(arcs, workers=2), arcs[0][0], arcs[-1][1]
    for job in (
        route_job([source, target], source, target),
        *(
            within_job([source], *bounds, way)
            for bounds in [(2, None), (None, 4.0)]
            for way in ("out", "both")
        ),
        *(related_job([source], 0.85, 1e-4, is_weighted) for is_weighted in (False, True)),
        *(similar_job([source], source, metric) for metric in ("jaccard", "adamic_adar")),
    ):
        python, compiled = await job.run(graph, mode="python"), await job.run(graph, mode="compiled")
        assert len(python.values) > 2
        assert (compiled.values, compiled.aggregated) == (python.values, python.aggregated)
        assert "Python" not in compiled.mode_reason


async def test_ties_are_broken_alike_on_any_number_of_workers():
    answers = []
    for workers in 1, 2, 3:
        graph = await ag.load(list(grid(6).edges), directed=False, workers=workers)
        answers.append(
            (await ag.queries.route(graph, 0, 35), await ag.queries.related(graph, [0], epsilon=1e-3))
        )
    assert answers[0][0].distance == 10
    assert answers[0] == answers[1] == answers[2]


async def test_a_route_may_be_longer_than_a_pause():
    graph = await ag.load([(id, id + 1) for id in range(600)], workers=1)
    assert await ag.queries.route(graph, 0, 600) == (600, list(range(601)))


@pytest.mark.parametrize(
    ("arcs", "distance"),
    [([(-1, -2, 1.0)], math.inf), ([(1, -1, 1000.0)], 1001.0)],
    ids=["nothing leads to the target", "one long edge does"],
)
async def test_a_route_does_not_cover_the_graph_if(arcs, distance):
    model = grid(20).to_directed()
    graph = await ag.load([(a, b, 1.0) for a, b in model.edges] + arcs)
    result = await route_job([0, -1], 0, -1).run(graph)
    assert result.aggregated["meeting"][0] == distance
    assert len(result.values) < 10


async def test_a_wide_search_does_not_wait_for_every_hop_of_a_narrow_one():
    spokes = [(0, -id, 1000.0 + id) for id in range(1, 301)]
    graph = await ag.load(spokes + [(id, id + 1, 1.0) for id in range(300)], workers=1)
    result = await route_job([0, 300], 0, 300).run(graph)
    assert result.aggregated["meeting"][0] == 300
    assert sum(step.active for step in result.stats) < 300 * 300 / 5

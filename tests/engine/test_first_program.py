"""The shortest-path program that introduces the library, and the ways a host can run it."""

import asyncio
import math

import pytest

import asyncgraph as ag

ROADS = "0,1,5\n0,2,10\n1,2,3\n1,3,2\n1,5,9\n2,1,2\n2,5,1\n3,0,7\n3,5,6\n5,3,4\n"


class ShortestPath(ag.Vertex[float, float]):
    def setup(self, ctx):
        self.value = math.inf

    def compute(self, ctx, messages):
        best = 0.0 if self.id == ctx.params.source else math.inf
        for distance in messages:
            best = min(best, distance)
        if best < self.value:
            self.value = best
            for edge in self.edges:
                ctx.send(edge.target, best + edge.value)
        self.vote_to_halt()


class Whereabouts(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = ctx.worker_id, ctx.num_workers
        self.vote_to_halt()


@pytest.fixture
def roads(tmp_path):
    path = tmp_path / "roads.csv"
    path.write_text(ROADS)
    return path


def distances_from(source):
    return ag.Job(ShortestPath, combiner=min, params={"source": source})


@pytest.mark.parametrize("loop", ["asyncio", "uvloop"])
def test_it_runs_on_either_loop(loop, mode, roads):
    async def main():
        return await distances_from(0).run(await ag.load(roads, workers=2), mode=mode)

    result = pytest.importorskip(loop).run(main())
    assert repr(dict(result.values)) == "{0: 0.0, 1: 5.0, 2: 8.0, 3: 7.0, 5: 9.0}"
    assert (result.stop_reason, result.mode) == ("halted", mode)


async def test_a_small_job_is_not_compiled_and_says_why(roads):
    result = await distances_from(1).run(await ag.load(roads, workers=2))
    assert (result.values[5], result.mode) == (4, "python")
    assert "too small" in result.mode_reason


async def test_vertices_compute_on_the_worker_that_their_id_names(roads):
    graph = await ag.load(roads, workers=2)
    result = await ag.Job(Whereabouts).run(graph)
    assert result.values == {0: (0, 2), 2: (0, 2), 1: (1, 2), 3: (1, 2), 5: (1, 2)}
    assert [graph.worker_of(id) for id in (0, 2, 1, 3, 5)] == [0, 0, 1, 1, 1]


async def test_a_partitioner_moves_vertices_and_changes_no_result(roads):
    class LowAndHigh(ag.Partitioner):
        def partition(self, id, workers):
            return 2 if id < 2 else 0

    graph = await ag.load(roads, workers=3, partitioner=LowAndHigh())
    assert [worker for worker, _ in (await ag.Job(Whereabouts).run(graph)).values.values()] == [2, 2, 0, 0, 0]
    assert (await distances_from(0).run(graph)).values == {0: 0, 1: 5, 2: 8, 3: 7, 5: 9}


async def test_many_jobs_share_one_graph(roads, mode):
    graph = await ag.load(roads, workers=2)
    results = await asyncio.gather(*(distances_from(source).run(graph, mode=mode) for source in (0, 1, 2, 3)))
    assert [result.values[5] for result in results] == [9, 4, 1, 6]


async def test_an_empty_graph_gives_an_empty_result(mode):
    result = await distances_from(0).run(await ag.load([], workers=3), mode=mode)
    assert (result.values, result.supersteps, result.stop_reason) == ({}, 0, "halted")
    assert (await result.to_arrow()).to_pydict() == {"id": [], "value": []}
    assert (await distances_from(0).run(result.graph, mode=mode)).values == {}


async def test_a_superstep_on_a_path_wakes_one_vertex(mode):
    graph = await ag.load([(id, id + 1) for id in range(200)], workers=2)
    result = await distances_from(0).run(graph, mode=mode)
    assert result.values[200] == 200
    assert [step.active for step in result.stats] == [201] + [1] * 200

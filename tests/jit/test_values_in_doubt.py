"""Where several columns could be the edges' values, only a job that reads one is refused."""

import pytest
from jit.roads import EDGES, distances, expected, in_both_modes, rows_of

import asyncgraph as ag
from asyncgraph.python import hubs

pytestmark = pytest.mark.in_process


class Read(ag.Vertex[float, None]):
    def compute(self, ctx, messages):
        if ctx.params.way == 0:
            self.value = self.edges[0].value
        elif ctx.params.way == 1:
            self.value = self.in_edges[0].value
        elif ctx.params.way == 2:
            self.value = self.in_edges[0][1]
        elif ctx.params.way == 3:
            _, self.value = self.in_edges[0]
        else:
            _, self.value = self.edges[0]


@in_both_modes
@pytest.mark.parametrize("is_hub", [False, True])
async def test_a_value_in_doubt_is_refused(doubtful, is_hub, mode, monkeypatch):
    monkeypatch.setattr(hubs, "HUB", 1 if is_hub else hubs.HUB)
    for job in [ag.algorithms.sssp(1), *(ag.Job(Read, params={"way": way}) for way in range(5))]:
        with pytest.raises(ag.InputError, match=r"are 'minutes', 'km', 'toll': pass one, as in weight="):
            await job.run(doubtful, mode=mode)
    result = await ag.algorithms.sssp(1).run(doubtful, mode=mode, weight="km")
    assert dict(result.values) == distances("km")


@in_both_modes
async def test_jobs_that_read_no_value_run_where_it_is_in_doubt(roads, doubtful, mode):
    class Mutual(ag.Vertex[bool, None]):
        def compute(self, ctx, messages):
            self.value = 3 in self.edges and 3 in self.in_edges
            self.vote_to_halt()

    for job in ag.algorithms.pagerank(), ag.algorithms.bfs(1), ag.algorithms.wcc(), ag.Job(Mutual):
        result = await job.run(doubtful, mode=mode)
        assert dict(result.values) == dict((await job.run(roads, mode="python")).values)
        assert "left to Python" not in result.mode_reason


@in_both_modes
async def test_a_job_may_read_the_values_that_it_has_set(doubtful, mode):
    class Speeds(ag.Vertex[None, None]):
        def setup(self, ctx):
            for edge in self.edges:
                if edge["kind"] == "road":
                    edge.value = edge["km"] / edge["minutes"]

        def compute(self, ctx, messages):
            for edge in self.edges:
                if edge["kind"] == "road":
                    ctx.write(edge.value)

    speeds = expected((e["km"] / e["minutes"],) for e in EDGES if e["kind"] == "road")
    assert await rows_of(Speeds, doubtful, mode, stays_compiled=False) == speeds

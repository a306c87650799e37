"""The helpers that users test their own programs with."""

import math

import numpy as np
import pytest
from engine.scripted import SEND_OUT, scripted
from engine.support import isolated

import asyncgraph as ag
from asyncgraph.testing import Computed, check_job, run_vertex


class Busy(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        self.value += sum(messages) + ctx.aggregated("total")
        ctx.send_to_neighbors(self, self.value)
        ctx.send_to_in_neighbors(self, ctx.params.back)
        ctx.send("elsewhere", ctx.superstep)
        self.remove_edges("b")
        ctx.add_edge("x", "y", 2.0)
        ctx.aggregate("total", ctx.num_vertices)
        ctx.write(self.id, ctx.worker_value, output="log")
        ctx.count("calls")
        self.vote_to_halt()


BUSY = ag.Job(Busy, combiner=min, aggregators={"total": ag.aggregators.Sum()}, params={"back": -1.0})


async def test_run_vertex_reports_all_that_a_vertex_did():
    around = {"edges": ["b", ("c", 4.0)], "in_edges": ["d"], "messages": [2, 3.0]}
    job_state = {"superstep": 7, "aggregated": {"total": 10}, "num_vertices": 50, "worker_value": "client"}
    assert await run_vertex(BUSY, "a", 1.0, **around, **job_state) == Computed(
        value=16.0,
        halted=True,
        edges=[("c", 4.0)],
        sent=[("b", 16.0), ("c", 16.0), ("d", -1.0), ("elsewhere", 7.0)],
        items={"total": [50]},
        requests=[("add_edge", "x", "y", 2.0)],
        outputs={"log": [("a", "client")]},
        counters={"calls": 1},
    )


async def test_run_vertex_has_defaults_for_everything():
    computed = await run_vertex(BUSY, "a")
    assert (computed.value, computed.edges, computed.items) == (0, [], {"total": [1]})


async def test_run_vertex_takes_a_bare_class_with_an_async_hook():
    class Echo(ag.Vertex):
        async def compute(self, ctx, messages):
            for sender, text in messages:
                ctx.send(sender, {text})

    computed = await run_vertex(Echo, 1, messages=[(5, "hello")])
    assert (computed.sent, computed.halted, computed.value) == ([(5, {"hello"})], False, None)


async def test_run_vertex_raises_as_a_job_would():
    with pytest.raises(ag.ProgramError, match="compute, vertex 'a', superstep 3: TypeError"):
        await run_vertex(BUSY, "a", messages=["text"], superstep=3)
    with pytest.raises(ag.InputError, match="no aggregator 'other'"):
        await run_vertex(BUSY, "a", aggregated={"other": 1})


async def test_check_job_returns_the_result_if_both_modes_and_all_worker_counts_agree():
    result = await check_job(scripted((0, 0, SEND_OUT, 2)), await ag.load([(0, 1), (0, 2)], workers=2))
    assert [step.messages for step in result.stats] == [2, 0]


class Chooses(ag.Vertex):
    def compute(self, ctx, messages):
        self.value = ctx.params.by_workers[ctx.num_workers - 1]
        self.vote_to_halt()


async def check_values(one, other, **options):
    job = ag.Job(Chooses, params={"by_workers": [one, other]})
    return await check_job(job, await isolated([4]), workers=[1, 2], modes=["python"], **options)


@pytest.mark.parametrize(
    ("one", "other", "where"),
    [
        (1, 2, r"\['values'\]\[4\]: 1 against 2"),
        (1.0, 1.001, "1.0 against 1.001"),
        ({"a": (1, 2)}, {"a": (1, 3)}, r"\[4\]\['a'\]\[1\]: 2 against 3"),
        ([1], [1, 2], r"\[4\]\[1\]: only one of them has it"),
        (np.zeros(2), np.ones(2), r"\[4\]\[0\]: 0.0 against 1.0"),
        (np.zeros(2), None, "against None"),
        (np.zeros(2), 0.0, "against 0.0"),
    ],
)
async def test_check_job_says_where_runs_differ(one, other, where):
    with pytest.raises(AssertionError, match=f"workers=1 and python mode with workers=2 differ at .*{where}"):
        await check_values(one, other)


@pytest.mark.parametrize(
    ("one", "other"), [(1.0, 1.0 + 1e-12), (math.nan, math.nan), (np.float32("nan"), np.float32("nan"))]
)
async def test_check_job_allows_for_rounding_between_worker_counts(one, other):
    assert repr((await check_values(one, other)).values[4]) == repr(one)


async def test_check_job_needs_something_to_run():
    with pytest.raises(ag.InputError, match="`workers`"):
        await check_job(BUSY, await isolated("a"), workers=[])


async def test_run_vertex_takes_properties():
    class Describe(ag.Vertex):
        def compute(self, ctx, messages):
            self.value = self["country"], [e["km"] for e in self.edges], [e["km"] for e in self.in_edges]

    edges = [ag.Edge(9, properties={"km": 1}), 7, ag.Edge(2, 0.5, properties={"km": 3})]
    in_edges = [ag.Edge(8, properties={"km": 4}), ag.Edge(1, properties={"km": 5})]
    ran = await ag.testing.run_vertex(
        Describe, 5, edges=edges, in_edges=in_edges, properties={"country": "NZ"}
    )
    assert ran.value == ("NZ", [1, None, 3], [5, 4])
    with pytest.raises(ag.InputError, match="the property 'km' do not fit one column"):
        await ag.testing.run_vertex(Describe, 5, edges=[edges[0], ag.Edge(3, properties={"km": "far"})])


def test_a_detached_vertex_and_its_edges_have_the_properties_they_were_given():
    vertex = ag.Vertex(1, edges=[ag.Edge(2, properties={"km": 3})], properties={"country": "NZ"})
    assert (vertex["country"], vertex.edges[0]["km"]) == ("NZ", 3)
    with pytest.raises(KeyError, match="the edge has no property 'kn'; its properties are 'km'"):
        vertex.edges[0]["kn"]

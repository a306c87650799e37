"""The error for a message to an id that is not a vertex names the sender and the line."""

import inspect
import operator

import pytest
from engine.support import isolated

import asyncgraph as ag
from asyncgraph.python import hubs

REMEDY = '. To allow that, give the job on_missing="drop" or on_missing="create"'


def forward(ctx, target):
    ctx.send(target, 2.0)


class Chain(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        ctx.send(self.id, 0.5)
        if ctx.superstep == 1:
            ctx.send(self.id + 1, 1.0)
        ctx.send(self.id, 1.5)


class Naming(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        forward(ctx, "nobody" if self.id > "a" else "c")


class Awaiting(ag.Vertex):
    async def compute(self, ctx, messages):
        forward(ctx, self.id + 1)


class Linking(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 2:
            self.add_edge(9)
        elif ctx.params.by_edge:
            for edge in self.edges:
                ctx.send(edge.target, 1.0)
        else:
            ctx.send_to_neighbors(self, 1.0)


class Growing(ag.Vertex[float, float]):
    def compute(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 1:
            ctx.add_vertex(9)
            ctx.send(9, 1.0)
        if ctx.superstep == 1 and self.id == 2:
            ctx.remove_vertex(ctx.params.removed)
            ctx.send(ctx.params.removed, 1.0)


def place(function, source):
    lines, first = inspect.getsourcelines(function)
    number = first + [line.strip() for line in lines].index(source)
    return f"(test_missing_targets.py, line {number}: `{source}`)"


async def failure(job, graph, mode="python"):
    with pytest.raises(ag.ProgramError) as caught:
        await job.run(graph, mode=mode)
    return str(caught.value).removesuffix(REMEDY)


@pytest.mark.parametrize("combiner", [None, operator.add])
@pytest.mark.parametrize(
    ("ids", "workers", "last"),
    [
        (range(7), 1, 6),
        (range(7), 3, 6),
        ([-2, -1, 1, 2], 2, -1),
        ([5 * 2**40, 5 * 2**40 + 1, 2**60], 2, 5 * 2**40 + 1),
    ],
)
async def test_one_past_the_last_vertex(mode, combiner, ids, workers, last):
    assert await failure(ag.Job(Chain, combiner=combiner), await isolated(ids, workers), mode) == (
        f"compute, vertex {last}, superstep 1: a message was sent to {last + 1}, which is not a vertex "
        + place(Chain, "ctx.send(self.id + 1, 1.0)")
    )


async def test_the_first_of_several_senders_through_a_helper(mode):
    assert await failure(ag.Job(Naming), await isolated("abcd"), mode) == (
        "compute, vertex 'b', superstep 0: a message was sent to 'nobody', which is not a vertex "
        + place(forward, "ctx.send(target, 2.0)")
    )


@pytest.mark.in_process
@pytest.mark.parametrize("hub", [hubs.HUB, 1])
async def test_an_async_hook_and_a_hub(monkeypatch, hub):
    monkeypatch.setattr(hubs, "HUB", hub)
    assert await failure(ag.Job(Awaiting), await ag.load([(1, 2), (2, 1)])) == (
        "compute, vertex 2, superstep 0: a message was sent to 3, which is not a vertex "
        + place(forward, "ctx.send(target, 2.0)")
    )


async def test_along_an_edge_that_leads_nowhere(mode):
    graph, problem = await isolated([1, 2]), "superstep 1: a message was sent to 9, which is not a vertex"
    one, many = [await failure(ag.Job(Linking, params={"by_edge": x}), graph, mode) for x in (True, False)]
    assert one == f"compute, vertex 2, {problem} {place(Linking, 'ctx.send(edge.target, 1.0)')}"
    assert many == f"compute, {problem}, though 2 has an edge to it"


async def test_to_a_vertex_that_is_removed(mode):
    graph = await isolated([1, 2])
    added, loaded = [await failure(ag.Job(Growing, params={"removed": id}), graph, mode) for id in (9, 1)]
    assert added.startswith("compute, vertex 2, superstep 1: a message was sent to 9")
    assert added.endswith(place(Growing, "ctx.send(ctx.params.removed, 1.0)"))
    assert loaded.startswith("compute, superstep 1: a message was sent to 1, which is not a vertex. It may")

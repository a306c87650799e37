"""Priorities together with async hooks, resolvers and live graphs."""

import math

import anyio.lowlevel
import networkx as nx
import pytest
from engine.parcels import random_graph

import asyncgraph as ag

VALUES, ARCS = random_graph(40, 2)


class Nearest(ag.Vertex[float, float]):
    def setup(self, ctx):
        self.value = math.inf

    def compute(self, ctx, messages):
        self.relax(ctx, messages)

    def relax(self, ctx, messages):
        if ctx.superstep == 0 and self.id == 0:
            ctx.send(0, 0.0)
        for distance in messages:
            self.value = distance
            for edge in self.edges:
                ctx.send(edge.target, distance + edge.value)
        self.vote_to_halt(final=len(messages) > 0)


class Awaiting(Nearest):
    async def compute(self, ctx, messages):
        await anyio.lowlevel.checkpoint()
        self.relax(ctx, messages)


def dijkstra(program=Nearest, **options):
    return ag.Job(program, combiner=min, priority=ag.Priority(step=0), **options)


def distances(arcs):
    graph = nx.MultiDiGraph([(source, target, {"weight": weight}) for source, target, weight in arcs])
    return dict.fromkeys(graph, math.inf) | nx.single_source_dijkstra_path_length(graph, 0)


async def test_an_async_hook():
    result = await dijkstra(Awaiting).run(await ag.load(ARCS, workers=3))
    assert dict(result.values) == distances(ARCS)


class Outward(Nearest):
    def compute(self, ctx, messages):
        self.relax(ctx, messages)
        if self.id < 100 and len(messages) > 0:
            ctx.send(100 + self.id % 3, self.value + 50)


class Creating(ag.resolvers.Default):
    def resolve(self, id, vertex, changes, has_messages):
        return ag.Vertex(id, math.inf) if vertex is None and has_messages else vertex


async def test_a_message_waits_at_a_vertex_that_a_resolver_has_created(mode):
    result = await dijkstra(Outward, resolver=Creating()).run(await ag.load(ARCS, workers=2), mode=mode)
    assert dict(result.values) == distances(ARCS + [(id, 100 + id % 3, 50) for id in VALUES])


@pytest.mark.in_process
async def test_a_watched_job():
    added = [(0, 77, 0.5), (77, 13, 0.25)]
    async with ag.LiveGraph(await ag.load(ARCS, workers=2)) as live:
        watch = await live.watch(dijkstra())
        await live.apply([ag.AddEdge(*arc) for arc in added])
        assert dict(watch.values) == distances(ARCS + added) != distances(ARCS)

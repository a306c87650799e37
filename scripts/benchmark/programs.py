"""The programs that are timed, written as a user would write them."""

import math
import operator
from collections.abc import Sequence
from typing import Any

import asyncgraph as ag
from benchmark.answers import DAMPING, ITERATIONS


class PageRank(ag.Vertex[float, float]):
    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        if ctx.superstep == 0:
            self.value = 1 / ctx.num_vertices
        else:
            received = ctx.aggregated("in_sinks") / ctx.num_vertices
            for share in messages:
                received += share
            self.value = (1 - DAMPING) / ctx.num_vertices + DAMPING * received
        if ctx.superstep == ITERATIONS:
            self.vote_to_halt()
        elif self.out_degree:
            ctx.send_to_neighbors(self, self.value / self.out_degree)
        else:
            ctx.aggregate("in_sinks", self.value)


class ShortestPath(ag.Vertex[float, float]):
    def setup(self, ctx: ag.Context[float]) -> None:
        self.value = math.inf

    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        best = 0.0 if self.id == ctx.params.source else math.inf
        for distance in messages:
            best = min(best, distance)
        if best < self.value:
            self.value = best
            for edge in self.edges:
                ctx.send(edge.target, best + edge.value)
        self.vote_to_halt()


class Walks(ag.Vertex[int, int]):
    """Counts the walks of up to two edges from a seed: the longest that reach each vertex."""

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        self.value = sum(messages) if ctx.superstep else 1
        if ctx.superstep < 2:
            ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt()


class TokenRing(ag.Vertex[int, int]):
    """One vertex is active at a time, and wakes the next."""

    def setup(self, ctx: ag.Context[int]) -> None:
        if self.id > 0:
            self.vote_to_halt()

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        self.value = sum(messages)
        ctx.aggregate("token", self.value)
        ctx.send((self.id + 1) % ctx.num_vertices, self.value + 1)
        self.vote_to_halt()


class InDegree(ag.Vertex[int, None]):
    def compute(self, ctx: ag.Context[None], messages: Sequence[None]) -> None:
        self.value = self.in_degree


class Owner(ag.Vertex[int, None]):
    def compute(self, ctx: ag.Context[None], messages: Sequence[None]) -> None:
        self.value = ctx.worker_id


def pagerank(vertex: type[PageRank] = PageRank, **options: Any) -> ag.Job:
    usual = {"combiner": operator.add, "aggregators": {"in_sinks": ag.aggregators.Sum()}}
    return ag.Job(vertex, **usual | options)


def token_ring(supersteps: int) -> ag.Job:
    aggregators = {"token": ag.aggregators.Sum()}
    return ag.Job(TokenRing, combiner=min, aggregators=aggregators, max_supersteps=supersteps)


def sssp(source: int) -> ag.Job:
    return ag.Job(ShortestPath, combiner=min, params={"source": source})


def prioritized_sssp(source: int) -> ag.Job:
    return ag.Job(ShortestPath, combiner=min, params={"source": source}, priority=ag.Priority())

"""`sssp` with a horizon of its own, and `bfs` without final halts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms._common.source import SourceFound
from asyncgraph.algorithms._retired import Jobs, first
from asyncgraph.algorithms._retired.first import Offer

OFFERS_A_SUPERSTEP = 3000
OFFERS_A_WAIT = 32
"""A superstep aims for `OFFERS_A_SUPERSTEP + OFFERS_A_WAIT * waiting vertices` offers."""


class PathState(NamedTuple):
    distance: float
    signer: ag.Id
    is_passed_on: bool


class NearestFirst(ag.Vertex[PathState, Offer]):
    def setup(self, ctx: ag.Context[Offer]) -> None:
        self.value = PathState(math.inf, self.id, True)

    def compute(self, ctx: ag.Context[Offer], messages: Sequence[Offer]) -> None:
        horizon = ctx.aggregated("horizon")
        if ctx.superstep == 0 and self.id == ctx.params.source:
            ctx.aggregate("source_found", True)
            self.value = PathState(0.0, self.id, False)
        for distance, signer in messages:
            if distance < self.value.distance:
                # A path with no cycle has fewer edges than the graph has vertices.
                if signer == self.id or ctx.superstep - horizon.open_since >= ctx.num_vertices:
                    raise ag.InputError("a negative cycle leads here, so no path is the shortest")
                is_power_of_two = ctx.superstep & (ctx.superstep - 1) == 0
                self.value = PathState(distance, self.id if is_power_of_two else signer, self.out_degree == 0)
        distance, signer, is_passed_on = self.value
        if not is_passed_on:
            if distance > horizon.distance:
                ctx.aggregate("horizon", Activity(distance, distance, 0, 1))
                return
            ctx.aggregate("horizon", Activity(distance, distance, self.out_degree, 0))
            self.pass_on(ctx, distance, signer)
        self.vote_to_halt()

    def pass_on(self, ctx: ag.Context[Offer], distance: float, signer: ag.Id) -> None:
        self.value = PathState(distance, signer, True)
        for edge in self.edges:
            if not edge.value > -math.inf:
                raise ag.InputError(f"the edge to {edge.target!r} has the weight {edge.value}")
            ctx.send(edge.target, (distance + edge.value, signer))

    def cleanup(self, ctx: ag.Context[Offer]) -> None:
        self.value = self.value.distance  # type: ignore[assignment]


class Activity(NamedTuple):
    nearest: float
    farthest: float
    offers: int
    waiting: int


class Horizon(NamedTuple):
    distance: float
    stride: float  # How far the horizon last advanced.
    open_since: int
    """No offer has waited since this superstep."""


class MovingHorizon(ag.Aggregator):
    def startup(self, ctx: ag.JobContext) -> Horizon:
        return Horizon(math.inf, 0.0, 0)

    def initial(self, ctx: ag.JobContext) -> Activity:
        return Activity(math.inf, -math.inf, 0, 0)

    def aggregate(self, value: Activity, item: Activity) -> Activity:
        nearest, farthest = min(value.nearest, item.nearest), max(value.farthest, item.farthest)
        return Activity(nearest, farthest, value.offers + item.offers, value.waiting + item.waiting)

    def merge(self, value: Activity, partial: Activity) -> Activity:
        return self.aggregate(value, partial)

    def finish(self, ctx: ag.JobContext, value: Activity) -> Horizon:
        distance, step, open_since = ctx.aggregated("horizon")
        wanted = OFFERS_A_SUPERSTEP + OFFERS_A_WAIT * value.waiting
        # Eventually no vertex may wait, or a negative cycle could go unnoticed.
        if (distance == math.inf and value.offers <= wanted) or ctx.superstep >= ctx.num_vertices:
            return Horizon(math.inf, 0.0, open_since)
        if step > 0:
            step *= min(max(wanted / (value.offers + 1), 0.5), 4.0)
        else:
            distance, step = value.nearest, (value.farthest - value.nearest) / 256
        distance = max(value.nearest, min(distance, value.farthest)) + step
        return Horizon(distance, step, ctx.superstep + 2)


class BreadthFirst(ag.Vertex[float, float]):
    def setup(self, ctx: ag.Context[float]) -> None:
        self.value = math.inf

    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        is_source = ctx.superstep == 0 and self.id == ctx.params.source
        if is_source:
            ctx.aggregate("source_found", True)
        if self.value == math.inf and (is_source or len(messages) > 0):
            self.value = float(ctx.superstep)
            ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt()


def _nearest_first(source: ag.Id) -> ag.Job:
    aggregators = {"source_found": SourceFound(), "horizon": MovingHorizon()}
    return ag.Job(NearestFirst, combiner=min, aggregators=aggregators, params={"source": source})


def _breadth_first(source: ag.Id) -> ag.Job:
    aggregators = {"source_found": SourceFound()}
    return ag.Job(BreadthFirst, combiner=min, aggregators=aggregators, params={"source": source})


SSSP: Jobs = {**first.SSSP, "NearestFirst": _nearest_first}
BFS: Jobs = {"BreadthFirst": _breadth_first}

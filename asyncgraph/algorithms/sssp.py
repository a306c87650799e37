"""Single-source shortest paths, by delta-stepping: a vertex whose distance falls sends *offers* to its
neighbors, and the nearest offers are delivered first.

Negative cycles are found as in Brent's cycle detection. In supersteps 1, 2, 4, 8 and so on, a vertex puts its
own id in its offers as their *signer*; in other supersteps it copies the signer that it received. An offer
that returns to its signer and is still an improvement has gone around a negative cycle.

Parents are chosen once the distances are final, by a breadth-first search along the edges of shortest paths.
So they form a tree, even where a cycle has the length 0.
"""

import math
from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import flag, vertex_id
from asyncgraph.algorithms._common.phases import Phases
from asyncgraph.algorithms._common.source import SourceFound
from asyncgraph.algorithms._retired.paths import SSSP

Offer = tuple[float, ag.Id]
"""A candidate distance, and the id of its signer."""


class Distances(ag.Vertex[float, Offer]):
    __retired_jobs__ = SSSP

    def compute(self, ctx: ag.Context[Offer], messages: Sequence[Offer]) -> None:
        if ctx.superstep == 0:
            self.value = math.inf
            if self.id == ctx.params.source:
                ctx.aggregate("source_found", True)
                self.improve(ctx, 0.0, self.id)
        for distance, signer in messages:
            if distance < self.value:
                # While the horizon stands, no offer waits. And no path has as many edges as vertices.
                if signer == self.id or ctx.aggregated("standstill")[1] > ctx.num_vertices:
                    raise ag.InputError("a negative cycle leads here, so no path is the shortest")
                is_power_of_two = ctx.superstep & (ctx.superstep - 1) == 0
                self.improve(ctx, distance, self.id if is_power_of_two else signer)
        self.vote_to_halt()

    def improve(self, ctx: ag.Context[Offer], distance: float, signer: ag.Id) -> None:
        self.value = distance
        for edge in self.edges:
            if not edge.value > -math.inf:
                raise ag.InputError(f"the edge to {edge.target!r} has the weight {edge.value}")
            ctx.send(edge.target, (distance + edge.value, signer))


class DistancesAndParents(ag.Vertex[tuple[float, ag.Id], Offer]):
    """Phase 0 is `Distances`, whose code is fixed by stored checkpoints. In phase 1, each sender signs.

    A vertex is its own parent until it has another.
    """

    def compute(self, ctx: ag.Context[Offer], messages: Sequence[Offer]) -> None:
        is_source = self.id == ctx.params.source
        if ctx.aggregated("phase").number > 0:
            self.join_tree(ctx, messages)
            return
        if ctx.superstep == 0:
            self.value = math.inf, self.id
            if is_source:
                ctx.aggregate("source_found", True)
                ctx.aggregate("phase", True)
                self.offer(ctx, 0.0, self.id, self.id)
        for distance, signer in messages:
            ctx.aggregate("phase", True)  # While offers wait, every superstep delivers some.
            if distance < self.value[0]:
                if signer == self.id or ctx.aggregated("standstill")[1] > ctx.num_vertices:
                    raise ag.InputError("a negative cycle leads here, so no path is the shortest")
                is_power_of_two = ctx.superstep & (ctx.superstep - 1) == 0
                self.offer(ctx, distance, self.id, self.id if is_power_of_two else signer)
        if not is_source:  # It stays active, to start the next phase.
            self.vote_to_halt()

    def join_tree(self, ctx: ag.Context[Offer], messages: Sequence[Offer]) -> None:
        distance, parent = messages[0] if messages else self.value
        is_shortest = distance == self.value[0] and distance < math.inf
        if is_shortest:
            self.offer(ctx, distance, parent, self.id)
        self.vote_to_halt(final=is_shortest)

    def offer(self, ctx: ag.Context[Offer], distance: float, parent: ag.Id, signer: ag.Id) -> None:
        self.value = distance, parent
        for edge in self.edges:
            if not edge.value > -math.inf:
                raise ag.InputError(f"the edge to {edge.target!r} has the weight {edge.value}")
            ctx.send(edge.target, (distance + edge.value, signer))

    def cleanup(self, ctx: ag.Context[Offer]) -> None:
        distance, parent = self.value
        if parent == self.id:
            if distance < math.inf and self.id != ctx.params.source:
                raise ag.InputError(
                    "a cycle that rounding makes negative leads here, so no path is the shortest",
                    remedy="Use whole numbers as weights",
                )
            self.value = distance, None


class Standstill(ag.aggregators.Count):
    """The horizon, and for how many supersteps it has not moved."""

    def startup(self, ctx: ag.JobContext) -> tuple[float, int]:
        return ctx.horizon, 0

    def finish(self, ctx: ag.JobContext, value: int) -> tuple[float, int]:
        horizon, supersteps = ctx.aggregated("standstill")
        return ctx.horizon, supersteps + 1 if ctx.horizon == horizon else 0


def _lengthen(distance: float, weight: float) -> float:
    if not weight > -math.inf:
        raise ValueError(weight)  # This forces a fresh run, which reports the error.
    return distance + weight


def sssp(source: ag.Id, *, parents: bool = False) -> ag.Job:
    """The length of the shortest path from `source` to each vertex, or `math.inf` where there is no path.

    Edge values are the lengths, and may be negative. A reachable negative cycle or NaN raises `InputError`.
    With `parents`, each value is `(length, parent)`. The source and unreached vertices have the parent None.
    """
    source, parents = vertex_id(source), flag("parents", parents)
    aggregators = {"source_found": SourceFound(), "standstill": Standstill()}
    repair = ag.repairs.Monotone(min, _lengthen, start={source: 0.0}, unreached=math.inf)
    return ag.Job(
        DistancesAndParents if parents else Distances,
        combiner=min,
        aggregators=aggregators | {"phase": Phases()} if parents else aggregators,
        params={"source": source},
        priority=ag.Priority(lambda vertex, ctx, offer: offer[0]),
        repair=None if parents else repair,
    )

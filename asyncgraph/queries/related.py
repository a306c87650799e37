"""Personalized PageRank by local pushes, after Andersen, Chung and Lang.

The seeds start with all the rank as their *residual*. A vertex whose residual has reached `epsilon` for each
out-edge *pushes*: it keeps the share that would teleport, and divides the rest among its out-edges. What a
sink cannot pass on would start again from the seeds, which only scales all ranks, so it is added up and
divided out at the end.

Hubs seldom push, and on a graph with hubs half of the rank may be left as residuals. So at the end each
vertex keeps its share of its own residual, and the rest is spread by in-degree, as a long walk would spread
it. Rank is counted in whole units, so that no sum depends on its order.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import non_negative, whole_number
from asyncgraph.queries._checks import AnyGraph, plain_id

UNITS = 2**52
"""The whole rank. Every amount up to this has an exact float."""

Pair = tuple[int, int]


class LocalPush(ag.Vertex[tuple[float, int], int]):
    """The value is the rank that the vertex has kept, and its residual. In the end, its score and 0."""

    def setup(self, ctx: ag.Context[int]) -> None:
        self.value = 0.0, 0

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        kept, residual = self.value
        residual += messages[0] if ctx.superstep > 0 else ctx.params.start
        if residual >= ctx.params.threshold * self.out_degree or ctx.superstep == 0:
            walking = int(ctx.params.damping * residual)
            sunk = 0 if self.share(ctx, walking) else walking
            ctx.aggregate("totals", (residual - walking, sunk))
            kept, residual = kept + (residual - walking), 0
        self.value = kept, residual
        self.vote_to_halt()

    def share(self, ctx: ag.Context[int], rank: int) -> bool:
        """Returns False if the vertex is a sink."""
        if 0 < self.out_degree <= rank:
            ctx.send_to_neighbors(self, rank // self.out_degree)
        return self.out_degree > 0

    def cleanup(self, ctx: ag.Context[int]) -> None:
        (kept, residual), (all_kept, all_sunk) = self.value, ctx.aggregated("totals")
        arriving = (UNITS - all_kept - all_sunk) * (self.in_degree / max(ctx.num_edges, 1))
        rank = kept + (1 - ctx.params.damping) * residual + ctx.params.damping * arriving
        self.value = rank / (UNITS - all_sunk), 0


class WeightedLocalPush(LocalPush):
    def share(self, ctx: ag.Context[int], rank: int) -> bool:
        total = 0.0
        for target, weight in self.edges:
            if not 0 <= weight < math.inf:
                problem = f"the edge from {self.id!r} to {target!r} has the weight {weight}"
                raise ag.InputError(
                    problem, remedy="`related` needs weights that are finite and not negative"
                )
            total += weight
        if total == 0:
            return False
        for target, weight in self.edges:
            part = int(rank * (weight / total))
            if part > 0:
                ctx.send(target, part)
        return True


class RunningTotals(ag.Aggregator):
    """The rank that vertices have kept and that has sunk, over all supersteps so far."""

    def startup(self, ctx: ag.JobContext) -> Pair:
        return 0, 0

    def initial(self, ctx: ag.JobContext) -> Pair:
        return 0, 0

    def aggregate(self, value: Pair, item: Pair) -> Pair:
        return value[0] + item[0], value[1] + item[1]

    def merge(self, value: Pair, partial: Pair) -> Pair:
        return self.aggregate(value, partial)

    def finish(self, ctx: ag.JobContext, value: Pair) -> Pair:
        return self.aggregate(value, ctx.aggregated("totals"))


_AGGREGATORS = {"totals": RunningTotals()}


def related_job(seeds: Sequence[ag.Id], damping: float, epsilon: float, is_weighted: bool) -> ag.Job:
    params = {
        "start": UNITS // max(len(seeds), 1),
        "damping": damping,
        "threshold": min(epsilon, 1.0) * UNITS,
    }
    vertex = WeightedLocalPush if is_weighted else LocalPush
    return ag.Job(
        vertex, combiner=sum, aggregators=_AGGREGATORS, params=params, on_missing="drop", seeds=seeds
    )


async def related(
    graph: AnyGraph,
    seeds: Iterable[ag.Id],
    *,
    top: int = 10,
    damping: float = 0.85,
    epsilon: float = 1e-6,
    weight: str | None = None,
) -> list[tuple[ag.Id, float]]:
    """The vertices that walks from `seeds` visit most, with their personalized PageRank, best first.

    Args:
        top: The most pairs to return. The seeds are left out.
        damping: The probability of following an edge rather than starting again from a seed.
        epsilon: The rank that a vertex may hold back for each out-edge. Less is more exact, and slower.
        weight: The edge property in proportion to which edges are followed. By default all are alike.
    """
    distinct, top = _distinct(seeds), whole_number("top", top, least=0)
    damping, epsilon = non_negative("`damping`", damping), non_negative("`epsilon`", epsilon)
    if damping >= 1:
        raise ag.InputError(f"`damping` must be below 1, or no walk would end, not {damping!r}")
    result = await related_job(list(distinct), damping, epsilon, weight is not None).run(graph, weight=weight)
    best = await result.top(top + len(distinct))
    return [(id, score) for id, (score, _) in best if id not in distinct][:top]


def _distinct(seeds: Any) -> dict[ag.Id, None]:
    # A mapping is refused because its values would look like weights.
    if isinstance(seeds, str | bytes | Mapping) or not isinstance(seeds, Iterable):
        remedy = f"Write [{seeds!r}]" if isinstance(seeds, str | int) else None
        raise ag.InputError(f"`seeds` must be a list of ids, not {seeds!r}", remedy=remedy)
    return {plain_id("seeds", seed): None for seed in seeds}

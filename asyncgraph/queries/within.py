"""The vertices near a source, by breadth-first search or by delta-stepping.

Nothing is sent beyond the bound, so the vertices that compute are exactly the answer. With both bounds, the
search is Bellman and Ford's: superstep s finds the shortest paths of s edges.

Each search has a subclass for the other directions, since a class that names in-edges has them built.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, TypeAlias, get_args

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import whole_number
from asyncgraph.queries._checks import AnyGraph, length_of, plain_id, require_choice, run_from

Way: TypeAlias = Literal["out", "in", "both"]

_WAYS = get_args(Way)
_ANY_HOPS = 2**63 - 1
_NEAREST_FIRST, _ALL_AT_ONCE = ag.Priority(), ag.Priority(step=math.inf)


class HopsOut(ag.Vertex[int, int]):
    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        self.value = ctx.superstep
        if ctx.superstep < ctx.params.hops:
            self.spread(ctx)
        self.vote_to_halt(final=True)

    def spread(self, ctx: ag.Context[int]) -> None:
        ctx.send_to_neighbors(self, 0)


class HopsInOrBoth(HopsOut):
    def spread(self, ctx: ag.Context[int]) -> None:
        if ctx.params.is_both:
            ctx.send_to_neighbors(self, 0)
        ctx.send_to_in_neighbors(self, 0)


class DistanceOut(ag.Vertex[float, float]):
    def setup(self, ctx: ag.Context[float]) -> None:
        self.value = math.inf

    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        distance = messages[0] if ctx.superstep > 0 else 0.0
        if distance < self.value:
            self.value = distance
            if ctx.superstep < ctx.params.hops:
                self.spread(ctx)
        self.vote_to_halt()

    def spread(self, ctx: ag.Context[float]) -> None:
        for target, weight in self.edges:
            self.offer(ctx, target, length_of(self.id, target, weight))

    def offer(self, ctx: ag.Context[float], neighbor: ag.Id, length: float) -> None:
        if self.value + length <= ctx.params.distance:
            ctx.send(neighbor, self.value + length)


class DistanceInOrBoth(DistanceOut):
    def spread(self, ctx: ag.Context[float]) -> None:
        if ctx.params.is_both:
            DistanceOut.spread(self, ctx)
        for source, weight in self.in_edges:
            self.offer(ctx, source, length_of(source, self.id, weight))


def within_job(seeds: list[ag.Id], hops: int | None, distance: float | None, direction: Way) -> ag.Job:
    params: dict[str, float] = {"hops": _ANY_HOPS if hops is None else hops}
    if direction != "out":
        params["is_both"] = direction == "both"
    if distance is None:
        vertex = HopsOut if direction == "out" else HopsInOrBoth
        return ag.Job(vertex, combiner=min, params=params, on_missing="drop", seeds=seeds)
    params["distance"] = distance
    return ag.Job(
        DistanceOut if direction == "out" else DistanceInOrBoth,
        combiner=min,
        params=params,
        on_missing="drop",
        priority=_NEAREST_FIRST if hops is None else _ALL_AT_ONCE,
        seeds=seeds,
    )


async def within(
    graph: AnyGraph,
    source: ag.Id,
    *,
    hops: int | None = None,
    distance: float | None = None,
    direction: Way = "out",
    weight: str | None = None,
) -> Mapping[ag.Id, float]:
    """The vertices that are at most so far from `source`, each with its hops or its distance.

    Args:
        hops: The most edges on a path.
        distance: The greatest length of a path. With `hops` too, one path must keep to both bounds, and the
            values are distances.
        direction: Follows edges forward ("out"), backward ("in") or either way ("both").
        weight: The edge property that holds the lengths. By default they are the edges' values.
    """
    source = plain_id("source", source)
    require_choice("direction", direction, _WAYS)
    if hops is None and distance is None:
        remedy = "For all that can be reached, pass distance=math.inf"
        raise ag.InputError("`within` needs `hops` or `distance`", remedy=remedy)
    if hops is not None:
        hops = whole_number("hops", hops, least=0)
    if distance is not None:
        distance = _bound(distance)
    job = within_job([source], hops, distance, direction)
    return (await run_from(job, graph, None if distance is None else weight, source=source)).values


def _bound(distance: Any) -> float:
    """A finite bound keeps out edges of infinite length, which `route` does not follow either."""
    is_real = type(distance) is float or (isinstance(distance, Real) and not isinstance(distance, bool))
    if not (is_real and distance >= 0):
        raise ag.InputError(f"`distance` must be a number from 0 up, not {distance!r}")
    return float(min(distance if isinstance(distance, int) else float(distance), sys.float_info.max))

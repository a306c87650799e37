"""The shortest path between two vertices, by Dijkstra's algorithm from both ends.

The forward search follows out-edges from the source, and the backward search in-edges from the target. Each
gives a vertex a *label*, which is *open* until the vertex has scanned its edges. A vertex with both labels is
a *meeting*. A path that is yet to be found through a label is at least as long as that label plus the other
search's nearest, so whatever cannot beat the best meeting is dropped. That also ends the job, at once if
either search runs dry.

A vertex with an open label stays active until `_pacing.py` lets it scan. A `Priority` would keep both
searches at one radius, and then one could cover the whole graph while the other crossed a single long edge.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from anyio.lowlevel import checkpoint

import asyncgraph as ag
from asyncgraph.queries._checks import AnyGraph, length_of, plain_id, run_from
from asyncgraph.queries._pacing import Frontier, Pace, Pacing

_FORWARD, _BACKWARD = 0, 1
_HOPS_BETWEEN_PAUSES = 256


class Route(NamedTuple):
    distance: float
    path: list[ag.Id]
    """The vertices from the source to the target, with both."""


class Label(NamedTuple):
    distance: float
    parent: ag.Id
    """The neighbor that offered the distance. Where a search starts, the vertex itself."""
    is_open: bool


Labels = tuple[Label, Label]
Offer = tuple[float, ag.Id]
"""A distance, and the neighbor that offers it."""
Offers = tuple[Offer, Offer]
Meeting = tuple[float, ag.Id]


class BothEnds(ag.Vertex[Labels, Offers]):
    def setup(self, ctx: ag.Context[Offers]) -> None:
        is_source, is_target = self.id == ctx.params.source, self.id == ctx.params.target
        self.value = (
            Label(0.0 if is_source else math.inf, self.id, is_source),
            Label(0.0 if is_target else math.inf, self.id, is_target),
        )

    def compute(self, ctx: ag.Context[Offers], messages: Sequence[Offers]) -> None:
        forward, backward = self.value
        for forward_offer, backward_offer in messages:
            forward, backward = improved(forward, forward_offer), improved(backward, backward_offer)

        shortest = ctx.aggregated("meeting")[0]
        if forward.distance + backward.distance < shortest:
            shortest = forward.distance + backward.distance
            ctx.aggregate("meeting", (shortest, self.id))

        forward_pace, backward_pace = ctx.aggregated("paces")
        if forward.is_open:
            forward = self.advance(ctx, True, forward, forward_pace, backward_pace, shortest)
        if backward.is_open:
            backward = self.advance(ctx, False, backward, backward_pace, forward_pace, shortest)
        self.value = forward, backward
        if not (forward.is_open or backward.is_open):
            self.vote_to_halt()

    def advance(
        self, ctx: ag.Context[Offers], is_forward: bool, label: Label, own: Pace, other: Pace, shortest: float
    ) -> Label:
        """Drops an open label, lets it wait, or scans it."""
        if label.distance + other.nearest < shortest:
            if label.distance > own.reach:
                ctx.aggregate("paces", (is_forward, Frontier(label.distance, label.distance, 1, 0)))
                return label
            ctx.aggregate("paces", (is_forward, self.scan(ctx, is_forward, label, shortest - other.nearest)))
        return Label(label.distance, label.parent, False)

    def scan(self, ctx: ag.Context[Offers], is_forward: bool, label: Label, bound: float) -> Frontier:
        nearest, farthest = math.inf, 0.0

        def relax(neighbor: "ag.Id", length: "float") -> None:  # Only quoted annotations compile here.
            nonlocal nearest, farthest
            distance = label.distance + length
            if distance < bound and neighbor != label.parent:
                offer, nothing = (distance, self.id), (math.inf, self.id)
                ctx.send(neighbor, (offer, nothing) if is_forward else (nothing, offer))
                nearest, farthest = min(nearest, distance), max(farthest, distance)

        if is_forward:
            for target, weight in self.edges:
                relax(target, length_of(self.id, target, weight))
        else:
            for source, weight in self.in_edges:
                relax(source, length_of(source, self.id, weight))
        return Frontier(nearest, farthest, 0, self.out_degree if is_forward else self.in_degree)


def improved(label: Label, offer: Offer) -> Label:
    """Only a shorter distance changes the parent, so the parents form no cycle, even with weights of 0."""
    return Label(offer[0], offer[1], True) if offer[0] < label.distance else label


def best_offers(a: Offers, b: Offers) -> Offers:
    """Ties go to the smaller id, so the path does not depend on the order of combining."""
    return min(a[0], b[0]), min(a[1], b[1])


class BestMeeting(ag.Aggregator):
    """The length of the shortest path so far, and the vertex on it where the searches met."""

    def startup(self, ctx: ag.JobContext) -> Meeting:
        return math.inf, ctx.params.source

    def initial(self, ctx: ag.JobContext) -> Meeting:
        best: Meeting = ctx.aggregated("meeting")
        return best

    def aggregate(self, value: Meeting, item: Meeting) -> Meeting:
        return min(value, item)

    def merge(self, value: Meeting, partial: Meeting) -> Meeting:
        return min(value, partial)


_AGGREGATORS = {"meeting": BestMeeting(), "paces": Pacing()}


def route_job(seeds: list[ag.Id], source: ag.Id, target: ag.Id) -> ag.Job:
    params = {"source": source, "target": target}
    return ag.Job(
        BothEnds,
        combiner=best_offers,
        aggregators=_AGGREGATORS,
        params=params,
        on_missing="drop",
        seeds=seeds,
    )


async def route(graph: AnyGraph, source: ag.Id, target: ag.Id, *, weight: str | None = None) -> Route | None:
    """The shortest path from `source` to `target`, or None if there is none.

    The lengths are the edge property `weight`, or else the edges' values. Among equally short paths, the same
    one is chosen each time. A negative or NaN length on the way raises `InputError`.
    """
    source, target = plain_id("source", source), plain_id("target", target)
    job = route_job([source, target], source, target)
    result = await run_from(job, graph, weight, source=source, target=target)
    distance, meeting = result.aggregated["meeting"]
    if distance == math.inf:
        return None
    to_source = await _ancestors(result.values, meeting, _FORWARD)
    to_target = await _ancestors(result.values, meeting, _BACKWARD)
    # Rounding can make a detour around a cycle seem free. The halves then share more than the meeting.
    shared = set(to_target)
    meeting = next(id for id in reversed(to_source) if id in shared)
    return Route(distance, to_source[: to_source.index(meeting) : -1] + to_target[to_target.index(meeting) :])


async def _ancestors(labels: Mapping[ag.Id, Labels], id: ag.Id, search: int) -> list[ag.Id]:
    """The vertices from `id` back to where that search started."""
    path = [id]
    while (parent := labels[path[-1]][search].parent) != path[-1]:
        path.append(parent)
        if len(path) % _HOPS_BETWEEN_PAUSES == 0:
            await checkpoint()
    return path

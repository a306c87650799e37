"""Weakly connected components, by Afforest: union-find along two edges of each vertex reveals the giant
component, and only the vertices outside it read all their edges.

The value is the *leader*, the lowest id that the vertex knows in its component. A vertex asks each new leader
for a lower one, so long paths take a logarithmic number of supersteps. The vertex of highest degree is the
*pivot*. It counts as lowest of all, so its followers are done, and wake only to answer. In the end they take
the smallest of their ids. Every question needs its answer, so there is no combiner.
"""

from collections.abc import Sequence
from typing import Any

import asyncgraph as ag
from asyncgraph.algorithms._common.phases import Phases
from asyncgraph.algorithms._retired.components import WCC

ELECT, ANNOUNCE, FIRST_EDGE, SECOND_EDGE, COMPRESS, ALL_EDGES, LAST_COMPRESS = range(7)

Link = tuple[ag.Id, bool]
"""An id, and whether it may be of another tree. If not, it is a follower that asks, or a leader's answer."""


class Afforest(ag.Vertex[ag.Id, Link]):
    __retired_jobs__ = WCC

    def compute(self, ctx: ag.Context[Link], messages: Sequence[Link]) -> None:
        phase = ctx.aggregated("phase")
        if phase.number == ELECT:
            self.value = self.id
            ctx.aggregate("pivot", (-self.out_degree - self.in_degree, self.id, self.id))
            return
        rank, pivot, _ = ctx.aggregated("pivot")
        if len(messages) > 0:
            self.follow_lowest(ctx, messages, rank, pivot)
        elif self.id == pivot or (phase.is_new and phase.number == ALL_EDGES):
            ctx.send_to_neighbors(self, (self.value, True))
            ctx.send_to_in_neighbors(self, (self.value, True))
            ctx.aggregate("phase", self.id != pivot)  # The others need not wait for the announcement.
        elif phase.is_new and phase.number != ANNOUNCE:
            self.tell(ctx, self.value, self.id, False)  # A root does not tell its followers when it joins.
            at, out = phase.number - FIRST_EDGE, self.out_degree
            if phase.number <= SECOND_EDGE and at < out + self.in_degree:
                neighbor = self.edges[at].target if at < out else self.in_edges[at - out].source
                self.tell(ctx, neighbor, self.value, True)
        if self.value == pivot or phase.number == LAST_COMPRESS:
            self.vote_to_halt()

    def follow_lowest(self, ctx: ag.Context[Link], links: Sequence[Link], rank: int, pivot: ag.Id) -> None:
        leader, changes_tree = self.value, False
        for other, joins in links:
            if leader != pivot and (other == pivot or other < leader):
                leader, changes_tree = other, joins
        for other, joins in links:
            if joins or (other > self.id and leader != self.id):  # A root has no news for one that asks.
                self.tell(ctx, other, leader, joins)
        if changes_tree and self.value != self.id:
            self.tell(ctx, self.value, leader, True)
        if leader == pivot != self.value:
            ctx.aggregate("pivot", (rank, pivot, self.id))
        elif leader != self.value:
            self.tell(ctx, leader, self.id, False)
        self.value = leader

    def tell(self, ctx: ag.Context[Link], target: ag.Id, other: ag.Id, joins: bool) -> None:
        if target != other:
            ctx.send(target, (other, joins))
            ctx.aggregate("phase", True)

    def cleanup(self, ctx: ag.Context[Link]) -> None:
        _, pivot, smallest = ctx.aggregated("pivot")
        if self.value == pivot:
            self.value = smallest


class Pivot(ag.aggregators.Min):
    """The minimum over all supersteps: the pivot's negated degree, its id, and its smallest follower."""

    def startup(self, ctx: ag.JobContext) -> None:
        return None

    def finish(self, ctx: ag.JobContext, value: tuple[int, ag.Id, ag.Id] | None) -> Any:
        return self.merge(ctx.aggregated("pivot"), value)


def wcc() -> ag.Job:
    """The smallest id in each vertex's component, with the direction of edges ignored."""
    repair = ag.repairs.Monotone(min, lambda label, _: label, start=lambda id: id, undirected=True)
    return ag.Job(Afforest, aggregators={"phase": Phases(), "pivot": Pivot()}, repair=repair)

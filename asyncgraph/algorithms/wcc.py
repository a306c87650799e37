"""Weakly connected components, by Afforest: union-find along two edges of each vertex reveals the giant
component, and only the vertices outside it read their other edges.

The value is the *leader*: the lowest id that the vertex knows in its component. A vertex that gets a new leader
asks it for a lower one, so long paths take a logarithmic number of supersteps. The vertex of highest degree is
the *pivot*, and counts as lowest of all. Its followers are therefore done, and need only answer.
"""

from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms import _retired_components
from asyncgraph.algorithms._common.neighbors import neighbors
from asyncgraph.algorithms._common.phases import Phases

ELECT, FIRST_EDGE, SECOND_EDGE, COMPRESS, ALL_EDGES, LAST_COMPRESS = range(6)

Link = tuple[ag.Id, bool]
"""An id in the receiver's component, and whether that may join two trees. If not, it is a question or answer."""


class Afforest(ag.Vertex[ag.Id, Link]):
    __retired_jobs__ = _retired_components.WCC

    def compute(self, ctx: ag.Context[Link], messages: Sequence[Link]) -> None:
        phase, (_, pivot) = ctx.aggregated("phase"), ctx.aggregated("pivot")
        if phase.number == ELECT:
            self.value = self.id
            ctx.aggregate("pivot", (self.out_degree + self.in_degree, self.id))
            return
        if len(messages) > 0:
            self.follow_lowest(ctx, messages, pivot)
        elif phase.is_new:
            self.begin(ctx, phase.number, pivot)
        if self.value == pivot or phase.number == LAST_COMPRESS:
            self.vote_to_halt()

    def begin(self, ctx: ag.Context[Link], phase: int, pivot: ag.Id) -> None:
        if self.id == pivot:
            ctx.aggregate("smallest", self.id)
        if self.id == pivot or phase == ALL_EDGES:
            for neighbor in neighbors(self):
                self.tell(ctx, neighbor, self.value, True)
            return
        self.tell(ctx, self.value, self.id, False)
        at, out = phase - FIRST_EDGE, self.out_degree
        if phase <= SECOND_EDGE and at < out + self.in_degree:
            neighbor = self.edges[at].target if at < out else self.in_edges[at - out].source
            self.tell(ctx, neighbor, self.value, True)

    def follow_lowest(self, ctx: ag.Context[Link], messages: Sequence[Link], pivot: ag.Id) -> None:
        leader, is_union = self.value, False
        for other, joins in messages:
            if leader != pivot and (other == pivot or other < leader):
                leader, is_union = other, joins
        for other, joins in messages:
            if joins or other > self.id:
                self.tell(ctx, other, leader, joins)
        if leader != self.value:
            if is_union and self.value != self.id:
                self.tell(ctx, self.value, leader, True)
            if leader == pivot:
                ctx.aggregate("smallest", self.id)
            else:
                self.tell(ctx, leader, self.id, False)
            self.value = leader

    def tell(self, ctx: ag.Context[Link], target: ag.Id, other: ag.Id, joins: bool) -> None:
        if target != other:
            ctx.send(target, (other, joins))
            ctx.aggregate("phase", True)

    def cleanup(self, ctx: ag.Context[Link]) -> None:
        if self.value == ctx.aggregated("pivot")[1]:
            self.value = ctx.aggregated("smallest")


class Pivot(ag.aggregators.Max):
    def startup(self, ctx):
        return 0, 0
    def finish(self, ctx, value):
        return ctx.aggregated("pivot") if value is None else value


class Smallest(ag.aggregators.Min):
    def startup(self, ctx):
        return 0
    def finish(self, ctx, value):
        if ctx.superstep == 0:
            return ctx.aggregated("smallest")
        return self.merge(value if ctx.superstep == 1 else ctx.aggregated("smallest"), value)


def wcc() -> ag.Job:
    """The smallest id in each vertex's component, with the direction of edges ignored."""
    repair = ag.repairs.Monotone(min, lambda label, _: label, start=lambda id: id, undirected=True)
    aggregators = {"phase": Phases(), "pivot": Pivot(), "smallest": Smallest()}
    return ag.Job(Afforest, aggregators=aggregators, repair=repair)

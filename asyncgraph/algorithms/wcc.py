"""Weakly connected components: first a group around the largest hub, and then hooking for the rest.

The hub's neighbors join its group. Every other vertex probes a few of its neighbors, one at a time, and joins
if one is a member. In a graph with a hub, nearly every vertex joins after two messages, and the edges within
the group are never read. Without a hub there is no group.
"""

from collections.abc import Sequence
from typing import Any

import asyncgraph as ag
from asyncgraph.algorithms import _retired
from asyncgraph.algorithms._common.neighbors import neighbors
from asyncgraph.algorithms._common.phases import Phases
from asyncgraph.algorithms._hooking import WeakComponents

SEEKING, GROUPING, HOOKING = range(3)
HUB_DEGREE, HUB_SHARE = 64, 1 / 64
"""A hub's degree is at least `HUB_DEGREE`, and at least `HUB_SHARE` times the number of vertices."""
QUESTIONS = 4  # The most neighbors that a vertex probes.
MEMBER = -(2**62)


class AroundTheHub(WeakComponents):
    """A member's value is None until hooking reaches that member.

    The aggregator "group" holds the hub, and later the smallest member, which gives its leader to "label".
    """

    __retired_jobs__ = _retired.WCC
    FIRST_PHASE = HOOKING

    def compute(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id]) -> None:
        phase, (rank, named) = ctx.aggregated("phase"), ctx.aggregated("group")
        if phase.number == SEEKING:
            degree = self.out_degree + self.in_degree
            if degree >= max(HUB_DEGREE, HUB_SHARE * ctx.num_vertices):
                ctx.aggregate("group", (-degree, self.id))
        elif phase.number == GROUPING:
            if rank < 0:
                self.group(ctx, messages, ctx.superstep == 1 and self.id == named)
        elif rank < 0:
            self.hook_the_rest(ctx, messages, named)
        else:
            super().compute(ctx, messages)

    def group(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id], is_hub: bool) -> None:
        if is_hub:
            ctx.send_to_neighbors(self, self.id)
            ctx.send_to_in_neighbors(self, self.id)
            ctx.aggregate("phase", True)
        if is_hub or (ctx.superstep % 2 == 0 and len(messages) > 0):
            self.value = None  # type: ignore[assignment]
            ctx.aggregate("group", (MEMBER, self.id))
            self.vote_to_halt()
        elif ctx.superstep % 2 == 0:
            self.ask(ctx, ctx.superstep // 2 - 1)
        elif len(messages) > 0 and self.value is None:
            for sender in messages:
                ctx.send(sender, self.id)
            ctx.aggregate("phase", True)
            self.vote_to_halt()

    def ask(self, ctx: ag.Context[ag.Id], asked: int) -> None:
        degree = self.out_degree + self.in_degree
        if asked < QUESTIONS and degree > 0:
            place = asked % degree
            if place < self.out_degree:
                self.tell(ctx, self.edges[place].target, self.id)
            else:
                self.tell(ctx, self.in_edges[place - self.out_degree].source, self.id)

    def hook_the_rest(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id], least_member: ag.Id) -> None:
        if len(messages) == 0:
            for neighbor in neighbors(self):
                self.join(ctx, neighbor)
        else:
            if self.value is None:
                self.value = [self.id]
                if self.id != least_member:
                    self.tell(ctx, self.id, least_member)
            self.follow_smallest(ctx, messages)
            if self.id == least_member:
                ctx.aggregate("label", (MEMBER, self.value[0]))
        self.vote_to_halt()

    def cleanup(self, ctx: ag.Context[ag.Id]) -> None:
        if self.value is not None:
            self.value = self.value[0]
        elif ctx.aggregated("label")[0] == MEMBER:
            self.value = ctx.aggregated("label")[1]
        else:
            self.value = ctx.aggregated("group")[1]


class LeastSoFar(ag.aggregators.Min):
    """The minimum over all supersteps so far, of pairs of a negative rank and an id."""

    def __init__(self, name: str) -> None:
        self.name = name

    def startup(self, ctx: ag.JobContext) -> tuple[int, Any]:
        return 0, 0

    def finish(self, ctx: ag.JobContext, value: tuple[int, ag.Id] | None) -> Any:
        return self.merge(ctx.aggregated(self.name), value)


def wcc() -> ag.Job:
    """The smallest id in each vertex's component, with the direction of edges ignored."""
    repair = ag.repairs.Monotone(min, lambda label, _: label, start=lambda id: id, undirected=True)
    aggregators = {"phase": Phases(), "group": LeastSoFar("group"), "label": LeastSoFar("label")}
    return ag.Job(AroundTheHub, aggregators=aggregators, repair=repair)

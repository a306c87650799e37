"""`wcc` around a hub, and `scc` by trimming and coloring."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import neighbors
from asyncgraph.algorithms._common.phases import Phases
from asyncgraph.algorithms._retired import Jobs, first
from asyncgraph.algorithms._retired.hooking import WeakComponents

SEEKING, GROUPING, HOOKING = range(3)
HUB_DEGREE, HUB_SHARE = 64, 1 / 64
"""A hub's degree is at least `HUB_DEGREE`, and at least `HUB_SHARE` times the number of vertices."""
QUESTIONS = 4  # The most neighbors that a vertex probes.
MEMBER = -(2**62)


class AroundTheHub(WeakComponents):
    """A member's value is None until hooking reaches that member.

    The aggregator "group" holds the hub, and later the smallest member, which gives its leader to "label".
    """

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


TRIM, COLOR, CLAIM = range(3)
OPEN, CLAIMED, GONE = range(3)


class ComponentState(NamedTuple):
    status: int
    label: ag.Id
    edges_in: int
    edges_out: int


class ComponentNote(NamedTuple):
    label: ag.Id
    is_claim: bool
    lost_in: int
    lost_out: int


class StrongComponents(ag.Vertex[ComponentState, ComponentNote]):
    def setup(self, ctx: ag.Context[ComponentNote]) -> None:
        loops = sum(1 for edge in self.edges if edge.target == self.id)
        self.value = ComponentState(OPEN, self.id, self.in_degree - loops, self.out_degree - loops)

    def compute(self, ctx: ag.Context[ComponentNote], messages: Sequence[ComponentNote]) -> None:
        phase = ctx.aggregated("phase")
        step, is_forward = phase.number % 3, phase.number % 6 < 3
        if step == TRIM and self.value.status != GONE:
            self.trim(ctx, messages)
        elif step == COLOR and self.value.status == OPEN:
            label = messages[0].label if len(messages) > 0 else self.id
            if phase.is_new or label < self.value.label:
                self.value = self.value._replace(label=label)
                self.propagate(ctx, is_forward, ComponentNote(label, False, 0, 0))
        elif step == CLAIM and self.value.status == OPEN:
            label = messages[0].label if len(messages) > 0 else self.id
            if label == self.value.label:
                self.value = self.value._replace(status=CLAIMED)
                self.propagate(ctx, not is_forward, ComponentNote(label, True, 0, 0))
        if self.value.status == GONE:
            self.vote_to_halt()

    def trim(self, ctx: ag.Context[ComponentNote], messages: Sequence[ComponentNote]) -> None:
        status, label, edges_in, edges_out = self.value
        for note in messages:
            edges_in -= note.lost_in
            edges_out -= note.lost_out
        if status == OPEN:
            label = self.id
        if status == CLAIMED or edges_in == 0 or edges_out == 0:
            status = GONE
            self.propagate(ctx, True, ComponentNote(label, False, 1, 0))
            self.propagate(ctx, False, ComponentNote(label, False, 0, 1))
        self.value = ComponentState(status, label, edges_in, edges_out)

    def propagate(self, ctx: ag.Context[ComponentNote], is_forward: bool, note: ComponentNote) -> None:
        if is_forward:
            ctx.send_to_neighbors(self, note)
        else:
            ctx.send_to_in_neighbors(self, note)
        ctx.aggregate("phase", True)

    def cleanup(self, ctx: ag.Context[ComponentNote]) -> None:
        self.value = self.value.label


def combine(a: ComponentNote, b: ComponentNote) -> ComponentNote:
    # No claim is larger than its receiver's color, so the largest is the only one that can match.
    label = max(a.label, b.label) if a.is_claim else min(a.label, b.label)
    return ComponentNote(label, a.is_claim, a.lost_in + b.lost_in, a.lost_out + b.lost_out)


def _around_the_hub() -> ag.Job:
    aggregators = {"phase": Phases(), "group": LeastSoFar("group"), "label": LeastSoFar("label")}
    return ag.Job(AroundTheHub, aggregators=aggregators)


WCC: Jobs = {**first.WCC, "AroundTheHub": _around_the_hub}
SCC: Jobs = {
    "StrongComponents": lambda: ag.Job(StrongComponents, combiner=combine, aggregators={"phase": Phases()})
}

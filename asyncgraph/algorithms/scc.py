"""Strongly connected components, by trimming and coloring. Three phases repeat until no vertex is left.

Trim: a vertex with no in-edge or no out-edge is a component by itself, and is removed.
Color: each vertex takes the smallest id that reaches it.
Claim: a vertex that kept its own id searches backward within its color, and so finds its component.

Every other round runs against the edges, so that a chain of components with rising ids takes two rounds
rather than one round each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms._common.phases import Phases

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


def scc() -> ag.Job:
    """The smallest id in each vertex's strongly connected component."""
    return ag.Job(StrongComponents, combiner=combine, aggregators={"phase": Phases()})

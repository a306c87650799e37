"""Strongly connected components, by the Multistep method. Its phases repeat until no vertex is left.

Trim: a vertex with no in-edge or no out-edge is a component by itself, and leaves.
Elect and search: the smallest id spreads alone. Nothing can overwrite it, so it crosses each edge once.
Color: every other vertex takes the smallest id that reaches it.
Claim: a vertex that kept its own id searches backward within its color. That is its component, which leaves.

The horizon is the number of the phase. A vertex sleeps by sending itself a signal that holds no news, which
waits until the phase is quiet. Every other round runs against the edges, so that a chain of components with
rising ids takes two rounds rather than one round each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms import _retired_components

TRIM, ELECT, SEARCH, COLOR, CLAIM, ROUND = range(6)


class Signal(NamedTuple):
    """As a value, it counts the edges that remain. As a message, it counts those that are lost."""

    color: ag.Id
    ahead: int
    behind: int


class Multistep(ag.Vertex[Signal, Signal]):
    __retired_jobs__ = _retired_components.SCC

    def setup(self, ctx: ag.Context[Signal]) -> None:
        loops = sum(1 for edge in self.edges if edge.target == self.id)
        self.value = Signal(self.id, self.out_degree - loops, self.in_degree - loops)

    def compute(self, ctx: ag.Context[Signal], messages: Sequence[Signal]) -> None:
        news = messages[0] if len(messages) > 0 else Signal(self.id, 0, 0)
        color, ahead, behind = self.value.color, self.value.ahead - news.ahead, self.value.behind - news.behind
        phase = int(max(ctx.horizon, 0.0))
        step, is_forward, leaves = phase % ROUND, (phase + ROUND - 1) // ROUND % 2 == 0, False
        if step == TRIM:
            color, leaves = self.id, ahead == 0 or behind == 0
        elif step == ELECT:
            ahead, behind = behind, ahead
            ctx.aggregate("pivot", self.id)
        elif step == CLAIM:
            leaves = color == self.id or (news.ahead > 0 and news.color == color)
        elif news.color < color or step == COLOR or self.id == ctx.aggregated("pivot"):
            color = news.color
            self.spread(ctx, is_forward, Signal(color, 0, 0))
        self.value = Signal(color, ahead, behind)
        if leaves:
            self.spread(ctx, is_forward, Signal(color, 0, 1))
            self.spread(ctx, not is_forward, Signal(color, 1, 0))
        else:
            ctx.send(self.id, Signal(color, 0, 0))
        self.vote_to_halt(final=leaves)

    def spread(self, ctx: ag.Context[Signal], is_forward: bool, signal: Signal) -> None:
        if is_forward:
            ctx.send_to_neighbors(self, signal)
        else:
            ctx.send_to_in_neighbors(self, signal)

    def cleanup(self, ctx: ag.Context[Signal]) -> None:
        self.value = self.value.color


def merged(a: Signal, b: Signal) -> Signal:
    # No color ahead of a vertex is larger than its own, so the largest is the only one that can claim it.
    if a.ahead > 0 and b.ahead > 0:
        color = max(a.color, b.color)
    elif a.ahead > 0 or b.ahead > 0:
        color = a.color if a.ahead > 0 else b.color
    else:
        color = min(a.color, b.color)
    return Signal(color, a.ahead + b.ahead, a.behind + b.behind)


def phase_due(vertex: Multistep, ctx: ag.Context[Signal], signal: Signal) -> int:
    phase = int(max(ctx.horizon, 0.0))
    if signal.ahead + signal.behind > 0 or signal.color < vertex.value.color:
        return phase
    return phase + 1 if vertex.value.color == vertex.id else phase - phase % ROUND + ROUND


def scc() -> ag.Job:
    """The smallest id in each vertex's strongly connected component."""
    aggregators = {"pivot": ag.aggregators.Min()}
    return ag.Job(Multistep, combiner=merged, aggregators=aggregators, priority=ag.Priority(phase_due, step=0))

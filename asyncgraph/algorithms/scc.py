"""Strongly connected components, by the Multistep method. Four phases repeat until no vertex is left.

Trim: a vertex with no in-edge or no out-edge is a component by itself, and leaves.
Search: the smallest id, the *pivot*, spreads alone. Nothing can overwrite it, so it crosses each edge once.
Color: every other vertex takes the smallest id that reaches it.
Claim: a vertex that kept its own id searches backward within its color. That is its component, which leaves.

The horizon is the number of the phase. A vertex sleeps by sending itself a signal without news, which waits
for a later phase. Every other round runs against the edges, so that a chain of components with rising ids
takes two rounds rather than one round each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms._retired.components import SCC

TRIM, SEARCH, COLOR, CLAIM = range(4)
ROUND = 4


class Signal(NamedTuple):
    color: ag.Id
    lost_ahead: int
    """The receiver's edges to vertices that have left, in the direction of this round."""
    lost_behind: int


class Multistep(ag.Vertex[tuple[ag.Id, int, int], Signal]):
    """The value is the color, and the numbers of out-edges and in-edges that remain."""

    __retired_jobs__ = SCC

    def setup(self, ctx: ag.Context[Signal]) -> None:
        loops = sum(1 for edge in self.edges if edge.target == self.id)
        self.value = self.id, self.out_degree - loops, self.in_degree - loops

    def compute(self, ctx: ag.Context[Signal], messages: Sequence[Signal]) -> None:
        color, edges_out, edges_in = self.value
        news = messages[0] if len(messages) > 0 else Signal(color, 0, 0)
        phase, is_forward = phase_of(ctx) % ROUND, phase_of(ctx) // ROUND % 2 == 0
        edges_out -= news.lost_ahead if is_forward else news.lost_behind
        edges_in -= news.lost_behind if is_forward else news.lost_ahead
        leaves = False
        if phase == TRIM:
            color, leaves = self.id, edges_out == 0 or edges_in == 0
        elif phase == CLAIM:
            leaves = color == self.id or (news.lost_ahead > 0 and news.color == color)
        elif phase == SEARCH and len(messages) > 0 and news.color == self.id:
            ctx.aggregate("pivot", self.id)
            return  # It stays awake to see who has won.
        elif phase == COLOR or news.color < color or self.id == ctx.aggregated("pivot"):
            color = news.color
            self.spread(ctx, is_forward, Signal(color, 0, 0))
        self.value = color, edges_out, edges_in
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
        self.value = self.value[0]


def phase_of(ctx: ag.JobContext) -> int:
    return int(max(ctx.horizon, 0.0))


def phase_due(vertex: Multistep, ctx: ag.Context[Signal], signal: Signal) -> int:
    """News is due now. Without any, a vertex that has been colored sleeps through the rest of the round."""
    now, color = phase_of(ctx), vertex.value[0]
    if signal.color < color or signal.lost_ahead + signal.lost_behind > 0:
        return now
    return now + 1 if color == vertex.id else now - now % ROUND + ROUND


def merge_signals(a: Signal, b: Signal) -> Signal:
    # No color ahead of a vertex is larger than its own, so only the largest of them can claim it.
    if a.lost_ahead > 0 and b.lost_ahead > 0:
        color = max(a.color, b.color)
    elif a.lost_ahead > 0 or b.lost_ahead > 0:
        color = a.color if a.lost_ahead > 0 else b.color
    else:
        color = min(a.color, b.color)
    return Signal(color, a.lost_ahead + b.lost_ahead, a.lost_behind + b.lost_behind)


class Winner(ag.aggregators.Min):
    """The last pivot. It starts as None, since infinity and a string id would not compile together."""

    def startup(self, ctx: ag.JobContext) -> None:
        return None

    def finish(self, ctx: ag.JobContext, value: ag.Id | None) -> ag.Id | None:
        return ctx.aggregated("pivot") if value is None else value


def scc() -> ag.Job:
    """The smallest id in each vertex's strongly connected component."""
    aggregators, priority = {"pivot": Winner()}, ag.Priority(phase_due, step=0)
    return ag.Job(Multistep, combiner=merge_signals, aggregators=aggregators, priority=priority)

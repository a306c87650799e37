"""How far each of the two searches of `route` goes in a superstep.

As in delta-stepping, a search scans its open labels up to a *step* beyond the nearest. The step adapts, so
that the scans repay the visits to the labels that wait. A search that has done more work than the other
rests. All of this comes from counts and extremes, so it is the same on any number of workers.
"""

import math
from typing import NamedTuple

import asyncgraph as ag

EDGES_PER_WAITING = 3.0
"""The edges to scan in a superstep, for each label that waits. More would be undone by later offers."""
FEW = 8  # So many labels cost less than a superstep does.
FIRST_STEP = 2.0**-10
"""As a fraction of the range of the open labels. Among hubs, one step too far can reach most of the graph."""
LEAD = 2.0
"""A search rests while it has done more than this many times the work of the other."""


class Frontier(NamedTuple):
    """What one search leaves after a superstep."""

    nearest: float
    farthest: float
    """The range of the labels that wait and the offers that were sent."""
    waiting: int
    scanned: int
    """A number of edges."""


class Pace(NamedTuple):
    nearest: float
    """No label that this search scans from now on is nearer. It is infinite once the search has run dry."""
    reach: float
    """The next superstep scans the open labels up to this distance."""
    step: float
    work: int


Frontiers = tuple[Frontier, Frontier]
Paces = tuple[Pace, Pace]


class Pacing(ag.Aggregator):
    """Joins the vertices' parts of the forward and backward frontiers, and gives each search its pace."""

    def startup(self, ctx: ag.JobContext) -> Paces:
        return Pace(0.0, 0.0, 0.0, 0), Pace(0.0, 0.0, 0.0, 0)

    def initial(self, ctx: ag.JobContext) -> Frontiers:
        return Frontier(math.inf, 0.0, 0, 0), Frontier(math.inf, 0.0, 0, 0)

    def aggregate(self, value: Frontiers, item: tuple[bool, Frontier]) -> Frontiers:
        (forward, backward), (is_forward, part) = value, item
        return (joined(forward, part), backward) if is_forward else (forward, joined(backward, part))

    def merge(self, value: Frontiers, partial: Frontiers) -> Frontiers:
        return joined(value[0], partial[0]), joined(value[1], partial[1])

    def finish(self, ctx: ag.JobContext, value: Frontiers) -> Paces:
        (forward, backward), (forward_pace, backward_pace) = value, ctx.aggregated("paces")
        return (
            next_pace(forward_pace, forward, backward_pace, backward),
            next_pace(backward_pace, backward, forward_pace, forward),
        )


def joined(a: Frontier, b: Frontier) -> Frontier:
    nearest, farthest = min(a.nearest, b.nearest), max(a.farthest, b.farthest)
    return Frontier(nearest, farthest, a.waiting + b.waiting, a.scanned + b.scanned)


def next_pace(pace: Pace, frontier: Frontier, other_pace: Pace, other: Frontier) -> Pace:
    step, work = pace.step, pace.work + frontier.scanned
    if frontier.scanned > 0:
        step *= min(max(EDGES_PER_WAITING * (frontier.waiting + FEW) / frontier.scanned, 0.5), 2.0)
    spread = max(frontier.farthest - frontier.nearest, 0.0)
    step = min(step, spread) if step > 0 else FIRST_STEP * spread
    if work > LEAD * (other_pace.work + other.scanned):
        return Pace(frontier.nearest, -math.inf, step, work)
    # The other's labels are visited while they wait. Counting that keeps a wide search from resting for long.
    return Pace(frontier.nearest, frontier.nearest + step, step, work + other.waiting)

"""Core numbers, by peeling.

The vertices with the fewest remaining neighbors are removed first. The highest such number so far, which is
the horizon, is their core number. A vertex's waiting message counts the neighbors that it has lost.
"""

from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import has_plain_edges, neighbors
from asyncgraph.algorithms._retired.kcore import KCORE


class Peeling(ag.Vertex[int, int]):
    """Until the vertex is removed, the value is its degree, negated if its edges are known to be plain."""

    __retired_jobs__ = KCORE

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        if ctx.superstep == 0:
            self.value = -self.out_degree if has_plain_edges(self) else len(neighbors(self))
            ctx.send(self.id, 0)
            self.vote_to_halt()
            return
        if self.value < 0:
            ctx.send_to_neighbors(self, 1)
        else:
            for neighbor in neighbors(self):
                ctx.send(neighbor, 1)
        self.value = int(ctx.horizon)
        self.vote_to_halt(final=True)


def remaining_degree(vertex: Peeling, ctx: ag.Context[int], lost: int) -> int:
    return abs(vertex.value) - lost


def kcore() -> ag.Job:
    """The core number of each vertex. Direction, loops and parallel edges are ignored."""
    return ag.Job(Peeling, combiner=sum, priority=ag.Priority(remaining_degree, step=0))

"""The local clustering coefficient, as LDBC Graphalytics defines it.

An arc between two neighbors of a vertex is the opposite side of a triangle. So this is triangle counting in
which an edge is two arcs only if it runs both ways.
"""

from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import degree_of, neighbor_set, predecessors, successors, unique
from asyncgraph.algorithms._retired.triangles import LCC
from asyncgraph.algorithms.triangles import Closing, Wedges


class CloseArcs(Closing[float]):
    __retired_jobs__ = LCC

    def listed(self, higher: list[ag.Id]) -> list[ag.Id]:
        """Lists each neighbor once for each direction of its edge, in order."""
        wanted = set(higher)
        return sorted([end for end in unique(successors(self)) + unique(predecessors(self)) if end in wanted])

    def close(self, ctx: ag.Context[Wedges], messages: Sequence[Wedges]) -> int:
        own, targets, arcs, last_sender = neighbor_set(self, self.value), set(successors(self)), 0, self.id
        for sender, degree, higher in messages:
            if sender == last_sender or (degree, sender) >= (self.value, self.id):
                continue
            last, last_sender, from_here = self.id, sender, 0
            for other in higher:
                arcs += other in own
                from_here += (other != last) & (other in targets)
                last = other
            if from_here > 0:
                ctx.send(sender, Wedges(self.id, from_here, []))
        return arcs

    def cleanup(self, ctx: ag.Context[Wedges]) -> None:
        degree = degree_of(self)
        self.value = self.value / (degree * (degree - 1)) if degree > 1 else 0.0


def lcc() -> ag.Job:
    """Each vertex's local clustering coefficient. Loops and parallel edges are ignored.

    That is the number of arcs among its k in- and out-neighbors, divided by k(k - 1).
    """
    return ag.Job(CloseArcs)

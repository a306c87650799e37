"""The local clustering coefficient, as LDBC Graphalytics defines it.

An arc between two neighbors of a vertex is the opposite side of a triangle. So this is triangle counting in
which an edge counts twice if it runs both ways.
"""

import asyncgraph as ag
from asyncgraph.algorithms import _retired
from asyncgraph.algorithms._common.neighbors import degree_of, predecessors, successors, unique
from asyncgraph.algorithms.triangles import Counting, Notice


class LocalClustering(Counting[float]):
    __retired_jobs__ = _retired.LCC

    def edges_to(self, ends: list[ag.Id]) -> list[ag.Id]:
        wanted = set(ends)
        return [end for end in unique(successors(self)) + unique(predecessors(self)) if end in wanted]

    def cleanup(self, ctx: ag.Context[Notice]) -> None:
        degree = degree_of(self)
        self.value = self.value / (degree * (degree - 1)) if degree > 1 else 0.0


def lcc() -> ag.Job:
    """Each vertex's local clustering coefficient. Loops and parallel edges are ignored.

    That is the number of arcs among its k in- and out-neighbors, divided by k(k - 1).
    """
    return ag.Job(LocalClustering)

"""Topological levels, by Kahn's method: a vertex is placed one superstep after its last predecessor."""

import operator
from collections.abc import Sequence

import asyncgraph as ag


class Levels(ag.Vertex[int, int]):
    """Until a vertex is placed, its value is minus the number of in-edges from unplaced vertices."""

    def setup(self, ctx: ag.Context[int]) -> None:
        self.value = -self.in_degree

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        self.value += sum(messages)
        if self.value == 0:
            self.value = ctx.superstep
            ctx.send_to_neighbors(self, 1)
        self.vote_to_halt()

    def cleanup(self, ctx: ag.Context[int]) -> None:
        if self.value < 0:
            raise ag.InputError(
                "a cycle leads here, so there is no topological order", remedy="`scc` finds the cycles"
            )


def toposort() -> ag.Job:
    """Each vertex's level: the number of edges on the longest path into it. A cycle raises `InputError`."""
    return ag.Job(Levels, combiner=operator.add)

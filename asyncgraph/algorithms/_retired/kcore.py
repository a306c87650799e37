"""`kcore` in which every remaining vertex runs in every superstep."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import degree_of, has_plain_edges, neighbors
from asyncgraph.algorithms._retired import Jobs


class CoreState(NamedTuple):
    degree: int
    """The number of remaining neighbors, or the core number once the vertex is removed."""
    is_gone: bool


class Cores(ag.Vertex[CoreState, int]):
    def setup(self, ctx: ag.Context[int]) -> None:
        self.value = CoreState(degree_of(self), False)

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        if not self.value.is_gone:
            level = ctx.aggregated("level")
            degree = max(self.value.degree - sum(messages), level)
            ctx.aggregate("level", degree)
            self.value = CoreState(degree, degree == level)
            if degree == level and has_plain_edges(self):
                ctx.send_to_neighbors(self, 1)
            elif degree == level:
                for neighbor in neighbors(self):
                    ctx.send(neighbor, 1)
        if self.value.is_gone:
            self.vote_to_halt()

    def cleanup(self, ctx: ag.Context[int]) -> None:
        self.value = self.value.degree  # type: ignore[assignment]


class Level(ag.aggregators.Min):
    def startup(self, ctx: ag.JobContext) -> int:
        return 0

    def finish(self, ctx: ag.JobContext, value: int | None) -> int:
        return int(ctx.aggregated("level")) if value is None else value


KCORE: Jobs = {"Cores": lambda: ag.Job(Cores, combiner=operator.add, aggregators={"level": Level()})}

"""Breadth-first search: the vertices first reached in superstep s are s hops from the source."""

import math
from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import vertex_id
from asyncgraph.algorithms._common.source import SourceFound


class BreadthFirst(ag.Vertex[float, float]):
    def setup(self, ctx: ag.Context[float]) -> None:
        self.value = math.inf

    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        is_source = ctx.superstep == 0 and self.id == ctx.params.source
        if is_source:
            ctx.aggregate("source_found", True)
        if self.value == math.inf and (is_source or len(messages) > 0):
            self.value = float(ctx.superstep)
            ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt()


def bfs(source: ag.Id) -> ag.Job:
    """The number of hops from `source` along out-edges, or `math.inf` where there is no path."""
    source = vertex_id(source)
    return ag.Job(
        BreadthFirst,
        combiner=min,
        aggregators={"source_found": SourceFound()},
        params={"source": source},
        repair=ag.repairs.Monotone(min, lambda hops, _: hops + 1, start={source: 0.0}, unreached=math.inf),
    )

"""Breadth-first search: the vertices first reached in superstep s are s hops from the source."""

import math
from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import vertex_id
from asyncgraph.algorithms._common.source import SourceFound
from asyncgraph.algorithms._retired.paths import BFS


class Hops(ag.Vertex[float, float]):
    __retired_jobs__ = BFS

    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        if ctx.superstep == 0:
            if self.id != ctx.params.source:
                self.value = math.inf
                self.vote_to_halt()
                return
            ctx.aggregate("source_found", True)
        self.value = float(ctx.superstep)
        ctx.send_to_neighbors(self, self.value)
        self.vote_to_halt(final=True)


def bfs(source: ag.Id) -> ag.Job:
    """The number of hops from `source` along out-edges, or `math.inf` where there is no path."""
    source = vertex_id(source)
    return ag.Job(
        Hops,
        combiner=min,
        aggregators={"source_found": SourceFound()},
        params={"source": source},
        repair=ag.repairs.Monotone(min, lambda hops, _: hops + 1, start={source: 0.0}, unreached=math.inf),
    )

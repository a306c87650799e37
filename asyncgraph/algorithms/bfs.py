"""Breadth-first search: the vertices first reached in superstep s are s hops from the source."""

import math
from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import flag, vertex_id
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


class HopsAndParents(ag.Vertex[tuple[float, ag.Id], ag.Id]):
    """A vertex is its own parent until it has another."""

    def compute(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id]) -> None:
        if ctx.superstep == 0:
            if self.id != ctx.params.source:
                self.value = math.inf, self.id
                self.vote_to_halt()
                return
            ctx.aggregate("source_found", True)
        self.value = float(ctx.superstep), messages[0] if messages else self.id
        ctx.send_to_neighbors(self, self.id)
        self.vote_to_halt(final=True)

    def cleanup(self, ctx: ag.Context[ag.Id]) -> None:
        hops, parent = self.value
        if parent == self.id:
            self.value = hops, None


def bfs(source: ag.Id, *, parents: bool = False) -> ag.Job:
    """The number of hops from `source` along out-edges, or `math.inf` where there is no path.

    With `parents`, each value is `(hops, parent)`. The source and unreached vertices have the parent None.
    """
    source = vertex_id(source)
    if flag("parents", parents):
        found = {"source_found": SourceFound()}
        return ag.Job(HopsAndParents, combiner=min, aggregators=found, params={"source": source})
    return ag.Job(
        Hops,
        combiner=min,
        aggregators={"source_found": SourceFound()},
        params={"source": source},
        repair=ag.repairs.Monotone(min, lambda hops, _: hops + 1, start={source: 0.0}, unreached=math.inf),
    )

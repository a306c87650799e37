"""Single-source shortest paths, by Bellman-Ford: a vertex whose distance falls offers it to its neighbors.

Negative cycles are found as in Brent's cycle detection. In supersteps 1, 2, 4, 8 and so on, a vertex signs
the offers that it makes, and in between the signature is handed on. An offer that comes back to its signer
and is still an improvement has gone round a negative cycle.
"""

import math
from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._arguments import vertex_id
from asyncgraph.algorithms._source import SourceFound

Offer = tuple[float, ag.Id]
"""A distance, and its signer."""


class ShortestPaths(ag.Vertex[float, Offer]):
    def setup(self, ctx: ag.Context[Offer]) -> None:
        self.value = math.inf

    def compute(self, ctx: ag.Context[Offer], messages: Sequence[Offer]) -> None:
        if ctx.superstep == 0 and self.id == ctx.params.source:
            ctx.aggregate("source_found", True)
            self.improve(ctx, 0.0, self.id)
        for distance, signer in messages:
            if distance < self.value:
                # A path with no cycle has fewer edges than the graph has vertices.
                if signer == self.id or ctx.superstep >= ctx.num_vertices:
                    raise ag.InputError("a negative cycle leads here, so no path is the shortest")
                is_power_of_two = ctx.superstep & (ctx.superstep - 1) == 0
                self.improve(ctx, distance, self.id if is_power_of_two else signer)
        self.vote_to_halt()

    def improve(self, ctx: ag.Context[Offer], distance: float, signer: ag.Id) -> None:
        self.value = distance
        for edge in self.edges:
            if not edge.value > -math.inf:
                raise ag.InputError(f"the edge to {edge.target!r} has the weight {edge.value}")
            ctx.send(edge.target, (distance + edge.value, signer))


def _lengthen(distance: float, weight: float) -> float:
    if not weight > -math.inf:
        raise ValueError(weight)  # The job runs afresh, and says what is wrong.
    return distance + weight


def sssp(source: ag.Id) -> ag.Job:
    """The least total edge value from `source`, or `math.inf` where there is no path.

    Edge values may be negative. A negative cycle or a NaN that the source reaches is an `InputError`.
    """
    source = vertex_id(source)
    return ag.Job(
        ShortestPaths,
        combiner=min,
        aggregators={"source_found": SourceFound()},
        params={"source": source},
        repair=ag.repairs.Monotone(min, _lengthen, start={source: 0.0}, unreached=math.inf),
    )

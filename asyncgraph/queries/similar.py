"""The vertices that point to what a source points to, with the scores that link prediction uses.

The source tells its neighbors, and each of those tells every vertex that points to it. So a vertex gets one
message for each neighbor that it shares with the source. Loops count as in NetworkX: they make a vertex its
own neighbor and add 2 to its degree, but neither vertex of a pair is one of the pair's *common* neighbors.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

import asyncgraph as ag
from asyncgraph.algorithms._common.arguments import whole_number
from asyncgraph.algorithms._common.neighbors import unique
from asyncgraph.queries._checks import AnyGraph, plain_id, require_choice, run_from

Metric: TypeAlias = Literal["jaccard", "common", "adamic_adar"]

_METRICS = get_args(Metric)
_JACCARD, _ADAMIC_ADAR = _METRICS.index("jaccard"), _METRICS.index("adamic_adar")


class Overlap(NamedTuple):
    common: float
    """The sum of the weights of the common neighbors."""
    shared: int
    source_degree: int


class SharedNeighbors(ag.Vertex[float, Overlap]):
    def compute(self, ctx: ag.Context[Overlap], messages: Sequence[Overlap]) -> None:
        self.value = 0.0
        if ctx.superstep == 0:
            neighbors = unique([edge.target for edge in self.edges])
            for neighbor in neighbors:
                ctx.send(neighbor, Overlap(0.0, 0, len(neighbors)))
        elif ctx.superstep == 1:
            self.introduce(ctx, messages[0].source_degree)
        else:
            common, shared, source_degree = messages[0]
            self.value = common
            if ctx.params.metric == _JACCARD:
                self.value /= source_degree + len({edge.target for edge in self.edges}) - shared
        self.vote_to_halt()

    def introduce(self, ctx: ag.Context[Overlap], source_degree: int) -> None:
        source, others = ctx.params.source, unique([edge.source for edge in self.in_edges])
        weight = 1.0
        if ctx.params.metric == _ADAMIC_ADAR and len(others) > 1:
            weight /= math.log(len(others) + (self.id in others))
        for other in others:
            if other != source:
                is_common = self.id != source and self.id != other
                ctx.send(other, Overlap(weight if is_common else 0.0, 1, source_degree))


def add_overlaps(a: Overlap, b: Overlap) -> Overlap:
    return Overlap(a.common + b.common, a.shared + b.shared, a.source_degree)


def similar_job(seeds: list[ag.Id], source: ag.Id, metric: Metric) -> ag.Job:
    params = {"source": source, "metric": _METRICS.index(metric)}
    return ag.Job(SharedNeighbors, combiner=add_overlaps, params=params, on_missing="drop", seeds=seeds)


async def similar(
    graph: AnyGraph, id: ag.Id, *, top: int = 10, metric: Metric = "jaccard"
) -> list[tuple[ag.Id, float]]:
    """The other vertices that share the most out-neighbors with `id`, with their scores, best first.

    Args:
        top: The most pairs to return. Vertices with no common neighbor are left out.
        metric: "common" counts the common neighbors. "jaccard" divides that by the number of neighbors of
            either vertex. "adamic_adar" counts each as 1 / log(the number of vertices that point to it).
    """
    id, top = plain_id("id", id), whole_number("top", top, least=0)
    require_choice("metric", metric, _METRICS)
    result = await run_from(similar_job([id], id, metric), graph, None, id=id)
    return [pair for pair in await result.top(top) if pair[1] > 0]

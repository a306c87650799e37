"""The first `sssp`, `wcc`, `triangles` and `lcc`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import distinct, neighbors, predecessors, successors
from asyncgraph.algorithms._common.phases import Phases
from asyncgraph.algorithms._common.source import SourceFound
from asyncgraph.algorithms._retired import Jobs
from asyncgraph.algorithms._retired.hooking import WeakComponents

Offer = tuple[float, ag.Id]
"""A distance, and the id of its signer (see `sssp.py`)."""


class ShortestPaths(ag.Vertex[float, Offer]):
    """Bellman-Ford without a horizon: every improvement is sent on at once."""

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


Link = tuple[ag.Id, int]
"""A neighbor, and the score that the edge to it adds to the opposite corner of a triangle."""


class TriangleState(NamedTuple):
    score: int
    degree: int
    links: list[Link]


class TriangleNote(NamedTuple):
    """`number` is first a degree. Later it is the edge's score in a query about `links`, or else points."""

    sender: ag.Id
    number: int
    links: list[Link]


class Triangles(ag.Vertex[TriangleState, TriangleNote]):
    """A vertex keeps its higher-ranked neighbors, and in each superstep queries one about the rest."""

    def setup(self, ctx: ag.Context[TriangleNote]) -> None:
        links = [(neighbor, 1) for neighbor in sorted(neighbors(self))]
        self.value = TriangleState(0, len(links), links)

    def compute(self, ctx: ag.Context[TriangleNote], messages: Sequence[TriangleNote]) -> None:
        score, degree, links = self.value
        if ctx.superstep == 0:
            for neighbor, _ in links:
                ctx.send(neighbor, TriangleNote(self.id, degree, links[:0]))
        elif ctx.superstep == 1:
            links = self.ranked_higher(messages)
        elif len(messages) > 0:
            score += self.close_triangles(ctx, messages)
        self.value = TriangleState(score, degree, links)

        if 0 < ctx.superstep < len(links):
            middle, edge_score = links[ctx.superstep - 1]
            ctx.send(middle, TriangleNote(self.id, edge_score, links[ctx.superstep :]))
        else:
            self.vote_to_halt()

    def ranked_higher(self, degrees: Sequence[TriangleNote]) -> list[Link]:
        _, own_degree, links = self.value
        by_id = sorted([(note.sender, note.number) for note in degrees])  # In the order of `links`.
        ranks = [(degree, id, links[at][1]) for at, (id, degree) in enumerate(by_id)]
        higher = sorted([rank for rank in ranks if rank[:2] > (own_degree, self.id)])
        return [(id, edge_score) for _, id, edge_score in higher]

    def close_triangles(self, ctx: ag.Context[TriangleNote], messages: Sequence[TriangleNote]) -> int:
        """Sends the other two corners their points, and returns this vertex's."""
        links = self.value.links
        place = {links[at][0]: at for at in range(len(links))}
        for_self, for_highest = 0, [0] * len(links)
        for note in messages:
            if len(note.links) == 0:
                for_self += note.number
            for_lowest = 0
            for highest, edge_score in note.links:
                if highest in place:
                    at = place[highest]
                    for_lowest += links[at][1]
                    for_self += edge_score
                    for_highest[at] += note.number
            if for_lowest > 0:
                ctx.send(note.sender, TriangleNote(self.id, for_lowest, links[:0]))
        for at, points in enumerate(for_highest):
            if points > 0:
                ctx.send(links[at][0], TriangleNote(self.id, points, links[:0]))
        return for_self

    def cleanup(self, ctx: ag.Context[TriangleNote]) -> None:
        self.value = self.value.score  # type: ignore[assignment]


class Clustering(Triangles):
    def setup(self, ctx: ag.Context[TriangleNote]) -> None:
        ends = sorted(distinct(successors(self)) + distinct(predecessors(self)))
        links: list[Link] = []
        for at, neighbor in enumerate(ends):
            if at > 0 and neighbor == ends[at - 1]:
                links[-1] = (neighbor, 2)
            else:
                links.append((neighbor, 1))
        self.value = TriangleState(0, len(links), links)

    def cleanup(self, ctx: ag.Context[TriangleNote]) -> None:
        arcs, degree, _ = self.value
        self.value = arcs / (degree * (degree - 1)) if degree > 1 else 0.0  # type: ignore[assignment]


def _shortest_paths(source: ag.Id) -> ag.Job:
    aggregators = {"source_found": SourceFound()}
    return ag.Job(ShortestPaths, combiner=min, aggregators=aggregators, params={"source": source})


SSSP: Jobs = {"ShortestPaths": _shortest_paths}
WCC: Jobs = {"WeakComponents": lambda: ag.Job(WeakComponents, aggregators={"phase": Phases()})}
TRIANGLES: Jobs = {"Triangles": lambda: ag.Job(Triangles)}
LCC: Jobs = {"Clustering": lambda: ag.Job(Clustering)}

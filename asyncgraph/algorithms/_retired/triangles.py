"""`triangles` and `lcc` that count at every neighbor."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import (
    degree_of,
    has_plain_edges,
    neighbors,
    predecessors,
    successors,
    unique,
)
from asyncgraph.algorithms._retired import Jobs, first

Count = TypeVar("Count", bound=Any)


class Notice(NamedTuple):
    sender: ag.Id
    degree: int
    higher: list[ag.Id]


class Counting(ag.Vertex[Count, Notice]):
    """The value is the degree until superstep 1, and the count after that."""

    value: Any

    def compute(self, ctx: ag.Context[Notice], messages: Sequence[Notice]) -> None:
        if ctx.superstep == 0:
            self.value = degree_of(self)
            self.tell_neighbors(ctx, Notice(self.id, self.value, []))
        elif ctx.superstep == 1:
            higher = self.edges_to(
                [n.sender for n in messages if (n.degree, n.sender) > (self.value, self.id)]
            )
            if self.value > 1 and len(higher) > 0:
                self.tell_neighbors(ctx, Notice(self.id, self.value, higher))
            self.value = 0
        else:
            self.value = self.count_opposite_edges(messages)
        self.vote_to_halt()

    def edges_to(self, ends: list[ag.Id]) -> list[ag.Id]:
        """Returns each of these neighbors as many times as the edge to it counts."""
        return unique(ends)

    def tell_neighbors(self, ctx: ag.Context[Notice], notice: Notice) -> None:
        """Sends the notice to each neighbor at least once."""
        ctx.send_to_neighbors(self, notice)
        if not has_plain_edges(self) and len(unique(successors(self))) < notice.degree:
            ctx.send_to_in_neighbors(self, notice)

    def count_opposite_edges(self, notices: Sequence[Notice]) -> int:
        own, seen, count = set(neighbors(self)), {self.id}, 0
        for sender, _, higher in notices:
            if sender not in seen:
                seen.add(sender)
                for other in higher:
                    count += other in own
        return count


class CountTriangles(Counting[int]):
    pass


class LocalClustering(Counting[float]):
    def edges_to(self, ends: list[ag.Id]) -> list[ag.Id]:
        wanted = set(ends)
        return [end for end in unique(successors(self)) + unique(predecessors(self)) if end in wanted]

    def cleanup(self, ctx: ag.Context[Notice]) -> None:
        degree = degree_of(self)
        self.value = self.value / (degree * (degree - 1)) if degree > 1 else 0.0


TRIANGLES: Jobs = {**first.TRIANGLES, "CountTriangles": lambda: ag.Job(CountTriangles)}
LCC: Jobs = {**first.LCC, "LocalClustering": lambda: ag.Job(LocalClustering)}

"""Triangle counting, on edges oriented by degree.

Vertices are ranked by degree, then id. Each vertex sends out the list of its higher-ranked neighbors, of
which there are at most sqrt(2E). Each of those counts a triangle for every listed vertex that is also its own
neighbor, and replies with that count. One sender's messages share one list, so memory is linear in the edges.
Parallel edges repeat a message, and the copies arrive one after another.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import degree_of, neighbor_set, tell_neighbors
from asyncgraph.algorithms._retired.triangles import TRIANGLES

Count = TypeVar("Count", bound=Any)


class Wedges(NamedTuple):
    sender: ag.Id
    number: int
    """The sender's degree, or in a reply a count."""
    higher: list[ag.Id]


class Closing(ag.Vertex[Count, Wedges]):
    """The value is the degree until superstep 2, and then the number of arcs among the vertex's neighbors."""

    value: Any

    def compute(self, ctx: ag.Context[Wedges], messages: Sequence[Wedges]) -> None:
        if ctx.superstep == 0:
            self.value = degree_of(self)
            tell_neighbors(self, ctx, Wedges(self.id, self.value, []), self.value)
        elif ctx.superstep == 1:
            higher = self.higher_senders(messages)
            if len(higher) > 1:
                tell_neighbors(self, ctx, Wedges(self.id, self.value, self.listed(higher)), self.value)
        elif ctx.superstep == 2:
            self.value = self.close(ctx, messages)
            self.vote_to_halt()
        else:
            self.value += sum(reply.number for reply in messages)
            self.vote_to_halt()

    def higher_senders(self, messages: Sequence[Wedges]) -> list[ag.Id]:
        """Writes every sender and counts the higher ones, since a branch on rank would be mispredicted."""
        higher, count, last = [self.id] * len(messages), 0, self.id
        for sender, degree, _ in messages:
            higher[count] = sender
            count += (sender != last) & ((degree, sender) > (self.value, self.id))
            last = sender
        return higher[:count]

    def listed(self, higher: list[ag.Id]) -> list[ag.Id]:
        return higher

    def close(self, ctx: ag.Context[Wedges], messages: Sequence[Wedges]) -> int:
        """An edge is two arcs. The sender hears of one from each end, and this vertex counts both."""
        own, arcs, last = neighbor_set(self, self.value), 0, self.id
        for sender, degree, higher in messages:
            if sender == last or (degree, sender) >= (self.value, self.id):
                continue
            common, last = 0, sender
            for other in higher:
                common += other in own
            if common > 0:
                arcs += 2 * common
                ctx.send(sender, Wedges(self.id, common, []))
        return arcs


class CloseTriangles(Closing[int]):
    __retired_jobs__ = TRIANGLES

    def cleanup(self, ctx: ag.Context[Wedges]) -> None:
        self.value //= 2


def triangles() -> ag.Job:
    """The number of triangles at each vertex. Direction, loops and parallel edges are ignored."""
    return ag.Job(CloseTriangles)

"""The hooking and pointer jumping of earlier releases' `wcc`: see `_retired.py`. Do not edit.

A vertex's *leader* is the smallest id that it has received. The vertex registers with its leader as a
follower, and sends the leader to every other id that it receives. That hooks trees together and moves
followers to their leader's leader, so long paths take a logarithmic number of supersteps. Only a root (a
vertex that is its own leader) keeps a list of followers.

As in Afforest, most edges are never read. The first phase joins along two edges of each vertex. The second
joins along all edges, but only for the vertices outside the majority component, if there is one.
"""

from collections.abc import Sequence

import asyncgraph as ag
from asyncgraph.algorithms._common.neighbors import distinct, neighbors

SAMPLED_EDGES = 2


class WeakComponents(ag.Vertex[list[ag.Id], ag.Id]):
    """The value is the leader, then the ids to notify of a better one: followers, or a leader that replied.

    A message is a smaller id to follow, the larger id of a follower, or the vertex's own id, which makes the
    vertex join along all its edges.
    """

    FIRST_PHASE = 0

    def setup(self, ctx: ag.Context[ag.Id]) -> None:
        self.value = [self.id]

    def compute(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id]) -> None:
        phase = ctx.aggregated("phase")
        if phase.number == self.FIRST_PHASE and phase.is_new:
            for number, edge in enumerate(self.edges):
                if number == SAMPLED_EDGES:
                    break
                self.join(ctx, edge.target)
        elif len(messages) == 0:
            if phase.number == self.FIRST_PHASE + 1 and 2 * len(self.value) <= ctx.num_vertices:
                for member in self.value:
                    ctx.send(member, member)
        elif messages[0] == self.id:
            for neighbor in neighbors(self):
                self.join(ctx, neighbor)
        else:
            self.follow_smallest(ctx, messages)
        # Roots stay active to start the second phase.
        if phase.number > self.FIRST_PHASE or self.value[0] != self.id:
            self.vote_to_halt()

    def join(self, ctx: ag.Context[ag.Id], other: ag.Id) -> None:
        if other != self.id:
            self.tell(ctx, max(self.id, other), min(self.id, other))

    def follow_smallest(self, ctx: ag.Context[ag.Id], messages: Sequence[ag.Id]) -> None:
        known = self.value + list(messages)
        leader = min(known)
        if leader == self.id:
            self.value = known
            for follower in messages:
                self.tell(ctx, follower, leader)
            return
        # A leader that has not replied is notified when it does. Doing so now would multiply the messages.
        contacts = distinct(known[1:])
        for other in contacts:
            if other != leader:
                self.tell(ctx, other, leader)
        if leader != self.value[0]:
            self.tell(ctx, leader, self.id)
            self.value = [leader]
        elif leader in contacts:
            self.value = [leader, leader]

    def tell(self, ctx: ag.Context[ag.Id], target: ag.Id, news: ag.Id) -> None:
        ctx.send(target, news)
        ctx.aggregate("phase", True)

    def cleanup(self, ctx: ag.Context[ag.Id]) -> None:
        self.value = self.value[0]

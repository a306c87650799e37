"""Decides whether to push or to broadcast messages to all neighbors, and orders a broadcast by source."""

from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.state.worker_state import WorkerState

PULL_FROM = 1 / 8
"""A worker broadcasts if messages go along more than this fraction of its edges."""


class Broadcast(NamedTuple):
    senders: Array
    arcs: int  # The number of messages that the broadcast replaces.
    sender_by_rank: Array
    """For each source rank, a position in `senders`. Inactive sources get 0, and their value is ignored."""
    inactive: Array


class Broadcaster:
    """Caches its last plan, since the vertices that send in one superstep often send in the next."""

    def __init__(self, state: WorkerState) -> None:
        self._state = state
        self._last: dict[Direction, Broadcast] = {}

    def plan(self, direction: Direction, senders: Array) -> Work[tuple[int, Broadcast | None]]:
        """Takes ascending slots with unedited rows. Returns their edge count, and a plan or None to push."""
        last = self._last.get(direction)
        if last and len(last.senders) == len(senders) and np.array_equal(last.senders, senders):
            return last.arcs, last
        state, adjacency = self._state, self._state.adjacency(direction)
        arcs = int(adjacency.degrees(senders).sum())
        if arcs <= PULL_FROM * adjacency.split or (senders[1:] == senders[:-1]).any():
            return arcs, None
        yield state.partition.size
        rank_of, size = state.indexes.source_ranks(state.scope.worker_id, backward=direction == Direction.IN)
        sender_by_rank = np.full(len(rank_of), -1)
        sender_by_rank[rank_of.take(senders)] = np.arange(len(senders))
        inactive = np.flatnonzero(sender_by_rank[:size] < 0)
        sender_by_rank[inactive] = 0
        self._last[direction] = Broadcast(senders.copy(), arcs, sender_by_rank[:size], inactive)
        return arcs, self._last[direction]

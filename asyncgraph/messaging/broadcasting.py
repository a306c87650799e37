"""Decides whether messages to all neighbors are worth a broadcast, and sources them for it."""

from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.state.worker_state import WorkerState

PULL_FROM = 1 / 8
"""The share of a worker's edges that must be in use."""


class Broadcast(NamedTuple):
    senders: Array
    arcs: int
    """How many messages it stands for."""
    sender_by_rank: Array
    """A position in `senders`. A inactive source has the first, which nobody reads."""
    inactive: Array


class Broadcaster:
    """It lasts for the job, since the vertices that send in one superstep often send in the next."""

    def __init__(self, state: WorkerState) -> None:
        self._state = state
        self._last: dict[Direction, Broadcast] = {}

    def plan(self, direction: Direction, senders: Array) -> Work[tuple[int, Broadcast | None]]:
        """For ascending slots whose edges are as they were loaded: how many edges, and `None` to push."""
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

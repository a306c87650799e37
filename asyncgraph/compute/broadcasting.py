"""Decides whether messages to all neighbors are worth a broadcast, and seats them for it."""

from typing import NamedTuple

import numpy as np

from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Direction, Workspace
from asyncgraph.graph.arrays import Array

PULL_FROM = 1 / 8
"""The share of a worker's edges that must be in use."""


class Broadcast(NamedTuple):
    senders: Array
    arcs: int
    """How many messages it stands for."""
    sender_in_seat: Array
    """A position in `senders`. A silent seat has the first, which nobody reads."""
    silent: Array


class Broadcaster:
    """It lasts for the job, since the vertices that send in one superstep often send in the next."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._last: dict[Direction, Broadcast] = {}

    def plan(self, direction: Direction, senders: Array) -> Work[tuple[int, Broadcast | None]]:
        """For ascending slots whose edges are as they were loaded: how many edges, and `None` to push."""
        last = self._last.get(direction)
        if last and len(last.senders) == len(senders) and np.array_equal(last.senders, senders):
            return last.arcs, last
        workspace, adjacency = self._workspace, self._workspace.adjacency(direction)
        arcs = int(adjacency.degrees(senders).sum())
        if arcs <= PULL_FROM * adjacency.split or (senders[1:] == senders[:-1]).any():
            return arcs, None
        yield workspace.partition.size
        seat_of, size = workspace.derived.seating(
            workspace.scope.worker_id, backward=direction == Direction.IN
        )
        sender_in_seat = np.full(len(seat_of), -1)
        sender_in_seat[seat_of.take(senders)] = np.arange(len(senders))
        silent = np.flatnonzero(sender_in_seat[:size] < 0)
        sender_in_seat[silent] = 0
        self._last[direction] = Broadcast(senders.copy(), arcs, sender_in_seat[:size], silent)
        return arcs, self._last[direction]

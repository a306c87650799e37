"""Counts the messages that on_missing="drop" has dropped, in a job with a combiner.

The receiver sees only combined messages. So each sender remembers its targets for one superstep, and counts
them if a receiver reports that it has dropped any. A job that drops nothing pays almost nothing.
"""

from collections.abc import Sequence

import numpy as np

from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of, ranges
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Csr, Direction
from asyncgraph.messaging.expansion import by_edits
from asyncgraph.state.messages import DroppedTargets, NeighborSends
from asyncgraph.state.worker_state import WorkerState

DROPPED = "dropped_messages"


class SentTargets:
    def __init__(self, state: WorkerState) -> None:
        self._state = state
        self._targets: list[Array] = []
        self._senders: dict[Direction, Array] = {}
        """Those that sent along their loaded edges, which no edit changes."""
        self._last: dict[Direction, tuple[Array, Array, int]] = {}
        """The last count along loaded edges, since the next superstep often has the same."""

    def clear(self) -> None:
        self._targets, self._senders = [], {}

    def add(self, targets: Array) -> None:
        self._targets.append(targets.astype(np.int32))

    def add_neighbors(self, sends: NeighborSends) -> None:
        for are_edited, part in by_edits(self._state, sends):
            if are_edited:
                self.add(self._state.adjacency(sends.direction).neighbors(part.slots))
            else:
                self._senders[sends.direction] = part.slots.copy()

    def count(self, dropped: Sequence[DroppedTargets]) -> Work[None]:
        state, id_map, total = self._state, self._state.partition.id_map, 0
        extras = [index for own in dropped for index in map(id_map.find, own.extra_ids) if index >= 0]
        indices = np.concatenate(
            [np.array(extras, np.int32), *(np.frombuffer(own.indices, np.int32) for own in dropped)]
        )
        is_dropped = state.plan.zeros((len(id_map),), np.bool_)
        is_dropped[indices] = True
        for targets in self._targets:
            yield len(targets) // 4
            total += int(np.count_nonzero(is_dropped.take(targets)))
        for direction, senders in self._senders.items():
            last = self._last.get(direction)
            if not (last and np.array_equal(last[0], senders) and np.array_equal(last[1], indices)):
                edges = state.adjacency(direction).base
                last = self._last[direction] = (
                    senders,
                    indices,
                    (yield from _along(edges, senders, is_dropped)),
                )
            total += last[2]
        if total:
            state.outputs.counters[DROPPED] += total


def _along(edges: Csr, senders: Array, is_dropped: Array) -> Work[int]:
    senders, total = senders[senders < len(edges.offsets) - 1], 0
    starts = edges.offsets.take(senders)
    degrees = edges.offsets.take(senders + 1) - starts
    for first, stop in chunks_of_runs(offsets_of(degrees), chunks.NUMBERS):
        yield int(degrees[first:stop].sum())
        targets = edges.neighbors.take(ranges(starts[first:stop], degrees[first:stop]))
        total += int(np.count_nonzero(is_dropped.take(targets)))
    return total

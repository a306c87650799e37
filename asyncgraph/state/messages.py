"""The messages that the vertices of one worker have sent, and those that they have yet to read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.graph.adjacency import Direction


def all_neighbors(slot: int, direction: Direction) -> int:
    """Stands in for a target, to mean every neighbor of a slot. It is negative, unlike an index."""
    return ~(2 * slot + direction)


class NeighborSends(NamedTuple):
    """Messages to all neighbors in one direction, from ascending slots."""

    direction: Direction
    slots: Array
    messages: Column

    def where(self, which: Array | slice) -> NeighborSends:
        return NeighborSends(self.direction, self.slots[which], self.messages[which])

    def sends(self) -> Sends:
        return Sends(all_neighbors(0, self.direction) - 2 * self.slots, self.messages, len(self.slots))


class Sends(NamedTuple):
    """Messages in the order in which they were sent. A target is an index or a `all_neighbors`."""

    targets: Array = NO_INDICES
    messages: Column = NO_VALUES
    neighbor_sends: int = 0
    apart: Sequence[NeighborSends] = ()
    """More neighbor_sends, whose order among the rest does not matter, as the sender combines them last."""


NO_SENDS = Sends()


class UnloadedSends(NamedTuple):
    """What one line of the program has sent to ids that were not loaded: see `senders`."""

    file: str
    line: int
    slots: Array
    targets: Array


class Inbox(NamedTuple):
    """The messages for `targets[i]` are `messages[offsets[i]:offsets[i + 1]]`. Targets ascend."""

    targets: Array = NO_INDICES
    offsets: Array = np.zeros(1, np.int64)
    messages: Column = NO_VALUES

    def spans(self, slots: Array) -> tuple[Array, Array]:
        """Where the messages of each slot start, and where they stop."""
        places = self.targets.searchsorted
        return self.offsets[places(slots)], self.offsets[places(slots, "right")]

    def of(self, slots: Array) -> Iterator[list[Any]]:
        """The messages of each of some ascending slots."""
        starts, stops = self.spans(slots)
        first = starts[0]
        items = self.messages[first : stops[-1]].tolist()
        return map(items.__getitem__, map(slice, (starts - first).tolist(), (stops - first).tolist()))


EMPTY_INBOX = Inbox()

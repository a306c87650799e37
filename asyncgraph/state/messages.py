"""The messages that one worker's vertices have sent, and the messages that they have yet to read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.graph.adjacency import Direction


def all_neighbors(slot: int, direction: Direction) -> int:
    """Returns a target that means every neighbor of `slot`. It is negative, unlike a vertex index."""
    return ~(2 * slot + direction)


class NeighborSends(NamedTuple):
    """One message per slot, for all its neighbors in one direction. The slots ascend."""

    direction: Direction
    slots: Array
    messages: Column

    def where(self, which: Array | slice) -> NeighborSends:
        return NeighborSends(self.direction, self.slots[which], self.messages[which])

    def sends(self) -> Sends:
        return Sends(all_neighbors(0, self.direction) - 2 * self.slots, self.messages, len(self.slots))


class Sends(NamedTuple):
    """Messages in the order of sending. A target is a vertex index or a result of `all_neighbors`."""

    targets: Array = NO_INDICES
    messages: Column = NO_VALUES
    neighbor_sends: int = 0  # How many of the targets come from `all_neighbors`.
    unordered: Sequence[NeighborSends] = ()
    """More sends to all neighbors. The sender combines them last, so they have no place in the order."""
    is_view: bool = False
    """Whether they are still in a kernel's log, which its next call overwrites."""

    def kept(self) -> Sends:
        """Returns sends that stay valid."""
        if not self.is_view:
            return self
        messages = self.messages.compacted() if self.messages.layout.spans else self.messages.copy()
        return self._replace(targets=self.targets.copy(), messages=messages, is_view=False)


NO_SENDS = Sends()


class UnloadedSends(NamedTuple):
    """The sends from one source line to ids that were not loaded. See `messaging.missing_targets`."""

    file: str
    line: int
    slots: Array
    targets: Array


class DroppedTargets(NamedTuple):
    """The ids whose messages a worker has dropped: the loaded ones as 32-bit indices, and the others."""

    indices: bytes
    extra_ids: list[int | str]


class Inbox(NamedTuple):
    """The messages for `targets[i]` are `messages[offsets[i]:offsets[i + 1]]`. Targets ascend."""

    targets: Array = NO_INDICES
    offsets: Array = np.zeros(1, np.int64)
    messages: Column = NO_VALUES

    def spans(self, slots: Array) -> tuple[Array, Array]:
        """Returns the start and stop offsets of each slot's messages."""
        search = self.targets.searchsorted
        return self.offsets[search(slots)], self.offsets[search(slots, "right")]

    def of(self, slots: Array) -> Iterator[list[Any]]:
        """Returns a list of messages for each slot. The slots must ascend."""
        starts, stops = self.spans(slots)
        first = starts[0]
        items = self.messages[first : stops[-1]].tolist()
        return map(items.__getitem__, map(slice, (starts - first).tolist(), (stops - first).tolist()))


EMPTY_INBOX = Inbox()
_unit_offsets = [NO_INDICES]


def one_each(targets: Array, messages: Column) -> Inbox:
    """The inbox for one message per target. All such inboxes share their offsets."""
    if len(offsets := _unit_offsets[0]) <= len(targets):
        _unit_offsets[0] = offsets = np.arange(2 * len(targets) + 1)
    return Inbox(targets, offsets[: len(targets) + 1], messages)

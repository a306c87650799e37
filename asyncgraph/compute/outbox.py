"""Turns what a worker's vertices have sent into parcels for the workers that own the targets.

A message to all neighbors is *pushed* as one message an edge, or *pulled*: the sender broadcasts its value
once, and each receiver gathers along its own edges. Pulling reads every edge but writes nothing at random,
so it wins once a fair share of the edges is in use. `broadcasting` makes that choice.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from asyncgraph.compute.broadcasting import Broadcaster
from asyncgraph.compute.parcels import Kind, Parcel
from asyncgraph.compute.trays import Tray
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Direction, Sends, Workspace, fan
from asyncgraph.graph.arrays import Array, batches, offsets_of, ranges
from asyncgraph.graph.column import Column

Post: TypeAlias = Callable[[list[int], Parcel], Work[None]]

BATCH = 1 << 16


class _Fans(NamedTuple):
    """Messages to all neighbors in one direction."""

    slots: Array
    messages: Column

    def where(self, is_kept: Array) -> _Fans:
        return _Fans(self.slots[is_kept], self.messages[is_kept])

    def sends(self, direction: Direction) -> Sends:
        return Sends(fan(0, direction) - 2 * self.slots, self.messages, len(self.slots))


class Outbox:
    def __init__(self, workspace: Workspace, post: Post, broadcaster: Broadcaster, tray: Tray | None) -> None:
        """With a `tray`, messages are combined here and leave at the end; else they leave in batches."""
        self.sent = 0
        self._workspace = workspace
        self._post = post
        self._broadcaster = broadcaster
        self._tray = tray
        self._batch: list[tuple[Array, Column]] = []
        self._batched = 0
        self._fans: dict[Direction, list[_Fans]] = {direction: [] for direction in Direction}

    def take(self, sends: Sends) -> Work[None]:
        if self._tray and sends.fans:
            # Whether to pull is known only at the end.
            is_fan = None if sends.fans == len(sends.targets) else sends.targets < 0
            for direction, fans in _by_direction(
                sends if is_fan is None else _select(sends, is_fan, sends.fans)
            ):
                self._fans[direction].append(_Fans(_slots(fans.targets), fans.messages))
            sends = Sends() if is_fan is None else _select(sends, ~is_fan, 0)
        yield from self._push(sends)

    def close(self) -> Work[None]:
        for direction, pieces in self._fans.items():
            if pieces:
                yield sum(len(fans.slots) for fans in pieces)
                slots, parts = zip(*pieces, strict=True)
                yield from self._push_or_pull(direction, _Fans(np.concatenate(slots), Column.concat(parts)))
        if self._tray:
            targets, _, messages = yield from self._tray.take()
            yield from route(self._workspace, self._post, Parcel(Kind.MESSAGES, targets, messages))
        yield from self._flush()

    def _push_or_pull(self, direction: Direction, fans: _Fans) -> Work[None]:
        adjacency, scope = self._workspace.adjacency(direction), self._workspace.scope
        if adjacency.is_edited:  # Receivers know only the rows that were loaded.
            begin = adjacency.begin.take(fans.slots)
            if (is_moved := (begin >= adjacency.split) | (begin == adjacency.end.take(fans.slots))).any():
                yield from self._push(fans.where(is_moved).sends(direction))
                fans = fans.where(~is_moved)
        yield len(fans.slots)
        if broadcast := (yield from self._broadcaster.plan(direction, fans.slots)):
            self.sent += broadcast.arcs
            messages = fans.messages[broadcast.sender_in_seat]
            parcel = Parcel(Kind(direction), broadcast.silent, messages, scope.worker_id)
            yield from self._post(list(range(scope.num_workers)), parcel)
        else:
            yield from self._push(fans.sends(direction))

    def _push(self, sends: Sends) -> Work[None]:
        for targets, messages in spread(self._workspace, sends):
            yield len(targets)
            self.sent += len(targets)
            if self._tray:
                yield from self._tray.add(targets, messages)
            else:
                self._batch.append((targets, messages))
                self._batched += len(targets)
                if self._batched >= BATCH:
                    yield from self._flush()

    def _flush(self) -> Work[None]:
        if self._batch:
            yield self._batched
            targets, messages = zip(*self._batch, strict=True)
            self._batch, self._batched = [], 0
            parcel = Parcel(Kind.MESSAGES, np.concatenate(targets), Column.concat(messages))
            yield from route(self._workspace, self._post, parcel)


def route(workspace: Workspace, post: Post, parcel: Parcel) -> Work[None]:
    """Posts each row to the worker that owns its addressee."""
    if not len(parcel.vertices):
        return
    if workspace.scope.num_workers == 1:
        yield from post([0], parcel)
        return
    yield len(parcel.vertices)
    owners = workspace.partition.directory.owners(parcel.addressees())
    for worker in np.flatnonzero(np.bincount(owners)).tolist():
        yield len(owners)
        rows = np.flatnonzero(owners == worker)
        yield from post([worker], Parcel(parcel.kind, parcel.vertices[rows], parcel.values[rows]))


def spread(workspace: Workspace, sends: Sends) -> Iterator[tuple[Array, Column]]:
    """Batches of one target a message, in the order of sending."""
    if not sends.fans:
        if len(sends.targets):
            yield sends.targets, sends.messages
        return
    counts = np.ones(len(sends.targets), np.int64)
    for direction, at in _positions(sends.targets):
        counts[at] = workspace.adjacency(direction).degrees(_slots(sends.targets[at]))
    offsets = offsets_of(counts)
    for first, stop in batches(offsets, BATCH):
        if counts[first] > 2 * BATCH:  # A hub, which is alone in its batch.
            [(direction, _)] = _positions(hub := sends.targets[first:stop])
            neighbors, _ = workspace.adjacency(direction).row(_slots(hub).item())
            for start in range(0, len(neighbors), BATCH):
                targets = neighbors[start : start + BATCH].astype(np.int64)
                yield targets, sends.messages[np.full(len(targets), first)]
            continue
        rows = np.repeat(np.arange(first, stop), counts[first:stop])
        targets = sends.targets[rows]
        for direction, at in _positions(sends.targets[first:stop]):
            at += first
            neighbors = workspace.adjacency(direction).neighbors(_slots(sends.targets[at]))
            whole = len(neighbors) == len(targets)
            targets[slice(None) if whole else ranges(offsets[at] - offsets[first], counts[at])] = neighbors
        yield targets, sends.messages[rows]


def _slots(fans: Array) -> Array:
    slots: Array = ~fans
    slots >>= 1
    return slots


def _positions(targets: Array) -> Iterator[tuple[Direction, Array]]:
    """Where the fans of each direction are."""
    for direction in Direction:
        if len(at := np.flatnonzero((targets < 0) & (targets & 1 == fan(0, direction) & 1))):
            yield direction, at


def _by_direction(fans: Sends) -> list[tuple[Direction, Sends]]:
    # As a rule all go one way, and then the lowest bits are all alike.
    for direction, reduce in zip(Direction, (np.bitwise_and.reduce, np.bitwise_or.reduce), strict=True):
        if reduce(fans.targets) & 1 == fan(0, direction) & 1:
            return [(direction, fans)]
    return [(direction, _select(fans, at, len(at))) for direction, at in _positions(fans.targets)]


def _select(sends: Sends, which: Array, fans: int | np.integer) -> Sends:
    return Sends(sends.targets[which], sends.messages[which], int(fans))

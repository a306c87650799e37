"""Turns what a worker's vertices have sent into parcels for the workers that own the targets.

A message to all neighbors is *pushed* as one message an edge, or *pulled*: the sender broadcasts its value
once, and each receiver gathers along its own edges. Pulling reads every edge but writes nothing at random,
so it wins once a fair share of the edges is in use. `broadcasting` makes that choice.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from asyncgraph.compute import spreading
from asyncgraph.compute.broadcasting import Broadcaster
from asyncgraph.compute.parcels import Kind, Parcel
from asyncgraph.compute.routing import shares_of
from asyncgraph.compute.trays import Tray
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Direction, Fans, Sends, Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Column

Post: TypeAlias = Callable[[list[int], Parcel], Work[None]]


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
        self._fans: dict[Direction, list[Fans]] = {}

    def take(self, sends: Sends) -> Work[None]:
        if self._tray and sends.fans:
            sends = spreading.set_apart(sends)
        for fans in sends.apart:  # Whether to pull is known only at the end.
            if len(fans.slots):
                self._fans.setdefault(fans.direction, []).append(fans)
        for targets, messages in spreading.spread(self._workspace, sends):
            self.sent += len(targets)
            if self._tray:
                yield from self._tray.add(targets, messages)
            else:
                yield len(targets)
                self._batch.append((targets, messages))
                self._batched += len(targets)
                if self._batched >= spreading.BATCH:
                    yield from self._flush()

    def close(self) -> Work[None]:
        if not self._tray:
            yield from self._flush()
            return
        for direction, (fans, *more) in sorted(self._fans.items()):
            if more:
                _, slots, messages = zip(fans, *more, strict=True)
                yield sum(map(len, slots))
                fans = Fans(direction, np.concatenate(slots), Column.concat(messages))
            yield from self._push_or_pull(fans, self._tray)
        for worker, share in (yield from self._tray.take_by_owner()):
            yield from self._post([worker], share)

    def _push_or_pull(self, fans: Fans, tray: Tray) -> Work[None]:
        adjacency, scope = self._workspace.adjacency(fans.direction), self._workspace.scope
        yield len(fans.slots) // 2
        if adjacency.is_edited:  # Receivers know only the rows that were loaded.
            begin = adjacency.begin.take(fans.slots)
            if (is_moved := (begin >= adjacency.split) | (begin == adjacency.end.take(fans.slots))).any():
                moved, fans = fans.where(is_moved), fans.where(~is_moved)
                self.sent += (arcs := int(adjacency.degrees(moved.slots).sum()))
                yield from tray.push(moved, arcs)
        arcs, broadcast = yield from self._broadcaster.plan(fans.direction, fans.slots)
        self.sent += arcs
        if broadcast:
            messages = fans.messages[broadcast.sender_in_seat]
            parcel = Parcel(Kind(fans.direction), broadcast.silent, messages, scope.worker_id)
            yield from self._post(list(range(scope.num_workers)), parcel)
        elif arcs:
            yield from tray.push(fans, arcs)

    def _flush(self) -> Work[None]:
        if self._batch:
            yield self._batched
            targets, messages = zip(*self._batch, strict=True)
            self._batch, self._batched = [], 0
            joined = np.concatenate(targets) if len(targets) > 1 else targets[0]
            yield from route(
                self._workspace, self._post, Parcel(Kind.MESSAGES, joined, Column.concat(messages))
            )


def route(workspace: Workspace, post: Post, parcel: Parcel) -> Work[None]:
    """Posts each row to the worker that owns its addressee."""
    for worker, share in (yield from shares_of(workspace, parcel)):
        yield from post([worker], share)

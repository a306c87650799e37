"""Turns what a worker's vertices have sent into batches for the workers that own the targets.

A message to all neighbors is *pushed* as one message an edge, or *pulled*: the sender broadcasts its value
once, and each receiver gathers along its own edges. Pulling reads every edge but writes nothing at random,
so it wins once a fair share of the edges is in use. `broadcasting` makes that choice.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.messaging import expansion
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.broadcasting import Broadcaster
from asyncgraph.messaging.routing import split_by_owner
from asyncgraph.messaging.stores import MessageStore
from asyncgraph.state.messages import NeighborSends, Sends
from asyncgraph.state.worker_state import WorkerState

Post: TypeAlias = Callable[[list[int], MessageBatch], Work[None]]


class Outbox:
    def __init__(
        self, state: WorkerState, post: Post, broadcaster: Broadcaster, store: MessageStore | None
    ) -> None:
        """With a `store`, messages are combined here and leave at the end; else they leave in batches."""
        self.sent = 0
        self._state = state
        self._post = post
        self._broadcaster = broadcaster
        self._store = store
        self._batch: list[tuple[Array, Column]] = []
        self._batched = 0
        self._neighbor_sends: dict[Direction, list[NeighborSends]] = {}

    def take(self, sends: Sends) -> Work[None]:
        if self._store and sends.neighbor_sends:
            sends = expansion.set_apart(sends)
        for neighbor_sends in sends.apart:  # Whether to pull is known only at the end.
            if len(neighbor_sends.slots):
                self._neighbor_sends.setdefault(neighbor_sends.direction, []).append(neighbor_sends)
        for targets, messages in expansion.expand(self._state, sends):
            self.sent += len(targets)
            if self._store:
                yield from self._store.add(targets, messages)
            else:
                yield len(targets)
                self._batch.append((targets, messages))
                self._batched += len(targets)
                if self._batched >= chunks.MESSAGES:
                    yield from self._flush()

    def close(self) -> Work[None]:
        if not self._store:
            yield from self._flush()
            return
        for direction, (neighbor_sends, *more) in sorted(self._neighbor_sends.items()):
            if more:
                _, slots, messages = zip(neighbor_sends, *more, strict=True)
                yield sum(map(len, slots))
                neighbor_sends = NeighborSends(direction, np.concatenate(slots), Column.concat(messages))
            yield from self._push_or_pull(neighbor_sends, self._store)
        for worker, share in (yield from self._store.take_by_owner()):
            yield from self._post([worker], share)

    def _push_or_pull(self, neighbor_sends: NeighborSends, store: MessageStore) -> Work[None]:
        adjacency, scope = self._state.adjacency(neighbor_sends.direction), self._state.scope
        yield len(neighbor_sends.slots) // 2
        if adjacency.is_edited:  # Receivers know only the rows that were loaded.
            begin = adjacency.begin.take(neighbor_sends.slots)
            if (
                is_moved := (begin >= adjacency.split) | (begin == adjacency.end.take(neighbor_sends.slots))
            ).any():
                moved, neighbor_sends = neighbor_sends.where(is_moved), neighbor_sends.where(~is_moved)
                self.sent += (arcs := int(adjacency.degrees(moved.slots).sum()))
                yield from store.push(moved, arcs)
        arcs, broadcast = yield from self._broadcaster.plan(neighbor_sends.direction, neighbor_sends.slots)
        self.sent += arcs
        if broadcast:
            messages = neighbor_sends.messages[broadcast.sender_by_rank]
            batch = MessageBatch(
                BatchKind(neighbor_sends.direction), broadcast.inactive, messages, scope.worker_id
            )
            yield from self._post(list(range(scope.num_workers)), batch)
        elif arcs:
            yield from store.push(neighbor_sends, arcs)

    def _flush(self) -> Work[None]:
        if self._batch:
            yield self._batched
            targets, messages = zip(*self._batch, strict=True)
            self._batch, self._batched = [], 0
            joined = np.concatenate(targets) if len(targets) > 1 else targets[0]
            yield from route(
                self._state, self._post, MessageBatch(BatchKind.MESSAGES, joined, Column.concat(messages))
            )


def route(state: WorkerState, post: Post, batch: MessageBatch) -> Work[None]:
    """Posts each row to the worker that owns its addressee."""
    for worker, share in (yield from split_by_owner(state, batch)):
        yield from post([worker], share)

"""Turns what a worker's vertices have sent into batches for the workers that own the targets.

A message to all neighbors is *pushed* as one message per edge, or *pulled*: the sender broadcasts its value
once, and each receiver gathers along its own edges. Pulling reads every edge but makes no random writes,
so it is faster once enough of the edges are in use. `broadcasting` makes that choice.
"""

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
        """With a `store`, messages are combined and sent at `close`. Otherwise each full batch is sent."""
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
            sends = expansion.separate_neighbor_sends(sends)
        for part in sends.unordered:  # Kept until `close`, which chooses between push and pull.
            if len(part.slots):
                self._neighbor_sends.setdefault(part.direction, []).append(part)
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
        for direction, (sends, *more) in sorted(self._neighbor_sends.items()):
            if more:
                _, slots, messages = zip(sends, *more, strict=True)
                yield sum(map(len, slots))
                sends = NeighborSends(direction, np.concatenate(slots), Column.concat(messages))
            yield from self._push_or_pull(sends, self._store)
        for worker, part in (yield from self._store.take_by_owner()):
            yield from self._post([worker], part)

    def _push_or_pull(self, sends: NeighborSends, store: MessageStore) -> Work[None]:
        adjacency, scope = self._state.adjacency(sends.direction), self._state.scope
        yield len(sends.slots) // 2
        if adjacency.is_edited:  # Receivers can pull only along loaded rows, so edited rows are pushed.
            begin = adjacency.begin.take(sends.slots)
            is_moved = (begin >= adjacency.split) | (begin == adjacency.end.take(sends.slots))
            if is_moved.any():
                moved, sends = sends.where(is_moved), sends.where(~is_moved)
                self.sent += (arcs := int(adjacency.degrees(moved.slots).sum()))
                yield from store.push(moved, arcs)
        arcs, broadcast = yield from self._broadcaster.plan(sends.direction, sends.slots)
        self.sent += arcs
        if broadcast:
            messages = sends.messages[broadcast.sender_by_rank]
            batch = MessageBatch(BatchKind(sends.direction), broadcast.inactive, messages, scope.worker_id)
            yield from self._post(list(range(scope.num_workers)), batch)
        elif arcs:
            yield from store.push(sends, arcs)

    def _flush(self) -> Work[None]:
        if self._batch:
            yield self._batched
            targets, messages = zip(*self._batch, strict=True)
            self._batch, self._batched = [], 0
            joined = np.concatenate(targets) if len(targets) > 1 else targets[0]
            batch = MessageBatch(BatchKind.MESSAGES, joined, Column.concat(messages))
            yield from route(self._state, self._post, batch)


def route(state: WorkerState, post: Post, batch: MessageBatch) -> Work[None]:
    """Posts each row of the batch to the worker that owns its destination."""
    for worker, part in (yield from split_by_owner(state, batch)):
        yield from post([worker], part)

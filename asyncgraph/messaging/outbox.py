"""Turns what a worker's vertices have sent into batches for the workers that own the targets.

This fixes the order of combining, for both modes and both drivers. A worker combines its messages to a target
from left to right: first those of `send` in the order of sending, then those to all out-neighbors, and then
those to all in-neighbors. The receiver combines the workers' results in worker order.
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
from asyncgraph.messaging.dropping import SentTargets
from asyncgraph.messaging.routing import split_by_owner
from asyncgraph.messaging.stores import MessageStore
from asyncgraph.state.messages import NeighborSends, Sends
from asyncgraph.state.worker_state import WorkerState

Post: TypeAlias = Callable[[int, MessageBatch], Work[None]]


class Outbox:
    def __init__(
        self, state: WorkerState, post: Post, store: MessageStore | None, sent_targets: SentTargets | None
    ) -> None:
        """With a `store`, messages are combined and sent at `close`. Otherwise each full batch is sent."""
        self.sent = 0
        self._state = state
        self._post = post
        self._sent_targets = sent_targets
        self._store = store
        self._batch: list[tuple[Array, Column]] = []
        self._batched = 0
        self._neighbor_sends: dict[Direction, list[NeighborSends]] = {}

    def take(self, sends: Sends) -> Work[None]:
        if self._store and sends.neighbor_sends:
            sends = expansion.separate_neighbor_sends(sends)
        for part in sends.unordered:
            if len(part.slots):
                self._neighbor_sends.setdefault(part.direction, []).append(part)
        for targets, messages in expansion.expand(self._state, sends):
            self.sent += len(targets)
            if self._sent_targets:
                self._sent_targets.add(targets)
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
            if self._sent_targets:
                self._sent_targets.add_neighbors(sends)
            self.sent += yield from self._store.add_to_neighbors(sends)
        for worker, part in (yield from self._store.take_by_owner()):
            yield from self._post(worker, part)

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
        yield from post(worker, part)

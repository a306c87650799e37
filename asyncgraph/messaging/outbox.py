"""Turns what a worker's vertices have sent into batches for the workers that own the targets.

This fixes the order of combining, for both modes and both drivers. A worker combines its messages to a target
from left to right: first those of `send` in the order of sending, then those to all out-neighbors, and then
those to all in-neighbors. The receiver combines the workers' results in worker order.
A vertex that has just added or removed an edge reaches its out-neighbors as if by `send`.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.messaging import expansion
from asyncgraph.messaging.batches import MessageBatch
from asyncgraph.messaging.dropping import SentTargets
from asyncgraph.messaging.routing import split_by_owner
from asyncgraph.messaging.stores import ListStore, MessageStore
from asyncgraph.state.messages import NeighborSends, Sends
from asyncgraph.state.worker_state import WorkerState

Post: TypeAlias = Callable[[int, MessageBatch], Work[None]]


class CombiningOutbox:
    """Combines the messages of a pass, and sends them when it is closed."""

    def __init__(self, post: Post, store: MessageStore, sent_targets: SentTargets | None) -> None:
        self.sent = 0
        self._post = post
        self._store = store
        self._sent_targets = sent_targets
        self._neighbor_sends: dict[Direction, list[NeighborSends]] = {}

    def take(self, sends: Sends) -> Work[None]:
        if sends.neighbor_sends:
            sends = expansion.separate_neighbor_sends(sends)
        for part in sends.unordered:
            if len(part.slots):
                self._neighbor_sends.setdefault(part.direction, []).append(part)
        if len(sends.targets):
            self.sent += len(sends.targets)
            if self._sent_targets:
                self._sent_targets.add(sends.targets)
            yield from self._store.add(sends.targets, sends.messages)

    def close(self) -> Work[None]:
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


class ListOutbox:
    """For a job without a combiner: sends a batch whenever it has enough messages."""

    def __init__(self, state: WorkerState, post: Post, store: ListStore) -> None:
        self.sent = 0
        self._state = state
        self._post = post
        self._store = store
        self._held: list[Sends] = []
        self._held_count = 0

    def take(self, sends: Sends) -> Work[None]:
        """A large part leaves at once, which saves copying it."""
        enough = chunks.BATCH // 16
        for part, count in expansion.in_batches(self._state, sends, chunks.BATCH):
            self.sent += count
            if count >= enough:
                yield from self.close()
                yield from self._send(part, count)
                continue
            self._held.append(part.kept())
            self._held_count += count
            if self._held_count >= 4 * enough:
                yield from self.close()

    def close(self) -> Work[None]:
        if self._held:
            yield sum(len(part.targets) for part in self._held)
            targets, messages, to_neighbors, *_ = zip(*self._held, strict=True)
            count, self._held, self._held_count = self._held_count, [], 0
            yield from self._send(
                Sends(np.concatenate(targets), Column.concat(messages), sum(to_neighbors)), count
            )

    def _send(self, sends: Sends, count: int) -> Work[None]:
        for worker, part in (yield from self._store.route(sends, count)):
            yield from self._post(worker, part)


def route(state: WorkerState, post: Post, batch: MessageBatch) -> Work[None]:
    """Posts each row of the batch to the worker that owns its destination."""
    for worker, part in (yield from split_by_owner(state, batch)):
        yield from post(worker, part)

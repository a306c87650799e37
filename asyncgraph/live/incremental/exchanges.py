"""The three kinds of run in the repair of a random walk. Each sends in superstep 0 and receives in 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.live.incremental.residuals import ResidualState, ResidualSums, along
from asyncgraph.state.messages import Sends
from asyncgraph.state.worker_state import ChunkResult


class Exchange(ABC):
    """A `Runner` that takes all the slots of a superstep at once."""

    def __init__(self, residuals: ResidualState, bar: float) -> None:
        """Receivers are chosen for the next push if they end up holding more than `bar` an edge."""
        self._residuals = residuals
        self._bar = bar
        self._sends: Iterator[Sends] | None = None
        residuals.chosen = NO_INDICES

    @abstractmethod
    def _send(self, slots: Array) -> Iterator[Sends]: ...

    @abstractmethod
    def _size(self, slots: Array) -> int: ...

    def _still_frontier(self, slots: Array) -> Array:
        return NO_INDICES

    def _receive(self, slots: Array, targets: Array, amounts: Array) -> None:
        residuals = self._residuals
        held = residuals.credit(targets, amounts)
        held = held if len(targets) == len(slots) else residuals.held.array.take(slots)
        residuals.chosen = slots[np.abs(held) > self._bar * (residuals.degrees.take(slots) + 1)]

    def advance(self, slots: Array) -> Work[ChunkResult]:
        state = self._residuals.state
        if state.scope.superstep > 0:
            yield 8 * len(slots)
            targets, _, messages = state.inbox
            self._residuals.grow()
            self._receive(slots, targets, messages.numbers() if len(targets) else np.empty(0))
            return ChunkResult(len(slots), NO_INDICES, Sends())
        yield min(self._size(slots), chunks.MESSAGES)
        self._sends = self._sends or self._send(slots)
        if (sends := next(self._sends, None)) is None:
            return ChunkResult(len(slots), self._still_frontier(slots), Sends())
        return ChunkResult(0, NO_INDICES, sends)


class Adjustment(Exchange):
    """Vertices whose edges have changed take back what went along the old ones, and send it along the new."""

    def _size(self, slots: Array) -> int:
        return 64 * len(slots) + int(self._residuals.degrees[slots].sum())

    def _still_frontier(self, slots: Array) -> Array:
        return slots

    def _send(self, slots: Array) -> Iterator[Sends]:
        residuals = self._residuals
        received, held, teleport, per_weight, _ = (account[slots] for account in residuals.accounts())
        given_per_weight, old = (received - held) * per_weight, residuals.corrections.read(slots)
        entries = residuals.store.entries(Direction.OUT, residuals.partition.members[slots])
        new_weight, new_teleport = residuals.correct(slots, entries), residuals.teleport_of(slots)
        residuals.reweigh(slots, new_teleport, new_weight)
        residuals.hold(slots, (received - given_per_weight * new_weight) * (new_weight > 0), held)
        residuals.credit(slots, new_teleport - teleport)
        new, shares = residuals.corrections.read(slots), residuals.declared.damping * given_per_weight
        yield along(old, -old.values.numbers(), shares)
        yield along(new, new.values.numbers(), shares)


class Push(Exchange):
    """The chosen vertices share what they hold."""

    def _size(self, slots: Array) -> int:
        return 8 * len(slots) + int(self._residuals.degrees[slots].sum())

    def _send(self, slots: Array) -> Iterator[Sends]:
        held = self._residuals.held.array.take(slots)
        self._residuals.hold(slots, np.zeros(len(slots)), held)
        return self._residuals.shared(slots, held)


class Sweep(Exchange):
    """One step of power iteration: every vertex shares all that it has, and starts a new account.

    So a sweep also wipes out whatever rounding errors the accounts have gathered.
    """

    def __init__(self, residuals: ResidualState, extra_teleport: float) -> None:
        super().__init__(residuals, np.inf)
        self._extra_teleport = extra_teleport

    def _size(self, slots: Array) -> int:
        return 8 * len(slots) + self._residuals.partition.out.num_edges // 8

    def _still_frontier(self, slots: Array) -> Array:
        return slots

    def _send(self, slots: Array) -> Iterator[Sends]:
        received, _, teleport, _, _ = self._residuals.accounts()
        self._given = given = self._extra_teleport * teleport
        given += received
        given *= 1 / (1 + self._extra_teleport)
        return self._residuals.shared(None, np.maximum(given, 0, out=given))

    def _receive(self, slots: Array, targets: Array, amounts: Array) -> None:
        residuals = self._residuals
        _, _, teleport, _, is_sharer = residuals.accounts()
        received = np.zeros(len(teleport))
        received[targets] = amounts
        received += teleport
        held = np.subtract(received, self._given, out=self._given)
        held *= is_sharer
        residuals.received.replace(received)
        residuals.held.replace(held)
        sums = received.sum(), np.abs(held).sum(), held.sum(), residuals.sums.sharers_teleport
        residuals.sums = ResidualSums(*map(float, sums))

"""The three kinds of run in the repair of a random walk. Each sends in superstep 0 and receives in 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.live.incremental.residuals import ResidualState, ResidualSums, send_along
from asyncgraph.state.messages import Sends
from asyncgraph.state.worker_state import ChunkResult


class Exchange(ABC):
    """A `Runner` that processes all the slots of a superstep at once."""

    _senders_stay_active = True

    def __init__(self, state: ResidualState, threshold: float) -> None:
        """A receiver pushes next if its residual per edge ends up above `threshold`."""
        self._state = state
        self._threshold = threshold
        self._sends: Iterator[Sends] | None = None
        state.to_push = NO_INDICES

    @abstractmethod
    def _send(self, slots: Array) -> Iterator[Sends]: ...

    @abstractmethod
    def _size(self, slots: Array) -> int: ...

    def _receive(self, slots: Array, targets: Array, amounts: Array) -> None:
        state = self._state
        residual = state.receive(targets, amounts)
        residual = residual if len(targets) == len(slots) else state.residual.array.take(slots)
        state.to_push = slots[np.abs(residual) > self._threshold * (state.degrees.take(slots) + 1)]

    def advance(self, slots: Array) -> Work[ChunkResult]:
        worker = self._state.worker_state
        if worker.scope.superstep > 0:
            yield 8 * len(slots)
            targets, _, messages = worker.inbox
            self._state.grow()
            self._receive(slots, targets, messages.numbers() if len(targets) else np.empty(0))
            return ChunkResult(len(slots), NO_INDICES, Sends())
        yield min(self._size(slots), chunks.MESSAGES)
        self._sends = self._sends or self._send(slots)
        if (sends := next(self._sends, None)) is None:
            return ChunkResult(len(slots), slots if self._senders_stay_active else NO_INDICES, Sends())
        return ChunkResult(0, NO_INDICES, sends)


class Adjustment(Exchange):
    """Vertices whose edges changed retract what they sent along the old edges, and send it along the new."""

    def _size(self, slots: Array) -> int:
        return 64 * len(slots) + int(self._state.degrees[slots].sum())

    def _send(self, slots: Array) -> Iterator[Sends]:
        state = self._state
        received, residual, teleport, per_weight, _ = (array[slots] for array in state.arrays())
        sent_per_weight, old = (received - residual) * per_weight, state.corrections.read(slots)
        entries = state.store.entries(Direction.OUT, state.partition.members[slots])
        new_weight, new_teleport = state.set_corrections(slots, entries), state.teleport_of(slots)
        state.set_weights(slots, new_teleport, new_weight)
        state.set_residual(slots, (received - sent_per_weight * new_weight) * (new_weight > 0), residual)
        state.receive(slots, new_teleport - teleport)
        new, unit_amounts = state.corrections.read(slots), state.declared.damping * sent_per_weight
        yield send_along(old, -old.values.numbers(), unit_amounts)
        yield send_along(new, new.values.numbers(), unit_amounts)


class Push(Exchange):
    """The vertices with large residuals send them along their out-edges."""

    _senders_stay_active = False

    def _size(self, slots: Array) -> int:
        return 8 * len(slots) + int(self._state.degrees[slots].sum())

    def _send(self, slots: Array) -> Iterator[Sends]:
        residual = self._state.residual.array.take(slots)
        self._state.set_residual(slots, np.zeros(len(slots)), residual)
        return self._state.distribute(slots, residual)


class Sweep(Exchange):
    """One step of power iteration: every vertex sends its whole rank, and its state is computed anew.

    So a sweep also clears any rounding errors that have accumulated in the residual state.
    """

    def __init__(self, state: ResidualState, extra_teleport: float) -> None:
        super().__init__(state, np.inf)
        self._extra_teleport = extra_teleport

    def _size(self, slots: Array) -> int:
        return 8 * len(slots) + self._state.partition.out.num_edges // 8

    def _send(self, slots: Array) -> Iterator[Sends]:
        received, _, teleport, _, _ = self._state.arrays()
        self._sent = sent = self._extra_teleport * teleport
        sent += received
        sent *= 1 / (1 + self._extra_teleport)
        return self._state.distribute(None, np.maximum(sent, 0, out=sent))

    def _receive(self, slots: Array, targets: Array, amounts: Array) -> None:
        state = self._state
        _, _, teleport, _, is_sender = state.arrays()
        received = np.zeros(len(teleport))
        received[targets] = amounts
        received += teleport
        residual = np.subtract(received, self._sent, out=self._sent)
        residual *= is_sender
        state.received.replace(received)
        state.residual.replace(residual)
        sums = received.sum(), np.abs(residual).sum(), residual.sum(), state.sums.senders_teleport
        state.sums = ResidualSums(*map(float, sums))

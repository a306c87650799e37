"""The three kinds of run in the repair of a random walk. Each sends in superstep 0 and receives in 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from asyncgraph.compute.spreading import BATCH
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Direction, Piece, Sends
from asyncgraph.graph.arrays import NO_INDICES, Array
from asyncgraph.live.holdings import Holdings, Tally, along


class Exchange(ABC):
    """A `Runner` that takes all the slots of a superstep at once."""

    def __init__(self, holdings: Holdings, bar: float) -> None:
        """Receivers are chosen for the next push if they end up holding more than `bar` an edge."""
        self._holdings = holdings
        self._bar = bar
        self._sends: Iterator[Sends] | None = None
        holdings.chosen = NO_INDICES

    @abstractmethod
    def _send(self, slots: Array) -> Iterator[Sends]: ...

    @abstractmethod
    def _size(self, slots: Array) -> int: ...

    def _still_awake(self, slots: Array) -> Array:
        return NO_INDICES

    def _receive(self, slots: Array, targets: Array, amounts: Array) -> None:
        holdings = self._holdings
        held = holdings.credit(targets, amounts)
        held = held if len(targets) == len(slots) else holdings.held.array.take(slots)
        holdings.chosen = slots[np.abs(held) > self._bar * (holdings.degrees.take(slots) + 1)]

    def advance(self, slots: Array) -> Work[Piece]:
        workspace = self._holdings.workspace
        if workspace.scope.superstep > 0:
            yield 8 * len(slots)
            targets, _, messages = workspace.mail
            self._holdings.grow()
            self._receive(slots, targets, messages.numbers() if len(targets) else np.empty(0))
            return Piece(len(slots), NO_INDICES, Sends())
        yield min(self._size(slots), BATCH)
        self._sends = self._sends or self._send(slots)
        if (sends := next(self._sends, None)) is None:
            return Piece(len(slots), self._still_awake(slots), Sends())
        return Piece(0, NO_INDICES, sends)


class Adjustment(Exchange):
    """Vertices whose edges have changed take back what went along the old ones, and send it along the new."""

    def _size(self, slots: Array) -> int:
        return 64 * len(slots) + int(self._holdings.degrees[slots].sum())

    def _still_awake(self, slots: Array) -> Array:
        return slots

    def _send(self, slots: Array) -> Iterator[Sends]:
        holdings = self._holdings
        received, held, teleport, per_weight, _ = (account[slots] for account in holdings.accounts())
        given_per_weight, old = (received - held) * per_weight, holdings.corrections.read(slots)
        entries = holdings.store.entries(Direction.OUT, holdings.partition.members[slots])
        new_weight, new_teleport = holdings.correct(slots, entries), holdings.teleport_of(slots)
        holdings.reweigh(slots, new_teleport, new_weight)
        holdings.hold(slots, (received - given_per_weight * new_weight) * (new_weight > 0), held)
        holdings.credit(slots, new_teleport - teleport)
        new, shares = holdings.corrections.read(slots), holdings.declared.damping * given_per_weight
        yield along(old, -old.values.numbers(), shares)
        yield along(new, new.values.numbers(), shares)


class Push(Exchange):
    """The chosen vertices share what they hold."""

    def _size(self, slots: Array) -> int:
        return 8 * len(slots) + int(self._holdings.degrees[slots].sum())

    def _send(self, slots: Array) -> Iterator[Sends]:
        held = self._holdings.held.array.take(slots)
        self._holdings.hold(slots, np.zeros(len(slots)), held)
        return self._holdings.shared(slots, held)


class Sweep(Exchange):
    """One step of power iteration: every vertex shares all that it has, and starts a new account.

    So a sweep also wipes out whatever rounding errors the accounts have gathered.
    """

    def __init__(self, holdings: Holdings, extra_teleport: float) -> None:
        super().__init__(holdings, np.inf)
        self._extra_teleport = extra_teleport

    def _size(self, slots: Array) -> int:
        return 8 * len(slots) + self._holdings.partition.out.num_edges // 8

    def _still_awake(self, slots: Array) -> Array:
        return slots

    def _send(self, slots: Array) -> Iterator[Sends]:
        received, _, teleport, _, _ = self._holdings.accounts()
        self._given = given = self._extra_teleport * teleport
        given += received
        given *= 1 / (1 + self._extra_teleport)
        return self._holdings.shared(None, np.maximum(given, 0, out=given))

    def _receive(self, slots: Array, targets: Array, amounts: Array) -> None:
        holdings = self._holdings
        _, _, teleport, _, is_sharer = holdings.accounts()
        received = np.zeros(len(teleport))
        received[targets] = amounts
        received += teleport
        held = np.subtract(received, self._given, out=self._given)
        held *= is_sharer
        holdings.received.replace(received)
        holdings.held.replace(held)
        sums = received.sum(), np.abs(held).sum(), held.sum(), holdings.tally.sharers_teleport
        holdings.tally = Tally(*map(float, sums))

"""The accounts that one worker keeps of its vertices, for the repair of a random walk.

A vertex has *received* its teleport weight and what its in-edges have brought. It *holds* the part of that
which it has yet to share among its out-edges. A sink holds nothing: what it would share is teleported, which
scales all ranks alike, and so is left to the division by the total.

Shares go along the edges as they were loaded, where the engine can pull them. A vertex whose edges have been
updated also has *corrections*: edges that cancel the loaded ones that are gone, and the new ones.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import (
    NO_INDICES,
    Array,
    chunks_of_runs,
    distinct,
    offsets_of,
    stable_order,
    with_room,
)
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import Adjacency, Csr, Direction, Rows
from asyncgraph.live.incremental.repair import CannotRepair, Journal
from asyncgraph.live.store.log import LogEntries
from asyncgraph.live.store.replay import is_mentioned, replay
from asyncgraph.live.store.store import LiveStore
from asyncgraph.repairs import RandomWalk
from asyncgraph.state.messages import Sends, all_neighbors
from asyncgraph.state.worker_state import WorkerState

_MOST_CANCELLATION = 1e6
"""Corrections this much larger than the weight that they leave still keep ten digits of it."""
_LEAST_WEIGHT = 1e-280


class ResidualSums(NamedTuple):
    """Sums over vertices."""

    received: float = 0.0
    held: float = 0.0
    """In absolute value."""
    net_held: float = 0.0
    sharers_teleport: float = 0.0


class ResidualState:
    """By slot."""

    def __init__(self, declared: RandomWalk, store: LiveStore, state: WorkerState) -> None:
        self.declared, self.store, self.state = declared, store, state
        self.partition = partition = state.partition
        self.journals = [
            Journal(np.zeros(partition.size, kind)) for kind in (float, float, float, float, bool)
        ]
        self.received, self.held, self.teleport, self.per_weight, self.is_sharer = self.journals
        """`per_weight` is 1 over the weight of all a vertex's out-edges, or 0 for a sink."""
        self.degrees = partition.out.degrees(np.arange(partition.size))
        """As loaded."""
        self.linked = np.flatnonzero(self.degrees)
        self._neighbor_sends_of_linked = _neighbor_sends(self.linked)
        self.sums = self._committed_sums = ResidualSums()
        self.chosen = NO_INDICES
        """The slots that the last run has left holding much for the edges that they have."""
        no_weights = Column.from_array(np.empty(0))
        self.corrections = Adjacency(Csr(np.zeros(1, np.int64), np.empty(0, np.int32), no_weights))
        self._replaced: list[tuple[Array, Rows]] = []

    def open(self, slots: Array, entries: LogEntries) -> None:
        """Weighs all slots, given all the entries about them."""
        out = self.partition.out
        weight = self.degrees[slots].astype(np.float64)
        if self.declared.weighted:
            rows = np.repeat(np.arange(len(out.base.offsets) - 1), np.diff(out.base.offsets))
            weight[:] = np.bincount(rows, self.weights(out.base.values), len(slots))
            _require_precision(weight, weight)
        updated = distinct(self.partition.slots_of(entries.sources))
        weight[updated] = self.correct(updated, entries)
        self.reweigh(slots, self.teleport_of(slots), weight)

    def grow(self) -> None:
        for journal in self.journals:
            journal.grow(self.partition.size)
        self.corrections.grow(self.partition.size)
        self.degrees = with_room(self.degrees, self.partition.size)

    def commit(self) -> None:
        self._committed_sums, self._replaced = self.sums, []
        for journal in self.journals:
            journal.commit()

    def roll_back(self) -> None:
        self.sums = self._committed_sums
        for journal in self.journals:
            journal.roll_back()
        while self._replaced:
            self.corrections.replace(*self._replaced.pop())

    def accounts(self) -> list[Array]:
        """The arrays of the `journals`, without their room to spare."""
        return [journal.array[: self.partition.size] for journal in self.journals]

    def credit(self, slots: Array, amounts: Array) -> Array:
        """Returns what they hold now."""
        received, before = self.received.array.take(slots), self.held.array.take(slots)
        self.received.put(slots, received + amounts, received)
        self.sums = self.sums._replace(received=self.sums.received + float(amounts.sum()))
        held: Array = before + amounts * self.is_sharer.array.take(slots)
        self.hold(slots, held, before)
        return held

    def hold(self, slots: Array, held: Array, before: Array) -> None:
        sums = self.sums
        self.held.put(slots, held, before)
        self.sums = sums._replace(
            held=sums.held + float(np.abs(held).sum() - np.abs(before).sum()),
            net_held=sums.net_held + float(held.sum() - before.sum()),
        )

    def reweigh(self, slots: Array, teleport: Array, weight: Array) -> None:
        before = self.teleport.array[slots][self.is_sharer.array[slots]].sum()
        growth = float(teleport[weight > 0].sum() - before)
        self.sums = self.sums._replace(sharers_teleport=self.sums.sharers_teleport + growth)
        self.teleport.put(slots, teleport)
        self.per_weight.put(slots, _reciprocal(weight))
        self.is_sharer.put(slots, weight > 0)

    def correct(self, slots: Array, entries: LogEntries | None) -> Array:
        """Makes the corrections that all the `entries` about these slots call for. Returns their weights."""
        indices, worker = self.partition.members[slots], self.partition.worker
        loaded = self.store.loaded_arcs(Direction.OUT, worker, indices)
        by_index = np.argsort(indices)

        def rows_of(sources: Array) -> Array:
            return by_index[indices.searchsorted(sources, sorter=by_index)]

        entries = entries or self.store.edges.at([])
        is_touched = is_mentioned(entries, loaded)
        old = loaded.at(is_touched)
        new = replay(self.store.edges, entries, old)
        old_rows, new_rows = rows_of(old.sources), rows_of(new.sources)
        old_weights, new_weights = self.weights(old.values), self.weights(new.values)
        if self.declared.weighted:  # Summed afresh, since subtracting would leave crumbs where 0 is due.
            kept = loaded.at(~is_touched)
            weight = np.bincount(rows_of(kept.sources), self.weights(kept.values), len(slots))
        else:
            weight = self.degrees[slots] - np.bincount(old_rows, minlength=len(slots))
        weight = weight + np.bincount(new_rows, new_weights, len(slots)).astype(np.float64)

        rows, weights = np.concatenate([old_rows, new_rows]), np.concatenate([-old_weights, new_weights])
        _require_precision(
            np.bincount(rows, np.abs(weights), len(slots)), weight, _reciprocal(self.per_weight.array[slots])
        )
        order, targets = stable_order(rows), np.concatenate([old.targets, new.targets])
        self._replaced.append((slots, self.corrections.read(slots)))
        degrees = np.bincount(rows, minlength=len(slots))
        self.corrections.replace(slots, Rows(degrees, targets[order], Column.from_array(weights[order])))
        return weight

    def teleport_of(self, slots: Array) -> Array:
        is_alive, chosen = self.store.is_alive(self.partition.members[slots]), self.declared.teleport
        if chosen is None:
            return is_alive.astype(np.float64)
        ids, total = self.partition.ids_in(slots), math.fsum(chosen.values())
        if gone := [id for id in itertools.compress(ids, ~is_alive) if id in chosen]:
            raise CannotRepair(f"vertex {gone[0]!r}, which walks teleport to, is absent")
        return np.array([chosen.get(id, 0) / total for id in ids], np.float64)

    def weights(self, values: Column) -> Array:
        if not (self.declared.weighted and len(values)):
            return np.ones(len(values))
        if values.layout in (FLOAT, INT):
            weights = values.numbers().astype(np.float64)
            if 0 <= weights.min() <= weights.max() < 1 / _LEAST_WEIGHT:
                return weights
        raise CannotRepair("an edge has a value that is no ordinary weight")

    def shared(self, slots: Array | None, amounts: Array) -> Iterator[Sends]:
        """The messages by which some slots, or all, share these amounts among their out-edges."""
        which = slice(self.partition.size) if slots is None else slots
        shares = amounts * self.per_weight.array[which]
        shares *= self.declared.damping
        senders, sent = (self.linked, shares.take(self.linked)) if slots is None else (slots, shares)
        if self.declared.weighted:
            for first, stop in chunks_of_runs(offsets_of(self.degrees[senders]), chunks.MESSAGES):
                rows = self.partition.out.read(senders[first:stop])
                yield along(rows, self.weights(rows.values), sent[first:stop])
        else:
            neighbor_sends = self._neighbor_sends_of_linked if slots is None else _neighbor_sends(slots)
            yield Sends(neighbor_sends, Column.from_array(sent), len(neighbor_sends))
        if self.corrections.num_edges:
            corrected = np.flatnonzero(self.corrections.begin[which] != self.corrections.end[which])
            rows = self.corrections.read(corrected if slots is None else slots[corrected])
            yield along(rows, rows.values.numbers(), shares[corrected])


def _neighbor_sends(slots: Array) -> Array:
    neighbor_sends: Array = all_neighbors(0, Direction.OUT) - 2 * slots
    return neighbor_sends


def _reciprocal(numbers: Array) -> Array:
    reciprocals: Array = np.divide(1, numbers, out=np.zeros(len(numbers)), where=numbers > 0)
    return reciprocals


def along(rows: Rows, weights: Array, shares: Array) -> Sends:
    amounts = np.repeat(shares, rows.degrees) * weights
    return Sends(rows.neighbors.astype(np.int64), Column.from_array(amounts))


def _require_precision(gross: Array, *weights: Array) -> None:
    for weight in weights:
        if ((weight > 0) & (weight < np.maximum(gross / _MOST_CANCELLATION, _LEAST_WEIGHT))).any():
            raise CannotRepair("the weights of a vertex's edges differ by too many orders of magnitude")

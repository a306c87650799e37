"""One worker's residual state, for the repair of a random walk.

`received` is a vertex's teleport weight plus what its in-edges have delivered. Its `residual` is the part of
that which it has not yet sent along its out-edges. A sink (`is_sender` is false) has no residual: its rank
would teleport, which scales all ranks equally, so the final division by the total covers it.

Rank is sent along the loaded edges, because the engine can pull along those. A vertex whose edges have been
updated also has *corrections*: negative edges that cancel its removed loaded edges, and its new edges.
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
    with_capacity,
)
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import Adjacency, Csr, Direction, Rows
from asyncgraph.live.incremental.repair import CannotRepair, Journal
from asyncgraph.live.store.log import LogEntries
from asyncgraph.live.store.replay import is_mentioned
from asyncgraph.live.store.store import LiveStore
from asyncgraph.repairs import RandomWalk
from asyncgraph.state.messages import Sends, all_neighbors
from asyncgraph.state.worker_state import WorkerState

_MOST_CANCELLATION = 1e6
"""If corrections are this many times the net weight, that weight is still accurate to ten digits."""
_LEAST_WEIGHT = 1e-280


class ResidualSums(NamedTuple):
    received: float = 0.0
    residual: float = 0.0  # The sum of the absolute values.
    net_residual: float = 0.0
    senders_teleport: float = 0.0


class ResidualState:
    """All arrays are indexed by slot."""

    def __init__(self, declared: RandomWalk, store: LiveStore, state: WorkerState) -> None:
        self.declared, self.store, self.worker_state = declared, store, state
        self.partition = partition = state.partition
        self.journals = [
            Journal(np.zeros(partition.size, kind)) for kind in (float, float, float, float, bool)
        ]
        self.received, self.residual, self.teleport, self.per_weight, self.is_sender = self.journals
        """`per_weight` is 1 over the total weight of a vertex's out-edges, or 0 for a sink."""
        self.degrees = partition.out.degrees(np.arange(partition.size))  # Of the loaded edges only.
        self.with_edges = np.flatnonzero(self.degrees)
        self._sweep_targets = _all_neighbors(self.with_edges)
        self.sums = self._committed_sums = ResidualSums()
        self.to_push = NO_INDICES
        """The slots that the last run left with a large residual per edge."""
        no_weights = Column.from_array(np.empty(0))
        self.corrections = Adjacency(Csr(np.zeros(1, np.int64), np.empty(0, np.int32), no_weights))
        self._known_corrected: Array | None = None
        self._replaced: list[tuple[Array, Rows]] = []

    def initialize(self, slots: Array, entries: LogEntries) -> None:
        """Computes the out-edge and teleport weights of all slots, given all their log entries."""
        out = self.partition.out
        weight = self.degrees[slots].astype(np.float64)
        if self.declared.weighted:
            rows = np.repeat(np.arange(len(out.base.offsets) - 1), np.diff(out.base.offsets))
            weight[:] = np.bincount(rows, self.weights(out.base.values), len(slots))
            _require_precision(weight, weight)
        updated = distinct(self.partition.slots_of(entries.sources))
        weight[updated] = self.set_corrections(updated, entries)
        self.set_weights(slots, self.teleport_of(slots), weight)

    def grow(self) -> None:
        for journal in self.journals:
            journal.grow(self.partition.size)
        self.corrections.grow(self.partition.size)
        self.degrees = with_capacity(self.degrees, self.partition.size)

    def commit(self) -> None:
        self._committed_sums, self._replaced = self.sums, []
        for journal in self.journals:
            journal.commit()

    def roll_back(self) -> None:
        self.sums = self._committed_sums
        for journal in self.journals:
            journal.roll_back()
        while self._replaced:
            self._correct(*self._replaced.pop())

    def arrays(self) -> list[Array]:
        """Returns the arrays of the `journals`, without their spare capacity."""
        return [journal.array[: self.partition.size] for journal in self.journals]

    def receive(self, slots: Array, amounts: Array) -> Array:
        """Adds the amounts to what these slots have received, and returns their new residuals."""
        received, before = self.received.array.take(slots), self.residual.array.take(slots)
        self.received.put(slots, received + amounts, received)
        self.sums = self.sums._replace(received=self.sums.received + float(amounts.sum()))
        residual: Array = before + amounts * self.is_sender.array.take(slots)
        self.set_residual(slots, residual, before)
        return residual

    def set_residual(self, slots: Array, residual: Array, before: Array) -> None:
        sums = self.sums
        self.residual.put(slots, residual, before)
        self.sums = sums._replace(
            residual=sums.residual + float(np.abs(residual).sum() - np.abs(before).sum()),
            net_residual=sums.net_residual + float(residual.sum() - before.sum()),
        )

    def set_weights(self, slots: Array, teleport: Array, weight: Array) -> None:
        before = self.teleport.array[slots][self.is_sender.array[slots]].sum()
        growth = float(teleport[weight > 0].sum() - before)
        self.sums = self.sums._replace(senders_teleport=self.sums.senders_teleport + growth)
        self.teleport.put(slots, teleport)
        self.per_weight.put(slots, _reciprocal(weight))
        self.is_sender.put(slots, weight > 0)

    def set_corrections(self, slots: Array, entries: LogEntries | None) -> Array:
        """Rebuilds these slots' corrections from all their `entries`. Returns their out-edge weights."""
        indices, worker = self.partition.members[slots], self.partition.worker
        loaded = self.store.loaded_arcs(Direction.OUT, worker, indices)
        by_index = np.argsort(indices)

        def rows_of(sources: Array) -> Array:
            return by_index[indices.searchsorted(sources, sorter=by_index)]

        entries = entries or self.store.edges.at([])
        is_touched = is_mentioned(entries, loaded)
        old = loaded.at(is_touched)
        new = self.store.replay(entries, old)
        old_rows, new_rows = rows_of(old.sources), rows_of(new.sources)
        old_weights, new_weights = self.weights(old.values), self.weights(new.values)
        if self.declared.weighted:  # Sum again, since subtracting could leave a rounding error in place of 0.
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
        self._correct(slots, Rows(degrees, targets[order], Column.from_array(weights[order])))
        return weight

    def teleport_of(self, slots: Array) -> Array:
        is_alive, teleport = self.store.is_alive(self.partition.members[slots]), self.declared.teleport
        if teleport is None:
            return is_alive.astype(np.float64)
        ids, total = self.partition.ids_in(slots), math.fsum(teleport.values())
        if gone := [id for id in itertools.compress(ids, ~is_alive) if id in teleport]:
            raise CannotRepair(f"vertex {gone[0]!r}, which walks teleport to, is absent")
        return np.array([teleport.get(id, 0) / total for id in ids], np.float64)

    def weights(self, values: Column) -> Array:
        if not (self.declared.weighted and len(values)):
            return np.ones(len(values))
        if values.layout in (FLOAT, INT):
            weights = values.numbers().astype(np.float64)
            if 0 <= weights.min() <= weights.max() < 1 / _LEAST_WEIGHT:
                return weights
        raise CannotRepair("an edge has a value that is no ordinary weight")

    def distribute(self, slots: Array | None, amounts: Array) -> Iterator[Sends]:
        """Yields the messages that divide these amounts among the out-edges of `slots` (None for all)."""
        which = slice(self.partition.size) if slots is None else slots
        unit_amounts = amounts * self.per_weight.array[which]
        unit_amounts *= self.declared.damping
        senders = self.with_edges if slots is None else slots
        sent = unit_amounts.take(senders) if slots is None else unit_amounts
        if self.declared.weighted:
            for first, stop in chunks_of_runs(offsets_of(self.degrees[senders]), chunks.MESSAGES):
                rows = self.partition.out.read(senders[first:stop])
                yield send_along(rows, self.weights(rows.values), sent[first:stop])
        else:
            targets = self._sweep_targets if slots is None else _all_neighbors(slots)
            yield Sends(targets, Column.from_array(sent), len(targets))
        if self.corrections.num_edges:
            corrected = (
                self._corrected() if slots is None else np.flatnonzero(self.corrections.degrees(slots))
            )
            rows = self.corrections.read(corrected if slots is None else slots[corrected])
            yield send_along(rows, rows.values.numbers(), unit_amounts[corrected])

    def _corrected(self) -> Array:
        """Returns the slots that have corrections. Every sweep of a repair needs them."""
        if self._known_corrected is None:
            moved = self.corrections.moved_slots()
            self._known_corrected = moved[self.corrections.degrees(moved) > 0]
        return self._known_corrected

    def _correct(self, slots: Array, rows: Rows) -> None:
        self.corrections.replace(slots, rows)
        self._known_corrected = None


def _all_neighbors(slots: Array) -> Array:
    targets: Array = all_neighbors(0, Direction.OUT) - 2 * slots
    return targets


def _reciprocal(numbers: Array) -> Array:
    reciprocals: Array = np.divide(1, numbers, out=np.zeros(len(numbers)), where=numbers > 0)
    return reciprocals


def send_along(rows: Rows, weights: Array, unit_amounts: Array) -> Sends:
    amounts = np.repeat(unit_amounts, rows.degrees) * weights
    return Sends(rows.neighbors.astype(np.int64), Column.from_array(amounts))


def _require_precision(gross: Array, *weights: Array) -> None:
    for weight in weights:
        if ((weight > 0) & (weight < np.maximum(gross / _MOST_CANCELLATION, _LEAST_WEIGHT))).any():
            raise CannotRepair("the weights of a vertex's edges differ by too many orders of magnitude")

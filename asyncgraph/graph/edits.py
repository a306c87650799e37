"""Applies edits to the out-edges of a partition, and mirrors them in the in-edges of others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array, distinct, ranges, runs
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.graph.adjacency import Adjacency, Rows, pair_keys
from asyncgraph.graph.partition import Partition

KEPT, CHANGED, REMOVED = range(3)


class Edits(NamedTuple):
    """Every edge of the edited rows, grouped by row, each marked as `KEPT`, `CHANGED` or `REMOVED`."""

    slots: Array
    neighbors: Array
    statuses: Array
    values: Column

    @classmethod
    def concat(cls, parts: Sequence[Edits]) -> Edits:
        slots, neighbors, statuses, values = zip(*parts, strict=True)
        join = np.concatenate
        return cls(join(slots), join(neighbors), join(statuses), Column.concat_edges(values))


class InEdgeEdits(NamedTuple):
    """Edits to in-edges: remove all edges of the `cut` (target, source) pairs, then add those in `joined`."""

    cut: Array
    joined: Array
    values: Column
    are_removed: Array
    """For each of `cut`. A removal takes all edges of a pair. Otherwise they come back first in `joined`."""

    def then(self, later: InEdgeEdits) -> InEdgeEdits:
        """Returns edits that have the effect of these and then the `later` ones."""
        stays = ~np.isin(pair_keys(*self.joined.T), pair_keys(*later.cut.T))
        return InEdgeEdits(
            np.concatenate([self.cut, later.cut]),
            np.concatenate([self.joined[stays], later.joined]),
            Column.concat_edges([self.values[stays], later.values]),
            np.concatenate([self.are_removed, later.are_removed]),
        )


def real_edits(partition: Partition, edits: Edits) -> Edits:
    """Leaves out what has changed nothing. The modes log that differently, and edited rows combine first."""
    slots, offsets = runs(edits.slots)
    statuses = edits.statuses.copy()
    loaded = ranges(offsets[:-1], partition.out.degrees(slots))
    if (statuses[loaded] == CHANGED).any():
        old, new = partition.out.read(slots).values, edits.values[loaded]
        if old.layout == new.layout and not old.layout.spans:
            is_same = (old.rows == new.rows).all(axis=1)
            statuses[loaded[is_same & (statuses[loaded] == CHANGED)]] = KEPT
    is_real = np.logical_or.reduceat(statuses != KEPT, offsets[:-1])
    if is_real.all():
        return edits._replace(statuses=statuses)
    at = np.flatnonzero(np.repeat(is_real, np.diff(offsets)))
    return Edits(edits.slots[at], edits.neighbors[at], statuses[at], edits.values[at])


def apply_edits(partition: Partition, edits: Edits) -> None:
    stays = edits.statuses != REMOVED
    slots, offsets = runs(edits.slots)
    degrees = np.add.reduceat(stays, offsets[:-1], dtype=np.int64)
    origins = None
    if (old_origins := partition.out.origins(slots)) is not None:
        origins = np.full(len(stays), NO_ROW)
        origins[ranges(offsets[:-1], partition.out.degrees(slots))] = old_origins
        origins = origins[stays]
    partition.out.replace(slots, Rows(degrees, edits.neighbors[stays], edits.values[stays]), origins)


def in_edge_edits_of(partition: Partition, edits: Edits) -> InEdgeEdits:
    pairs = np.column_stack([edits.neighbors, partition.members[edits.slots]])
    keys, differs = pair_keys(edits.slots, edits.neighbors), edits.statuses != KEPT
    joined = np.isin(keys, keys[differs]) & (edits.statuses != REMOVED)
    return InEdgeEdits(
        pairs[differs], pairs[joined], edits.values[joined], edits.statuses[differs] == REMOVED
    )


def apply_in_edge_edits(partition: Partition, in_edge_edits: InEdgeEdits) -> None:
    """Edits the in-edges, keeping each row sorted by source id whatever the number of workers."""
    assert partition.into is not None
    cut_slots = partition.slots_of(in_edge_edits.cut[:, 0])
    touched = distinct(cut_slots)
    old = partition.into.read(touched)
    old_slots = np.repeat(touched, old.degrees)
    old_keys, cut_keys = pair_keys(old_slots, old.neighbors), pair_keys(cut_slots, in_edge_edits.cut[:, 1])
    stays = ~np.isin(old_keys, cut_keys)

    slots = np.concatenate([old_slots[stays], partition.slots_of(in_edge_edits.joined[:, 0])])
    sources = np.concatenate([old.neighbors[stays], in_edge_edits.joined[:, 1]])
    values = Column.concat_edges([old.values[stays], in_edge_edits.values])
    order = np.lexsort([partition.id_map.ranks(sources), slots])
    degrees = np.bincount(touched.searchsorted(slots), minlength=len(touched))
    if (origins := partition.into.origins(touched)) is not None:
        is_kept = ~np.isin(old_keys, cut_keys[in_edge_edits.are_removed])
        origins = _inherited(old_keys[is_kept], origins[is_kept], pair_keys(slots, sources)[order])
    partition.into.replace(touched, Rows(degrees, sources[order], values[order]), origins)


def origins_by_ends(edges: Adjacency, slots: Array, rows: Rows) -> Array | None:
    """Infers the origins of `rows`, which are to replace these. An edge that was added again seems kept."""
    if (old_origins := edges.origins(slots)) is None:
        return None
    old_keys, keys = (
        pair_keys(np.repeat(slots, own.degrees), own.neighbors) for own in (edges.read(slots), rows)
    )
    order, origins = np.argsort(keys, kind="stable"), np.empty(len(keys), np.int64)
    origins[order] = _inherited(old_keys, old_origins, keys[order])
    return origins


def _inherited(old_keys: Array, old_origins: Array, keys: Array) -> Array:
    """The n-th edge of a pair gets the origin of that pair's n-th old edge. A pair's edges are adjacent."""
    order, (_, offsets) = np.argsort(old_keys, kind="stable"), runs(keys)
    nth = np.arange(len(keys)) - np.repeat(offsets[:-1], np.diff(offsets))
    at, stop = old_keys[order].searchsorted(keys) + nth, old_keys[order].searchsorted(keys, "right")
    origins: Array = np.append(old_origins[order], NO_ROW)[np.where(at < stop, at, -1)]
    return origins

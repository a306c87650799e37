"""The edges of one partition in one direction: immutable CSR arrays, and an overlay of edited rows."""

from __future__ import annotations

import copy
import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, offsets_of, ranges, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties

_LONG_ROW = 512  # Rows of this length are faster to copy one by one than to index all at once.


class Csr(NamedTuple):
    offsets: Array
    neighbors: Array
    values: Column
    properties: Properties = NO_PROPERTIES

    def properties_at(self, origins: Array | None) -> Properties:
        """Returns an array for every name, at a cost that follows `origins`. Those may be `NO_ROW`."""
        if origins is None or not self.properties.follows_values:
            return self.properties if origins is None else self.properties[origins].trimmed()
        is_loaded = origins != NO_ROW
        loaded = self.properties[origins[is_loaded]].apart_from(self.values[origins[is_loaded]])
        return (
            loaded if is_loaded.all() else loaded[np.where(is_loaded, is_loaded.cumsum() - 1, NO_ROW)]
        ).trimmed()


class Rows(NamedTuple):
    """The edges of some vertices, concatenated in the order of the vertices."""

    degrees: Array
    neighbors: Array
    values: Column


class Adjacency:
    """A row of edges for each slot. Editing a row moves the whole row to the overlay.

    Positions below `split` are in the base arrays, and the rest are in the overlay. The overlay holds no
    properties, since a job cannot change them, but each edge's *origin*: its position in the base arrays.
    """

    def __init__(self, base: Csr) -> None:
        self.base = base
        self.split = len(base.neighbors)
        self.begin = base.offsets[:-1]
        self.end = base.offsets[1:]
        self.extra_neighbors: Array = np.empty(0, np.int32)
        self.extra_values = Buffer(base.values.layout)
        self.keeps_origins = bool(base.properties.types) or base.properties.is_value_in_doubt
        self.extra_origins = NO_INDICES
        """`NO_ROW` for an added edge."""
        self.is_edited = False
        self.num_edges = self.split
        self._loaded_degrees = np.diff(base.offsets).astype(np.int32 if self.split < 2**31 else np.int64)
        self._is_shared = True
        self._live_extra = 0

    def fork(self) -> Adjacency:
        """Returns a copy that shares its arrays with this one until the copy is edited."""
        clone = copy.copy(self)
        clone._is_shared = True
        return clone

    def degrees(self, slots: Array) -> Array:
        if not self.is_edited:
            return self._loaded_degrees.take(slots)
        degrees: Array = self.end.take(slots) - self.begin.take(slots)
        return degrees

    def read(self, slots: Array) -> Rows:
        degrees = self.degrees(slots)
        if len(slots) and degrees.sum() >= _LONG_ROW * (len(slots) - 1):
            neighbors, values = zip(*map(self.row, slots.tolist()), strict=True)
            return Rows(degrees, np.concatenate(neighbors), Column.concat_edges(values))
        positions = ranges(self.begin[slots], degrees)
        if not self.extra_values.size:
            return Rows(degrees, self.base.neighbors[positions], self.base.values[positions])
        in_overlay = positions >= self.split
        base, extra = positions[~in_overlay], positions[in_overlay] - self.split
        joined = np.concatenate([self.base.neighbors[base], self.extra_neighbors[extra]])
        column = Column.concat_edges([self.base.values[base], self.extra_values.column()[extra]])
        order = np.where(in_overlay, len(base) + np.cumsum(in_overlay), np.cumsum(~in_overlay)) - 1
        return Rows(degrees, joined[order], column[order])

    def neighbors(self, slots: Array) -> Array:
        """Returns `read(slots).neighbors`, without reading the values if possible."""
        if self.extra_values.size:
            return self.read(slots).neighbors
        return self.base.neighbors.take(ranges(self.begin.take(slots), self.degrees(slots)))

    def origins(self, slots: Array) -> Array | None:
        """Returns the origins of the edges that `read` gives, or None if there are no properties."""
        if not self.keeps_origins:
            return None
        positions = ranges(self.begin.take(slots), self.degrees(slots))
        moved = np.flatnonzero(positions >= self.split)
        positions[moved] = self.extra_origins.take(positions[moved] - self.split)
        return positions

    def row_origins(self, slot: int) -> Sequence[int]:
        """Like `origins` for one row, at a cost that does not grow with it."""
        begin, end = self.begin.item(slot), self.end.item(slot)
        if begin < self.split or not self.keeps_origins:
            return range(begin, end)
        return self.extra_origins.data[begin - self.split : end - self.split]

    @property
    def properties(self) -> Properties:
        """With an array for every name, by origin."""
        return self.base.properties.apart_from(self.base.values)

    def row(self, slot: int) -> tuple[Array, Column]:
        begin, end = self.begin.item(slot), self.end.item(slot)
        if begin < self.split:
            return self.base.neighbors[begin:end], self.base.values[begin:end]
        span = slice(begin - self.split, end - self.split)
        return self.extra_neighbors[span], self.extra_values.column()[span]

    def listed_row(self, slot: int) -> tuple[Array, list[Any]]:
        """Like `row`, with the values as a list. It avoids a `Column`, which costs as much as 20 edges."""
        begin, end = self.begin.item(slot), self.end.item(slot)
        if begin < self.split:
            return self.base.neighbors[begin:end], self.base.values.between(begin, end)
        neighbors, values = self.row(slot)
        return neighbors, values.tolist()

    def row_neighbors(self, slot: int) -> Array:
        """Like `row`, without the values."""
        begin, end = self.begin.item(slot), self.end.item(slot)
        if begin < self.split:
            return self.base.neighbors[begin:end]
        return self.extra_neighbors[begin - self.split : end - self.split]

    def holds_objects(self) -> bool:
        """Whether any edge value may be mutable, such as a list."""
        return bool(self.base.values.layout.spans or self.extra_values.layout.spans)

    def moved_slots(self) -> Array:
        """Returns the slots whose rows are in the overlay. Some empty, unedited rows may be included."""
        return np.flatnonzero(self.begin >= self.split)

    def grow(self, slots: int) -> None:
        """Makes empty rows for new slots."""
        self._unshare()
        self.begin, self.end = with_capacity(self.begin, slots), with_capacity(self.end, slots)

    def replace(self, slots: Array, rows: Rows, origins: Array | None = None) -> None:
        """Replaces the rows of `slots`, which must be distinct. Without `origins`, all the edges are new."""
        self._unshare()
        if rows.values.layout == FLOAT and len(rows.values):
            self.use_floats()
        if self.base.values.layout == FLOAT:
            rows = rows._replace(values=rows.values.as_floats())
        old_degrees, start = self.degrees(slots), self.extra_values.size
        self.num_edges += len(rows.neighbors) - int(old_degrees.sum())
        self._live_extra += len(rows.neighbors) - int(old_degrees[self.begin[slots] >= self.split].sum())
        self.extra_values.extend(rows.values)
        self.extra_neighbors = with_capacity(self.extra_neighbors, self.extra_values.size)
        self.extra_neighbors[start : self.extra_values.size] = rows.neighbors
        if self.keeps_origins:
            self.extra_origins = with_capacity(self.extra_origins, self.extra_values.size)
            self.extra_origins[start : self.extra_values.size] = NO_ROW if origins is None else origins
        offsets = self.split + start + offsets_of(rows.degrees)
        self.begin[slots], self.end[slots] = offsets[:-1], offsets[1:]
        if self.extra_values.size > 2 * self._live_extra + len(self.begin):
            self._drop_dead_rows()

    def use_floats(self) -> None:
        """Converts integer edge values to floats, if that is exact."""
        if self.base.values.layout == INT:
            self.base = self.base._replace(values=self.base.values.as_floats())
        if self.extra_values.layout == INT:
            self.extra_values = Buffer.copy_of(self.extra_values.column().as_floats())

    def _unshare(self) -> None:
        if self._is_shared:
            self.begin, self.end = self.begin.copy(), self.end.copy()
            self.extra_neighbors, self.extra_origins = self.extra_neighbors.copy(), self.extra_origins.copy()
            self.extra_values = Buffer.copy_of(self.extra_values.column())
            self._is_shared = False
            self.is_edited = True

    def _drop_dead_rows(self) -> None:
        moved = self.moved_slots()
        rows, origins = self.read(moved), self.origins(moved)
        self.extra_origins = NO_INDICES if origins is None else origins
        self.extra_neighbors, self.extra_values = rows.neighbors, Buffer.copy_of(rows.values)
        offsets = self.split + offsets_of(rows.degrees)
        self.begin[moved], self.end[moved] = offsets[:-1], offsets[1:]


def pair_keys(slots: Array, neighbors: Array) -> Array:
    keys: Array = np.left_shift(slots, 32, dtype=np.int64) | neighbors
    return keys


class Direction(enum.IntEnum):
    OUT = 0
    IN = 1

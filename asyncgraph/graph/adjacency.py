"""The edges of one partition in one direction: immutable CSR arrays, and an overlay of edited rows."""

from __future__ import annotations

import copy
import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, chunks_of_runs, offsets_of, ranges, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties
from asyncgraph.columns.tip import Tip
from asyncgraph.concurrency import chunks
from asyncgraph.graph.row_bounds import RowBounds

_LONG_ROW = 512  # Rows of this length are faster to copy one by one than to index all at once.


class Csr(NamedTuple):
    offsets: Array
    neighbors: Array
    values: Column
    properties: Properties = NO_PROPERTIES

    def properties_at(self, origins: Array | None) -> Properties:
        """Returns an array for every name, at a cost that follows `origins`. Those may be `NO_ROW`."""
        if origins is None:
            return self.properties
        if not self.properties.follows_values:
            return self.properties[origins].trimmed()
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

    Forks share the overlay. Edits only append to it, so they cost what they change, and reach no other fork.
    """

    def __init__(self, base: Csr) -> None:
        self.base = base
        self.split = len(base.neighbors)
        self.table = RowBounds(base.offsets)
        self.extra_neighbors: Array = np.empty(0, np.int32)
        self.extra_values = Buffer(base.values.layout)
        self.keeps_origins = bool(base.properties.types) or base.properties.is_value_in_doubt
        self.extra_origins = NO_INDICES
        """`NO_ROW` for an added edge."""
        self.is_edited = False
        self.num_edges = self.split
        self.num_moved_edges = 0
        self._loaded_degrees = np.diff(base.offsets).astype(np.int32 if self.split < 2**31 else np.int64)
        self._is_shared = True
        self._tip = Tip()

    def fork(self) -> Adjacency:
        """Returns a copy, at a constant cost."""
        self._is_shared = True
        return copy.copy(self)

    def is_same_as(self, origin: Adjacency) -> bool:
        """Whether this fork has not been changed."""
        return self.table is origin.table and self.base is origin.base

    @property
    def pages(self) -> Array:
        return self.table.pages

    @property
    def bounds(self) -> Array:
        return self.table.bounds

    def degrees(self, slots: Array) -> Array:
        if not self.is_edited:
            return self._loaded_degrees.take(slots)
        return self._extents(slots)[1]

    def degree(self, slot: int) -> int:
        begin, end = self.table.at(slot)
        return end - begin

    def are_moved(self, slots: Array) -> Array:
        """Whether each row is in the overlay. An empty row may seem to be, though it is not edited."""
        return self.table.of(slots)[0] >= self.split

    def read(self, slots: Array) -> Rows:
        begins, degrees = self._extents(slots)
        if len(slots) and degrees.sum() >= _LONG_ROW * (len(slots) - 1):
            neighbors, values = zip(*map(self.row, slots.tolist()), strict=True)
            return Rows(degrees, np.concatenate(neighbors), Column.concat_edges(values))
        positions = ranges(begins, degrees)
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
        return self.base.neighbors.take(ranges(*self._extents(slots)))

    def origins(self, slots: Array) -> Array | None:
        """Returns the origins of the edges that `read` gives, or None if there are no properties."""
        if not self.keeps_origins:
            return None
        positions = ranges(*self._extents(slots))
        moved = np.flatnonzero(positions >= self.split)
        positions[moved] = self.extra_origins.take(positions[moved] - self.split)
        return positions

    def row_origins(self, slot: int) -> Sequence[int]:
        """Like `origins` for one row, at a cost that does not grow with it."""
        begin, end = self.table.at(slot)
        if begin < self.split or not self.keeps_origins:
            return range(begin, end)
        return self.extra_origins.data[begin - self.split : end - self.split]

    @property
    def properties(self) -> Properties:
        """With an array for every name, by origin."""
        return self.base.properties.apart_from(self.base.values)

    def row(self, slot: int) -> tuple[Array, Column]:
        begin, end = self.table.at(slot)
        if begin < self.split:
            return self.base.neighbors[begin:end], self.base.values[begin:end]
        span = slice(begin - self.split, end - self.split)
        return self.extra_neighbors[span], self.extra_values.column()[span]

    def listed_row(self, slot: int) -> tuple[Array, list[Any]]:
        """Like `row`, with the values as a list. It avoids a `Column`, which costs as much as 20 edges."""
        begin, end = self.table.at(slot)
        if begin < self.split:
            return self.base.neighbors[begin:end], self.base.values.between(begin, end)
        neighbors, values = self.row(slot)
        return neighbors, values.tolist()

    def row_neighbors(self, slot: int) -> Array:
        """Like `row`, without the values."""
        begin, end = self.table.at(slot)
        if begin < self.split:
            return self.base.neighbors[begin:end]
        return self.extra_neighbors[begin - self.split : end - self.split]

    def holds_objects(self) -> bool:
        """Whether any edge value may be mutable, such as a list."""
        return bool(self.base.values.layout.spans or self.extra_values.layout.spans)

    def moved_slots(self) -> Array:
        """Returns the slots whose rows are in the overlay. Some empty, unedited rows may be included."""
        slots = self.table.edited_slots()
        return slots[self.are_moved(slots)]

    def grow(self, slots: int) -> None:
        """Makes empty rows for new slots."""
        if slots > self.table.size:
            self._unshare()
            self.table.grow(slots)

    def replace(self, slots: Array, rows: Rows, origins: Array | None = None) -> None:
        """Replaces the rows of `slots`, which must be distinct. Without `origins`, all the edges are new."""
        self.make_room(len(rows.neighbors), 0)
        if rows.values.layout == FLOAT and len(rows.values):
            self.use_floats()
        if self.base.values.layout == FLOAT:
            rows = rows._replace(values=rows.values.as_floats())
        offsets = self._append(rows, origins)
        old_begins, old_degrees = self._extents(slots)
        self.num_edges += len(rows.neighbors) - int(old_degrees.sum())
        self.num_moved_edges += len(rows.neighbors) - int(old_degrees[old_begins >= self.split].sum())
        self.table.put(slots, offsets[:-1], offsets[1:])

    def has_room(self, edges: int, rows: int) -> bool:
        """Whether so many can be written without copying the overlay."""
        fits = self.extra_values.size + edges <= len(self.extra_neighbors) and self.table.has_room(rows)
        return fits and bool(self._tip) and not self._is_mostly_dead()

    def make_room(self, edges: int, rows: int) -> None:
        """Lets the caller write so many edges past the end of the overlay, and then call `move_row`."""
        self._unshare()
        if self._is_mostly_dead():
            self._drop_dead_rows()
        self._reserve(self.extra_values.size + edges)
        self.table.make_room(rows)

    def move_row(self, slot: int, old: tuple[int, int], new: tuple[int, int]) -> None:
        """Points a slot at a row that has been written to the overlay. The pairs are the row's bounds."""
        degree, old_degree = new[1] - new[0], old[1] - old[0]
        self.num_edges += degree - old_degree
        self.num_moved_edges += degree - old_degree if old[0] >= self.split else degree
        self.table.put_one(slot, *new)

    def use_floats(self) -> None:
        """Converts integer edge values to floats, if that is exact."""
        if self.base.values.layout == INT:
            self.base = self.base._replace(values=self.base.values.as_floats())
        if self.extra_values.layout == INT:
            self.extra_values = Buffer.copy_of(self.extra_values.column().as_floats())

    def _extents(self, slots: Array) -> tuple[Array, Array]:
        """Returns where the rows begin, and their degrees."""
        if not self.is_edited:
            return self.base.offsets.take(slots), self._loaded_degrees.take(slots)
        begins, ends = self.table.of(slots)
        return begins, ends - begins

    def _unshare(self) -> None:
        if self._is_shared:
            is_at_tip, self._tip = self._tip.take(), Tip()
            self._is_shared, self.is_edited = False, True
            self.table = self.table.copy(is_at_tip=is_at_tip)
            if is_at_tip:
                self.extra_values = self.extra_values.continued()
            else:
                self._drop_dead_rows()

    def _reserve(self, size: int) -> None:
        self.extra_neighbors = with_capacity(self.extra_neighbors, size)
        self.extra_values.rows = with_capacity(self.extra_values.rows, size)
        if self.keeps_origins:
            self.extra_origins = with_capacity(self.extra_origins, size)

    def _append(self, rows: Rows, origins: Array | None) -> Array:
        """Returns the offsets of the rows. There must be room for them."""
        start = self.extra_values.size
        self.extra_values.extend(rows.values)
        self.extra_neighbors[start : self.extra_values.size] = rows.neighbors
        if self.keeps_origins:
            self.extra_origins[start : self.extra_values.size] = NO_ROW if origins is None else origins
        return self.split + start + offsets_of(rows.degrees)

    def _is_mostly_dead(self) -> bool:
        return self.extra_values.size > 2 * self.num_moved_edges + self.table.size

    def _drop_dead_rows(self) -> None:
        """Copies the moved rows to a new overlay."""
        neighbors, values, origins = self.extra_neighbors, self.extra_values.column(), self.extra_origins
        self.extra_neighbors, self.extra_origins = np.empty(0, np.int32), NO_INDICES
        self.extra_values = Buffer(values.layout, values.heap.codebook)
        self._reserve(2 * self.num_moved_edges)
        begins, degrees = self._extents(moved := self.moved_slots())
        for first, stop in chunks_of_runs(offsets_of(degrees), chunks.MESSAGES):
            at = ranges(begins[first:stop] - self.split, degrees[first:stop])
            rows = Rows(degrees[first:stop], neighbors.take(at), values[at])
            offsets = self._append(rows, origins.take(at) if self.keeps_origins else None)
            self.table.put(moved[first:stop], offsets[:-1], offsets[1:])


def pair_keys(slots: Array, neighbors: Array) -> Array:
    keys: Array = np.left_shift(slots, 32, dtype=np.int64) | neighbors
    return keys


class Direction(enum.IntEnum):
    OUT = 0
    IN = 1

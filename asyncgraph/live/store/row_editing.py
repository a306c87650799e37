"""Applies a few log entries to an overlay, one row at a time.

It gives the same rows as `replay.py`, which is faster for many entries. But that has a high fixed cost, and
does much for each edge of a row. Here a row is copied once, which matters because most updates touch a hub.
"""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT, NOTHING, LayoutError
from asyncgraph.columns.narrow import Narrow
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.live.store.log import ADD, REMOVE

RowEntries: TypeAlias = dict[int, list[tuple[int, int, Any]]]
"""By slot: the kind, the neighbor and the value of each entry."""

_SHORT_ROW = 32  # Python searches it faster than NumPy.
_HUB = 256
_SLACK = -1
"""As a neighbor, it marks the room after a hub's row. Added edges go there, where no older version reads."""


def fitted(values: list[Any], edges: Adjacency) -> list[Any] | None:
    """Returns the values as these edges store them, or None if that takes more than writing a number."""
    layout = edges.base.values.layout
    if layout not in (FLOAT, INT, NOTHING) or layout != edges.extra_values.layout:
        return None
    values = list(map(FLOAT.adopt, values)) if layout == FLOAT and bool not in map(type, values) else values
    try:
        Column.exactly(values, layout)
    except LayoutError:
        return None
    return values


def room_for(degree: int, entries: int) -> int:
    """Returns the most that editing a row adds to the overlay."""
    return degree + entries + _slack_for(degree + entries)


class RowEditor:
    def __init__(self, edges: Adjacency, order: Callable[[int], Any] | None) -> None:
        """The overlay must have room. With an `order`, rows stay sorted by that key of the neighbor."""
        self._edges, self._order = edges, order
        base, layout = edges.base, edges.extra_values.layout
        self._loaded = [base.neighbors]
        self._columns = [edges.extra_neighbors]
        if layout != NOTHING:
            self._loaded.append(_numbers(base.values))
            self._columns.append(Column(layout, edges.extra_values.rows).numbers())
        if edges.keeps_origins:
            self._columns.append(edges.extra_origins)
        self._has_values = layout != NOTHING
        self._views: list[Any] = [column.data for column in self._columns]
        """They are several times as fast as the arrays for a few items, and never release the GIL."""

    def apply(self, entries: RowEntries) -> None:
        edges, split = self._edges, self._edges.split
        for slot, own in entries.items():
            begin, end = old = edges.table.at(slot)
            begin, end = self._edit(begin - split, end - split, own)
            edges.move_row(slot, old, (begin + split, end + split))

    def _edit(self, begin: int, end: int, entries: list[tuple[int, int, Any]]) -> tuple[int, int]:
        """Returns the new bounds of the row. All bounds count from the start of the overlay."""
        is_in_place = end - begin >= _HUB and self._fits_in_slack(begin, end, entries)
        if not is_in_place:
            begin, end = self._copy(begin, end)
        for kind, neighbor, value in entries:
            if kind == ADD:
                self._insert(self._place_of(neighbor, begin, end), end, neighbor, value)
                end += 1
            elif kind == REMOVE:
                end = self._remove(self._find(neighbor, begin, end), end)
            elif self._has_values:
                for at in self._find(neighbor, begin, end):
                    self._views[1][at] = value
        if not is_in_place:
            self._edges.extra_values.size = end + (slack := _slack_for(end - begin))
            if slack:
                self._columns[0][end : end + slack] = _SLACK
        return begin, end

    def _fits_in_slack(self, begin: int, end: int, entries: list[tuple[int, int, Any]]) -> bool:
        neighbors, stop = self._columns[0], end + len(entries)
        if begin < 0 or stop > self._edges.extra_values.size:
            return False
        if any(kind != ADD for kind, _, _ in entries) or (neighbors[end:stop] != _SLACK).any():
            return False
        order = self._order
        return not order or min(order(added) for _, added, _ in entries) >= order(neighbors.item(end - 1))

    def _copy(self, begin: int, end: int) -> tuple[int, int]:
        """Copies a row to the end of the overlay, where no other version reads."""
        split, start = self._edges.split, self._edges.extra_values.size
        stop = start + end - begin
        if begin >= 0:
            for view in self._views:
                view[start:stop] = view[begin:end]
        else:
            for column, loaded in zip(self._columns, self._loaded, strict=False):
                column[start:stop] = loaded[split + begin : split + end]
            if self._edges.keeps_origins:
                self._columns[-1][start:stop] = np.arange(split + begin, split + end)
        return start, stop

    def _find(self, neighbor: int, begin: int, end: int) -> list[int]:
        if end - begin > _SHORT_ROW:
            found: list[int] = ((self._columns[0][begin:end] == neighbor).nonzero()[0] + begin).tolist()
            return found
        return [at for at, other in enumerate(self._views[0][begin:end], begin) if other == neighbor]

    def _place_of(self, neighbor: int, begin: int, end: int) -> int:
        if not self._order:
            return end
        return bisect.bisect_right(self._views[0], self._order(neighbor), begin, end, key=self._order)

    def _insert(self, at: int, end: int, neighbor: int, value: Any) -> None:
        fields = (neighbor, value, NO_ROW) if self._has_values else (neighbor, NO_ROW)
        for view, field in zip(self._views, fields, strict=False):
            if at < end:
                view[at + 1 : end + 1] = view[at:end]
            view[at] = field

    def _remove(self, positions: list[int], end: int) -> int:
        """Returns the new end of the row."""
        for gone, (at, stop) in enumerate(itertools.pairwise([*positions, end]), 1):
            for view in self._views:
                view[at + 1 - gone : stop - gone] = view[at + 1 : stop]
        return end - len(positions)


def _slack_for(degree: int) -> int:
    return degree // 8 if degree >= _HUB else 0


def _numbers(values: Column) -> Array:
    return values.singles if isinstance(values, Narrow) else values.numbers()

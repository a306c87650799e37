"""Applies a few log entries to an overlay, one row at a time.

It gives the same rows as `replay.py`, which is faster for many entries. But that has a high fixed cost, and
does much for each edge of a row. Here a row is copied once, which matters because most updates touch a hub.
"""

from __future__ import annotations

import bisect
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

    def apply(self, entries: RowEntries) -> None:
        bounds = np.array([self._edit(slot, own) for slot, own in entries.items()]) + self._edges.split
        self._edges.move(np.array(list(entries)), bounds[:, 0], bounds[:, 1])

    def _edit(self, slot: int, entries: list[tuple[int, int, Any]]) -> tuple[int, int]:
        """Returns the new bounds of the row, within the overlay."""
        edges, neighbors = self._edges, self._columns[0]
        begin, end = edges.table.at(slot)
        is_in_place = self._fits_in_slack(begin - edges.split, end - edges.split, entries)
        begin, end = (begin - edges.split, end - edges.split) if is_in_place else self._copy(begin, end)
        for kind, neighbor, value in entries:
            if kind == ADD:
                self._insert(self._place_of(neighbor, begin, end), end, neighbor, value)
                end += 1
            elif kind == REMOVE:
                for at in (neighbors[begin:end] == neighbor).nonzero()[0][:1].tolist():
                    end = self._remove(begin + at, end, neighbor)
            elif self._has_values:
                self._columns[1][begin:end][neighbors[begin:end] == neighbor] = value
        if not is_in_place:
            edges.extra_values.size = end + (slack := _slack_for(end - begin))
            if slack:
                neighbors[end : end + slack] = _SLACK
        return begin, end

    def _fits_in_slack(self, begin: int, end: int, entries: list[tuple[int, int, Any]]) -> bool:
        neighbors, stop = self._columns[0], end + len(entries)
        if begin < 0 or end - begin < _HUB or stop > self._edges.extra_values.size:
            return False
        if any(kind != ADD for kind, _, _ in entries) or (neighbors[end:stop] != _SLACK).any():
            return False
        order = self._order
        return not order or min(order(added) for _, added, _ in entries) >= order(neighbors.item(end - 1))

    def _copy(self, begin: int, end: int) -> tuple[int, int]:
        """Copies a row to the end of the overlay, where no other version reads."""
        split, start = self._edges.split, self._edges.extra_values.size
        stop = start + end - begin
        if begin >= split:
            for column in self._columns:
                column[start:stop] = column[begin - split : end - split]
        else:
            for column, loaded in zip(self._columns, self._loaded, strict=False):
                column[start:stop] = loaded[begin:end]
            if self._edges.keeps_origins:
                self._columns[-1][start:stop] = np.arange(begin, end)
        return start, stop

    def _place_of(self, neighbor: int, begin: int, end: int) -> int:
        if not self._order:
            return end
        return bisect.bisect_right(self._columns[0].data, self._order(neighbor), begin, end, key=self._order)

    def _insert(self, at: int, end: int, neighbor: int, value: Any) -> None:
        fields = (neighbor, value, NO_ROW) if self._has_values else (neighbor, NO_ROW)
        for column, field in zip(self._columns, fields, strict=False):
            if at < end:
                column[at + 1 : end + 1] = column[at:end]
            column[at] = field

    def _remove(self, first: int, end: int, neighbor: int) -> int:
        """Removes the edge at `first` and all later parallel ones. Returns the new end."""
        is_kept = self._columns[0][first:end] != neighbor
        for column in self._columns:
            kept = column[first:end][is_kept]
            column[first : first + len(kept)] = kept
        return first + len(kept)


def _slack_for(degree: int) -> int:
    return degree // 8 if degree >= _HUB else 0


def _numbers(values: Column) -> Array:
    return values.singles if isinstance(values, Narrow) else values.numbers()

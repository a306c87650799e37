"""Applies entries of the vertex log to a fork of one partition."""

from __future__ import annotations

import copy
import weakref
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import ENCODED, Heap, Layout, LayoutError
from asyncgraph.columns.tip import Tip
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.partition import Partition
from asyncgraph.live.store.edges import COPY_SPEED
from asyncgraph.live.store.log import REMOVE, LogEntries, UpdateLog

_MOST_ARRAYS = 4
_MOST_MISSED_VERSIONS = 256


def apply_to_vertices(partition: Partition, log: UpdateLog, entries: LogEntries) -> Work[None]:
    indices, from_end = np.unique(entries.sources[::-1], return_index=True)
    last, removed = entries.at(len(entries.kinds) - 1 - from_end), entries.sources[entries.kinds == REMOVE]
    adds_slots = indices[-1] >= partition.id_map.loaded and not partition.has_room(len(indices))
    clears = len(removed) and partition.properties.arrays
    yield partition.size if adds_slots or clears else partition.size // COPY_SPEED**2
    slots, stays = partition.slots_of(indices), last.kinds != REMOVE
    partition.set_alive(slots, stays)
    if clears:
        partition.clear_properties(partition.slots_of(removed))
    items = [log.values[position] for position in last.positions[stays].tolist()]
    partition.values = yield from with_values(partition.values, partition.size, slots[stays], items)


def with_values(values: Column, size: int, slots: Array, items: list[Any]) -> Work[Column]:
    """Returns `size` values, with `items` at `slots`. Other new slots have no vertex, and get any value."""
    if not items and len(values) == size:
        return values
    if not len(values):
        values = Column.repeated(items[0] if items else None, size)
    origin, new = values, _packed(items, values)
    if new is None:
        yield len(values)
        values = _encoded(values)
        new = _packed(items, values)
        assert new is not None
    if (values.is_repeated() or not values.layout.width) and _all_equal(new, values):
        return values if len(values) == size else values.stretched(size)
    return (yield from _Revised.after(values, origin, size, slots, new))


class _Array(NamedTuple):
    """Memory for the values of one version at a time."""

    words: Array
    in_use: weakref.ref[Array]
    """Every view of the version's values keeps this alive."""
    number: int
    """Of the version whose values it holds."""


class _History(NamedTuple):
    origin: Column | None
    """The values before the first change, unless they are revised too: that would keep all versions alive."""
    changes: list[Array]
    """The slots that each version has changed."""


class _Revised(Column):
    """Values that differ from the previous version's in a few slots.

    Kernels need one flat array, which would be slow to copy. So the array of an older version that nothing
    refers to any more is brought up to date instead.
    """

    __slots__ = ("_arrays", "_history", "_number", "_tip")

    def __init__(
        self, layout: Layout, rows: Array, heap: Heap, arrays: list[_Array], history: _History
    ) -> None:
        super().__init__(layout, rows, heap)
        self._arrays, self._tip = arrays, Tip()
        self._history, self._number = history, len(history.changes)

    def changed_since(self, other: Column) -> Array | None:
        origin, changes = self._history
        if isinstance(other, _Revised) and other._history is self._history:
            first, stop = sorted([self._number, other._number])
        elif origin is not None and (origin is other or origin.changed_since(other) is not None):
            first, stop = 0, self._number
        else:
            return None
        return np.concatenate([NO_INDICES, *changes[first:stop]])

    def __reduce__(self) -> tuple[Any, ...]:
        return Column, (self.layout, self.rows, self.heap)

    @classmethod
    def after(cls, old: Column, origin: Column, size: int, slots: Array, new: Column) -> Work[Column]:
        """`origin` has the same values as `old`, perhaps in another layout."""
        arrays: list[_Array] = []
        if isinstance(old, cls) and old._tip.take():
            arrays, old._arrays, history, heap = old._arrays, [], old._history, copy.copy(old.heap)
        else:
            heap = Heap(old.heap.words[: old.heap.size], old.heap.codebook)  # Appending copies it.
            history = _History(None if isinstance(origin, cls) else origin, [])
        changes = history.changes
        free = next((own for own in arrays if own.in_use() is None and len(own.words) >= size), None)
        if free:
            words, stale = free.words, np.concatenate(changes[free.number :])
            words[stale] = old.rows.take(stale, axis=0)
        else:
            yield size // 8
            words = np.zeros((size + size // 8, old.layout.width), np.int64)
            words[: len(old)] = old.rows
        words[len(old) : size] = old.rows[0]
        words[slots] = new.moved_to(heap)

        # NumPy makes `view` the base of all further views, since its own base is not an array.
        view = np.frombuffer(words.data, np.int64)
        changes.append(np.concatenate([slots, np.arange(len(old), size)]))
        oldest = len(changes) - _MOST_MISSED_VERSIONS
        arrays = [own for own in arrays if own is not free and own.number >= oldest]
        arrays = [*arrays[1 - _MOST_ARRAYS :], _Array(words, weakref.ref(view), len(changes))]
        return cls(old.layout, view.reshape(words.shape)[:size], heap, arrays, history)


def _packed(items: list[Any], like: Column) -> Column | None:
    try:
        parts = [Column.exactly(own, like.layout, like.heap.codebook) for own in chunks.of_objects(items)]
    except LayoutError:
        return None
    return Column.concat(parts)


def _encoded(values: Column) -> Column:
    if values.is_repeated() or not values.layout.width:
        return values[:1].converted(ENCODED).stretched(len(values))
    return Column.concat(
        [values[span].converted(ENCODED) for span in chunks.spans(len(values), chunks.OBJECTS)]
    )


def _all_equal(new: Column, repeated: Column) -> bool:
    """Compares the stored words, since 0.0 == -0.0 and 1 == True."""
    if not repeated.layout.spans:
        return bool((new.rows == repeated.rows[0]).all())
    return not len(new)

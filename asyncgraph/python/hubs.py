"""What a hook sees of a hub: a vertex with so many edges or messages that one call would stall the loop.

Going through them gives the loop its turns, from inside the hook. Edges become objects only while they are
looked at, since the garbage collector stops everything for as long as it takes to visit millions.
"""

from __future__ import annotations

import functools
import itertools
import operator
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work, pause
from asyncgraph.graph.edits import CHANGED, KEPT, REMOVED, Edits
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Edge, Id, InEdge, has_edge
from asyncgraph.python.rows import Row, RowEdge

T = TypeVar("T", bound=Edge | InEdge)

HUB = 1 << 12


class _Messages(list[Any], codec.Proxy):
    stands_for = list

    def __iter__(self) -> Iterator[Any]:
        return itertools.chain.from_iterable(self._chunks(super().__iter__()))

    @staticmethod
    def _chunks(rest: Iterator[Any]) -> Iterator[Iterator[Any]]:
        while operator.length_hint(rest):
            pause()
            yield itertools.islice(rest, chunks.CALLS)


@contextmanager
def unpacked(column: Column) -> Iterator[Sequence[list[Any]]]:
    """Gives the messages, as the arguments of `compute`. Even freeing them is done in chunks."""
    arguments, held = [_Messages()], list[Array]()
    for first in range(0, len(column), 8 * chunks.CALLS):
        pause()
        messages = column[first : first + 8 * chunks.CALLS].tolist()
        arguments[0] += messages
        held.append(np.fromiter(messages, object))  # The garbage collector does not look into arrays.
    yield arguments
    arguments.clear()
    while held:
        pause()
        held.pop()


class _Lazy(Sequence[T], codec.Proxy):
    """In place of the tuple that a smaller vertex gets."""

    stands_for = tuple

    def __init__(self, size: int, read: Callable[[slice], list[T]]) -> None:
        self._size, self._read = size, read

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[T]:
        for first in range(0, self._size, chunks.CALLS):
            pause()
            yield from self._read(slice(first, first + chunks.CALLS))

    def __getitem__(self, which: Any) -> Any:
        if isinstance(chosen := range(self._size)[which], int):
            return self._read(slice(chosen, chosen + 1))[0]
        if chosen.step == 1:
            return tuple(self._read(slice(chosen.start, chosen.stop)))
        return tuple(map(self.__getitem__, chosen))

    def __contains__(self, wanted: object) -> bool:
        return has_edge(self, wanted)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | _Lazy) and len(self) == len(other) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)

    def __mul__(self, times: int) -> tuple[T, ...]:
        return tuple(self) * times

    def __add__(self, other: Any) -> tuple[Any, ...]:
        return (*self, *other)

    def __radd__(self, other: Any) -> tuple[Any, ...]:
        return (*other, *self)


def in_edges_of_hub(id_map: IdMap, sources: Array, values: Column) -> Sequence[InEdge]:
    return _Lazy(len(sources), lambda at: list(map(InEdge, id_map.ids_at(sources[at]), values[at].tolist())))


class _HubEdge(RowEdge, weakref=True):
    """Its value is kept by the row, which outlives it."""

    loaded: Any = None
    changed: Any = None
    position: int = 0

    def _current_value(self) -> Any:
        if isinstance(self.loaded, float | int):
            return self.changed.get(self.position, self.loaded)
        return self.changed.setdefault(self.position, self.loaded)  # It may be changed in place.

    def _set_value(self, value: Any) -> None:
        self.changed[self.position] = value


_HubEdge.value = property(_HubEdge._current_value)  # Only now, or it would be taken for the field's default.


class HubRow:
    """Like a `Row`, but it holds only what has been done to the loaded edges."""

    def __init__(self, id_map: IdMap, neighbors: Array, values: Column) -> None:
        self.changed: defaultdict[int, dict[int, Any]] = defaultdict(dict)
        """Values by chunk and position. One large dict would take long to grow."""
        self._id_map, self._neighbors, self._values = id_map, neighbors, values
        self._in_use: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        """By position, so that an edge is one object for as long as anybody could tell."""
        self._added = Row([], [])
        self._left: Array | None = None
        """The positions of the loaded edges that are still there. None for all."""
        self._cut: list[Id] = []
        """Targets that are yet to be taken out of those, all in one search."""

    @property
    def degree(self) -> int:
        return self._count_left() + self._added.degree

    @property
    def is_reshaped(self) -> bool:
        return self._added.is_reshaped or self._count_left() < len(self._neighbors)

    def present(self) -> Sequence[Edge]:
        count, added = self._count_left(), self._added.present()
        return _Lazy(count + len(added), functools.partial(self._read, self._left, count, added))

    def add(self, edge: Edge) -> None:
        self._added.add(edge)

    def remove(self, target: Id) -> None:
        self._cut.append(target)
        self._added.remove(target)

    def clear(self) -> None:
        self._left = NO_INDICES
        self._added.clear()

    def edits(self, slot: int) -> Work[Edits | None]:
        """None if the row is as it was."""
        size, parts = len(self._neighbors), [self._values]
        yield size
        is_reshaped, fates = self.is_reshaped, np.full(size, KEPT if self._left is None else REMOVED, np.int8)
        fates[NO_INDICES if self._left is None else self._left] = KEPT
        positions = [NO_INDICES]
        while self.changed:
            yield PYTHON
            if changed := self._really_changed(self.changed.popitem()[1]):
                positions.append(np.array(list(changed)))
                parts.append(Column.of_edges(list(changed.values())))
        if len(parts) == 1 and not is_reshaped:
            return None
        yield PYTHON
        added = self._added.present()
        targets = self._id_map.intern([edge.target for edge in added])
        parts.append(Column.of_edges([codec.plain_copy(edge.value) for edge in added]))
        yield size
        at, rows = np.concatenate(positions), np.arange(size + len(added))
        fates[at[fates[at] == KEPT]] = CHANGED
        rows[at] = size + np.arange(len(at))
        rows[size:] += len(at)
        fates = np.concatenate([fates, np.full(len(added), CHANGED, np.int8)])
        neighbors, values = np.concatenate([self._neighbors, targets]), Column.concat_edges(parts)
        return Edits(np.full(len(rows), slot), neighbors, fates, values[rows])

    def _really_changed(self, values: dict[int, Any]) -> dict[int, Any]:
        values = {position: codec.plain_copy(value) for position, value in values.items()}
        if not (values and self._values.layout.spans):
            return values
        loaded = map(codec.encode, self._values[np.array(list(values))].tolist())
        pairs = zip(values.items(), loaded, strict=True)
        return {position: value for (position, value), then in pairs if codec.encode(value) != then}

    def _count_left(self) -> int:
        if self._cut:
            indices, self._cut = list(map(self._id_map.find, self._cut)), []
            stays = ~np.isin(self._neighbors, indices)
            self._left = np.flatnonzero(stays) if self._left is None else self._left[stays[self._left]]
        return len(self._neighbors if self._left is None else self._left)

    def _read(self, left: Array | None, count: int, added: Sequence[Edge], which: slice) -> list[Edge]:
        at = np.arange(which.start, min(which.stop, count)) if left is None else left[which]
        ends, values = self._id_map.ids_at(self._neighbors[at]), self._values[at].tolist()
        loaded = map(self._edge, at.tolist(), ends, values)
        return [*loaded, *added[max(which.start - count, 0) : max(which.stop - count, 0)]]

    def _edge(self, position: int, target: Id, value: Any) -> Any:
        return self._in_use.setdefault(
            position, _HubEdge(target, None, value, self.changed[position // chunks.CALLS], position)
        )

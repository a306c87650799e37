"""A vertex's out-edges (its row of the adjacency) as objects that a hook can read and edit."""

import functools
import operator
import weakref
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.edits import CHANGED, KEPT, REMOVED, Edits
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Edge, EdgeTuple, Id
from asyncgraph.python.edges import HubEdge, RowEdge, stored_value
from asyncgraph.python.hubs import LazyEdges
from asyncgraph.python.properties import Readers


class HubEdges:
    """The loaded out-edges of a hub. They stay in arrays, and become objects only while a hook uses them."""

    def __init__(
        self, id_map: IdMap, neighbors: Array, values: Column, readers: Readers, origins: Sequence[int]
    ) -> None:
        self.id_map, self.neighbors, self.values = id_map, neighbors, values
        self._readers, self._origins = readers, origins
        self._changed: defaultdict[int, dict[int, Any]] = defaultdict(dict)
        """New values, by chunk and then by position. Resizing one large dict would stall the loop."""
        self._in_use: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
        """Edge objects by position, so that an edge keeps its identity while anything refers to it."""

    def sequence(self, positions: Array | None, added: Sequence[Edge]) -> Sequence[Edge]:
        """Returns the edges at `positions` (None for all), followed by `added`."""
        count = len(self.neighbors if positions is None else positions)
        return LazyEdges(count + len(added), functools.partial(self._read, positions, count, added))

    def take_changed(self) -> Work[tuple[Array, list[Column]]]:
        """Returns the positions of the edges whose values were changed, and the new values in chunks."""
        positions, columns = [NO_INDICES], []
        while self._changed:
            yield PYTHON
            values = {at: codec.plain_copy(value) for at, value in self._changed.popitem()[1].items()}
            if values and self.values.layout.spans:  # A mutable value is in the dict even if only read.
                loaded = map(codec.encode, self.values[np.array(list(values))].tolist())
                pairs = zip(values.items(), loaded, strict=True)
                values = {at: value for (at, value), before in pairs if codec.encode(value) != before}
            if values:
                positions.append(np.array(list(values)))
                columns.append(Column.of_edges(list(values.values())))
        yield len(self.neighbors)
        return np.concatenate(positions), columns

    def _read(self, positions: Array | None, count: int, added: Sequence[Edge], span: slice) -> list[Edge]:
        at = np.arange(span.start, min(span.stop, count)) if positions is None else positions[span]
        targets, values = self.id_map.ids_at(self.neighbors[at]), self.values[at].tolist()
        loaded = map(self._edge, at.tolist(), targets, values)
        return [*loaded, *added[max(span.start - count, 0) : max(span.stop - count, 0)]]

    def _edge(self, position: int, target: Id, value: Any) -> Any:
        changed = self._changed[position // chunks.CALLS]
        edge = HubEdge(target, None, self._readers, self._origins[position], value, changed, position)
        return self._in_use.setdefault(position, edge)


class Row:
    """A working copy of one vertex's out-edges. Added edges go last, and removed edges keep their positions.

    An ordinary row has all its edges in `edges`. A hub's loaded edges are in `hub`, and precede `edges`.
    """

    def __init__(
        self, edges: list[RowEdge], values: list[Any], are_mutable: bool = False, hub: HubEdges | None = None
    ) -> None:
        self.hub, self._hub_size = hub, len(hub.neighbors) if hub else 0
        self.edges: list[Any] = edges
        self._loaded, self._assignments_before = values, RowEdge.assignments[0]
        self._encoded = list(map(codec.encode, values)) if are_mutable else None
        self._status = bytearray(self._hub_size + len(values))  # By position: KEPT (0), CHANGED or REMOVED.
        self._removed = 0
        self._positions: defaultdict[Id, list[int]] | None = None  # Of `edges`, by target.
        self._pending: list[Id] = []  # Targets that are still to be removed from `hub`, in one search.
        self._hub_kept: Array | None = None  # The positions in `hub` that are not removed. None means all.
        self._present: Sequence[Edge] | None = None

    @property
    def degree(self) -> int:
        if self._pending:
            self._remove_pending()
        return len(self._status) - self._removed

    @property
    def is_reshaped(self) -> bool:
        """Whether any edge was added or removed."""
        if self._pending:
            self._remove_pending()
        return self._removed > 0 or len(self.edges) > len(self._loaded)

    def present(self) -> Sequence[Edge]:
        """Returns the edges that are not removed. Later additions and removals do not affect the result."""
        if self._present is None:
            if self._pending:
                self._remove_pending()
            edges, status = self.edges, self._status
            if self._removed:
                edges = [edge for at, edge in enumerate(edges, self._hub_size) if status[at] != REMOVED]
            self._present = self.hub.sequence(self._hub_kept, tuple(edges)) if self.hub else EdgeTuple(edges)
        return self._present

    def add(self, edge: RowEdge) -> None:
        if self._positions is not None:
            self._positions[edge.target].append(len(self._status))
        self.edges.append(edge)
        self._status.append(CHANGED)
        self._present = None

    def remove(self, target: Id) -> None:
        if self._positions is None:
            self._positions = defaultdict(list)
            for at, edge in enumerate(self.edges, self._hub_size):
                self._positions[edge.target].append(at)
        for at in self._positions.pop(target, ()):
            self._removed += self._status[at] != REMOVED
            self._status[at] = REMOVED
        if self.hub:
            self._pending.append(target)
        self._present = None

    def clear(self) -> None:
        self._removed = len(self._status)
        self._status = bytearray([REMOVED]) * self._removed
        self._hub_kept, self._present = NO_INDICES, None

    def statuses(self) -> Sequence[int] | None:
        """For an ordinary row: KEPT, CHANGED or REMOVED for each of `edges`, or None if nothing changed."""
        if self._assignments_before == RowEdge.assignments[0] and not self._encoded:
            return self._status if any(self._status) else None
        values = list(map(stored_value, self.edges))
        if self._encoded:
            same = list(map(operator.eq, map(codec.encode, values), self._encoded))
        else:
            same = list(map(operator.is_, values, self._loaded))
        if all(same) and not self.is_reshaped:
            return None
        for at, is_same in enumerate(same):
            if not is_same and self._status[at] == KEPT:
                self._status[at] = CHANGED
        return self._status

    def hub_edits(self, slot: int) -> Work[Edits | None]:
        """For a hub: the whole edited row as arrays, or None if nothing changed."""
        hub = self.hub
        assert hub
        changed, new_values = yield from hub.take_changed()
        if not (self.is_reshaped or len(changed)):
            return None
        yield PYTHON
        size, added = self._hub_size, self.edges
        targets = hub.id_map.intern([edge.target for edge in added])
        new_values.append(Column.of_edges([codec.plain_copy(stored_value(edge)) for edge in added]))
        yield size
        status = np.array(self._status, np.int8)
        status[changed[status[changed] == KEPT]] = CHANGED
        rows = np.arange(len(status))  # Into the loaded, the changed and the added values, concatenated.
        rows[changed] = size + np.arange(len(changed))
        rows[size:] += len(changed)
        values = Column.concat_edges([hub.values, *new_values])[rows]
        return Edits(np.full(len(rows), slot), np.concatenate([hub.neighbors, targets]), status, values)

    def _remove_pending(self) -> None:
        hub = self.hub
        assert hub
        indices, self._pending = list(map(hub.id_map.find, self._pending)), []
        status = np.frombuffer(self._status, np.int8, self._hub_size)
        status[np.isin(hub.neighbors, indices)] = REMOVED
        self._hub_kept = np.flatnonzero(status != REMOVED)
        self._removed = self._hub_size - len(self._hub_kept) + self._status.count(REMOVED, self._hub_size)

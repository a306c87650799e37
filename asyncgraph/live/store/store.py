"""A live graph's state: an immutable base graph, whose edges are called *loaded*, and logs of later changes.

A write only appends to the logs, so adding an edge costs the same at any degree, and truncating the logs
undoes it. A read replays the entries for the vertices that it needs.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.columns.sorted_ids import ABSENT, no_ids
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.adjacency import Adjacency, Direction
from asyncgraph.graph.build.assemble import assemble, partition_map_of
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.lookup import as_id
from asyncgraph.live.store.checking import Checked, checked
from asyncgraph.live.store.log import ADD, REMOVE, SET, LogEntries, UpdateLog, pair_key
from asyncgraph.live.store.replay import replay
from asyncgraph.model.errors import UpdateError
from asyncgraph.model.updates import AddEdge, AddVertex, RemoveEdge, RemoveVertex, SetEdgeValue

_LONGEST_ROW_TO_SCAN = 1 << 12


class Mark(NamedTuple):
    """A version, identified by the lengths of the two logs and of the id map."""

    edges: int
    vertices: int
    ids: int


class LiveStore:
    def __init__(self, graph: LocalGraph, has_id_type: bool = False) -> None:
        """Blocks while the graph is compacted and its in-edges are built."""
        self.graph = graph = graph.compacted()
        self.id_map = IdMap(graph.partition_map)
        self.has_id_type = has_id_type or len(self.id_map) > 0
        """A graph that starts empty takes the type of the first id that it is given."""
        self.edges, self.vertices = UpdateLog(), UpdateLog()
        self._loaded = _edges_of(graph)
        self.weight: str | None = None
        self.weights_used: set[str] = set()
        """By the views of this store. Compaction prepares the same views of the next one."""
        self.pools: defaultdict[tuple[str | None, bool], dict[Hashable, Any]] = defaultdict(dict)
        """Those of its versions, by weight and by whether they have in-edges. `graph` has its own, since
        other stores may start from it, and give other ids the same indices."""
        alive = np.zeros(len(self.id_map), np.bool_)
        self.has_dangling_edges = False
        """Whether some edge points to a missing vertex. A job can leave such edges; an update cannot."""
        for partition, into in zip(graph.partitions, self._loaded[Direction.IN], strict=True):
            alive[partition.members] = partition.alive
            self.has_dangling_edges |= bool(into.degrees(np.flatnonzero(~partition.alive)).any())
        self.alive = bytearray(alive.tobytes())  # By vertex index.
        self._removed_at: dict[int, int] = {}
        """By vertex index: the length of the edge log at the vertex's last removal, when it had no edges."""
        self._sorted_targets: dict[int, Array] = {}
        """By vertex index: the sorted targets of the loaded edges of each hub that has been searched."""

    def weighted(self, name: str | None) -> LiveStore:
        """Blocks. Returns a view of this store for reading, whose edge values are the property `name`.

        It leaves out the added edges, which have no properties. Raises `InputError` for a bad weight.
        """
        if name is None:
            return self
        view = copy.copy(self)
        view.weight, view.graph = name, cast(LocalGraph, self.graph.weighted(name))
        view._loaded = _edges_of(view.graph)
        self.weights_used.add(name)
        return view

    def mark(self) -> Mark:
        return Mark(len(self.edges), len(self.vertices), len(self.id_map))

    def commit(self) -> Mark:
        self.has_id_type |= len(self.vertices) > 0
        return self.mark()

    def for_ids_of(self, id_type: type) -> LiveStore:
        """Blocks. Returns this store, or an empty one for `id_type` if the type of ids is not fixed yet."""
        if self.has_id_type or id_type is self.graph.stats.id_type:
            return self
        partition_map = partition_map_of(no_ids(id_type), self.graph.partitioner, self.graph.stats.workers)
        empty = self.graph.partitions[0]
        arcs = Arcs(NO_INDICES, NO_INDICES, Column.repeated(1.0, 0), empty.out.base.properties)
        vertices = np.empty(0, np.bool_), Column.repeated(None, 0), empty.properties
        return LiveStore(self.graph.successor(assemble(partition_map, arcs, *vertices)))

    def is_alive(self, indices: Array | slice = slice(None)) -> Array:
        return np.frombuffer(self.alive, np.bool_)[indices].copy()

    def had_vertex(self, id: object, mark: Mark) -> bool:
        """Whether `id` was a vertex at `mark`. It costs little, if few vertices have changed since."""
        plain = as_id(id, self.graph.stats.id_type)
        if plain is None or (index := self.id_map.find(plain)) == ABSENT:
            return False
        if len(self.vertices) > mark.vertices:
            later = self.vertices.between(mark.vertices, len(self.vertices))
            if len(kinds := later.kinds[later.sources == index]):
                return bool(kinds[0] != ADD)
        return bool(self.alive[index])

    def intern(self, ids: Sequence[Any]) -> Array:
        indices = self.id_map.intern(ids)
        self.alive += bytes(len(self.id_map) - len(self.alive))
        return indices

    def write(self, updates: Sequence[Any]) -> Work[list[Checked]]:
        """Validates and logs the updates. After an `UpdateError`, the caller must call `roll_back`."""
        written = []
        for first in range(0, len(updates), chunks.CALLS):
            yield PYTHON
            chunk, are_numbers = updates[first : first + chunks.CALLS], self._edges_are_numbers()
            written.append(checked(chunk, first, self.graph.stats.id_type, edges_are_numbers=are_numbers))
            try:
                yield from self.append(written[-1])
            except UpdateError as error:
                error.update, error.index = chunk[error.index], first + error.index
                raise
        return written

    def append(self, updates: Checked) -> Work[None]:
        alive, edges, ends = self.alive, self.edges, self.intern(updates.ids).tolist()
        rows = zip(updates.kinds, ends[::2], ends[1::2], updates.values, strict=True)
        is_in_doubt = self.graph.stats.is_value_in_doubt
        for at, (kind, source, target, value) in enumerate(rows):
            if kind is AddEdge:
                if not (alive[source] and alive[target]):
                    self._add_vertices(source, target)
                # Where the other edges have no value, one default would make them all store an object.
                edges.append(ADD, source, target, None if is_in_doubt and _is_default(value) else value)
            elif kind is RemoveEdge:
                if alive[source]:
                    edges.append(REMOVE, source, target)
            elif kind is SetEdgeValue:
                if not (yield from self._has_edge(source, target)):
                    raise UpdateError("there is no such edge", index=at, remedy="Add it first")
                edges.append(SET, source, target, value)
            elif kind is RemoveVertex:
                yield from self._remove_vertex(source)
            elif kind is AddVertex or alive[source]:  # Or `SetVertexValue`, on a vertex that exists.
                self._add_vertices(source)
                if value is not None or kind is not AddVertex:
                    self.vertices.append(SET, source, source, value)
            else:
                raise UpdateError("there is no such vertex", index=at, remedy="Add it first")

    def roll_back(self, mark: Mark) -> None:
        """Undoes the writes after `mark`. New ids stay in the id map, but are not vertices."""
        for kind, index, _, _ in reversed(list(self.vertices.rows(mark.vertices, len(self.vertices)))):
            self.alive[index] = kind != ADD
            if self._removed_at.get(index, 0) > mark.edges:
                del self._removed_at[index]
        self.vertices.truncate(mark.vertices)
        self.edges.truncate(mark.edges)

    def added_or_removed(self, since: Mark) -> Array:
        """Returns the indices of the vertices that were added, removed or both after `since`."""
        if len(self.vertices) == since.vertices:
            return NO_INDICES
        entries = self.vertices.between(since.vertices, len(self.vertices))
        return np.unique(entries.sources[entries.kinds != SET])

    def has_added_edges(self, since: Mark) -> bool:
        return bool((self.edges.between(since.edges, len(self.edges)).kinds == ADD).any())

    def prepare_to_read(self, directions: Iterable[Direction]) -> Work[None]:
        """Indexes the new log entries. Call this after a write, before `entries` or `arcs`."""
        for direction in directions:
            chains = self.edges.by_target if direction == Direction.IN else self.edges.by_source
            yield from chains.catch_up()

    def arcs(self, direction: Direction, worker: int, indices: Array) -> Arcs:
        """Returns the edges of distinct vertices of one worker, which are `sources` in either direction."""
        loaded = self.loaded_arcs(direction, worker, indices)
        entries = self.entries(direction, indices)
        return self.replay(entries, loaded) if entries else loaded

    def replay(self, entries: LogEntries, arcs: Arcs) -> Arcs:
        if self.weight is not None:  # Setting an edge's value leaves its properties as they are.
            entries = entries.at(entries.kinds == REMOVE)
        return replay(self.edges, entries, arcs)[0]

    def entries(self, direction: Direction, indices: Array, start: int = 0) -> LogEntries | None:
        chains = self.edges.by_target if direction == Direction.IN else self.edges.by_source
        if not (positions := chains.positions(indices.tolist(), start)):
            return None
        entries = self.edges.at(positions)
        return entries.reversed() if direction == Direction.IN else entries

    def loaded_arcs(self, direction: Direction, worker: int, indices: Array) -> Arcs:
        indices = indices[indices < self.id_map.loaded]
        rows = self._loaded[direction][worker].read(self.id_map.partition_map.slot[indices])
        return Arcs(np.repeat(indices, rows.degrees), rows.neighbors, rows.values)

    def loaded_degree(self, direction: Direction, worker: int, indices: Array) -> int:
        slots = self.id_map.partition_map.slot[indices[indices < self.id_map.loaded]]
        return int(self._loaded[direction][worker].degrees(slots).sum())

    def _loaded_neighbors(self, direction: Direction, index: int) -> Array:
        partition_map = self.id_map.partition_map
        if index >= self.id_map.loaded:
            return NO_INDICES
        edges: Adjacency = self._loaded[direction][partition_map.owner.item(index)]
        return edges.row_neighbors(partition_map.slot.item(index))

    def _edges_are_numbers(self) -> bool:
        if self.graph.stats.edges:
            values: Column = self._loaded[Direction.OUT][0].base.values
            return values.layout in (FLOAT, INT)
        return bool(self.edges.values) and type(self.edges.values[0]) in (float, int)

    def _has_edge(self, source: int, target: int) -> Work[bool]:
        yield PYTHON
        yield from self.edges.by_pair.catch_up()
        if (position := self.edges.by_pair.last(pair_key(source, target))) is not None:
            return self.edges.kind_at(position) != REMOVE
        targets = self._loaded_neighbors(Direction.OUT, source)
        if len(targets) <= _LONGEST_ROW_TO_SCAN:
            return target in targets
        if source not in self._sorted_targets:
            yield len(targets)
            self._sorted_targets[source] = np.sort(targets)
            yield PYTHON
        targets = self._sorted_targets[source]
        # With a key of another type, NumPy would convert the whole row.
        return bool(targets.take(targets.searchsorted(targets.dtype.type(target)), mode="clip") == target)

    def _add_vertices(self, *indices: int) -> None:
        for index in indices:
            if not self.alive[index]:
                self.alive[index] = True
                self.vertices.append(ADD, index, index)

    def _remove_vertex(self, index: int) -> Work[None]:
        if not self.alive[index]:
            return
        yield from self.prepare_to_read(Direction)
        removed_at = self._removed_at.get(index)
        for direction in Direction:
            yield PYTHON
            neighbors = self._loaded_neighbors(direction, index) if removed_at is None else NO_INDICES
            if entries := self.entries(direction, np.array([index]), removed_at or 0):
                # The last entry for each neighbor decides whether the edge still exists.
                logged, last = np.unique(entries.targets[::-1], return_index=True)
                is_linked = entries.kinds[::-1][last] != REMOVE
                is_unlogged = logged.take(logged.searchsorted(neighbors), mode="clip") != neighbors
                neighbors = np.concatenate([neighbors[is_unlogged], logged[is_linked]])
            this, kinds = np.full(len(neighbors), index), np.full(len(neighbors), REMOVE)
            sources, targets = (this, neighbors) if direction == Direction.OUT else (neighbors, this)
            self.edges.extend(kinds, sources, targets, [None] * len(neighbors))
        self.alive[index], self._removed_at[index] = False, len(self.edges)
        self.vertices.append(REMOVE, index, index)


def _is_default(value: Any) -> bool:
    return type(value) is float and value == 1


def _edges_of(graph: LocalGraph) -> dict[Direction, list[Adjacency]]:
    return {
        Direction.OUT: [partition.out for partition in graph.partitions],
        Direction.IN: [graph.indexes.in_edges(worker) for worker in range(graph.stats.workers)],
    }

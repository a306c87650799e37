"""The internal interface of `Graph`. Users hold a `Graph`; the rest of the package uses its `GraphData`."""

from __future__ import annotations

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency.threads import locked
from asyncgraph.graph import export
from asyncgraph.graph.build.assemble import Indexed, Merged, assemble, partition_map_of
from asyncgraph.graph.derived.annotation import Annotation, annotated, shares_of
from asyncgraph.graph.derived.selection import (
    Selection,
    by_index,
    chosen_vertices,
    filtered,
    simplified,
    turned,
)
from asyncgraph.graph.derived.subgraph import induced, require_vertices
from asyncgraph.graph.indexes.cache import IndexCache
from asyncgraph.graph.lookup import find_vertex
from asyncgraph.graph.neighborhood import Neighborhood, Side
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats
from asyncgraph.graph.weighting import WeightedIndexCache, weighted
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id

T = TypeVar("T")

_PREVIEW_SLOTS = 1 << 12


@dataclass(frozen=True)
class TableOf:
    """Which of a graph's tables to save."""

    rows: Literal["edges", "vertices"]
    properties: bool

    def __call__(self, graph: LocalGraph) -> pa.Table:
        return (graph.edge_table if self.rows == "edges" else graph.vertex_table)(self.properties)


class TableWriter(Protocol):
    def __call__(
        self,
        table: pa.Table | list[pa.Table],
        path: str | os.PathLike[str],
        graph: Callable[[], tuple[pa.Table, pa.Table]] | None = None,
        *,
        raw_text: bool = False,
    ) -> int:
        """Writes a table as a file, or a list of tables as a folder. Returns the number of escaped cells."""


class GraphData(ABC):
    """The operations of any graph, whether it is in this process or on a cluster. All methods block."""

    stats: GraphStats
    partitioner: Partitioner
    has_default_workers = False
    """Whether the user left the number of workers to the default. If so, a checkpoint may override it."""
    runtime: Any = None
    """The `RayRuntime` that holds the graph, if any."""
    is_lazy = False
    """Whether it has yet to be `built`, which takes too long for the event loop."""

    def built(self) -> GraphData:
        return self

    @abstractmethod
    def save(self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool) -> int:
        """Writes the edge table or the vertex table. Returns the number of escaped cells."""

    @abstractmethod
    def edge_table(self, properties: bool) -> pa.Table: ...

    @abstractmethod
    def to_networkx(self, properties: bool) -> Any: ...

    @abstractmethod
    def property_types(self) -> tuple[Mapping[str, pa.DataType], Mapping[str, pa.DataType]]:
        """Of the edges, and of the vertices."""

    @abstractmethod
    def first_arcs(self, count: int) -> list[tuple[Id, Id, Any]]:
        """Returns some arcs of the first vertices, at a cost that does not grow with the graph."""

    @abstractmethod
    def repartitioned(self, workers: int) -> GraphData: ...

    @abstractmethod
    def selected(self, selection: Selection) -> GraphData: ...

    @abstractmethod
    def annotated(self, annotations: Sequence[Annotation]) -> GraphData: ...

    @abstractmethod
    def vertices(self) -> pa.Table:
        """Returns the ids, values and properties."""

    @abstractmethod
    def induced(self, ids: SortedIds) -> GraphData: ...

    @abstractmethod
    def has_vertex(self, id: object) -> bool:
        """It blocks only on a cluster."""

    @abstractmethod
    def read_neighborhood(self, id: Id, side: Side, read: Callable[[Neighborhood], T]) -> T | None:
        """Calls `read` in the process that holds the vertex. Returns None if there is no such vertex."""

    def neighborhood_at_hand(self, id: object, side: Side) -> Neighborhood | None:
        """Never blocks. Returns None if `read_neighborhood` is needed, or if there is no such vertex."""
        return None

    def weighted(self, name: str) -> GraphData:
        """Returns the graph with this edge property as its edges' values. It is made once."""
        if name not in self.weightings:
            self.weightings[name] = self._weighted(name)
        return self.weightings[name]

    @cached_property
    def weightings(self) -> dict[str, GraphData]:
        return {}

    @abstractmethod
    def _weighted(self, name: str) -> GraphData: ...


class LocalGraph(GraphData):
    """A graph whose partitions are in this process. On a cluster, each host has one with one partition."""

    def __init__(
        self, partitions: Sequence[Partition], writer: TableWriter, indexes: IndexCache | None = None
    ) -> None:
        self.partitions = partitions
        self.structure = partitions
        """Partitions with the same vertices and edges, but any vertex values. Reading it never blocks."""
        self.partition_map = partitions[0].id_map.partition_map
        self.partitioner = self.partition_map.partitioner
        self.writer = writer  # Passed in by `io`, which this layer may not import.
        self.indexes = indexes or IndexCache(partitions)
        self.stats = GraphStats.total(map(GraphStats.of, partitions))
        self.warm_jobs: dict[Hashable, Any] = {}
        """Belongs to `engine/warm.py`. It is here so that it is freed with the graph."""
        self.pools: dict[Hashable, Any] = {}
        """The scratch memory of seeded jobs. A live graph's versions share it until the next compaction."""
        self._compacted: LocalGraph | None = None
        self._compacting = threading.Lock()

    def save(self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool) -> int:
        if parts:
            tables = [table_of(LocalGraph([own], self.writer)) for own in self.partitions]
            return self.writer(tables, path, raw_text=raw_text)
        table = table_of(self)

        def graph() -> tuple[pa.Table, pa.Table]:
            if table_of.rows == "edges":
                return table, self.vertex_table(table_of.properties)
            return self.edge_table(table_of.properties), table

        return self.writer(table, path, graph, raw_text=raw_text)

    def edge_table(self, properties: bool) -> pa.Table:
        return export.edge_table(Merged(self.partitions), properties)

    def to_networkx(self, properties: bool) -> Any:
        return export.to_networkx(Merged(self.partitions), properties)

    def vertex_table(self, properties: bool = False) -> pa.Table:
        merged = Merged(self.partitions)
        indices, values = merged.vertices()
        table = export.vertex_table(merged.ids, indices, values)
        return export.with_properties(table, merged.vertex_properties(indices)) if properties else table

    def property_types(self) -> tuple[Mapping[str, pa.DataType], Mapping[str, pa.DataType]]:
        return self.partitions[0].out.base.properties.types, self.partitions[0].properties.types

    def first_arcs(self, count: int) -> list[tuple[Id, Id, Any]]:
        arcs = []
        for partition in self.partitions:
            slots = np.arange(min(partition.size, _PREVIEW_SLOTS))
            for slot in slots[partition.out.degrees(slots) > 0][:count].tolist():
                neighbors, values = partition.out.row(slot)
                ends = zip(partition.id_map.ids_at(neighbors[:count]), values[:count].tolist(), strict=True)
                arcs += [(partition.id_in(slot), target, value) for target, value in ends]
        return sorted(arcs, key=lambda arc: arc[0])[:count]

    def fork(self, *, with_reverse: bool, texts: Collection[str] = (), is_seeded: bool = False) -> GraphFork:
        """Returns editable partitions for one job. Blocks if it must compact the graph or build in-edges."""
        self.indexes.are_in_edges_read |= with_reverse
        must_compact = self.stats.needs_compacting(with_reverse=with_reverse, is_seeded=is_seeded)
        graph = self.compacted() if must_compact else self
        return GraphFork(graph, graph.stats, with_reverse=with_reverse, texts=texts)

    def compacted(self) -> LocalGraph:
        """Returns the same graph with the overlay merged into the base arrays. Blocks."""
        if not self.stats.has_overlay:
            return self
        with locked(self._compacting):
            self._compacted = self._compacted or self.repartitioned(self.stats.workers)
        return self._compacted

    def canonical(self) -> LocalGraph:
        """Like `compacted`, but also drops the ids of removed vertices. Blocks."""
        if self.stats.is_canonical or self.stats.has_overlay:
            return self.compacted()
        return self.repartitioned(self.stats.workers)

    def repartitioned(self, workers: int) -> LocalGraph:
        return self._assembled(Merged(self.partitions).indexed(), workers)

    def _assembled(self, graph: Indexed, workers: int) -> LocalGraph:
        partition_map = partition_map_of(graph.ids, self.partitioner, workers)
        return self.successor(
            assemble(partition_map, graph.arcs, graph.alive, graph.values, graph.properties)
        )

    def selected(self, selection: Selection) -> LocalGraph:
        graph, is_chosen = self.compacted(), None
        if selection.checks_ends(graph.stats):
            chosen = [chosen_vertices(partition, selection) for partition in graph.partitions]
            is_chosen = by_index(graph.partition_map, chosen)
        partitions = [filtered(partition, selection, is_chosen) for partition in graph.partitions]
        if selection.turns_edges:
            partitions = turned(partitions, Merged(partitions).arcs(), selection)
        graph = self.successor(list(map(simplified, partitions)) if selection.simple else partitions)
        return graph.canonical() if selection.vertices else graph

    def annotated(self, annotations: Sequence[Annotation]) -> LocalGraph:
        graph = self.compacted()
        shares = [shares_of(annotation, graph.partition_map) for annotation in annotations]
        partitions = [annotated(own, [each[own.worker] for each in shares]) for own in graph.partitions]
        return graph.successor(partitions, graph.indexes)

    def vertices(self) -> pa.Table:
        return self.vertex_table(properties=True)

    def induced(self, ids: SortedIds) -> LocalGraph:
        graph = induced(self.partitions, ids)
        require_vertices(ids, graph.alive)
        return self._assembled(graph, self.stats.workers)

    def has_vertex(self, id: object) -> bool:
        return find_vertex(self.structure, id) is not None

    def read_neighborhood(self, id: Id, side: Side, read: Callable[[Neighborhood], T]) -> T | None:
        graph = self.compacted() if side != "out" and self.stats.lacks_in_edges else self
        found = find_vertex(graph.structure, id)
        return read(Neighborhood(*found, side, graph.indexes)) if found else None

    def neighborhood_at_hand(self, id: object, side: Side) -> Neighborhood | None:
        if side != "out" and self.stats.lacks_in_edges:
            return self._compacted.neighborhood_at_hand(id, side) if self._compacted else None
        if not (found := find_vertex(self.structure, id)):
            return None
        partition, slot = found
        if side == "out" or partition.into or self.indexes.has_in_edges(partition.worker):
            return Neighborhood(partition, slot, side, self.indexes)
        return None

    def _weighted(self, name: str) -> LocalGraph:
        graph = self.compacted() if self.stats.is_edited else self
        partitions = [weighted(partition, name) for partition in graph.partitions]
        return graph.successor(partitions, WeightedIndexCache(partitions, graph.indexes, name))

    def successor(self, partitions: Sequence[Partition], indexes: IndexCache | None = None) -> LocalGraph:
        """Returns a graph with these partitions that inherits this graph's settings."""
        graph = LocalGraph(partitions, self.writer, indexes)
        graph.has_default_workers = self.has_default_workers
        return graph


class GraphFork:
    """One job's copy-on-write partitions of a graph. `commit` returns them as a new graph."""

    def __init__(
        self, origin: LocalGraph, stats: GraphStats, *, with_reverse: bool, texts: Collection[str] = ()
    ) -> None:
        """Blocks. `stats` describes the whole graph, of which `origin` may be one worker's part.

        In-edges get only the properties that are named among the program's `texts`, since each is a copy.
        """
        self.partitions = [partition.fork() for partition in origin.partitions]
        self.indexes = origin.indexes
        self.stats = stats
        self._origin = origin
        for partition in self.partitions:
            if with_reverse and not stats.is_edited:
                partition.into = self.indexes.in_edges(partition.worker).fork()
            elif not (stats.is_edited and stats.tracks_in_edges):
                partition.into = None
            if partition.into:
                for name in partition.out.base.properties.arrays.keys() & set(texts):
                    properties = partition.into.base.properties | self.indexes.in_edge_property(
                        partition.worker, name
                    )
                    partition.into.base = partition.into.base._replace(properties=properties)

    def commit(self) -> LocalGraph:
        return self._origin.successor(self.partitions, self.indexes)

"""The graph that users hold."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from asyncgraph.graph import export, summary
from asyncgraph.graph.assemble import Merged
from asyncgraph.graph.derived import Derived
from asyncgraph.graph.ids import checked_id, place
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.threads import holding, offload
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id

_SLOTS_TO_SHOW_FROM = 1 << 12


class Writer(Protocol):
    def __call__(
        self, table: pa.Table, path: str | os.PathLike[str], vertices: Callable[[], pa.Table] | None = None
    ) -> None: ...


class Graph:
    """A partitioned graph, from `ag.load` or `result.graph`. It never changes, so jobs can share it."""

    def __init__(self, partitions: Sequence[Partition], writer: Writer, derived: Derived | None = None):
        self._partitions = partitions
        self._placement = partitions[0].directory.placement
        # Files are the business of a layer above this one, which hands its writer down.
        self._writer = writer
        self._derived = derived or Derived(partitions)
        self._reassembled: Graph | None = None
        self._reassembling = threading.Lock()

    @property
    def num_vertices(self) -> int:
        return sum(partition.num_vertices for partition in self._partitions)

    @property
    def num_edges(self) -> int:
        """The number of arcs: an undirected edge counts twice, unless it is a loop."""
        return sum(partition.out.num_edges for partition in self._partitions)

    @property
    def num_workers(self) -> int:
        return len(self._partitions)

    @property
    def id_type(self) -> type:
        """`int` or `str`."""
        return self._placement.ids.kind

    def worker_of(self, id: Id) -> int:
        """The worker that owns the vertex, or would if it were added."""
        try:
            id = checked_id(id, self.id_type)
        except TypeError as error:
            raise InputError(str(error)) from None
        return int(place([id], self._placement.partitioner, self.num_workers)[0])

    async def to_arrow(self) -> pa.Table:
        """The arcs as columns `source`, `target` and `value`, sorted by source."""
        return await offload(self._edge_table)

    async def to_networkx(self) -> Any:
        """A `DiGraph`, or a `MultiDiGraph` if there are parallel arcs. Values become `weight` and `value`."""
        return await offload(lambda: export.to_networkx(Merged(self._partitions)))

    async def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the arcs in the format that the name's suffix stands for. GraphML holds the vertices too."""
        await offload(self._writer, await self.to_arrow(), path, self._vertex_table)

    def __repr__(self) -> str:
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} arcs, {self.num_workers} workers>"

    def _repr_html_(self) -> str:
        facts = {
            "vertices": self.num_vertices,
            "arcs": self.num_edges,
            "ids": "strings" if self.id_type is str else "integers",
            "workers": self.num_workers,
        }
        arcs = self._first_arcs(summary.ROWS)
        return summary.html("Graph", facts, ("source", "target", "value"), arcs, self.num_edges)

    def _edge_table(self) -> pa.Table:
        return export.edge_table(Merged(self._partitions))

    def _vertex_table(self) -> pa.Table:
        merged = Merged(self._partitions)
        return export.vertex_table(merged.ids, *merged.vertices())

    def _first_arcs(self, count: int) -> list[tuple[Id, Id, Any]]:
        """Some arcs of the first vertices, at a cost that does not grow with the graph."""
        arcs = []
        for partition in self._partitions:
            slots = np.arange(min(partition.size, _SLOTS_TO_SHOW_FROM))
            for slot in slots[partition.out.degrees(slots) > 0][:count].tolist():
                neighbors, values = partition.out.row(slot)
                ends = zip(
                    partition.directory.ids_at(neighbors[:count]), values[:count].tolist(), strict=True
                )
                arcs += [(partition.id_in(slot), target, value) for target, value in ends]
        return sorted(arcs, key=lambda arc: arc[0])[:count]

    def _checkout(self, *, with_reverse: bool) -> Checkout:
        """Partitions for one job to work on. Blocks if edits must be folded in, or arcs reversed."""
        is_edited = any(partition.out.is_edited for partition in self._partitions)
        tracks_in_edges = all(partition.into for partition in self._partitions)
        if is_edited and (self._overlay_is_large() or (with_reverse and not tracks_in_edges)):
            return self._compacted()._checkout(with_reverse=with_reverse)
        partitions = [partition.fork() for partition in self._partitions]
        if with_reverse and not is_edited:
            for partition in partitions:
                partition.into = self._derived.in_edges(partition.worker).fork()
        elif not (is_edited and tracks_in_edges):
            for partition in partitions:
                partition.into = None
        return Checkout(partitions, self)

    def _compacted(self) -> Graph:
        """The same graph with no overlay. Blocks."""
        if not any(p.out.is_edited or p.directory.extra_ids for p in self._partitions):
            return self
        with holding(self._reassembling):
            self._reassembled = self._reassembled or self._repartitioned(self.num_workers)
        return self._reassembled

    def _canonical(self) -> Graph:
        """Like `_compacted`, and also without the ids that were removed. Blocks."""
        graph = self._compacted()
        if graph is self and self.num_vertices < len(self._placement.ids):
            return self._repartitioned(self.num_workers)
        return graph

    def _repartitioned(self, workers: int) -> Graph:
        return Graph(Merged(self._partitions).reassembled(workers), self._writer)

    def _overlay_is_large(self) -> bool:
        extra = sum(p.out.extra_values.size + len(p.directory.extra_ids) for p in self._partitions)
        return 2 * extra > sum(p.out.split + p.directory.loaded for p in self._partitions)


class Checkout:
    """A job's own partitions of a graph."""

    def __init__(self, partitions: list[Partition], origin: Graph) -> None:
        self.partitions = partitions
        self.derived = origin._derived
        self._writer = origin._writer
        self.is_edited = any(partition.out.is_edited for partition in partitions)

    def commit(self) -> Graph:
        return Graph(self.partitions, self._writer, self.derived)

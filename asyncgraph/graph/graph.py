"""The graph that users hold."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from asyncgraph.graph import export, summary
from asyncgraph.graph.assemble import Merged
from asyncgraph.graph.derived import Derived
from asyncgraph.graph.ids import checked_id, place
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.tally import Tally
from asyncgraph.graph.threads import holding, offload
from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id

TableOf: TypeAlias = Callable[["Graph"], pa.Table]

_log = logging.getLogger("asyncgraph")

_SLOTS_TO_SHOW_FROM = 1 << 12


class Writer(Protocol):
    def __call__(
        self,
        table: pa.Table | list[pa.Table],
        path: str | os.PathLike[str],
        vertices: Callable[[], pa.Table] | None = None,
        *,
        raw_text: bool = False,
    ) -> int:
        """Writes a table as a file, or a list of them as a folder. Returns how many cells it has escaped."""


class Graph:
    """A partitioned graph, from `ag.load` or `result.graph`. It never changes, so jobs can share it."""

    _has_default_workers = False
    """Whether the number of workers was the machine's and not the user's. A checkpoint may then change it."""

    def __init__(self, partitions: Sequence[Partition], writer: Writer, derived: Derived | None = None):
        self._partitions = partitions
        self._placement = partitions[0].directory.placement
        # Files are the business of a layer above this one, which hands its writer down.
        self._writer = writer
        self._derived = derived or Derived(partitions)
        self._tally = Tally.total(map(Tally.of, partitions))
        self._id_type: type = self._placement.ids.kind
        self._partitioner: Partitioner = self._placement.partitioner
        self._reassembled: Graph | None = None
        self._reassembling = threading.Lock()

    @property
    def num_vertices(self) -> int:
        return self._tally.vertices

    @property
    def num_edges(self) -> int:
        """The number of arcs: an undirected edge counts twice, unless it is a loop."""
        return self._tally.edges

    @property
    def num_workers(self) -> int:
        return self._tally.workers

    @property
    def id_type(self) -> type:
        """`int` or `str`."""
        return self._id_type

    def worker_of(self, id: Id) -> int:
        """The worker that owns the vertex, or would if it were added."""
        try:
            id = checked_id(id, self.id_type)
        except TypeError as error:
            raise InputError(str(error)) from None
        return int(place([id], self._partitioner, self.num_workers)[0])

    async def to_arrow(self) -> pa.Table:
        """The arcs as columns `source`, `target` and `value`, sorted by source."""
        return await offload(self._edge_table)

    async def to_networkx(self) -> Any:
        """A `DiGraph`, or a `MultiDiGraph` if there are parallel arcs. Values become `weight` and `value`."""
        return await offload(self._networkx)

    async def save(
        self, path: str | os.PathLike[str], *, parts: bool = False, raw_text: bool = False
    ) -> None:
        """Writes the arcs in the format that the name's suffix stands for. GraphML holds the vertices too.

        With `parts`, the path becomes a folder with a file for each worker. With `raw_text`, CSV gets no
        apostrophe before text that a spreadsheet would run.
        """
        await offload(self._save_and_log, Graph._edge_table, path, parts, raw_text)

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

    def _save_and_log(
        self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool
    ) -> None:
        if escaped := self._save(table_of, path, parts, raw_text):
            _log.warning("%s: %s", os.fspath(path), export.note_on_escaping(escaped))

    def _save(self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool) -> int:
        if parts:
            tables = [table_of(Graph([own], self._writer)) for own in self._partitions]
            return self._writer(tables, path, raw_text=raw_text)
        vertices = self._vertex_table if table_of is Graph._edge_table else None
        return self._writer(table_of(self), path, vertices, raw_text=raw_text)

    def _edge_table(self) -> pa.Table:
        return export.edge_table(Merged(self._partitions))

    def _networkx(self) -> Any:
        return export.to_networkx(Merged(self._partitions))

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
        graph = self._compacted() if self._tally.needs_compacting(with_reverse=with_reverse) else self
        return Checkout(graph, graph._tally, with_reverse=with_reverse)

    def _compacted(self) -> Graph:
        """The same graph with no overlay. Blocks."""
        if not self._tally.has_overlay:
            return self
        with holding(self._reassembling):
            self._reassembled = self._reassembled or self._repartitioned(self.num_workers)
        return self._reassembled

    def _canonical(self) -> Graph:
        """Like `_compacted`, and also without the ids that were removed. Blocks."""
        if self._tally.is_canonical or self._tally.has_overlay:
            return self._compacted()
        return self._repartitioned(self.num_workers)

    def _repartitioned(self, workers: int) -> Graph:
        return self._successor(Merged(self._partitions).reassembled(workers))

    def _successor(self, partitions: Sequence[Partition], derived: Derived | None = None) -> Graph:
        """A graph that is made from this one."""
        graph = Graph(partitions, self._writer, derived)
        graph._has_default_workers = self._has_default_workers
        return graph


class Checkout:
    """A job's own partitions of a graph."""

    def __init__(self, origin: Graph, tally: Tally, *, with_reverse: bool) -> None:
        """Blocks. The `tally` is that of the whole graph, of which `origin` may be one worker's part."""
        self.partitions = [partition.fork() for partition in origin._partitions]
        self.derived = origin._derived
        self.tally = tally
        self._origin = origin
        for partition in self.partitions:
            if with_reverse and not tally.is_edited:
                partition.into = self.derived.in_edges(partition.worker).fork()
            elif not (tally.is_edited and tally.tracks_in_edges):
                partition.into = None

    def commit(self) -> Graph:
        return self._origin._successor(self.partitions, self.derived)

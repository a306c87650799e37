"""Reads the edges at one vertex, at a cost that follows their number."""

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency import chunks
from asyncgraph.graph import export
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.indexes.cache import IndexCache
from asyncgraph.graph.partition import Partition
from asyncgraph.model.vertex import Id

Side: TypeAlias = Literal["out", "in", "both"]
SIDES = "out", "in", "both"

_FEW_EDGES = 48
"""Python sorts up to this many faster than NumPy can be called."""


class Neighborhood:
    """A vertex's edges on one side or both. If the graph is edited, in-edges need `partition.into`."""

    __slots__ = ("_ends", "_indexes", "_into", "_partition", "_side", "_slot", "size")

    def __init__(self, partition: Partition, slot: int, side: Side, indexes: IndexCache) -> None:
        """Blocks, if it has to build the in-edges."""
        self._partition, self._slot, self._side, self._indexes = partition, slot, side, indexes
        if side == "out":
            self._ends = [partition.out.row_neighbors(slot)]
            self.size = len(self._ends[0])
            return
        self._into = partition.into or indexes.in_edges(partition.worker)
        self._ends = [self._into.row_neighbors(slot)]
        if side == "both":
            self._ends.append(partition.out.row_neighbors(slot))
        self.size = sum(map(len, self._ends))

    def ids(self) -> list[Id]:
        """Returns the distinct ids at the other ends, sorted."""
        id_map = self._partition.id_map
        indices = self._ends[0] if len(self._ends) == 1 else np.concatenate(self._ends)
        if self.size <= _FEW_EDGES:
            return sorted(set(id_map.ids_at(indices)))
        indices = distinct(indices)
        if id_map.has_extras_among(indices):
            indices = indices[id_map.ranks(indices).argsort()]
        if len(indices) <= chunks.OBJECTS:
            return id_map.ids_at(indices)
        return [
            id for span in chunks.spans(len(indices), chunks.OBJECTS) for id in id_map.ids_at(indices[span])
        ]

    def table(self, properties: bool) -> pa.Table:
        """Returns the rows that the graph's edge table has for these edges. In-edges' properties block."""
        partition, parts = self._partition, []
        names = partition.out.base.properties.names if properties else ()
        if self._side != "in":
            parts.append(self._arcs(partition.out, partition.out.base.properties.only(names)))
        if self._side != "out":
            arcs = self._arcs(self._into, self._in_edge_properties(names)).reversed()
            # A loop is among the out-edges already.
            parts.append(arcs.at(arcs.sources != arcs.targets) if parts else arcs)
        arcs = Arcs.concat(parts) if len(parts) > 1 else parts[0]
        if self._side != "out":
            arcs = arcs.at(partition.id_map.ranks(arcs.sources).argsort(kind="stable"))
        return export.arc_table(self._id_column(arcs.sources), self._id_column(arcs.targets), arcs)

    def _arcs(self, edges: Adjacency, properties: Properties) -> Arcs:
        neighbors, values = edges.row(self._slot)
        own = np.full(len(neighbors), self._partition.members[self._slot], np.int32)
        if properties.types:
            properties = edges.base._replace(properties=properties).properties_at(
                edges.origins(np.array([self._slot]))
            )
        return Arcs(own, neighbors, values, properties)

    def _in_edge_properties(self, names: tuple[str, ...]) -> Properties:
        of_out_edges, worker = self._partition.out.base.properties.only(names), self._partition.worker
        arrays = {
            name: self._indexes.in_edge_property(worker, name).arrays[name] for name in of_out_edges.arrays
        }
        return replace(of_out_edges, arrays=arrays)

    def _id_column(self, indices: Array) -> "pa.Array | pa.ChunkedArray":
        id_map = self._partition.id_map
        loaded = id_map.partition_map.ids.to_arrow()
        if not id_map.has_extras_among(indices):
            return export.taken_ids(loaded, indices)
        spans = chunks.spans(len(indices), chunks.OBJECTS)
        return pa.chunked_array([id_map.ids_at(indices[span]) for span in spans], loaded.type)

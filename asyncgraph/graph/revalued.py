"""A graph that differs from another only in its vertex values."""

import threading
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import ENCODED
from asyncgraph.concurrency import chunks
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.partition import Partition


class RevaluedGraph(LocalGraph):
    """It makes its partitions on first use, since most results are read only for their values."""

    def __init__(
        self, origin: LocalGraph, values: Column, indices: Array | None = None, id_map: IdMap | None = None
    ) -> None:
        """`values` are those of the vertices at `indices`, in any order. All others keep their own.

        The indices are those of `id_map`, by default the first partition's. Without `indices`, `origin` must
        be canonical, and there is a value for each index.
        """
        self.structure, self._values, self._indices, self._id_map = origin.partitions, values, indices, id_map
        self.partition_map, self.partitioner = origin.partition_map, origin.partitioner
        self.writer, self.indexes, self.stats = origin.writer, origin.indexes, origin.stats
        self.is_lazy = indices is not None and origin.stats.vertices > chunks.OBJECTS
        self.has_default_workers = origin.has_default_workers
        self.warm_jobs, self.pools, self._compacted, self._compacting = {}, {}, None, threading.Lock()

    def built(self) -> LocalGraph:
        _ = self.partitions
        return self

    @cached_property
    def partitions(self) -> Sequence[Partition]:  # type: ignore[override]
        """Blocks."""
        partitions = [partition.fork() for partition in self.structure]
        for partition in partitions:
            partition.values = self._values_in(partition)
        self.is_lazy = False
        return partitions

    def _values_in(self, partition: Partition) -> Column:
        if self._indices is None:
            return self._values[partition.members]
        id_map = self.structure[0].id_map if self._id_map is None else self._id_map
        own = np.flatnonzero(id_map.owners(self._indices) == partition.worker)
        slots = partition.slots_of(partition.id_map.accept(*id_map.export(self._indices[own])))
        return _replaced(partition, slots, self._values[own])


def _replaced(partition: Partition, slots: Array, new: Column) -> Column:
    """Returns a value for each slot. Slots that a job has added have no old one."""
    old = partition.values
    if len(slots) and len(slots) == partition.num_vertices:
        old = new[:1]
    elif not len(old) or old.is_repeated():
        old = old[:1] if len(old) else Column.of([None])
    if len(new) and not old.is_like(new.layout, new.heap.codebook):
        old, new = _encoded(old), _encoded(new)
    rows = np.minimum(np.arange(partition.size), len(old) - 1)
    rows[slots] = len(old) + np.arange(len(slots))
    return Column.concat([old, new])[rows] if len(new) or len(old) > 1 else old.stretched(partition.size)


def _encoded(column: Column) -> Column:
    """Works in chunks, so that the event loop gets the GIL in between."""
    return Column.concat(
        [column[span].converted(ENCODED) for span in chunks.spans(len(column), chunks.OBJECTS)]
    )

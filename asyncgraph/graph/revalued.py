"""A graph that differs from another only in its vertex values."""

import threading
from collections.abc import Sequence
from functools import cached_property

from asyncgraph.columns.column import Column
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.partition import Partition


class RevaluedGraph(LocalGraph):
    """It makes its partitions on first use, since most results are read only for their values."""

    def __init__(self, origin: LocalGraph, values: Column) -> None:
        """`origin` must be canonical. `values` are by index."""
        self._origins, self._values = origin.partitions, values
        self.partition_map, self.partitioner = origin.partition_map, origin.partitioner
        self.writer, self.indexes, self.stats = origin.writer, origin.indexes, origin.stats
        self.has_default_workers = origin.has_default_workers
        self.warm_jobs, self.pools, self._compacted, self._compacting = {}, {}, None, threading.Lock()

    @cached_property
    def partitions(self) -> Sequence[Partition]:  # type: ignore[override]
        partitions = [partition.fork() for partition in self._origins]
        for partition in partitions:
            partition.values = self._values[partition.members]
        return partitions

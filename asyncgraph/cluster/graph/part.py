"""A host's part of a graph, and how to gather the parts into a whole graph or scatter one into parts."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from asyncgraph.cluster.actors import peers
from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.graph.indexes import SharedIndexCache
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.engine.checkpoint.hashing import ValueHash
from asyncgraph.engine.outcome import all_values
from asyncgraph.engine.result_values import VertexValues
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats
from asyncgraph.io.writers.files import write_table
from asyncgraph.state.scope import Written


class HostPart:
    """A graph of one partition, and the output rows that the job which made it wrote on this host."""

    def __init__(
        self,
        number: int,
        graph: LocalGraph,
        written: Sequence[Written] = (),
        computed: VertexValues | None = None,
    ) -> None:
        self.number = number
        self.graph = graph
        self.written = written
        self.computed = computed
        """If that job was seeded: the values of the vertices that computed."""

    @property
    def partition(self) -> Partition:
        (partition,) = self.graph.partitions
        return partition

    @cached_property
    def values(self) -> VertexValues:
        """Blocks."""
        return all_values(self.graph)

    @property
    def result(self) -> VertexValues:
        """This host's part of `Result.values`. Blocks."""
        return self.values if self.computed is None else self.computed

    def partitions(self) -> Iterator[Partition]:
        """Blocks. Yields the partitions of all hosts, fetched one at a time."""
        partition_map = self.graph.partition_map
        for worker in range(partition_map.workers):
            if worker == self.partition.worker:
                yield self.partition
            else:
                partition = peers.call_peer(worker, _without_partition_map, self.number)
                partition.id_map.partition_map = partition_map
                yield partition

    def whole(self) -> LocalGraph:
        """Blocks."""
        return LocalGraph(list(self.partitions()), write_table)


async def keep_new(comm: Communicator, partition: Partition, base: Partition | None = None) -> GraphStats:
    """Stores a partition whose edges are new to this host. `base` is the partition before any edits."""
    graph = LocalGraph([partition], write_table, SharedIndexCache(base or partition, comm.attempt))
    offsets, targets, values, properties = partition.out.base
    checked = offsets, targets, await on_thread(_words, values), properties, partition.properties
    return await keep(comm, HostPart(comm.attempt, graph), *checked)


async def keep(comm: Communicator, part: HostPart, *also_checked: Array | Properties) -> GraphStats:
    values = part.partition.values if part.computed is None else part.computed._column
    checksum = await on_thread(_checksum, [_words(values), *also_checked])
    comm.keep(part, (part.graph.stats.vertices, part.graph.stats.edges, checksum))
    return part.graph.stats


async def scatter(comm: Communicator, whole: LocalGraph | None) -> GraphStats:
    """Sends each host its partition, unchanged, of the whole graph that host 0 has."""

    def payload_for(worker: int) -> tuple[Partition, Partition] | None:
        return (whole.partitions[worker], whole.indexes.partitions[worker]) if whole else None

    own = (await comm.all_to_all(payload_for))[0]
    assert own
    return await keep_new(comm, *own)


def _without_partition_map(number: int) -> Partition:
    """The calling host has its own copy of the partition map."""
    partition: Partition = copy.copy(peers.kept[number].partition)
    partition.id_map, partition.into = copy.copy(partition.id_map), None
    del partition.id_map.partition_map
    return partition


def _words(column: Column) -> Array:
    """The words to checksum. Values in a heap give none, as equal values can lie at different offsets."""
    return column.rows[: 0 if column.layout.spans else 1 if column.is_repeated() else None]


def _digest(properties: Properties) -> Array:
    """Arrow's buffers cannot be summed as they are, since a missing value's place may hold anything."""
    hash = ValueHash()
    for name, array in properties.arrays.items():
        hash.add(name.encode())
        hash.add_arrow(array, properties.types[name])
    return np.frombuffer(hash.digest(), np.uint8)


def _checksum(contents: Sequence[Array | Properties]) -> int:
    checksum = 0
    for array in (_digest(one) if isinstance(one, Properties) else one for one in contents):
        for span in chunks.spans(len(array)):
            checksum = zlib.crc32(np.ascontiguousarray(array[span]).ravel().data, checksum)
    return checksum

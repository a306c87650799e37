"""A host's part of a graph, and the ways between that and a whole graph in one process."""

from __future__ import annotations

import copy
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asyncgraph.cluster import peers
from asyncgraph.cluster.derived import SharedDerived
from asyncgraph.cluster.seat import Seat
from asyncgraph.compute.scope import Written
from asyncgraph.engine.result import VertexValues
from asyncgraph.graph import pieces
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.assemble import Merged
from asyncgraph.graph.column import Column
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.tally import Tally
from asyncgraph.graph.threads import on_thread
from asyncgraph.io.writers import write_table


class Facts(NamedTuple):
    """All that the driver knows of a graph, or of a part."""

    tally: Tally
    id_type: type

    @classmethod
    def of(cls, graph: Graph) -> Facts:
        return cls(graph._tally, graph.id_type)

    @classmethod
    def total(cls, parts: Sequence[Facts | None]) -> Facts:
        known = list(filter(None, parts))
        return cls(Tally.total(part.tally for part in known), known[0].id_type)


class Part:
    """A graph of one partition, and the rows that the job which made it has written here."""

    def __init__(self, number: int, graph: Graph, written: Sequence[Written] = ()) -> None:
        self.number = number
        self.graph = graph
        self.written = written
        (self.partition,) = graph._partitions

    @cached_property
    def values(self) -> VertexValues:
        """Blocks."""
        merged = Merged([self.partition])
        return VertexValues(merged.ids, *merged.vertices())

    def partitions(self) -> Iterator[Partition]:
        """Blocks. Those of all hosts, fetched one at a time."""
        placement = self.graph._placement
        for worker in range(placement.workers):
            if worker == self.partition.worker:
                yield self.partition
            else:
                partition = peers.ask(worker, _without_placement, self.number)
                partition.directory.placement = placement
                yield partition

    def whole(self) -> Graph:
        """Blocks."""
        return Graph(list(self.partitions()), write_table)


async def keep_new(seat: Seat, partition: Partition, base: Partition | None = None) -> Facts:
    """Keeps a partition whose edges are new here. `base` is the same before any edits."""
    graph = Graph([partition], write_table, SharedDerived(base or partition, seat.attempt))
    offsets, targets, values = partition.out.base
    return await keep(seat, Part(seat.attempt, graph), offsets, targets, await on_thread(_words, values))


async def keep(seat: Seat, part: Part, *also_marked: Array) -> Facts:
    checksum = await on_thread(_checksum, [_words(part.partition.values), *also_marked])
    seat.keep(part, (part.graph.num_vertices, part.graph.num_edges, checksum))
    return Facts.of(part.graph)


async def scatter(seat: Seat, whole: Graph | None) -> Facts:
    """Host 0 has a whole graph, and gives each host its partition exactly as it is."""

    def letter_for(worker: int) -> tuple[Partition, Partition] | None:
        return (whole._partitions[worker], whole._derived.partitions[worker]) if whole else None

    own = (await seat.exchange(letter_for))[0]
    assert own
    return await keep_new(seat, *own)


def _without_placement(number: int) -> Partition:
    """The host that asks has its own copy."""
    partition: Partition = copy.copy(peers.kept[number].partition)
    partition.directory, partition.into = copy.copy(partition.directory), None
    del partition.directory.placement
    return partition


def _words(column: Column) -> Array:
    """Not of values in a heap, where equal values need not lie in the same places."""
    return column.rows[: 0 if column.layout.spans else 1 if column.is_repeated() else None]


def _checksum(arrays: Sequence[Array]) -> int:
    checksum = 0
    for array in arrays:
        for span in pieces.spans(len(array)):
            checksum = zlib.crc32(np.ascontiguousarray(array[span]).ravel().data, checksum)
    return checksum

"""Caches the indexes of a graph's loaded edges. Each is built on first use and shared by all later jobs."""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import locked
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.indexes.csc import CscSegment, SourceRanks, build_segments, rank_sources
from asyncgraph.graph.partition import Partition

T = TypeVar("T")


class IndexCache:
    """The indexes of `partitions` as they were loaded. A method blocks while it builds an index."""

    def __init__(self, partitions: Sequence[Partition]) -> None:
        self.partitions = {partition.worker: partition for partition in partitions}
        self._partition_map = partitions[0].id_map.partition_map
        self._built: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def in_edges(self, worker: int) -> Adjacency:
        return self._once("in-edges", self._reverse)[worker]

    def source_ranks(self, sender: int, *, backward: bool) -> SourceRanks:
        """Returns the order of a worker's sources in a broadcast (along in-edges if `backward`)."""
        return self._once((sender, backward), lambda: rank_sources(self._degrees(sender, backward)))

    def segments(self, sender: int, receiver: int, *, backward: bool) -> list[CscSegment]:
        def build() -> list[CscSegment]:
            if backward:
                edges = (ends[::-1] for ends in self._between(receiver, sender))
                return build_segments(self.source_ranks(sender, backward=True), edges)
            return build_segments(self.source_ranks(sender, backward=False), self._between(sender, receiver))

        return self._once((sender, receiver, backward), build)

    def has_segments(self, sender: int, receiver: int, *, backward: bool) -> bool:
        return (sender, receiver, backward) in self._built

    def prepare_like(self, other: "IndexCache") -> None:
        """Builds the segments that `other` has built, so that the next job does not have to."""
        for key in list(other._built):
            match key:
                case (int(sender), int(receiver), bool(backward)):
                    self.segments(sender, receiver, backward=backward)

    def _once(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._built:
            with locked(self._locks.setdefault(key, threading.Lock())):
                if key not in self._built:
                    self._built[key] = build()
        built: T = self._built[key]
        return built

    def _reverse(self) -> dict[int, Adjacency]:
        sources, targets, values = Merged([*self.partitions.values()]).arcs()
        return dict(enumerate(rows_by_worker(self._partition_map, Arcs(targets, sources, values))))

    def _degrees(self, worker: int, backward: bool) -> Array:
        edges = self.in_edges(worker) if backward else self.partitions[worker].out
        return np.diff(edges.base.offsets)

    def _between(self, tails: int, heads: int) -> Iterator[tuple[Array, Array]]:
        """Yields the source and target slots of the edges from worker `tails` to `heads`, in chunks."""
        offsets, targets, _ = self.partitions[tails].out.base
        is_head = self._partition_map.owner == heads
        for span, sources in chunked.repeated(offsets, np.arange(len(offsets) - 1, dtype=np.int32)):
            between = np.flatnonzero(is_head.take(targets[span]))
            yield sources.take(between), self._partition_map.slot.take(targets[span].take(between))

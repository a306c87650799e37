"""Caches the indexes of a graph's loaded edges. Each is built on first use and shared by all later jobs."""

import threading
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, TypeVar

from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency.threads import locked
from asyncgraph.graph.adjacency import Adjacency, Direction
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.build.grouping import rows_by_worker
from asyncgraph.graph.indexes.pull import PullIndex, build_pull_index
from asyncgraph.graph.partition import Partition

T = TypeVar("T")


class IndexCache:
    """The indexes of `partitions` as they were loaded. A method blocks while it builds an index."""

    def __init__(self, partitions: Sequence[Partition]) -> None:
        self.partitions = {partition.worker: partition for partition in partitions}
        self.are_in_edges_read = False
        """By any job so far. A live graph's later snapshots then keep theirs current."""
        self._partition_map = partitions[0].id_map.partition_map
        self._built: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def in_edges(self, worker: int) -> Adjacency:
        """They lack the properties that would need a copy, until `GraphFork` adds those that a job names."""
        return self._once("in-edges", self._in_edges)[worker]

    def has_in_edges(self, worker: int) -> bool:
        return "in-edges" in self._built

    def in_edge_property(self, worker: int, name: str) -> Properties:
        def build() -> dict[int, Properties]:
            return {worker: edges.base.properties for worker, edges in self._reverse([name]).items()}

        return self._once(f"in-edges: {name}", build)[worker]

    def pull_index(self, worker: int, direction: Direction) -> PullIndex:
        edges = self.partitions[worker].out if direction == Direction.OUT else self.in_edges(worker)
        return self._once(
            (worker, direction), lambda: build_pull_index(edges.base, self._partition_map.owner)
        )

    def has_pull_index(self, worker: int, direction: Direction) -> bool:
        return (worker, direction) in self._built

    def prepare_like(self, other: "IndexCache") -> None:
        """Builds the pull indexes that `other` has built, so that the next job does not have to."""
        self.are_in_edges_read = other.are_in_edges_read
        for key in list(other._built):
            if isinstance(key, tuple):
                self.pull_index(*key)

    def _once(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._built:
            with locked(self._locks.setdefault(key, threading.Lock())):
                if key not in self._built:
                    self._built[key] = build()
        built: T = self._built[key]
        return built

    def _in_edges(self) -> dict[int, Adjacency]:
        built = self._reverse(())
        for worker, edges in built.items():
            own = self.partitions[worker].out.base.properties
            edges.base = edges.base._replace(properties=own.only(own.types.keys() - own.arrays.keys()))
            edges.keeps_origins = self.partitions[worker].out.keeps_origins
        return built

    def _reverse(self, names: Collection[str]) -> dict[int, Adjacency]:
        arcs = Merged([*self.partitions.values()]).arcs(names)
        return dict(enumerate(rows_by_worker(self._partition_map, arcs.reversed())))

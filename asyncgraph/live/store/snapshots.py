"""Builds the graph of one version, by applying the newer log entries to a fork of an earlier version.

That costs what has changed. What has not changed is shared, as the very same objects.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.weighting import missing_weight
from asyncgraph.live.store.edges import apply_to_edges
from asyncgraph.live.store.log import REMOVE, LogEntries
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.live.store.vertices import apply_to_vertices, with_values
from asyncgraph.model.errors import InputError


class Snapshot(NamedTuple):
    mark: Mark
    graph: LocalGraph
    has_in_edges: bool = False


class Snapshots:
    """Any thread may take a snapshot, even while the store is being written to."""

    def __init__(self, store: LiveStore) -> None:
        """If the store is a weighted view, the snapshots lack the edges that were added."""
        self.store = store
        self._first = self.latest = Snapshot(Mark(0, 0, store.id_map.loaded), store.graph)

    def keep(self, snapshot: Snapshot) -> None:
        """Makes it the starting point of later snapshots. Its version must have been committed."""
        if (snapshot.mark, snapshot.has_in_edges) > (self.latest.mark, self.latest.has_in_edges):
            self.latest = snapshot

    def backlog(self, mark: Mark, *, with_in_edges: bool) -> int:
        """Returns how many entries the snapshot at `mark` has to apply."""
        since, _, has_in_edges = self._before(mark)
        done = since.edges if has_in_edges or not with_in_edges else 0
        return mark.edges - done + mark.vertices - since.vertices

    def of(self, mark: Mark, *, with_in_edges: bool = False) -> Work[Snapshot]:
        """Returns the graph as it was at `mark`."""
        store, old = self.store, self._before(mark)
        if old.mark[:2] == mark[:2] and old.has_in_edges >= with_in_edges:
            return old._replace(mark=mark)
        id_map = old.graph.partitions[0].id_map
        if len(id_map) < mark.ids:
            id_map = store.id_map.copy(mark.ids)
        partitions = [self._fork(own, id_map, old, with_in_edges) for own in old.graph.partitions]
        if mark.vertices > old.mark.vertices:
            for partition, own in _by_owner(
                partitions, store.vertices.between(old.mark.vertices, mark.vertices)
            ):
                yield from apply_to_vertices(partition, store.vertices, own)
        yield from self._apply_to_edges(partitions, old, mark, with_in_edges)
        for partition in partitions:  # Removing an edge that never was can give an id a slot.
            partition.values = yield from with_values(partition.values, partition.size, NO_INDICES, [])
        yield from _agree_on_floats(partitions)
        return Snapshot(mark, self._successor(old, partitions), with_in_edges)

    def weighted(self, unweighted: Snapshot) -> Work[Snapshot]:
        """Returns the same version, with the edges of this weighted store. It takes only the removals."""
        old, partitions = self._before(unweighted.mark), []
        if old.mark == unweighted.mark and old.has_in_edges:
            return old
        for edges, vertices in zip(old.graph.partitions, unweighted.graph.partitions, strict=True):
            edges = self._fork(edges, vertices.id_map, old, True)
            partitions.append(partition := vertices.fork())
            partition.id_map, partition.out, partition.into = vertices.id_map, edges.out, edges.into
            for adjacency in filter(None, (edges.out, edges.into)):
                adjacency.grow(partition.size)
        yield from self._apply_to_edges(partitions, old, unweighted.mark, True)
        return Snapshot(unweighted.mark, self._successor(old, partitions), True)

    def _before(self, mark: Mark) -> Snapshot:
        return latest if (latest := self.latest).mark <= mark else self._first

    def _fork(self, partition: Partition, id_map: IdMap, old: Snapshot, with_in_edges: bool) -> Partition:
        partition = partition.fork()
        partition.id_map = id_map
        if not with_in_edges:
            partition.into = None
        elif not old.has_in_edges:
            partition.into = self.store.graph.indexes.in_edges(partition.worker).fork()
            partition.into.grow(partition.size)
        return partition

    def _apply_to_edges(
        self, partitions: Sequence[Partition], old: Snapshot, mark: Mark, with_in_edges: bool
    ) -> Work[None]:
        log = self.store.edges
        for direction in Direction if with_in_edges else [Direction.OUT]:
            is_current = direction == Direction.OUT or old.has_in_edges
            entries = log.between(old.mark.edges if is_current else 0, mark.edges)
            if self.store.weight is not None:
                entries = entries.at(entries.kinds == REMOVE)
            for partition, own in _by_owner(partitions, entries.reversed() if direction else entries):
                yield from apply_to_edges(partition, direction, log, own)

    def _successor(self, old: Snapshot, partitions: list[Partition]) -> LocalGraph:
        for partition, before in zip(partitions, old.graph.partitions, strict=True):
            if partition.out.is_same_as(before.out):
                partition.out = before.out
            if partition.into and before.into and partition.into.is_same_as(before.into):
                partition.into = before.into
        graph = old.graph.successor(partitions, old.graph.indexes)
        graph.pools = self.store.pools[self.store.weight, graph.stats.tracks_in_edges]
        return graph


def lacking_weight(graph: LocalGraph, name: str) -> InputError:
    """Blocks. Returns the error for a version that has added edges, since those have no properties."""
    for partition in graph.partitions:
        for slots in chunks.split(partition.out.moved_slots(), chunks.RECORDS):
            origins = partition.out.origins(slots)
            assert origins is not None
            if len(added := np.flatnonzero(origins == NO_ROW)):
                source = np.repeat(slots, partition.out.degrees(slots))[added[0]]
                target = partition.out.neighbors(slots)[added[0]]
                return missing_weight(name, partition.id_in(source), partition.id_map.id_at(target))
    raise AssertionError("every edge has the weight")


def _by_owner(partitions: Sequence[Partition], entries: LogEntries) -> Iterator[tuple[Partition, LogEntries]]:
    owners = partitions[0].id_map.owners(entries.sources)
    for worker in np.bincount(owners).nonzero()[0].tolist():
        yield partitions[worker], entries.at((owners == worker).nonzero()[0])


def _agree_on_floats(partitions: Sequence[Partition]) -> Work[None]:
    """One float makes all integer edge values floats."""
    everywhere = [edges for own in partitions for edges in (own.out, own.into) if edges]
    layouts = [edges.base.values.layout for edges in everywhere]
    if FLOAT in layouts and INT in layouts:
        for edges in everywhere:
            yield edges.num_edges
            edges.use_floats()

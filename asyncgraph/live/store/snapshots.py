"""Builds the graph of one version, by applying the newer log entries to the last snapshot's overlay."""

import numpy as np

from asyncgraph.columns.arrays import chunks_of_runs, offsets_of, runs, stable_order
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.adjacency import Rows
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.partition import Partition
from asyncgraph.live.store.log import REMOVE, LogEntries, UpdateLog
from asyncgraph.live.store.replay import replay
from asyncgraph.live.store.store import LiveStore, Mark

_ENTRY_COST = 8  # A log entry costs as much to process as this many edges of the base graph.


class Snapshots:
    """Any thread may take a snapshot, even while the store is being written to."""

    def __init__(self, store: LiveStore) -> None:
        self.store = store
        self._first = Mark(0, 0, store.id_map.loaded), store.graph
        self.latest = self._first

    def of(self, mark: Mark) -> LocalGraph:
        """Blocks. Returns the graph as it was at `mark`."""
        since, graph = latest if (latest := self.latest)[0] <= mark else self._first
        if since[:2] == mark[:2]:
            return graph
        store, id_map = self.store, graph.partitions[0].id_map.copy()
        id_map.intern(store.id_map.extra_ids[len(id_map.extra_ids) : mark.ids - id_map.loaded])
        vertices = store.vertices.between(since.vertices, mark.vertices)
        edges = store.edges.between(since.edges, mark.edges)
        vertex_owners, edge_owners = id_map.owners(vertices.sources), id_map.owners(edges.sources)
        partitions = [partition.fork() for partition in graph.partitions]
        for partition in partitions:
            partition.id_map, partition.into = id_map, None
            _apply_to_vertices(partition, store.vertices, vertices.at(vertex_owners == partition.worker))
            _apply_to_edges(partition, store.edges, edges.at(edge_owners == partition.worker))
        version = graph.successor(partitions, graph.indexes)
        version.pools = graph.pools
        return version

    def keep(self, mark: Mark, graph: LocalGraph) -> None:
        """Makes `graph` the starting point of later snapshots. Its version must have been committed."""
        if mark > self.latest[0]:
            self.latest = mark, graph


def _apply_to_vertices(partition: Partition, log: UpdateLog, entries: LogEntries) -> None:
    if not len(entries.kinds):
        return
    indices, from_end = np.unique(entries.sources[::-1], return_index=True)
    last, slots = entries.at(len(entries.kinds) - 1 - from_end), partition.slots_of(indices)
    partition.alive[slots] = stays = last.kinds != REMOVE
    partition.num_vertices = int(np.count_nonzero(partition.alive))
    partition.clear_properties(partition.slots_of(entries.sources[entries.kinds == REMOVE]))

    columns, positions = [partition.values, NO_VALUES], last.positions[stays].tolist()
    for chunk in chunks.of_objects(positions):
        columns.append(Column.of([log.values[position] for position in chunk]))
    row_of_slot = np.arange(partition.size)
    row_of_slot[len(partition.values) :] = 0  # New slots without a vertex. Their values are never read.
    row_of_slot[slots[stays]] = len(partition.values) + np.arange(len(positions))
    values = Column.concat(columns)
    partition.values = values[row_of_slot] if len(values) else Column.repeated(None, partition.size)


def _apply_to_edges(partition: Partition, log: UpdateLog, entries: LogEntries) -> None:
    entries = entries.at(stable_order(entries.sources))
    indices, starts = runs(entries.sources)
    slots = partition.slots_of(indices)
    for first, stop in chunks_of_runs(
        starts * _ENTRY_COST + offsets_of(partition.out.degrees(slots)), chunks.NUMBERS
    ):
        check_cancelled()
        chunk, rows = entries.at(slice(starts[first], starts[stop])), partition.out.read(slots[first:stop])
        numbered = chunk._replace(sources=indices[first:stop].searchsorted(chunk.sources))
        arcs, left = replay(log, numbered, Arcs(np.repeat(np.arange(stop - first), rows.degrees), *rows[1:]))
        order, degrees = stable_order(arcs.sources), np.bincount(arcs.sources, minlength=stop - first)
        if (origins := partition.out.origins(slots[first:stop])) is not None:
            origins = np.append(origins, NO_ROW).take(left.take(order), mode="clip")
        rows = Rows(degrees, arcs.targets.take(order), arcs.values[order])
        partition.out.replace(slots[first:stop], rows, origins)

"""A version of a store as a `Graph`: the last snapshot, with the log since then folded into its overlay."""

import numpy as np

from asyncgraph.compute.workspace import NO_VALUES
from asyncgraph.graph import pieces
from asyncgraph.graph.adjacency import Rows
from asyncgraph.graph.arrays import batches, offsets_of, runs, stable_order
from asyncgraph.graph.column import Column
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.grouping import Arcs
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.threads import check_cancelled
from asyncgraph.live.log import REMOVE, Entries, Log
from asyncgraph.live.replay import replay
from asyncgraph.live.store import Mark, Store

_ENTRY_COST = 8
"""In loaded edges."""


class Snapshots:
    """Any thread may take one, while the store is being written to."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._first = Mark(0, 0, store.directory.loaded), store.graph
        self.latest = self._first

    def of(self, mark: Mark) -> Graph:
        """Blocks."""
        since, graph = latest if (latest := self.latest)[0] <= mark else self._first
        if since[:2] == mark[:2]:
            return graph
        store, directory = self.store, graph._partitions[0].directory.copy()
        directory.intern(store.directory.extra_ids[len(directory.extra_ids) : mark.ids - directory.loaded])
        vertices = store.vertices.between(since.vertices, mark.vertices)
        edges = store.edges.between(since.edges, mark.edges)
        vertex_owners, edge_owners = directory.owners(vertices.sources), directory.owners(edges.sources)
        partitions = [partition.fork() for partition in graph._partitions]
        for partition in partitions:
            partition.directory, partition.into = directory, None
            _fold_vertices(partition, store.vertices, vertices.at(vertex_owners == partition.worker))
            _fold_edges(partition, store.edges, edges.at(edge_owners == partition.worker))
        return graph._successor(partitions, graph._derived)

    def keep(self, mark: Mark, graph: Graph) -> None:
        """For later snapshots to start from, so the version must have been committed."""
        if mark > self.latest[0]:
            self.latest = mark, graph


def _fold_vertices(partition: Partition, log: Log, entries: Entries) -> None:
    if not len(entries.kinds):
        return
    indices, from_end = np.unique(entries.sources[::-1], return_index=True)
    last, slots = entries.at(len(entries.kinds) - 1 - from_end), partition.slots_of(indices)
    partition.alive[slots] = stays = last.kinds != REMOVE
    partition.num_vertices = int(np.count_nonzero(partition.alive))

    columns, positions = [partition.values, NO_VALUES], last.positions[stays].tolist()
    for piece in pieces.of_objects(positions):
        columns.append(Column.of([log.values[position] for position in piece]))
    row_of_slot = np.arange(partition.size)
    row_of_slot[len(partition.values) :] = 0  # A new slot that is not alive, whose value nobody reads.
    row_of_slot[slots[stays]] = len(partition.values) + np.arange(len(positions))
    values = Column.concat(columns)
    partition.values = values[row_of_slot] if len(values) else Column.repeated(None, partition.size)


def _fold_edges(partition: Partition, log: Log, entries: Entries) -> None:
    entries = entries.at(stable_order(entries.sources))
    indices, starts = runs(entries.sources)
    slots = partition.slots_of(indices)
    for first, stop in batches(
        starts * _ENTRY_COST + offsets_of(partition.out.degrees(slots)), pieces.NUMBERS
    ):
        check_cancelled()
        own, rows = entries.at(slice(starts[first], starts[stop])), partition.out.read(slots[first:stop])
        numbered = own._replace(sources=indices[first:stop].searchsorted(own.sources))
        arcs = replay(log, numbered, Arcs(np.repeat(np.arange(stop - first), rows.degrees), *rows[1:]))
        order, degrees = stable_order(arcs.sources), np.bincount(arcs.sources, minlength=stop - first)
        partition.out.replace(slots[first:stop], Rows(degrees, arcs.targets.take(order), arcs.values[order]))

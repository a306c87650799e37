"""Builds partitions from whole-graph arrays, and merges partitions back into such arrays."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.narrow import widened
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties
from asyncgraph.columns.sorted_ids import SortedIds, sorted_ids
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.adjacency import Csr
from asyncgraph.graph.build.balancing import BalancedPartitioner, balanced_owners
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.ids import IdMap, PartitionMap, numbers_of, place
from asyncgraph.graph.partition import Partition
from asyncgraph.model.parts import Partitioner


class Indexed(NamedTuple):
    """A whole graph in terms of indices. It holds no input id columns, so those can be freed early."""

    ids: SortedIds
    arcs: Arcs
    directed: bool
    alive: Array
    values: Column
    properties: Properties = NO_PROPERTIES
    """Of the vertices, by index."""


def partition_map_of(ids: SortedIds, partitioner: Partitioner, workers: int) -> PartitionMap:
    owner = _owners(ids, partitioner, workers)
    ranks = chunked.stable_ranks(owner.astype(np.min_scalar_type(workers)))
    firsts = offsets_of(np.bincount(owner, minlength=workers))
    slot = chunked.computed(lambda span: (ranks[span] - firsts.take(owner[span])).astype(np.int32), len(ids))
    return PartitionMap(ids, owner, slot, workers, partitioner)


def _owners(ids: SortedIds, partitioner: Partitioner, workers: int) -> Array:
    """Returns the worker of each id. The built-in partitioners need no Python call per id."""
    if isinstance(partitioner, BalancedPartitioner):
        return balanced_owners(ids, partitioner, workers)
    if type(partitioner) is not Partitioner:
        return place(chunked.listed(ids.to_arrow()), partitioner, workers)
    numbers = numbers_of(ids)
    return chunked.computed(lambda span: (numbers[span] % workers).astype(np.int32), len(ids))


def assemble(
    partition_map: PartitionMap,
    arcs: Arcs,
    alive: Array,
    values: Column,
    properties: Properties = NO_PROPERTIES,
    *,
    both_ways: bool = False,
) -> list[Partition]:
    """Builds every worker's partition. The last three have an entry for each index."""
    partitions = []
    for worker, out in enumerate(rows_by_worker(partition_map, arcs, both_ways=both_ways)):
        check_cancelled()
        members = np.flatnonzero(partition_map.owner == worker)
        id_map = IdMap(partition_map)
        partitions.append(
            Partition(worker, id_map, members, alive[members], out, values[members], properties[members])
        )
    return partitions


class Merged:
    """A whole-graph view of partitions. Its indices are ranks among all their ids, loaded and extra."""

    def __init__(self, partitions: Sequence[Partition]) -> None:
        self._partitions = partitions
        loaded = partitions[0].id_map.partition_map.ids
        self.ids = loaded
        self._ranks: dict[int, Array] = {}
        if any(partition.id_map.extra_ids for partition in partitions):
            known = loaded.to_arrow()
            extras = [pa.array(partition.id_map.extra_ids[:], known.type) for partition in partitions]
            self.ids, ranks = index_ids([pa.chunked_array([ids]) for ids in (known, *extras)])
            for partition, extra in zip(partitions, ranks[1:], strict=True):
                self._ranks[partition.worker] = np.concatenate([ranks[0], extra])

    def vertices(self) -> tuple[Array, Column]:
        """Returns the indices and values of the live vertices, in the order of their ids."""
        if every_value := self._every_value():
            return np.arange(len(self.ids), dtype=np.int32), every_value
        indices, columns = [], []
        for partition in self._partitions:
            slots = partition.live_slots()
            indices.append(self.ranked(partition, chunked.taken(partition.members, slots)))
            columns.append(partition.values[slots])
        row_of_index, all_indices = np.full(len(self.ids), -1, np.int32), chunked.joined(indices)
        for span in chunks.spans(len(all_indices)):
            row_of_index[all_indices[span]] = np.arange(span.start, span.stop, dtype=np.int32)
        living = np.flatnonzero(row_of_index >= 0)
        return living, _joined(columns, Column.concat_values)[chunked.taken(row_of_index, living)]

    def vertex_properties(self, indices: Array) -> Properties:
        if not self._partitions[0].properties.types:
            return NO_PROPERTIES
        row_of_index, sizes = np.full(len(self.ids), NO_ROW), [p.loaded_slots for p in self._partitions]
        for partition, start, size in zip(self._partitions, offsets_of(np.array(sizes)), sizes, strict=False):
            row_of_index[self.ranked(partition, partition.members[:size])] = np.arange(start, start + size)
        return Properties.concat([p.properties for p in self._partitions], sizes)[row_of_index.take(indices)]

    def arcs(self, names: Collection[str] | None = None) -> Arcs:
        """Returns every arc, ordered by source id. Whole rows are moved into place, which needs no sort.

        They have the properties with these names, by default all.
        """
        parts = [(p, *part) for p in self._partitions for part in self._rows(p, names)]
        degrees = np.zeros(len(self.ids), np.int64)
        for _, indices, rows in parts:
            check_cancelled()
            degrees[indices] = np.diff(rows.offsets)
        offsets = offsets_of(degrees)
        unmoved = _joined([rows.values for _, _, rows in parts], Column.concat_edges)
        sources, targets = np.empty(len(unmoved), np.int32), np.empty(len(unmoved), np.int32)
        for span, indices in chunked.repeated(offsets, np.arange(len(degrees), dtype=np.int32)):
            sources[span] = indices
        values, done = unmoved.room_for(len(unmoved)), 0
        properties = Properties.concat(
            *zip(*((r.properties, len(r.neighbors)) for *_, r in parts), strict=True)
        )
        origins = np.empty(len(unmoved) if properties.arrays else 0, np.min_scalar_type(-len(unmoved) - 1))
        for partition, indices, rows in parts:
            for span, places in chunked.moves(rows.offsets, chunked.taken(offsets, indices)):
                targets[places] = self.ranked(partition, rows.neighbors[span])
                if values.rows.flags.writeable:
                    values.rows[places] = unmoved.rows[span]
                if properties.arrays:
                    origins[places] = np.arange(done + span.start, done + span.stop)
            unmoved, done = unmoved[len(rows.neighbors) :], done + len(rows.neighbors)
        return Arcs(sources, targets, values, properties[origins])

    def indexed(self) -> Indexed:
        """Returns the whole graph, without the ids that are neither vertices nor targets of arcs."""
        (living, values), arcs = self.vertices(), self.arcs()
        is_alive, row_of_index = np.zeros(len(self.ids), np.bool_), np.zeros(len(self.ids), np.int64)
        for span in chunks.spans(len(living)):
            is_alive[living[span]], row_of_index[living[span]] = True, np.arange(span.start, span.stop)
        is_used = is_alive.copy()
        for span in chunks.spans(len(arcs.targets)):
            is_used[arcs.targets[span]] = True
        ranks = np.cumsum(is_used, dtype=np.int32) - 1
        for span in chunks.spans(len(arcs.targets)):
            for ends in arcs.sources, arcs.targets:
                ends[span] = ranks.take(ends[span])
        ids = sorted_ids(self.ids.to_arrow().filter(is_used))
        values = values[row_of_index[is_used]] if len(values) else Column.repeated(None, len(ids))
        return Indexed(
            ids, arcs, True, is_alive[is_used], values, self.vertex_properties(np.flatnonzero(is_used))
        )

    def ranked(self, partition: Partition, indices: Array) -> Array:
        ranks = self._ranks.get(partition.worker)
        return indices.astype(np.int32, copy=False) if ranks is None else ranks[indices]

    def _every_value(self) -> Column | None:
        """The fast path of `vertices`, for when they are exactly the loaded ids and a value is one word."""
        first, count = self._partitions[0].values, sum(own.num_vertices for own in self._partitions)
        is_alike = all(own.values.is_like(first.layout, first.heap.codebook) for own in self._partitions)
        if self._ranks or count != len(self.ids) or first.layout.width != 1 or not is_alike:
            return None
        words = np.empty(count, np.int64)
        for own in self._partitions:
            partition_map = own.id_map.partition_map
            if partition_map.cycle[0] and own.size:
                words[own.members[0] :: partition_map.workers] = own.values.rows[: own.size, 0]
                continue
            for span in chunks.spans(own.size):
                words[own.members[span]] = own.values.rows[span, 0]
        return Column(first.layout, words[:, None], first.heap)

    def _rows(self, partition: Partition, names: Collection[str] | None) -> Iterator[tuple[Array, Csr]]:
        """Yields all rows of a partition in chunks, each with the indices of its vertices."""
        out, indices = partition.out, self.ranked(partition, partition.members[: partition.size])
        properties = out.base.properties if names is None else out.base.properties.only(names)
        if any(own.out.is_edited for own in self._partitions):
            properties = properties.apart_from(out.base.values)
        if not out.is_edited or not partition.size:
            yield indices, out.base._replace(values=widened(out.base.values), properties=properties)
            return
        slots = np.arange(partition.size)
        for first, stop in chunks_of_runs(offsets_of(out.degrees(slots)), chunks.NUMBERS):
            check_cancelled()
            degrees, neighbors, values = out.read(slots[first:stop])
            origins = out.origins(slots[first:stop]) if properties.arrays else None
            own = properties if origins is None else properties[origins]
            yield indices[first:stop], Csr(offsets_of(degrees), neighbors, values, own)


def _joined(columns: list[Column], concat: Callable[[Sequence[Column]], Column]) -> Column:
    """Returns `concat(columns)`, working in chunks if rows have to be copied."""
    first, filled = columns[0], [column for column in columns if len(column)]
    are_alike = all(
        column.is_like(first.layout, first.heap.codebook)
        and (column.heap is first.heap or not first.layout.spans)
        for column in filled
    )
    if len(filled) < 2 or not are_alike or not any(column.rows.strides[0] for column in filled):
        return concat(columns)
    return Column(first.layout, chunked.joined([column.rows for column in filled]), first.heap)

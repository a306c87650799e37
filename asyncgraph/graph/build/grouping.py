"""Sorts a list of arcs into each worker's CSR rows.

One sort of all arcs would read memory at random. So each chunk of the list is partitioned into *buckets* of
neighboring slots, and then each bucket is sorted while it is in the cache. A bucket that holds a hub is
sorted in several parts.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import NO_INDICES, Array, chunks_of_runs, offsets_of, ranges
from asyncgraph.columns.column import Column
from asyncgraph.columns.narrow import Narrow, least_room
from asyncgraph.columns.properties import NO_PROPERTIES, Properties
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import in_parallel
from asyncgraph.graph.adjacency import Adjacency, Csr
from asyncgraph.graph.ids import PartitionMap

_FEWEST_SLOT_BITS, _MOST_SLOT_BITS = 12, 16  # NumPy uses radix sort for keys of up to 16 bits.


class Arcs(NamedTuple):
    sources: Array
    targets: Array
    values: Column
    properties: Properties = NO_PROPERTIES

    @classmethod
    def concat(cls, parts: Sequence[Arcs]) -> Arcs:
        sources, targets, values, properties = zip(*parts, strict=True)
        if len({own.follows_values for own in properties if own.types}) > 1:
            properties = tuple(map(Properties.apart_from, properties, values))
        return cls(
            chunked.joined(sources, np.int32),
            chunked.joined(targets, np.int32),
            Column.concat_edges(values),
            Properties.concat(properties, list(map(len, sources))),
        )

    def at(self, which: slice | Array) -> Arcs:
        return Arcs(self.sources[which], self.targets[which], self.values[which], self.properties[which])

    def reversed(self) -> Arcs:
        return self._replace(sources=self.targets, targets=self.sources)

    def both_ways(self) -> Arcs:
        """Adds each arc's reverse right after it, so rows keep the input order. A self-loop stays one arc."""
        wanted, ends = self._wanted_ends(), np.column_stack([self.sources, self.targets]).ravel()
        rows = wanted >> 1
        return Arcs(ends.take(wanted), ends.take(wanted ^ 1), self.values[rows], self.properties[rows])

    def _wanted_ends(self) -> Array:
        is_wanted = np.ones((len(self.sources), 2), np.bool_)
        is_wanted[:, 1] = self.sources != self.targets
        return np.flatnonzero(is_wanted)


class _BucketedArcs(NamedTuple):
    arcs: Arcs  # Sorted by bucket. Each source is relative to its bucket's first slot.
    offsets: list[int]
    origins: Array  # Each arc's position in the input, if it has properties. They move once, at the end.

    def span(self, bucket: int) -> slice:
        return slice(self.offsets[bucket], self.offsets[bucket + 1])


class _BucketPart(NamedTuple):
    bucket: int
    partitioned: list[_BucketedArcs]

    def joined(self, field: Callable[[_BucketedArcs], Array]) -> Array:
        return np.concatenate([field(chunk)[chunk.span(self.bucket)] for chunk in self.partitioned])


def rows_by_worker(
    partition_map: PartitionMap, arcs: Arcs, *, both_ways: bool = False, only: int | None = None
) -> list[Adjacency]:
    """Returns the adjacency of every worker, or of the worker `only`. Each row keeps the order of `arcs`."""
    size = len(arcs.sources)
    bits = min(max(len(partition_map.ids).bit_length() - 8, _FEWEST_SLOT_BITS), _MOST_SLOT_BITS)
    slot_counts = np.bincount(partition_map.owner, minlength=partition_map.workers)
    bucket_counts = (slot_counts >> bits) + 1
    buckets = int(bucket_counts.sum())
    first_rows, row_type = offsets_of(bucket_counts) << bits, np.min_scalar_type(buckets << bits)
    row_of_index = chunked.computed(
        lambda span: (first_rows.take(partition_map.owner[span]) + partition_map.slot[span]).astype(row_type),
        len(partition_map.ids),
    )

    def partition(span: slice) -> _BucketedArcs:
        chunk = arcs._replace(properties=NO_PROPERTIES).at(span)
        sources, targets, values, _ = chunk.both_ways() if both_ways else chunk
        rows = row_of_index.take(sources)
        numbers = (rows >> bits).astype(np.min_scalar_type(buckets))
        order = np.argsort(numbers, kind="stable")
        slots = (rows & (1 << bits) - 1).astype(np.uint16)
        partitioned = Arcs(slots.take(order), targets.take(order).astype(np.int32, copy=False), values[order])
        origins = NO_INDICES
        if arcs.properties.arrays:
            origins = span.start + (chunk._wanted_ends().take(order) >> 1 if both_ways else order)
            origins = origins.astype(np.min_scalar_type(-size - 1))
        return _BucketedArcs(
            partitioned, offsets_of(np.bincount(numbers, minlength=buckets)).tolist(), origins
        )

    partitioned = list(
        in_parallel(partition, chunks.spans(size, chunks.NUMBERS // (1 + both_ways)), size=size)
    )
    firsts, like = offsets_of(bucket_counts).tolist(), least_room(arcs.values)
    return [
        Adjacency(
            _sorted(partitioned, range(*firsts[worker : worker + 2]), bits, slots, like, arcs.properties)
        )
        for worker, slots in enumerate(slot_counts)
        if only in (None, worker)
    ]


def _sorted(
    partitioned: list[_BucketedArcs],
    buckets: range,
    bits: int,
    slots: int,
    like: Column,
    properties: Properties,
) -> Csr:
    sizes = np.diff([chunk.offsets[buckets.start : buckets.stop + 1] for chunk in partitioned])
    parts = [
        _BucketPart(bucket, partitioned[first:stop])
        for bucket, own_sizes in zip(buckets, sizes.T, strict=True)
        for first, stop in chunks_of_runs(offsets_of(own_sizes), chunks.NUMBERS)
    ]
    size = int(sizes.sum())
    neighbors, values = np.empty(size, np.int32), like.room_for(size)
    origins = np.empty(size if properties.arrays else 0, partitioned[0].origins.dtype)

    def count(part: _BucketPart) -> Array:
        return np.bincount(part.joined(lambda chunk: chunk.arcs.sources), minlength=1 << bits)

    # In each row, the arcs of a part follow those of the parts before it.
    degrees, ahead = np.zeros((len(buckets), 1 << bits), np.int64), []
    for part, counts in zip(parts, in_parallel(count, parts, size=size), strict=True):
        so_far = degrees[part.bucket - buckets.start]
        ahead.append(so_far.copy() if len(part.partitioned) < len(partitioned) else None)
        so_far += counts
    offsets = offsets_of(degrees.ravel())

    def sort(number: int) -> None:
        part, before = parts[number], ahead[number]
        starts = offsets[(part.bucket - buckets.start) << bits :][: 1 << bits]
        order = np.argsort(part.joined(lambda chunk: chunk.arcs.sources), kind="stable")
        whole = slice(starts[0], starts[0] + len(order))
        places = whole if before is None else ranges(starts + before, count(part))
        neighbors[places] = part.joined(lambda chunk: chunk.arcs.targets).take(order)
        if properties.arrays:
            origins[places] = part.joined(lambda chunk: chunk.origins).take(order)
        if isinstance(values, Narrow):
            values.singles[places] = part.joined(lambda chunk: chunk.arcs.values.numbers()).take(order)
        elif values.rows.flags.writeable:
            values.rows[places] = part.joined(lambda chunk: chunk.arcs.values.rows).take(order, axis=0)

    list(in_parallel(sort, range(len(parts)), size=size))
    return Csr(offsets[: slots + 1], neighbors, values, properties[origins])

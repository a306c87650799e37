"""From a list of arcs to each worker's rows.

One sort of all arcs would read memory at random. So each piece of the list is dealt into *buckets* of
neighboring slots, and then each bucket is sorted while it is in the cache. A bucket that holds a hub is
sorted in several *shares*.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from asyncgraph.graph import pieces
from asyncgraph.graph.adjacency import Adjacency, Csr
from asyncgraph.graph.arrays import Array, batches, offsets_of, ranges
from asyncgraph.graph.column import Column
from asyncgraph.graph.ids import Placement
from asyncgraph.graph.narrow import Narrow, least_room
from asyncgraph.graph.threads import in_parallel

_FEWEST_SLOT_BITS, _MOST_SLOT_BITS = 12, 16  # NumPy sorts up to 16 bits by counting.


class Arcs(NamedTuple):
    sources: Array
    targets: Array
    values: Column

    @classmethod
    def concat(cls, parts: Sequence[Arcs]) -> Arcs:
        sources, targets, values = zip(*parts, strict=True)
        return cls(
            pieces.joined(sources, np.int32), pieces.joined(targets, np.int32), Column.concat_edges(values)
        )

    def at(self, which: slice | Array) -> Arcs:
        return Arcs(self.sources[which], self.targets[which], self.values[which])

    def both_ways(self) -> Arcs:
        """Each arc and then its reverse, so that rows keep the order of the input. A loop stays one arc."""
        is_wanted = np.ones((len(self.sources), 2), np.bool_)
        is_wanted[:, 1] = self.sources != self.targets
        wanted, ends = np.flatnonzero(is_wanted), np.column_stack([self.sources, self.targets]).ravel()
        return Arcs(ends.take(wanted), ends.take(wanted ^ 1), self.values[wanted >> 1])


class _Dealt(NamedTuple):
    arcs: Arcs
    """In the order of their buckets. A source is counted from its bucket's first slot."""
    offsets: list[int]

    def span(self, bucket: int) -> slice:
        return slice(self.offsets[bucket], self.offsets[bucket + 1])


class _Share(NamedTuple):
    bucket: int
    dealt: list[_Dealt]

    def joined(self, field: Callable[[Arcs], Array]) -> Array:
        return np.concatenate([field(piece.arcs)[piece.span(self.bucket)] for piece in self.dealt])


def rows_by_worker(
    placement: Placement, arcs: Arcs, *, both_ways: bool = False, only: int | None = None
) -> list[Adjacency]:
    """Of all workers, or `only` of one. Keeps the order of the arcs within each row."""
    size = len(arcs.sources)
    bits = min(max(len(placement.ids).bit_length() - 8, _FEWEST_SLOT_BITS), _MOST_SLOT_BITS)
    slot_counts = np.bincount(placement.owner, minlength=placement.workers)
    bucket_counts = (slot_counts >> bits) + 1
    buckets = int(bucket_counts.sum())
    first_rows, row_type = offsets_of(bucket_counts) << bits, np.min_scalar_type(buckets << bits)
    row_of_index = pieces.computed(
        lambda span: (first_rows.take(placement.owner[span]) + placement.slot[span]).astype(row_type),
        len(placement.ids),
    )

    def deal(span: slice) -> _Dealt:
        piece = arcs.at(span)
        sources, targets, values = piece.both_ways() if both_ways else piece
        rows = row_of_index.take(sources)
        numbers = (rows >> bits).astype(np.min_scalar_type(buckets))
        order = np.argsort(numbers, kind="stable")
        slots = (rows & (1 << bits) - 1).astype(np.uint16)
        dealt = Arcs(slots.take(order), targets.take(order).astype(np.int32, copy=False), values[order])
        return _Dealt(dealt, offsets_of(np.bincount(numbers, minlength=buckets)).tolist())

    dealt = list(in_parallel(deal, pieces.spans(size, pieces.NUMBERS // (1 + both_ways)), size=size))
    firsts, like = offsets_of(bucket_counts).tolist(), least_room(arcs.values)
    return [
        Adjacency(_sorted(dealt, range(*firsts[worker : worker + 2]), bits, slots, like))
        for worker, slots in enumerate(slot_counts)
        if only in (None, worker)
    ]


def _sorted(dealt: list[_Dealt], buckets: range, bits: int, slots: int, like: Column) -> Csr:
    sizes = np.diff([piece.offsets[buckets.start : buckets.stop + 1] for piece in dealt])
    shares = [
        _Share(bucket, dealt[first:stop])
        for bucket, own_sizes in zip(buckets, sizes.T, strict=True)
        for first, stop in batches(offsets_of(own_sizes), pieces.NUMBERS)
    ]
    size = int(sizes.sum())
    neighbors, values = np.empty(size, np.int32), like.room_for(size)

    def count(share: _Share) -> Array:
        return np.bincount(share.joined(lambda arcs: arcs.sources), minlength=1 << bits)

    # In each row, the arcs of a share follow those of the shares before it.
    degrees, ahead = np.zeros((len(buckets), 1 << bits), np.int64), []
    for share, counts in zip(shares, in_parallel(count, shares, size=size), strict=True):
        so_far = degrees[share.bucket - buckets.start]
        ahead.append(so_far.copy() if len(share.dealt) < len(dealt) else None)
        so_far += counts
    offsets = offsets_of(degrees.ravel())

    def sort(number: int) -> None:
        share, before = shares[number], ahead[number]
        starts = offsets[(share.bucket - buckets.start) << bits :][: 1 << bits]
        order = np.argsort(share.joined(lambda arcs: arcs.sources), kind="stable")
        whole = slice(starts[0], starts[0] + len(order))
        places = whole if before is None else ranges(starts + before, count(share))
        neighbors[places] = share.joined(lambda arcs: arcs.targets).take(order)
        if isinstance(values, Narrow):
            values.singles[places] = share.joined(lambda arcs: arcs.values.numbers()).take(order)
        elif values.rows.flags.writeable:
            values.rows[places] = share.joined(lambda arcs: arcs.values.rows).take(order, axis=0)

    list(in_parallel(sort, range(len(shares)), size=size))
    return Csr(offsets[: slots + 1], neighbors, values)

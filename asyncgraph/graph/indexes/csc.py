"""Edges in segmented CSC (compressed sparse column) form, for pulling the messages that sources broadcast.

A worker's broadcast is a table of messages indexed by *source rank*: vertices with the most edges come first.
A receiver reads one block of ranks at a time, so its reads hit the cache. The edges from one block to one
target form a *row*. Short rows are grouped by length, so that the processor predicts where each one ends.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, chunks_of_runs
from asyncgraph.concurrency import chunks

BLOCK = 1 << 16
"""Ranks per block. A block's messages fit in a core's own cache, and a rank within it fits in 16 bits."""
SPARE_RANKS = 64  # How far a loop may read past the current edge, to prefetch messages.
_BLOCK_SHIFT = 31 + 16
_SHORT_ROW = 32


class SourceRanks(NamedTuple):
    rank_of: Array  # The source rank of each slot.
    size: int  # The number of vertices with edges to send along. The other vertices rank after them.


class CscSegment(NamedTuple):
    first_rank: int
    targets: Array  # The target slot of each row.
    offsets: Array
    sources: Array  # Source ranks relative to `first_rank`, followed by `SPARE_RANKS` entries of padding.

    def from_row(self, first: int) -> CscSegment:
        return self._replace(targets=self.targets[first:], offsets=self.offsets[first:])


def rank_sources(degrees: Array) -> SourceRanks:
    # Sort only by the degree's bit length, so that filling the table takes few passes over the messages.
    smallness = chunked.computed(
        lambda span: (64 - np.frexp(degrees[span])[1]).astype(np.uint8), len(degrees)
    )
    return SourceRanks(chunked.stable_ranks(smallness), int(np.count_nonzero(degrees)))


def build_segments(ranked: SourceRanks, edges: Iterable[tuple[Array, Array]]) -> list[CscSegment]:
    """Arranges the edges from one worker to another in segments of about `chunks.EDGES` edges.

    `edges` yields chunks of (sender slots, target slots).
    """
    keys = chunked.merged([_sorted_keys(ranked.rank_of.take(senders), targets) for senders, targets in edges])
    first_ranks = range(0, ranked.size, BLOCK)
    blocks = np.split(
        keys, keys.searchsorted([source // BLOCK << _BLOCK_SHIFT for source in first_ranks[1:]])
    )
    placed = zip(first_ranks, blocks, strict=False)
    return [segment for first, block in placed if len(block) for segment in _segments(first, block)]


def _sorted_keys(sources: Array, targets: Array) -> Array:
    """Returns a key for each edge, sorted by block, then target, then rank within the block."""
    keys: Array = (sources // BLOCK << _BLOCK_SHIFT) + targets * np.int64(BLOCK) + (sources & BLOCK - 1)
    keys.sort()
    return keys


def _segments(first_rank: int, keys: Array) -> Iterator[CscSegment]:
    later, earlier = keys[1:], keys[:-1]
    ends = [
        np.flatnonzero((later[span] ^ earlier[span]) >= BLOCK) + span.start + 1
        for span in chunks.spans(len(later))
    ]
    by_target = chunked.joined([np.array([0]), *ends, np.array([len(keys)])])
    lengths = np.diff(by_target)
    ranks = chunked.stable_ranks(np.minimum(lengths, _SHORT_ROW).astype(np.uint8))
    targets, offsets = np.empty(len(ranks), np.int32), np.zeros(len(ranks) + 1, np.int64)
    for span in chunks.spans(len(ranks)):
        targets[ranks[span]] = keys.take(by_target[span]) // BLOCK & (2**31 - 1)
        offsets[1:][ranks[span]] = lengths[span]
    np.cumsum(offsets, out=offsets)
    sources = np.zeros(len(keys) + SPARE_RANKS, np.uint16)
    for span, places in chunked.moves(by_target, chunked.taken(offsets, ranks)):
        sources[places] = keys[span].astype(np.uint16)
    for first, stop in chunks_of_runs(offsets, chunks.EDGES):
        start = offsets[first]
        own_offsets = (offsets[first : stop + 1] - start).astype(np.uint32)
        yield CscSegment(
            first_rank, targets[first:stop], own_offsets, sources[start : offsets[stop] + SPARE_RANKS]
        )

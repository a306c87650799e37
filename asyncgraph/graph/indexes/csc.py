"""Edges arranged for pulling: for the speed of reading, along each, what the far end has broadcast.

A worker's broadcast is a table with a *source* for each of its vertices, those with the most edges first. A
receiver takes its edges a block of sources at a time, so reads hit the cache. The edges from one block to one
vertex are a *run*. Short runs of equal length are together, so the processor foresees where each ends.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, chunks_of_runs
from asyncgraph.concurrency import chunks

BLOCK = 1 << 16
"""This many messages stay in a core's own cache, and a source among them fits in 16 bits."""
SPARE_RANKS = 64
"""How far a loop may look past the edge in hand, to have that source's message fetched in time."""
_BLOCK_SHIFT = 31 + 16
_SHORT_ROW = 32


class SourceRanks(NamedTuple):
    rank_of: Array
    """By slot."""
    size: int
    """How many vertices have edges to send along. The sources of the rest come after theirs."""


class CscSegment(NamedTuple):
    first_rank: int
    targets: Array
    """The slot of each run."""
    offsets: Array
    sources: Array
    """Counted from `first_rank`, and followed by spare ones."""

    def from_row(self, first: int) -> CscSegment:
        return self._replace(targets=self.targets[first:], offsets=self.offsets[first:])


def rank_sources(degrees: Array) -> SourceRanks:
    # By magnitude alone, so that filling the sources takes few passes over the messages.
    smallness = chunked.computed(
        lambda span: (64 - np.frexp(degrees[span])[1]).astype(np.uint8), len(degrees)
    )
    return SourceRanks(chunked.stable_ranks(smallness), int(np.count_nonzero(degrees)))


def build_segments(ranked: SourceRanks, edges: Iterable[tuple[Array, Array]]) -> list[CscSegment]:
    """Edges from slots of one worker to slots of another, in chunks that are each a short while's work.

    `edges` gives the senders and the targets of a few at a time.
    """
    keys = chunked.merged([_sorted_keys(ranked.rank_of.take(senders), targets) for senders, targets in edges])
    first_ranks = range(0, ranked.size, BLOCK)
    blocks = np.split(
        keys, keys.searchsorted([source // BLOCK << _BLOCK_SHIFT for source in first_ranks[1:]])
    )
    placed = zip(first_ranks, blocks, strict=False)
    return [runs for first_rank, block in placed if len(block) for runs in _segments(first_rank, block)]


def _sorted_keys(sources: Array, targets: Array) -> Array:
    """By block, target and source in the block."""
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

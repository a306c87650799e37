"""Edges arranged for pulling: for the speed of reading, along each, what the far end has broadcast.

A worker's broadcast is a table with a *seat* for each of its vertices, those with the most edges first. A
receiver takes its edges a block of seats at a time, so reads hit the cache. The edges from one block to one
vertex are a *run*. Short runs of equal length are together, so the processor foresees where each ends.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from asyncgraph.graph import pieces
from asyncgraph.graph.arrays import Array, batches

BLOCK = 1 << 16
"""This many messages stay in a core's own cache, and a seat among them fits in 16 bits."""
SPARE_SEATS = 64
"""How far a loop may look past the edge in hand, to have that seat's message fetched in time."""
_BLOCK_SHIFT = 31 + 16
_SHORT_RUN = 32
_PIECE = 1 << 21


class Seating(NamedTuple):
    seat_of: Array
    """By slot."""
    size: int
    """How many vertices have edges to send along. The seats of the rest come after theirs."""


class Runs(NamedTuple):
    first_seat: int
    targets: Array
    """The slot of each run."""
    offsets: Array
    seats: Array
    """Counted from `first_seat`, and followed by spare ones."""

    def from_run(self, first: int) -> Runs:
        return self._replace(targets=self.targets[first:], offsets=self.offsets[first:])


def seating(degrees: Array) -> Seating:
    # By magnitude alone, so that filling the seats takes few passes over the messages.
    smallness = pieces.computed(lambda span: (64 - np.frexp(degrees[span])[1]).astype(np.uint8), len(degrees))
    return Seating(pieces.stable_ranks(smallness), int(np.count_nonzero(degrees)))


def arranged(seated: Seating, edges: Iterable[tuple[Array, Array]]) -> list[Runs]:
    """Edges from slots of one worker to slots of another, in pieces that are each a short while's work.

    `edges` gives the senders and the targets of a few at a time.
    """
    keys = pieces.merged([_sorted_keys(seated.seat_of.take(senders), targets) for senders, targets in edges])
    first_seats = range(0, seated.size, BLOCK)
    blocks = np.split(keys, keys.searchsorted([seat // BLOCK << _BLOCK_SHIFT for seat in first_seats[1:]]))
    placed = zip(first_seats, blocks, strict=False)
    return [runs for first_seat, block in placed if len(block) for runs in _runs(first_seat, block)]


def _sorted_keys(seats: Array, targets: Array) -> Array:
    """By block, target and seat in the block."""
    keys: Array = (seats // BLOCK << _BLOCK_SHIFT) + targets * np.int64(BLOCK) + (seats & BLOCK - 1)
    keys.sort()
    return keys


def _runs(first_seat: int, keys: Array) -> Iterator[Runs]:
    later, earlier = keys[1:], keys[:-1]
    ends = [
        np.flatnonzero((later[span] ^ earlier[span]) >= BLOCK) + span.start + 1
        for span in pieces.spans(len(later))
    ]
    by_target = pieces.joined([np.array([0]), *ends, np.array([len(keys)])])
    lengths = np.diff(by_target)
    ranks = pieces.stable_ranks(np.minimum(lengths, _SHORT_RUN).astype(np.uint8))
    targets, offsets = np.empty(len(ranks), np.int32), np.zeros(len(ranks) + 1, np.int64)
    for span in pieces.spans(len(ranks)):
        targets[ranks[span]] = keys.take(by_target[span]) // BLOCK & (2**31 - 1)
        offsets[1:][ranks[span]] = lengths[span]
    np.cumsum(offsets, out=offsets)
    seats = np.zeros(len(keys) + SPARE_SEATS, np.uint16)
    for span, places in pieces.moves(by_target, pieces.taken(offsets, ranks)):
        seats[places] = keys[span].astype(np.uint16)
    for first, stop in batches(offsets, _PIECE):
        start = offsets[first]
        own_offsets = (offsets[first : stop + 1] - start).astype(np.uint32)
        yield Runs(first_seat, targets[first:stop], own_offsets, seats[start : offsets[stop] + SPARE_SEATS])

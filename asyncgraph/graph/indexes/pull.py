"""One partition's edges grouped by target, in sliced ELLPACK form, for pulling messages to all neighbors.

The edges to one target form a *row*, in the order of their sources' slots. That is the order of sending, so a
pull combines exactly as a push does. Rows are sorted by length, and each `LANES` of them form a *slice*. A
slice stores its rows interleaved as far as the shortest reaches, and then the rest of each row. A loop thus
combines several rows at once, with no padding and with few mispredicted branches.

A source is stored as its *rank*. Those with the most edges rank first, so their messages stay in the cache.

If every edge has a message, the targets are known in advance. So the index holds them as a batch.
"""

from typing import NamedTuple

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, offsets_of, stable_order
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import Csr, pair_keys

LANES = 8


class PullIndex(NamedTuple):
    ranks: Array  # By slot. Slots without edges rank last.
    targets: Array  # The index of each row's target.
    lengths: Array  # Of each row, longest first. Zeros fill the last slice.
    starts: Array  # Where each slice starts in `sources`.
    sources: Array
    batch_places: Array  # Where each row is in the batch.
    batch_targets: Array  # By owner, and then ascending.
    batch_ends: list[int]  # Of each owner's part.


def build_pull_index(edges: Csr, owners: Array) -> PullIndex:
    """Blocks."""
    ranks = _ranks(np.diff(edges.offsets))
    slots = chunked.repeated(edges.offsets, np.arange(len(ranks), dtype=np.int32))
    keys = chunked.merged([np.sort(pair_keys(edges.neighbors[span], sources)) for span, sources in slots])
    by_target = _runs_of_targets(keys)
    order = stable_order(2**31 - 1 - np.diff(by_target))
    lengths = np.zeros(-(-len(order) // LANES) * LANES, np.int32)
    lengths[: len(order)] = np.diff(by_target).take(order)
    starts = offsets_of(lengths.reshape(-1, LANES).sum(axis=1))

    # By run: where its interleaved part starts, how long that is, and where the rest would start.
    row = np.empty_like(order)
    row[order] = np.arange(len(order))
    shared = lengths[LANES - 1 :: LANES].astype(np.int64).take(row // LANES)
    heads = starts.take(row // LANES) + row % LANES
    tails = offsets_of(lengths).take(row) + shared * (LANES - 1 - row % LANES)
    sources = np.empty(len(keys), np.int32)
    for span, runs in chunked.repeated(by_target, np.arange(len(order))):
        at = np.arange(span.start, span.stop) - by_target.take(runs)
        places = np.where(at < shared.take(runs), heads.take(runs) + LANES * at, tails.take(runs) + at)
        sources[places] = ranks.take(keys[span] & 2**32 - 1)
    targets = (chunked.taken(keys, by_target[:-1]) >> 32).astype(np.int32)
    owners = chunked.taken(owners, targets)
    places = chunked.stable_ranks(owners.astype(np.min_scalar_type(owners.max()))).astype(np.int32)
    batch, ends = np.empty_like(targets), np.bincount(owners).cumsum().tolist()
    batch[places] = targets
    return PullIndex(ranks, targets.take(order), lengths, starts, sources, places.take(order), batch, ends)


def _ranks(degrees: Array) -> Array:
    # Only the degree's bit length counts, so that ranking the messages writes to few places at a time.
    smallness = chunked.computed(
        lambda span: (64 - np.frexp(degrees[span])[1]).astype(np.uint8), len(degrees)
    )
    return chunked.stable_ranks(smallness).astype(np.int32)


def _runs_of_targets(keys: Array) -> Array:
    later, earlier = keys[1:], keys[:-1]
    ends = [
        np.flatnonzero((later[span] ^ earlier[span]) >> 32) + span.start + 1
        for span in chunks.spans(len(later))
    ]
    return chunked.joined([np.array([0]), *ends, np.array([len(keys)])])

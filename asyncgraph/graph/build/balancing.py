"""A partitioner that gives each worker about the same number of vertices plus arcs.

Ids are hashed into a fixed number of buckets, and a bucket's *load* is its number of ids plus their out-arcs.
The loads are measured once, when the graph is loaded. They then decide the worker of any id, known or new,
for any number of workers. So a vertex never moves when the graph is edited or compacted, and the loads are
all that another process or a stored graph needs.
"""

from __future__ import annotations

import heapq
from typing import Any, final

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency import chunks
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.ids import numbers_of
from asyncgraph.model.parts import Partitioner, number_of
from asyncgraph.model.vertex import Id

# Stored graphs and checkpoints depend on these constants, on `_bucket` and on `_dealt`.
_BITS = 12
BUCKETS = 1 << _BITS
_MIXERS = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_WORD = 2**64 - 1


@final
class BalancedPartitioner(Partitioner):
    """Gives each worker about the same number of vertices plus out-edges, as counted when a graph is loaded.

    Loading leaves this object unchanged, so ask `graph.worker_of` where a vertex is.
    """

    def __init__(self) -> None:
        self._loads: Array | None = None
        self._tables: dict[int, Array] = {}

    def __init_subclass__(cls) -> None:
        raise TypeError("ag.BalancedPartitioner cannot be subclassed. Subclass ag.Partitioner instead")

    def partition(self, id: Id, workers: int) -> int:
        return int(self._table(workers)[_bucket(number_of(id) & _WORD)])

    def _table(self, workers: int) -> Array:
        if workers not in self._tables:
            loads = np.zeros(BUCKETS, np.int64) if self._loads is None else self._loads
            self._tables[workers] = _dealt(loads, workers)
        return self._tables[workers]


def loads_of(partitioner: Partitioner) -> Array | None:
    return partitioner._loads if isinstance(partitioner, BalancedPartitioner) else None


def needs_loads(partitioner: Partitioner) -> bool:
    return isinstance(partitioner, BalancedPartitioner) and partitioner._loads is None


def with_loads(loads: Array) -> BalancedPartitioner:
    partitioner = BalancedPartitioner()
    partitioner._loads = loads
    return partitioner


def fitted(partitioner: Partitioner, ids: SortedIds, arcs: Arcs, *, both_ways: bool = False) -> Partitioner:
    """Returns the partitioner that a new graph keeps. Blocks."""
    if not needs_loads(partitioner):
        return partitioner
    buckets = buckets_of(ids)
    return with_loads(id_loads(buckets) + arc_loads(buckets, arcs, both_ways=both_ways))


def buckets_of(ids: SortedIds) -> Array:
    numbers = numbers_of(ids).view(np.uint64)
    return chunked.computed(lambda span: _bucket(numbers[span]).astype(np.uint16), len(ids))


def id_loads(buckets: Array) -> Array:
    loads = np.zeros(BUCKETS, np.int64)
    for span in chunks.spans(len(buckets)):
        loads += np.bincount(buckets[span], minlength=BUCKETS)
    return loads


def arc_loads(buckets: Array, arcs: Arcs, *, both_ways: bool) -> Array:
    """Counts the arcs that leave each bucket. `buckets` has the bucket of each index."""
    loads = np.zeros(BUCKETS, np.int64)
    for span in chunks.spans(len(arcs.sources)):
        sources, targets = arcs.sources[span], arcs.targets[span]
        loads += np.bincount(buckets.take(sources), minlength=BUCKETS)
        if both_ways:  # A self-loop stays one arc.
            loads += np.bincount(buckets.take(targets[sources != targets]), minlength=BUCKETS)
    return loads


def balanced_owners(ids: SortedIds, partitioner: BalancedPartitioner, workers: int) -> Array:
    return chunked.taken(partitioner._table(workers), buckets_of(ids))


def _bucket(word: Any) -> Any:
    """The top bits of SplitMix64's mixer, for an unsigned 64-bit integer or an array of them."""
    word = (word ^ word >> 30) * _MIXERS[0] & _WORD
    return ((word ^ word >> 27) * _MIXERS[1] & _WORD) >> 64 - _BITS


def _dealt(loads: Array, workers: int) -> Array:
    """Gives each bucket, heaviest first, to the lightest worker. Two then differ by a bucket at most."""
    # Empty buckets go round in turn, or the lightest worker would get every id that is added later.
    table = np.arange(BUCKETS, dtype=np.int32) % workers
    totals = [(0, worker) for worker in range(workers)]
    for bucket in np.argsort(-loads, kind="stable")[: np.count_nonzero(loads)].tolist():
        total, worker = totals[0]
        table[bucket] = worker
        heapq.heapreplace(totals, (total + loads.item(bucket), worker))
    return table

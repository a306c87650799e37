"""Edge indexes for a host, which has one partition and fetches the other partitions' edges from its peers."""

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from asyncgraph.cluster.actors import peers
from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.indexes.cache import IndexCache
from asyncgraph.graph.indexes.csc import SourceRanks
from asyncgraph.graph.partition import Partition

_caches = weakref.WeakValueDictionary[int, "SharedIndexCache"]()


class SharedIndexCache(IndexCache):
    def __init__(self, partition: Partition, key: int) -> None:
        """`key` identifies the graph's edges, and is the same on every host."""
        super().__init__([partition])
        self._me, self._key = partition.worker, key
        _caches[key] = self

    def source_ranks(self, sender: int, *, backward: bool) -> SourceRanks:
        if sender == self._me:
            return super().source_ranks(sender, backward=backward)
        ranked: SourceRanks = self._call(sender, "source_ranks", sender, backward=backward)
        return ranked

    def _between(self, tails: int, heads: int) -> Iterator[tuple[Array, Array]]:
        yield from self._call(tails, "_own_between", heads)

    def _own_between(self, heads: int) -> list[tuple[Array, Array]]:
        return list(super()._between(self._me, heads))

    def _reverse(self) -> dict[int, Adjacency]:
        partition_map = self._partition_map
        arcs = Arcs.concat([self._call(host, "_arcs_to", self._me) for host in range(partition_map.workers)])
        sources, targets, values = arcs.at(np.argsort(arcs.sources, kind="stable"))
        return {self._me: rows_by_worker(partition_map, Arcs(targets, sources, values), only=self._me)[0]}

    def _arcs_to(self, heads: int) -> Arcs:
        partition, is_head = self.partitions[self._me], self._partition_map.owner == heads
        offsets, targets, values = partition.out.base
        members = partition.members[: len(offsets) - 1].astype(np.int32)
        return Arcs.concat(
            [
                Arcs(sources, targets[span], values[span]).at(np.flatnonzero(is_head.take(targets[span])))
                for span, sources in chunked.repeated(offsets, members)
            ]
        )

    def _call(self, host: int, method: str, *args: Any, **options: Any) -> Any:
        request = self._key, method, args, options
        return _call_method(*request) if host == self._me else peers.call_peer(host, _call_method, *request)


def _call_method(key: int, method: str, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    return getattr(_caches[key], method)(*args, **options)

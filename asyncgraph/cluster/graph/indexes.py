"""Edge indexes for a host, which has one partition and fetches the other partitions' edges from its peers."""

import weakref
from collections.abc import Collection

import numpy as np

from asyncgraph.cluster.actors import peers
from asyncgraph.columns import chunked
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.indexes.cache import IndexCache
from asyncgraph.graph.partition import Partition

_caches = weakref.WeakValueDictionary[int, "SharedIndexCache"]()


class SharedIndexCache(IndexCache):
    def __init__(self, partition: Partition, key: int) -> None:
        """`key` identifies the graph's edges, and is the same on every host."""
        super().__init__([partition])
        self._me, self._key = partition.worker, key
        _caches[key] = self

    def _reverse(self, names: Collection[str]) -> dict[int, Adjacency]:
        partition_map = self._partition_map
        arcs = Arcs.concat([self._arcs_from(host, names) for host in range(partition_map.workers)])
        arcs = arcs.at(np.argsort(arcs.sources, kind="stable"))
        return {self._me: rows_by_worker(partition_map, arcs.reversed(), only=self._me)[0]}

    def _arcs_to(self, heads: int, names: Collection[str]) -> Arcs:
        partition, is_head = self.partitions[self._me], self._partition_map.owner == heads
        offsets, targets, values, properties = partition.out.base
        members = partition.members[: len(offsets) - 1].astype(np.int32)
        return Arcs.concat(
            [
                Arcs(sources, targets[span], values[span], properties.only(names)[span]).at(
                    np.flatnonzero(is_head.take(targets[span]))
                )
                for span, sources in chunked.repeated(offsets, members)
            ]
        )

    def _arcs_from(self, host: int, names: Collection[str]) -> Arcs:
        if host == self._me:
            return self._arcs_to(host, names)
        return peers.call_peer(host, _arcs_to, self._key, self._me, names)


def _arcs_to(key: int, heads: int, names: Collection[str]) -> Arcs:
    return _caches[key]._arcs_to(heads, names)

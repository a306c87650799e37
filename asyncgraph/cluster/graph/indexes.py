"""Edge indexes for a host, which has one partition and fetches the other partitions' edges from its peers."""

import weakref
from collections.abc import Collection, Sequence

import numpy as np

from asyncgraph.cluster.actors import peers
from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import stable_order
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
        arcs = by_source([self._arcs_from(host, names) for host in range(self._partition_map.workers)])
        return {self._me: rows_by_worker(self._partition_map, arcs.reversed(), only=self._me)[0]}

    def _arcs_from(self, host: int, names: Collection[str]) -> Arcs:
        if host == self._me:
            return _arcs_to(self._key, host, names)
        return peers.call_peer(host, _arcs_to, self._key, self._me, names)


def arcs_into(partition: Partition, worker: int | None, names: Collection[str] | None = None) -> Arcs:
    """Blocks. Returns the loaded arcs whose targets `worker` owns, with these properties. None means all."""
    owner = partition.id_map.partition_map.owner
    is_head = np.full(len(owner), True) if worker is None else owner == worker
    offsets, targets, values, properties = partition.out.base
    members = partition.members[: len(offsets) - 1].astype(np.int32)
    properties = properties if names is None else properties.only(names)
    return Arcs.concat(
        [
            Arcs(sources, targets[span], values[span], properties[span]).at(
                is_head.take(targets[span]).nonzero()[0]
            )
            for span, sources in chunked.repeated(offsets, members)
        ]
    )


def by_source(of_hosts: Sequence[Arcs]) -> Arcs:
    """Blocks. Joins the hosts' arcs in the order that they have in one process."""
    arcs = Arcs.concat(of_hosts)
    return arcs.at(stable_order(arcs.sources))


def _arcs_to(key: int, worker: int, names: Collection[str]) -> Arcs:
    (partition,) = _caches[key].partitions.values()
    return arcs_into(partition, worker, names)

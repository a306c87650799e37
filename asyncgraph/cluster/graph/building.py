"""Hosts that each have some arcs and vertices build a graph together. It is the one that a single process
would build from all their arcs, one host's after another's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.graph.part import HostPart, keep_new
from asyncgraph.columns.arrays import NO_INDICES, Array, offsets_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT, Layout
from asyncgraph.columns.sorted_ids import SortedIds, no_ids
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.graph.build.assemble import Indexed, Merged, partition_map_of
from asyncgraph.graph.build.from_columns import without_duplicates
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.ids import IdMap, PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.parts import Partitioner


class Blueprint(NamedTuple):
    workers: int
    partitioner: Partitioner
    duplicates: str = "keep"


class _Consignment(NamedTuple):
    """What one host has for another, by the indices of the whole graph."""

    arcs: Arcs
    living: Array
    values: Column


async def build(comm: Communicator, shares: list[Indexed], blueprint: Blueprint) -> GraphStats | None:
    """`shares` holds this host's one share, and is emptied, so that its memory is free for the building."""
    ids = await comm.fold(shares[0].ids, _united)
    made = (
        None if comm.me else await on_thread(partition_map_of, ids, blueprint.partitioner, blueprint.workers)
    )
    partition_map = await comm.announce(made)
    assert partition_map
    values = shares[0].arcs.values
    layouts = list(filter(None, await comm.everyones(values.layout if len(values) else None)))
    del values
    partitioned = await on_thread(
        _partitioned, shares.pop(), partition_map, len(comm.hosts), {*layouts} == {INT, FLOAT}
    )
    received = await comm.exchange(lambda host: _joined(partitioned.pop(host)))
    if comm.me >= blueprint.workers:
        return None
    layout = FLOAT if FLOAT in layouts or not layouts else layouts[0]
    partition = await on_thread(_assembled, received, partition_map, comm.me, blueprint.duplicates, layout)
    return await keep_new(comm, partition)


async def rebuild(comm: Communicator, part: HostPart | None, blueprint: Blueprint) -> GraphStats | None:
    """The same graph with no overlay, for any number of workers."""
    shares = [await on_thread(lambda: Merged([part.partition]).indexed()) if part else nothing()]
    return await build(comm, shares, blueprint)


def nothing() -> Indexed:
    arcs = Arcs(NO_INDICES, NO_INDICES, Column.repeated(1.0, 0))
    return Indexed(no_ids(int), arcs, True, np.empty(0, np.bool_), Column.repeated(None, 0))


def _united(some: SortedIds, others: SortedIds) -> SortedIds:
    if not (len(some) and len(others)):
        return others if len(others) else some
    return index_ids([pa.chunked_array([ids.to_arrow()]) for ids in (some, others)])[0]


def _partitioned(
    share: Indexed, partition_map: PartitionMap, hosts: int, as_floats: bool
) -> dict[int, list[_Consignment]]:
    """For each host, its arcs in chunks. The first chunk has its vertices too."""
    indices = np.empty(0, np.int32)
    if len(share.ids):
        indices = index_ids([pa.chunked_array([ids.to_arrow()]) for ids in (partition_map.ids, share.ids)])[
            1
        ][1]
    owners = partition_map.owner.take(indices).astype(np.min_scalar_type(hosts))
    no_values, living = share.values[:0], np.flatnonzero(share.alive)
    partitioned = {
        host: [_Consignment(share.arcs.at(slice(0)), indices[living[rows]], share.values[living[rows]])]
        for host, rows in enumerate(_rows_of_each(owners.take(living), hosts))
    }
    for span in chunks.spans(len(share.arcs.sources)):
        sources, targets, values = share.arcs.at(span) if share.directed else share.arcs.at(span).both_ways()
        arcs = Arcs(indices.take(sources), indices.take(targets), values.as_floats() if as_floats else values)
        for host, rows in enumerate(_rows_of_each(owners.take(sources), hosts)):
            partitioned[host].append(_Consignment(arcs.at(rows), NO_INDICES, no_values))
    return partitioned


def _rows_of_each(owners: Array, hosts: int) -> list[Array]:
    return np.split(np.argsort(owners, kind="stable"), offsets_of(np.bincount(owners, minlength=hosts))[1:-1])


def _joined(consignments: Sequence[_Consignment]) -> _Consignment:
    return consignments[0]._replace(arcs=Arcs.concat([chunk.arcs for chunk in consignments]))


def _assembled(
    received: list[_Consignment], partition_map: PartitionMap, worker: int, duplicates: str, layout: Layout
) -> Partition:
    members = np.flatnonzero(partition_map.owner == worker)
    alive, values = _vertices(received, partition_map, len(members))
    arcs = Arcs.concat([consignment.arcs for consignment in received])
    received.clear()
    if not len(arcs.values):
        arcs = arcs._replace(values=Column.exactly([], layout))
    if duplicates != "keep":
        arcs = without_duplicates(arcs, duplicates, both_ways=False)
    (out,) = rows_by_worker(partition_map, arcs, only=worker)
    return Partition(worker, IdMap(partition_map), members, alive, out, values)


def _vertices(
    received: Sequence[_Consignment], partition_map: PartitionMap, count: int
) -> tuple[Array, Column]:
    """A vertex has the value that it has on the first host where it is alive."""
    alive, row_of_slot, columns, rows = np.zeros(count, np.bool_), np.zeros(count, np.int64), [], 0
    for _, living, values in received:
        new = np.flatnonzero(~alive.take(slots := partition_map.slot.take(living)))
        alive[slots[new]], row_of_slot[slots[new]] = True, np.arange(rows, rows := rows + len(new))
        columns.append(values[new])
    return alive, Column.concat(columns)[row_of_slot] if rows else Column.repeated(None, count)

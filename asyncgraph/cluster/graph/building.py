"""Builds a partitioned graph from one subgraph on each host, by shuffling arcs and vertices to their owners.

The result equals what one process would build from all the subgraphs' arcs, in host order.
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
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties
from asyncgraph.columns.sorted_ids import SortedIds, no_ids
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.graph.build import balancing
from asyncgraph.graph.build.assemble import Indexed, Merged, partition_map_of
from asyncgraph.graph.build.from_columns import without_duplicates
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.derived.subgraph import induced, require_vertices
from asyncgraph.graph.ids import IdMap, PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.parts import Partitioner


class BuildSpec(NamedTuple):
    workers: int
    partitioner: Partitioner
    duplicates: str = "keep"


class _ShuffleBlock(NamedTuple):
    """The arcs and vertices that one host sends to another, as indices into the whole graph."""

    arcs: Arcs
    vertices: Array
    values: Column
    properties: Properties = NO_PROPERTIES


async def build(
    comm: Communicator, subgraphs: list[Indexed], spec: BuildSpec
) -> tuple[GraphStats, Partitioner | None]:
    """Runs on one host for each worker. Also returns the partitioner, if it had to be fitted to the graph.

    `subgraphs` holds this host's one subgraph. The list is emptied, to free that memory early.
    """
    if balancing.needs_loads(spec.partitioner) and spec.duplicates != "keep":
        # Parallel arcs meet only on their owner, and must be merged before they are counted.
        subgraphs.append(await on_thread(_subgraph_of, await _shuffled(comm, subgraphs, spec)))
        spec = spec._replace(duplicates="keep")
    partition = await _shuffled(comm, subgraphs, spec)
    assert partition
    fitted = partition.id_map.partition_map.partitioner if balancing.needs_loads(spec.partitioner) else None
    return await keep_new(comm, partition), fitted


async def _shuffled(comm: Communicator, subgraphs: list[Indexed], spec: BuildSpec) -> Partition | None:
    ids, partitioner = await comm.reduce(subgraphs[0].ids, _union), spec.partitioner
    if balancing.needs_loads(partitioner):
        loads = await comm.reduce(await on_thread(_arc_loads, subgraphs[0]), np.add)
        if not comm.me:  # Hosts share ids, so those are counted in the union.
            partitioner = balancing.with_loads(loads + await on_thread(_id_loads, ids))
    made = None if comm.me else await on_thread(partition_map_of, ids, partitioner, spec.workers)
    partition_map = await comm.broadcast(made)
    assert partition_map
    values = subgraphs[0].arcs.values
    layouts = list(filter(None, await comm.all_gather(values.layout if len(values) else None)))
    if layouts and not len(values):  # As in one process, the header of an empty table adds no property.
        subgraphs[0] = subgraphs[0]._replace(arcs=subgraphs[0].arcs._replace(properties=NO_PROPERTIES))
    del values
    partitioned = await on_thread(
        _partitioned, subgraphs.pop(), partition_map, len(comm.hosts), {*layouts} == {INT, FLOAT}
    )
    received = await comm.all_to_all(lambda host: _joined(partitioned.pop(host)))
    if comm.me >= spec.workers:
        return None
    layout = FLOAT if FLOAT in layouts or not layouts else layouts[0]
    return await on_thread(_assembled, received, partition_map, comm.me, spec.duplicates, layout)


async def rebuild(comm: Communicator, part: HostPart | None, spec: BuildSpec) -> GraphStats | None:
    """The same graph with no overlay, for any number of workers."""
    subgraphs = [await on_thread(_subgraph_of, part.partition if part else None)]
    partition = await _shuffled(comm, subgraphs, spec)
    return await keep_new(comm, partition) if partition else None


async def induce(comm: Communicator, part: HostPart, spec: BuildSpec, ids: SortedIds) -> GraphStats:
    subgraphs = [await on_thread(induced, part.graph.partitions, ids)]
    is_vertex = await comm.reduce(subgraphs[0].alive, np.logical_or)
    if not comm.me:
        require_vertices(ids, is_vertex)
    partition = await _shuffled(comm, subgraphs, spec)
    assert partition
    return await keep_new(comm, partition)


def empty_subgraph() -> Indexed:
    arcs = Arcs(NO_INDICES, NO_INDICES, Column.repeated(1.0, 0))
    return Indexed(no_ids(int), arcs, True, np.empty(0, np.bool_), Column.repeated(None, 0))


def _subgraph_of(partition: Partition | None) -> Indexed:
    return Merged([partition]).indexed() if partition else empty_subgraph()


def _arc_loads(subgraph: Indexed) -> Array:
    buckets = balancing.buckets_of(subgraph.ids)
    return balancing.arc_loads(buckets, subgraph.arcs, both_ways=not subgraph.directed)


def _id_loads(ids: SortedIds) -> Array:
    return balancing.id_loads(balancing.buckets_of(ids))


def _indexed(*id_sets: SortedIds) -> tuple[SortedIds, list[Array]]:
    return index_ids([pa.chunked_array([ids.to_arrow()]) for ids in id_sets])


def _union(some: SortedIds, others: SortedIds) -> SortedIds:
    if not (len(some) and len(others)):
        return others if len(others) else some
    return _indexed(some, others)[0]


def _partitioned(
    subgraph: Indexed, partition_map: PartitionMap, hosts: int, as_floats: bool
) -> dict[int, list[_ShuffleBlock]]:
    """For each host, its arcs in chunks. The first chunk has its vertices too."""
    indices = _indexed(partition_map.ids, subgraph.ids)[1][1] if len(subgraph.ids) else np.empty(0, np.int32)
    owners = partition_map.owner.take(indices).astype(np.min_scalar_type(hosts))
    no_arcs, no_values = subgraph.arcs.at(slice(0)), subgraph.values[:0]
    living = np.flatnonzero(subgraph.alive)
    partitioned = {
        host: [_ShuffleBlock(no_arcs, indices[rows], subgraph.values[rows], subgraph.properties[rows])]
        for host, rows in enumerate(map(living.take, _rows_of_each(owners.take(living), hosts)))
    }
    for span in chunks.spans(len(subgraph.arcs.sources)):
        arcs = subgraph.arcs.at(span)
        sources, targets, values, properties = arcs if subgraph.directed else arcs.both_ways()
        arcs = Arcs(
            indices.take(sources),
            indices.take(targets),
            values.as_floats() if as_floats else values,
            properties,
        )
        for host, rows in enumerate(_rows_of_each(owners.take(sources), hosts)):
            partitioned[host].append(_ShuffleBlock(arcs.at(rows), NO_INDICES, no_values))
    return partitioned


def _rows_of_each(owners: Array, hosts: int) -> list[Array]:
    return np.split(np.argsort(owners, kind="stable"), offsets_of(np.bincount(owners, minlength=hosts))[1:-1])


def _joined(blocks: Sequence[_ShuffleBlock]) -> _ShuffleBlock:
    return blocks[0]._replace(arcs=Arcs.concat([block.arcs for block in blocks]))


def _assembled(
    received: list[_ShuffleBlock], partition_map: PartitionMap, worker: int, duplicates: str, layout: Layout
) -> Partition:
    members = np.flatnonzero(partition_map.owner == worker)
    alive, values, properties = _vertices(received, partition_map, len(members))
    arcs = Arcs.concat([block.arcs for block in received])
    received.clear()
    if not len(arcs.values):
        arcs = arcs._replace(values=Column.exactly([], layout))
    if duplicates != "keep":
        arcs = without_duplicates(arcs, duplicates, both_ways=False)
    (out,) = rows_by_worker(partition_map, arcs, only=worker)
    return Partition(worker, IdMap(partition_map), members, alive, out, values, properties)


def _vertices(
    received: Sequence[_ShuffleBlock], partition_map: PartitionMap, count: int
) -> tuple[Array, Column, Properties]:
    """Each vertex takes its value and properties from the first host on which it is alive."""
    alive, row_of_slot, columns, rows = np.zeros(count, np.bool_), np.zeros(count, np.int64), [], 0
    parts = []
    for _, vertices, values, properties in received:
        new = np.flatnonzero(~alive.take(slots := partition_map.slot.take(vertices)))
        alive[slots[new]], row_of_slot[slots[new]] = True, np.arange(rows, rows := rows + len(new))
        columns.append(values[new])
        parts.append(properties[new])
    values = Column.concat(columns)[row_of_slot] if rows else Column.repeated(None, count)
    properties = Properties.concat(parts, list(map(len, columns)))
    return alive, values, properties[np.where(alive, row_of_slot, NO_ROW)]

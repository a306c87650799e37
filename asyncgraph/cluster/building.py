"""Hosts that each have some arcs and vertices build a graph together. It is the one that a single process
would build from all their arcs, one host's after another's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.cluster.part import Facts, Part, keep_new
from asyncgraph.cluster.seat import Seat
from asyncgraph.graph import pieces
from asyncgraph.graph.arrays import NO_INDICES, Array, offsets_of
from asyncgraph.graph.assemble import Indexed, Merged, placement_of
from asyncgraph.graph.build import without_duplicates
from asyncgraph.graph.column import Column
from asyncgraph.graph.grouping import Arcs, rows_by_worker
from asyncgraph.graph.ids import Directory, Placement, SortedIds, no_ids
from asyncgraph.graph.indexing import index_ids
from asyncgraph.graph.layout import FLOAT, INT, Layout
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.threads import on_thread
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


async def build(seat: Seat, shares: list[Indexed], blueprint: Blueprint) -> Facts | None:
    """`shares` holds this host's one share, and is emptied, so that its memory is free for the building."""
    ids = await seat.fold(shares[0].ids, _united)
    made = None if seat.me else await on_thread(placement_of, ids, blueprint.partitioner, blueprint.workers)
    placement = await seat.announce(made)
    assert placement
    values = shares[0].arcs.values
    layouts = list(filter(None, await seat.everyones(values.layout if len(values) else None)))
    del values
    dealt = await on_thread(_dealt, shares.pop(), placement, len(seat.hosts), {*layouts} == {INT, FLOAT})
    received = await seat.exchange(lambda host: _joined(dealt.pop(host)))
    if seat.me >= blueprint.workers:
        return None
    layout = FLOAT if FLOAT in layouts or not layouts else layouts[0]
    partition = await on_thread(_assembled, received, placement, seat.me, blueprint.duplicates, layout)
    return await keep_new(seat, partition)


async def rebuild(seat: Seat, part: Part | None, blueprint: Blueprint) -> Facts | None:
    """The same graph with no overlay, for any number of workers."""
    shares = [await on_thread(lambda: Merged([part.partition]).indexed()) if part else nothing()]
    return await build(seat, shares, blueprint)


def nothing() -> Indexed:
    arcs = Arcs(NO_INDICES, NO_INDICES, Column.repeated(1.0, 0))
    return Indexed(no_ids(int), arcs, True, np.empty(0, np.bool_), Column.repeated(None, 0))


def _united(some: SortedIds, others: SortedIds) -> SortedIds:
    if not (len(some) and len(others)):
        return others if len(others) else some
    return index_ids([pa.chunked_array([ids.to_arrow()]) for ids in (some, others)])[0]


def _dealt(
    share: Indexed, placement: Placement, hosts: int, as_floats: bool
) -> dict[int, list[_Consignment]]:
    """For each host, its arcs in pieces. The first piece has its vertices too."""
    indices = np.empty(0, np.int32)
    if len(share.ids):
        indices = index_ids([pa.chunked_array([ids.to_arrow()]) for ids in (placement.ids, share.ids)])[1][1]
    owners = placement.owner.take(indices).astype(np.min_scalar_type(hosts))
    no_values, living = share.values[:0], np.flatnonzero(share.alive)
    dealt = {
        host: [_Consignment(share.arcs.at(slice(0)), indices[living[rows]], share.values[living[rows]])]
        for host, rows in enumerate(_rows_of_each(owners.take(living), hosts))
    }
    for span in pieces.spans(len(share.arcs.sources)):
        sources, targets, values = share.arcs.at(span) if share.directed else share.arcs.at(span).both_ways()
        arcs = Arcs(indices.take(sources), indices.take(targets), values.as_floats() if as_floats else values)
        for host, rows in enumerate(_rows_of_each(owners.take(sources), hosts)):
            dealt[host].append(_Consignment(arcs.at(rows), NO_INDICES, no_values))
    return dealt


def _rows_of_each(owners: Array, hosts: int) -> list[Array]:
    return np.split(np.argsort(owners, kind="stable"), offsets_of(np.bincount(owners, minlength=hosts))[1:-1])


def _joined(consignments: Sequence[_Consignment]) -> _Consignment:
    return consignments[0]._replace(arcs=Arcs.concat([piece.arcs for piece in consignments]))


def _assembled(
    received: list[_Consignment], placement: Placement, worker: int, duplicates: str, layout: Layout
) -> Partition:
    members = np.flatnonzero(placement.owner == worker)
    alive, values = _vertices(received, placement, len(members))
    arcs = Arcs.concat([consignment.arcs for consignment in received])
    received.clear()
    if not len(arcs.values):
        arcs = arcs._replace(values=Column.exactly([], layout))
    if duplicates != "keep":
        arcs = without_duplicates(arcs, duplicates, both_ways=False)
    (out,) = rows_by_worker(placement, arcs, only=worker)
    return Partition(worker, Directory(placement), members, alive, out, values)


def _vertices(received: Sequence[_Consignment], placement: Placement, count: int) -> tuple[Array, Column]:
    """A vertex has the value that it has on the first host where it is alive."""
    alive, row_of_slot, columns, rows = np.zeros(count, np.bool_), np.zeros(count, np.int64), [], 0
    for _, living, values in received:
        new = np.flatnonzero(~alive.take(slots := placement.slot.take(living)))
        alive[slots[new]], row_of_slot[slots[new]] = True, np.arange(rows, rows := rows + len(new))
        columns.append(values[new])
    return alive, Column.concat(columns)[row_of_slot] if rows else Column.repeated(None, count)

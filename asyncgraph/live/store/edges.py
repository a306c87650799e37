"""Applies entries of the edge log to a fork of one partition's edges, in either direction."""

import operator
from collections import defaultdict

import numpy as np

from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of, runs, stable_order
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.concurrency.work import HEAVY, Work
from asyncgraph.graph.adjacency import Adjacency, Direction, Rows
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.partition import Partition
from asyncgraph.live.store.log import REMOVE, LogEntries, UpdateLog
from asyncgraph.live.store.replay import replay
from asyncgraph.live.store.row_editing import RowEditor, RowEntries, fitted, room_for

COPY_SPEED = 64
"""Copying so many items counts as one element of work."""

_ENTRY_COST = 8  # A log entry costs as much to replay as this many edges of the base graph.
_MOST_SCANS = 32  # Replaying a row costs as much as scanning it for this many entries.


def apply_to_edges(
    partition: Partition, direction: Direction, log: UpdateLog, entries: LogEntries
) -> Work[None]:
    """The `sources` of the entries own the rows. In-edges stay sorted by id, as they are when loaded."""
    edges = partition.into if direction == Direction.IN else partition.out
    assert edges
    if len(entries.kinds) <= chunks.CALLS and (rows := _by_row(partition, edges, log, entries)):
        degrees, counts = list(map(edges.degree, rows)), list(map(len, rows.values()))
        room = sum(map(room_for, degrees, counts))
        if sum(map(operator.mul, degrees, counts)) <= _MOST_SCANS * room + HEAVY:
            yield room // COPY_SPEED + _cost_of_room(edges, room, len(rows))
            edges.make_room(room, len(rows))
            RowEditor(edges, partition.id_map.sort_key if direction == Direction.IN else None).apply(rows)
            return
    yield from _replay(partition, edges, log, entries, partition.slots_of(entries.sources))


def _by_row(partition: Partition, edges: Adjacency, log: UpdateLog, entries: LogEntries) -> RowEntries | None:
    kinds, positions = entries.kinds.tolist(), entries.positions.tolist()
    values = [log.values[at] for at, kind in zip(positions, kinds, strict=True) if kind != REMOVE]
    if (stored := fitted(values, edges)) is None:
        return None
    if ABSENT in (slots := list(map(partition.slot_of, entries.sources.tolist()))):
        slots = partition.slots_of(entries.sources).tolist()
    rows: RowEntries = defaultdict(list)
    next_value = iter(stored).__next__
    for slot, kind, neighbor in zip(slots, kinds, entries.targets.tolist(), strict=True):
        rows[slot].append((kind, neighbor, None if kind == REMOVE else next_value()))
    return rows


def _cost_of_room(edges: Adjacency, room: int, rows: int) -> int:
    return 0 if edges.has_room(room, rows) else edges.extra_values.size + len(edges.bounds)


def _replay(
    partition: Partition, edges: Adjacency, log: UpdateLog, entries: LogEntries, slots: Array
) -> Work[None]:
    by_slot = stable_order(slots)
    entries, (slots, starts) = entries.at(by_slot), runs(slots.take(by_slot))
    entries = entries._replace(sources=np.repeat(np.arange(len(slots)), np.diff(starts)))
    costs = starts * _ENTRY_COST + offsets_of(edges.degrees(slots))
    for first, stop in chunks_of_runs(costs, chunks.NUMBERS):
        cost = int(costs[stop] - costs[first])
        yield cost + _cost_of_room(edges, cost, stop - first)
        check_cancelled()
        chunk, rows = entries.at(slice(starts[first], starts[stop])), edges.read(slots[first:stop])
        arcs, left = replay(log, chunk, Arcs(np.repeat(np.arange(first, stop), rows.degrees), *rows[1:]))
        if edges is partition.into:
            order = np.lexsort([partition.id_map.ranks(arcs.targets), arcs.sources])
        else:
            order = stable_order(arcs.sources)
        if (origins := edges.origins(slots[first:stop])) is not None:
            origins = np.append(origins, NO_ROW).take(left.take(order), mode="clip")
        degrees = np.bincount(arcs.sources - first, minlength=stop - first)
        edges.replace(slots[first:stop], Rows(degrees, arcs.targets.take(order), arcs.values[order]), origins)

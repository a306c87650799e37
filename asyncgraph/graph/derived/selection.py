"""The steps of `Graph.select`. They keep the partition map, so only turning edges round moves any."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of, runs
from asyncgraph.columns.arrow import to_arrow
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number
from asyncgraph.columns.narrow import Narrow
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import in_parallel
from asyncgraph.graph.adjacency import Adjacency, Csr, pair_keys
from asyncgraph.graph.build.grouping import Arcs, rows_by_worker
from asyncgraph.graph.derived.filters import Filter
from asyncgraph.graph.ids import PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.graph.stats import GraphStats
from asyncgraph.graph.weighting import weighted
from asyncgraph.model.errors import InputError


class Selection(NamedTuple):
    """The arguments of `Graph.select`, in the order in which they apply."""

    edges: Filter | None
    vertices: Filter | None
    weight: str | None
    reverse: bool
    undirected: bool
    simple: bool

    @property
    def turns_edges(self) -> bool:
        return self.reverse or self.undirected

    @property
    def keeps_edges(self) -> bool:
        return not (self.edges or self.vertices or self.turns_edges or self.simple)

    def checks_ends(self, stats: GraphStats) -> bool:
        """Whether some ids must lose their edges. An id that is not a vertex can be no edge's source."""
        return self.vertices is not None or (self.turns_edges and stats.vertices < stats.loaded_ids)


def chosen_vertices(partition: Partition, selection: Selection) -> Array:
    """Returns a bool for each slot."""
    is_chosen = partition.alive[: partition.size].copy()
    if not (condition := selection.vertices):
        return is_chosen
    slots, ids = partition.live_slots(), partition.id_map.partition_map.ids.to_arrow()
    # Converted at once, since a chunk that holds only None would not show the type.
    values = to_arrow(
        partition.values[slots if "value" in condition.names else slots[:0]], "the vertex values"
    )
    properties = partition.properties.only(condition.names)

    def passes(span: slice) -> Array:
        own = {"id": lambda: ids.take(partition.members.take(slots[span])), "value": lambda: values[span]}
        return condition.passes(len(slots[span]), own, properties[slots[span]])

    is_chosen[slots] = chunked.computed(passes, len(slots))
    return is_chosen


def by_index(partition_map: PartitionMap, chosen: Sequence[Array]) -> Array:
    """Joins every worker's `chosen_vertices`."""
    by_slot, firsts = chunked.joined(chosen), offsets_of(partition_map.sizes)
    owner, slot = partition_map.owner, partition_map.slot
    return chunked.computed(lambda span: by_slot.take(firsts.take(owner[span]) + slot[span]), len(owner))


def filtered(partition: Partition, selection: Selection, is_chosen: Array | None) -> Partition:
    """Applies the filters and the weight. `is_chosen` says by index which ids may be the ends of an edge."""
    edges = partition.out.base

    def rows_in(span: slice) -> Array:
        stays = _passing_edges(partition, selection.edges, span) if selection.edges else True
        if is_chosen is not None:
            sources = chunked.repeated_in(edges.offsets, partition.members, span)
            stays &= is_chosen.take(sources) & is_chosen.take(edges.neighbors[span])
        return np.flatnonzero(stays)

    if selection.edges or is_chosen is not None:
        partition = _with_edges(partition, _kept(edges, rows_in, chunks.spans(len(edges.neighbors))))
    if is_chosen is not None:
        partition.alive = is_chosen.take(partition.members)
        partition.num_vertices = int(np.count_nonzero(partition.alive))
    return partition if selection.weight is None else weighted(partition, selection.weight)


def turned(partitions: Sequence[Partition], arcs: Arcs, selection: Selection) -> list[Partition]:
    """`partitions` are all or one. `arcs` include those that will start in them, and are sorted by source."""
    rows = rows_by_worker(
        partitions[0].id_map.partition_map,
        arcs if selection.undirected else arcs.reversed(),
        both_ways=selection.undirected,
        only=partitions[0].worker if len(partitions) == 1 else None,
    )
    return [_with_edges(partition, out) for partition, out in zip(partitions, rows, strict=True)]


def simplified(partition: Partition) -> Partition:
    """Drops loops, and keeps the first of the least among parallel edges."""
    edges = partition.out.base

    def rows_in(span: slice) -> Array:
        sources, targets = chunked.repeated_in(edges.offsets, partition.members, span), edges.neighbors[span]
        pairs = pair_keys(sources, targets)
        order = np.argsort(pairs, kind="stable")
        offsets = runs(pairs.take(order))[1]
        rows = order.take(offsets[:-1])
        if len(rows) < len(order) and edges.values.layout.width and not edges.values.is_repeated():
            rows = order.take(_least(edges.values[span][order], offsets))
        return np.sort(rows[sources.take(rows) != targets.take(rows)])

    whole_rows = (slice(*edges.offsets[[*run]]) for run in chunks_of_runs(edges.offsets, chunks.NUMBERS))
    return _with_edges(partition, _kept(edges, rows_in, whole_rows))


def _passing_edges(partition: Partition, condition: Filter, span: slice) -> Array:
    offsets, targets, values, properties = partition.out.base
    ids, properties = partition.id_map.partition_map.ids.to_arrow(), properties.only(condition.names)[span]
    own = {
        "source": lambda: ids.take(chunked.repeated_in(offsets, partition.members, span)),
        "target": lambda: ids.take(targets[span]),
        "value": lambda: to_arrow(values[span], "the edge values"),
    }
    if properties.follows_values:
        properties = properties.apart_from(values[span])
    return condition.passes(span.stop - span.start, own, properties)


def _least(values: Column, offsets: Array) -> Array:
    """Returns the position of the first least value of each run."""
    starts, sizes = offsets[:-1], np.diff(offsets)
    if isinstance(values.layout, Number):
        numbers = values.numbers()
        least = np.fmin.reduceat(numbers, starts).repeat(sizes)  # NaN only for a run of nothing else.
        positions = np.flatnonzero((numbers == least) | (least != least))
        return positions.take(positions.searchsorted(starts))
    positions = starts.copy()
    for run in chunks.paced(np.flatnonzero(sizes > 1).tolist()):
        items = values.between(offsets[run], offsets[run + 1])
        try:
            positions[run] += items.index(min(items))
        except (TypeError, ValueError) as error:
            problem = f"`simple` cannot tell the least of parallel edges with the values {items[:3]!r}"
            raise InputError(problem, remedy="Pass a numeric property as `weight`") from error
    return positions


def _kept(edges: Csr, rows_in: Callable[[slice], Array], spans: Iterable[slice]) -> Adjacency:
    """`spans` cover the edges. `rows_in` returns those to keep, ascending, counted from the span's start."""
    spans, size = list(spans), len(edges.neighbors)
    kept = list(in_parallel(lambda span: rows_in(span).astype(np.uint32), spans, size=size))
    sizes = list(map(len, kept))
    starts = offsets_of(np.array(sizes, np.int64))
    if (count := starts.item(-1)) == size:
        return Adjacency(edges)
    offsets, neighbors = np.full(len(edges.offsets), count), np.empty(count, np.int32)
    values = edges.values.room_for(count)

    def copy(number: int) -> Properties:
        span, rows, room = spans[number], kept[number].astype(np.int64), slice(*starts[number : number + 2])
        slots = slice(*edges.offsets.searchsorted([span.start, span.stop]))
        offsets[slots] = room.start + rows.searchsorted(edges.offsets[slots] - span.start)
        neighbors[room] = edges.neighbors[span].take(rows)
        if isinstance(values, Narrow) and isinstance(edges.values, Narrow):
            values.singles[room] = edges.values.singles[span].take(rows)
        elif values.rows.flags.writeable:
            values.rows[room] = edges.values.rows[span].take(rows, axis=0)
        return edges.properties[span][rows]

    properties = list(in_parallel(copy, range(len(spans)), size=size))
    return Adjacency(Csr(offsets, neighbors, values, Properties.concat(properties, sizes)))


def _with_edges(partition: Partition, out: Adjacency) -> Partition:
    partition = partition.fork()
    partition.out, partition.into = out, None
    return partition

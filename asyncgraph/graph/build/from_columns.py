"""Builds a graph from columns of ids and values, with no Python loop over edges. All functions block."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, offsets_of, runs
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import ENCODED, FLOAT, INT, NOTHING, Heap, Layout, LayoutError, layout_of
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import in_parallel
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.build.assemble import Indexed, assemble, partition_map_of
from asyncgraph.graph.build.balancing import fitted
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.partition import Partition
from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import Partitioner

_REDUCTIONS: dict[str, Callable[[Array, Array], Array]] = {
    "min": np.minimum.reduceat,
    "max": np.maximum.reduceat,
    "sum": np.add.reduceat,
}
DUPLICATES = ("keep", "first", "last", *_REDUCTIONS)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class EdgeColumns(NamedTuple):
    sources: pa.ChunkedArray
    targets: pa.ChunkedArray
    values: Array | list[Any] | None
    properties: Properties = NO_PROPERTIES


class VertexColumns(NamedTuple):
    ids: pa.ChunkedArray
    values: Array | list[Any] | None
    others: "pa.ChunkedArray | None" = None
    """Additional vertex ids, which have no values and may repeat."""
    properties: Properties = NO_PROPERTIES
    """With a row for each of `ids`. An id that repeats takes its first row."""
    other_properties: Properties = NO_PROPERTIES
    """Properties of other names, with rows for the first of `others`."""


def index_graph(
    edges: EdgeColumns, vertices: VertexColumns, *, directed: bool = True, create_targets: bool = True
) -> Indexed:
    """Replaces ids with indices. The ids must be all int64 or all of one string type, with no nulls."""
    others = [] if vertices.others is None else [vertices.others]
    ids, (sources, targets, listed, *more) = index_ids([edges.sources, edges.targets, vertices.ids, *others])
    alive = np.full(len(ids), create_targets)
    if not create_targets:
        for indices in listed, sources:
            for span in chunks.spans(len(indices)):
                alive[indices[span]] = True
    arcs = Arcs(sources, targets, _edge_values(edges, len(sources)), edges.properties)
    properties = _by_index(vertices.properties, listed, len(ids))
    for indices in more:
        properties |= _by_index(vertices.other_properties, indices, len(ids))
    return Indexed(ids, arcs, directed, alive, _vertex_values(ids, listed, vertices.values), properties)


def build_partitions(
    graph: Indexed, duplicates: str, workers: int, partitioner: Partitioner
) -> list[Partition]:
    arcs, both_ways = graph.arcs, not graph.directed
    if duplicates != "keep":
        arcs = without_duplicates(arcs, duplicates, both_ways=both_ways)
    partitioner = fitted(partitioner, graph.ids, arcs, both_ways=both_ways)
    partition_map = partition_map_of(graph.ids, partitioner, workers)
    return assemble(partition_map, arcs, graph.alive, graph.values, graph.properties, both_ways=both_ways)


def _as_column(values: Array | list[Any], what: str) -> Column:
    if isinstance(values, np.ndarray):
        return Column.from_array(values)
    try:
        with contextlib.suppress(LayoutError):
            return _packed(values, layout_of(values[0]) if values else NOTHING)
        return _packed(values, ENCODED)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{what} cannot be stored: {error}") from error


def _packed(values: list[Any], layout: Layout) -> Column:
    heap = Heap()
    rows = chunked.computed(lambda span: layout.pack(values[span], heap), len(values), chunks.OBJECTS)
    return Column(layout, rows, heap)


def _edge_values(edges: EdgeColumns, count: int) -> Column:
    if edges.values is None or not count:
        return Column.repeated(None if edges.properties.is_value_in_doubt else 1.0, count)
    column = _as_column(edges.values, "an edge value")
    if column.layout is ENCODED:
        with contextlib.suppress(LayoutError):
            return column.converted(FLOAT)  # Integers among floats become floats.
    return column


def _first_rows(listed: Array, count: int) -> Array:
    """For each of `count` indices, its first position in `listed`, or `NO_ROW`."""
    rows, backwards = np.full(count, NO_ROW), listed[::-1]
    for span in chunks.spans(len(listed)):
        rows[backwards[span]] = len(listed) - 1 - np.arange(span.start, span.stop)
    return rows


def _by_index(properties: Properties, listed: Array, count: int) -> Properties:
    if not properties.arrays:
        return properties
    return properties[_first_rows(listed[: len(next(iter(properties.arrays.values())))], count)]


def _vertex_values(ids: SortedIds, listed: Array, values: Array | list[Any] | None) -> Column:
    if values is None:
        return Column.repeated(None, len(ids))
    rows = _first_rows(listed, len(ids))
    if np.count_nonzero(rows != NO_ROW) < len(listed):
        twice = ids.at(np.flatnonzero(np.bincount(listed) > 1)[:1])[0]
        remedy = "List each vertex once, or pass resolver=ag.resolvers.Merge() to keep the first"
        raise InputError(f"vertex {twice!r} is listed twice", remedy=remedy)
    column = _as_column(values, "a vertex value")
    if len(column) < len(rows):
        column = Column.concat([column, Column.of([None])])  # `NO_ROW` takes the last.
    return Column(column.layout, chunked.taken(column.rows, rows), column.heap)


def without_duplicates(arcs: Arcs, rule: str, *, both_ways: bool) -> Arcs:
    """Keeps one of each set of parallel arcs. Arcs are hashed into small buckets to be sorted."""
    if rule in _REDUCTIONS and arcs.properties.is_value_in_doubt:
        problem = f"duplicates={rule!r} needs edge values, and it is unclear which column has them"
        raise InputError(problem, remedy="Choose it with `columns`: source, target and value")
    if rule in _REDUCTIONS and arcs.values.layout not in (INT, FLOAT):
        raise InputError(
            f"duplicates={rule!r} needs numbers as edge values", remedy='Use "first", "last" or "keep"'
        )
    size = len(arcs.sources)
    count = min(4 * size // chunks.NUMBERS + 1, 2**16)
    is_kept = np.zeros(size, np.bool_)
    values = Column(arcs.values.layout, np.empty((size, 1), np.int64)) if rule in _REDUCTIONS else arcs.values
    has_winners = rule in ("min", "max") and bool(arcs.properties.arrays)
    winners = np.empty(size if has_winners else 0, np.min_scalar_type(-size - 1))

    def pairs_at(which: slice | Array) -> Array:
        one, other = arcs.sources[which], arcs.targets[which]
        return (
            pair_keys(np.minimum(one, other), np.maximum(one, other)) if both_ways else pair_keys(one, other)
        )

    def partition(span: slice) -> tuple[Array, Array]:
        buckets = ((pairs_at(span).view(np.uint64) * _MIXER >> 32) % count).astype(np.uint16)
        positions = (np.argsort(buckets, kind="stable") + span.start).astype(np.min_scalar_type(size))
        return positions, offsets_of(np.bincount(buckets, minlength=count))

    def merge(bucket: int) -> None:
        positions = np.concatenate(
            [own[offsets[bucket] : offsets[bucket + 1]] for own, offsets in partitioned]
        )
        pairs = pairs_at(positions)
        order = np.argsort(pairs, kind="stable")
        positions, offsets = positions[order], runs(pairs[order])[1]
        starts = offsets[:-1]
        is_kept[positions[offsets[1:] - 1 if rule == "last" else starts]] = True
        if rule in _REDUCTIONS:
            numbers = arcs.values[positions].numbers()
            values.numbers()[positions[starts]] = reduced = _reduced(numbers, starts, rule)
            if has_winners:  # A NaN wins, as it does in the reduction.
                wins = np.flatnonzero((numbers == reduced.repeat(np.diff(offsets))) | (numbers != numbers))
                winners[positions[starts]] = positions[wins[wins.searchsorted(starts)]]

    partitioned = list(in_parallel(partition, chunks.spans(size), size=size))
    list(in_parallel(merge, range(count), size=size))
    partitioned.clear()
    kept = _filtered(Arcs(arcs.sources, arcs.targets, values), is_kept)
    return kept._replace(properties=arcs.properties[winners[is_kept] if has_winners else is_kept])


def _reduced(numbers: Array, starts: Array, rule: str) -> Array:
    reduced = _REDUCTIONS[rule](numbers, starts)
    if numbers.dtype == np.int64 and (abs(_REDUCTIONS[rule](numbers * 1.0, starts) - reduced) > 2**62).any():
        raise InputError("the sum of parallel edges overflows 64 bits", remedy="Load the values as floats")
    return reduced


def _filtered(arcs: Arcs, is_kept: Array) -> Arcs:
    count, done = int(np.count_nonzero(is_kept)), 0
    kept = Arcs(np.empty(count, np.int32), np.empty(count, np.int32), arcs.values.room_for(count))
    for span in chunks.spans(len(is_kept)):
        chunk = arcs.at(span).at(np.flatnonzero(is_kept[span]))
        room = slice(done, done := done + len(chunk.sources))
        kept.sources[room], kept.targets[room] = chunk.sources, chunk.targets
        if kept.values.rows.flags.writeable:
            kept.values.rows[room] = chunk.values.rows
    return kept

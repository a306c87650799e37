"""Vertex values and output rows as hosts send them to the driver, with ids in place of indices."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.cluster.graph.part import HostPart
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import Properties
from asyncgraph.columns.sorted_ids import no_ids
from asyncgraph.engine.outputs import Outputs, outputs_of
from asyncgraph.engine.result_values import VertexValues
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.export import with_properties
from asyncgraph.model.vertex import Id
from asyncgraph.state.program import DeclaredOutputs
from asyncgraph.state.scope import NO_VERTEX, Written

SENT_AT_ONCE = 1 << 22
"""In bytes, over all hosts. Larger values or outputs stay on the hosts until they are read."""


class ValuesChunk(NamedTuple):
    ids: pa.Array
    values: Column


class RowsChunk(NamedTuple):
    written: Written
    writers: "pa.Array | None"


class Contents(NamedTuple):
    """A host's part of a result: the names of its outputs, and the values and rows if they are small."""

    num_values: int
    outputs: set[str]
    values: ValuesChunk | None
    rows: list[RowsChunk] | None


def contents_of(part: HostPart, hosts: int) -> Contents:
    values = part.partition.values if part.computed is None else part.computed._column
    values_size = 8 * len(values) + values.size_in_bytes()
    rows_size = sum(8 * len(written.slots) + written.rows.size_in_bytes() for written in part.written)
    return Contents(
        part.graph.stats.vertices if part.computed is None else len(values),
        {written.output for written in part.written},
        values_chunk(part.result) if values_size * hosts <= SENT_AT_ONCE else None,
        rows_chunks(part) if rows_size * hosts <= SENT_AT_ONCE else None,
    )


def values_chunk(values: Mapping[Id, Any]) -> ValuesChunk:
    if isinstance(values, VertexValues):
        return ValuesChunk(values._ids.to_arrow().take(values._indices), values._column)
    ids = list(values)
    kind = no_ids(type(ids[0]) if ids else int).to_arrow().type
    return ValuesChunk(pa.array(ids, kind), Column.of(list(values.values())))


def joined_values(chunks: Sequence[ValuesChunk]) -> VertexValues:
    return _in_id_order(chunks)[0]


def vertices_chunk(part: HostPart) -> tuple[ValuesChunk, Properties]:
    return values_chunk(part.values), Merged([part.partition]).vertex_properties(part.values._indices)


def joined_vertices(of_hosts: Sequence[tuple[ValuesChunk, Properties]]) -> pa.Table:
    chunks, properties = zip(*of_hosts, strict=True)
    values, rows = _in_id_order(chunks)
    return with_properties(values._table(), Properties.concat(properties, [len(c.ids) for c in chunks])[rows])


def _in_id_order(chunks: Sequence[ValuesChunk]) -> tuple[VertexValues, Array]:
    """Also returns where each value was among the chunks' rows."""
    ids, ranks = index_ids([pa.chunked_array([chunk.ids]) for chunk in chunks])
    row_of_rank = np.empty(len(ids), np.int64)
    row_of_rank[np.concatenate(ranks)] = np.arange(len(ids))
    values = Column.concat_values([chunk.values for chunk in chunks])
    return VertexValues(ids, np.arange(len(ids)), values[row_of_rank]), row_of_rank


def rows_chunks(part: HostPart, output: str | None = None) -> list[RowsChunk]:
    """The rows of one output, or of all if `output` is None."""
    if not (chosen := [written for written in part.written if output in (None, written.output)]):
        return []
    merged = Merged([partition := part.partition])

    def writers(slots: Array) -> pa.Array:
        return merged.ids.to_arrow().take(merged.ranked(partition, partition.members[slots]))

    return [RowsChunk(rows, None if rows.slots[0] == NO_VERTEX else writers(rows.slots)) for rows in chosen]


def joined_outputs(
    barriers: Sequence[Written], of_hosts: Sequence[Sequence[RowsChunk]], declared: DeclaredOutputs
) -> Outputs:
    chunks = [chunk for own in of_hosts for chunk in own]
    writers = [pa.chunked_array([ids]) for _, ids in chunks if ids is not None]
    ranks = iter(index_ids(writers)[1] if writers else ())
    ranked = [rows if ids is None else rows._replace(slots=next(ranks)) for rows, ids in chunks]
    return outputs_of([*barriers, *ranked], declared)

"""Converts a whole graph to Arrow tables or to NetworkX. All functions block."""

from typing import Any

import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.arrow import to_arrow
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import Properties
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.summary import counted
from asyncgraph.model.errors import AsyncGraphError


def edge_table(graph: Merged) -> pa.Table:
    ids, arcs = graph.ids.to_arrow(), graph.arcs(())
    sources, targets = _taken(ids, arcs.sources), _taken(ids, arcs.targets)
    return pa.table({"source": sources, "target": targets, "value": to_arrow(arcs.values, "the edge values")})


def vertex_table(ids: SortedIds, indices: Array, values: Column) -> pa.Table:
    return pa.table({"id": _taken(ids.to_arrow(), indices), "value": to_arrow(values, "the vertex values")})


def with_properties(table: pa.Table, properties: Properties) -> pa.Table:
    for name, kind in properties.types.items():
        table = table.append_column(name, chunked.cast(pa.chunked_array([properties.arrays[name]]), kind))
    return table


def note_on_escaping(cells: int) -> str:
    return (
        f"{counted(cells, 'cell')} got an apostrophe before =, +, - or @, so that no spreadsheet runs "
        "the text; `raw_text` writes it as it is"
    )


def _taken(ids: pa.Array, indices: Array) -> "pa.Array | pa.ChunkedArray":
    if pa.types.is_integer(ids.type):  # One chunk, which NumPy and pandas can use without a copy.
        return pa.array(chunked.taken(ids.to_numpy(), indices))
    return pa.chunked_array([ids.take(indices[span]) for span in chunks.spans(len(indices), chunks.TEXTS)])


def to_networkx(graph: Merged) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise AsyncGraphError("this needs NetworkX. Install it with: pip install networkx") from error

    (indices, values), (sources, targets, weights, _) = graph.vertices(), graph.arcs(())
    is_simple = len(distinct(pair_keys(sources, targets))) == len(sources)
    result = networkx.DiGraph() if is_simple else networkx.MultiDiGraph()
    for span in chunks.spans(len(indices), chunks.OBJECTS):
        for id, value in zip(graph.ids.at(indices[span]), values[span].tolist(), strict=True):
            result.add_node(id, **({} if value is None else {"value": value}))
    for span in chunks.spans(len(sources), chunks.OBJECTS):
        ends = graph.ids.at(sources[span]), graph.ids.at(targets[span])
        result.add_weighted_edges_from(zip(*ends, weights[span].tolist(), strict=True))
    return result

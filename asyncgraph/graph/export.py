"""Converts a whole graph to Arrow tables, pandas or NetworkX. All functions block."""

from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.arrow import to_arrow
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import NO_PROPERTIES, Properties
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.summary import counted
from asyncgraph.model.errors import AsyncGraphError
from asyncgraph.model.vertex import Id


def edge_table(graph: Merged, properties: bool) -> pa.Table:
    ids, arcs = graph.ids.to_arrow(), _arcs(graph, properties)
    return arc_table(taken_ids(ids, arcs.sources), taken_ids(ids, arcs.targets), arcs)


def arc_table(
    sources: "pa.Array | pa.ChunkedArray", targets: "pa.Array | pa.ChunkedArray", arcs: Arcs
) -> pa.Table:
    """`sources` and `targets` are the ids of the arcs' ends."""
    columns = {"source": sources, "target": targets}
    if _has_values(arcs):
        columns["value"] = to_arrow(arcs.values, "the edge values")
    return with_properties(pa.table(columns), arcs.properties)


def vertex_table(ids: SortedIds, indices: Array, values: Column) -> pa.Table:
    return pa.table(
        {"id": taken_ids(ids.to_arrow(), indices), "value": to_arrow(values, "the vertex values")}
    )


def with_properties(table: pa.Table, properties: Properties) -> pa.Table:
    for name in properties.names:
        table = table.append_column(name, properties.chunked_column(name))
    return table


def with_value_as(name: str, edges: pa.Table) -> pa.Table:
    """Renames the column `value`. A property that has the name already gives way, unless it is a copy."""
    if name in edges.column_names and edges[name].equals(edges["value"]):
        edges = edges.drop_columns(name)
    names = {"value": name, name: _other_name(name, edges.column_names)}
    return edges.rename_columns([names.get(own, own) for own in edges.column_names])


def note_on_escaping(cells: int) -> str:
    return (
        f"{counted(cells, 'cell')} got an apostrophe before =, +, - or @, so that no spreadsheet runs "
        "the text; `raw_text` writes it as it is"
    )


def _arcs(graph: Merged, properties: bool) -> Arcs:
    arcs = graph.arcs(None if properties else ())
    return arcs._replace(properties=arcs.properties.apart_from(arcs.values))


def _has_values(arcs: Arcs) -> bool:
    """A job may have set some values, although they were in doubt."""
    if not arcs.properties.is_value_in_doubt:
        return True
    values = arcs.values[:1] if arcs.values.is_repeated() else arcs.values
    return any(value is not None for some in chunks.split(values, chunks.OBJECTS) for value in some.tolist())


def _other_name(name: str, taken: Collection[str]) -> str:
    """Numbers a name as loading does."""
    return next(other for number in count(2) if (other := f"{name}_{number}") not in taken)


def taken_ids(ids: pa.Array, indices: Array) -> "pa.Array | pa.ChunkedArray":
    if pa.types.is_integer(ids.type):  # One chunk, which NumPy and pandas can use without a copy.
        return pa.array(chunked.taken(ids.to_numpy(), indices))
    return pa.chunked_array([ids.take(indices[span]) for span in chunks.spans(len(indices), chunks.TEXTS)])


def to_pandas(vertices: pa.Table, values: Mapping[Id, Any]) -> Any:
    """Arrow would turn tuples into dicts or arrays, so nested values are taken from `values`."""
    try:
        import pandas
    except ImportError as error:
        raise AsyncGraphError("this needs pandas. Install it with: pip install pandas") from error

    if not pa.types.is_nested(vertices["value"].type):
        return vertices.to_pandas()
    frame = vertices.drop_columns("value").to_pandas()
    objects, remaining = np.empty(len(values), object), iter(values.values())
    for span in chunks.spans(len(objects), chunks.OBJECTS):
        objects[span] = np.fromiter(remaining, object, span.stop - span.start)
    frame.insert(1, "value", pandas.Series(objects, dtype=object, copy=False))
    return frame


def to_networkx(graph: Merged, properties: bool) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise AsyncGraphError("this needs NetworkX. Install it with: pip install networkx") from error

    (indices, values), arcs = graph.vertices(), _arcs(graph, properties)
    is_simple = len(distinct(pair_keys(arcs.sources, arcs.targets))) == len(arcs.sources)
    result = networkx.DiGraph() if is_simple else networkx.MultiDiGraph()
    of_vertices = graph.vertex_properties(indices) if properties else NO_PROPERTIES
    for span, rows in _attributes(values, "value", of_vertices):
        result.add_nodes_from(zip(graph.ids.at(indices[span]), rows, strict=True))
    for span, rows in _attributes(arcs.values, "weight" if _has_values(arcs) else None, arcs.properties):
        ends = graph.ids.at(arcs.sources[span]), graph.ids.at(arcs.targets[span])
        result.add_edges_from(zip(*ends, rows, strict=True))
    return result


def _attributes(
    values: Column, name: str | None, properties: Properties
) -> Iterator[tuple[slice, list[dict[str, Any]]]]:
    """Yields dicts with the value under `name`, and the properties. Unlike a table, they hold any value."""
    keys = {own: own for own in properties.names}
    if name in keys:
        is_copy = all(
            properties[span].column(name).to_pylist() == values[span].tolist()
            for span in chunks.spans(len(values), chunks.OBJECTS)
        )
        keys[name] = name if is_copy else _other_name(name, keys)
    for span in chunks.spans(len(values), chunks.RECORDS):
        # NetworkX would take a missing weight for 1, so None stays there.
        rows = [
            {name: value} if name and (value is not None or name == "weight") else {}
            for value in values[span].tolist()
        ]
        some = properties[span]
        for own, key in keys.items():
            for row, cell in zip(rows, some.column(own).to_pylist(), strict=True):
                if cell is not None:
                    row.setdefault(key, cell)
        yield span, rows

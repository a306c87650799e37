"""A dict as a table. It holds either columns by name, or the neighbors of each vertex."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Set
from itertools import islice
from numbers import Number
from typing import Any

import pyarrow as pa

from asyncgraph.io.schema.pairs import pair_in
from asyncgraph.io.schema.shapes import EDGES, Choice
from asyncgraph.io.sources.arrays import is_array, reader_of
from asyncgraph.io.sources.data_frames import is_pandas_series
from asyncgraph.io.sources.graphs import attributes_of, graph_table
from asyncgraph.io.sources.objects import from_arrow, is_arrow
from asyncgraph.io.tables import names
from asyncgraph.io.tables.column_table import ColumnReader, ColumnTable, as_objects
from asyncgraph.io.tables.table import SAMPLE_ROWS, Table, cancellable, require_few_columns
from asyncgraph.model.errors import InputError


def is_dict(source: Any) -> bool:
    """SciPy's `dok_array` and NetworkX's `edges` are mappings too, from pairs of ids."""
    is_keyed_by_edge = hasattr(source, "tocsr") or type(source).__name__.endswith("EdgeView")
    return isinstance(source, Mapping) and not is_keyed_by_edge


def from_dict(source: Mapping[Any, Any], choice: Choice, *, holds_edges: bool) -> Table:
    for key, cells in cancellable(source.items()):
        if not _is_flat(cells):
            problem = f"cannot read a dict that has a {type(cells).__name__} under {key!r}"
            remedy = (
                "Give a list for each column, or of each vertex's neighbors. A dict of tables needs a loader"
            )
            raise InputError(problem, remedy=remedy)
    return (
        _from_neighbors(source) if holds_edges and _holds_neighbors(source, choice) else from_columns(source)
    )


def holds_vertex_columns(source: Mapping[Any, Any]) -> bool:
    """Otherwise the dict has the value of each vertex."""
    return "id" in source and all(
        _is_flat(cells) and len(cells) == len(source["id"]) for cells in source.values()
    )


def from_columns(source: Mapping[Any, Any]) -> Table:
    require_few_columns(len(source), None)
    first, rows = next(iter(source.items()), (None, ()))
    for name, cells in source.items():
        if len(cells) != len(rows):
            problem = f"column {name!r} has {len(cells):,} rows, and column {first!r} has {len(rows):,}"
            raise InputError(problem, remedy="Give every column the same length")
        if isinstance(cells, Set) or (isinstance(cells, Mapping) and not _has_keys_of(rows, cells)):
            raise InputError(f"the rows of column {name!r} are in no known order", remedy="Give it as a list")
    return ColumnTable(list(map(_column, source.values())), len(rows), names=list(map(str, source)))


def _is_flat(cells: Any) -> bool:
    if hasattr(cells, "shape"):
        return len(cells.shape) == 1
    return isinstance(cells, Collection | pa.Array | pa.ChunkedArray) and not isinstance(cells, str | bytes)


def _has_keys_of(rows: Any, cells: Mapping[Any, Any]) -> bool:
    """pandas' `to_dict()` gives each column as a dict from the row labels."""
    return isinstance(rows, Mapping) and all(a == b for a, b in cancellable(zip(rows, cells, strict=True)))


def _holds_neighbors(source: Mapping[Any, Any], choice: Choice) -> bool:
    header = list(islice(source, SAMPLE_ROWS))
    if not header or not all(isinstance(key, str) for key in header):
        return True
    if choice and all(column in source for column in choice):
        return False
    firsts = [_first_neighbors(source[key]) for key in header]
    are_keys = [isinstance(id, str) and id in source for ids in firsts for id in ids]
    are_even = len({len(source[key]) for key in header}) == 1
    if all(EDGES.id_columns(header)) or pair_in(header):
        # A flow chart may have the vertices `start` and `end`.
        return any(are_keys) and (all(are_keys) or not are_even)
    if not all(isinstance(id, str) for ids in firsts for id in ids):  # Ids are all of one type.
        return False
    if (
        any(are_keys)
        or not (are_keys and are_even)
        or any(isinstance(source[key], Set | Mapping) for key in header)
    ):
        return True
    if choice or len(header) == 1:
        return not choice
    problem = (
        f"cannot tell whether the keys {names.listed(header)} are columns, or vertices with their neighbors"
    )
    remedy = "Choose columns with `columns`. For neighbors, add one of them as a key with an empty list"
    raise InputError(problem, remedy=remedy)


def _first_neighbors(cells: Any) -> list[Any]:
    first = (
        as_objects(_column(cells)(slice(0, SAMPLE_ROWS)))
        if _is_columnar(cells)
        else islice(cells, SAMPLE_ROWS)
    )
    return [item[0] if _is_weighted(item) else item for item in first]


def _from_neighbors(source: Mapping[Any, Any]) -> Table:
    return graph_table(_edges(source), list(cancellable(source)))


def _edges(source: Mapping[Any, Any]) -> Iterator[tuple[Any, Any, Mapping[str, Any]]]:
    for id, neighbors in cancellable(source.items()):
        for neighbor, data in _with_data(neighbors):
            attributes = attributes_of(data)
            if attributes and not all(isinstance(name, str) for name in attributes):
                problem = f"the attributes of the edge from {id!r} to {neighbor!r} have no names"
                raise InputError(problem, remedy="If they are parallel edges, give the multigraph itself")
            yield id, neighbor, attributes


def _with_data(neighbors: Any) -> Iterable[Any]:
    """Each neighbor, with what the edge to it carries."""
    if isinstance(neighbors, Mapping):
        return neighbors.items()
    if isinstance(neighbors, set | frozenset):  # The order of a set of strings differs between runs.
        neighbors = sorted(neighbors, key=str)
    elif _is_columnar(neighbors):
        neighbors = as_objects(_column(neighbors)(slice(0, len(neighbors))))
    return (item if _is_weighted(item) else (item, None) for item in neighbors)


def _is_weighted(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Number | Mapping)


def _is_columnar(cells: Any) -> bool:
    return is_array(cells) or is_arrow(cells) or is_pandas_series(cells)


def _column(cells: Any) -> ColumnReader:
    if hasattr(cells, "to_frame"):  # A series of pandas or Polars. pandas' index would come first.
        return from_arrow(cells.to_frame()).readers[-1]
    if is_arrow(cells):
        return from_arrow(cells).readers[0]
    return reader_of(cells.values() if isinstance(cells, Mapping) else cells)

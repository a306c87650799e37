"""Other libraries' objects as tables. They are detected by their methods, so no library is imported."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.memory import guarded, require_memory
from asyncgraph.io.sources.data_frames import from_data_frame
from asyncgraph.io.tables.batch_table import from_arrow_table, from_batches
from asyncgraph.io.tables.column_table import NOT_FOR_ARROW, ColumnTable, readers_of, sliced
from asyncgraph.io.tables.record_table import from_records
from asyncgraph.io.tables.row_labels import has_numbers_as_names, stored_order
from asyncgraph.io.tables.table import Column, RowTable, Table, cancellable, require_few_columns
from asyncgraph.model.errors import InputError

_ENDS = ("source", "target")


def is_arrow(item: Any) -> bool:
    return hasattr(item, "__arrow_c_stream__") or hasattr(item, "__arrow_c_array__")


def from_object(source: Any) -> Table | None:
    """Returns `None` unless the source is Arrow data, a NumPy array, a SciPy matrix or a NetworkX graph."""
    if is_arrow(source):
        return from_arrow(source)
    if isinstance(source, np.ndarray):
        return _from_numpy(source)
    if hasattr(source, "tocsr"):
        return _from_scipy(source)
    return _from_networkx(source) if hasattr(source, "is_multigraph") else None


def from_rows(items: Sequence[Any]) -> RowTable | ColumnTable:
    """Accepts tuples, named tuples, dicts or single ids."""
    if are_plain_rows(items):
        return RowTable(items)
    if all(isinstance(item, Mapping) for item in chunks.paced(items)):
        are_words = bool(items) and all(isinstance(key, str) for key in items[0])
        return from_records([items], may_have_row_as_names=are_words)
    return RowTable([_as_row(item) for item in chunks.paced(items)], names=_field_names(items[0]))


def are_plain_rows(items: Sequence[Any]) -> bool:
    """Whether all rows are plain tuples or lists: the common case, which needs no conversion."""
    return bool(items) and {tuple, list}.issuperset(map(type, chunks.paced(items)))


def from_arrow(source: Any) -> ColumnTable:
    if frame := from_data_frame(source):
        return frame
    if isinstance(source, pa.Table):
        table = from_arrow_table(source)
        return replace(table, may_have_row_as_names=not has_numbers_as_names(source.schema))
    with _input_errors(source):
        if hasattr(source, "__arrow_c_array__"):
            if (batch := _record_batch(source)) is not None:
                return _as_batches(from_arrow_table(pa.Table.from_batches([batch])), batch.schema)
            data = pa.chunked_array([pa.array(source)])
        elif (reader := _batch_reader(source)) is not None:
            return _as_batches(from_batches(reader.schema, _batches_of(reader, source)), reader.schema)
        else:
            data = pa.chunked_array(source)
    if not pa.types.is_struct(data.type):
        return ColumnTable(readers_of(pa.table([data], names=[""])), len(data))
    return from_arrow_table(pa.table(data.flatten(), names=[field.name for field in data.type]))


def _as_batches(table: ColumnTable, schema: pa.Schema) -> ColumnTable:
    order, are_words = stored_order(schema, table.length), not has_numbers_as_names(schema)
    return replace(table, stored_order=order, may_have_row_as_names=are_words)


def _record_batch(source: Any) -> "pa.RecordBatch | None":
    """Returns `None` for an array that is not a record batch."""
    with suppress(pa.ArrowInvalid):
        return source if isinstance(source, pa.RecordBatch) else pa.record_batch(source)
    return None


def _batch_reader(source: Any) -> "pa.RecordBatchReader | None":
    """Returns `None` for a stream of a single column."""
    with suppress(pa.ArrowInvalid):
        return pa.RecordBatchReader.from_stream(source)
    return None


def _batches_of(reader: pa.RecordBatchReader, source: Any) -> Iterator[pa.RecordBatch]:
    with _input_errors(source):
        yield from reader


@contextmanager
def _input_errors(source: Any) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, OverflowError, ValueError) as error:
        raise InputError(f"cannot read the {type(source).__name__} as Arrow data: {error}") from error


def _from_numpy(array: Any) -> Table:
    array = np.asarray(array) if isinstance(array, np.matrix) else array
    names = array.dtype.names
    if array.ndim not in ((1,) if names else (1, 2)):
        raise InputError(f"expected an array of rows, but it has {array.ndim} dimensions")
    require_few_columns(array.shape[1] if array.ndim == 2 else 1, None)
    columns = [array[name] for name in names] if names else list(array.T) if array.ndim == 2 else [array]
    if not names and array.dtype.kind == "O":  # Its first row may be a header.
        return RowTable(list(cancellable(zip(*columns, strict=True))))
    readers = [partial(_numpy_cells, column) for column in columns]
    return ColumnTable(readers, len(array), names=names, format="numpy")


def _numpy_cells(column: Any, span: slice) -> Column:
    cells = column[span]
    if cells.dtype.kind in "iufUMm" and cells.ndim == 1:
        with suppress(*NOT_FOR_ARROW):
            native = cells.astype(cells.dtype.newbyteorder("="), copy=False)
            return pa.table([native], names=[""]).column(0)
    return [cell for part in chunks.spans(len(cells), chunks.OBJECTS) for cell in cells[part].tolist()]


def _from_scipy(matrix: Any) -> Table:
    """As in `scipy.sparse.csgraph`, each stored entry is an arc from its row to its column, even a zero."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        remedy = "For a bipartite graph, give scipy.sparse.block_array([[None, m], [m.T, None]])"
        raise InputError(f"an adjacency matrix is square, but this one is {matrix.shape}", remedy=remedy)
    if matrix.dtype.kind == "c":
        raise InputError("edge values cannot be complex", remedy="Give the matrix's `.real`, or its `abs()`")
    require_memory(24 * matrix.shape[0], None)
    summed = matrix.tocsr(copy=True)
    summed.sum_duplicates()
    entries = summed.tocoo()
    values = entries.data.astype(np.float64) if matrix.dtype.kind in "bf" else entries.data
    vertices = ColumnTable.of({"id": np.arange(matrix.shape[0])})
    return ColumnTable.of({"source": entries.row, "target": entries.col, "value": values}, vertices=vertices)


def _from_networkx(graph: Any) -> Table:
    """Each attribute becomes a column. As in NetworkX, the default value column is `weight`."""
    edges = list(guarded(cancellable(graph.edges(data=True))))
    ends, attributes = RowTable(edges), from_records([[data for _, _, data in chunks.paced(edges)]])
    columns = zip(attributes.names or (), attributes.readers, strict=True)
    others = [(name, read) for name, read in columns if name not in _ENDS]
    names = [*_ENDS, *(name for name, _ in others)]
    nodes = list(cancellable(graph.nodes(data="value")))
    has_values = any(value is not None for _, value in nodes)
    return ColumnTable(
        [partial(sliced, ends.column(0)), partial(sliced, ends.column(1)), *(read for _, read in others)],
        len(edges),
        filled_cells=2 * len(edges) + (attributes.filled_cells or 0),
        names=names,
        usual_columns=(0, 1, names.index("weight")) if "weight" in names else (0, 1),
        directed=graph.is_directed(),
        vertices=RowTable(nodes if has_values else [(id,) for id, _ in nodes]),
    )


def _as_row(item: Any) -> Sequence[Any]:
    if isinstance(item, tuple | list):
        return item
    if isinstance(item, np.ndarray | np.void):
        item = item.tolist()
    return item if isinstance(item, Sequence) and not isinstance(item, str | bytes) else (item,)


def _field_names(row: Any) -> Sequence[str] | None:
    """A database's rows have keys, and a named tuple has fields."""
    names: Sequence[str] | None = getattr(row, "_fields", None)
    return list(row.keys()) if isinstance(row, Sequence) and hasattr(row, "keys") else names

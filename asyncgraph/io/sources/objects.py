"""Other libraries' objects as tables. They are detected by their methods, so no library is imported."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.sources.arrays import from_array, from_scipy, is_array
from asyncgraph.io.sources.data_frames import from_data_frame
from asyncgraph.io.sources.graphs import from_graph
from asyncgraph.io.tables.batch_table import from_arrow_table, from_batches
from asyncgraph.io.tables.column_table import ColumnTable, readers_of
from asyncgraph.io.tables.record_table import from_records
from asyncgraph.io.tables.row_labels import has_numbers_as_names, stored_order
from asyncgraph.io.tables.table import RowTable, Table
from asyncgraph.model.errors import InputError


def is_arrow(item: Any) -> bool:
    return hasattr(item, "__arrow_c_stream__") or hasattr(item, "__arrow_c_array__")


def from_object(source: Any) -> Table | None:
    """Returns `None` unless the source is Arrow data, an array, a SciPy matrix or another library's graph."""
    if is_arrow(source):
        return from_arrow(source)
    if is_array(source):
        return from_array(source)
    return from_scipy(source) if hasattr(source, "tocsr") else from_graph(source)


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

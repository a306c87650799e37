"""Reads Parquet and Arrow IPC files, the binary formats that need a seekable file."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa

from asyncgraph.columns.properties import size_of
from asyncgraph.concurrency import chunks
from asyncgraph.io.tables.batch_table import BatchTable, from_batches
from asyncgraph.io.tables.column_table import ColumnReader, ColumnTable
from asyncgraph.io.tables.row_labels import has_named_range
from asyncgraph.io.tables.table import SAMPLE_ROWS, Column, require_few_columns
from asyncgraph.model.errors import InputError

_MOST_BATCH_BYTES = 1 << 25
_SIGNATURES = {"parquet": rb"PAR1[\x00-\x1f]", "arrow": rb"ARROW1\x00|\xff\xff\xff\xff"}
_SUFFIXES = {"parquet": (".parquet",), "arrow": (".arrow", ".feather")}


def recognize(head: bytes, name: str) -> str | None:
    if not head:  # An empty file is truncated, since even a table with no rows has a schema.
        return next((format for format, suffixes in _SUFFIXES.items() if name.endswith(suffixes)), None)
    return next((format for format, signature in _SIGNATURES.items() if re.match(signature, head)), None)


def row_group_sizes(file: str) -> list[int]:
    """Returns no sizes if the file cannot be split, because pandas stored an index as one range."""
    from pyarrow import parquet

    with _input_errors("parquet", file), parquet.ParquetFile(file) as opened:
        if has_named_range(opened.schema_arrow):
            return []
        return [opened.metadata.row_group(n).total_byte_size for n in range(opened.num_row_groups)]


def read_parquet(source: pa.NativeFile, file: str, groups: range | None = None) -> ColumnTable:
    from pyarrow import parquet  # Slow to import, and most runs do not need it.

    def read(columns: Sequence[int]) -> Iterator[Sequence[pa.Array]]:
        # Parquet selects columns by name, and returns all the columns that have the name.
        wanted = list(dict.fromkeys(names[column] for column in columns))
        sample_bytes = sum(size_of(sample.column(column)) for column in columns) if sample else 0
        row_bytes = sample_bytes // len(sample) if sample else 0
        batch_rows, found_rows = max(min(chunks.ROWS, _MOST_BATCH_BYTES // (row_bytes + 1)), 1), 0
        for batch in opened.iter_batches(batch_rows, groups, wanted):
            found = (batch.schema.get_all_field_indices(names[i])[namesakes_before[i]] for i in columns)
            yield list(map(batch.column, found))
            found_rows += len(batch)
        _require_rows(found_rows, rows)

    with _input_errors("parquet", file):
        opened = parquet.ParquetFile(source, pre_buffer=False)
        schema, seen, namesakes_before = opened.schema_arrow, Counter[str](), []
        require_few_columns(opened.metadata.num_columns, file)
        for name in (names := schema.names):
            namesakes_before.append(seen[name])
            seen[name] += 1
        sample = next(opened.iter_batches(SAMPLE_ROWS, groups), None)
        rows = sum(opened.metadata.row_group(n).num_rows for n in groups or range(opened.num_row_groups))
        if not sample:
            _require_rows(0, rows)
        table = from_batches(schema, iter([sample] if sample else []), file, read, rows)
        return _validated(table, "parquet", file)


def _require_rows(found: int, declared: int) -> None:
    """Arrow treats a damaged page as the end of its column."""
    if found != declared:
        raise pa.ArrowInvalid(f"found {found:,} rows, where its footer declares {declared:,}")


def read_arrow(source: pa.NativeFile, file: str) -> ColumnTable:
    def from_the_top() -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
        source.seek(0)
        is_stream = source.read(6) != b"ARROW1"
        source.seek(0)
        reader = pa.ipc.open_stream(source) if is_stream else pa.ipc.open_file(source)
        batches = reader if is_stream else map(reader.get_batch, range(reader.num_record_batches))
        return reader.schema, _well_formed(batches)

    def read(columns: Sequence[int]) -> Iterator[Sequence[pa.Array]]:
        return (list(map(batch.column, columns)) for batch in from_the_top()[1])

    with _input_errors("arrow", file):
        return _validated(from_batches(*from_the_top(), file, read), "arrow", file)


def _well_formed(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        batch.validate()
        yield batch


def _validated(table: ColumnTable, format: str, file: str) -> ColumnTable:
    """Arrow's readers do not validate a file's offsets and strings, so cells are validated before use."""
    readers = [partial(_valid_cells, read, format, file) for read in table.readers]
    if isinstance(table, BatchTable):
        table = replace(table, batches=partial(_valid_batches, table, format, file))
    return replace(table, format=format, readers=readers)


def _valid_cells(read: ColumnReader, format: str, file: str, span: slice) -> Column:
    with _input_errors(format, file):
        cells: pa.ChunkedArray = read(span)
        cells.validate(full=True)
        return cells


def _valid_batches(table: BatchTable, format: str, file: str, columns: Sequence[int]) -> Iterator[Any]:
    with _input_errors(format, file):
        for batch in table.batches(columns):
            for array in batch:
                array.validate(full=True)
            yield batch


@contextmanager
def _input_errors(format: str, file: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        if "bad_alloc" in str(error):
            raise MemoryError from error
        problem = f"it is not {format}, or is damaged or cut short: {error}".rstrip(".\n")
        raise InputError(problem, file=file) from error


READERS: dict[str, Callable[[pa.NativeFile, str], ColumnTable]] = {
    "parquet": read_parquet,
    "arrow": read_arrow,
}

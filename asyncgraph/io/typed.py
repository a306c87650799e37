"""Parquet and Arrow IPC files."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pyarrow as pa

from asyncgraph.graph.threads import check_cancelled
from asyncgraph.io.row_labels import has_named_range
from asyncgraph.io.table import ArrowTable, Table
from asyncgraph.model.errors import InputError

_BATCH_ROWS = 1 << 17
_SIGNATURES = {"parquet": rb"PAR1[\x00-\x1f]", "arrow": rb"ARROW1\x00|\xff\xff\xff\xff"}
_SUFFIXES = {"parquet": (".parquet",), "arrow": (".arrow", ".feather")}


def recognize(data: bytes, name: str) -> str | None:
    if not data:  # It was cut short, since even a table with no rows has a schema.
        return next((format for format, suffixes in _SUFFIXES.items() if name.endswith(suffixes)), None)
    return next((format for format, signature in _SIGNATURES.items() if re.match(signature, data)), None)


def row_group_sizes(file: str) -> list[int]:
    """Of Parquet. Empty if it cannot be read in parts: pandas may keep a column as a range for all rows."""
    from pyarrow import parquet

    with _explaining("parquet", file), parquet.ParquetFile(file) as opened:
        if has_named_range(opened.schema_arrow):
            return []
        return [opened.metadata.row_group(n).total_byte_size for n in range(opened.num_row_groups)]


def read_row_groups(file: str, groups: range) -> Table:
    from pyarrow import parquet

    with _explaining("parquet", file), parquet.ParquetFile(file) as opened:
        data = _validated(opened.iter_batches(_BATCH_ROWS, groups), opened.schema_arrow)
        return replace(ArrowTable.named(data, file=file), format="parquet")


def _read(format: str, parse: Callable[[bytes], pa.Table], data: bytes, file: str) -> Table:
    with _explaining(format, file):
        return ArrowTable.named(parse(data), file=file)


@contextmanager
def _explaining(format: str, file: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        problem = f"it is not {format}, or is damaged or cut short: {error}".rstrip(".\n")
        raise InputError(problem, file=file) from error


def _parquet(data: bytes) -> pa.Table:
    from pyarrow import parquet  # Slow to import, and most runs do without.

    file = parquet.ParquetFile(pa.BufferReader(data))
    return _validated(file.iter_batches(_BATCH_ROWS), file.schema_arrow)


def _arrow(data: bytes) -> pa.Table:
    if not data.startswith(b"ARROW1"):
        stream = pa.ipc.open_stream(data)
        return _validated(stream, stream.schema)
    file = pa.ipc.open_file(data)
    return _validated(map(file.get_batch, range(file.num_record_batches)), file.schema)


def _validated(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> pa.Table:
    """The readers trust the offsets and the strings in a file."""
    valid = []
    for batch in batches:
        check_cancelled()
        batch.validate(full=True)
        valid.append(batch)
    return pa.Table.from_batches(valid, schema)


READERS: dict[str, Callable[[bytes, str], Table]] = {
    "parquet": partial(_read, "parquet", _parquet),
    "arrow": partial(_read, "arrow", _arrow),
}

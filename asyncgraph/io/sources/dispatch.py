"""Converts any source that `load` accepts into tables."""

import os
import time
from collections.abc import AsyncIterable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, Self

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import offload
from asyncgraph.io.memory import MemoryGuard, guarded
from asyncgraph.io.schema.shapes import Choice
from asyncgraph.io.sources import cursors
from asyncgraph.io.sources.arrays import from_edge_index
from asyncgraph.io.sources.data_frames import from_series, is_pandas_series
from asyncgraph.io.sources.dicts import from_dict, holds_vertex_columns, is_dict
from asyncgraph.io.sources.files import FileOptions, open_table
from asyncgraph.io.sources.objects import are_plain_rows, from_arrow, from_object, from_rows, is_arrow
from asyncgraph.io.sources.paths import FoundFile, files_at, open_found, without_companions
from asyncgraph.io.tables.table import RowTable, Table, cancellable
from asyncgraph.model.errors import InputError

_SLICE_SECONDS = 0.001
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".v", ".gz", ".parquet", ".arrow", ".jsonl", ".xlsx"}


class _Drained(list[Any]):
    """A list that `drain` made. Unlike a user's list, it may be emptied after use."""


class AlreadyRead(tuple[Table, ...]):
    """A source that has been read into tables, which can be sent to another process."""

    def __new__(cls, tables: Iterable[Table]) -> Self:
        return super().__new__(cls, (table.buffered() for table in tables))


async def drain(source: Any) -> Any:
    """Reads a source that needs the event loop's thread. Returns any other source unchanged."""
    if isinstance(source, AsyncIterable):
        items, slice_end = _Drained(), time.perf_counter() + _SLICE_SECONDS
        guard, counted = MemoryGuard(None), 0
        async for item in source:
            items.append(item)
            if time.perf_counter() > slice_end:
                await guard.add_rows_async(len(items) - counted)  # The source may never yield.
                counted, slice_end = len(items), time.perf_counter() + _SLICE_SECONDS
        if not cursors.is_cursor(source):
            return items
        rows: list[Any] = items
    elif cursors.is_cursor(source):
        rows = await cursors.fetch_all(source)
    else:
        return source
    return await offload(cursors.as_table, rows, cursors.column_names(source))


def free_drained(source: Any) -> None:
    """Frees a drained list in chunks. Freeing a million rows at once would stall the event loop."""
    if isinstance(source, _Drained):
        for _ in chunks.spans(len(source), chunks.OBJECTS):
            del source[-chunks.OBJECTS :]


def tables(source: Any, options: FileOptions, choice: Choice = None) -> Generator[Table, None, None]:
    """One table for each file, record batch or run of rows. A file stays open until the next table.

    `choice` is the columns that the user chose or named, which shows that the source has columns.
    """
    holds_edges = options.holds_edges and not options.is_for_loader
    if isinstance(source, AlreadyRead):
        yield from source
    elif all(map(_is_file, _items(source))):
        for file in files_in(source, options):
            open_file = open_found if isinstance(file, FoundFile) else open_table
            with open_file(file, options) as table:
                yield table
    elif is_dict(source):
        yield from_dict(source, choice, holds_edges=holds_edges)
    elif holds_edges and not choice and (edges := from_edge_index(source)):
        yield edges
    else:
        yield from _in_memory(source)


def files_in(source: Any, options: FileOptions) -> Iterator[Any]:
    """Expands the paths in a source of files to `FoundFile` entries. Open files pass through."""
    items = _items(source)
    paths = [os.fsdecode(item) for item in items if isinstance(item, str | os.PathLike)]
    wanted = set(without_companions(paths))
    for item in items:
        if not isinstance(item, str | os.PathLike):
            yield item
        elif os.fsdecode(item) in wanted:
            yield from files_at(os.fsdecode(item), options)


def is_on_disk(source: Any) -> bool:
    """Whether another process could read the source, and more than once. This call blocks."""
    items = _items(source)
    return bool(items) and all(isinstance(item, str | os.PathLike) and not _is_pipe(item) for item in items)


def vertex_tables(source: Any, encoding: str | None) -> Generator[Table, None, None]:
    """Like `tables`, except that the strings in a list are ids, not paths."""
    if isinstance(source, list | tuple) and any(isinstance(item, str) for item in chunks.paced(source)):
        if all(isinstance(item, str) and _names_a_table(item) for item in source):
            remedy = "Give files as pathlib.Path objects, or ids as rows: [(id,), ...]"
            raise InputError(f"{source[0]!r} in `vertices` could be an id or a file", remedy=remedy)
        yield from _in_memory(source)
    elif is_pandas_series(source):
        yield from_series(source)
    else:
        rows = source.items() if isinstance(source, Mapping) and not holds_vertex_columns(source) else source
        yield from tables(rows, FileOptions(encoding=encoding, holds_edges=False))


def _items(source: Any) -> Sequence[Any]:
    return source if isinstance(source, list | tuple) else [source]


def _is_pipe(path: str | os.PathLike[str]) -> bool:
    is_ours = os.fsdecode(path).startswith(("/dev/std", "/dev/fd/", "/proc/self/"))
    return is_ours or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def _is_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) or hasattr(type(item), "readline")


def _names_a_table(text: str) -> bool:
    return os.path.splitext(text)[1].lower() in _TABLE_SUFFIXES and os.path.isfile(text)


def _in_memory(source: Any) -> Iterator[Table]:
    if table := (source if isinstance(source, Table) else from_object(source)):
        yield table
        return
    if type(source).__name__.endswith("EdgeView"):
        remedy = "Give the NetworkX graph itself, which has the direction, weights and isolated vertices"
        raise InputError(f"cannot read a {type(source).__name__}", remedy=remedy)
    # Bytes can be iterated, but not as rows.
    if isinstance(source, bytes | bytearray) or not isinstance(source, Iterable):
        raise InputError(
            f"cannot read a {type(source).__name__}",
            remedy="Give a path, an open file, a data frame, a cursor, a dict, a matrix, an iterable of "
            "rows, or a graph of NetworkX, igraph or rustworkx",
        )
    if isinstance(source, list) and are_plain_rows(source):
        yield RowTable(source)
        return
    rows_before = 0
    for are_batches, items in groupby(cancellable(source, is_arrow), is_arrow):
        for item in items if are_batches else [list(guarded(items))]:
            table = replace(from_arrow(item) if are_batches else from_rows(item), rows_before=rows_before)
            yield table
            rows_before += table.num_rows

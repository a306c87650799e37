"""Whatever the user hands over, as tables."""

import os
import time
from collections.abc import AsyncIterable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from anyio.lowlevel import checkpoint

from asyncgraph.graph import pieces
from asyncgraph.graph.threads import offload
from asyncgraph.io import cursors
from asyncgraph.io.files import FileOptions, read_file
from asyncgraph.io.objects import from_arrow, from_object, is_arrow
from asyncgraph.io.paths import Found, files_at, read_found, without_companions
from asyncgraph.io.table import RowTable, Table, are_plain_rows, cancellable
from asyncgraph.model.errors import InputError

_TURN_SECONDS = 0.001
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".v", ".gz", ".parquet", ".arrow", ".jsonl", ".xlsx"}


class _Drained(list[Any]):
    """Items that are ours, unlike those of a list that the user gave."""


class AlreadyRead(tuple[Table, ...]):
    """A source as its tables, which can be sent to another process."""


async def drain(source: Any) -> Any:
    """Reads a source that needs the event loop's thread. Gives any other back as it is."""
    if isinstance(source, AsyncIterable):
        items, turn_end = _Drained(), time.perf_counter() + _TURN_SECONDS
        async for item in source:
            items.append(item)
            if time.perf_counter() > turn_end:
                await checkpoint()  # The source may never wait.
                turn_end = time.perf_counter() + _TURN_SECONDS
        if not cursors.is_cursor(source):
            return items
        rows: list[Any] = items
    elif cursors.is_cursor(source):
        rows = await cursors.fetch_all(source)
    else:
        return source
    return await offload(cursors.as_table, rows, cursors.column_names(source))


def let_go(source: Any) -> None:
    """Frees what `drain` has gathered. To free a million rows at once would stall the loop."""
    if isinstance(source, _Drained):
        for _ in pieces.spans(len(source), pieces.OBJECTS):
            del source[-pieces.OBJECTS :]


def tables(source: Any, options: FileOptions) -> Iterator[Table]:
    """One table for each file, record batch or run of rows."""
    if isinstance(source, AlreadyRead):
        yield from source
    elif all(map(_is_file, _items(source))):
        for file in files_in(source, options):
            yield read_found(file, options) if isinstance(file, Found) else read_file(file, options)
    else:
        yield from _in_memory(source)


def files_in(source: Any, options: FileOptions) -> Iterator[Any]:
    """What is `Found` at each path of a source that has only files. An open file stays as it is."""
    items = _items(source)
    paths = [os.fsdecode(item) for item in items if isinstance(item, str | os.PathLike)]
    wanted = set(without_companions(paths))
    for item in items:
        if not isinstance(item, str | os.PathLike):
            yield item
        elif os.fsdecode(item) in wanted:
            yield from files_at(os.fsdecode(item), options)


def is_on_disk(source: Any) -> bool:
    """Whether another process could read it, and read it twice. Blocks."""
    items = _items(source)
    return bool(items) and all(isinstance(item, str | os.PathLike) and not _is_pipe(item) for item in items)


def vertex_tables(source: Any, encoding: str | None) -> Iterator[Table]:
    """Like `tables`, except that the strings in a list are ids, not paths."""
    if isinstance(source, list | tuple) and any(isinstance(item, str) for item in pieces.paced(source)):
        if all(isinstance(item, str) and _names_a_table(item) for item in source):
            raise InputError(
                f"{source[0]!r} in `vertices` could be an id or a file",
                remedy="Give files as pathlib.Path objects, or ids as rows: [(id,), ...]",
            )
        return _in_memory(source)
    if hasattr(source, "to_frame") and hasattr(source, "items"):
        _require_plain_series(source)
    rows = source.items() if isinstance(source, Mapping) else source
    return tables(rows, FileOptions(encoding=encoding, holds_edges=False))


def _require_plain_series(series: Any) -> None:
    is_numbered = hasattr(series.index, "step") or (
        series.index.dtype.kind == "i" and series.dtype.kind == "O"
    )
    if series.index.name or not is_numbered:
        remedy = "Give `series.to_dict()` for ids with their values, or `series.tolist()` for ids alone"
        raise InputError(
            "the ids in `vertices` could be the index of the series, or its values", remedy=remedy
        )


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
    # Dicts and bytes can be iterated, but not as rows.
    if isinstance(source, Mapping | bytes | bytearray) or not isinstance(source, Iterable):
        raise InputError(
            f"cannot read a {type(source).__name__}",
            remedy="Give a path, an open file, a data frame, a cursor, a NetworkX graph, a matrix or an "
            "iterable of rows. A dict of tables needs a loader",
        )
    if isinstance(source, list) and are_plain_rows(source):
        yield RowTable(source)
        return
    rows_before = 0
    for are_batches, items in groupby(cancellable(source, is_arrow), is_arrow):
        for item in items if are_batches else [list(items)]:
            table = from_arrow(item, rows_before) if are_batches else RowTable.of(item, rows_before)
            rows_before += table.num_rows
            yield table

"""Writes a table as CSV, Parquet, JSON Lines or Arrow, and replaces the old file atomically."""

import io
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrow import bytes_of
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables import cells
from asyncgraph.io.text.dialect import BLANKS
from asyncgraph.io.writers import parts
from asyncgraph.io.writers.graphml import write_graphml
from asyncgraph.model.errors import InputError

Writer: TypeAlias = Callable[[pa.Table, BinaryIO], object]

_MOST_UNSYNCED_BYTES = 1 << 23
# Text that a reader could take for a delimiter, a comment, padding or a malformed integer.
_NEEDS_QUOTES = rf'[",;|\t\r\n]|^[#%{BLANKS}]|^//|[{BLANKS}]$|^(?:{cells.SUSPECT_ID})?$'


def write_table(
    table: "pa.Table | list[pa.Table]",
    path: str | os.PathLike[str],
    vertices: Callable[[], pa.Table] | None = None,
    *,
    raw_text: bool = False,
) -> int:
    """Writes the format that the suffix names. For a table of edges, `vertices` returns the vertex table.

    Returns how many cells got an apostrophe, as in `write_csv`.
    """
    if isinstance(table, list):
        writer_for(path)
        schema = parts.common_schema([part.schema for part in table if len(part)] or [table[0].schema])
        with parts.replacing_folder(path) as draft:
            return sum(
                write_table(
                    parts.cast_to(part, schema), parts.part_in(draft, number, path), raw_text=raw_text
                )
                for number, part in enumerate(table)
            )
    if vertices and Path(path).suffix.lower() == ".graphml":
        with replacing(path) as file:
            write_graphml(table, vertices(), file)
        return 0
    write = writer_for(path, also=[".graphml"] if vertices else [])
    with replacing(path) as file:
        if write is write_csv:
            return write_csv(table, file, raw_text=raw_text)
        write(table, file)
    return 0


class _DraftFile(io.BufferedWriter):
    """Syncs as it grows, since one sync at the end could take seconds and cannot be cancelled."""

    _unsynced = 0

    def write(self, data: Any, /) -> int:
        written = super().write(data)
        self._unsynced += written
        if self._unsynced > _MOST_UNSYNCED_BYTES:
            self.sync()
        return written

    def sync(self) -> None:
        self.flush()
        os.fsync(self.fileno())
        self._unsynced = 0


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yields a temporary file that replaces `path` at the end, so readers never see a partial file."""
    target = Path(os.path.realpath(path))  # A symlink should keep pointing to the file.
    draft = target.with_name(f".asyncgraph-{secrets.token_hex(8)}.tmp")
    try:
        with _DraftFile(io.FileIO(draft, "xb")) as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.sync()
        check_cancelled()
        draft.replace(target)
    except (OSError, UnicodeError, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write it: {reason}", file=path) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def writer_for(path: str | os.PathLike[str], also: Sequence[str] = ()) -> Writer:
    if writer := _WRITERS.get(Path(path).suffix.lower()):
        return writer
    remedy = f"End it in one of {', '.join([*_WRITERS, *also])}"
    raise InputError("the name shows no format", file=path, remedy=remedy)


def write_csv(table: pa.Table, file: BinaryIO, *, raw_text: bool = False) -> int:
    """Returns how many cells got an apostrophe, so that a spreadsheet does not run them.

    Arrow's own writer quotes the header, writes the float 1.0 as an integer and refuses lists.
    """
    header = pa.record_batch([[name] for name in table.column_names], names=table.column_names)
    escaped = 0
    for batch in chain([header], _batches(table, chunks.TEXTS // 2)):
        fields = []
        for column in batch.columns:
            if cells.is_numeric(column.type) or pa.types.is_boolean(column.type):
                fields.append(_number_fields(column).fill_null(""))
                continue
            text = _as_texts(column)
            if not raw_text and (formulas := cells.count_formulas(text)):
                text, escaped = cells.escape_formulas(text), escaped + formulas
            fields.append(_text_fields(text, () if batch is header else table.column_names).fill_null(""))
        if fields and len(batch):
            rows = pc.binary_join_element_wise(*fields, ",")
            text, offsets = bytes_of(pc.binary_join_element_wise(rows, "", "\n"))
            file.write(text[offsets[0] : offsets[-1]].tobytes())
    return escaped


def _batches(table: pa.Table, rows: int) -> Iterator[pa.RecordBatch]:
    for span in chunks.spans(len(table), rows):
        yield from table[span].combine_chunks().to_batches()


def _number_fields(column: pa.Array) -> pa.Array:
    text = column.cast(pa.string())
    if not pa.types.is_floating(column.type):
        return text
    return pc.replace_substring_regex(text, r"^(-?\d+)$", r"\1.0")


def _as_texts(column: pa.Array) -> pa.Array:
    if column.type in (pa.string(), pa.large_string()):
        return column.cast(pa.string())
    return pa.array([_as_text(value) for value in chunked.listed(column)], pa.string())


def _text_fields(text: pa.Array, reserved: Sequence[str]) -> pa.Array:
    """Text that is `reserved` gets quotes, so that its row is not taken for a second header."""
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    if (row := cells.first_true(pc.match_substring(text, "\0"))) is not None:
        problem = f"{text[row].as_py()[:80]!r} has a zero byte, which CSV cannot hold"
        raise InputError(problem, remedy="Save it as Parquet, Arrow or JSON Lines")
    is_reserved = pc.is_in(text, pa.array(reserved, pa.string()))
    return pc.if_else(pc.or_(pc.match_substring_regex(text, _NEEDS_QUOTES), is_reserved), quoted, text)


def _as_text(value: Any) -> str | None:
    return cells.as_json(value) if isinstance(value, list | dict) else None if value is None else str(value)


def _write_json_lines(table: pa.Table, file: BinaryIO) -> None:
    for batch in _batches(table, chunks.CALLS):
        file.write("".join(f"{cells.as_json(row)}\n" for row in batch.to_pylist()).encode())


def _write_parquet(table: pa.Table, file: BinaryIO) -> None:
    from pyarrow import parquet  # Slow to import, and most runs do not need it.

    with parquet.ParquetWriter(file, table.schema) as writer:
        for span in chunks.spans(len(table), chunks.ROWS):
            writer.write_table(table[span])


def _write_arrow(table: pa.Table, file: BinaryIO) -> None:
    with pa.ipc.new_file(file, table.schema) as writer:
        for batch in _batches(table, chunks.ROWS):
            writer.write_batch(batch)


_WRITERS: dict[str, Writer] = {
    ".csv": write_csv,
    ".parquet": _write_parquet,
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
    ".arrow": _write_arrow,
    ".feather": _write_arrow,
}

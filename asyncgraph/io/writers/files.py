"""Writes a table or a graph in the format that the suffix names, and replaces the old file atomically."""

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

from asyncgraph.columns.arrow import bytes_of
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables import cells
from asyncgraph.io.text.dialect import BLANKS
from asyncgraph.io.writers import parts
from asyncgraph.io.writers.attributes import texts_of
from asyncgraph.io.writers.compression import compressing, format_suffix_of
from asyncgraph.io.writers.gexf import write_gexf
from asyncgraph.io.writers.graphml import write_graphml
from asyncgraph.io.writers.node_link import write_node_link
from asyncgraph.model.errors import InputError

Writer: TypeAlias = Callable[[pa.Table, BinaryIO], object]
GraphWriter: TypeAlias = Callable[[pa.Table, pa.Table, BinaryIO], None]
"""Takes the edges, with the columns source, target and value, and the vertices, with id and value.

Further columns are properties. Edges whose value is in doubt have no such column.
"""

_MOST_UNSYNCED_BYTES = 1 << 23
# Text that a reader could take for a delimiter, a comment, padding or a malformed integer.
_NEEDS_QUOTES = rf'[",;|\t\r\n]|^[#%{BLANKS}]|^//|[{BLANKS}]$|^(?:{cells.SUSPECT_ID})?$'


def write_table(
    table: "pa.Table | list[pa.Table]",
    path: str | os.PathLike[str],
    graph: Callable[[], tuple[pa.Table, pa.Table]] | None = None,
    *,
    raw_text: bool = False,
) -> int:
    """Writes the format that the suffix names. A graph format gets the edges and vertices from `graph`.

    Returns how many cells got an apostrophe, as in `write_csv`.
    """
    if isinstance(table, list):
        check_suffix(path)
        schema = parts.common_schema([part.schema for part in table if len(part)] or [table[0].schema])
        with parts.replacing_folder(path) as draft:
            return sum(
                write_table(
                    parts.cast_to(part, schema), parts.part_in(draft, number, path), raw_text=raw_text
                )
                for number, part in enumerate(table)
            )
    suffix = check_suffix(path, is_graph=graph is not None)
    with replacing(path) as stored, compressing(stored, path) as file:
        if graph and suffix in _GRAPH_WRITERS:
            _GRAPH_WRITERS[suffix](*graph(), file)
        elif suffix in _DELIMITERS:
            return write_csv(table, file, delimiter=_DELIMITERS[suffix], raw_text=raw_text)
        else:
            _WRITERS[suffix](table, file)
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


def check_suffix(path: str | os.PathLike[str], *, is_graph: bool = False) -> str:
    """Returns the suffix that names the format. Only a whole graph can be saved in a graph format."""
    suffixes = [*_DELIMITERS, *_WRITERS, *(_GRAPH_WRITERS if is_graph else ())]
    if (suffix := format_suffix_of(path)) in suffixes:
        return suffix
    problem = "the name shows no format"
    if suffix in _GRAPH_WRITERS:
        problem = f"{suffix} is for a whole graph, and this is a table or a part of one"
    raise InputError(problem, file=path, remedy=f"End it in one of {', '.join(suffixes)}")


def write_csv(table: pa.Table, file: BinaryIO, *, delimiter: str = ",", raw_text: bool = False) -> int:
    """Returns how many cells got an apostrophe, so that a spreadsheet does not run them.

    Arrow's own writer quotes the header, writes the float 1.0 as an integer and refuses lists.
    """
    header = pa.record_batch([[name] for name in table.column_names], names=table.column_names)
    escaped = 0
    for batch in chain([header], _batches(table, chunks.TEXTS // 2)):
        fields = []
        for column in batch.columns:
            text, kind = texts_of(column), cells.value_type(column.type)
            if cells.is_numeric(kind) or pa.types.is_boolean(kind):
                fields.append(text.fill_null(""))
                continue
            if not raw_text and (formulas := cells.count_formulas(text)):
                text, escaped = cells.escape_formulas(text), escaped + formulas
            fields.append(_text_fields(text, () if batch is header else table.column_names).fill_null(""))
        if fields and len(batch):
            rows = pc.binary_join_element_wise(*fields, delimiter)
            text, offsets = bytes_of(pc.binary_join_element_wise(rows, "", "\n"))
            file.write(text[offsets[0] : offsets[-1]].tobytes())
    return escaped


def _batches(table: pa.Table, rows: int) -> Iterator[pa.RecordBatch]:
    for span in chunks.spans(len(table), rows):
        yield from table[span].combine_chunks().to_batches()


def _text_fields(text: pa.Array, reserved: Sequence[str]) -> pa.Array:
    """Text that is `reserved` gets quotes, so that its row is not taken for a second header."""
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    if (row := cells.first_true(pc.match_substring(text, "\0"))) is not None:
        problem = f"{text[row].as_py()[:80]!r} has a zero byte, which CSV cannot hold"
        raise InputError(problem, remedy="Save it as Parquet, Arrow or JSON Lines")
    is_reserved = pc.is_in(text, pa.array(reserved, pa.string()))
    return pc.if_else(pc.or_(pc.match_substring_regex(text, _NEEDS_QUOTES), is_reserved), quoted, text)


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


_DELIMITERS = {".tsv": "\t", ".csv": ","}
_WRITERS: dict[str, Writer] = {
    ".parquet": _write_parquet,
    ".jsonl": _write_json_lines,
    ".ndjson": _write_json_lines,
    ".arrow": _write_arrow,
    ".feather": _write_arrow,
}
_GRAPH_WRITERS: dict[str, GraphWriter] = {
    ".graphml": write_graphml,
    ".gexf": write_gexf,
    ".json": write_node_link,
}

"""A file as a table. Its content, more than its name, says how it is compressed, encoded and laid out."""

import os
import re
from dataclasses import dataclass, replace
from typing import IO, Any

from asyncgraph.io import formats, typed
from asyncgraph.io.content import read_content, without_compression_suffix
from asyncgraph.io.delimited import DELIMITERS, read_delimited
from asyncgraph.io.dialect import with_line_feeds
from asyncgraph.io.encodings import as_utf8
from asyncgraph.io.json_lines import is_json_lines, read_json_lines
from asyncgraph.io.table import Table
from asyncgraph.io.text import find, line_at
from asyncgraph.model.errors import InputError

_READERS = {"jsonl": read_json_lines, **typed.READERS, **formats.READERS}
FORMATS = (*DELIMITERS, *_READERS)

_BINARY_FORMATS = (*typed.READERS, "xlsx")
_ZIP_OR_OLD_OFFICE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class FileOptions:
    format: str | None = None
    encoding: str | None = None
    holds_edges: bool = True
    """If not, rows of numbers are not looked at as a graph format's."""
    is_for_loader: bool = False


def read_file(source: str | IO[Any], options: FileOptions) -> Table:
    """`source` is a path or an open file."""
    file = source if isinstance(source, str) else _name_of(source)
    name = without_compression_suffix(os.path.basename(file)).lower()
    data, compression = read_content(source, file)
    format = options.format or _binary_format(data, name, file)
    if format in _BINARY_FORMATS:
        return replace(_READERS[format](data, file), format=format, compression=compression)

    is_decoded = hasattr(source, "encoding")
    data, encoding, is_assumed = as_utf8(data, file, "utf-8" if is_decoded else options.encoding)
    if (offset := find(data, b"\0")) >= 0:
        problem = "this has a zero byte, so it is binary data or damaged text"
        raise InputError(problem, file=file, line=line_at(data, offset), remedy="Save it as UTF-8 text")
    table = _read_text(with_line_feeds(data), file, name, options)
    notes = [f"not UTF-8, so read as {encoding}; `encoding` names another"] if is_assumed else []
    return replace(table, compression=compression, encoding=encoding, notes=(*notes, *table.notes))


def _name_of(stream: IO[Any]) -> str:
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name else "<stream>"


def _binary_format(data: bytes, name: str, file: str) -> str | None:
    if data.startswith(_ZIP_OR_OLD_OFFICE):
        return _recognized(data, name, file)
    if re.match(rb"(?s).{257}ustar[\0 ]", data):
        raise InputError(
            "this is a tar archive", file=file, remedy="Unpack it, and give a file or the folder"
        )
    return typed.recognize(data, name)


def _read_text(text: bytes, file: str, name: str, options: FileOptions) -> Table:
    format = options.format or _text_format(text, file, name, options)
    if format in _READERS:
        return replace(_READERS[format](text, file), format=format)
    # In a spreadsheet's lone column, `Route 66` is one cell.
    fallback = "," if not options.holds_edges and name.endswith((".csv", ".tsv")) else " "
    return read_delimited(text, file, DELIMITERS[format] if format else None, fallback)


def _text_format(text: bytes, file: str, name: str, options: FileOptions) -> str | None:
    """`None` stands for delimited text."""
    if is_json_lines(text[:_HEAD_BYTES]):
        return "jsonl"
    # A loader wants the rows of an adjacency file as they are.
    return (
        _recognized(text, name, file, may_be_adjacency=not options.is_for_loader)
        if options.holds_edges
        else None
    )


def _recognized(data: bytes, name: str, file: str, *, may_be_adjacency: bool = True) -> str | None:
    try:
        return formats.recognize(data, name, may_be_adjacency=may_be_adjacency)
    except InputError as error:
        error.file = file
        raise

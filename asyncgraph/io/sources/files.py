"""Opens a file as a table. Compression, encoding and format are detected mainly from the content."""

import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from asyncgraph.io import formats
from asyncgraph.io.formats import json_document, parquet
from asyncgraph.io.formats.json_lines import is_json_lines, read_json_lines
from asyncgraph.io.memory import refusing_when_out_of_memory
from asyncgraph.io.sources.archives import unzipped
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.text.content import Content, without_compression_suffix
from asyncgraph.io.text.delimited import DELIMITERS, read_delimited
from asyncgraph.io.text.encodings import Decoder
from asyncgraph.io.text.search import with_line_feeds
from asyncgraph.model.errors import InputError

_READERS = {"jsonl": read_json_lines, **formats.READERS}
FORMATS = (*DELIMITERS, "jsonl", *parquet.READERS, *formats.READERS)

_ZIP_OR_OLD_OFFICE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SIGNATURE_BYTES = 1 << 9
_HEAD_BYTES = 1 << 16


@dataclass(frozen=True)
class FileOptions:
    format: str | None = None
    encoding: str | None = None
    holds_edges: bool = True
    """If false, the file is not tested for graph formats."""
    is_for_loader: bool = False
    has_column_numbers: bool = False
    """Whether `columns` chooses by number. The numbers count the fields of a line, also in a `.sif` file."""


@contextmanager
def open_table(source: str | IO[Any], options: FileOptions) -> Iterator[Table]:
    """`source` is a path or an open file. The table reads lazily, so use it inside the `with` block."""
    file = source if isinstance(source, str) else _name_of(source)
    with closing(Content(source, file)) as stored, unzipped(stored) as content:
        with refusing_when_out_of_memory(file):
            encoding = "utf-8" if hasattr(source, "encoding") else options.encoding
            table = _read(content, content.blocks.file, replace(options, encoding=encoding))
        yield replace(table, compression=content.compression)


def _name_of(stream: IO[Any]) -> str:
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name else "<stream>"


def _read(content: Content, file: str, options: FileOptions) -> Table:
    name = without_compression_suffix(os.path.basename(file)).lower()
    format = options.format or _binary_format(content.blocks, name)
    if format in parquet.READERS:
        return parquet.READERS[format](content.random_access(), file)
    if format == "xlsx":
        return replace(_READERS[format](content.blocks, file), format=format)

    decoder = Decoder(content.blocks.peek(_SIGNATURE_BYTES), file, options.encoding)
    text = Blocks(decoder.decode(content.blocks), file, content)
    format = format or _text_format(text, name, options)
    if format in _READERS:
        table = _READERS[format](text.mapped(with_line_feeds), file)
        wanted = table if options.holds_edges else table.vertices or table
        return replace(wanted, format=format, decoding=decoder)
    # In a spreadsheet with one column, `Route 66` is one cell.
    fallback = "," if not options.holds_edges and name.endswith((".csv", ".tsv")) else " "
    return replace(read_delimited(text, DELIMITERS[format] if format else None, fallback), decoding=decoder)


def _binary_format(data: Blocks, name: str) -> str | None:
    head = data.peek(_SIGNATURE_BYTES)
    if head.startswith(_ZIP_OR_OLD_OFFICE):
        return _recognized(data, name)
    if re.match(rb"(?s).{257}ustar[\0 ]", head):
        remedy = "Unpack it, and give a file or the folder"
        raise InputError("this is a tar archive", file=data.file, remedy=remedy)
    return parquet.recognize(head, name)


def _text_format(text: Blocks, name: str, options: FileOptions) -> str | None:
    """`None` stands for delimited text."""
    if is_json_lines(head := with_line_feeds(text.peek(_HEAD_BYTES)[:_HEAD_BYTES])):
        return "jsonl"
    if not options.holds_edges:
        return "json" if re.match(json_document.OPENING, head) else None
    # A loader gets the rows of an adjacency file unparsed.
    format = _recognized(text, name, may_be_adjacency=not options.is_for_loader)
    return None if format == "sif" and options.has_column_numbers else format


def _recognized(data: Blocks, name: str, *, may_be_adjacency: bool = True) -> str | None:
    try:
        return formats.recognize(data, name, may_be_adjacency=may_be_adjacency)
    except InputError as error:
        error.file = data.file
        raise

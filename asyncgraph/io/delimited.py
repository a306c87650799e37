"""Delimited text as a table, parsed a block at a time on all cores.

Arrow's inference would merge `007` with `7`. So cells are read as text, and a column becomes integers only if
that can be undone.
"""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import pyarrow as pa
from pyarrow import csv

from asyncgraph.graph import pieces
from asyncgraph.graph.threads import in_parallel
from asyncgraph.io.cells import integers_or_text
from asyncgraph.io.dialect import strict_csv
from asyncgraph.io.table import Column, Count, Table, cancellable, counted_fields
from asyncgraph.io.text import blocks, line_at
from asyncgraph.io.watching import watcher
from asyncgraph.model.errors import InputError

DELIMITERS = {"csv": ",", "tsv": "\t", "whitespace": " "}

_RECORD = re.compile(rb'(?:[^"\r\n]++|"[^"]*")++')
_TOP_COMMENTS = re.compile(rb"(?:\s*[#%].*\n)*+")
_DIRECTION = re.compile(rb"(?im)^# *(un)?directed(?: graph\b|(?: *[:=] *(?:true|(false)))?\s*$)")
_SNAP_COUNT = re.compile(rb"(?m)^# Nodes: \d+ Edges: (\d{1,18})\s")


class _Block(NamedTuple):
    start: int
    columns: list[pa.ChunkedArray]


@dataclass(frozen=True)
class TextTable(Table):
    text: bytes
    """Strict CSV."""
    delimiter: str
    start: int = 0
    """Where in `text` the rows begin."""
    heading: Sequence[str] = ()
    """The words of the last comment above the rows, which may be their header."""
    borrowed_lines: int = 0

    @property
    def borrowed_rows(self) -> int:
        stop = 0
        for _ in range(self.borrowed_lines):
            stop = self.text.index(b"\n", stop) + 1
        return len(_RECORD.findall(self.text, self.start, stop))

    def with_header(self, row: int = 0) -> "TextTable":
        """The rows below this one, which gives their names."""
        return replace(self, names=self.sample[row], start=self._record(row).end())

    def rows(self) -> Iterator[Sequence[str]]:
        return (self._cells(record) for record in _RECORD.finditer(self.text, self.start))

    def line_of(self, row: int) -> int:
        return line_at(self.text, self._record(row).start())

    def text_of(self, column: int) -> pa.ChunkedArray:
        return pieces.cast(pa.chunked_array(self.columns[column]), pa.string())

    def shields(self, cell: str) -> bool:
        """Whether the cell is in quotes although the header is not, as when it must stay text."""
        has_bare_header = bool(self.names) and b'"' not in self.text[: self.start]
        return has_bare_header and f'"{cell}"'.encode() in self.text

    def _cells(self, record: re.Match[bytes]) -> list[str]:
        line = record[0].decode()
        if '"' not in line:
            return line.split(self.delimiter)
        mark = re.escape(self.delimiter)
        cells = re.findall(f'{mark}(?:"((?:[^"]|"")*+)"|([^{mark}]*))', self.delimiter + line)
        return [quoted.replace('""', '"') or bare for quoted, bare in cells]

    def _record(self, row: int) -> re.Match[bytes]:
        start = self.start
        for block in vars(self).get("_blocks", ()):  # If they have been parsed, they save a long search.
            if row < (count := len(block.columns[0])):
                start = block.start
                break
            row -= count
        return next(islice(cancellable(_RECORD.finditer(self.text, start)), row, None))

    def _read_columns(self) -> Sequence[Column]:
        columns = [_joined(parts) for parts in zip(*(block.columns for block in self._blocks), strict=True)]
        # A delimiter at the end of each line makes no column.
        is_nameless = not (self.names and self.names[-1])
        is_empty = columns[-1].null_count == len(columns[-1])
        return columns[:-1] if is_nameless and is_empty and len(columns) > 1 else columns

    @cached_property
    def _blocks(self) -> list[_Block]:
        parsed, stage = [], f"Parsing {os.path.basename(self.file or '')}"
        for block in in_parallel(self._parse, blocks(self.text, self.start), size=len(self.text)):
            parsed.append(block)
            watcher().advanced(stage, block.start, len(self.text))
        return parsed

    def _parse(self, span: slice) -> _Block:
        names = [str(column) for column in range(len(self.names or self.sample[0]))]
        try:
            table = csv.read_csv(
                pa.BufferReader(pa.py_buffer(self.text)[span]),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=span.stop - span.start + 1),
                csv.ParseOptions(delimiter=self.delimiter),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid as error:
            raise self._misshapen(span, len(names)) or self.error(
                f"cannot read it as text: {error}"
            ) from error
        return _Block(span.start, list(map(integers_or_text, table.columns)))

    def _misshapen(self, span: slice, width: int) -> InputError | None:
        for record in _RECORD.finditer(self.text, span.start, span.stop):
            if (found := len(self._cells(record))) != width:
                return InputError(
                    f"found {counted_fields(found)}, where the first line has {width}",
                    file=self.file,
                    line=line_at(self.text, record.start()),
                    column=self.label(min(found, width)),
                    remedy="Give every row the same fields, and begin titles and comments with '# '",
                )
        return None


def read_delimited(content: bytes, file: str, delimiter: str | None, fallback: str) -> TextTable:
    """With no `delimiter`, it is the one that the text shows, or failing that `fallback`."""
    text, delimiter = strict_csv(content, file, delimiter, fallback)
    comments = top[0] if (top := _TOP_COMMENTS.match(content)) else b""
    direction, count = _DIRECTION.search(comments), _SNAP_COUNT.search(comments)
    last_comment = comments.decode().strip().rpartition("\n")[2].strip("#% \t")
    return TextTable(
        text,
        delimiter,
        heading=[word.strip() for word in last_comment.split(delimiter if delimiter in ",;|" else None)],
        file=file,
        format={mark: name for name, mark in DELIMITERS.items()}.get(delimiter, "csv"),
        directed=bool(direction[1]) == bool(direction[2]) if direction else None,
        count=Count(int(count[1]), "its header") if count else None,
    )


def _joined(parts: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    common = pa.int64() if all(part.type == pa.int64() for part in parts) else pa.string()
    return pa.chunked_array([chunk for part in parts for chunk in pieces.cast(part, common).chunks], common)

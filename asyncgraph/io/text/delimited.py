"""Delimited text as a table, parsed a block at a time on all cores. Only the top of the text is kept.

Arrow's type inference would merge `007` with `7`. So cells are read as text, and a column becomes integers
only if that loses nothing.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import check_cancelled, in_parallel
from asyncgraph.io.limits import MOST_COLUMNS
from asyncgraph.io.memory import INDEX_BYTES, Forecaster, MemoryGuard
from asyncgraph.io.tables.cells import SUSPECT_ID, integers_or_text
from asyncgraph.io.tables.table import (
    SAMPLE_ROWS,
    Column,
    DeclaredCount,
    Table,
    cancellable,
    counted_fields,
    first_of,
    require_few_columns,
    selected,
)
from asyncgraph.io.text.blocks import Block, Blocks, RowLines
from asyncgraph.io.text.dialect import Dialect
from asyncgraph.io.text.search import contains, count, with_line_feeds
from asyncgraph.model.errors import InputError

DELIMITERS = {"csv": ",", "tsv": "\t", "whitespace": " "}
MOST_HEADING_ROWS = 16
"""The limit on title and header rows together."""

_COMMENT_BYTES = 1 << 20
"""How much of the top is searched for comments that declare the direction and the edge count."""
_MOST_SAMPLED_CELLS = 1 << 18
_RECORD = re.compile(rb'(?:[^"\r\n]++|"[^"]*")++')
_TOP_COMMENTS = re.compile(rb"(?:\s*+[#%].*\n)*+")
_DIRECTION = re.compile(rb"(?im)^# *(un)?directed(?: graph\b|(?: *[:=] *(?:true|(false)))?[ \t\r]*$)")
_SNAP_COUNT = re.compile(rb"(?m)^# Nodes: \d+ Edges: (\d{1,18})\s")


class _TextRow(NamedTuple):
    cells: list[str]
    line: int
    block: int
    end: int


class _ParsedText(NamedTuple):
    columns: list[pa.ChunkedArray]
    lines: range | Array
    size: int
    quoting_text: bytes
    """The text of the block if it may have a quoted suspect id (see `is_quoted`), else empty."""
    firsts: Sequence[str | None] = ()
    """The first non-empty cell of each probed column."""
    ragged: Iterable[tuple[int, int]] = ()
    """The number of fields and the line of each row that was skipped."""


@dataclass(frozen=True)
class TextTable(Table):
    dialect: Dialect
    head: Sequence[Block]
    """The first blocks, as strict CSV."""
    first_rows: Sequence[_TextRow]
    rest: Iterable[Block]
    """The remaining blocks, not yet rewritten as strict CSV."""
    forecaster: Forecaster | None = None
    skipped: int = 0
    """How many of the first rows are titles or the header."""
    heading: Sequence[str] = ()
    """The words of the last comment above the rows, which may be their header."""
    borrowed_lines: int = 0
    skip_row: Callable[[InputError], None] | None = None
    """If given, it gets the error for a row with too few or too many fields, and the row is left out."""

    @property
    def delimiter(self) -> str:
        return self.dialect.delimiter

    @cached_property
    def sample(self) -> Sequence[Sequence[str]]:
        return [row.cells for row in self.first_rows[self.skipped :][:SAMPLE_ROWS]]

    @property
    def width(self) -> int:
        width = len(self.names or (self.sample[0] if self.sample else ()))
        require_few_columns(width, self.file, self.first_rows[0].line if self.first_rows else None)
        return width

    @property
    def num_rows(self) -> int:
        return self._lines.num_rows

    @property
    def borrowed_rows(self) -> int:
        if not self.borrowed_lines:
            return 0
        return bisect_right(range(self.num_kept), self.borrowed_lines, key=self._line_of_kept)

    @property
    def starts_with_quote(self) -> bool:
        return self.head[0].text.startswith(b'"')

    def with_header(self, row: int = 0) -> "TextTable":
        """The table below this row, with the row's cells as column names."""
        return replace(self, names=self.sample[row], skipped=self.skipped + row + 1)

    def filled_columns(self) -> range:
        columns = range(self.width)
        if not self.skip_row:
            self._require_width(zip(self.sample, map(self.line_of, range(SAMPLE_ROWS)), strict=False))
        if len(columns) < 2 or (self.names and self.names[-1]) or self.sample_of(columns[-1]):
            return columns
        if self.names:
            return columns[:-1]
        self.fetch(columns)
        return columns[:-1] if self.text_of(columns[-1]).null_count == self.num_rows else columns

    def fetch(self, columns: Sequence[int], probed: Sequence[int] = ()) -> None:
        if self._converted:
            return
        wanted, guard = list(dict.fromkeys(columns)), MemoryGuard(self.file, self.forecaster)
        parse, parts = partial(self._parse, wanted, probed, self.width), []
        size = sum(len(block.text) for block in self.head)
        for parsed in in_parallel(parse, self._blocks(), size=size, is_lazy=True):
            for fields, line in cancellable(parsed.ragged):
                assert self.skip_row
                self.skip_row(self._width_error(fields, line))
            parts.append(parsed.columns)
            self._lines.add(parsed.lines)
            self._quoting_texts.append(parsed.quoting_text)
            for column, cell in zip(probed, parsed.firsts, strict=False):
                self._firsts[column] = self._firsts.get(column) or cell
            held = sum(cells.nbytes for cells in parsed.columns)
            later = INDEX_BYTES * len(wanted) * len(parsed.lines)
            guard.add(held=held, later=later, size=parsed.size, lines=len(parsed.lines))
        for number, column in enumerate(wanted):
            check_cancelled()
            self._converted[column] = _joined([part[number] for part in parts if part])

    def first_filled(self, column: int) -> Any:
        return self._firsts.get(column)

    def rows(self, columns: Sequence[int] | None = None) -> Iterator[Sequence[str]]:
        for block, is_strict in self._blocks():
            block = block if is_strict else self.dialect.strict(block)
            self._lines.add(_record_lines(block))
            for record in _RECORD.finditer(block.text):
                yield selected(_cells(record[0], self.delimiter), columns)

    def buffered(self) -> Table:
        guard, rest = MemoryGuard(self.file, self.forecaster), []
        for block in self.rest:
            guard.add(held=len(block.text), later=len(block.text), size=len(block.text))
            rest.append(block)
        return replace(self, rest=rest, forecaster=None)

    def line_of(self, row: int) -> int:
        return self._lines.of(row) if row < self.num_rows else self.first_rows[self.skipped + row].line

    def text_of(self, column: int) -> pa.ChunkedArray:
        return chunked.cast(self.column(column), pa.string())

    def is_quoted(self, cell: str) -> bool:
        """Whether a suspect id is quoted although the header is not, which marks it as text."""
        return any(f'"{cell}"'.encode() in text for text in self._quoting_texts)

    @cached_property
    def _lines(self) -> RowLines:
        return RowLines()

    @cached_property
    def _quoting_texts(self) -> list[bytes]:
        return []

    @cached_property
    def _has_bare_header(self) -> bool:
        if not (self.names and self.skipped):
            return bool(self.names)
        header = self.first_rows[self.skipped - 1]
        return b'"' not in self.head[header.block].text[: header.end]

    def _taken(self, cells: Column, rows: Array) -> Column:
        """The rows that are left out may have been the only ones that were not integers."""
        kept = super()._taken(cells, rows)
        assert not isinstance(kept, list)
        return kept if kept.type == pa.int64() else integers_or_text(kept)

    def _blocks(self) -> Iterator[tuple[Block, bool]]:
        """The blocks below the header, each with whether it is already strict CSV."""
        head = self.head
        if self.skipped:
            _, _, number, end = self.first_rows[self.skipped - 1]
            text, line = head[number]
            head = [Block(text[end:], line + text.count(b"\n", 0, end)), *head[number + 1 :]]
        return chain(((block, True) for block in head), ((block, False) for block in self.rest))

    def _parse(
        self, columns: Sequence[int], probed: Sequence[int], width: int, item: tuple[Block, bool]
    ) -> _ParsedText:
        text, line = block = item[0] if item[1] else self.dialect.strict(item[0])
        if not re.search(rb"[^\r\n]", text):
            return _ParsedText([], range(0), len(text), b"")
        names, all_names = list(map(str, (*columns, *probed))), list(map(str, range(width)))
        try:
            table = csv.read_csv(
                pa.BufferReader(text),
                csv.ReadOptions(column_names=all_names, use_threads=False, block_size=len(text) + 1),
                csv.ParseOptions(
                    delimiter=self.delimiter,
                    invalid_row_handler=(lambda _: "skip") if self.skip_row else None,
                ),
                csv.ConvertOptions(
                    include_columns=names,
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid as error:
            rows = (_cells(record[0], self.delimiter, MOST_COLUMNS) for record in _RECORD.finditer(text))
            self._require_width(zip(rows, _record_lines(block).tolist(), strict=False))
            raise self.error(f"cannot read it as text: {error}") from error
        is_regular = len(table) == count(text, b"\n") + (not text.endswith(b"\n"))
        lines = range(line, line + len(table)) if is_regular else _record_lines(block)
        ragged: Iterable[tuple[int, int]] = ()
        if len(lines) > len(table):
            fields, lines = _field_counts(text, self.delimiter), np.asarray(lines)
            ragged = zip(fields[fields != width].tolist(), lines[fields != width].tolist(), strict=True)
            lines = lines[fields == width]
        has_quoted_id = self._has_bare_header and b'"' in text
        if has_quoted_id and f'"{self.label(columns[0])}"'.encode() not in text:
            has_quoted_id = contains(text, f'"(?:{SUSPECT_ID})"')
        kept = list(map(integers_or_text, cancellable(table.columns[: len(columns)])))
        firsts = list(map(first_of, table.columns[len(columns) :]))
        return _ParsedText(kept, lines, len(text), text * has_quoted_id, firsts, ragged)

    def _require_width(self, rows: Iterable[tuple[Sequence[str], int]]) -> None:
        width = self.width
        for cells, line in rows:
            require_few_columns(len(cells), self.file, line)
            if len(cells) != width:
                raise self._width_error(len(cells), line)

    def _width_error(self, fields: int, line: int) -> InputError:
        problem = f"found {counted_fields(fields)}, where the first line has {self.width}"
        remedy = "Give every row the same fields, and begin titles and comments with '# '"
        column = self.label(min(fields, self.width))
        return InputError(problem, file=self.file, line=line, column=column, remedy=remedy)


def read_delimited(content: Blocks, delimiter: str | None, fallback: str) -> TextTable:
    """With no `delimiter`, it is detected from the text, and `fallback` is used if none is found."""
    dialect = Dialect.of(content, delimiter, fallback)
    comments = top[0] if (top := _TOP_COMMENTS.match(with_line_feeds(content.peek(_COMMENT_BYTES)))) else b""
    direction, declared = _DIRECTION.search(comments), _SNAP_COUNT.search(comments)
    last_comment = comments.decode().strip().rpartition("\n")[2].strip("#% \t")
    words = last_comment.split(dialect.delimiter if dialect.delimiter in ",;|" else None, MOST_COLUMNS)
    blocks = dialect.whole_records(content)
    return TextTable(
        dialect,
        *_read_top(blocks, dialect),
        blocks,
        content.forecaster,
        heading=[word.strip() for word in words],
        file=content.file,
        format={mark: name for name, mark in DELIMITERS.items()}.get(dialect.delimiter, "csv"),
        directed=bool(direction[1]) == bool(direction[2]) if direction else None,
        count=DeclaredCount(int(declared[1]), "its header") if declared else None,
    )


def _read_top(blocks: Iterator[Block], dialect: Dialect) -> tuple[list[Block], list[_TextRow]]:
    """Consumes enough blocks for the sample. The sample of a wide table has fewer rows."""
    head: list[Block] = []
    rows: list[_TextRow] = []
    num_cells, guard = 0, MemoryGuard(dialect.file)
    for block in map(dialect.strict, blocks):
        start, line = 0, block.line
        for record in _RECORD.finditer(block.text):
            if not head or head[-1] is not block:
                guard.expect(2 * len(block.text))
                head.append(block)
            start, line = record.start(), line + block.text.count(b"\n", start, record.start())
            cells = _cells(record[0], dialect.delimiter, MOST_COLUMNS)
            rows.append(_TextRow(cells, line, len(head) - 1, record.end()))
            num_cells += len(cells)
            if len(rows) >= MOST_HEADING_ROWS + (SAMPLE_ROWS if num_cells < _MOST_SAMPLED_CELLS else 1):
                return head, rows
    return head, rows


def _cells(record: bytes, delimiter: str, most: int | None = None) -> list[str]:
    """Splits a record into at most `most + 1` cells, so that the caller can detect too many."""
    line = record.decode()
    if '"' not in line:
        return line.split(delimiter, -1 if most is None else most)
    mark = re.escape(delimiter)
    found = re.finditer(f'{mark}(?:"((?:[^"]++|"")*+)"|([^{mark}]*))', delimiter + line)
    return [cell[2] or (cell[1] or "").replace('""', '"') for cell in islice(found, most and most + 1)]


def _record_lines(block: Block) -> Array:
    text = np.frombuffer(block.text, np.uint8)
    starts = np.append(0, np.flatnonzero(text[:-1] == ord("\n")) + 1)[: len(text)]
    is_record = (text[starts] != ord("\n")) & (text[starts] != ord("\r"))
    if b'"' in block.text:
        is_record &= np.flatnonzero(text == ord('"')).searchsorted(starts) % 2 == 0
    lines = np.flatnonzero(is_record) + block.line
    return lines.astype(np.min_scalar_type(block.line + len(starts)))


def _field_counts(block: bytes, delimiter: str) -> Array:
    """The number of fields in each record."""
    text = np.frombuffer(block, np.uint8)
    quotes, marks, ends = (np.flatnonzero(text == ord(byte)) for byte in ('"', delimiter, "\n"))
    starts = np.append(0, ends + 1)[_record_lines(Block(block, 0))]
    marks = marks[quotes.searchsorted(marks) % 2 == 0]
    return np.asarray(np.diff(marks.searchsorted(starts), append=len(marks)) + 1)


def _joined(parts: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    common = pa.int64() if all(part.type == pa.int64() for part in parts) else pa.string()
    return pa.chunked_array([chunk for part in parts for chunk in chunked.cast(part, common).chunks], common)

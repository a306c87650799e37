"""Splits lines into fields and parses them with Arrow, keeping each cell's line and column for errors."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.tables.cells import first_uncastable
from asyncgraph.io.text.blocks import Block, Blocks
from asyncgraph.io.text.search import count
from asyncgraph.model.errors import InputError

_LINE_BYTES = 12
"""The least memory that a reader holds for a line. It needs as much again to join its blocks."""


@dataclass(frozen=True)
class Cells:
    file: str
    text: pa.Array
    place_of: Callable[[int], tuple[int, int]]
    """The line and the column of a cell."""

    def integers(self, what: str) -> Array:
        return self._cast(pa.int64(), what, "Write it as a whole number")

    def vertices(self, count: int) -> Array:
        numbers = self.integers("the number of a vertex")
        remedy = "Vertices are numbered from 1. Correct the number, or the count in the header"
        self.refuse((numbers < 1) | (numbers > count), f"a vertex from 1 to {count}", remedy)
        return numbers

    def floats(self) -> Array:
        return self._cast(pa.float64(), "a number", "Write numbers like 1234.5")

    def numbers(self) -> Array:
        """Returns int64 if all cells are integers, else float64."""
        with suppress(pa.ArrowInvalid):
            self.text[:100].cast(pa.int64())  # A failing cast is slow, and most fail in the first cells.
            return np.asarray(self.text.cast(pa.int64()))
        return self.floats()

    def refuse(self, is_bad: "Array | pa.Array", expected: str, remedy: str) -> None:
        if (flags := np.asarray(is_bad)).any():
            raise self._error(int(flags.argmax()), expected, remedy)

    def _cast(self, type_: pa.DataType, expected: str, remedy: str) -> Array:
        with suppress(pa.ArrowInvalid):
            return np.asarray(self.text.cast(type_))
        raise self._error(first_uncastable(self.text, type_), expected, remedy)

    def _error(self, cell: int, expected: str, remedy: str) -> InputError:
        line, column = self.place_of(cell)
        problem = f"expected {expected}, but found {self.text[cell].as_py()[:40]!r}"
        return InputError(problem, file=self.file, line=line, column=column, remedy=remedy)


@dataclass(frozen=True)
class TextRows:
    """Row `i` is on line `lines[i]`, and has the `widths[i]` fields from `fields[starts[i]]` on."""

    file: str
    fields: pa.Array
    starts: Array
    widths: Array
    lines: Array

    @classmethod
    def of(cls, file: str, lists: pa.Array, lines: Array) -> "TextRows":
        offsets = np.asarray(lists.offsets)
        return cls(file, lists.values, offsets[:-1], np.diff(offsets), lines)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, kept: Array | slice) -> "TextRows":
        return replace(self, starts=self.starts[kept], widths=self.widths[kept], lines=self.lines[kept])

    def column(self, column: int | Array) -> Cells:
        """`column` may differ from row to row."""
        text, columns = self.fields.take(self.starts + column), np.broadcast_to(column, len(self))
        return Cells(self.file, text, lambda row: (int(self.lines[row]), int(columns[row])))

    def flattened(self, first: int = 0, step: int = 1) -> tuple[Cells, Array]:
        """Every `step`th field of each row from column `first` on, and the row of each."""
        counts = np.maximum(self.widths - first + step - 1, 0) // step
        rows = np.repeat(np.arange(len(self)), counts)
        columns = first + step * (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])
        text = self.fields.take(self.starts[rows] + columns)
        return Cells(self.file, text, lambda cell: (int(self.lines[rows[cell]]), int(columns[cell]))), rows

    def require_width(self, least: int | Array, most: int, form: str) -> None:
        if (is_bad := (self.widths < least) | (self.widths > most)).any():
            row = int(is_bad.argmax())
            width = int(self.widths[row])
            problem = "a field is missing" if width <= most else "there are too many fields"
            raise self.error(problem, row, min(width, most), f"Write each line as '{form}'")

    def error(self, problem: str, row: int, column: int, remedy: str) -> InputError:
        return InputError(problem, file=self.file, line=int(self.lines[row]), column=column, remedy=remedy)


@dataclass(frozen=True)
class FormatText:
    """The rest of a file, from the offset `start` in one of its blocks. `line` is the line number there."""

    source: Blocks
    content: bytes
    """The text of block number `index` of the source."""
    index: int = 0
    start: int = 0
    line: int = 1
    end: int | None = None
    """An offset in the same block, if the text stops there."""

    @classmethod
    def of(cls, source: Blocks) -> "FormatText":
        return cls(source, source.at(0))

    @property
    def file(self) -> str:
        return self.source.file

    def in_next_block(self) -> "FormatText | None":
        if self.end is not None or not (block := self.source.at(self.index + 1)):
            return None
        line = self.line + count(self.content[self.start :], b"\n")
        return FormatText(self.source, block, self.index + 1, line=line)

    def parts(self) -> Iterator[Block]:
        """Consumes the source's blocks, so it can be called only once."""
        start, line, stop = self.start, self.line, len(self.content) if self.end is None else self.end
        while start < stop:
            check_cancelled()
            end = self.content.find(b"\n", start + chunks.BYTES, stop) + 1 or stop
            yield Block(text := self.content[start:end], line)
            start, line = end, line + count(text, b"\n")
        for text in islice(self.source, self.index + 1, None) if self.end is None else ():
            check_cancelled()
            yield Block(text, line)
            line += count(text, b"\n")

    def blocks(
        self, comments: str, *, keep_blank: bool = False, check: Callable[[Block], None] | None = None
    ) -> Iterator[tuple[pa.Array, Array]]:
        """Trimmed lines and their numbers, without those that begin with a character in `comments`."""
        guard = MemoryGuard(self.file, self.source.forecaster)
        for part in self.parts():
            if check:
                check(part)
            block = part.text.removesuffix(b"\n")
            lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([block], pa.string()), "\n").values)
            is_kept = np.full(len(lines), True) if keep_blank else np.asarray(pc.binary_length(lines)) > 0
            for mark in comments:
                if mark.encode() in block:
                    is_kept &= ~np.asarray(pc.starts_with(lines, mark))
            if kept := int(np.count_nonzero(is_kept)):
                yield lines.filter(is_kept), (np.flatnonzero(is_kept) + part.line).astype(np.uint32)
            guard.add(held=_LINE_BYTES * kept, later=_LINE_BYTES * kept, size=len(block), lines=len(lines))

    def rows(self, comments: str, *, keep_blank: bool = False) -> Iterator[TextRows]:
        """The lines of `blocks`, split at whitespace."""
        for lines, numbers in self.blocks(comments, keep_blank=keep_blank):
            yield TextRows.of(self.file, pc.ascii_split_whitespace(none_if_empty(lines)), numbers)


def none_if_empty(text: pa.Array) -> pa.Array:
    """Splitting an empty string gives one field, but splitting a null gives none."""
    is_empty = pc.equal(text, "")
    return pc.if_else(is_empty, None, text) if is_empty.true_count else text

"""Lines of fields, split and parsed a block at a time by Arrow. Every cell remembers where it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.graph.arrays import Array
from asyncgraph.graph.threads import check_cancelled
from asyncgraph.io.cells import first_uncastable
from asyncgraph.model.errors import InputError

BLOCK_BYTES = 1 << 21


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
        """As int64 if they all are integers."""
        # A failing cast is slow, and most that fail do so at once.
        if _casts(self.text[:100], pa.int64()) is not None:
            integers = _casts(self.text, pa.int64())
            if integers is not None:
                return integers
        return self.floats()

    def refuse(self, is_bad: "Array | pa.Array", expected: str, remedy: str) -> None:
        if (flags := np.asarray(is_bad)).any():
            raise self._error(int(flags.argmax()), expected, remedy)

    def _cast(self, type_: pa.DataType, expected: str, remedy: str) -> Array:
        if (numbers := _casts(self.text, type_)) is not None:
            return numbers
        raise self._error(first_uncastable(self.text, type_), expected, remedy)

    def _error(self, cell: int, expected: str, remedy: str) -> InputError:
        line, column = self.place_of(cell)
        problem = f"expected {expected}, but found {self.text[cell].as_py()[:40]!r}"
        return InputError(problem, file=self.file, line=line, column=column, remedy=remedy)


def _casts(text: pa.Array, type_: pa.DataType) -> Array | None:
    try:
        return np.asarray(text.cast(type_))
    except pa.ArrowInvalid:
        return None


@dataclass(frozen=True)
class Rows:
    """Row `i` is on line `lines[i]`, and has the `widths[i]` fields from `fields[starts[i]]` on."""

    file: str
    fields: pa.Array
    starts: Array
    widths: Array
    lines: Array

    @classmethod
    def of(cls, file: str, lists: pa.Array, lines: Array) -> "Rows":
        offsets = np.asarray(lists.offsets)
        return cls(file, lists.values, offsets[:-1], np.diff(offsets), lines)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, kept: Array | slice) -> "Rows":
        return replace(self, starts=self.starts[kept], widths=self.widths[kept], lines=self.lines[kept])

    def column(self, column: int) -> Cells:
        text = self.fields.take(self.starts + column)
        return Cells(self.file, text, lambda row: (int(self.lines[row]), column))

    def spread(self, first: int = 0, step: int = 1) -> tuple[Cells, Array]:
        """Every `step`th field of each row from column `first` on, and the row of each."""
        counts = np.maximum(self.widths - first + step - 1, 0) // step
        rows = np.repeat(np.arange(len(self)), counts)
        columns = first + step * (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows])
        text = self.fields.take(self.starts[rows] + columns)
        return Cells(self.file, text, lambda cell: (int(self.lines[rows[cell]]), int(columns[cell]))), rows

    def require_width(self, least: int, most: int, form: str) -> None:
        if (is_bad := (self.widths < least) | (self.widths > most)).any():
            row = int(is_bad.argmax())
            width = int(self.widths[row])
            problem = "a field is missing" if width < least else "there are too many fields"
            raise self.error(problem, row, min(width, most), f"Write each line as '{form}'")

    def error(self, problem: str, row: int, column: int, remedy: str) -> InputError:
        return InputError(problem, file=self.file, line=int(self.lines[row]), column=column, remedy=remedy)


@dataclass(frozen=True)
class Text:
    """The part of a file from the offset `start`, which begins the line `line`, to the offset `end`."""

    file: str
    content: bytes
    start: int = 0
    line: int = 1
    end: int | None = None

    @cached_property
    def _stop(self) -> int:
        if self.end is not None:
            return self.end
        return len(self.content) - self.content.endswith(b"\x1a")  # DOS ends a file so.

    def blocks(self, comments: str, *, keep_blank: bool = False) -> Iterator[tuple[pa.Array, Array]]:
        """Trimmed lines and their numbers, less those that begin with a character of `comments`."""
        start, line = self.start, self.line
        while start < self._stop:
            check_cancelled()
            end = self.content.find(b"\n", start + BLOCK_BYTES, self._stop) + 1 or self._stop
            block = self.content[start:end].removesuffix(b"\n")
            lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([block], pa.string()), "\n").values)
            is_kept = np.full(len(lines), True) if keep_blank else np.asarray(pc.binary_length(lines)) > 0
            for mark in comments:
                if mark.encode() in block:
                    is_kept &= ~np.asarray(pc.starts_with(lines, mark))
            if is_kept.any():
                yield lines.filter(is_kept), (np.flatnonzero(is_kept) + line).astype(np.uint32)
            start, line = end, line + len(lines)

    def rows(self, comments: str, *, keep_blank: bool = False) -> Iterator[Rows]:
        """The same lines, split at blanks."""
        for lines, numbers in self.blocks(comments, keep_blank=keep_blank):
            yield Rows.of(self.file, pc.ascii_split_whitespace(none_if_empty(lines)), numbers)


def none_if_empty(text: pa.Array) -> pa.Array:
    """Split, an empty string gives one field, and a null none."""
    is_empty = pc.equal(text, "")
    return pc.if_else(is_empty, None, text) if is_empty.true_count else text

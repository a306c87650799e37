"""A file as a stream of blocks, with look-ahead."""

import io
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count, takewhile
from typing import NamedTuple

from asyncgraph.columns.arrays import Array
from asyncgraph.io.memory import Forecaster, MemoryGuard
from asyncgraph.model.errors import InputError

_INITIAL_CAPACITY = 1 << 26
"""Untouched pages cost nothing. A smaller buffer would grow by copying, with the GIL held."""


class Blocks:
    """Iterating consumes the blocks. `at`, `ahead` and `peek` buffer them without consuming them."""

    def __init__(self, blocks: Iterable[bytes], file: str, forecaster: Forecaster | None = None) -> None:
        self.file = file
        self.forecaster = forecaster
        self.size_seen = 0
        self._source = filter(None, blocks)
        self._kept: deque[bytes] = deque()
        self._guard = MemoryGuard(file)
        self._failure: InputError | None = None

    def __iter__(self) -> Iterator[bytes]:
        while block := self._kept.popleft() if self._kept else self._next():
            yield block

    def at(self, index: int) -> bytes:
        """The unconsumed block at this index, or `b""` past the end."""
        while index >= len(self._kept):
            if not (block := self._next()):
                return b""
            self._guard.add(held=len(block), later=len(block))
            self._kept.append(block)
        return self._kept[index]

    def ahead(self) -> Iterator[bytes]:
        return takewhile(bool, map(self.at, count()))

    def peek(self, size: int) -> bytes:
        """The first blocks, joined: at least `size` bytes, unless the file is shorter."""
        first = []
        for block in self.ahead():
            first.append(block)
            if (size := size - len(block)) <= 0:
                break
        return b"".join(first)

    def take(self, size: int) -> bytes:
        """Like `peek`, but consumes the blocks."""
        left = len(first := self.peek(size))
        while left:
            left -= len(self._kept.popleft())
        return first

    def mapped(self, function: Callable[[bytes], bytes]) -> "Blocks":
        return Blocks(map(function, self), self.file, self.forecaster)

    def whole(self) -> bytes:
        """Consumes and joins all blocks. The memory check assumes that the caller needs as much again."""
        if not self.at(1):
            return b"".join(self)
        held, guard = io.BytesIO(bytes(_INITIAL_CAPACITY)), MemoryGuard(self.file, self.forecaster)
        for block in self:
            guard.add(held=len(block), later=len(block), size=len(block))
            held.write(block)
        held.truncate()
        return held.getvalue()

    def _next(self) -> bytes:
        if self._failure:  # A look-ahead may have caught it, and the source would then seem to have ended.
            raise self._failure
        try:
            block = next(self._source, b"")
        except InputError as error:
            self._failure = error
            raise
        self.size_seen += len(block)
        return block


class Block(NamedTuple):
    """Whole lines of text, and the number of the first line."""

    text: bytes
    line: int


class RowLines:
    """The line number of each parsed row, for error messages after the text has been freed."""

    def __init__(self) -> None:
        self.num_rows = 0
        self._first_rows: list[int] = []
        self._lines: list[range | Array] = []

    def add(self, lines: range | Array) -> None:
        self._first_rows.append(self.num_rows)
        self._lines.append(lines)
        self.num_rows += len(lines)

    def of(self, row: int) -> int:
        block = bisect_right(self._first_rows, row) - 1
        return int(self._lines[block][row - self._first_rows[block]])

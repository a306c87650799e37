"""Stores a value once, however often it occurs: a message to all neighbors is one row and many picks."""

from __future__ import annotations

from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column


class Picked(Column):
    """`source[picks]`, with 32-bit picks. Indexing returns an ordinary column; `rows` is computed."""

    __slots__ = ("picks", "source")

    def __init__(self, source: Column, picks: Array) -> None:
        self.layout, self.heap, self.source, self.picks = source.layout, source.heap, source, picks

    @classmethod
    def view_of(cls, column: Column) -> Picked:
        return column if isinstance(column, Picked) else cls(column, np.arange(len(column), dtype=np.int32))

    @property
    def rows(self) -> Array:  # type: ignore[override]
        return self[:].rows

    def __len__(self) -> int:
        return len(self.picks)

    def __getitem__(self, which: slice | Array) -> Column:
        return self.source[self.picks[which]]

    def between(self, start: int, stop: int) -> list[Any]:
        return self[start:stop].tolist()

    def size_in_bytes(self) -> int:
        """The size of the ordinary column."""
        return self.source.size_in_bytes() + 8 * self.layout.width * (len(self) - len(self.source))

    def is_repeated(self) -> bool:
        return False

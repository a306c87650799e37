"""Stores edge values in less than a word each, if that is lossless."""

from typing import Any

import numpy as np

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT, Heap, Layout
from asyncgraph.concurrency import chunks


class Narrow(Column):
    """A column of numbers stored as float32. Indexing returns an ordinary column; `rows` is computed."""

    __slots__ = ("singles",)

    def __init__(self, layout: Layout, singles: Array) -> None:
        self.layout, self.singles, self.heap = layout, singles, Heap()

    @property
    def rows(self) -> Array:  # type: ignore[override]
        return self[:].rows

    def __len__(self) -> int:
        return len(self.singles)

    def __getitem__(self, which: slice | Array) -> Column:
        numbers = self.singles[which, None].astype(np.float64 if self.layout is FLOAT else np.int64)
        return Column(self.layout, numbers.view(np.int64), self.heap)

    def between(self, start: int, stop: int) -> list[Any]:
        singles = self.singles[start:stop]
        numbers: list[Any] = (singles if self.layout is FLOAT else singles.astype(np.int64)).tolist()
        return numbers

    def room_for(self, count: int) -> Column:
        return Narrow(self.layout, np.empty(count, np.float32))

    def as_floats(self) -> Column:
        return Narrow(FLOAT, self.singles)

    def is_repeated(self) -> bool:
        return False


def widened(values: Column) -> Column:
    """Returns an ordinary column with the same values, for code that reads all the rows. Blocks."""
    if not isinstance(values, Narrow):
        return values
    return Column(values.layout, chunked.computed(lambda span: values[span].rows[:, 0], len(values))[:, None])


def least_room(values: Column) -> Column:
    """Returns a column whose `room_for` allocates the smallest lossless storage for `values`. Blocks."""
    if values.layout not in (FLOAT, INT) or values.is_repeated() or not len(values):
        return values
    if all((values.rows[span] == values.rows[0]).all() for span in chunks.spans(len(values))):
        return values.stretched(2)
    if all(_fits_singles(values[span]) for span in chunks.spans(len(values))):
        return Narrow(FLOAT if values.layout == FLOAT else INT, np.empty(0, np.float32))
    return values


def _fits_singles(values: Column) -> bool:
    numbers = values.numbers()
    if values.layout == INT:
        return bool(numbers.min() >= -(2**24) and numbers.max() <= 2**24)
    with np.errstate(all="ignore"):
        return bool((numbers.astype(np.float32) == numbers).all())

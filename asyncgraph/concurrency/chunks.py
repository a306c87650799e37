"""How much work is done between two chances to cancel it, or to let the event loop run.

A call into C cannot be interrupted, and Python code holds the GIL. So long work is cut into chunks of a few
milliseconds at most. Choose a size below by what is done with each item. If users' code decides the cost of
an item, let a `ChunkSizer` measure it. Read the sizes as `chunks.NUMBERS`, so that tests can make them small.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import TypeVar

from asyncgraph.concurrency.threads import check_cancelled

T = TypeVar("T")

BYTES = 1 << 21  # Of a file, to read or to parse.
EDGES = 1 << 20  # For a kernel to combine messages along.
NUMBERS = 1 << 18  # For NumPy to go over, or for Arrow to cast.
MARKUP = 1 << 18  # Bytes of XML, whose parser calls Python for each element.
ROWS = 1 << 17  # Of a Parquet or Arrow file, to read or to write.
MESSAGES = 1 << 16  # To route as one batch.
TEXTS = 1 << 15  # For Arrow to search, sort or format.
OBJECTS = 1 << 12  # For Python to convert, copy or compare.
RECORDS = 1 << 10  # For Python to encode, or to run several statements on.
CALLS = 1 << 8  # For Python to run a function of some length on.


def spans(count: int, size: int | None = None) -> Iterator[slice]:
    """Cuts `range(count)` into chunks, by default of `NUMBERS`. If it is empty, there is one empty chunk."""
    size = size or NUMBERS
    for start in range(0, max(count, 1), size):
        if count >= min(size, TEXTS):  # Less is not worth a system call.
            check_cancelled()
        yield slice(start, min(start + size, count))


def of_objects(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """For a pass that does little with each."""
    return (items[span] for span in spans(len(items), 4 * OBJECTS))


def paced(items: Sequence[T]) -> Iterator[T]:
    """Like `iter` and nearly as fast, but even a loop in C lets go between chunks."""
    return itertools.chain.from_iterable(of_objects(items))


class ChunkSizer:
    """How many items to take next so that a chunk lasts about `seconds`, going by the last chunk."""

    def __init__(self, seconds: float, first: int) -> None:
        self.size = first
        self._seconds = seconds

    def took(self, items: int, seconds: float) -> None:
        affordable = int(items * self._seconds / max(seconds, 1e-9))
        if items == self.size or seconds > self._seconds:
            self.size = max(1, min(affordable, 4 * items))

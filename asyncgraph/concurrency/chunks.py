"""The chunk sizes of the whole package: how much work is done between two checks for cancellation.

A call into C cannot be interrupted, and Python code holds the GIL, which stalls the event loop. So long work
is cut into chunks of a few milliseconds. Choose a size by the work per item, or use a `ChunkSizer` if user
code determines that work. Write `chunks.NUMBERS` rather than importing a size, so that tests can patch it.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from asyncgraph.concurrency.threads import check_cancelled

T = TypeVar("T")
Sliceable = TypeVar("Sliceable", bound=Any)

BYTES = 1 << 21  # Bytes of a file to read or parse.
EDGES = 1 << 20  # Edges along which a kernel combines messages.
NUMBERS = 1 << 18  # Numbers that NumPy processes or Arrow casts.
BATCH = 1 << 18  # Messages to route as one batch, in a job without a combiner.
MARKUP = 1 << 18  # Bytes of XML, whose parser calls Python for each element.
ROWS = 1 << 17  # Rows of a Parquet or Arrow file to read or write.
MESSAGES = 1 << 16  # Messages to expand and combine.
TEXTS = 1 << 15  # Strings that Arrow searches, sorts or formats.
OBJECTS = 1 << 12  # Objects that Python converts, copies or compares.
RECORDS = 1 << 10  # Items that Python encodes, or runs several statements on.
CALLS = 1 << 8  # Items that each take a call of a longer Python function.


def spans(count: int, size: int | None = None) -> Iterator[slice]:
    """Yields slices of `range(count)`, by default `NUMBERS` long. A count of 0 yields one empty slice."""
    size = size or NUMBERS
    for start in range(0, max(count, 1), size):
        if count >= min(size, TEXTS):  # The check makes a system call, which tiny inputs are not worth.
            check_cancelled()
        yield slice(start, min(start + size, count))


def split(items: Sliceable, size: int) -> Iterator[Sliceable]:
    """Yields consecutive chunks of a list, an array or a column. Unlike `spans`, it never checks or waits."""
    return (items[first : first + size] for first in range(0, len(items), size))


def of_objects(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """Yields chunks of `items`, sized for a Python loop that does little with each item."""
    return (items[span] for span in spans(len(items), 4 * OBJECTS))


def paced(items: Sequence[T]) -> Iterator[T]:
    """Like `iter` and nearly as fast, but releases the GIL between chunks, even if C code consumes it."""
    return itertools.chain.from_iterable(of_objects(items))


class ChunkSizer:
    """Adapts `size` to the measured time of the last chunk, so that a chunk takes about `seconds`."""

    def __init__(self, seconds: float, first: int) -> None:
        self.size = first
        self._seconds = seconds

    def took(self, items: int, seconds: float) -> None:
        affordable = int(items * self._seconds / max(seconds, 1e-9))
        if items == self.size or seconds > self._seconds:
            self.size = max(1, min(affordable, 4 * items))

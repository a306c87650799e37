"""Refuses input that will not fit in memory before allocating it, which would kill a container.

The estimates are low on purpose, so as not to refuse input that fits. Input that passes may still not fit.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from anyio.lowlevel import checkpoint

from asyncgraph.concurrency.resources import available_memory
from asyncgraph.concurrency.threads import offload
from asyncgraph.model.errors import InputError

T = TypeVar("T")

INDEX_BYTES = 4
"""The bytes that the graph build needs for each id, while the id column is still held."""
_ROW_BYTES = 32
"""The least that a row of Python objects takes. Converting it to columns takes as much again."""

_STEP = 1 << 25
"""Reading the available memory takes a millisecond, so it is done once for this many bytes."""
_REMEDY = "Check that it is the right input. If it is, load it with more memory, or on a cluster"


class Forecaster(Protocol):
    def will_grow(self, factor: float, size: int, lines: int) -> bool:
        """Whether the whole text has `factor` times the bytes and the lines that have been parsed."""


class MemoryGuard:
    """Adds up the memory that one input needs as it is read, and raises if that is too much."""

    def __init__(self, file: str | None, forecaster: Forecaster | None = None) -> None:
        self._file = file
        self._forecaster = forecaster
        self._held = self._later = self._size = self._lines = self._checked = 0

    def add(self, *, held: int = 0, later: int, size: int = 0, lines: int = 0) -> None:
        """Counts bytes that are `held` now or needed `later`, for `size` more bytes and `lines` of text."""
        self._held, self._later = self._held + held, self._later + later
        self._size, self._lines = self._size + size, self._lines + lines
        if (need := self._held + self._later) < self._checked + _STEP:
            return
        self._checked, limit = need, available_memory() + self._held
        forecaster = self._forecaster
        if need > limit or (forecaster and forecaster.will_grow(limit / need, self._size, self._lines)):
            problem = f"loading it needs more memory than the {limit >> 20:,} MiB that this process can take"
            raise InputError(problem, file=self._file, remedy=_REMEDY)

    def add_rows(self, count: int) -> None:
        self.add(held=count * _ROW_BYTES, later=count * _ROW_BYTES)

    async def add_rows_async(self, count: int) -> None:
        """`add_rows` for the event loop. It always yields, and reads the available memory on a thread."""
        if self._held + self._later + 2 * count * _ROW_BYTES >= self._checked + _STEP:
            await offload(self.add_rows, count)
        else:
            self.add_rows(count)
            await checkpoint()

    def expect(self, size: int) -> None:
        """Checks that `size` bytes can be allocated next, and counts them as held."""
        self.add(later=size)
        self._held, self._later = self._held + size, self._later - size


def require_memory(size: int, file: str | None) -> None:
    MemoryGuard(file).add(later=size)


def guarded(rows: Iterable[T], file: str | None = None) -> Iterator[T]:
    """Yields rows of Python objects that the caller will keep, and checks that they fit in memory."""
    guard = MemoryGuard(file)
    for count, row in enumerate(rows, 1):
        if count % 4096 == 0:
            guard.add_rows(4096)
        yield row


@contextmanager
def refusing_when_out_of_memory(file: str | None = None) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError("loading it has run out of memory", file=file, remedy=_REMEDY) from None

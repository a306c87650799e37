"""Refuses input that will not fit in memory before it is taken: in a container, taking it kills the process.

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
"""What building takes for each id, while the column of ids is still held."""
_ROW_BYTES = 32
"""What a row of Python objects holds at the least, and what it takes again to turn it into columns."""

_STEP = 1 << 25
"""Asking the system takes a millisecond, so it is asked once for this many bytes."""
_REMEDY = "Check that it is the right input. If it is, load it with more memory, or on a cluster"


class Forecaster(Protocol):
    def will_grow(self, factor: float, size: int, lines: int) -> bool:
        """Whether the whole text has `factor` times the bytes and the lines that have been parsed."""


class MemoryGuard:
    """Adds up the needs of one input as it is read."""

    def __init__(self, file: str | None, forecaster: Forecaster | None = None) -> None:
        self._file = file
        self._forecaster = forecaster
        self._held = self._later = self._size = self._lines = self._checked = 0

    def add(self, *, held: int = 0, later: int, size: int = 0, lines: int = 0) -> None:
        """So many more bytes are `held` now, and needed `later`, for so much more of the text."""
        self._held, self._later = self._held + held, self._later + later
        self._size, self._lines = self._size + size, self._lines + lines
        if (need := self._held + self._later) < self._checked + _STEP:
            return
        self._checked, room = need, available_memory() + self._held
        if need > room or (
            self._forecaster and self._forecaster.will_grow(room / need, self._size, self._lines)
        ):
            problem = f"loading it needs more memory than the {room >> 20:,} MiB that this process can take"
            raise InputError(problem, file=self._file, remedy=_REMEDY)

    def add_rows(self, count: int) -> None:
        self.add(held=count * _ROW_BYTES, later=count * _ROW_BYTES)

    def would_ask(self, rows: int) -> bool:
        """Whether `add_rows` would read the system's files."""
        return self._held + self._later + 2 * rows * _ROW_BYTES >= self._checked + _STEP

    def expect(self, size: int) -> None:
        """So many bytes are about to be taken, and held."""
        self.add(later=size)
        self._held, self._later = self._held + size, self._later - size


def require_memory(size: int, file: str | None) -> None:
    MemoryGuard(file).add(later=size)


def guarded(rows: Iterable[T], file: str | None = None) -> Iterator[T]:
    """For rows of Python objects that the caller keeps."""
    guard = MemoryGuard(file)
    for count, row in enumerate(rows, 1):
        if count % 4096 == 0:
            guard.add_rows(4096)
        yield row


async def guard_on_loop(guard: MemoryGuard, rows: int) -> None:
    """`add_rows`, which also gives other tasks a turn."""
    if guard.would_ask(rows):
        await offload(guard.add_rows, rows)
    else:
        guard.add_rows(rows)
        await checkpoint()


@contextmanager
def refusing_when_out_of_memory(file: str | None = None) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError("loading it has run out of memory", file=file, remedy=_REMEDY) from None

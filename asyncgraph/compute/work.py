"""Long computations as generators of short pieces, so that they can share a loop with their host.

Before each piece, the generator yields what kind it is:

- a number: native code over about that many elements, which releases the GIL and may run on a thread;
- `PYTHON`: Python code, the user's perhaps, which runs on the loop;
- an async function: it is awaited, and its result is sent back.

Where a piece runs, and when the loop gets a turn, is decided here alone.
"""

import time
from collections.abc import Awaitable, Callable, Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import anyio.lowlevel

from asyncgraph.graph.threads import on_core

T = TypeVar("T")
Hint: TypeAlias = int | Callable[[], Awaitable[Any]] | None
Work: TypeAlias = Generator[Hint, Any, T]

PYTHON = None
HEAVY = 1 << 14
"""From this many elements on, native code is worth the trip to a thread."""

SLICE_SECONDS = 0.002
_THREAD_SECONDS = 0.03  # A thread comes back this often, to see whether it was cancelled.


@dataclass(slots=True)
class _Done(Generic[T]):
    result: T


async def perform(work: Work[T]) -> T:
    """The caller must be the child of a task group: see `on_thread`."""
    turn_ends = time.perf_counter() + SLICE_SECONDS
    hint = _resume(work)
    while not isinstance(hint, _Done):
        if callable(hint):
            hint = _resume(work, await hint())
        elif hint is not PYTHON and hint >= HEAVY:
            hint = await on_core(_resume_while_native, work)
        else:
            if time.perf_counter() > turn_ends:
                await anyio.lowlevel.checkpoint()
                turn_ends = time.perf_counter() + SLICE_SECONDS
            hint = _resume(work)
    return hint.result


def _resume(work: Work[T], answer: Any = None) -> Hint | _Done[T]:
    try:
        return work.send(answer)
    except StopIteration as stop:
        return _Done(stop.value)


def _resume_while_native(work: Work[T]) -> Hint | _Done[T]:
    deadline = time.perf_counter() + _THREAD_SECONDS
    hint = _resume(work)
    while isinstance(hint, int) and time.perf_counter() < deadline:
        hint = _resume(work)
    return hint


class Stride:
    """How many items to take next so that a piece lasts about `seconds`, going by the last piece."""

    def __init__(self, seconds: float, first: int) -> None:
        self.size = first
        self._seconds = seconds

    def took(self, items: int, seconds: float) -> None:
        affordable = int(items * self._seconds / max(seconds, 1e-9))
        if items == self.size or seconds > self._seconds:
            self.size = max(1, min(affordable, 4 * items))

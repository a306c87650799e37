"""Long computations as generators of short chunks, so that they can share a loop with their host.

Before each chunk, the generator yields what kind it is:

- a number: native code over about that many elements, which releases the GIL and may run on a thread;
- `PYTHON`: Python code, the user's perhaps, which runs on the loop;
- an async function: it is awaited, and its result is sent back.

Where a chunk runs, and when the loop gets a turn, is decided here alone.
"""

from __future__ import annotations

import functools
import time
from collections.abc import Awaitable, Callable, Generator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import anyio.lowlevel
import greenback
from anyio.lowlevel import RunVar

from asyncgraph.concurrency.threads import on_core, on_thread

T = TypeVar("T")
Hint: TypeAlias = int | Callable[[], Awaitable[Any]] | None
Work: TypeAlias = Generator[Hint, Any, T]

PYTHON = None
HEAVY = 1 << 14
"""From this many elements on, native code is worth the trip to a thread."""

SLICE_SECONDS = 0.002
_SECONDS_AN_ELEMENT = 3e-8
_THREAD_SECONDS = 0.03  # A thread comes back this often, to see whether it was cancelled.


@dataclass(slots=True)
class _Done(Generic[T]):
    result: T


class TimeSlicer:
    """All our work on one loop shares each slice, so many workers and jobs stall it no longer than one."""

    _current: ClassVar[RunVar[TimeSlicer]] = RunVar("asyncgraph.turns")

    def __init__(self) -> None:
        self.end = 0.0
        self._queue = anyio.Lock(fast_acquire=True)

    @classmethod
    def of_this_loop(cls) -> TimeSlicer:
        if (slicer := cls._current.get(None)) is None:
            cls._current.set(slicer := cls())
        return slicer

    async def wait(self) -> None:
        async with self._queue:
            # A timer or a socket that is ready takes two rounds of the loop to wake its task.
            for _ in range(3):
                await anyio.lowlevel.checkpoint()
            self.end = time.perf_counter() + SLICE_SECONDS


def elements_in(seconds: float) -> float:
    """The size to give for native code that is expected to take so long."""
    return seconds / _SECONDS_AN_ELEMENT


async def with_pauses(function: Callable[..., Awaitable[T]], *args: Any) -> T:
    """Awaits it on a stack of its own, from which even plain functions can `pause`."""
    return await greenback.with_portal_run(function, *args)


def pause() -> None:
    """Gives the loop a turn, if one is due. Outside `with_pauses` it does nothing."""
    if greenback.has_portal() and time.perf_counter() > (slicer := TimeSlicer.of_this_loop()).end:
        greenback.await_(slicer.wait())


def run_blocking(function: Callable[..., T], *args: Any) -> Work[T]:
    """Calls it on a thread that no chunk is waiting for: it may compile, or wait for a lock."""
    result: T = yield functools.partial(on_thread, function, *args)
    return result


async def perform(work: Work[T], slicer: TimeSlicer | None = None) -> T:
    """The caller must be the child of a task group: see `on_thread`."""
    slicer, hint = slicer or TimeSlicer.of_this_loop(), _resume(work)
    while not isinstance(hint, _Done):
        if callable(hint):
            hint = _resume(work, await hint())
        elif hint is not PYTHON and hint >= HEAVY:
            hint = await on_core(_resume_while_native, work)
        else:
            if time.perf_counter() > slicer.end:
                await slicer.wait()
            hint = _resume(work)
    return hint.result


def finish(work: Work[T]) -> T:
    """For a thread, and for work that awaits nothing."""
    while not isinstance(hint := _resume(work), _Done):
        pass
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

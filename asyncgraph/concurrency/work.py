"""Runs long computations, written as generators of short chunks, without stalling the event loop.

Before each chunk, the generator yields a hint that describes the chunk:

- a number: native code over about that many elements, which releases the GIL and may run on a thread;
- `PYTHON`: Python code, possibly the user's, which runs on the loop;
- an async function: `perform` awaits it and sends the result back into the generator.

Only this module decides where a chunk runs and when to yield to the event loop.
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

from asyncgraph.concurrency.threads import as_child, check_cancelled, on_core, on_thread

T = TypeVar("T")
Hint: TypeAlias = int | Callable[[], Awaitable[Any]] | None
Work: TypeAlias = Generator[Hint, Any, T]

PYTHON = None
HEAVY = 1 << 14  # Native code over at least this many elements is worth running on a thread.

SLICE_SECONDS = 0.002
_SECONDS_PER_ELEMENT = 3e-8
_THREAD_SECONDS = 0.03  # Work on a thread returns to the loop this often, to check for cancellation.


@dataclass(slots=True)
class _Done(Generic[T]):
    result: T


class TimeSlicer:
    """Gives all work on one event loop a shared time slice, so many jobs stall it no longer than one does."""

    _current: ClassVar[RunVar[TimeSlicer]] = RunVar("asyncgraph.time_slicer")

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
            # A timer or a socket that is ready takes two iterations of the loop to wake its task.
            for _ in range(3):
                await anyio.lowlevel.checkpoint()
            self.end = time.perf_counter() + SLICE_SECONDS


def elements_in(seconds: float) -> float:
    """Returns the hint to yield before native code that is expected to take `seconds`."""
    return seconds / _SECONDS_PER_ELEMENT


async def with_pauses(function: Callable[..., Awaitable[T]], *args: Any) -> T:
    """Awaits `function` on its own stack (a greenlet), so that synchronous code inside it can `pause`."""
    return await greenback.with_portal_run(function, *args)


def pause() -> None:
    """Yields to the event loop if the time slice is used up. Does nothing outside `with_pauses`."""
    if greenback.has_portal() and time.perf_counter() > (slicer := TimeSlicer.of_this_loop()).end:
        greenback.await_(slicer.wait())


def run_blocking(function: Callable[..., T], *args: Any) -> Work[T]:
    """Calls `function` on a thread for long calls, so it can compile or wait without delaying chunks."""
    result: T = yield functools.partial(on_thread, function, *args)
    return result


async def perform(work: Work[T], slicer: TimeSlicer | None = None) -> T:
    """Runs `work` to its end. The caller must be the child of a task group: see `as_child`."""
    return await _perform_from(_resume(work), work, slicer or TimeSlicer.of_this_loop())


async def perform_anywhere(work: Work[T]) -> T:
    """Like `perform`, for any caller. Work that yields nothing costs no task."""
    if isinstance(hint := _resume(work), _Done):
        return hint.result
    return await as_child(_perform_from, hint, work, TimeSlicer.of_this_loop())


async def take_turn() -> None:
    """Call this before a chunk on the event loop. It raises if cancelled, and waits if the slice is over."""
    if time.perf_counter() > (slicer := TimeSlicer.of_this_loop()).end:
        await slicer.wait()
    else:
        await anyio.lowlevel.checkpoint_if_cancelled()


async def _perform_from(hint: Hint | _Done[T], work: Work[T], slicer: TimeSlicer) -> T:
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
    """Runs `work` to its end on the current thread. The work must not yield an async function."""
    while not isinstance(hint := _resume(work), _Done):
        pass
    return hint.result


def finish_blocking(work: Work[T], check: Callable[[], None] = check_cancelled) -> T:
    """Like `finish`, on a thread that may block. The work may use `run_blocking`, and `check` may stop it."""
    hint = _resume(work)
    while not isinstance(hint, _Done):
        check()
        function, *args = hint.args if isinstance(hint, functools.partial) else (lambda: None,)
        hint = _resume(work, function(*args))
    return hint.result


def _resume(work: Work[T], sent: Any = None) -> Hint | _Done[T]:
    try:
        return work.send(sent)
    except StopIteration as stop:
        return _Done(stop.value)


def _resume_while_native(work: Work[T]) -> Hint | _Done[T]:
    deadline = time.perf_counter() + _THREAD_SECONDS
    hint = _resume(work)
    while isinstance(hint, int) and time.perf_counter() < deadline:
        hint = _resume(work)
    return hint

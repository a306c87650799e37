"""Lets short calls answer without yielding to the event loop, as long as the loop still gets its turns.

A yield would add a whole iteration of the loop to a call of microseconds. So a caller yields only when such
calls have had a slice of time, and the loop has not come round since the middle of it. Even then, a task's
first call does not yield, since a busy loop would then add a whole iteration to most calls. But a burst of
tasks must not stall the loop, so once a turn is long *overdue*, a call waits before it starts.
"""

import asyncio
import contextlib
import threading
import time

import anyio
from anyio.lowlevel import RunVar

from asyncgraph.concurrency.work import SLICE_SECONDS

_OVERDUE_SLICES = 5
_MOST_AT_ONCE = 8
_queue: RunVar[anyio.Semaphore] = RunVar("asyncgraph.turns")


class _Spent(threading.local):
    seconds = 0.0
    is_watched = False
    task = 0
    """The id of the last caller since the slice ended."""


_spent = _Spent()


def is_overdue() -> bool:
    return _spent.seconds > _OVERDUE_SLICES * SLICE_SECONDS


def spend(begun: float) -> bool:
    """Counts the time since `begun`. Returns whether the caller has to `wait`."""
    _spent.seconds = seconds = _spent.seconds + time.perf_counter() - begun
    if seconds > SLICE_SECONDS / 2 and not _spent.is_watched:
        _spent.is_watched = True
        with contextlib.suppress(RuntimeError):  # Under Trio, every slice ends with a yield.
            asyncio.get_running_loop().call_soon(_start_slice)
    if seconds <= SLICE_SECONDS:
        return False
    before, _spent.task = _spent.task, anyio.get_current_task().id
    return before == _spent.task


async def wait() -> None:
    if (queue := _queue.get(None)) is None:
        _queue.set(queue := anyio.Semaphore(_MOST_AT_ONCE, fast_acquire=True))
    async with queue:
        # A timer or a socket that is ready takes two iterations of the loop to wake its task.
        for _ in range(3 * (_spent.seconds > SLICE_SECONDS)):
            await anyio.lowlevel.checkpoint()
            _start_slice()


def _start_slice() -> None:
    _spent.seconds, _spent.is_watched, _spent.task = 0.0, False, 0

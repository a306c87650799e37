"""Blocking work on threads of our own, so that the host's loop and thread limiter stay free."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import TypeVar, TypeVarTuple

import anyio
import anyio.from_thread
import anyio.to_thread
from anyio.abc import TaskGroup
from anyio.lowlevel import RunVar

T = TypeVar("T")
Item = TypeVar("Item")
Args = TypeVarTuple("Args")

_EXITS = (KeyboardInterrupt, SystemExit)
_WORTH_THREADS = 1 << 18
_limiter: RunVar[anyio.CapacityLimiter] = RunVar("asyncgraph.limiter")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


async def on_thread(function: Callable[[*Args], T], *args: *Args) -> T:
    """Like `offload`, and cheaper, for callers that already are the child of a task group."""
    if (limiter := _limiter.get(None)) is None:
        # Spare threads, so that reading a file or compiling does not keep a core from the workers.
        limiter = anyio.CapacityLimiter(usable_cores() + 4)
        _limiter.set(limiter)
    return await anyio.to_thread.run_sync(function, *args, limiter=limiter)


async def offload(function: Callable[[*Args], T], *args: *Args) -> T:
    """Calls `function` on a thread. Cancellation waits for it, so no thread is left working.

    A long function should call `anyio.from_thread.check_cancelled()` now and then.
    """
    return await as_child(on_thread, function, *args)


async def as_child(function: Callable[[*Args], Awaitable[T]], *args: *Args) -> T:
    """Awaits `function` in a task group's child: else native asyncio cancellation abandons its threads."""
    results: list[T] = []

    async def call() -> None:
        results.append(await function(*args))

    async with task_group() as group:
        group.start_soon(call)
    return results[0]


def in_parallel(function: Callable[[Item], T], items: Iterable[Item], *, size: int) -> Iterator[T]:
    """`map` on all cores, for a function that releases the GIL. Under `offload`, it can be cancelled.

    `size` is about how many elements all the calls will handle.
    """
    if size < _WORTH_THREADS:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(usable_cores(), "asyncgraph")
    try:
        for result in pool.map(function, items):
            with suppress(RuntimeError):  # This is not one of anyio's threads.
                anyio.from_thread.check_cancelled()
            yield result
    finally:
        pool.shutdown(cancel_futures=True)


@asynccontextmanager
async def task_group() -> AsyncIterator[TaskGroup]:
    """An anyio task group that raises its first error as it is, never an `ExceptionGroup`."""
    own_exit = None
    try:
        async with anyio.create_task_group() as group:
            try:
                yield group
            except _EXITS as exit:
                own_exit = exit
                raise
        return
    except BaseExceptionGroup as errors:
        first = errors.exceptions[0]
        # A child's exit has left asyncio's loop already. To leave it again would cut its shutdown short.
        if isinstance(first, _EXITS) and first is not own_exit:
            raise
    # Raising it here chains it to the cancellation that it caused, which would head its traceback.
    first.__suppress_context__ |= first.__context__ is None
    raise first


class Bell:
    """An event that can happen any number of times. A ring wakes those who are waiting, and is then over."""

    def __init__(self) -> None:
        self._event: anyio.Event | None = None

    async def wait(self) -> None:
        self._event = self._event or anyio.Event()
        await self._event.wait()

    def ring(self) -> None:
        if self._event:
            self._event.set()
            self._event = None

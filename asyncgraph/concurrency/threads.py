"""Runs blocking work on our own threads, so the application's event loop and thread limiter stay free."""

import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from itertools import islice
from typing import Generic, TypeVar, TypeVarTuple

import anyio
import anyio.from_thread
import anyio.to_thread
from anyio.abc import TaskGroup
from anyio.lowlevel import RunVar

from asyncgraph.concurrency.forks import delaying_forks
from asyncgraph.concurrency.resources import cpu_count

T = TypeVar("T")
Item = TypeVar("Item")
Args = TypeVarTuple("Args")

_EXITS = (KeyboardInterrupt, SystemExit)
_WORTH_THREADS = 1 << 18
_MOST_LONG_CALLS = 64
CORES = cpu_count()
_MOST_SHORT_CALLS = CORES + 2  # The spare threads keep cores busy while the loop dispatches calls.
_limiters: RunVar[tuple[anyio.CapacityLimiter, anyio.CapacityLimiter]] = RunVar("asyncgraph.limiters")
_this_thread = threading.local()


class _Abandoned(BaseException):
    pass


async def on_thread(function: Callable[[*Args], T], *args: *Args) -> T:
    """A cheaper `offload`, for a caller that already runs as the child of a task group."""
    return await anyio.to_thread.run_sync(function, *args, limiter=_own_limiters()[0])


async def on_core(function: Callable[[*Args], T], *args: *Args) -> T:
    """Like `on_thread`, for short calls. They have their own queue, so they never wait behind a long call."""
    return await anyio.to_thread.run_sync(function, *args, limiter=_own_limiters()[1])


def _own_limiters() -> tuple[anyio.CapacityLimiter, anyio.CapacityLimiter]:
    if (limiters := _limiters.get(None)) is None:
        limiters = anyio.CapacityLimiter(_MOST_LONG_CALLS), anyio.CapacityLimiter(_MOST_SHORT_CALLS)
        _limiters.set(limiters)
    return limiters


def check_cancelled() -> None:
    """Raises if this worker thread's call was cancelled. Long work calls it every few milliseconds."""
    if is_abandoned := getattr(_this_thread, "is_abandoned", None):
        if is_abandoned.is_set():
            raise _Abandoned
    else:
        try:
            anyio.from_thread.check_cancelled()
        except RuntimeError:  # This is not a worker thread.
            return
    time.sleep(0)  # Releases the GIL. Otherwise the loop waits 5 ms for it, several times per iteration.


@contextmanager
def locked(lock: threading.Lock) -> Iterator[None]:
    """Like `with lock`, but the wait can be cancelled, and no forked child finds the lock taken."""
    with delaying_forks():
        is_held = lock.acquire(blocking=False)
        while not is_held:
            check_cancelled()
            is_held = lock.acquire(timeout=0.01)
        try:
            yield
        finally:
            lock.release()


async def offload(function: Callable[[*Args], T], *args: *Args) -> T:
    """Calls `function` on a thread. Cancellation waits for the call to end, so no thread is left running.

    A long function should call `check_cancelled`.
    """
    return await as_child(on_thread, function, *args)


async def as_child(function: Callable[[*Args], Awaitable[T]], *args: *Args) -> T:
    """Awaits `function` in a child task, because asyncio's native cancellation would abandon its threads."""
    results: list[T] = []

    async def call() -> None:
        results.append(await function(*args))

    async with task_group() as group:
        group.start_soon(call)
    return results[0]


async def run_shielded(call: Awaitable[object]) -> None:
    """Awaits `call`, shielded from all cancellation. An anyio shield alone does not stop asyncio's."""

    async def shielded() -> None:
        with anyio.CancelScope(shield=True):
            await call

    await as_child(shielded)


class Background(Generic[T]):
    """A call on a thread that belongs to no task, so it keeps running between the user's awaits."""

    def __init__(self, name: str, function: Callable[[], T]) -> None:
        is_abandoned = self._is_abandoned = threading.Event()
        pool = ThreadPoolExecutor(1, name, lambda: setattr(_this_thread, "is_abandoned", is_abandoned))
        self.future = pool.submit(function)
        pool.shutdown(wait=False)

    async def abandon(self) -> None:
        """Cancels the call and waits for it to end, which happens at its next `check_cancelled`."""
        self._is_abandoned.set()
        await run_shielded(on_thread(self.future.exception))
        if error := self.future.exception():
            error.__traceback__ = None  # The traceback is in a reference cycle, which delays freeing memory.


def in_parallel(
    function: Callable[[Item], T], items: Iterable[Item], *, size: int, is_lazy: bool = False
) -> Iterator[T]:
    """A parallel `map`, for a function that releases the GIL. Under `offload`, it can be cancelled.

    `size` estimates the elements that all calls handle together; small inputs use no threads. With `is_lazy`,
    items are taken only as fast as the cores process them.
    """
    if size < _WORTH_THREADS:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(cores := cpu_count(), "asyncgraph")
    try:
        futures = (pool.submit(function, item) for item in items)
        pending = deque(islice(futures, cores + 1 if is_lazy else None))
        while pending:
            pending.extend(islice(futures, 1))
            result = pending.popleft().result()
            check_cancelled()
            yield result
    finally:
        pool.shutdown(cancel_futures=True)


@asynccontextmanager
async def task_group() -> AsyncIterator[TaskGroup]:
    """An anyio task group that raises its first error unwrapped, instead of an `ExceptionGroup`."""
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
        # A child's exit has already stopped asyncio's loop. Raising it again would interrupt the shutdown.
        if isinstance(first, _EXITS) and first is not own_exit:
            raise
    # Without this, the traceback would start with the cancellation that the error itself caused.
    first.__suppress_context__ |= first.__context__ is None
    raise first

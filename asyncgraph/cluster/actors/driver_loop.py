"""The driver loop: an asyncio loop on a dedicated thread, from which the driver calls Ray.

Ray's calls can block and need asyncio, so they are kept off the user's loop, which may be Trio's.
The thread never ends, since Ray's processes die with the thread that started them.
"""

import asyncio
import concurrent.futures
import contextvars
import sys
import threading
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, Generic, TypeVar, TypeVarTuple, cast

import anyio

from asyncgraph.concurrency.threads import check_cancelled, run_shielded, task_group
from asyncgraph.model.errors import ClusterError, user_error

T = TypeVar("T")
Args = TypeVarTuple("Args")

_loop = asyncio.new_event_loop()


async def call(function: Callable[[*Args], Awaitable[T]], *args: *Args) -> T:
    """Awaits `function` on the driver loop. If cancelled, cancels the function and waits for it to end."""
    task, ended, call_back = _DriverTask(function, *args), anyio.Event(), threadsafe_scheduler()
    task.future.add_done_callback(lambda _: call_back(ended.set))
    try:
        await ended.wait()
    except BaseException:
        task.cancel()
        await run_shielded(ended.wait())
        raise
    return task.future.result()


def wait(function: Callable[[*Args], Awaitable[T]], *args: *Args) -> T:
    """The blocking form of `call`."""
    if threading.current_thread() is _thread:
        raise ClusterError("an aggregator cannot fetch the values of another result. Pass it a dict of them")
    task = _DriverTask(function, *args)
    try:
        while concurrent.futures.wait([task.future], 0.02).not_done:
            check_cancelled()
    except BaseException:
        task.cancel()
        task.future.exception()
        raise
    return task.future.result()


def soon(function: Callable[[*Args], object], *args: *Args) -> None:
    # A new context, since the caller's may mark the running library as Trio.
    _loop.call_soon_threadsafe(function, *args, context=contextvars.Context())


def threadsafe_scheduler() -> Callable[..., None]:
    """Returns a thread-safe `call_soon` for the running loop, asyncio's or Trio's."""
    try:
        call_soon: Callable[..., object] = asyncio.get_running_loop().call_soon_threadsafe
    except RuntimeError:
        call_soon = sys.modules["trio"].lowlevel.current_trio_token().run_sync_soon

    def call_back(function: Callable[..., object], *args: object) -> None:
        with suppress(RuntimeError):  # The loop has been closed, so nobody is waiting.
            call_soon(function, *args)

    return call_back


def catch_exits(loop: asyncio.AbstractEventLoop) -> None:
    """Turns `sys.exit` in a hook into an error. It would otherwise stop the loop and hang every caller."""

    async def guarded(coroutine: Coroutine[Any, Any, T]) -> T:
        try:
            return await coroutine
        except (SystemExit, KeyboardInterrupt) as exit:
            raise user_error(exit, "on the cluster") from exit

    def new_task(loop: Any, coroutine: Any, **options: Any) -> asyncio.Task[Any]:
        task = asyncio.Task(guarded(coroutine), loop=loop, **options)
        task.add_done_callback(lambda _: coroutine.close())  # It may have been cancelled before it began.
        return task

    loop.set_task_factory(new_task)


class _DriverTask(Generic[T]):
    def __init__(self, function: Callable[[*Args], Awaitable[T]], *args: *Args) -> None:
        self.future = concurrent.futures.Future[T]()
        self._is_cancelled = asyncio.Event()
        soon(lambda: setattr(self, "_task", _loop.create_task(self._run(function, args))))

    def cancel(self) -> None:
        soon(self._is_cancelled.set)

    async def _run(self, function: Callable[..., Awaitable[T]], args: tuple[Any, ...]) -> None:
        results = []

        async def call() -> None:
            results.append(await function(*args))
            self._is_cancelled.set()

        try:
            async with task_group() as group:
                group.start_soon(call)
                await self._is_cancelled.wait()
                group.cancel_scope.cancel()
        except BaseException as error:
            self.future.set_exception(error)
        else:
            self.future.set_result(cast(T, results[0] if results else None))


def _serve() -> None:
    catch_exits(_loop)
    _loop.run_forever()


_thread = threading.Thread(target=_serve, name="asyncgraph cluster", daemon=True)
_thread.start()

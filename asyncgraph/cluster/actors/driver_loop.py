"""A loop on a thread of our own, from which the driver talks to Ray.

Ray's calls can block, and need asyncio. So they are kept off the user's loop, which may also be Trio's.
The thread never ends, since Ray's processes die with the thread that started them.
"""

import asyncio
import concurrent.futures
import contextvars
import functools
import sys
import threading
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any, Generic, TypeVar, TypeVarTuple

import anyio

from asyncgraph.concurrency.threads import check_cancelled, task_group, to_the_end
from asyncgraph.model.errors import ClusterError, user_error

T = TypeVar("T")
Args = TypeVarTuple("Args")

_loop = asyncio.new_event_loop()


async def call(function: Callable[[*Args], Awaitable[T]], *args: *Args) -> T:
    """Awaits it at home. A cancellation is passed on, and waits for it to end."""
    errand, ended, call_back = _Errand(functools.partial(function, *args)), anyio.Event(), way_back()
    errand.outcome.add_done_callback(lambda _: call_back(ended.set))
    try:
        await ended.wait()
    except BaseException:
        errand.cancel()
        await to_the_end(ended.wait())
        raise
    return errand.result()


def wait(function: Callable[[*Args], Awaitable[T]], *args: *Args) -> T:
    """Like `call`, but it blocks."""
    if threading.current_thread() is _thread:
        raise ClusterError("an aggregator cannot fetch the values of another result. Pass it a dict of them")
    errand = _Errand(functools.partial(function, *args))
    try:
        while concurrent.futures.wait([errand.outcome], 0.02).not_done:
            check_cancelled()
    except BaseException:
        errand.cancel()
        errand.outcome.exception()
        raise
    return errand.result()


def soon(function: Callable[[*Args], object], *args: *Args) -> None:
    # A new context, since the caller's may say that this is Trio.
    _loop.call_soon_threadsafe(function, *args, context=contextvars.Context())


def way_back() -> Callable[..., None]:
    """A `call_soon` for this loop, which any thread may use."""
    try:
        call_soon: Callable[..., object] = asyncio.get_running_loop().call_soon_threadsafe
    except RuntimeError:
        call_soon = sys.modules["trio"].lowlevel.current_trio_token().run_sync_soon

    def call_back(function: Callable[..., object], *args: object) -> None:
        with suppress(RuntimeError):  # The loop has been closed, so nobody is waiting.
            call_soon(function, *args)

    return call_back


def survive_exits(loop: asyncio.AbstractEventLoop) -> None:
    """`sys.exit` in a hook would stop a loop that is not the user's to stop, and all would wait for ever."""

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


class _Errand(Generic[T]):
    def __init__(self, function: Callable[[], Awaitable[T]]) -> None:
        self.outcome = concurrent.futures.Future[Any]()
        self._is_cancelled = asyncio.Event()
        soon(lambda: setattr(self, "_task", _loop.create_task(self._run(function))))

    def result(self) -> T:
        """Of one that has ended, and was not cancelled."""
        result: T = self.outcome.result()
        return result

    def cancel(self) -> None:
        soon(self._is_cancelled.set)

    async def _run(self, function: Callable[[], Awaitable[T]]) -> None:
        results = []

        async def call() -> None:
            results.append(await function())
            self._is_cancelled.set()

        try:
            async with task_group() as group:
                group.start_soon(call)
                await self._is_cancelled.wait()
                group.cancel_scope.cancel()
        except BaseException as error:
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(results[0] if results else None)


def _serve() -> None:
    survive_exits(_loop)
    _loop.run_forever()


_thread = threading.Thread(target=_serve, name="asyncgraph cluster", daemon=True)
_thread.start()

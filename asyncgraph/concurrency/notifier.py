"""Wakes the tasks that wait for something to change."""

import asyncio
from collections.abc import Awaitable

import anyio


class Notifier:
    """A reusable event. `notify` wakes the tasks that are waiting, and has no effect on later waits."""

    def __init__(self) -> None:
        self._futures: list[asyncio.Future[None]] = []
        self._event: anyio.Event | None = None

    def wait(self) -> Awaitable[None]:
        try:  # Each superstep waits a dozen times, and an asyncio future costs a third of an anyio event.
            self._futures.append(future := asyncio.get_running_loop().create_future())
        except RuntimeError:
            self._event = self._event or anyio.Event()
            return self._event.wait()
        return future

    def notify(self) -> None:
        if self._futures:
            waiting, self._futures = self._futures, []
            for future in waiting:
                if not future.done():
                    future.set_result(None)
        if self._event:
            self._event.set()
            self._event = None

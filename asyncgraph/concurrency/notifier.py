"""Wakes the tasks that wait for something to change."""

import asyncio
from collections.abc import Awaitable

import anyio
import anyio.from_thread
import anyio.to_thread


class Notifier:
    """An event that can happen any number of times. A ring wakes those who are waiting, and is then over."""

    def __init__(self) -> None:
        self._futures: list[asyncio.Future[None]] = []
        self._event: anyio.Event | None = None

    def wait(self) -> Awaitable[None]:
        try:  # Each superstep waits a dozen times, and a bare future costs a third of an event.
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

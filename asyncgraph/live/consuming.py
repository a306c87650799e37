"""Groups a stream of updates into batches. One task reads the stream, and another applies the batches."""

import inspect
import time
from collections.abc import AsyncIterable, Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias, get_args

import anyio

from asyncgraph.concurrency.notifier import Notifier
from asyncgraph.concurrency.threads import task_group
from asyncgraph.concurrency.work import TimeSlicer
from asyncgraph.live.results.changes import Change
from asyncgraph.model.errors import AsyncGraphError, UpdateError
from asyncgraph.model.updates import AddVertex, RemoveVertex, SetVertexValue, Update
from asyncgraph.state.scope import USER_EXCEPTIONS, is_cancellation

Item: TypeAlias = Update | list[Update] | Change
OnError: TypeAlias = Callable[[UpdateError], Awaitable[None] | None]
Apply: TypeAlias = Callable[[list[Any]], Awaitable[int]]

_GROUPS = (list, Change)
_UPDATES = frozenset(get_args(Update))  # A look-up here is much faster than `isinstance`.


class Consumer:
    """Reading pauses while a full batch is waiting, so at most two batches are read but not yet applied."""

    def __init__(self, apply: Apply, batch_size: int, max_delay: float, on_error: OnError | None) -> None:
        self._apply = apply
        self._batch_size = batch_size
        self._max_delay = max_delay
        self._on_error = on_error
        self._applying: list[Any] = []
        self._waiting: list[Any] = []
        self._size = 0  # The number of waiting updates. One item may hold several.
        self._deadline = 0.0
        self._done = 0  # The number of items that have been applied or skipped.
        self._has_ended = False
        self._stream_error: Exception | None = None
        self._interruption: AsyncGraphError | None = None
        self._notifier = Notifier()

    async def consume(self, stream: AsyncIterable[Item]) -> None:
        try:
            # Both run as child tasks, so that a handled error cannot replace a cancellation.
            async with task_group() as group:
                group.start_soon(self._read, stream, name="asyncgraph stream reader")
                group.start_soon(self._write, name="asyncgraph stream writer")
        except AsyncGraphError as error:
            error.unapplied = self._applying + self._waiting
            if self._stream_error:
                error.add_note(f"After these items the stream raised {self._stream_error!r}")
            raise
        if self._stream_error:
            raise self._stream_error

    def interrupt(self, error: AsyncGraphError) -> None:
        """Makes `consume` raise the error, even while the stream is idle."""
        self._interruption, self._has_ended = error, True
        self._notifier.notify()

    async def _read(self, stream: AsyncIterable[Item]) -> None:
        slicer = TimeSlicer.of_this_loop()
        try:
            with _reporting_foreign_cancellation("the stream"):
                async for item in stream:
                    if not self._waiting:
                        self._deadline = anyio.current_time() + self._max_delay
                        self._notifier.notify()
                    if type(item) not in _UPDATES and isinstance(item, _GROUPS):
                        item = item if isinstance(item, Change) else item[:]
                        self._size += len(_updates_of(item)) or 1
                    else:
                        self._size += 1
                    self._waiting.append(item)
                    while self._size >= self._batch_size:
                        self._notifier.notify()
                        await self._notifier.wait()
                    if time.perf_counter() > slicer.end:  # A stream that never waits would block the loop.
                        await slicer.wait()
        except Exception as error:
            self._stream_error = error  # Raised once the earlier items have been applied.
        self._has_ended = True
        self._notifier.notify()

    async def _write(self) -> None:
        while self._waiting or not self._has_ended:
            if not self._waiting:
                await self._notifier.wait()
                continue
            with anyio.CancelScope(deadline=self._deadline):
                while self._size < self._batch_size and not self._has_ended:
                    await self._notifier.wait()
            self._applying, self._waiting, self._size = self._waiting, [], 0
            self._notifier.notify()
            await self._apply_all()
        if self._interruption:
            raise self._interruption

    async def _apply_all(self) -> None:
        """Batch boundaries are arbitrary, so the good items before a bad one must still be applied."""
        count = len(self._applying)
        while items := self._applying:
            try:
                await self._apply(_flattened(items[:count]))
            except UpdateError as error:
                if before := _item_with(items, error.index):
                    count = before
                    continue
                error.index, error.unapplied, count = self._done, items[:1], 1
                if self._on_error is None:
                    raise
                with _reporting_foreign_cancellation("`on_error`"):
                    if inspect.isawaitable(handled := self._on_error(error)):
                        await handled
            self._done += count
            self._applying = items[count:]
            count = len(self._applying)


@contextmanager
def _reporting_foreign_cancellation(who: str) -> Iterator[None]:
    try:
        yield
    except USER_EXCEPTIONS as error:
        if isinstance(error, Exception) or is_cancellation(error):
            raise
        raise AsyncGraphError(f"{who} awaited something that was cancelled") from error


def _updates_of(item: Any) -> list[Any]:
    if not isinstance(item, Change):
        return item if isinstance(item, list) else [item]
    added = [AddVertex(id, value) for id, value in item.values.items()]
    cleared = [SetVertexValue(id, None) for id, value in item.values.items() if value is None]
    return [*map(RemoveVertex, sorted(item.removed)), *added, *cleared]


def _flattened(items: list[Any]) -> list[Any]:
    if not any(issubclass(kind, _GROUPS) for kind in set(map(type, items))):
        return items
    return [update for item in items for update in _updates_of(item)]


def _item_with(items: list[Any], index: int) -> int:
    """Returns the position of the item that holds the update at this index of the batch."""
    for position, item in enumerate(items):
        if (index := index - len(_updates_of(item))) < 0:
            return position
    raise AssertionError(index)

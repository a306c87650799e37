"""The handle of a running job, which `Job.start` returns."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Self, TypeAlias

import anyio.lowlevel

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.notifier import Notifier
from asyncgraph.concurrency.threads import task_group
from asyncgraph.engine.result import Result
from asyncgraph.engine.steps import Step, StepLog
from asyncgraph.model.errors import AsyncGraphError

_Execute: TypeAlias = Callable[[Callable[[Sequence[Step]], None]], Awaitable[Result]]


class Run:
    """From `async with job.start(graph) as run`. The job goes on whether or not anyone reads its steps."""

    def __init__(self) -> None:
        self._scope = anyio.CancelScope()
        self._steps = StepLog()
        self._steps_read = 0
        self._changed = Notifier()
        self._ended = anyio.Event()
        self._result: Result | None = None
        self._error: Exception | None = None
        self._error_is_seen = False

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Step:
        """Returns the next finished superstep. After the last one, raises the job's error if it failed."""
        if self._steps_read % chunks.CALLS == chunks.CALLS - 1:
            await anyio.lowlevel.checkpoint()  # A solo run makes steps faster than anyone reads them.
        while self._steps_read == len(self._steps):
            if self._ended.is_set():
                self._raise_error()
                raise StopAsyncIteration
            await self._changed.wait()
        self._steps_read += 1
        return self._steps[self._steps_read - 1]

    async def result(self) -> Result:
        """Waits for the job to end."""
        await self._ended.wait()
        self._raise_error()
        if self._result is None:
            raise AsyncGraphError("the job was cancelled, so it has no result")
        return self._result

    def cancel(self) -> None:
        """Stops the job, unless it has ended. Iteration over the steps then ends, and `result` raises."""
        self._scope.cancel()

    async def _run_job(self, execute: _Execute) -> None:
        try:
            with self._scope:
                self._result = await execute(self._add_steps)
        except Exception as error:
            self._error = error
        finally:
            self._ended.set()
            self._changed.notify()

    def _add_steps(self, steps: Sequence[Step]) -> None:
        self._steps.extend(steps)
        self._changed.notify()

    def _raise_error(self) -> None:
        if self._error is not None:
            self._error_is_seen = True
            raise self._error


@asynccontextmanager
async def running(execute: _Execute) -> AsyncIterator[Run]:
    run = Run()
    async with task_group() as group:
        group.start_soon(run._run_job, execute, name="asyncgraph job")
        yield run
        run.cancel()
    if not run._error_is_seen:
        run._raise_error()

"""Runs a hook on vertices as ordinary Python, in chunks short enough not to stall the event loop."""

import functools
import inspect
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

import anyio
import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import work
from asyncgraph.concurrency.chunks import ChunkSizer
from asyncgraph.concurrency.threads import task_group
from asyncgraph.concurrency.work import PYTHON, Work, with_pauses
from asyncgraph.model.vertex import set_state, view
from asyncgraph.python import hubs
from asyncgraph.python.context import HookLog, HubContext, SetupContext, SetupHubContext, VertexContext
from asyncgraph.python.vertex_state import PartitionVertex, VertexEdits, vertex_states
from asyncgraph.state.known_ids import NO_KNOWN_IDS
from asyncgraph.state.scope import USER_EXCEPTIONS, is_cancellation
from asyncgraph.state.worker_state import ChunkResult, WorkerState

_Call: TypeAlias = tuple[PartitionVertex, list[Any] | None]
"""A vertex, and its messages if the hook takes any."""

_MAX_MESSAGES = 1 << 15


class PythonRunner:
    def __init__(self, state: WorkerState, limiter: anyio.Semaphore) -> None:
        """Each `async def` hook acquires `limiter` while it runs."""
        self._state = state
        self._limiter = limiter
        self._is_async = functools.cache(state.plan.program.is_async)
        self._sizer = ChunkSizer(work.SLICE_SECONDS, first=64)

    def advance(self, slots: Array) -> Work[ChunkResult]:
        state = self._state
        if state.hook == "compute" and state.known_ids is NO_KNOWN_IDS:
            yield 0 if state.touched else state.partition.id_map.loaded
            state.known_ids = state.plan.known_ids
        yield PYTHON
        log, edits, hub = HookLog(), VertexEdits(state, state.hook), None
        is_async = self._is_async(state.hook)
        # An async chunk waits for its slowest vertex, so it is made long enough to amortize that wait.
        size = 32 * state.plan.options.concurrency if is_async else self._sizer.size
        chunk = self._before_hub(slots[:size])
        if not len(chunk):
            hub = (HubContext if state.hook == "compute" else SetupHubContext)(state, log)
            yield functools.partial(with_pauses, self._run_hub, slots[:1], hub, edits)
        elif is_async:
            yield functools.partial(self._run_concurrently, chunk, log, edits)
        else:
            self._run_sequentially(chunk, log, edits)
        yield from edits.store()
        if edits.finals:
            state.finals.mark(finals := np.sort(edits.finals))
            state.waiting.take(finals)
        state.usage.python_calls += len(edits)
        (frontier := np.array(edits.frontier, np.int64)).sort()  # Async hooks end in any order.
        return ChunkResult(len(edits), frontier, (yield from hub._flush_logs()) if hub else log.flush(state))

    def _before_hub(self, slots: Array) -> Array:
        """Returns the slots before the first hub, stopping early if their messages exceed `_MAX_MESSAGES`."""
        state, inbox = self._state, self._state.inbox
        if max(state.scope.num_edges, len(inbox.messages)) < hubs.HUB:
            return slots
        is_hub = state.partition.out.degrees(slots) >= hubs.HUB
        if into := state.partition.into:
            is_hub |= into.degrees(slots) >= hubs.HUB
        if len(inbox.messages) > len(inbox.targets):
            starts, stops = inbox.spans(slots)
            is_hub |= (stops - starts >= hubs.HUB) | (stops - starts[0] > _MAX_MESSAGES)
        return slots[:first] if is_hub[first := is_hub.argmax()] else slots

    async def _run_hub(self, slots: Array, ctx: HubContext, edits: VertexEdits) -> None:
        state, program, inbox = self._state, self._state.plan.program, self._state.inbox
        [current], [start], [stop] = vertex_states(state, slots), *inbox.spans(slots)
        ctx._current, hook = current, getattr(program.vertex, state.hook)
        unpacking = hubs.unpacked(inbox.messages[start:stop]) if state.hook == "compute" else nullcontext(())
        with unpacking as arguments, self._user_errors(current):
            if program.is_async(state.hook):
                async with self._limiter:
                    await hook(view(program.vertex, current), ctx, *arguments)
            else:
                _require_finished(hook(view(program.vertex, current), ctx, *arguments))
            edits.add(current)

    def _run_sequentially(self, slots: Array, log: HookLog, edits: VertexEdits) -> None:
        state, started = self._state, time.perf_counter()
        program, deadline = state.plan.program.vertex, started + 2 * work.SLICE_SECONDS
        hook, ctx = getattr(program, state.hook), self._context(log)
        new, add, clock = object.__new__, edits.add, time.perf_counter
        for current, messages in self._calls(slots):
            ctx._current = current
            set_state(vertex := new(program), current)  # Inlines `view`, whose call would add 10%.
            try:
                returned = hook(vertex, ctx) if messages is None else hook(vertex, ctx, messages)
                if returned is not None:
                    _require_finished(returned)
                add(current)
            except USER_EXCEPTIONS as error:
                raise state.user_error(error, state.hook, current.slot) from error
            if clock() > deadline:
                break
        self._sizer.took(len(edits), clock() - started)

    async def _run_concurrently(self, slots: Array, log: HookLog, edits: VertexEdits) -> None:
        """Each vertex gets its own log, so the order in which hooks finish does not affect the result."""
        state, program = self._state, self._state.plan.program.vertex
        calls = [(*call, HookLog()) for call in self._calls(slots)]
        waiting = iter(calls)

        async def run_calls() -> None:
            for current, messages, own_log in waiting:
                ctx, arguments = self._context(own_log), () if messages is None else (messages,)
                ctx._current = current
                with self._user_errors(current):
                    async with self._limiter:
                        await getattr(program, state.hook)(view(program, current), ctx, *arguments)
                    edits.add(current)

        async with task_group() as group:
            for _ in range(min(len(calls), state.plan.options.concurrency)):
                group.start_soon(run_calls)
        for _, _, own_log in calls:
            log.extend(own_log)

    @contextmanager
    def _user_errors(self, current: PartitionVertex) -> Iterator[None]:
        try:
            yield
        except USER_EXCEPTIONS as error:
            if is_cancellation(error):
                raise
            raise self._state.user_error(error, self._state.hook, current.slot) from error

    def _calls(self, slots: Array) -> Iterator[_Call]:
        state = self._state
        messages = state.inbox.of(slots) if state.hook == "compute" else [None] * len(slots)
        return zip(vertex_states(state, slots), messages, strict=True)

    def _context(self, log: HookLog) -> VertexContext:
        return (VertexContext if self._state.hook == "compute" else SetupContext)(self._state, log)


def _require_finished(returned: object) -> None:
    if inspect.iscoroutine(returned):
        returned.close()
    if inspect.isawaitable(returned):
        raise TypeError("the hook returned an awaitable. Make it `async def`, and await that")
    if inspect.isgenerator(returned) or inspect.isasyncgen(returned):
        raise TypeError("the hook is a generator, so none of it ran. Use ctx.send or ctx.write, not `yield`")

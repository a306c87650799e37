"""Runs a hook on vertices as ordinary Python, in slices that leave the loop its turns."""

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
from asyncgraph.python.context import HookLog, HubContext, QuietContext, QuietHubContext, VertexContext
from asyncgraph.python.hubs import unpacked
from asyncgraph.python.vertex_state import PartitionVertex, VertexEdits, vertex_states
from asyncgraph.state.known_ids import NO_KNOWN_IDS
from asyncgraph.state.scope import FAULTS, is_cancellation
from asyncgraph.state.worker_state import ChunkResult, WorkerState

_Call: TypeAlias = tuple[PartitionVertex, list[Any] | None]
"""A vertex, and its messages if the hook takes any."""

_MOST_MESSAGES = 1 << 15


class PythonRunner:
    def __init__(self, state: WorkerState, limiter: anyio.Semaphore) -> None:
        """Each `async def` hook holds one of the `limiter` while it runs."""
        self._state = state
        self._limiter = limiter
        self._is_async = functools.cache(state.plan.program.is_async)
        self._sizer = ChunkSizer(work.SLICE_SECONDS, first=64)

    def advance(self, slots: Array) -> Work[ChunkResult]:
        state = self._state
        if state.hook == "compute" and state.known_ids is NO_KNOWN_IDS:
            yield state.partition.id_map.loaded
            state.known_ids = state.plan.known_ids
        yield PYTHON
        log, changes, hub = HookLog(), VertexEdits(state, state.hook), None
        is_async = self._is_async(state.hook)
        # An async chunk ends with its slowest vertex, so it is long enough for that to matter little.
        chunk = self._before_hub(
            slots[: 32 * state.plan.options.concurrency if is_async else self._sizer.size]
        )
        if not len(chunk):
            hub = (HubContext if state.hook == "compute" else QuietHubContext)(state, log)
            yield functools.partial(with_pauses, self._run_hub, slots[:1], hub, changes)
        elif is_async:
            yield functools.partial(self._run_overlapped, chunk, log, changes)
        else:
            self._run_in_turn(chunk, log, changes)
        yield from changes.store()
        state.usage.python_calls += len(changes)
        (frontier := np.array(changes.frontier, np.int64)).sort()  # Async hooks end in any order.
        return ChunkResult(len(changes), frontier, (yield from hub._settle()) if hub else log.settle(state))

    def _before_hub(self, slots: Array) -> Array:
        """Also before there are more messages than can be unpacked in a moment."""
        state, inbox = self._state, self._state.inbox
        if max(state.scope.num_edges, len(inbox.messages)) < hubs.HUB:
            return slots
        is_hub = state.partition.out.degrees(slots) >= hubs.HUB
        if into := state.partition.into:
            is_hub |= into.degrees(slots) >= hubs.HUB
        if len(inbox.messages) > len(inbox.targets):
            starts, stops = inbox.spans(slots)
            is_hub |= (stops - starts >= hubs.HUB) | (stops - starts[0] > _MOST_MESSAGES)
        return slots[:first] if is_hub[first := is_hub.argmax()] else slots

    async def _run_hub(self, slots: Array, ctx: HubContext, changes: VertexEdits) -> None:
        state, program, inbox = self._state, self._state.plan.program, self._state.inbox
        [current], [start], [stop] = vertex_states(state, slots), *inbox.spans(slots)
        ctx._current, hook = current, getattr(program.vertex, state.hook)
        unpacking = unpacked(inbox.messages[start:stop]) if state.hook == "compute" else nullcontext(())
        with unpacking as arguments, self._user_errors(current):
            if program.is_async(state.hook):
                async with self._limiter:
                    await hook(view(program.vertex, current), ctx, *arguments)
            else:
                _require_finished(hook(view(program.vertex, current), ctx, *arguments))
            changes.add(current)

    def _run_in_turn(self, slots: Array, log: HookLog, changes: VertexEdits) -> None:
        state, started = self._state, time.perf_counter()
        program, deadline = state.plan.program.vertex, started + 2 * work.SLICE_SECONDS
        hook, ctx = getattr(program, state.hook), self._context(log)
        new, add, clock = object.__new__, changes.add, time.perf_counter
        for current, messages in self._calls(slots):
            ctx._current = current
            set_state(
                vertex := new(program), current
            )  # This is `view`, which would cost a tenth of the time.
            try:
                if (
                    returned := hook(vertex, ctx) if messages is None else hook(vertex, ctx, messages)
                ) is not None:
                    _require_finished(returned)
                add(current)
            except FAULTS as error:
                raise state.user_error(error, state.hook, current.slot) from error
            if clock() > deadline:
                break
        self._sizer.took(len(changes), clock() - started)

    async def _run_overlapped(self, slots: Array, log: HookLog, changes: VertexEdits) -> None:
        """Each vertex has a log of its own, so the order in which they finish leaves no trace."""
        state, program = self._state, self._state.plan.program.vertex
        calls = [(*call, HookLog()) for call in self._calls(slots)]
        waiting = iter(calls)

        async def take_turns() -> None:
            for current, messages, own_log in waiting:
                ctx, arguments = self._context(own_log), () if messages is None else (messages,)
                ctx._current = current
                with self._user_errors(current):
                    async with self._limiter:
                        await getattr(program, state.hook)(view(program, current), ctx, *arguments)
                    changes.add(current)

        async with task_group() as group:
            for _ in range(min(len(calls), state.plan.options.concurrency)):
                group.start_soon(take_turns)
        for _, _, own_log in calls:
            log.extend(own_log)

    @contextmanager
    def _user_errors(self, current: PartitionVertex) -> Iterator[None]:
        try:
            yield
        except FAULTS as error:
            if is_cancellation(error):
                raise
            raise self._state.user_error(error, self._state.hook, current.slot) from error

    def _calls(self, slots: Array) -> Iterator[_Call]:
        state = self._state
        messages = state.inbox.of(slots) if state.hook == "compute" else [None] * len(slots)
        return zip(vertex_states(state, slots), messages, strict=True)

    def _context(self, log: HookLog) -> VertexContext:
        return (VertexContext if self._state.hook == "compute" else QuietContext)(self._state, log)


def _require_finished(returned: object) -> None:
    if inspect.iscoroutine(returned):
        returned.close()
    if inspect.isawaitable(returned):
        raise TypeError("the hook returned an awaitable. Make it `async def`, and await that")
    if inspect.isgenerator(returned) or inspect.isasyncgen(returned):
        raise TypeError("the hook is a generator, so none of it ran. Use ctx.send or ctx.write, not `yield`")

"""Runs a hook on vertices as ordinary Python, in slices that leave the loop its turns."""

import functools
import inspect
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, TypeAlias

import anyio
import numpy as np

from asyncgraph.compute import work
from asyncgraph.compute.known_ids import NO_KNOWN_IDS
from asyncgraph.compute.python import hubs
from asyncgraph.compute.python.context import HubContext, Log, QuietContext, QuietHubContext, VertexContext
from asyncgraph.compute.python.hubs import unpacked
from asyncgraph.compute.python.state import Changes, State, states_of
from asyncgraph.compute.scope import FAULTS, is_cancellation
from asyncgraph.compute.work import PYTHON, Stride, Work, with_pauses
from asyncgraph.compute.workspace import Piece, Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.threads import task_group
from asyncgraph.model.vertex import set_state, view

_Call: TypeAlias = tuple[State, list[Any] | None]
"""A vertex, and its messages if the hook takes any."""

_MOST_MESSAGES = 1 << 15


class PythonRunner:
    def __init__(self, workspace: Workspace, seats: anyio.Semaphore) -> None:
        """Each `async def` hook holds one of the `seats` while it runs."""
        self._workspace = workspace
        self._seats = seats
        self._is_async = functools.cache(workspace.plan.program.is_async)
        self._stride = Stride(work.SLICE_SECONDS, first=64)

    def advance(self, slots: Array) -> Work[Piece]:
        workspace = self._workspace
        if workspace.hook == "compute" and workspace.known_ids is NO_KNOWN_IDS:
            yield workspace.partition.directory.loaded
            workspace.known_ids = workspace.plan.known_ids
        yield PYTHON
        log, changes, hub = Log(), Changes(workspace, workspace.hook), None
        is_async = self._is_async(workspace.hook)
        # An async piece ends with its slowest vertex, so it is long enough for that to matter little.
        piece = self._before_hub(
            slots[: 32 * workspace.plan.options.concurrency if is_async else self._stride.size]
        )
        if not len(piece):
            hub = (HubContext if workspace.hook == "compute" else QuietHubContext)(workspace, log)
            yield functools.partial(with_pauses, self._run_hub, slots[:1], hub, changes)
        elif is_async:
            yield functools.partial(self._run_overlapped, piece, log, changes)
        else:
            self._run_in_turn(piece, log, changes)
        yield from changes.store()
        workspace.usage.python_calls += len(changes)
        (awake := np.array(changes.awake, np.int64)).sort()  # Async hooks end in any order.
        return Piece(len(changes), awake, (yield from hub._settle()) if hub else log.settle(workspace))

    def _before_hub(self, slots: Array) -> Array:
        """Also before there are more messages than can be unpacked in a moment."""
        workspace, mail = self._workspace, self._workspace.mail
        if max(workspace.scope.num_edges, len(mail.messages)) < hubs.HUB:
            return slots
        is_hub = workspace.partition.out.degrees(slots) >= hubs.HUB
        if into := workspace.partition.into:
            is_hub |= into.degrees(slots) >= hubs.HUB
        if len(mail.messages) > len(mail.targets):
            starts, stops = mail.spans(slots)
            is_hub |= (stops - starts >= hubs.HUB) | (stops - starts[0] > _MOST_MESSAGES)
        return slots[:first] if is_hub[first := is_hub.argmax()] else slots

    async def _run_hub(self, slots: Array, ctx: HubContext, changes: Changes) -> None:
        workspace, program, mail = self._workspace, self._workspace.plan.program, self._workspace.mail
        [state], [start], [stop] = states_of(workspace, slots), *mail.spans(slots)
        ctx._state, hook = state, getattr(program.vertex, workspace.hook)
        unpacking = unpacked(mail.messages[start:stop]) if workspace.hook == "compute" else nullcontext(())
        with unpacking as arguments, self._blaming(state):
            if program.is_async(workspace.hook):
                async with self._seats:
                    await hook(view(program.vertex, state), ctx, *arguments)
            else:
                _require_finished(hook(view(program.vertex, state), ctx, *arguments))
            changes.add(state)

    def _run_in_turn(self, slots: Array, log: Log, changes: Changes) -> None:
        workspace, started = self._workspace, time.perf_counter()
        program, deadline = workspace.plan.program.vertex, started + 2 * work.SLICE_SECONDS
        hook, ctx = getattr(program, workspace.hook), self._context(log)
        new, add, clock = object.__new__, changes.add, time.perf_counter
        for state, messages in self._calls(slots):
            ctx._state = state
            set_state(vertex := new(program), state)  # This is `view`, which would cost a tenth of the time.
            try:
                if (
                    returned := hook(vertex, ctx) if messages is None else hook(vertex, ctx, messages)
                ) is not None:
                    _require_finished(returned)
                add(state)
            except FAULTS as error:
                raise workspace.blame(error, workspace.hook, state.slot) from error
            if clock() > deadline:
                break
        self._stride.took(len(changes), clock() - started)

    async def _run_overlapped(self, slots: Array, log: Log, changes: Changes) -> None:
        """Each vertex has a log of its own, so the order in which they finish leaves no trace."""
        workspace, program = self._workspace, self._workspace.plan.program.vertex
        calls = [(*call, Log()) for call in self._calls(slots)]
        waiting = iter(calls)

        async def take_turns() -> None:
            for state, messages, own_log in waiting:
                ctx, arguments = self._context(own_log), () if messages is None else (messages,)
                ctx._state = state
                with self._blaming(state):
                    async with self._seats:
                        await getattr(program, workspace.hook)(view(program, state), ctx, *arguments)
                    changes.add(state)

        async with task_group() as group:
            for _ in range(min(len(calls), workspace.plan.options.concurrency)):
                group.start_soon(take_turns)
        for _, _, own_log in calls:
            log.extend(own_log)

    @contextmanager
    def _blaming(self, state: State) -> Iterator[None]:
        try:
            yield
        except FAULTS as error:
            if is_cancellation(error):
                raise
            raise self._workspace.blame(error, self._workspace.hook, state.slot) from error

    def _calls(self, slots: Array) -> Iterator[_Call]:
        workspace = self._workspace
        messages = workspace.mail.of(slots) if workspace.hook == "compute" else [None] * len(slots)
        return zip(states_of(workspace, slots), messages, strict=True)

    def _context(self, log: Log) -> VertexContext:
        return (VertexContext if self._workspace.hook == "compute" else QuietContext)(self._workspace, log)


def _require_finished(returned: object) -> None:
    if inspect.iscoroutine(returned):
        returned.close()
    if inspect.isawaitable(returned):
        raise TypeError("the hook returned an awaitable. Make it `async def`, and await that")
    if inspect.isgenerator(returned) or inspect.isasyncgen(returned):
        raise TypeError("the hook is a generator, so none of it ran. Use ctx.send or ctx.write, not `yield`")

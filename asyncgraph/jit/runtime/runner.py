"""Runs a pass in compiled code, a short chunk at a time."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.picked import Picked
from asyncgraph.concurrency.chunks import ChunkSizer
from asyncgraph.concurrency.work import HEAVY, Work, elements_in
from asyncgraph.jit.contract import BUDGET, POSITION, SERIAL, STOP, UNLIMITED
from asyncgraph.jit.runtime.bindings import Link
from asyncgraph.jit.runtime.output import HookOutput
from asyncgraph.state.worker_state import ChunkResult, Runner, WorkerState

FallBack: TypeAlias = Callable[[str, Exception, Any], None]
"""Takes the hook, the reason, and the id of the vertex."""

_CHUNK_SECONDS = 0.008
_LIGHT_EDGES = 2 * HEAVY
"""How many edges and messages a chunk may touch when it runs on the event loop."""


class CompiledRunner:
    """Reused from pass to pass, to keep its buffers and its estimate of the hook's speed."""

    def __init__(
        self,
        state: WorkerState,
        link: Link,
        output: HookOutput,
        python: Runner,
        fall_back: FallBack,
    ) -> None:
        self.link = link
        self._state = state
        self._output = output
        self._python = python
        self._fall_back = fall_back
        self._sizer = ChunkSizer(_CHUNK_SECONDS, first=1024)
        self._elements_a_vertex: float = HEAVY  # Run on a thread until the cost is measured.

    def start_pass(self) -> None:
        self._trap: Exception | None = None
        self._has_fallen_back = self._has_met_a_hub = False
        inbox, bind = self._state.inbox, self.link.args.bind
        bind(("inbox_slots",), inbox.targets)
        bind(("inbox_offsets",), inbox.offsets)
        if ("inbox_picks",) in self.link.args.numbers:
            picked = Picked.view_of(inbox.messages)
            bind(("inbox",), picked.source)
            bind(("inbox_picks",), picked.picks)
        else:
            bind(("inbox",), inbox.messages)
        bind(("section",), np.array([0, len(inbox.targets)]))
        self.link.args.header[SERIAL] = 0

    def advance(self, slots: Array) -> Work[ChunkResult]:
        return self._after_trap(slots, self._trap) if self._trap else self._run(slots)

    def _after_trap(self, slots: Array, trap: Exception) -> Work[ChunkResult]:
        if self._has_fallen_back:
            return (yield from self._python.advance(slots))
        chunk = yield from self._python.advance(slots[:1])  # This raises, if the fault is the program's.
        self._fall_back(self._state.hook, trap, self._state.partition.id_in(slots[0]))
        self._has_fallen_back = True
        return chunk

    def _run(self, slots: Array) -> Work[ChunkResult]:
        kernel, args, *_ = self.link
        chunk = slots[: self._sizer.size]
        size = HEAVY if self._has_met_a_hub else int(len(chunk) * self._elements_a_vertex)
        yield size

        frontier = np.empty(len(chunk), np.int64)
        args.bind(("slots",), chunk)
        args.bind(("frontier",), frontier[:0])
        header = args.header
        header[POSITION], header[STOP], header[BUDGET] = (
            0,
            len(chunk),
            _LIGHT_EDGES if size < HEAVY else UNLIMITED,
        )
        started = time.perf_counter()
        self._trap = kernel.run(args)
        seconds, ran = time.perf_counter() - started, header[POSITION]
        self._has_met_a_hub |= ran < len(chunk)
        if ran:
            self._sizer.took(ran, seconds)
            self._elements_a_vertex = max(elements_in(seconds) / max(ran, 8), 0.5)

        self._output.update_state(args)
        trapped = slots.item(ran) if self._trap else None
        sends = yield from self._output.collect(args, trapped, is_last=bool(self._trap) or ran == len(slots))
        return ChunkResult(ran, frontier[: args["frontier",].size], sends)

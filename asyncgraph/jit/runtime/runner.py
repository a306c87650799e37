"""Runs a pass in compiled code, a short chunk at a time."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, Layout, Record
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency.chunks import ChunkSizer
from asyncgraph.concurrency.work import HEAVY, Work, elements_in
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.contract import BUDGET, MARK, POSITION, Key, edited_edge_layout, log_layout, send_layout
from asyncgraph.jit.runtime import logs
from asyncgraph.jit.runtime.aggregation import Aggregation
from asyncgraph.jit.runtime.bindings import Link
from asyncgraph.state.messages import NO_SENDS, NeighborSends, Sends, UnloadedSends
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
        aggregations: dict[str, Aggregation],
        python: Runner,
        fall_back: FallBack,
    ) -> None:
        self.link = link
        self._state = state
        self._aggregations = aggregations
        self._python = python
        self._fall_back = fall_back
        self._sizer = ChunkSizer(_CHUNK_SECONDS, first=1024)
        self._elements_a_vertex: float = HEAVY  # Run on a thread until the cost is measured.
        buffers = {name: layout for name in link.args.numbers if (layout := self._buffer_layout(name))}
        for name, layout in buffers.items():
            link.args.bind(name, Buffer(layout, state.plan.codebook))
        self._logs = [name for name in buffers if name[0] in ("log", "edits")]
        self._unresolved = [name for name in buffers if name[0] == "unresolved"]
        self._neighbor_directions = [Direction(name[1]) for name in buffers if name[0] == "neighbor_sends"]

    def start_pass(self) -> None:
        self._trap: Exception | None = None
        self._has_fallen_back = self._has_met_a_hub = False
        inbox, bind = self._state.inbox, self.link.args.bind
        bind(("inbox_slots",), inbox.targets)
        bind(("inbox_offsets",), inbox.offsets)
        bind(("inbox",), inbox.messages)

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
        args.own[POSITION], args.own[BUDGET] = 0, _LIGHT_EDGES if size < HEAVY else 1 << 62
        started = time.perf_counter()
        self._trap = kernel.run(args)
        seconds, ran = time.perf_counter() - started, args.own[POSITION]
        self._has_met_a_hub |= ran < len(chunk)
        if ran:
            self._sizer.took(ran, seconds)
            self._elements_a_vertex = max(elements_in(seconds) / max(ran, 8), 0.5)

        if (values := self._state.values.declared).layout.spans:
            args.buffer(("values",)).compact()
            args.bind(("values",), values)
        trapped = slots.item(ran) if self._trap else None
        sends = self._sends(trapped)
        if self._neighbor_directions and (self._trap or ran == len(slots)):
            sends = sends._replace(
                unordered=[
                    self._neighbor_sends(direction, trapped) for direction in self._neighbor_directions
                ]
            )
        if filled := {name: self._rows_before(name, trapped) for name in self._logs if args.size(name)}:
            logged = {name: column for name, column in filled.items() if len(column)}
            yield from logs.apply(self._state, self._aggregations, logged)
        return ChunkResult(ran, frontier[: args.size(("frontier",))], sends)

    def _buffer_layout(self, name: Key) -> Layout | None:
        plan = self._state.plan
        match name:
            case ["sends"]:
                return send_layout(plan.message_layout)
            case ["neighbor_sends", _]:
                return plan.message_layout
            case ["neighbor_slots", _]:
                return INT
            case ["unresolved", _, _]:
                return Record((INT, plan.id_layout, INT))
            case ["edits", layout] if "edits" in self.link.kernel.uses:
                return edited_edge_layout(layout)
            case ["log", _, _, layout]:
                return log_layout(layout)
        return None

    def _rows_before(self, name: Key, limit: int | None) -> Column:
        """Drains a buffer, without the rows that the trapped vertex wrote: those from `limit` on."""
        column = self.link.args.drain(name)
        return column if limit is None else column[: column.rows[:, 0].searchsorted(limit)]

    def _sends(self, trapped: int | None) -> Sends:
        kernel, args, *_ = self.link
        sent = args.size(("sends",)) if trapped is None else args.own[MARK]
        if not sent and trapped is None:
            return NO_SENDS
        column = args.drain(("sends",))
        targets = column.rows[:sent, 0]
        messages = Column(self._state.plan.message_layout, column.rows[:sent, 1:], column.heap)
        for name in self._unresolved:
            if args.size(name):
                self._address_unresolved(name, targets)
        if not self._state.plan.program.combines_before_sending or "neighbor_sends" in kernel.uses:
            targets, messages = targets.copy(), messages.copy()  # They will outlast the buffer.
        to_neighbors = int(np.count_nonzero(targets < 0)) if "neighbor_sends" in kernel.uses else 0
        return Sends(targets, messages, to_neighbors)

    def _address_unresolved(self, name: Key, targets: Array) -> None:
        """Assigns indices to the unresolved targets of one `send` call, and records their senders."""
        state, (positions, ids, slots) = self._state, self._rows_before(name, len(targets)).fields()
        at = positions.numbers()
        if len(new := np.flatnonzero(targets[at] == ABSENT)):
            targets[at[new]] = state.partition.id_map.intern(ids[new].tolist())
        if state.plan.program.on_missing == "error":
            state.unloaded_sends.append(UnloadedSends(name[1], name[2], slots.numbers().copy(), targets[at]))

    def _neighbor_sends(self, direction: Direction, trapped: int | None) -> NeighborSends:
        slots = self._rows_before(("neighbor_slots", direction), trapped).rows[:, 0]
        messages = self.link.args.drain(("neighbor_sends", direction))
        return NeighborSends(direction, slots, messages[: len(slots)])

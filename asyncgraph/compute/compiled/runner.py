"""Runs a pass in compiled code, a short piece at a time."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asyncgraph.compute.codegen.contract import (
    BUDGET,
    MARK,
    POSITION,
    Key,
    entry_layout,
    log_layout,
    send_layout,
)
from asyncgraph.compute.compiled import logs
from asyncgraph.compute.compiled.aggregation import Aggregation
from asyncgraph.compute.compiled.surroundings import Link
from asyncgraph.compute.work import HEAVY, Stride, Work, elements_in
from asyncgraph.compute.workspace import (
    NO_SENDS,
    Direction,
    Fans,
    Piece,
    Runner,
    Sends,
    UnloadedSends,
    Workspace,
)
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Buffer, Column
from asyncgraph.graph.ids import ABSENT
from asyncgraph.graph.layout import INT, Layout, Record

FallBack: TypeAlias = Callable[[str, Exception, Any], None]
"""Takes the hook, the reason, and the id of the vertex."""

_PIECE_SECONDS = 0.008
_LIGHT_EDGES = 2 * HEAVY
"""How many edges and messages a piece may meet if it has not asked for a thread."""


class CompiledRunner:
    """It lasts from pass to pass, with its buffers and what it has learnt of the hook's speed."""

    def __init__(
        self,
        workspace: Workspace,
        link: Link,
        aggregations: dict[str, Aggregation],
        python: Runner,
        fall_back: FallBack,
    ) -> None:
        self.link = link
        self._workspace = workspace
        self._aggregations = aggregations
        self._python = python
        self._fall_back = fall_back
        self._stride = Stride(_PIECE_SECONDS, first=1024)
        self._elements_a_vertex: float = HEAVY  # Until it is known, never on the loop.
        buffers = {name: layout for name in link.ports.numbers if (layout := self._buffer_layout(name))}
        for name, layout in buffers.items():
            link.ports.bind(name, Buffer(layout, workspace.plan.codebook))
        self._logs = [name for name in buffers if name[0] in ("log", "edits")]
        self._strangers = [name for name in buffers if name[0] == "strangers"]
        self._fan_directions = [Direction(name[1]) for name in buffers if name[0] == "fans"]

    def start_pass(self) -> None:
        self._trap: Exception | None = None
        self._has_fallen_back = self._has_met_a_hub = False
        mail, bind = self._workspace.mail, self.link.ports.bind
        bind(("mail_slots",), mail.targets)
        bind(("mail_offsets",), mail.offsets)
        bind(("mail",), mail.messages)

    def advance(self, slots: Array) -> Work[Piece]:
        return self._after_trap(slots, self._trap) if self._trap else self._run(slots)

    def _after_trap(self, slots: Array, trap: Exception) -> Work[Piece]:
        if self._has_fallen_back:
            return (yield from self._python.advance(slots))
        piece = yield from self._python.advance(slots[:1])  # This raises, if the fault is the program's.
        self._fall_back(self._workspace.hook, trap, self._workspace.partition.id_in(slots[0]))
        self._has_fallen_back = True
        return piece

    def _run(self, slots: Array) -> Work[Piece]:
        kernel, ports, *_ = self.link
        piece = slots[: self._stride.size]
        size = HEAVY if self._has_met_a_hub else int(len(piece) * self._elements_a_vertex)
        yield size

        awake = np.empty(len(piece), np.int64)
        ports.bind(("slots",), piece)
        ports.bind(("awake",), awake[:0])
        ports.own[POSITION], ports.own[BUDGET] = 0, _LIGHT_EDGES if size < HEAVY else 1 << 62
        started = time.perf_counter()
        self._trap = kernel.run(ports)
        seconds, ran = time.perf_counter() - started, ports.own[POSITION]
        self._has_met_a_hub |= ran < len(piece)
        if ran:
            self._stride.took(ran, seconds)
            self._elements_a_vertex = max(elements_in(seconds) / max(ran, 8), 0.5)

        if (values := self._workspace.values.declared).layout.spans:
            ports.buffer(("values",)).tidy()
            ports.bind(("values",), values)
        trapped = slots.item(ran) if self._trap else None
        sends = self._sends(trapped)
        if self._fan_directions and (self._trap or ran == len(slots)):
            sends = sends._replace(
                apart=[self._fans(direction, trapped) for direction in self._fan_directions]
            )
        if filled := {name: self._rows_before(name, trapped) for name in self._logs if ports.size(name)}:
            logged = {name: column for name, column in filled.items() if len(column)}
            yield from logs.settle(self._workspace, self._aggregations, logged)
        return Piece(ran, awake[: ports.size(("awake",))], sends)

    def _buffer_layout(self, name: Key) -> Layout | None:
        plan = self._workspace.plan
        match name:
            case ["sends"]:
                return send_layout(plan.message_layout)
            case ["fans", _]:
                return plan.message_layout
            case ["fan_slots", _]:
                return INT
            case ["strangers", _, _]:
                return Record((INT, plan.id_layout, INT))
            case ["edits", layout] if "edits" in self.link.kernel.uses:
                return entry_layout(layout)
            case ["log", _, _, layout]:
                return log_layout(layout)
        return None

    def _rows_before(self, name: Key, limit: int | None) -> Column:
        """Drains a buffer, and leaves out the rows whose first word shows that their vertex has trapped."""
        column = self.link.ports.drain(name)
        return column if limit is None else column[: column.rows[:, 0].searchsorted(limit)]

    def _sends(self, trapped: int | None) -> Sends:
        kernel, ports, *_ = self.link
        sent = ports.size(("sends",)) if trapped is None else ports.own[MARK]
        if not sent and trapped is None:
            return NO_SENDS
        column = ports.drain(("sends",))
        targets = column.rows[:sent, 0]
        messages = Column(self._workspace.plan.message_layout, column.rows[:sent, 1:], column.heap)
        for name in self._strangers:
            if ports.size(name):
                self._address_strangers(name, targets)
        if not self._workspace.plan.program.combines_before_sending or "fans" in kernel.uses:
            targets, messages = targets.copy(), messages.copy()  # They will outlast the buffer.
        return Sends(targets, messages, int(np.count_nonzero(targets < 0)) if "fans" in kernel.uses else 0)

    def _address_strangers(self, name: Key, targets: Array) -> None:
        """Gives indices to the targets of one line that were not loaded, and notes their senders."""
        workspace, (positions, ids, slots) = self._workspace, self._rows_before(name, len(targets)).fields()
        at = positions.numbers()
        if len(new := np.flatnonzero(targets[at] == ABSENT)):
            targets[at[new]] = workspace.partition.directory.intern(ids[new].tolist())
        if workspace.plan.program.on_missing == "error":
            workspace.unloaded_sends.append(
                UnloadedSends(name[1], name[2], slots.numbers().copy(), targets[at])
            )

    def _fans(self, direction: Direction, trapped: int | None) -> Fans:
        slots = self._rows_before(("fan_slots", direction), trapped).rows[:, 0]
        return Fans(direction, slots, self.link.ports.drain(("fans", direction))[: len(slots)])

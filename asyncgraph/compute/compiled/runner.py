"""Runs a pass in compiled code, a short piece at a time."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from asyncgraph.compute.compiled.aggregation import Aggregation
from asyncgraph.compute.compiled.context import send_layout
from asyncgraph.compute.compiled.edges import entry_layout
from asyncgraph.compute.compiled.frame import log_layout
from asyncgraph.compute.compiled.kernels import Kernel
from asyncgraph.compute.compiled.ports import MARK, POSITION, Ports
from asyncgraph.compute.compiled.unit import Key
from asyncgraph.compute.python.context import Log, VertexContext
from asyncgraph.compute.python.state import State
from asyncgraph.compute.values import OTHER
from asyncgraph.compute.work import HEAVY, PYTHON, Stride, Work
from asyncgraph.compute.workspace import Piece, Runner, Sends, Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Buffer, Column
from asyncgraph.graph.edits import Edits
from asyncgraph.graph.ids import ABSENT
from asyncgraph.graph.layout import INT, Layout, Record

FallBack: TypeAlias = Callable[[str, Exception, Any], None]
"""Takes the hook, the reason, and the id of the vertex."""

_PIECE_SECONDS = 0.004
_SECONDS_PER_ELEMENT = 2e-8
_PYTHON_PIECE = 256
_USUAL_ROWS_A_VERTEX = 256


class Pace:
    """What a worker has learnt about the speed of a hook, from pass to pass."""

    def __init__(self) -> None:
        self.stride = Stride(_PIECE_SECONDS, first=1024)
        self.seconds_per_vertex = HEAVY * _SECONDS_PER_ELEMENT  # Until it is known, never on the loop.
        self.room: dict[Key, int] = {}
        """The most rows that each buffer has needed."""


class CompiledRunner:
    def __init__(
        self,
        workspace: Workspace,
        kernel: Kernel,
        ports: Ports,
        pace: Pace,
        aggregations: dict[str, Aggregation],
        python: Runner,
        fall_back: FallBack,
    ) -> None:
        self._workspace = workspace
        self._kernel = kernel
        self._ports = ports
        self._pace = pace
        self._aggregations = aggregations
        self._python = python
        self._fall_back = fall_back
        self._trap: Exception | None = None
        self._has_fallen_back = False
        self._buffers = {name: layout for name in ports.numbers if (layout := self._buffer_layout(name))}

    def advance(self, slots: Array) -> Work[Piece]:
        workspace = self._workspace
        if self._trap is None:
            return (yield from self._run(slots[: self._pace.stride.size]))
        if self._has_fallen_back:
            return (yield from self._python.advance(slots))
        piece = yield from self._python.advance(slots[:1])  # This raises, if the fault is the program's.
        self._fall_back(workspace.hook, self._trap, workspace.partition.id_in(slots[0]))
        self._has_fallen_back = True
        return piece

    def _run(self, slots: Array) -> Work[Piece]:
        workspace, ports, pace, mail = self._workspace, self._ports, self._pace, self._workspace.mail
        first_mail, last_mail = mail.targets.searchsorted((slots[0], slots[-1] + 1))
        size = max(8 * len(slots), int(len(slots) * pace.seconds_per_vertex / _SECONDS_PER_ELEMENT))
        if size < HEAVY:  # A few vertices can still have a great many edges.
            for edges in filter(None, (workspace.partition.out, workspace.partition.into)):
                size += int(edges.degrees(slots).sum())
            size += int(mail.offsets[last_mail] - mail.offsets[first_mail])
        yield size

        awake = np.empty(len(slots), np.int64)
        ports.bind(("slots",), slots)
        ports.bind(("awake",), awake[:0])
        ports.bind(("mail_slots",), mail.targets)
        ports.bind(("mail_offsets",), mail.offsets)
        ports.bind(("mail",), mail.messages)
        ports.bind(("first_mail",), np.array([first_mail]))
        for name, layout in self._buffers.items():
            # New ones each time, since what is in them is handed on without a copy.
            buffer = Buffer(layout, workspace.plan.codebook)
            room = min(pace.room.get(name, 0), _USUAL_ROWS_A_VERTEX * len(slots))
            buffer.rows = np.empty((room, layout.width), np.int64)
            ports.bind(name, buffer)
        ports.own[POSITION] = 0
        started = time.perf_counter()
        self._trap = self._kernel.run(ports)
        seconds, ran = time.perf_counter() - started, ports.own.item(POSITION)
        pace.stride.took(ran, seconds)
        pace.seconds_per_vertex = seconds / max(ran, 8)

        ports.buffer(("values",)).tidy()
        ports.bind(("values",), workspace.values.declared)
        filled = self._filled_buffers(slots[ran] if self._trap else None)
        sends = self._sends(filled)
        yield from self._settle(filled)
        return Piece(ran, awake[: ports.size(("awake",))], sends)

    def _buffer_layout(self, name: Key) -> Layout | None:
        match name:
            case ["sends"]:
                return send_layout(self._workspace.plan.message_layout)
            case ["strangers"]:
                return Record((INT, self._workspace.plan.id_layout))
            case ["edits", layout] if "edits" in self._kernel.uses:
                return entry_layout(layout)
            case ["log", _, _, layout]:
                return log_layout(layout)
        return None

    def _filled_buffers(self, trapped_slot: int | None) -> dict[Key, list[Column]]:
        """The fields of each, without what a vertex that trapped has left there."""
        filled, sent = {}, self._ports.own.item(MARK)
        for name in self._buffers:
            if not self._ports.size(name):
                continue
            buffer = self._ports.buffer(name)
            self._pace.room[name] = max(self._pace.room.get(name, 0), len(buffer.rows))
            column = buffer.column()
            if trapped_slot is not None:
                firsts = column.rows[:, 0]
                kept = {"sends": sent, "strangers": firsts.searchsorted(sent)}
                column = column[: kept.get(name[0], firsts.searchsorted(trapped_slot))]
            if len(column):
                filled[name] = column.fields()
        return filled

    def _sends(self, filled: dict[Key, list[Column]]) -> Sends:
        if ("sends",) not in filled:
            return Sends()
        targets, messages = filled["sends",][0].numbers(), filled["sends",][1]
        if ("strangers",) in filled:
            positions, ids = filled["strangers",]
            targets[positions.numbers()] = self._workspace.partition.directory.intern(ids.tolist())
        if "fans" not in self._kernel.uses:
            return Sends(targets, messages)
        targets = np.ascontiguousarray(targets)  # The outbox will pass over them several times.
        return Sends(targets, messages, int(np.count_nonzero(targets < 0)))

    def _settle(self, filled: dict[Key, list[Column]]) -> Work[None]:
        workspace = self._workspace
        logs: defaultdict[Key, list[list[Column]]] = defaultdict(list)
        for name, fields in filled.items():
            if name[0] == "edits":
                workspace.edits.append(self._edits(fields))
            elif name[0] == "log":
                kind, label = name[1:3]
                if kind == "request":
                    fields[2] = Column.of([(label, arguments) for arguments in fields[2].tolist()])
                logs[kind, None if kind == "request" else label].append(fields)
        for (kind, label), sites in logs.items():
            slots, entries = _in_order(sites)
            if kind == "item":
                yield from self._aggregations[label].add(slots, entries)
            elif kind == "row":
                workspace.ledger.write(label, slots, entries)
            elif kind == "count":
                workspace.ledger.counters[label] += sum(entries.tolist())
            elif kind == "value":
                is_last = np.append(slots[1:] != slots[:-1], True) & (workspace.values.kinds[slots] == OTHER)
                workspace.values.adopt(slots[is_last], entries[is_last])
            else:
                yield from self._make_requests(slots, entries)

    def _edits(self, fields: list[Column]) -> Edits:
        slots, indices, keys, fates, _, _, values = fields
        neighbors, plan = indices.numbers(), self._workspace.plan
        if len(strangers := np.flatnonzero(neighbors == ABSENT)):
            ids = Column(plan.id_layout, keys.rows[strangers], keys.heap).tolist()
            neighbors[strangers] = self._workspace.partition.directory.intern(ids)
        return Edits(slots.numbers(), neighbors, fates.numbers(), values)

    def _make_requests(self, slots: Array, calls: Column) -> Work[None]:
        workspace = self._workspace
        for first in range(0, len(slots), _PYTHON_PIECE):
            yield PYTHON
            piece, log = slice(first, first + _PYTHON_PIECE), Log()
            ctx, ids = VertexContext(workspace, log), workspace.partition.ids_in(slots[piece])
            for slot, id, call in zip(slots[piece].tolist(), ids, calls[piece].tolist(), strict=True):
                (verb, *names), arguments = call
                ctx._state, unnamed = State(workspace, slot, id, None, 0), len(arguments) - len(names)
                try:
                    getattr(ctx, verb)(
                        *arguments[:unnamed], **dict(zip(names, arguments[unnamed:], strict=True))
                    )
                except Exception as error:
                    raise workspace.blame(error, workspace.hook, slot) from error
            log.settle(workspace)


def _in_order(sites: list[list[Column]]) -> tuple[Array, Column]:
    """Joins the logs that calls with different types have made."""
    slots, serials, entries = map(Column.concat, zip(*sites, strict=True))
    order = np.argsort(serials.numbers(), kind="stable") if len(sites) > 1 else slice(None)
    return slots[order].numbers(), entries[order]

"""The buffers that one worker's hook kernels write to. All their versions and both drivers share them."""

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, Layout, Record
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.contract import MARK, Key, edited_edge_layout, log_layout, send_layout
from asyncgraph.jit.runtime import logs
from asyncgraph.jit.runtime.aggregation import Aggregation
from asyncgraph.jit.runtime.args import Arg, KernelArgs
from asyncgraph.jit.runtime.bindings import Link
from asyncgraph.jit.runtime.waiting import WaitingArgs
from asyncgraph.state.messages import NO_SENDS, NeighborSends, Sends, UnloadedSends
from asyncgraph.state.worker_state import WorkerState


class HookOutput:
    def __init__(
        self, state: WorkerState, aggregations: dict[str, Aggregation], waiting: WaitingArgs
    ) -> None:
        self.args: dict[Key, Arg] = {}
        self._state = state
        self._aggregations = aggregations
        self._waiting = waiting

    def attach(self, link: Link) -> None:
        """Binds all that the kernel writes to, except for the frontier. Raises `NotCompilable`."""
        state, (kernel, args, *_) = self._state, link
        for name in kernel.args.keys() - self.args.keys():
            if (layout := self._layout_of(name)) and (name[0] != "edits" or "edits" in kernel.uses):
                self.args[name] = Arg(Buffer(layout, state.plan.codebook))
        args.share(self.args)
        if "finals" in kernel.uses:
            state.finals.known.is_used = True
            args.bind(("finals",), state.finals.by_slot)
            args.bind(("known_finals",), state.finals.by_index)
        if ("entries",) in kernel.args:
            args.share(self._waiting.load())

    def update_state(self, args: KernelArgs) -> None:
        """Takes over the sizes that the kernel has changed."""
        if (values := self._state.values.declared).layout.spans:
            args["values",].buffer().compact()
            args.bind(("values",), values)
        if ("entries",) in args.numbers:
            self._waiting.store()

    def collect(self, args: KernelArgs, trapped: int | None, *, is_last: bool) -> Work[Sends]:
        """Applies the logs and returns the messages, without what the vertex in the slot `trapped` has done.

        Messages to all neighbors stay in their buffers until the last chunk.
        """
        sends = self._sends(args, trapped)
        if is_last and (directions := [name[1] for name in self.args if name[0] == "neighbor_sends"]):
            sends = sends._replace(unordered=[self._neighbor_sends(way, trapped) for way in directions])
        filled = [name for name, arg in self.args.items() if name[0] in ("log", "edits") and arg.size]
        if logged := {name: rows for name in filled if len(rows := self._rows_before(name, trapped))}:
            yield from logs.apply(self._state, self._aggregations, logged)
        return sends

    def _layout_of(self, name: Key) -> Layout | None:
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
            case ["edits", layout]:
                return edited_edge_layout(layout)
            case ["log", _, _, layout]:
                return log_layout(layout)
        return None

    def _rows_before(self, name: Key, limit: int | None) -> Column:
        """Drains a buffer, without the rows that the trapped vertex wrote: those from `limit` on."""
        column = self.args[name].drain()
        return column if limit is None else column[: column.rows[:, 0].searchsorted(limit)]

    def _sends(self, args: KernelArgs, trapped: int | None) -> Sends:
        plan, buffer = self._state.plan, self.args["sends",]
        sent = buffer.size if trapped is None else args.header[MARK]
        if not sent and trapped is None:
            return NO_SENDS
        column = buffer.drain()
        targets = column.rows[:sent, 0]
        messages = Column(plan.message_layout, column.rows[:sent, 1:], column.heap)
        for name, arg in self.args.items():
            if name[0] == "unresolved" and arg.size:
                self._address_unresolved(name, targets)
        if plan.program.combiner is not None and not plan.options.trace:
            return Sends(targets, messages)
        sends = Sends(targets, messages, int(np.count_nonzero(targets < 0)), is_view=True)
        return sends.kept() if plan.options.trace else sends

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
        messages = self.args["neighbor_sends", direction].drain()
        return NeighborSends(Direction(direction), slots, messages[: len(slots)])

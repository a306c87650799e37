"""The arrays that a question's kernels write to. They are by slot or by message, not by vertex index."""

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, NOTHING, Layout, Record
from asyncgraph.jit.contract import SIZE, Key
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.table import TableArgs
from asyncgraph.state.program import Plan

FIRST_SLOTS, FIRST_PAIRS = 1 << 12, 1 << 15
_LISTS = "members", "slots", "frontier", "new", "computed", "unused", "unused_frontier"
_FLAGS = "kinds", "finals", "has_computed"


class QuestionMemory:
    """Its args stay the same when the arrays are replaced by larger ones."""

    def __init__(self, plan: Plan, value_layout: Layout) -> None:
        self._plan, self._value_layout = plan, value_layout
        self.combines = plan.program.combiner is not None
        self._layout = layout = plan.message_layout if self.combines else NOTHING
        self.merged, self.outbox = TableArgs(layout, plan.codebook), TableArgs(layout, plan.codebook)
        self.bounds = np.zeros((1, 2), np.int64)
        names = *_LISTS, *_FLAGS, "values", "places", "slot_table", "inbox", "inbox_slots", "inbox_offsets"
        self.args: dict[Key, Arg] = {
            (name,): Arg() for name in (*names, "pair_targets", "pair_picks", "inbox_picks")
        }
        self.args |= {
            ("sections",): Arg(self.bounds),
            ("section",): Arg(self.bounds[0]),
            ("indices",): self.args["members",],
            ("known_finals",): Arg(),
            ("table_size",): Arg(np.zeros(1, np.int64)),
            ("seed_count",): Arg(np.zeros(1, np.int64)),
            ("introduced",): Arg(np.zeros(1, np.int64)),
            ("seeds",): Arg(np.empty(16, np.int64)[:0]),
            ("senders",): Arg(Buffer(Record((INT,) * 2))),
            ("runs",): Arg(Buffer(Record((INT,) * 2))),
        }
        self.own = [{("frontier",): self.args["frontier",]}]
        self.batch: dict[Key, Arg] = {("inbox",): Arg(), ("inbox_slots",): Arg()}
        self.batch["sections",] = Arg(np.zeros((1, 2), np.int64))
        """One worker's combined messages, on their way from `outbox` to `merged`."""
        self.each_row = Arg()
        if not self.combines:
            self.args["inbox",].bind(Buffer(plan.message_layout, plan.codebook))
        self.allocate_slots(FIRST_SLOTS)
        self.allocate_pairs(FIRST_PAIRS)

    def allocate_slots(self, count: int) -> None:
        """Call this only between questions. Pages that no question reaches take no memory."""
        self.slots, room, args, codebook = count, count + 1, self.args, self._plan.codebook
        for name in _LISTS:
            args[name,].bind(np.empty(room, np.int64))
            args[name,].clear()
        for name in _FLAGS:
            args[name,].bind(np.zeros(room, np.uint8))
        args["values",].bind(Buffer(self._value_layout, codebook, room))
        args["places",].bind(np.zeros(room, np.int32))
        args["slot_table",].bind(np.empty(2 * count, np.int64))
        args["inbox_offsets",].bind(NO_INDICES if self.combines else np.zeros(room, np.int64))
        for sections in (args, self.batch) if self.combines else ():
            sections["inbox",].bind(Buffer(self._layout, codebook, room))
        for sections in args, self.batch:
            sections["inbox_slots",].bind(Column(INT, np.zeros((room, 1), np.int64)))
        self.each_row.bind(np.arange(room, dtype=np.int32))
        self.merged.grow(room)
        self.outbox.grow(room)

    def allocate_pairs(self, count: int) -> None:
        self.pairs = count
        for name in "pair_targets", "pair_picks", "inbox_picks":
            self.args[name,].bind(np.empty(count, np.int32))
            self.args[name,].words[SIZE] = 0

    def transient(self) -> list[Arg]:
        """What is emptied after each superstep."""
        return [self.args[name,] for name in ("seeds", "senders", "new", "pair_targets", "unused_frontier")]

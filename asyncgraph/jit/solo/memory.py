"""What the solo driver holds in place of the workers: frontiers, inboxes, and tables to combine in."""

import functools
from collections.abc import Sequence

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, offsets_of, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import NOTHING
from asyncgraph.jit.contract import SIZE, Key
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.table import Sections, TableArgs
from asyncgraph.state.messages import Inbox, one_each
from asyncgraph.state.worker_state import WorkerState


class SoloMemory:
    """The tables are by vertex index. The inboxes are the sections of one array."""

    def __init__(self, states: Sequence[WorkerState], work: int) -> None:
        """A superstep sends at most `work` messages."""
        plan, loaded = states[0].plan, states[0].partition.id_map.loaded
        self.sizes = [state.partition.size for state in states]
        self._plan, self._combines = plan, plan.program.combiner is not None
        layout = plan.message_layout if self._combines else NOTHING
        self.merged, self.outbox = TableArgs(layout, plan.codebook), TableArgs(layout, plan.codebook)
        """Without a combiner, `merged` only lists the targets."""
        self.merged.grow(loaded)
        self.outbox.grow(loaded)
        self.batch = Sections(layout, plan.codebook, np.array([loaded]))
        self.sections = Sections(layout, plan.codebook, np.array(self.sizes))
        self.inbox = (
            self.sections.messages if self._combines else Arg(Buffer(plan.message_layout, plan.codebook))
        )
        self.offsets: Array = NO_INDICES if self._combines else np.zeros(len(self.sections.targets), np.int64)
        self.args = self.sections.args | {("inbox",): self.inbox, ("inbox_offsets",): Arg(self.offsets)}
        starts = offsets_of(np.array(self.sizes) + 1)
        self._frontiers: Array = np.empty(starts[-1], np.int64)
        self._picks = Arg(np.empty(0 if self._combines else work, np.int32))
        if not self._combines:
            self.args |= {
                ("pair_targets",): Arg(np.empty(work, np.int32)[:0]),
                ("pair_picks",): Arg(np.empty(work, np.int32)),
                ("places",): Arg(np.empty(loaded, np.int32)),
                ("inbox_picks",): self._picks,
            }
        self.own: list[dict[Key, Arg]] = [
            {
                ("slots",): Arg(np.empty(size, np.int64)),
                ("frontier",): Arg(self._frontiers[start : start + size + 1]),
                ("section",): Arg(bounds),
            }
            for size, start, bounds in zip(self.sizes, starts[:-1], self.sections.bounds, strict=True)
        ]

    @functools.cached_property
    def _every_slot(self) -> Array:
        return np.concatenate([np.arange(size + 1) for size in self.sizes])

    def reset(self) -> None:
        """Puts every slot in the frontier, and empties the inboxes."""
        self._frontiers[:] = self._every_slot
        for own, size in zip(self.own, self.sizes, strict=True):
            own["frontier",].words[SIZE] = size
        self.sections.bounds[:, 1] = self.sections.bounds[:, 0]
        if not self._combines:
            for arg in self.inbox, self._picks, self.args["pair_targets",]:
                arg.clear()

    def load(self, states: Sequence[WorkerState]) -> None:
        """Copies the frontiers and the inboxes. Raises `NotCompilable`."""
        self.inbox.words[SIZE] *= self._combines
        (messages := self.inbox.buffer()).heap.size = 0
        for state, own, bounds in zip(states, self.own, self.sections.bounds, strict=True):
            own["frontier",].memory[: len(state.frontier)] = state.frontier
            own["frontier",].words[SIZE] = len(state.frontier)
            targets, offsets, column = state.inbox
            bounds[1] = end = (start := bounds[0]) + len(targets)
            if not len(targets):
                continue
            if not column.is_like(self._plan.message_layout, self._plan.codebook):
                raise NotCompilable("there are messages that are not of the declared type")
            self.sections.targets[start:end] = targets
            if not self._combines:
                self.offsets[start : end + 1] = offsets + messages.size
                start, end = messages.size, messages.size + len(column)
                messages.resize(end)
            messages.rows[start:end] = column.moved_to(messages.heap)
        self.inbox.bind(messages)
        if not self._combines:
            self._picks.bind(with_capacity(self._picks.memory, messages.size))
            self._picks.memory[: messages.size] = np.arange(messages.size)
            self._picks.words[SIZE], self.args["pair_targets",].words[SIZE] = messages.size, 0

    def slots(self, worker: int, name: str) -> Array:
        """A copy of a worker's "slots" or "frontier"."""
        arg = self.own[worker][name,]
        slots: Array = arg.memory[: arg.size].copy()
        return slots

    def inbox_of(self, worker: int, skipped: int = 0) -> Inbox:
        """A copy."""
        start, end = self.sections.bounds[worker].tolist()
        if (start := start + skipped) >= end:
            return Inbox()
        targets, messages = self.sections.targets[start:end].copy(), self.inbox.buffer().column()
        if self._combines:
            return one_each(targets, _copy(messages[start:end]))
        offsets = self.offsets[start : end + 1]
        return Inbox(
            targets, offsets - offsets[0], _copy(messages[self._picks.memory[offsets[0] : offsets[-1]]])
        )


def _copy(column: Column) -> Column:
    """Unlike `Column.copy`, it leaves the other workers' spans behind."""
    return Buffer.copy_of(column).column()

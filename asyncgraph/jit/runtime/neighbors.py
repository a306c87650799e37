"""The memory of the kernels in `jit/compiler/loops/neighbors.py`, for one worker and one direction."""

import numpy as np

from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Heap
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.indexes.pull import PullIndex
from asyncgraph.jit.contract import UNLIMITED, Choice, Key, selects
from asyncgraph.jit.runtime.args import Arg, address_of
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.state.worker_state import WorkerState

PULL_FROM = 1 / 2
"""A worker pulls if messages go along more than this fraction of its edges."""
SHORT_PULL_FROM = 1 / 8
"""The same under `min` or `max`, where a pull can end a row early."""
LOOPS = {Choice.PUSH: "push", Choice.PULL_ALL: "pull_all", Choice.PULL_SOME: "pull_some"}


class NeighborArgs:
    """Edited rows are not in the pull index. So their senders go first, in both modes, and always push."""

    def __init__(self, state: WorkerState, direction: Direction, *, of_edited: bool) -> None:
        self._state, self._direction = state, direction
        layout, edges = state.plan.message_layout, state.adjacency(direction).split
        is_short = selects(state.plan.program.combiner, layout)
        fraction = SHORT_PULL_FROM if is_short else PULL_FROM
        pull_from = UNLIMITED if of_edited or layout.spans else int(edges * fraction)
        self.choice = np.array(
            [of_edited, pull_from, state.adjacency(direction).is_edited, 0, 0, 0], np.int64
        )
        self.args: dict[Key, Arg] = {("choice",): Arg(self.choice)}
        self.index: PullIndex | None = None

    def address_of(self, word: Choice) -> int:
        return address_of(self.choice) + 8 * word

    @property
    def is_index_built(self) -> bool:
        return self._state.indexes.has_pull_index(self._state.partition.worker, self._direction)

    def load_index(self) -> None:
        """Blocks, unless the index is built."""
        self.index = index = self._state.indexes.pull_index(self._state.partition.worker, self._direction)
        plan, width = self._state.plan, self._state.plan.message_layout.width
        rows = np.empty((len(index.targets), width), np.int64)
        arrays = {
            "ranks": index.ranks,
            "row_targets": index.targets,
            "lengths": index.lengths,
            "starts": index.starts,
            "sources": index.sources,
            "batch_places": index.batch_places,
            "batch_targets": index.batch_targets,
            "ranked": np.empty((len(index.ranks), width), np.int64),
            "has_sent": np.empty(len(index.ranks), np.bool_),
        }
        self.args |= {(name,): Arg(array) for name, array in arrays.items()}
        self.args["pulled",] = Arg(Column(plan.message_layout, rows, Heap(codebook=plan.codebook)))

    def pulled(self) -> MessageBatch:
        """The result of `pull_all`, until its next call."""
        return MessageBatch(
            BatchKind.MESSAGES, self.args["batch_targets",].memory, self.args["pulled",].memory
        )

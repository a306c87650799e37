"""The memory of the kernels in `jit/compiler/loops/neighbors.py`, for one worker and one direction."""

import numpy as np

from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.indexes.pull import PullIndex
from asyncgraph.jit.contract import UNLIMITED, Choice, Key, selects
from asyncgraph.jit.runtime.args import Arg, address_of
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
        pull_from = UNLIMITED if of_edited else int(edges * (SHORT_PULL_FROM if is_short else PULL_FROM))
        self.choice = np.array([of_edited, pull_from, not layout.spans, 0, 0, 0], np.int64)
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
        names = "ranks", "row_targets", "lengths", "starts", "sources", "has_row"
        self.args |= {(name,): Arg(array) for name, array in zip(names, index, strict=True)}
        self.args["ranked",] = Arg(
            np.empty((len(index.ranks), self._state.plan.message_layout.width), np.int64)
        )
        self.args["has_sent",] = Arg(np.empty(len(index.ranks), np.bool_))

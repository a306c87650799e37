"""The memory of a table in which kernels combine messages, and of the sections that it is emptied into."""

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Allocator, Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, Layout
from asyncgraph.columns.sorted_ids import Codebook
from asyncgraph.jit.contract import Key
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.state.messages import Inbox, one_each


class BitmapArgs:
    """See `jit/compiler/loops/table.py`."""

    def __init__(self, zeros: Allocator = np.zeros) -> None:
        self._zeros = zeros
        self._levels = [Arg(NO_INDICES) for _ in range(3)]
        self.args: dict[Key, Arg] = dict(
            zip([("filled",), ("marks",), ("top_marks",)], self._levels, strict=True)
        )

    def grow(self, size: int) -> None:
        # Marks are read 64 at a time, which is 8 words.
        sizes = -(-size // 64), 8 * -(-size // 64**2), 8 * -(-size // 64**3)
        for arg, words in zip(self._levels, sizes, strict=True):
            if words > arg.size:
                arg.bind(with_capacity(arg.memory, words, self._zeros))

    def clear(self) -> None:
        for arg in self._levels:
            arg.memory.fill(0)


class TableArgs(BitmapArgs):
    def __init__(self, layout: Layout, codebook: Codebook, zeros: Allocator = np.zeros) -> None:
        super().__init__(zeros)
        self._rows = self.args["table",] = Arg(Buffer(layout, codebook, 0, zeros))

    def grow(self, size: int) -> None:
        if size != self._rows.size:
            super().grow(size)
            (rows := self._rows.buffer()).resize(size)
            self._rows.bind(rows)


class Sections:
    """Targets and their messages, with a section for each owner. Each section has a spare row."""

    def __init__(
        self, layout: Layout, codebook: Codebook, capacities: Array, empty: Allocator = np.empty
    ) -> None:
        self._layout, self._codebook, self._capacities, self._empty = layout, codebook, capacities, empty
        ends = np.cumsum(capacities + 1)
        self.bounds: Array = np.repeat(ends - capacities - 1, 2).reshape(-1, 2)
        self.targets = empty((size := int(ends[-1]),), np.int64)
        messages = Buffer(layout, codebook)
        messages.rows, messages.size = empty((size, layout.width), np.int64), size
        self.messages = Arg(messages)
        self.args: dict[Key, Arg] = {
            ("sections",): Arg(self.bounds),
            ("inbox_slots",): Arg(Column(INT, self.targets[:, None])),
            ("inbox",): self.messages,
        }

    def with_room(self, size: int) -> "Sections":
        """Returns these sections or larger ones. There must be one."""
        if size <= (capacity := self._capacities.item()):
            return self
        return Sections(self._layout, self._codebook, np.array([max(size, 2 * capacity)]), self._empty)

    def of(self, owner: int) -> Inbox:
        """The arrays are views."""
        span = slice(*self.bounds[owner].tolist())
        return one_each(self.targets[span], self.messages.buffer().column()[span])

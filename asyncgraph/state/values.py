"""The values of one partition's vertices during a job."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import ENCODED, NOTHING, Layout, LayoutError, Record, Tensor
from asyncgraph.state.program import Plan

DECLARED, NONE, OTHER = range(3)


class Values:
    """Values of the declared type are stored in `declared`, where compiled code updates them in place.

    `kinds` marks the slots that hold None or a value of another type instead.
    In a seeded job, a slot has no value until `load` is called for it.
    """

    def __init__(self, plan: Plan, loaded: Column) -> None:
        self._plan, self._loaded = plan, loaded
        layout = NOTHING if plan.value_layout == ENCODED else plan.value_layout
        self.declared = Buffer(layout, plan.codebook, len(loaded), plan.zeros)
        self.kinds = plan.zeros((len(loaded),), np.uint8)
        self._other: Buffer | None = None
        self._in_use: list[Array] = []
        """The slots that have been loaded one by one."""
        if plan.program.seeds is None:
            self.kinds.fill(NONE if plan.first_value is None else DECLARED)
            if loaded.layout != NOTHING:
                self._start_with(np.arange(len(loaded)), loaded)

    def load(self, slots: Array) -> None:
        """Gives these slots the values that they have in the input graph."""
        self._in_use.append(slots)
        self.reload(self._loaded, slots)

    def reload(self, loaded: Column, slots: Array) -> None:
        """Takes the values of these slots from `loaded`, which may be of another version of the graph."""
        self._loaded = loaded
        if len(loaded) > self.declared.size:
            self.grow(len(loaded))
        self.kinds[slots] = NONE if self._plan.first_value is None else DECLARED
        if self._loaded.layout != NOTHING and len(slots := slots[slots < len(self._loaded)]):
            self._start_with(slots, self._loaded[slots])

    def _start_with(self, slots: Array, loaded: Column) -> None:
        if loaded.layout == ENCODED:
            self.write(slots, [self._plan.first_value if item is None else item for item in loaded.tolist()])
        else:
            self.adopt(slots, _as_tuples(loaded, self.declared.layout))

    @property
    def heap_size(self) -> int:
        return self.declared.heap.size + (self._other.heap.size if self._other else 0)

    def grow(self, size: int) -> None:
        self.kinds = with_capacity(self.kinds, size, self._plan.zeros)
        for buffer in filter(None, (self.declared, self._other)):
            buffer.resize(size)

    def read(self, slots: Array) -> list[Any]:
        kinds = self.kinds[slots]
        if not kinds.any():
            return self.declared.column()[slots].tolist()
        items: list[Any] = [None] * len(slots)
        for positions, column in self.by_kind(slots):
            for position, item in zip(positions.tolist(), column.tolist(), strict=True):
                items[position] = item
        return items

    def write(self, slots: Array, items: Sequence[Any]) -> None:
        layout, codebook = self.declared.layout, self._plan.codebook
        try:
            self._put(slots, Column.exactly(items, layout, codebook))
        except LayoutError:
            items = list(map(layout.adopt, items))
            kinds = np.array([self._kind_of(item) for item in items], np.uint8)
            self.kinds[slots] = kinds
            for kind in (DECLARED, OTHER):
                if len(positions := np.flatnonzero(kinds == kind)):
                    chosen = [items[position] for position in positions.tolist()]
                    self._put(slots[positions], Column.of(chosen, layout, codebook))

    def adopt(self, slots: Array, column: Column) -> None:
        """Like `write`, for values that are in a column already."""
        layout = self.declared.layout
        try:
            self._put(slots, column.converted(layout, self._plan.codebook))
        except LayoutError:
            if type(column.layout) is type(layout) or column.layout == ENCODED:  # Some of them may fit.
                self.write(slots, column.tolist())
            else:
                self._put(slots, column)

    def _put(self, slots: Array, column: Column) -> None:
        if column.layout == NOTHING:
            self.kinds[slots] = NONE
        elif column.is_like(self.declared.layout, self._plan.codebook):
            self.declared.put(slots, column)
            self.kinds[slots] = DECLARED
        else:
            self._other = self._other_for(column)
            self._other.put(slots, column)
            self.kinds[slots] = OTHER

    def _other_for(self, column: Column) -> Buffer:
        size, zeros = self.declared.size, self._plan.zeros
        other = self._other or Buffer(column.layout, column.heap.codebook, size, zeros)
        if not self._in_use or other.layout == ENCODED or column.is_like(other.layout, other.heap.codebook):
            return other
        # `put` would encode every row of the buffer, of which few are in use.
        slots, encoded = np.concatenate(self._in_use), Buffer(ENCODED, None, size, zeros)
        slots = slots[self.kinds[slots] == OTHER]
        encoded.put(slots, other.column()[slots])
        return encoded

    def at(self, slots: Array) -> Column:
        """Returns a row for each of `slots`."""
        if not self.kinds[slots].any():
            return self.declared.column()[slots]
        positions, columns = zip(*self.by_kind(slots), strict=True)
        return Column.concat_values(columns)[np.concatenate(positions).argsort()]

    def column(self, living: Array) -> Column:
        """Returns a row for each slot. Only the rows of the `living` slots are meaningful."""
        kinds = self.kinds[: len(living)] if len(living) == self.declared.size else self.kinds.take(living)
        if not kinds.any():
            return self.declared.column()
        if self._other and kinds.min() == OTHER:
            return self._other.column()
        positions, columns = zip(*self.by_kind(living), strict=True)
        row_of_slot = np.zeros(self.declared.size, np.int64)
        row_of_slot[living[np.concatenate(positions)]] = np.arange(len(living))
        return Column.concat_values(columns)[row_of_slot]

    def by_kind(self, slots: Array) -> list[tuple[Array, Column]]:
        kinds, nothing = self.kinds[slots], Column.repeated(None, self.declared.size)
        columns = self.declared.column(), nothing, self._other.column() if self._other else nothing
        positions = [np.flatnonzero(kinds == kind) for kind in (DECLARED, NONE, OTHER)]
        return [(at, column[slots[at]]) for at, column in zip(positions, columns, strict=True) if len(at)]

    def _kind_of(self, item: Any) -> int:
        if item is None:
            return NONE
        if self.declared.layout == NOTHING:
            return OTHER
        try:
            Column.exactly([item], self.declared.layout, self._plan.codebook)
        except LayoutError:
            return OTHER
        return DECLARED


def _as_tuples(loaded: Column, declared: Layout) -> Column:
    """Converts points, which are loaded as vectors, to tuples if the program declares them so."""
    if not (isinstance(declared, Record) and loaded.layout == Tensor()):
        return loaded
    if (loaded.rows[:, -1] != len(declared.fields)).any():
        return loaded
    return Column.of([tuple.__new__(declared.kind, vector.tolist()) for vector in loaded.tolist()])

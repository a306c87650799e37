"""The vertex values of a job that runs again and again on one graph."""

import numpy as np

from asyncgraph.columns.arrays import offsets_of
from asyncgraph.columns.column import Column
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.solo.loop import SoloLoop
from asyncgraph.state.values import Values


class SharedValues:
    """The workers' values are sections of one array, unless they have spans or may change their type."""

    def __init__(self, loop: SoloLoop) -> None:
        """Call this before any kernel is connected. The graph must be canonical."""
        self._states, self._args = loop.states, loop.memory.own
        self._loaded = [state.partition.values for state in loop.states]
        values = [state.values for state in loop.states]
        self._layout, self._heap = values[0].declared.layout, values[0].declared.heap
        self.are_flat = not self._layout.spans
        if self.are_flat:
            self._first_rows = np.concatenate([own.declared.rows for own in values])
            self._first_kinds = np.concatenate([own.kinds for own in values])
            self._rows, self._kinds = self._first_rows.copy(), self._first_kinds.copy()
            starts = offsets_of(np.array(loop.memory.sizes))
            for own, start, stop in zip(values, starts[:-1], starts[1:], strict=True):
                own.declared.rows, own.kinds = self._rows[start:stop], self._kinds[start:stop]
            partition_map = loop.states[0].partition.id_map.partition_map
            self._row_by_index = starts[partition_map.owner] + partition_map.slot
        for args, own in zip(self._args, values, strict=True):
            args["values",], args["kinds",] = Arg(own.declared), Arg(own.kinds)

    def reset(self) -> None:
        if self.are_flat:
            self._rows[:], self._kinds[:] = self._first_rows, self._first_kinds
            return
        for state, args, loaded in zip(self._states, self._args, self._loaded, strict=True):
            state.values = Values(state.plan, loaded)
            args["values",].bind(state.values.declared)
            args["kinds",].bind(state.values.kinds)

    def by_index(self) -> Column:
        """Returns a copy."""
        if self.are_flat and not np.count_nonzero(self._kinds):
            return Column(self._layout, self._rows.take(self._row_by_index, axis=0), self._heap)
        for state, args in zip(self._states, self._args, strict=True):
            args["values",].buffer()
            state.partition.values = state.values.column(state.partition.live_slots()).copy()
        return Merged([state.partition for state in self._states]).vertices()[1]

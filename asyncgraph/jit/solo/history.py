"""The aggregated values of a solo run, superstep by superstep."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import Layout
from asyncgraph.jit.contract import SIZE
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.bindings import PackedInput
from asyncgraph.state.program import Plan


class AggregatedColumns:
    """Each value is in the column for its aggregator and its type. `keys` names that column, by superstep.

    A column may start with the value from before the first superstep.
    """

    def __init__(self, names: list[str], keys: Array, columns: dict[int, Column]) -> None:
        self._names, self._keys, self._columns = names, keys, columns

    def at(self, step: int) -> dict[str, Any]:
        places = zip(self._names, self._keys[step].tolist(), self._rows[step].tolist(), strict=True)
        return {name: self._columns[key].item(row) for name, key, row in places}

    def last(self) -> dict[str, Any]:
        columns = map(self._columns.__getitem__, self._keys[-1].tolist())
        return {name: column.item(len(column) - 1) for name, column in zip(self._names, columns, strict=True)}

    @cached_property
    def _rows(self) -> Array:
        rows = np.zeros(self._keys.shape, np.int32)
        for key, column in self._columns.items():
            if (has := self._keys == key).any():
                rows[has] = np.arange(len(column))[-np.count_nonzero(has) :]
        return rows


class Histories:
    """A buffer for each aggregator and each type of its value. Kernels read the latest one's last row."""

    def __init__(self, plan: Plan) -> None:
        self.names = list(plan.program.aggregators)
        self.latest: Array = np.zeros(len(self.names), np.int64)
        """For each aggregator, the address of the arg that has its value."""
        self._codebook = plan.codebook
        self._first = {name: PackedInput(plan.codebook) for name in self.names}
        self._args: dict[tuple[str, Layout], Arg] = {}
        self._by_address: dict[int, Arg] = {}

    @property
    def types(self) -> tuple[int, ...]:
        """Stands for the types of the latest values."""
        return tuple(self.latest.tolist())

    def arg(self, name: str, layout: Layout) -> Arg:
        if (name, layout) not in self._args:
            self._args[name, layout] = arg = Arg(Buffer(layout, self._codebook))
            self._by_address[arg.address] = arg
        return self._args[name, layout]

    def latest_args(self) -> dict[str, Arg]:
        return {name: self._by_address[at] for name, at in zip(self.names, self.latest.tolist(), strict=True)}

    def restart(self, aggregated: Mapping[str, Any]) -> None:
        """Makes these the only values. Raises `NotCompilable`."""
        for arg in self._args.values():
            arg.clear()
        for number, name in enumerate(self.names):
            self._first[name].forget_if_mutable()
            if isinstance(column := self._first[name].of(aggregated[name]), str):
                raise NotCompilable(f"the aggregated value {name!r} is {column}")
            arg = self.arg(name, column.layout)
            if column.layout.spans or not len(arg.memory.rows):
                arg.buffer().extend(column)
                arg.bind(arg.memory)
            else:  # A tenth of the time.
                arg.memory.rows[:1], arg.words[SIZE] = column.rows, 1
            self.latest[number] = arg.address

    def take(self, keys: Array) -> AggregatedColumns:
        """Copies the values of some supersteps, which must be all those since `restart`."""
        columns = {at: arg.buffer().column().copy() for at, arg in self._by_address.items() if arg.size}
        return AggregatedColumns(self.names, keys, columns)

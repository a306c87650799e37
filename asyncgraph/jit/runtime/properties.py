"""Describes a worker's properties to kernels, which read Arrow's buffers in place.

Strings are the exception. A kernel needs their codes, which differ from job to job: a table of them for a
dictionary, and otherwise one for each row.
"""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.buffers import bits_of, dtype_of, holds_numbers, number_class, numbers_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import BOOL, FLOAT, INT, NOTHING, TEXT, Layout
from asyncgraph.columns.narrow import Narrow
from asyncgraph.columns.properties import Properties, is_text
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.contract import ABSENT, BITS, Key, PropertyFormat
from asyncgraph.jit.runtime.args import KernelArgs
from asyncgraph.state.worker_state import WorkerState

_LAYOUTS = {int: INT, float: FLOAT, bool: BOOL}


class PropertyArgs:
    """A property is known by the direction of its edges, or None for vertices, and by its name."""

    def __init__(self, state: WorkerState) -> None:
        self._state = state
        self._bound: dict[Key, tuple[object, dict[str, Array]]] = {}

    def format_of(self, direction: Direction | None, name: str, *, adds_edges: bool) -> PropertyFormat | str:
        """Returns `ABSENT` for an unknown name, and the Arrow type of a property that does not compile."""
        (properties, values), partition = self._source(direction), self._state.partition
        if name not in properties.types or name not in self._state.plan.texts:
            return ABSENT
        if direction is None:
            has_added = partition.size > partition.loaded_slots
        else:
            has_added = self._state.adjacency(direction).is_edited
            has_added |= adds_edges and direction == Direction.OUT
        kind, array = properties.types[name], properties.arrays.get(name)
        seen: Layout = _LAYOUTS[number_class(kind)]
        if array is None:
            dtype = "float32" if isinstance(values, Narrow) or not len(values) else f"{values.layout}64"
            return PropertyFormat(dtype, seen, False, False, has_added)
        stored = _readable_type(array)
        if is_indexed := pa.types.is_dictionary(stored):
            dtype, seen = dtype_of(stored.index_type).name, TEXT
        elif is_text(stored):
            dtype, seen = "int64", TEXT
        elif holds_numbers(stored):
            dtype = dtype_of(stored).name
        elif pa.types.is_boolean(stored) or pa.types.is_null(stored):
            dtype, seen = BITS, BOOL if pa.types.is_boolean(stored) else NOTHING
        else:
            return str(kind)
        return PropertyFormat(dtype, seen, is_indexed, _has_nulls(array), has_added)

    def bind(self, args: KernelArgs, names: Collection[Key]) -> Work[None]:
        for key in names:
            _, direction, name, part = key
            properties, values = self._source(direction)
            bound, source = self._bound.get((direction, name)), properties.arrays.get(name, values)
            if bound is None or bound[0] is not source:
                parts = yield from run_blocking(self._parts, properties.only([name]), values)
                bound = self._bound[direction, name] = source, parts
            args.bind(key, bound[1][part])

    def _source(self, direction: Direction | None) -> tuple[Properties, Column]:
        if direction is None:
            return self._state.partition.properties, self._state.partition.values
        base = self._state.adjacency(direction).base
        return base.properties, base.values

    def _parts(self, only: Properties, values: Column) -> dict[str, Array]:
        """Blocks."""
        [array], codebook = only.apart_from(values).arrays.values(), self._state.plan.codebook
        array = array.cast(_readable_type(array))
        parts = {"validity": bits_of(array, validity=True), "first bit": np.array([array.offset])}
        if self._state.plan.program.seeds == () and not array.null_count:  # See `GraphArgs._agreed`.
            parts["validity"] = np.full((array.offset + len(array)) // 8 + 1, 0xFF, np.uint8)
        if pa.types.is_dictionary(array.type):
            items, parts["codes"] = numbers_of(array.indices), codebook.codes_of_column(array.dictionary)
        elif is_text(array.type):
            items = codebook.codes_of_column(array)
        else:
            items = bits_of(array) if pa.types.is_boolean(array.type) else numbers_of(array)
        return parts | {"bytes": items.view(np.uint8)}


def _readable_type(array: pa.Array) -> pa.DataType:
    """The array's own type, except for a few rare ones that are copied."""
    kind = array.type
    if pa.types.is_dictionary(kind) and (array.dictionary.null_count or not is_text(kind.value_type)):
        kind = kind.value_type
    return pa.float32() if pa.types.is_float16(kind) else kind


def _has_nulls(array: pa.Array) -> bool:
    return bool(array.null_count or (pa.types.is_dictionary(array.type) and array.dictionary.null_count))

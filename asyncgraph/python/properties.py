"""Reads single properties as Python objects, straight from Arrow's buffers."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.buffers import bits_of, holds_numbers, number_class, numbers_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.narrow import Narrow
from asyncgraph.columns.properties import Properties, unreadable_property
from asyncgraph.graph.adjacency import Direction
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import require_name
from asyncgraph.state.worker_state import WorkerState

Reader: TypeAlias = Callable[[int], Any]
"""Takes the number of a row."""

_MOST_DECODED = 1 << 12


class Readers(dict[str, Reader]):
    """The reader of each property, which is made on first use."""

    def __init__(self, kind: str, known: Properties, stored: Properties, values: Column | None) -> None:
        """In-edges store only some of the `known` properties. One without an array is in `values`."""
        self.known, self.stored = known, stored
        self._kind, self._values = kind, values

    def __missing__(self, name: str) -> Reader:
        require_name(name)
        if name not in self.stored.types:
            raise KeyError(unreadable_property(self._kind, name, self.known.names))
        kind, values = self.stored.types[name], self._values
        if name in self.stored.arrays:
            self[name] = _reader(self.stored.arrays[name], kind)
        else:
            assert values is not None
            self[name] = _number_reader(
                values.singles if isinstance(values, Narrow) else values.numbers(), kind
            )
        return self[name]

    def checked(self, value: Any) -> Any:
        """Returns an edge's value, unless it is in doubt and the job has not set it."""
        if value is not None or not self.known.is_value_in_doubt:
            return value
        problem = "the job reads `edge.value`, but it is not clear which column holds the edges' values"
        if not (names := self.known.numeric_names):
            raise InputError(problem, remedy="Name that column when you load the graph")
        remedy = (
            f"The numeric properties are {', '.join(map(repr, names))}: pass one, as in weight={names[0]!r}"
        )
        raise InputError(problem, remedy=remedy)


def edge_readers(state: WorkerState, direction: Direction) -> Readers:
    base, readers = state.adjacency(direction).base, state.property_readers.get(direction)
    if readers is None or readers.stored is not base.properties:
        readers = Readers("edge", state.partition.out.base.properties, base.properties, base.values)
        state.property_readers[direction] = readers
    return readers


def vertex_readers(state: WorkerState) -> Readers:
    properties, readers = state.partition.properties, state.property_readers.get(None)
    if readers is None or readers.stored is not properties:
        readers = state.property_readers[None] = Readers("vertex", properties, properties, None)
    return readers


def _reader(array: pa.Array, kind: pa.DataType) -> Reader:
    """`kind` is the type that users see. An Arrow scalar takes ten times as long as a view of a buffer."""
    if pa.types.is_dictionary(array.type):
        seen = kind.value_type if pa.types.is_dictionary(kind) else kind
        index, decode = numbers_of(array.indices).data, _reader(array.dictionary, seen)
        if not pa.types.is_nested(seen):  # A program could change a list that the cache holds.
            decode = functools.lru_cache(_MOST_DECODED)(decode)
        return _or_none(array, lambda row: decode(index[row]))
    if pa.types.is_boolean(array.type):
        return _or_none(array, _bit_reader(bits_of(array), array.offset))
    if holds_numbers(array.type):
        return _or_none(array, _number_reader(numbers_of(array), kind))
    if pa.types.is_timestamp(kind) and kind.tz == "UTC":  # By name, it needs a time zone database.
        array = array.view(pa.timestamp(array.type.unit, "+00:00"))
    if getattr(kind, "unit", None) == "ns":
        return lambda row: _time(array[row])
    return lambda row: array[row].as_py()


def _number_reader(numbers: Array, kind: pa.DataType) -> Reader:
    read: Reader = numbers.item if numbers.dtype == "float16" else numbers.data.__getitem__
    seen = number_class(kind)
    return read if seen is type(numbers.dtype.type().item()) else lambda row: seen(read(row))


def _bit_reader(bitmap: Array, first: int) -> Reader:
    data = bitmap.data
    return lambda row: data[first + row >> 3] >> (first + row & 7) & 1 == 1


def _or_none(array: pa.Array, read: Reader) -> Reader:
    if not array.null_count:
        return read
    is_present = _bit_reader(bits_of(array, validity=True), array.offset)
    return lambda row: read(row) if is_present(row) else None


def _time(scalar: pa.Scalar) -> Any:
    """Arrow gives pandas' classes for nanoseconds. They are kept only where Python's own would round."""
    kind = scalar.type
    with contextlib.suppress(pa.ArrowInvalid):
        if pa.types.is_timestamp(kind):
            scalar = scalar.cast(pa.timestamp("us", kind.tz))
        elif pa.types.is_duration(kind):
            scalar = scalar.cast(pa.duration("us"))
    return scalar.as_py()

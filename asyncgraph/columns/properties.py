"""The named properties of some edges or vertices, as Arrow arrays with a row for each."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.columns.narrow import Narrow
from asyncgraph.concurrency import chunks

NO_ROW = -1
"""As a row number, it gives a missing value for every property."""


@dataclass(frozen=True, eq=False)
class Properties:
    """An array may be stored in a smaller type than users see: text as a dictionary, numbers as float32.

    The column that edge values were loaded from is a property too. It has a type but no array, until
    `apart_from` separates it from the values. Without any array, this object fits any number of rows.
    """

    types: Mapping[str, pa.DataType] = field(default_factory=dict)
    arrays: Mapping[str, pa.Array] = field(default_factory=dict)
    is_value_in_doubt: bool = False
    """Whether the edges have no values, because several columns could have been meant."""

    @classmethod
    def of(cls, columns: Mapping[str, pa.Array | pa.ChunkedArray]) -> Properties:
        """Blocks."""
        types = {name: column.type for name, column in columns.items()}
        return cls(types, {name: _compact(column) for name, column in columns.items()})

    @classmethod
    def concat(cls, parts: Sequence[Properties], sizes: Sequence[int]) -> Properties:
        """A name that some parts lack is missing in their rows. Raises Arrow's error if types conflict."""
        if len(parts) == 1 or not any(part.types for part in parts):
            return max(parts, key=lambda part: part.is_value_in_doubt)
        schema = pa.unify_schemas([pa.schema(part.types) for part in parts], promote_options="permissive")
        types = dict(zip(schema.names, schema.types, strict=True))

        def array_of(part: Properties, name: str) -> pa.Array | None:
            if name not in part.arrays or part.types[name] == types[name]:
                return part.arrays.get(name)
            return part.column(name).cast(types[name])

        arrays = {
            name: _joined([array_of(part, name) for part in parts], sizes, types[name])
            for name in types
            if any(name in part.arrays for part in parts)
        }
        return cls(types, arrays, any(part.is_value_in_doubt for part in parts))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.types)

    @property
    def numeric_names(self) -> tuple[str, ...]:
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        return tuple(name for name, kind in self.types.items() if any(test(kind) for test in tests))

    @property
    def follows_values(self) -> bool:
        return len(self.arrays) < len(self.types)

    def __getitem__(self, which: slice | Array) -> Properties:
        """Row numbers may be `NO_ROW`."""
        if not self.arrays:
            return self
        if isinstance(which, slice):
            return replace(self, arrays={name: array[which] for name, array in self.arrays.items()})
        rows = np.flatnonzero(which) if which.dtype == np.bool_ else which
        return replace(self, arrays={name: _taken(array, rows) for name, array in self.arrays.items()})

    def __or__(self, others: Properties) -> Properties:
        return replace(self, types={**self.types, **others.types}, arrays={**self.arrays, **others.arrays})

    def only(self, names: Collection[str]) -> Properties:
        types = {name: kind for name, kind in self.types.items() if name in names}
        return replace(self, types=types, arrays={n: a for n, a in self.arrays.items() if n in names})

    def trimmed(self) -> Properties:
        """Returns equal properties whose buffers hold little else, since pickle sends a buffer whole."""
        arrays = {name: _trimmed(array, self.types[name]) for name, array in self.arrays.items()}
        return replace(self, arrays=arrays)

    def apart_from(self, values: Column) -> Properties:
        """Gives every property an array. The one that follows `values` shares their memory."""
        if not self.follows_values:
            return self
        arrays = {n: self.arrays[n] if n in self.arrays else _as_array(values) for n in self.types}
        return replace(self, arrays=arrays)

    def column(self, name: str) -> pa.Array:
        """Returns the values in the type that users see."""
        return _cast(self.arrays[name], self.types[name])

    def texts(self) -> list[pa.Array]:
        """Returns arrays that hold all the strings, each at least once."""
        arrays = (getattr(array, "dictionary", array) for array in self.arrays.values())
        return [array for array in arrays if is_text(array.type)]

    def chunked_column(self, name: str) -> pa.ChunkedArray:
        """Like `column`, for any number of rows. Blocks."""
        array, kind = self.arrays[name], self.types[name]
        spans = chunks.spans(len(array)) if array.type != kind else [slice(None)]
        return pa.chunked_array([_cast(array[span], kind) for span in spans], kind)


NO_PROPERTIES = Properties()


def unknown_property(kind: str, name: object, known: Collection[str]) -> str:
    """`kind` is "edge" or "vertex"."""
    has = f"its {kind} properties are {', '.join(map(repr, known))}" if known else "it has none"
    return f"the graph has no {kind} property {name!r}; {has}"


def may_store(stored: pa.DataType, kind: pa.DataType) -> bool:
    """Whether a property of the type `kind` may have an array of the type `stored`."""
    if stored in (kind, _without_views(kind)):
        return True
    if pa.types.is_dictionary(stored):
        return may_store(stored.value_type, kind)
    return bool(is_text(stored) or pa.types.is_integer(stored) or pa.types.is_floating(stored))


def unreadable_property(kind: str, name: str, known: Collection[str]) -> str:
    """The problem of a program that subscripts a vertex or an edge in vain."""
    if name not in known:
        return unknown_property(kind, name, known)
    return (
        f"the property {name!r} can be read only if a constant or a parameter names it, "
        "and only from one of `self.edges` or `self.in_edges`, not from a stored copy"
    )


def _as_array(values: Column) -> pa.Array:
    if isinstance(values, Narrow):
        return pa.array(values.singles)
    assert values.layout in (INT, FLOAT) or not len(values)
    return pa.array(np.ascontiguousarray(values.numbers())) if len(values) else pa.array([], pa.float32())


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def size_of(column: pa.Array | pa.ChunkedArray) -> int:
    """In bytes."""
    try:
        return int(column.nbytes)
    except (pa.ArrowTypeError, pa.ArrowIndexError):  # Arrow cannot measure all views and nested runs.
        return 16 * len(column)


def _compact(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Returns one array. Text becomes a dictionary if that is smaller."""
    is_long_text = is_text(column.type) and size_of(column) >= 2**31
    column = column.cast(pa.large_string() if is_long_text else _without_views(column.type))
    if is_text(column.type) and _repeats_often(column):
        encoded = pa.chunked_array(pc.dictionary_encode(column)).combine_chunks()
        narrow = pa.from_numpy_dtype(np.min_scalar_type(-len(encoded.dictionary) - 1))
        words = pa.concat_arrays([encoded.dictionary])  # Arrow left room in it for a word in each row.
        encoded = pa.DictionaryArray.from_arrays(encoded.indices.cast(narrow), words, safe=False)
        if encoded.nbytes < column.nbytes:
            return encoded
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def _cast(array: pa.Array, kind: pa.DataType) -> pa.Array:
    return array.cast(_without_views(kind)).cast(kind)  # Arrow cannot decode a dictionary into views.


def _without_views(kind: pa.DataType) -> pa.DataType:
    """Arrow cannot take rows from views of text or bytes, which Polars also puts inside other types."""
    fields = [(own := kind.field(n)).with_type(_without_views(own.type)) for n in range(kind.num_fields)]
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _without_views(kind.value_type), kind.ordered)
    if pa.types.is_struct(kind):
        return pa.struct(fields)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return pa.list_(*fields) if pa.types.is_list(kind) else pa.large_list(*fields)
    if pa.types.is_fixed_size_list(kind):
        return pa.list_(*fields, kind.list_size)
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return pa.large_string() if is_text(kind) else pa.large_binary()
    return kind


def _repeats_often(texts: pa.Array | pa.ChunkedArray) -> bool:
    sample = texts[: chunks.ROWS]
    return len(sample) > 0 and bool(10 * pc.count_distinct(sample).as_py() <= 9 * len(sample))


def _taken(array: pa.Array, rows: Array) -> pa.Array:
    if pa.types.is_dictionary(array.type):  # Joining the chunks would compare their dictionaries.
        indices = _taken(array.indices, rows)
        return pa.DictionaryArray.from_arrays(
            indices, array.dictionary, ordered=array.type.ordered, safe=False
        )
    parts = []
    for span in chunks.spans(len(rows)):
        some = rows[span]
        parts.append(array.take(pa.array(some, mask=some < 0 if some.min(initial=0) < 0 else None)))
    return parts[0] if len(parts) == 1 else pa.concat_arrays(parts)


def _trimmed(array: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_dictionary(array.type) and is_text(kind) and len(array) < len(array.dictionary):
        return array.dictionary_decode()
    return pa.concat_arrays([array]) if array.get_total_buffer_size() > size_of(array) + 64 else array


def _joined(arrays: Sequence[pa.Array | None], sizes: Sequence[int], kind: pa.DataType) -> pa.Array:
    if any(sizes):  # An empty part must not decide how the others are stored.
        arrays, sizes = list(itertools.compress(arrays, sizes)), list(filter(None, sizes))
    first, *others = [array for array in arrays if array is not None] or [pa.nulls(0, kind)]
    is_alike = all(
        other.type == first.type
        and (not pa.types.is_dictionary(first.type) or other.dictionary == first.dictionary)
        for other in others
    )
    if is_alike and all(array is not None for array in arrays):
        return pa.concat_arrays(arrays)
    parts = [
        pa.nulls(n, kind) if one is None else _cast(one, kind) for one, n in zip(arrays, sizes, strict=True)
    ]
    return _compact(pa.chunked_array(parts, kind))

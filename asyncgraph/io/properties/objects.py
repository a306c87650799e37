"""Converts a column of Python objects to Arrow, if that changes none of them.

Arrow's own inference would cut a datetime down to a date, read a number among times as a time, and recurse
without limit. So the types of all cells are compared first.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain
from types import NoneType
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import offsets_of
from asyncgraph.concurrency import chunks
from asyncgraph.io.schema.values import types_of
from asyncgraph.io.tables.cells import as_json, plain_number
from asyncgraph.io.tables.column_table import NOT_FOR_ARROW

_DEEPEST = 4
_MOST_KEYS = 32
_KINDS: dict[type, Any] = {
    bool: bool | np.bool_,
    timedelta: timedelta | np.timedelta64,  # NumPy's is also an integer.
    int: int | np.integer,
    float: float | np.floating,
    Decimal: Decimal,
    str: str,
    UUID: UUID,
    bytes: bytes | bytearray,
    datetime: datetime | np.datetime64,
    date: date,
    time: time,
    list: list | tuple | np.ndarray,
    dict: Mapping,
}
_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string(), bytes: pa.binary()}
_PANDAS_ABSENT = {"NAType", "NaTType"}


def typed(objects: Sequence[Any]) -> "pa.ChunkedArray | None":
    """Returns `None` if no one Arrow type holds all the objects."""
    with suppress(*NOT_FOR_ARROW, ArithmeticError):
        return _typed(objects, _DEEPEST)
    return None


def as_text(objects: Sequence[Any]) -> pa.ChunkedArray:
    parts = ([_text(cell) for cell in part] for part in chunks.of_objects(objects))
    return pa.chunked_array(parts, pa.string())


def joined(parts: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Raises one of `NOT_FOR_ARROW` if no one type holds all parts exactly."""
    if len({part.type for part in parts} - {pa.null()}) > 1:  # Arrow does not promote views.
        parts = [part.cast(pa.large_string()) if part.type == pa.string_view() else part for part in parts]
    tables = [pa.table([part], names=[""]) for part in parts]
    return pa.concat_tables(tables, promote_options="permissive").column(0)


def _typed(objects: Sequence[Any], depth: int) -> pa.ChunkedArray:
    types = types_of(objects) - {NoneType}
    kinds = set(map(_kind, types))
    if any(own.__name__ in _PANDAS_ABSENT for own in types) or (float in kinds and kinds - {int, float}):
        objects = [None if _is_absent(cell) else cell for cell in chunks.paced(objects)]
        kinds = set(map(_kind, types_of(objects) - {NoneType}))
    if not kinds:
        return pa.chunked_array([pa.nulls(len(objects))])
    if Decimal in kinds and kinds <= {Decimal, int, float}:
        return _typed(list(map(plain_number, chunks.paced(objects))), depth)
    if kinds == {UUID}:
        return as_text(objects)
    (kind,) = {float} if kinds == {int, float} else kinds
    if kind in _TYPES:
        return pa.chunked_array(map(list, chunks.of_objects(objects)), _TYPES[kind])
    if kind in (list, dict) and depth:
        return (_lists if kind is list else _structs)(objects, depth - 1)
    if kind not in (datetime, date, time, timedelta):
        raise TypeError
    zones = {getattr(cell, "tzinfo", None) for cell in chunks.paced(objects) if cell is not None}
    if zones != {None} and (None in zones or kind is time):
        raise TypeError
    common = pa.timestamp("us", "UTC") if len(zones) > 1 else None
    return joined([pa.chunked_array([pa.array(part, common)]) for part in chunks.of_objects(objects)])


def _lists(objects: Sequence[Any], depth: int) -> pa.ChunkedArray:
    lengths = np.array([0 if cell is None else len(cell) for cell in chunks.paced(objects)], np.int64)
    items = list(chain.from_iterable(cell for cell in chunks.paced(objects) if cell is not None))
    offsets, values = pa.array(offsets_of(lengths), pa.int32()), _typed(items, depth).combine_chunks()
    return pa.chunked_array([pa.ListArray.from_arrays(offsets, values, mask=_are_none(objects))])


def _structs(objects: Sequence[Any], depth: int) -> pa.ChunkedArray:
    keys = list(dict.fromkeys(key for cell in chunks.paced(objects) for key in cell or ()))
    if not 0 < len(keys) <= _MOST_KEYS or types_of(keys) != {str}:
        raise TypeError
    members = ([cell.get(key) if cell else None for cell in chunks.paced(objects)] for key in keys)
    arrays = [_typed(member, depth).combine_chunks() for member in members]
    return pa.chunked_array([pa.StructArray.from_arrays(arrays, keys, mask=_are_none(objects))])


def _are_none(objects: Sequence[Any]) -> pa.Array:
    return pa.array([cell is None for cell in chunks.paced(objects)], pa.bool_())


def _kind(own: type) -> type:
    return next((kind for kind, members in _KINDS.items() if issubclass(own, members)), object)


def _is_absent(cell: Any) -> bool:
    """pandas marks a missing value of any type with NaN."""
    return cell is None or type(cell).__name__ in _PANDAS_ABSENT or (isinstance(cell, float) and cell != cell)


def _text(cell: Any) -> bytes | None:
    if _is_absent(cell):
        return None
    if isinstance(cell, list | tuple | dict):
        with suppress(TypeError, ValueError):
            cell = as_json(cell)
    try:
        return str(cell).encode(errors="backslashreplace")
    except Exception:  # It is the user's `__str__`, and the graph may not even need this column.
        return object.__repr__(cell).encode()

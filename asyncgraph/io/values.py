"""Columns of values: a NumPy array where they are all numbers, else a list."""

from collections.abc import Sequence
from itertools import chain
from types import NoneType
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from asyncgraph.graph import pieces
from asyncgraph.io import names
from asyncgraph.io.cells import means_number, parse_numbers
from asyncgraph.io.delimited import TextTable
from asyncgraph.io.table import Table
from asyncgraph.model.errors import InputError

Values: TypeAlias = NDArray[Any] | list[Any]


def read_values(table: Table, column: int, missing: float | None) -> Values:
    """An empty cell gets `missing`."""
    data = table.columns[column]
    if isinstance(data, list) and _is_weight(table, column) and types_of(data) - {NoneType} == {str}:
        data = pa.chunked_array([[cell or None for cell in data]], pa.string())
    if isinstance(data, list):
        _refuse_stray_text(table, column)
        return pack([missing if value is None else value for value in pieces.paced(data)])
    if is_text(data.type) and (isinstance(table, TextTable) or _is_weight(table, column)):
        data = _parsed(data, table, column)
    if is_numeric(data.type):
        if pa.types.is_integer(data.type) and not data.null_count:
            try:
                return _as_numpy(pieces.cast(data, pa.int64()))
            except pa.ArrowInvalid:
                pass  # Beyond int64.
        if missing is not None or not data.null_count:
            return _as_numpy(_as_floats(data, missing or 0.0))
    return pack([missing if value is None else value for value in pieces.listed(data)])


def _as_floats(data: pa.ChunkedArray, missing: float) -> pa.ChunkedArray:
    if data.type == pa.float64() and not data.null_count:
        return data
    return pieces.mapped(lambda part: part.cast(pa.float64(), safe=False).fill_null(missing), data)


def _as_numpy(numbers: pa.ChunkedArray) -> NDArray[Any]:
    if numbers.num_chunks < 2:
        return np.asarray(numbers)  # No copy.
    return pieces.joined([chunk.to_numpy() for chunk in numbers.chunks])


def _is_weight(table: Table, column: int) -> bool:
    return bool(names.named(names.WEIGHT, [str(table.label(column))]))


def _parsed(text: pa.ChunkedArray, table: Table, column: int) -> pa.ChunkedArray:
    text = text.cast(pa.large_string()) if text.type == pa.string_view() else text
    is_comma_free = isinstance(table, TextTable) and table.delimiter != ","
    if isinstance(numbers := parse_numbers(text, may_have_decimal_commas=is_comma_free), int):
        raise _no_number(table, numbers, column, text[numbers].as_py())
    return numbers


def _refuse_stray_text(table: Table, column: int) -> None:
    objects = table.columns[column]
    kinds = types_of(objects)
    if str in kinds and kinds & {int, float}:
        rows = [row for row, value in enumerate(objects) if isinstance(value, str)]
        row = next((row for row in rows if not means_number(objects[row])), rows[0])
        raise _no_number(table, row, column, objects[row])


def _no_number(table: Table, row: int, column: int, found: str) -> InputError:
    remedy = "Write numbers like 1234.5, or leave this column out with `columns`"
    return table.error(f"expected a number but found {found[:80]!r}", row=row, column=column, remedy=remedy)


def is_text(type_: pa.DataType) -> bool:
    return type_ in (pa.string(), pa.large_string(), pa.string_view())


def is_numeric(type_: pa.DataType) -> bool:
    return bool(pa.types.is_integer(type_) or pa.types.is_floating(type_) or pa.types.is_decimal(type_))


def types_of(objects: Sequence[Any]) -> set[type]:
    return set(map(type, pieces.paced(objects)))


def pack(objects: list[Any]) -> Values:
    kinds = types_of(objects)
    if kinds and kinds <= {bool, np.bool_}:
        return np.fromiter(pieces.paced(objects), np.bool_, len(objects))
    if not kinds or bool in kinds or not all(issubclass(k, int | float | np.number) for k in kinds):
        return objects
    dtype = np.int64 if all(issubclass(k, int | np.integer) for k in kinds) else np.float64
    try:
        return np.fromiter(pieces.paced(objects), dtype, len(objects))
    except OverflowError:
        return objects


def join(parts: Sequence[Values | None], lengths: Sequence[int], missing: float | None) -> Values | None:
    """The values of several tables as one column. A table with no values gets `missing`."""
    if all(part is None for part in parts):
        return None
    if len(parts) == 1:
        return parts[0]
    filled = [
        np.full(length, missing) if part is None else part
        for part, length in zip(parts, lengths, strict=True)
    ]
    if all(isinstance(part, np.ndarray) and part.dtype != object for part in filled):
        return pieces.joined([np.asarray(part) for part in filled])
    return list(chain.from_iterable(map(as_list, filled)))


def select(values: Values, rows: NDArray[Any]) -> Values:
    return [values[row] for row in rows.tolist()] if isinstance(values, list) else values[rows]


def as_list(values: Values) -> list[Any]:
    if isinstance(values, list):
        return values
    return [value for span in pieces.spans(len(values), pieces.OBJECTS) for value in values[span].tolist()]

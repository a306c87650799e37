"""Reads value columns: as a NumPy array if they are all numbers, else as a list."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from numbers import Number
from types import NoneType
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from asyncgraph.columns import chunked
from asyncgraph.concurrency import chunks
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import (
    is_numeric,
    is_text,
    means_number,
    non_numbers,
    parse_numbers,
    plain_number,
)
from asyncgraph.io.tables.column_table import as_objects
from asyncgraph.io.tables.table import Column, Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

Values: TypeAlias = NDArray[Any] | list[Any]

_REAL = (int, float, np.integer, np.floating)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:\.\d{3})?|0")


def read_edge_values(table: Table, column: int, notes: list[str]) -> Values:
    """Appends to `notes` anything that had to be guessed."""
    data, kinds = _cells(table, column)
    if kinds & {Decimal, Fraction}:
        kinds = types_of(data := list(map(plain_number, chunks.paced(data))))
    values, name = _as_values(data, kinds, 1.0), f"column {table.label(column)!r}"
    if isinstance(data, list):
        missing = sum(value is None for value in chunks.paced(data)) if NoneType in kinds else 0
    else:
        missing = data.null_count
    if missing:
        notes.append(f"edges with no value in {name} get 1")
    is_float = isinstance(values, np.ndarray) and values.dtype.kind == "f"
    if is_float and any(np.isnan(values[span]).any() for span in chunks.spans(len(values))):
        notes.append(f"{name} has NaN, which is kept as the value of those edges")
    sample = table.sample_of(column) if isinstance(table, TextTable) and table.delimiter == ";" else []
    if all(map(_THOUSANDS.fullmatch, sample)) and "." in "".join(sample):
        notes.append(f"the points in {name} are read as decimal points, not as marks of thousands")
    return values


def read_values(table: Table, column: int, missing: float | None) -> Values:
    """An empty cell gets `missing`."""
    return _as_values(*_cells(table, column), missing)


def _cells(table: Table, column: int) -> tuple[Column, set[type]]:
    """Returns the column, with text parsed where it must be numbers, and the cell types of a list."""
    data = table.column(column)
    if isinstance(data, list):
        kinds = types_of(data)
        if not (_is_weight(table, column) and kinds - {NoneType} == {str}):
            _refuse_stray_text(table, column, kinds)
            return data, kinds
        parts = (
            [(cell and cell.encode(errors="replace")) or None for cell in part]
            for part in chunks.of_objects(data)
        )
        data = pa.chunked_array(parts, pa.string())
    if is_text(data.type) and (isinstance(table, TextTable) or _is_weight(table, column)):
        return _parsed(data, table, column), set()
    if pa.types.is_decimal(data.type):  # Arrow's own cast is not correctly rounded, but its parser is.
        try:
            return chunked.mapped(lambda part: part.cast(pa.string()).cast(pa.float64()), data), set()
        except pa.ArrowInvalid as error:
            remedy = "If the file is not damaged, save the column as floats"
            raise table.error(f"cannot read {data.type} as numbers", column=column, remedy=remedy) from error
    if is_numeric(data.type):
        return data, set()
    objects = [cell for span in chunks.spans(len(data), chunks.OBJECTS) for cell in as_objects(data[span])]
    if any(issubclass(kind, pa.Scalar) for kind in types_of(objects)):
        row = next(row for row, cell in enumerate(objects) if isinstance(cell, pa.Scalar))
        remedy = "Convert it to a number, or leave this column out with `columns`"
        raise table.error(f"Python cannot hold this {data.type}", row=row, column=column, remedy=remedy)
    return objects, types_of(objects)


def _as_values(data: Column, kinds: set[type], missing: float | None) -> Values:
    if isinstance(data, list):
        if NoneType in kinds:
            data = [missing if cell is None else cell for cell in chunks.paced(data)]
        return pack(data)
    if pa.types.is_integer(data.type) and not data.null_count:
        with suppress(pa.ArrowInvalid):  # Beyond int64.
            return _as_numpy(chunked.cast(data, pa.int64()))
    if missing is not None or not data.null_count:
        return _as_numpy(_as_floats(data, missing or 0.0))
    return pack(list(chunked.listed(data)))


def _as_floats(data: pa.ChunkedArray, missing: float) -> pa.ChunkedArray:
    if data.type == pa.float64() and not data.null_count:
        return data
    return chunked.mapped(lambda part: part.cast(pa.float64(), safe=False).fill_null(missing), data)


def _as_numpy(numbers: pa.ChunkedArray) -> NDArray[Any]:
    if numbers.num_chunks < 2:
        return np.asarray(numbers)  # No copy.
    return chunked.joined([chunk.to_numpy() for chunk in numbers.chunks])


def _is_weight(table: Table, column: int) -> bool:
    return bool(names.named(names.WEIGHT, [str(table.label(column))]))


def _parsed(text: pa.ChunkedArray, table: Table, column: int) -> pa.ChunkedArray:
    text = text.cast(pa.large_string()) if text.type == pa.string_view() else text
    is_comma_free = isinstance(table, TextTable) and table.delimiter != ","
    if isinstance(numbers := parse_numbers(text, may_have_decimal_commas=is_comma_free), int):
        rows = non_numbers(text, may_have_decimal_commas=is_comma_free)
        raise _no_number(table, rows, column, lambda row: text[row].as_py())
    return numbers


def _refuse_stray_text(table: Table, column: int, kinds: set[type]) -> None:
    objects = table.column(column)
    if str in kinds and any(issubclass(kind, Number) for kind in kinds - {bool}):
        rows = [row for row, value in enumerate(objects) if isinstance(value, str)]
        words = [row for row in rows if not means_number(objects[row])]
        raise _no_number(table, words or rows, column, objects.__getitem__)


def _no_number(table: Table, rows: Iterable[int], column: int, cell: Callable[[int], str]) -> InputError:
    remedy = "Write numbers like 1234.5, or leave this column out with `columns`"
    return table.row_error(
        lambda row: f"expected a number but found {cell(row)[:80]!r}", rows, column, remedy
    )


def types_of(objects: Sequence[Any]) -> set[type]:
    return set(map(type, chunks.paced(objects)))


def pack(objects: list[Any]) -> Values:
    kinds = types_of(objects)
    if kinds and kinds <= {bool, np.bool_}:
        return np.fromiter(chunks.paced(objects), np.bool_, len(objects))
    if not kinds or kinds & {bool, np.timedelta64} or not all(issubclass(kind, _REAL) for kind in kinds):
        return objects
    dtype = np.int64 if all(issubclass(k, int | np.integer) for k in kinds) else np.float64
    try:
        return np.fromiter(chunks.paced(objects), dtype, len(objects))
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
        return chunked.joined([np.asarray(part) for part in filled])
    return list(chain.from_iterable(map(as_list, filled)))


def select(values: Values, rows: NDArray[Any]) -> Values:
    return [values[row] for row in rows.tolist()] if isinstance(values, list) else values[rows]


def as_list(values: Values) -> list[Any]:
    if isinstance(values, list):
        return values
    return [value for span in chunks.spans(len(values), chunks.OBJECTS) for value in values[span].tolist()]

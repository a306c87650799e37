"""Reads id columns without loss, as all int64 or all strings."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.concurrency import chunks
from asyncgraph.io.schema.values import types_of
from asyncgraph.io.tables import cells
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

_FLOAT_REMEDY = "Floats round long ids, so keep ids as integers or strings from the start"
_EXACT_FLOAT = rf"{cells.INTEGER}\.0+|-?\d\.\d{{18}}e\+\d\d"
_MALFORMED_INTEGERS = {
    cells.WHOLE_FLOAT: ("is an id written as a float", _FLOAT_REMEDY),
    cells.MISSING: ("among integer ids looks like a missing id", "Fill it in, or drop the row"),
    cells.COMMENTED_INTEGER: ("looks like an id and a comment", "Put comments on lines of their own"),
    cells.SEVERAL_NUMBERS: (
        "among integer ids looks like several numbers",
        "Write ids without separators. For lists of neighbors, give `format` as adjacency",
    ),
}


def read_ids(table: Table, column: int) -> pa.ChunkedArray:
    data = table.column(column)
    if not len(data):  # Every row was left out.
        return pa.chunked_array([], pa.int64())
    ids = _from_objects(table, column) if isinstance(data, list) else data
    may_lack_some = ids.null_count or pa.types.is_floating(ids.type)
    if may_lack_some and pc.any(is_missing := ids.is_null(nan_is_null=True)).as_py():
        rows = cells.true_rows(is_missing)
        raise table.row_error(lambda _: "the id is missing", rows, column, "Fill it in, or drop the row")
    if isinstance(table, TextTable):
        return ids if ids.type == pa.int64() else cells.unescape_formulas(ids)
    if pa.types.is_floating(ids.type):
        return _from_floats(ids, table, column)
    if pa.types.is_integer(ids.type) or (pa.types.is_decimal(ids.type) and ids.type.scale == 0):
        if pa.types.is_decimal(ids.type) and ids.type.bit_width < 128:  # Arrow cannot cast these to int64.
            ids = chunked.cast(ids, pa.decimal128(38))
        integers = cells.try_cast(ids, pa.int64())
        return chunked.cast(ids, pa.large_string()) if integers is None else integers
    if cells.is_text(ids.type):
        return chunked.cast(ids, pa.large_string())
    if cells.is_uuid(ids.type):
        return chunked.mapped(_uuids_as_text, ids)
    raise table.error(f"ids must be integers or strings, not {ids.type}", column=column)


def read_id_columns(table: Table, columns: Sequence[int]) -> list[pa.ChunkedArray]:
    """Converts floats back: NumPy's `savetxt`, and pandas after a join, write integer ids as floats."""
    ids = [read_ids(table, column) for column in columns]
    texts = [column for column in ids if column.type != pa.int64()]
    if not isinstance(table, TextTable) or not all(cells.all_match(text, _EXACT_FLOAT) for text in texts):
        return ids
    if any(table.is_quoted(text[0].as_py()) for text in texts):
        return ids
    return [
        read if read.type == pa.int64() else _from_floats(chunked.cast(read, pa.float64()), table, column)
        for read, column in zip(ids, columns, strict=True)
    ]


def refuse_malformed_integers(table: TextTable, columns: Sequence[int]) -> None:
    """A stray `2.0` or `NA` would turn integer ids into strings, and add a bogus vertex."""
    parts = [table.text_of(column) for column in columns]
    text = pa.chunked_array([chunk for part in parts for chunk in part.chunks])
    if not cells.all_match(text, f"{cells.INTEGER}|{cells.SUSPECT_ID}"):
        return
    if cells.first_true(cells.matches(text, f"{cells.INTEGER}|{cells.WHOLE_FLOAT}")) is None:
        return
    for pattern in _MALFORMED_INTEGERS:
        position = cells.first_true(cells.matches(text, pattern))
        if position is not None and not table.is_quoted(text[position].as_py()):
            raise _malformed(table, columns[position // len(parts[0])], pattern)


def unify(*groups: Sequence[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    """Joins each group into one column. If any id is a string, all become strings."""
    types = {ids.type for group in groups for ids in group} or {pa.int64()}
    common = types.pop() if len(types) == 1 else pa.large_string()
    return [
        pa.chunked_array([chunk for ids in group for chunk in chunked.cast(ids, common).chunks], common)
        for group in groups
    ]


def _malformed(table: TextTable, column: int, pattern: str) -> InputError:
    text, (problem, remedy) = table.text_of(column), _MALFORMED_INTEGERS[pattern]
    rows = cells.true_rows(cells.matches(text, pattern))
    return table.row_error(lambda row: f"{text[row].as_py()!r} {problem}", rows, column, remedy)


def _uuids_as_text(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    stored = pa.concat_arrays([chunk.storage for chunk in ids.chunks])
    digits = np.frombuffer(stored.buffers()[1].to_pybytes().hex().encode(), np.uint8, 32 * len(ids))
    text = np.insert(digits.reshape(-1, 32), [8, 12, 16, 20], ord("-"), axis=1)
    return pa.chunked_array([pa.array(text.ravel().view("S36")).cast(pa.large_string())])


def _from_floats(ids: pa.ChunkedArray, table: Table, column: int) -> pa.ChunkedArray:
    exact_below = 2.0 ** (np.finfo(f"float{ids.type.bit_width}").nmant + 1)
    ids = chunked.cast(ids, pa.float64())
    is_unsafe = chunked.mapped(
        lambda part: pc.or_(pc.not_equal(part, pc.floor(part)), pc.greater_equal(pc.abs(part), exact_below)),
        ids,
    )
    if pc.any(is_unsafe).as_py():
        problem = "the id {} is a float that stands for no exact integer"
        rows = cells.true_rows(is_unsafe)
        raise table.row_error(lambda row: problem.format(ids[row].as_py()), rows, column, _FLOAT_REMEDY)
    return chunked.cast(ids, pa.int64())


def _from_objects(table: Table, column: int) -> pa.ChunkedArray:
    objects = table.column(column)
    if Decimal in (types := types_of(objects)):
        types = types_of(objects := list(map(cells.plain_number, chunks.paced(objects))))
    if any(issubclass(kind, UUID) for kind in types):
        types = types_of(objects := [str(id) if isinstance(id, UUID) else id for id in chunks.paced(objects)])
    kinds = {kind: _kind(kind) for kind in types - {type(None)}}
    if "floats" in kinds.values() and len(kinds) > 1:  # pandas marks a missing string with NaN.
        objects = [None if isinstance(id, float) and id != id else id for id in chunks.paced(objects)]
        kinds = {kind: kinds[kind] for kind in types_of(objects) - {type(None)}}
    if None in kinds.values() or len(set(kinds.values())) > 1:
        first = next(id for id in objects if id is not None)
        expected = kinds[type(first)] or "integers or strings"
        rows = (i for i, id in enumerate(objects) if id is not None and kinds[type(id)] != expected)
        raise table.row_error(
            lambda row: f"expected {expected} as ids, but found {objects[row]!r}", rows, column
        )
    if np.longdouble in kinds:  # Arrow has no such type.
        return pa.chunked_array([[None if id is None else float(id) for id in chunks.paced(objects)]])
    try:
        examples = [next(id for id in chunks.paced(objects) if type(id) is kind) for kind in kinds]
        common = pa.array(examples).type
        parts = [pa.array(ids, common) for ids in chunks.of_objects(objects)]
        return pa.table({"id": pa.chunked_array(parts)}).combine_chunks()["id"]
    except UnicodeError as error:
        raise table.error(f"an id is not valid Unicode: {error}", column=column) from error
    except (OverflowError, pa.ArrowException):  # Beyond int64, or NumPy integers of several kinds.
        text = pa.chunked_array([[None if id is None else str(id) for id in objects]], pa.string())
        return cells.integers_or_text(text)


def _kind(type_: type[Any]) -> str | None:
    if type_ not in (bool, np.timedelta64) and issubclass(type_, Integral):
        return "integers"
    if issubclass(type_, float | np.floating):
        return "floats"
    return "strings" if issubclass(type_, str) else None

"""Collects the property columns of a load's tables. Types are decided at the end, over all of them."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.limits import MOST_SPARSE_PROPERTIES
from asyncgraph.io.properties import objects, texts
from asyncgraph.io.properties.naming import PropertyField, fields_of
from asyncgraph.io.schema.mapping import ColumnMapping, columns_by_header
from asyncgraph.io.schema.shapes import EDGES, Choice, Shape
from asyncgraph.io.schema.values import Values, select
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import is_text
from asyncgraph.io.tables.column_table import NOT_FOR_ARROW, ColumnTable, as_objects
from asyncgraph.io.tables.progress import watcher
from asyncgraph.io.tables.table import Column, Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

_BINARY = ("parquet", "arrow")
_LONG_TEXT = 2**30
"""In bytes. From here on, the two arcs of each edge may not fit 32-bit offsets."""


class PropertyLoss(str):
    """A note that a property was left out, or did not keep its type."""


class _Typing(NamedTuple):
    """What a source leaves open about the type of a column."""

    delimiter: str | None = None
    """For delimited text, which has no types."""
    declared: str | None = None
    has_times_as_text: bool = False


class PropertyPart(NamedTuple):
    """One table's part of a property."""

    data: Column
    typing: _Typing = _Typing()
    are_values: bool = False
    """Whether the cells are exactly the values of the edges."""

    def at(self, rows: slice | Array) -> "PropertyPart":
        if isinstance(rows, slice):
            return self._replace(data=self.data[rows])
        return self._replace(
            data=select(self.data, rows) if isinstance(self.data, list) else self.data.take(rows)
        )


PropertyParts: TypeAlias = Mapping[str, PropertyPart]


@dataclass
class PropertyReader:
    """Reads the properties of one table after another. Its methods append warnings to `notes`."""

    wanted: Collection[str] | None
    """`None` stands for all."""
    are_kept: bool = True
    """False if the edges go through a resolver, which sees only ids and values."""
    _known: dict[str, None] = field(default_factory=dict)

    def fetch(
        self, mapping: ColumnMapping, shape: Shape, used: Sequence[int], notes: list[str]
    ) -> list[PropertyField]:
        """Fetches the `used` columns together with those of the properties, since a stream is read once."""
        table, fields = mapping.table, self._chosen(mapping, shape, notes)
        probed = [column for column in mapping.probed if column not in used]
        try:
            table.fetch([*used, *(field.column for field in fields)], probed)
        except InputError:
            if table.format not in _BINARY or not fields:
                raise
            replace(table).fetch(used)  # Such a file can be read again, to find out where it is damaged.
            fields = [field for field in fields if _is_readable(table, field, notes)]
            table.fetch([*used, *(field.column for field in fields)], probed)
        return fields

    def read(
        self, mapping: ColumnMapping, fields: Sequence[PropertyField], values: Values | None, notes: list[str]
    ) -> PropertyParts:
        """`values` are the edge values that were read from the table."""
        table, parts = mapping.table, {}
        delimiter = table.delimiter if isinstance(table, TextTable) else None
        has_times_as_text = bool(table.file) and table.format not in _BINARY
        are_numbers = isinstance(values, np.ndarray) and values.dtype != bool
        for column, name, declared, _ in fields:
            check_cancelled()
            try:
                data = table.column(column)
            except (InputError, *NOT_FOR_ARROW) as error:
                notes.append(_left_out(name, error))
                continue
            if column == mapping.value and are_numbers:
                parts[name] = _numbers(values, data)
            else:
                parts[name] = PropertyPart(
                    data, _Typing(delimiter, delimiter and declared, has_times_as_text)
                )
        return parts

    def of_header(self, table: Table, choice: Choice) -> PropertyParts:
        """The properties of an edge table that has no rows."""
        ids, values = columns_by_header(table.names or (), EDGES, choice)
        mapping = ColumnMapping(table, ids, values[0] if values else None)
        if not ids or not (fields := self._chosen(mapping, EDGES, [])):
            return {}
        if not isinstance(table, ColumnTable):
            return {field.name: PropertyPart([]) for field in fields}
        table.fetch([field.column for field in fields])
        return self.read(mapping, fields, np.empty(0), [])

    def require_wanted(self) -> None:
        for name in self.wanted or ():
            if name not in self._known:
                has = f"The properties are {names.listed(list(self._known))}" if self._known else None
                remedy = has or "The input has none. If its columns have no header, give them `names`"
                raise InputError(f"there is no property named {name!r}", remedy=remedy)

    def _chosen(self, mapping: ColumnMapping, shape: Shape, notes: list[str]) -> list[PropertyField]:
        table = mapping.table
        fields = fields_of(table, shape, mapping.ids, mapping.value)
        self._known |= dict.fromkeys(field.name for field in fields)
        if self.wanted is not None:
            fields = [field for field in fields if field.name in self.wanted]
        elif not self.are_kept:
            lost = names.listed([field.name for field in fields if field.column != mapping.value])
            note = f"a resolver or a loader keeps no properties, so this leaves out {lost}"
            notes += [f"{note}; `properties=()` accepts that"] if lost else []
            return []
        elif isinstance(table, ColumnTable) and table.is_sparse(len(fields), 0):
            lost = names.listed([field.name for field in fields[MOST_SPARSE_PROPERTIES:]])
            note = f"each record lacks most keys, so this leaves out {lost}; `properties` can choose them"
            notes += [PropertyLoss(note)] if lost else []
            fields = fields[:MOST_SPARSE_PROPERTIES]
        notes += [field.note for field in fields if field.note]
        return fields


def join_parts(tables: Sequence[PropertyParts], sizes: Sequence[int], kind: str) -> Properties:
    """A name that some tables lack is missing in their rows. `kind` is "edge" or "vertex"."""
    types: dict[str, pa.DataType] = {}
    arrays: dict[str, pa.Array] = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        check_cancelled()
        parts = [own.get(name) or PropertyPart(_nulls(size)) for own, size in zip(tables, sizes, strict=True)]
        if all(part.are_values for part in parts):
            are_integers = all(getattr(part.data, "type", None) == pa.int64() for part in parts)
            types[name] = pa.int64() if are_integers else pa.float64()
        elif one := _property(name, parts, kind):
            types |= one.types
            arrays |= one.arrays
    return Properties(types, arrays)


def _is_readable(table: Table, field: PropertyField, notes: list[str]) -> bool:
    try:
        replace(table).fetch([field.column])
    except InputError as error:
        notes.append(_left_out(field.name, error.problem))
        return False
    return True


def _left_out(name: str, problem: object) -> PropertyLoss:
    return PropertyLoss(f"the property {name!r} is left out: {problem}")


def _numbers(values: Any, cells: Column) -> PropertyPart:
    """An empty cell gives its edge the value 1, but is missing as a property."""
    if isinstance(cells, list):
        flags = (cell is None or (isinstance(cell, str) and not cell) for cell in chunks.paced(cells))
        is_empty = np.fromiter(flags, np.bool_, len(cells))
    else:
        is_empty = np.asarray(cells.is_null()) if cells.null_count else np.empty(0, np.bool_)
    if is_empty.any():
        return PropertyPart(pa.chunked_array([pa.array(values, mask=is_empty)]))
    return PropertyPart(pa.chunked_array([values]), are_values=True)


def _property(name: str, parts: Sequence[PropertyPart], kind: str) -> Properties | None:
    def note(problem: str) -> None:
        remedy = "give it one plain type, or choose others with `properties`"
        watcher().notes.add(None, [PropertyLoss(f"the {kind} property {name!r} {problem}; {remedy}")])

    try:
        if (column := _typed(parts)) is None:
            column = objects.joined([_as_text(part.data) for part in parts])
            note("is kept as text, as no one type holds all of its values")
        if column.type == pa.string() and column.nbytes >= _LONG_TEXT:
            column = chunked.cast(column, pa.large_string())
        one = Properties.of({name: column})
        one[np.arange(min(len(column), 1))]  # Arrow cannot reorder every type.
    except (*NOT_FOR_ARROW, pa.ArrowCapacityError, pa.ArrowIndexError, RecursionError) as error:
        note(f"is left out, as it cannot be stored ({error})")
        return None
    return one


def _typed(parts: Sequence[PropertyPart]) -> "pa.ChunkedArray | None":
    """Returns `None` if the cells are of several types."""
    columns = [column for column in map(_as_arrow, parts) if column is not None]
    if len(columns) < len(parts):
        return None
    typed = [(column, part.typing) for column, part in zip(columns, parts, strict=True)]
    typings = {typing for column, typing in typed if column.type != pa.null()}
    with suppress(*NOT_FOR_ARROW):
        if len(typings) != 1:
            return objects.joined([_parsed(column, typing) for column, typing in typed])
        (typing,) = typings
        if typing.delimiter and any(is_text(column.type) for column in columns):
            columns = [chunked.cast(column, pa.string()) for column in columns]
        return _parsed(objects.joined(columns), typing)
    return None


def _as_arrow(part: PropertyPart) -> "pa.ChunkedArray | None":
    if isinstance(column := part.data, list):
        return objects.typed(column)
    if part.typing.delimiter and column.null_count == len(column):
        return _nulls(len(column))
    return column


def _parsed(column: pa.ChunkedArray, typing: _Typing) -> pa.ChunkedArray:
    if column.type == pa.null():
        return column
    if typing.declared:
        if (declared := texts.as_declared(column, typing.declared)) is None:
            raise TypeError
        return declared
    if typing.delimiter:
        return texts.inferred(column, may_have_decimal_commas=typing.delimiter != ",")
    return texts.with_times(column) if typing.has_times_as_text else column


def _as_text(data: Column) -> pa.ChunkedArray:
    if isinstance(data, list):
        return objects.as_text(data)
    return chunked.mapped(lambda part: objects.as_text(as_objects(part)), data, chunks.OBJECTS)


def _nulls(count: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.nulls(count)])

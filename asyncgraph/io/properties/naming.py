"""Decides which columns of a table are properties, and what they are called."""

import re
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from asyncgraph.io.schema.shapes import EDGES, Shape
from asyncgraph.io.tables.cells import unescape_formula
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.delimited import TextTable

_NO_PROPERTY = re.compile(r"(?s)Unnamed: 0|__index_level_\d+__|.*:(?i:IGNORE)")
"""The row labels that pandas saves, and what Neo4j is told to ignore."""
_TYPED = re.compile(
    r"(?is)(.+):(byte|short|int|long|float|double|bool(?:ean)?|char|string|(?:local)?(?:date|time|datetime)"
    r"|duration|point)(?:\(single\))?(\[\])?(?:\{[^{}]*\})?"
)
_ROLE = re.compile(r"(?is)(.*):(TYPE|LABEL)")


class PropertyField(NamedTuple):
    column: int
    name: str
    declared: str | None = None
    """The type in a header of Neo4j or Neptune, such as `int` or `string[]`."""
    note: str | None = None
    """Why the name is not the one in the header."""


def fields_of(table: Table, shape: Shape, ids: Sequence[int], value: int | None) -> list[PropertyField]:
    """A table with no header has none. A name that is taken gets a number, as in `source_2`."""
    header = enumerate(table.names or ())
    found = [_field(table, column, name) for column, name in header if column not in ids]
    kept = [field for field in found if field and (field.column, field.name) != (value, "value")]
    taken = {"source", "target", "value"} if shape is EDGES else {"id", "value"}
    written, numbers, fields = {field.name for field in kept}, dict[str, "count[int]"](), []
    for field in kept:
        if field.name in taken:
            others = (f"{field.name}_{number}" for number in numbers.setdefault(field.name, count(2)))
            name = next(name for name in others if name not in written)
            note = f"the name {field.name!r} is taken, so column {field.column} is the property {name!r}"
            field = field._replace(name=name, note=note)
        taken.add(field.name)
        fields.append(field)
    return fields


def _field(table: Table, column: int, name: str) -> PropertyField | None:
    name = str(name).encode(errors="backslashreplace").decode()
    if isinstance(table, TextTable):
        name = unescape_formula(name)
    if not name:  # The first column then has row labels, and an empty one comes from a final delimiter.
        is_data = column >= max(table.index_width, 1) and table.sample_of(column)
        note = f"column {column} has no name, so it is the property 'column_{column}'"
        return PropertyField(column, f"column_{column}", note=note) if is_data else None
    if _NO_PROPERTY.fullmatch(name):
        return None
    if typed := _TYPED.fullmatch(name):
        return PropertyField(column, typed[1], typed[2].lower() + (typed[3] or ""))
    if (role := _ROLE.fullmatch(name)) and (role[2].isupper() or not role[1]):
        return PropertyField(column, role[1] or role[2].lower(), "string")
    return PropertyField(column, name)

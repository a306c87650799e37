"""Reads tables of points into a matrix with one row for each point."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from asyncgraph.columns import chunked
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.schema.first_row import check_point_as_names, has_pandas_names, note_on_pandas_names
from asyncgraph.io.schema.headers import without_header
from asyncgraph.io.schema.mapping import chosen, holds_numbers
from asyncgraph.io.schema.shapes import Choice
from asyncgraph.io.schema.values import read_values
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import means_number
from asyncgraph.io.tables.progress import Reading, watcher
from asyncgraph.io.tables.table import Table, require_few_columns

_REMEDY = "Choose the coordinates with `columns`, by name or by number from 0"


def read_points(tables: Iterable[Table], choice: Choice) -> NDArray[np.float64]:
    parts = []
    expected = None
    for whole in tables:
        table = without_header(whole, choice)
        if table.is_empty:
            continue
        require_few_columns(table.width, table.file)
        columns = chosen(table, choice) if choice else _numeric_columns(table)
        found = [table.label(column) for column in columns]
        expected = expected or found
        if found != expected and not choice:
            raise table.error(f"expected the numeric columns {expected}, but found {found}", remedy=_REMEDY)
        table.fetch(columns)
        coordinates = [_coordinates(table, column)[table.borrowed_rows :] for column in columns]
        parts.append(_side_by_side(coordinates))
        is_numbered = has_pandas_names(table)
        notes = [note_on_pandas_names(table)] if is_numbered else check_point_as_names(table, columns)
        watcher().read(Reading.of(table, found, notes=notes))
    if len(parts) == 1:
        return parts[0]
    return chunked.joined(parts) if parts else np.empty((0, 0))


def _side_by_side(columns: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    length, rows = len(columns[0]), chunks.NUMBERS // len(columns) + 1
    return chunked.computed(lambda span: np.column_stack([column[span] for column in columns]), length, rows)


def _numeric_columns(table: Table) -> list[int]:
    row_labels = {*range(table.index_width), *names.named(names.ROW_LABELS, table.names or ())}
    named = [column for column in table.filled_columns() if column not in row_labels]
    # An empty column may be a missing coordinate, so it is not skipped.
    columns = [column for column in named if holds_numbers(table, column) or not table.sample_of(column)]
    if not columns:
        raise table.error("no column holds numbers", row=0)
    for column in names.named(names.ID, table.names or ()):
        if column in columns:
            raise table.error("this looks like an id, not like a coordinate", column=column, remedy=_REMEDY)
    return columns


def _coordinates(table: Table, column: int) -> NDArray[np.float64]:
    check_cancelled()
    values = read_values(table, column, missing=np.nan)
    if isinstance(values, list):
        for row, value in enumerate(chunks.paced(values)):
            if isinstance(value, str) or not means_number(value):
                raise table.error(f"expected a number but found {value!r}", row=row, column=column)
    coordinates = np.asarray(values, np.float64)
    if not (is_finite := np.isfinite(coordinates)).all():
        problem = "the coordinate is missing or not finite"
        remedy = "Fill it in, drop the row, or leave the column out with `columns`"
        raise table.error(problem, row=int(is_finite.argmin()), column=column, remedy=remedy)
    return coordinates

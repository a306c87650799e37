"""Finds the title and the header of a text table, if it has them, and so where its rows begin."""

from collections.abc import Sequence
from dataclasses import replace

from asyncgraph.io.limits import MOST_COLUMNS
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.shapes import EDGES, VERTICES, Choice, Shape
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import is_integer, means_number
from asyncgraph.io.tables.table import RowTable, Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

_MOST_TITLE_ROWS = 8
_ENOUGH_ROWS = 5
"""The rows that it takes to conclude that the first one differs from the rest."""


def without_header(table: Table, choice: Choice, shape: Shape | None = None) -> Table:
    """Returns the table below its header. With no `shape`, the rows need not be edges or vertices."""
    if isinstance(table, RowTable):
        return _without_header_row(table, choice, shape)
    if not isinstance(table, TextTable) or table.is_empty or table.names:
        return table
    if any(len(cells) > MOST_COLUMNS for cells in table.sample):  # Only a loader accepts such rows.
        return table
    if _lacks_a_name_for_row_numbers(table, choice, shape):
        return replace(table.with_header(), names=["", *table.sample[0]])
    for row, cells in enumerate(table.sample[:_MOST_TITLE_ROWS]):
        if _is_named_header(cells, choice, shape):
            return _under_title(table, row)
    if len(table.heading) == len(table.sample[0]) and _is_named_header(table.heading, choice, shape):
        return replace(table, names=table.heading)
    are_chosen_by_name = any(isinstance(column, str) for column in choice or ())
    if are_chosen_by_name and len(table.sample) == 1:  # Read as a header, the only row would be lost.
        return table
    if are_chosen_by_name or _is_a_data_frames_header(table):
        return table.with_header()
    if shape is None:
        are_words = not any(cell[:1].isdigit() for cell in table.sample[0])  # `2:5` is not a name.
        return table.with_header() if are_words and _has_words_over_numbers(table) else table
    id_columns = [column for column in choice or range(3) if isinstance(column, int)][: len(shape.id_names)]
    return _above_integer_ids(table, id_columns) or _refuse_unclear_top(table, id_columns, bool(choice))


def has_header(table: TextTable, choice: Choice, shape: Shape) -> bool:
    """Unlike `without_header`, this does not assume a header just because `columns` has names."""
    is_chosen = any(_is_named_header(cells, choice, shape) for cells in table.sample[:_MOST_TITLE_ROWS])
    return is_chosen or without_header(table, None, shape).names is not None


def header_or_data(table: Table) -> InputError:
    return table.error(
        f"cannot tell whether {names.listed(table.sample[0])} is a header or data",
        row=0,
        remedy="If it is a header, give its names in `columns` or use the usual ones (source, target, value; "
        "id for vertices). If it is a title, begin it with '# '. If it is data, put a header above it",
    )


def _is_named_header(cells: Sequence[str], choice: Choice, shape: Shape | None) -> bool:
    if wanted := {column.casefold() for column in choice or () if isinstance(column, str)}:
        return wanted <= {spelling for cell in cells for spelling in names.spellings(cell)}
    shapes = [shape] if shape else [EDGES, VERTICES]
    return any(all(known.id_columns(cells)) for known in shapes)


def _without_header_row(table: RowTable, choice: Choice, shape: Shape | None) -> RowTable:
    """The rows from `csv.reader` or a spreadsheet API begin with their header."""
    first = table.data[0] if table.data and not table.names and shape is EDGES else ()
    if first and all(isinstance(cell, str) for cell in first) and _is_named_header(first, choice, shape):
        return replace(table, data=table.data[1:], names=first, rows_before=table.rows_before + 1)
    return table


def _lacks_a_name_for_row_numbers(table: TextTable, choice: Choice, shape: Shape | None) -> bool:
    """R's `write.table` numbers the rows, and writes no header cell for that column."""
    first, *below = table.sample
    are_numbered = (len(row) == len(first) + 1 and row[0] == str(n) for n, row in enumerate(below, 1))
    if not (below and all(are_numbered)):
        return False
    is_quoted = table.starts_with_quote and len(first) > 1
    return is_quoted or names.are_numbered(first) or _is_named_header(first, choice, shape)


def _is_a_data_frames_header(table: TextTable) -> bool:
    """Whether the first row has a blank above the row labels, names such as `_c0`, or pandas' `0,1,2`."""
    first, *below = table.sample
    if not first[0] and len(first) > 1 and all(first[1:]) and below:
        labels = [cells[0] for cells in below]
        return all(labels) and len(set(labels)) == len(labels) and _is_unlike_data(first[1:], below)
    if first[0] != "0" or len(first) < 2 or not names.are_numbered(first):
        return names.are_made_up(first)
    rest = table.with_header()
    columns = [rest.sample_of(column) for column in range(len(first))]
    is_over_words = any(cells and not any(map(means_number, cells)) for cells in columns[:2])
    is_over_floats = any(len(cells) >= _ENOUGH_ROWS and not any(map(is_integer, cells)) for cells in columns)
    return is_over_words or is_over_floats


def _is_unlike_data(header: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """If the first row is like the data, its blank first cell may be a missing id."""
    are_numbered_rows = all(cells[0] == str(number) for number, cells in enumerate(below))
    if are_numbered_rows or (len(header) > 1 and names.are_numbered(header)):
        return True
    return all(is_integer(cells[0]) for cells in below) and not any(map(means_number, header))


def _under_title(table: TextTable, row: int) -> TextTable:
    """Uses `row` as the header. Raises if a row above it looks like data instead of a title."""
    below = table.with_header(row)
    numeric = [column for column in range(len(table.sample[row])) if row and _all_numbers(below, column)]
    for cells in table.sample[:row]:
        is_as_wide = len(cells) == len(table.sample[row]) and sum(map(bool, cells)) >= min(2, len(cells))
        if is_as_wide and all(means_number(cells[column]) for column in numeric):
            remedy = "Begin the lines above it with '# '. If it is data, put a header at the top"
            raise table.error("this looks like a header, but is not first", row=row, remedy=remedy)
    return _noted(below, Remark(_title_note(table, row))) if row else below


def _title_note(table: TextTable, rows: int) -> str:
    return f"what is above {table.place_of(rows)} is left out as a title"


def _noted(table: TextTable, *notes: str) -> TextTable:
    return replace(table, notes=(*table.notes, *notes))


def _above_integer_ids(table: TextTable, id_columns: Sequence[int]) -> TextTable | None:
    """Treats words above integer ids as a title, or as a header even if its names are unknown."""

    def has_integer_ids(cells: Sequence[str]) -> bool:
        return all(column < len(cells) and is_integer(cells[column]) for column in id_columns)

    top = next((row for row, cells in enumerate(table.sample) if has_integer_ids(cells)), 0)
    above, below = table.sample[:top], table.sample[top:]
    # An empty id or a short row is reported later, at its own line, so it is ignored here.
    ids = [cells[column] for cells in below for column in id_columns if column < len(cells)]
    if not 0 < top <= _MOST_TITLE_ROWS or not all(map(is_integer, filter(None, ids))):
        return None

    def is_title(cells: Sequence[str]) -> bool:
        is_as_wide = len(cells) == len(below[0]) and all(cells[column] for column in id_columns)
        return cells[0].endswith(":") or not (is_as_wide or means_number(next(filter(None, cells), "")))

    if not all(map(is_title, above[:-1])):
        return None
    if is_title(above[-1]):
        return _noted(replace(table.with_header(top - 1), names=None), _title_note(table, top))
    if not any(map(means_number, header := above[-1])):
        notes = [_title_note(table, top - 1)] if top > 1 else []
        if not (names.look_like_a_header(header) or names.are_ends([header[i] for i in id_columns])):
            words = f"{table.place_of(top - 1)} ({names.listed(header[:3])})"
            notes.append(f"{words} is read as a header; if it is data, put a header above it")
        return _noted(table.with_header(top - 1), *notes)
    # `x 1` may well be an edge, but hardly `Graph 1`.
    word = above[-1][0]
    if word[:1].isalpha() and len(below) >= (2 if len(word) > 3 else _ENOUGH_ROWS):
        raise header_or_data(table)
    return None


def _refuse_unclear_top(table: TextTable, id_columns: Sequence[int], are_chosen: bool) -> TextTable:
    first = table.sample[0]
    words = [first[column] for column in id_columns if column < len(first)] if are_chosen else first
    has_header_words = words and names.look_like_a_header(words) and not any(map(means_number, first))
    if _has_words_over_numbers(table) or has_header_words:
        raise header_or_data(table)
    return table


def _has_words_over_numbers(table: TextTable) -> bool:
    first, below = table.sample[0], table.with_header()
    if any(map(means_number, first)):
        return False
    return any(cell and _all_numbers(below, column) for column, cell in enumerate(first))


def _all_numbers(table: Table, column: int) -> bool:
    return bool(cells := table.sample_of(column)) and all(map(means_number, cells))

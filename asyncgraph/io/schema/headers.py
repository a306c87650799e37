"""Finds the title and the header of a text table, if it has them, and so where its rows begin."""

from collections.abc import Sequence
from dataclasses import replace

from asyncgraph.io.limits import MOST_COLUMNS
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.pairs import are_everyday_words, is_header_above, pair_in
from asyncgraph.io.schema.shapes import EDGES, VERTICES, Choice, Shape
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import is_integer, means_number
from asyncgraph.io.tables.table import RowTable, Table, counted_fields, selected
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
    if shape is EDGES and (below := _below_a_pair(table, choice)):
        return below
    if shape is None:
        are_words = not any(cell[:1].isdigit() for cell in table.sample[0])  # `2:5` is not a name.
        return table.with_header() if are_words and _has_words_over_numbers(table) else table
    id_columns = [column for column in choice or range(3) if isinstance(column, int)][: len(shape.id_names)]
    return _above_integer_ids(table, id_columns) or _refuse_unclear_top(table, id_columns, bool(choice))


def with_names(table: Table, given: Sequence[str]) -> Table:
    """Applies the `names` argument of `load`."""
    if table.is_empty:
        return table
    if table.names and not names.are_numbered(table.names):
        problem = f"`names` is for a table with no header, but this one has {names.listed(table.names)}"
        raise table.error(problem, remedy="Leave it out, and choose among these with `columns`")
    first = [str(cell) for cell in table.sample[0]]
    widths = {len(row) for row in table.sample} if isinstance(table, TextTable) else {table.width}
    if isinstance(table, TextTable) and len(first) == len(given) + 1 and not table.sample_of(len(given)):
        given = [*given, ""]  # Each line ends with a delimiter.
    if len(given) not in widths:
        problem = f"`names` has {len(given)} names, but the rows have {counted_fields(table.width)}"
        raise table.error(problem, row=0, remedy="Give one name for each column")
    if isinstance(table, TextTable) and list(map(names.plain, first)) == list(map(names.plain, given)):
        return replace(table.with_header(), names=given)
    notes = list(table.notes)
    if _is_named_header(first, None, EDGES) or is_header_above(first, table.sample[1:]):
        words = f"{table.place_of(0)} ({names.listed(first[:3])})"
        notes.append(f"{words} is read as data; if it is a header, leave out `names`")
    return replace(table, names=given, may_have_row_as_names=False, notes=tuple(notes))


def first_full_row(table: TextTable) -> int:
    """The first row that is not a title of one cell, or of another width than the rows below."""
    width = len(table.sample[min(_MOST_TITLE_ROWS, len(table.sample) - 1)])
    for row, cells in enumerate(table.sample[:_MOST_TITLE_ROWS]):
        if means_number(cells[0]) or (sum(map(bool, cells)) > 1 and width - len(cells) in (0, 1)):
            return row
    return 0


def below_title(table: TextTable, row: int) -> TextTable:
    """The table with this row as its header."""
    below = table.with_header(row)
    return _noted(below, Remark(_title_note(table, row))) if row else below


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


def _below_a_pair(table: TextTable, choice: Choice) -> TextTable | None:
    top = first_full_row(table)
    header, *rows = table.sample[top:]
    if not (is_header_above(header, rows) and (pair := pair_in(header))):
        return None
    if choice and {*choice[:2]} != {*pair}:  # These words are not where the ids are.
        return None
    below = below_title(table, top)
    is_above_numbers = any(_all_numbers(below, column) for column in range(len(header)))
    if is_above_numbers or not are_everyday_words(*selected(header, pair)):
        return below
    return _noted(below, _read_as_header(table, top))


def _read_as_header(table: TextTable, row: int) -> str:
    words = f"{table.place_of(row)} ({names.listed(table.sample[row][:3])})"
    return f"{words} is read as a header; if it is data, put a header above it"


def _without_header_row(table: RowTable, choice: Choice, shape: Shape | None) -> RowTable:
    """The rows from `csv.reader` or a spreadsheet API begin with their header."""
    first = table.data[0] if table.data and not table.names and shape is EDGES else ()
    if not (first and all(isinstance(cell, str) for cell in first)):
        return table
    # Those give lists. A tuple such as `("parent", "child")` was written as an edge.
    if _is_named_header(first, choice, shape) or (
        type(first) is list and len(table.data) > 1 and is_header_above(first, table.sample[1:])
    ):
        header = [*first, *[""] * (table.width - len(first))]  # A row may be longer.
        return replace(table, data=table.data[1:], names=header, rows_before=table.rows_before + 1)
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
    return below_title(table, row)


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
            notes.append(_read_as_header(table, top - 1))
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

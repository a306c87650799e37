"""Decides which columns hold the ids and the value. An unclear case raises `InputError`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from asyncgraph.io.notes import DoubtRemark
from asyncgraph.io.schema.headers import without_header
from asyncgraph.io.schema.pairs import PREDICATE, note_on_order, pair_in
from asyncgraph.io.schema.shapes import EDGES, Choice, Shape
from asyncgraph.io.tables import names
from asyncgraph.io.tables.cells import is_text, means_number, means_time
from asyncgraph.io.tables.column_table import ColumnTable
from asyncgraph.io.tables.table import RowTable, Table, counted_fields, require_few_columns, selected
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

_TIMESTAMP = re.compile(r"1\d{9}(?:\d{3})?(?:\.\d+)?|(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d")
"""Seconds or milliseconds since 1970, or a day such as 20240131."""
_NUMERIC_TIME = re.compile(rf"{_TIMESTAMP.pattern}|(?:19|20)\d\d|\d+\.\d+")
_DURATION = re.compile(r"\d{1,5}(?:\.\d+)?")
_AMOUNT = re.compile(r"-?[$€£¥] ?[\d.,]+|-?[\d.,]+ ?[%$€£¥]")
_MOST_PROBED = 16
"""Each probed column costs a pass, and records may have thousands of rare keys."""


class ValueInDoubt(InputError):
    """The header says which columns are the ends of an edge, but not which is its value."""

    ids: Sequence[int]
    candidates: Sequence[str]


class ColumnMapping(NamedTuple):
    table: Table
    """The table without its header."""
    ids: Sequence[int]
    value: int | None
    notes: Sequence[str] = ()
    probed: Sequence[int] = ()
    """Columns that could be the value but are empty in the sample. They are checked after the read."""
    doubt: InputError | None = None
    """Why it is unclear whether there is a value, for a load that needs to know."""

    def labels(self) -> tuple[str | int, ...]:
        return tuple(self.table.label(column) for column in (*self.ids, self.value) if column is not None)


def find_mapping(table: Table, shape: Shape, choice: Choice) -> ColumnMapping:
    """For a table with no rows, the mapping has no id columns."""
    table = without_header(table, choice, shape)
    if table.is_empty:
        return ColumnMapping(table, (), None)
    notes: list[str] = []
    try:
        found = _find_columns(table, shape, choice)
    except InputError as error:
        if choice or not (found := _as_stored(table, shape)):
            if isinstance(error, ValueInDoubt):
                return _without_values(table, error)
            raise
        read = names.listed(selected(table.names or (), found))
        index = names.listed(selected(table.names or (), range(table.index_width)))
        remedy = f"if its index {index} comes first, choose by name with `columns`"
        notes.append(f"the columns read are {read}; {remedy}")
    count = len(shape.id_names)
    if len(set(found[:count])) < count:
        raise table.error("`columns` gives one column as both source and target")
    notes += [] if choice or shape is not EDGES else _check_unused(table, found)
    if len(found) > count:
        return ColumnMapping(table, found[:count], found[count], notes)
    return ColumnMapping(table, found, None, notes, () if choice else _empty_so_far(table, found, shape))


def _without_values(table: Table, doubt: ValueInDoubt) -> ColumnMapping:
    candidates = names.listed(doubt.candidates)
    note = f"the edges have no values until `weight` or `columns` chooses from {candidates}"
    notes = [*_check_ends(table, doubt.ids), DoubtRemark(note)]
    return ColumnMapping(table, doubt.ids, None, notes, doubt=doubt.with_traceback(None))


def check_probed(mapping: ColumnMapping) -> list[str]:
    """Notes probed columns that have numbers below the sample. Call it after `Table.fetch`."""
    table = mapping.table
    late = [str(table.label(column)) for column in mapping.probed if means_number(table.first_filled(column))]
    note = f"column {names.listed(late)} is empty at first, so its numbers further down are not the values"
    remedy = "`columns` can choose it" if len(mapping.ids) == 2 else "if they are the values, name it 'value'"
    return [f"{note}; {remedy}"] if late else []


def columns_by_header(
    header: Sequence[str], shape: Shape, choice: Choice
) -> tuple[list[int], list[int | None]]:
    """The id columns and the possible value columns, by names alone. Both are empty if that is unclear."""
    try:
        found = _find_columns(RowTable([], names=header), shape, choice)
    except InputError:
        return [], []
    ids, values = found[: len(shape.id_names)], found[len(shape.id_names) :]
    return ids, [*values] or ([None] if shape is EDGES else [None, *range(len(header))])


def declares_string_ids(table: Table, shape: Shape, choice: Choice) -> bool:
    """Whether a table with no rows has id columns of a string type."""
    if not isinstance(table, ColumnTable):
        return False
    try:
        columns = _find_columns(table, shape, choice)[: len(shape.id_names)]
    except InputError:
        return False
    table.fetch(columns)
    return any(not isinstance(ids, list) and is_text(ids.type) for ids in map(table.column, columns))


def _find_columns(table: Table, shape: Shape, choice: Choice) -> list[int]:
    require_few_columns(table.width, table.file)
    if choice := choice or table.usual_columns:
        return chosen(table, choice)
    if table.names:
        return _by_name(table, table.names, shape)
    return _by_position(table, table.filled_columns(), shape)


def _as_stored(table: Table, shape: Shape) -> list[int]:
    """Tries the columns of Arrow batches in their stored order, instead of with the index first."""
    if (order := table.stored_order) and table.names:
        stored = RowTable([selected(row, order) for row in table.sample], names=selected(table.names, order))
        with suppress(InputError):
            return [order[column] for column in _find_columns(stored, shape, None)]
    return []


def _empty_so_far(table: Table, ids: Sequence[int], shape: Shape) -> list[int]:
    header = table.names or ()
    others = sorted({*range(len(header))} - {*ids, *names.named(names.ROW_LABELS, header)})
    if shape is not EDGES and (len(others) > 1 or table.usual_columns):
        return []
    never = set(names.named(names.NO_VALUE, header))
    empty = (column for column in others if column not in never and not table.sample_of(column))
    return list(islice(empty, _MOST_PROBED))


def _check_unused(table: Table, found: Sequence[int]) -> list[str]:
    """Returns notes on the columns of an edge table that are not read."""
    header = table.names or ()
    if table.usual_columns and len(found) == 2:
        others = sorted({*range(2, table.width)} - {*names.named(names.NO_VALUE, header)})
        numeric = [header[column] for column in others if holds_numbers(table, column)]
        remedy = f"`columns` can choose {names.listed(numeric)}, and so can a job's `weight`"
        return [f"no edge has a 'weight', so each gets 1; {remedy}"] if numeric else []
    notes = _check_ends(table, found[:2])
    if len(found) == 2 and not _are_span_ends(table, found):
        return notes + _check_amounts(table, header, found)
    if not header and all(_TIMESTAMP.fullmatch(str(cell)) for cell in table.sample_of(found[2])):
        return [f"column {found[2]} looks like times, and is read as the values; `columns` can leave it out"]
    return notes


def _check_ends(table: Table, ends: Sequence[int]) -> list[str]:
    if not (header := table.names):
        return []
    if _are_span_ends(table, ends):
        return _check_time_span(table, header, ends)
    return _check_other_id_columns(table, header, ends) + note_on_order(*selected(header, ends))


def _are_span_ends(table: Table, ends: Sequence[int]) -> bool:
    return len(names.named(names.SPAN_ENDS, [str(table.label(column)) for column in ends])) == 2


def _check_other_id_columns(table: Table, header: Sequence[str], ids: Sequence[int]) -> list[str]:
    """In `sender, receiver, source, destination`, the first two could as well be the ids."""
    known = set(names.named(f"{names.VALUE}|{names.NO_VALUE}|{names.ROW_LABELS}", header))
    ends = [str(table.label(column)) for column in ids]
    for pair in pairwise(column for column in range(min(*ids, len(header))) if column not in known):
        words = [header[column] for column in pair]
        if all(map(names.describes, words, ends)):
            continue
        if names.are_ends(words) or names.are_opposite_ends(*words) or _have_common_names(table, pair):
            return [f"the ids are read from {names.listed(ends)}; `columns` can choose {names.listed(words)}"]
    return []


def _have_common_names(table: Table, columns: Sequence[int]) -> bool:
    """Whether they overlap as edge ends do. Numbers, dates and yes/no columns overlap by chance."""
    first, second = ({cell for cell in table.sample_of(i) if isinstance(cell, str)} for i in columns)
    shared = [cell for cell in first & second if not (means_number(cell) or means_time(cell))]
    return bool(shared) and len(first | second) > 3


def _check_amounts(table: Table, header: Sequence[str], ids: Sequence[int]) -> list[str]:
    """Notes a column that is not read as the value but could be, such as a price or a travel time."""
    passed_over = {*ids, *names.named(f"{names.NO_VALUE}|{names.ROW_LABELS}", header)}
    for column, name in enumerate(header):
        if column not in passed_over:
            pattern, remedy = _AMOUNT, "write it as plain numbers, and choose it with `columns`"
        elif name.lower() == "time":
            pattern, remedy = _DURATION, "`columns` can choose it"
        else:
            continue
        sample = table.sample_of(column)
        if sample and all(pattern.fullmatch(str(cell)[:40]) for cell in sample):
            return [f"column {name!r} is not read as the values, so each edge gets 1; {remedy}"]
    return []


def _check_time_span(table: Table, header: Sequence[str], ends: Sequence[int]) -> list[str]:
    """In `caller, callee, start, end`, the columns that are named like ids are times."""
    known = {*ends, *names.named(f"{names.VALUE}|{names.NO_VALUE}|{names.ROW_LABELS}", header)}
    if not (others := [column for column in range(len(header)) if column not in known][:2]):
        return []
    starts, stops = map(table.sample_of, ends)
    are_times, are_like_times = bool(starts) and all(map(means_time, [*starts, *stops])), False
    # Ascending pairs are not enough, since many edge lists put the smaller id first.
    with suppress(TypeError, ValueError, OverflowError):
        are_like_times = bool(starts) and all(
            float(start) <= float(stop) and _NUMERIC_TIME.fullmatch(str(start))
            for start, stop in zip(starts, stops, strict=False)
        )
    ids, other_ids = (names.listed([header[column] for column in pair]) for pair in (ends, others))
    note = f"the ids are read from {ids}, which look like times; `columns` can choose others"
    if len(others) == 2:
        come_first, are_named = others[1] < min(ends), names.are_ends([header[column] for column in others])
        if are_times or come_first + are_named + are_like_times >= 2:
            raise table.error(f"cannot tell whether the ids are {ids} or {other_ids}", remedy=EDGES.remedy)
        if come_first or are_named:
            return [f"the ids are read from {ids}; `columns` can choose {other_ids}"]
    return [note] if are_times or (are_like_times and _TIMESTAMP.fullmatch(str(starts[0]))) else []


def chosen(table: Table, choice: Sequence[str | int]) -> list[int]:
    return [_number_of(table, column) for column in choice]


def holds_numbers(table: Table, column: int) -> bool:
    return any(map(means_number, table.sample_of(column)))


def _by_name(table: Table, header: Sequence[str], shape: Shape) -> list[int]:
    row_labels = set(names.named(names.ROW_LABELS, header))
    others = [column for column in range(table.width) if column not in row_labels]
    candidates = shape.id_columns(header)
    # The row labels of a table of vertices could well be their ids.
    has_words = any(not holds_numbers(table, column) for column in names.named(names.SAVED_INDEX, header))
    could_be_ids = shape is not EDGES and (0 in row_labels or has_words)
    other_names = [header[column] for column in others]
    if not any(candidates) and not could_be_ids and _is_in_the_usual_order(other_names, shape):
        return _by_position(table, others, shape)
    if shape is EDGES and not all(candidates) and (pair := pair_in(header)):
        candidates = [[column] for column in pair]
    if any(len(columns) != 1 for columns in candidates):
        problem = f"cannot tell which of the columns {names.listed(header)} to read"
        raise table.error(problem, remedy=shape.remedy)

    ids = [column for (column,) in candidates]
    never = f"{names.NO_VALUE}|{PREDICATE}" if shape is EDGES else names.NO_VALUE
    passed_over = {*ids, *names.named(never, header)}
    numeric = (column for column in others if column not in passed_over and holds_numbers(table, column))
    if shape is not EDGES:  # Vertices often have many attributes, and `columns` does not apply to them.
        return ids + (names.named("value", header) or (list(numeric) if len(others) == 2 else []))[:1]
    is_as_saved = list(header[:3]) == ["source", "target", "value"]  # Then `cost` is only a property.
    values = [2] if is_as_saved else names.named(names.VALUE, header)
    if len(values) != 1 and (unclear := values or list(numeric)):
        words = [header[column] for column in unclear]
        problem = f"cannot tell whether to take the values from {names.listed(words)}"
        problem += f"; the columns are {names.listed(header)}"
        doubt = ValueInDoubt(problem, file=table.file, remedy=shape.remedy)
        doubt.ids, doubt.candidates = ids, words
        raise doubt
    return ids + values


def _is_in_the_usual_order(header: Sequence[str], shape: Shape) -> bool:
    """Whether a header that does not name the ids can be read by position."""
    ids, spare = header[: len(shape.id_names)], header[len(shape.id_names) :]
    if len(ids) < len(shape.id_names):
        return False
    if shape is not EDGES:
        return not spare or (len(spare) == 1 and not names.named(names.VALUE, ids))
    if names.named(f"{names.ID}|{names.VALUE}|{names.NO_VALUE}", ids):
        return False
    is_spare_a_value = len(spare) == 1 and bool(names.named(names.VALUE, spare))
    return not spare or is_spare_a_value or names.are_numbered(header)


def _by_position(table: Table, columns: Sequence[int], shape: Shape) -> list[int]:
    if len(columns) - len(shape.id_names) not in (0, 1):
        raise _width_error(table, len(columns), shape)
    if shape is EDGES and len(columns) == 3 and _has_empty_diagonal(table, columns):
        raise table.error("these rows could be edges, or an adjacency matrix", remedy=_array_remedy(shape))
    if shape is EDGES and len(columns) == 3 and _holds_only_words(table, columns[2]):
        found = names.listed(selected(table.names or table.sample[0], columns))
        problem = f"cannot tell which two of the columns {found} are the ids, as the third holds no values"
        remedy = (
            "Choose them with `columns`: 0,2 for subject, predicate and object, or 0,1 to leave the third out"
        )
        raise table.error(problem, row=0, column=columns[2], remedy=remedy)
    return list(columns)


def _holds_only_words(table: Table, column: int) -> bool:
    """Only in delimited text must the values be numbers. A column named as the values is refused later."""
    if not isinstance(table, TextTable) or names.named(names.VALUE, [str(table.label(column))]):
        return False
    cells = table.sample_of(column)
    return bool(cells) and not any(map(means_number, cells))


def _has_empty_diagonal(table: Table, columns: Sequence[int]) -> bool:
    cells = [table.sample_of(column) for column in columns]
    if any(len(sample) != len(columns) for sample in cells):
        return False
    return all(re.fullmatch(r"0(\.0+(e\+00)?)?", str(sample[row])) for row, sample in enumerate(cells))


def _width_error(table: Table, width: int, shape: Shape) -> InputError:
    rows = table.data if isinstance(table, RowTable) else table.sample
    row, cells = next(((row, cells) for row, cells in enumerate(rows) if len(cells) >= width), (None, ()))
    found = f"{counted_fields(width)}: {names.listed([str(cell) for cell in cells[: min(width, 21)]])}"
    remedy = _array_remedy(shape) if table.format == "numpy" else shape.remedy
    if width > len(shape.id_names) and table.file and shape is EDGES:
        remedy += ". Or give them all `names`, which keeps the others as properties"
    if width < len(shape.id_names) and table.file:
        remedy = "Separate the fields with commas, tabs, semicolons or spaces. A graph format needs `format`"
    return table.error(f"expected {shape.fields}, but found {found}", row=row, remedy=remedy)


def _array_remedy(shape: Shape) -> str:
    return f"{shape.remedy}. Give one edge a row, and an adjacency matrix as scipy.sparse.csr_array(matrix)"


def _number_of(table: Table, column: str | int) -> int:
    if isinstance(column, int):
        order = table.stored_order or range(table.width)
        if 0 <= column < len(order):
            return order[column]
        remedy = f"The columns are numbered 0 to {len(order) - 1}"
        raise table.error(f"there is no column {column}", remedy=remedy)
    header = table.names or ()
    found = [i for i, name in enumerate(header) if name == column]
    found = found or [i for i, name in enumerate(header) if column.casefold() in names.spellings(name)]
    if len(found) != 1:
        problem = f"there is {'more than one' if found else 'no'} column named {column!r}"
        remedy = f"The columns are {names.listed(header)}" if header else "Give columns by number, from 0"
        raise table.error(problem, remedy=remedy)
    return found[0]

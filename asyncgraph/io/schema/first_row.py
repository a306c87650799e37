"""Checks whether a first row that is read as data is really a header, or the vertex and edge counts."""

import re
from collections import Counter
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.headers import header_or_data
from asyncgraph.io.schema.ids import unify
from asyncgraph.io.schema.pairs import pair_in
from asyncgraph.io.schema.shapes import EDGES, VERTICES
from asyncgraph.io.tables import cells, names
from asyncgraph.io.tables.table import SAMPLE_ROWS, RowTable, Table
from asyncgraph.io.text.delimited import TextTable

_FEWEST_TO_COUNT, _FEWEST_ROWS = 8, 20
"""With fewer rows than this, the first row may look like counts or a header by chance."""
_PLAIN_WORDS = re.compile(r"[^\W\d]+( [^\W\d]+)*( ?[12])?")
_NAME = re.compile(r"[^\W\d][^\d@:/]{0,60}[012]?")
_DIGITS = re.compile(r"\d+")
_NUMERAL = re.compile(r"-?\d{1,30}(?:\.\d+)?(?:[eE][-+]?\d+)?")
_TRAITS = (
    lambda id: any(map(str.isdigit, id)),
    lambda id: id[:1].isupper(),
    lambda id: id[:1].islower(),
    lambda id: len(id) == 1,
    lambda id: "@" in id or "/" in id,
)


def check_first_row(
    table: Table, columns: Sequence[int], ids: Sequence[pa.ChunkedArray], *, are_chosen: bool
) -> list[str]:
    """Returns notes. If `columns` was given, counts are not checked, and a likely header is only noted."""
    if table.names:
        return _check_header_as_ids(table, columns, () if are_chosen else ids) + check_row_as_names(
            table, columns, ids, are_chosen
        )
    if isinstance(table, RowTable):  # `csv.reader` and spreadsheet APIs return rows as lists.
        may_be_header = type(table.data[0]) is list and _differs_from_rest(table, columns)
        return [_read_as_data(table, "if it is a header, leave it out")] if may_be_header else []
    if not isinstance(table, TextTable):
        return []
    if len(ids) == 1:
        return [_read_as_data(table)] if _differs_from_rest(table, columns) else []
    ends = unify(*([column] for column in ids))
    if has_pandas_names(table):
        return [] if are_chosen and table.width <= 3 else _check_pandas_row(table, ends, are_chosen)
    if all(map(cells.is_integer, table.sample[0])):
        notes = [] if are_chosen else _check_counts(table, ends)
    else:
        notes = _check_words(table, columns, ends, are_chosen)
    if not notes and _has_odd_digits(table, columns) and not any(_recurring(ends)):
        return [_read_as_data(table)]
    return notes


def check_row_as_names(
    table: Table, columns: Sequence[int], ids: Sequence[pa.ChunkedArray], are_chosen: bool
) -> list[str]:
    """Notes column names that look like data: `pandas.read_csv` takes any first row as the header."""
    header = table.names or ()
    if not (table.may_have_row_as_names and header) or "Unnamed: 0" in header:
        return []
    if are_chosen and list(header) == list(map(str, range(len(header)))):
        return []
    if not columns:  # The table has no rows.
        return _note_on_names(header) if all(map(_NUMERAL.fullmatch, header)) else []
    words = [header[column] for column in columns]
    if all((EDGES if len(ids) == 2 else VERTICES).id_columns(words)) or names.are_ends(words):
        return []
    below = [[str(id) for id in column[:SAMPLE_ROWS].to_pylist()] for column in ids]
    # pandas and Polars each add their own suffix to a repeated name.
    words = [re.sub(r"(\.1|_duplicated_0)$", "", word) if n else word for n, word in enumerate(words)]
    have_their_form = all(
        _DIGITS.search(word) and _form(word) in map(_form, sample)
        for word, sample in zip(words, below, strict=True)
    )
    texts = [column for column in ids if column.type != pa.int64()]
    is_beside_a_number = bool(texts) and any(map(_NUMERAL.fullmatch, header[2:3])) and list(columns) == [0, 1]
    is_row = have_their_form or (is_beside_a_number and not names.are_numbered(header))
    wanted = pa.array([word.encode(errors="replace") for word in words], pa.large_string())
    if is_row or any(cells.any_among(text, wanted) for text in texts):
        return _note_on_names(header)
    return []


def check_point_as_names(table: Table, columns: Sequence[int]) -> list[str]:
    """Notes names that look like a point. Real ones ascend, and are whole (years) or many (wavelengths)."""
    words = [str(table.label(column)) for column in columns]
    if not (table.may_have_row_as_names and table.names and all(map(_NUMERAL.fullmatch, words))):
        return []
    numbers = list(map(float, words))
    samples = [[float(cell) for cell in table.sample_of(column)] for column in columns]
    are_among = all(min(seen) <= number <= max(seen) for number, seen in zip(numbers, samples, strict=True))
    are_few_fractions = len(words) < _FEWEST_TO_COUNT and "." in "".join(words)
    is_row = are_among or are_few_fractions or numbers != sorted(numbers)
    return _note_on_names(table.names) if is_row and not names.are_numbered(table.names) else []


def _note_on_names(header: Sequence[str]) -> list[str]:
    remedy = "if they are one, read the file with no header, as with pandas' `header=None`"
    listed = names.listed(header[:3])
    return [f"the names of the columns ({listed}) look like a row, and are left out; {remedy}"]


def needs_all_rows(table: TextTable, columns: Sequence[int], file_size: int) -> bool:
    """Whether checking the first row takes the whole file, which then cannot be split."""
    ids = [table.column(column) for column in columns]
    if all(not isinstance(column, list) and column.type == pa.int64() for column in ids):
        largest = max(pc.max(column[1:]).as_py() or 0 for column in ids)
        fits = (table.num_rows <= edges <= file_size and largest <= count for count, edges in _counts(table))
        if any(fits):
            return True
    if _has_odd_digits(table, columns):
        return True
    words = _first_ids(table, columns)
    return (has_pandas_names(table) or all(map(_NAME.fullmatch, words))) and _is_isolated(table, columns)


def has_pandas_names(table: Table) -> bool:
    if not isinstance(table, TextTable) or table.names or table.line_of(0) != 1:
        return False
    return table.width > 1 and list(table.sample[0]) == list(map(str, range(table.width)))


def note_on_pandas_names(table: Table) -> str:
    return _read_as_data(table, "if it is pandas' header, begin it with '# '")


def _read_as_data(table: Table, remedy: str = "if it is a header, begin it with '# '") -> str:
    first_cells = names.listed(list(map(str, table.sample[0][:3])))
    return f"{table.place_of(0)} ({first_cells}) is read as data; {remedy}"


def _check_pandas_row(table: TextTable, ends: Sequence[pa.ChunkedArray], are_chosen: bool) -> list[str]:
    is_suspect = not are_chosen and _is_isolated(table, (0, 1))
    if is_suspect and not any(_recurring(ends)) and _all_others_recur(ends):
        raise header_or_data(table)
    # Most sorted edge lists begin with `0 1`, and pandas seldom separates with spaces.
    sources = [int(cell) for cell in table.sample_of(0) if cells.is_integer(cell) and len(cell) < 20]
    is_usual = table.delimiter == " " and sources == sorted(sources)
    return [Remark(note_on_pandas_names(table)) if is_usual else note_on_pandas_names(table)]


def _counts(table: TextTable) -> list[tuple[int, int]]:
    """The (vertices, edges) counts that the first row could stand for, the usual order first."""
    match [int(cell) for cell in table.sample[0] if cells.is_integer(cell) and len(cell) < 20]:
        case [vertices, edges]:
            return [(vertices, edges), (edges, vertices)]
        case [rows, columns, entries] if rows == columns:  # The size of a matrix.
            return [(rows, entries)]
        case [vertices, edges, flag]:
            return [(vertices, edges), (max(vertices, edges), flag)]
    return []


def _check_counts(table: TextTable, ends: Sequence[pa.ChunkedArray]) -> list[str]:
    below, notes = [column[1:] for column in ends], []
    rows = len(below[0])
    for order, (vertices, edges) in enumerate(_counts(table)):
        # An undirected edge may be listed from both ends. Among very few rows, only the usual order counts.
        if not rows or not (edges == rows or (2 * edges == rows > 2)) or (order and rows < 3):
            continue
        if ends[0].type == pa.int64() and all(pc.max(column).as_py() <= vertices for column in below):
            if not order and edges == rows >= _FEWEST_TO_COUNT:
                problem = "this looks like the numbers of vertices and of edges, not like an edge"
                remedy = "Begin the line with '# '. If it is an edge, give `columns` by number"
                raise table.error(problem, row=0, remedy=remedy)
        elif vertices < len(pa.chunked_array([chunk for ids in below for chunk in ids.chunks]).unique()):
            continue
        notes = [_read_as_data(table, "if it has the numbers of vertices and edges, begin it with '# '")]
    return notes


def _check_words(
    table: TextTable, columns: Sequence[int], ends: Sequence[pa.ChunkedArray], are_chosen: bool
) -> list[str]:
    words = _first_ids(table, columns)
    are_known = names.are_ends(words)
    if not all(map(_NAME.fullmatch, words)) or not (are_known or _is_isolated(table, columns)):
        return []  # The sample decides for most files, which saves a search of all rows.
    recurring = _recurring(ends)
    if table.num_rows == 1 or any(recurring):
        return [_read_as_data(table)] if are_known and not all(recurring) else []
    are_plain = all(map(_PLAIN_WORDS.fullmatch, words))
    is_strong = _stands_out(table, columns) or (are_plain and _all_others_recur(ends))
    if any(map(cells.means_number, table.sample[0])):  # A header seldom has a number among its names.
        return [_read_as_data(table)] if is_strong else []
    if is_strong and not are_chosen:
        raise header_or_data(table)
    return [_read_as_data(table)]


def _check_header_as_ids(table: Table, columns: Sequence[int], ends: Sequence[pa.ChunkedArray]) -> list[str]:
    """A header such as `start,end` may be an edge of a flow chart."""
    if not (isinstance(table, TextTable) and table.skipped and len(columns) == 2):
        return []
    ids = {id for column in columns for id in table.sample_of(column)}
    words = [str(table.label(column)) for column in columns]
    if not all(EDGES.id_columns(words)) and pair_in(
        words
    ):  # These are likelier ids, so all rows are searched.
        texts = [column for column in ends if column.type != pa.int64()]
        ids |= {word for word in words if any(cells.any_among(text, pa.array([word])) for text in texts)}
    for word in words:
        if word in ids and not (cells.is_integer(word) or table.is_quoted(word)):
            remedy = "if it is an edge, put a header above it"
            return [f"the first row is read as a header, yet {word[:40]!r} is an id too; {remedy}"]
    return []


def _first_ids(table: Table, columns: Sequence[int]) -> list[str]:
    return [table.sample[0][column] for column in columns]


def _is_isolated(table: Table, columns: Sequence[int]) -> bool:
    """Whether the ids of the first row are nowhere else in the sample."""
    seen = Counter(id for column in columns for id in table.sample_of(column))
    return all(seen[id] == 1 for id in _first_ids(table, columns))


def _differs_from_rest(table: Table, columns: Sequence[int]) -> bool:
    return _stands_out(table, columns) or _has_odd_digits(table, columns)


def _stands_out(table: Table, columns: Sequence[int]) -> bool:
    """Whether the first row looks like column names, or lacks a trait that all the ids below it have."""
    words = _first_ids(table, columns)
    below = [id for column in columns for id in table.sample_of(column)[1:]]
    if not (below and all(isinstance(id, str) for id in (*words, *below)) and _is_isolated(table, columns)):
        return False
    if names.are_ends(words):
        return True
    are_connected = len(table.sample) > 2 and (len(columns) == 1 or len(set(below)) < len(below))
    is_unlike = any(all(map(trait, below)) and not any(map(trait, words)) for trait in _TRAITS)
    return are_connected and is_unlike and all(map(_NAME.fullmatch, words))


def _has_odd_digits(table: Table, columns: Sequence[int]) -> bool:
    """Whether the first row has digits in a way that the ids below do not, such as `Class 2019`."""
    words, below = _first_ids(table, columns), [table.sample_of(column)[1:] for column in columns]
    if not all(below) or not all(isinstance(id, str) for ids in (words, *below) for id in ids):
        return False
    if any(cells.means_number(cell) for column, cell in enumerate(table.sample[0]) if column not in columns):
        return False  # A header seldom has a number among its other names.
    forms, forms_below = list(map(_form, words)), [set(map(_form, ids)) for ids in below]
    numbered = {form for form in forms if "0" in form}
    if not numbered or any(numbered & seen for seen in forms_below) or not _is_isolated(table, columns):
        return False
    if all(cells.means_number(id) for ids in below for id in ids):  # Other checks cover these.
        return False
    # Among ids of many forms, such as hashes, one more form is no evidence.
    is_unlike = all(len(seen) == 1 or not any("0" in form for form in seen) for seen in forms_below)
    return is_unlike or (len(forms) == 2 and forms[0] == forms[1])


def _form(id: str) -> str:
    """The id with each run of digits replaced by 0, so that `user7` and `user12` are equal."""
    return _DIGITS.sub("0", id)


def _recurring(ends: Sequence[pa.ChunkedArray]) -> list[bool]:
    """For each end of the first edge, whether another edge has it."""
    return [any(cells.any_among(column[1:], first[:1].combine_chunks()) for column in ends) for first in ends]


def _all_others_recur(ends: Sequence[pa.ChunkedArray]) -> bool:
    """Whether each of the next `_FEWEST_ROWS` edges has an end that occurs again."""
    if len(ends[0]) <= _FEWEST_ROWS:
        return False
    next_rows = list(zip(*(column[1 : _FEWEST_ROWS + 1].to_pylist() for column in ends), strict=True))
    wanted = pa.array([id for row in next_rows for id in row], ends[0].type)
    copies = Counter[str | int]()
    for column in ends:
        counted = column.filter(chunked.mapped(lambda part: pc.is_in(part, wanted), column)).value_counts()
        copies.update({entry["values"]: entry["counts"] for entry in counted.to_pylist()})
    return not any(copies[source] == copies[target] == 1 for source, target in next_rows)

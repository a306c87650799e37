"""Classifies and parses the text in cells."""

import json
import math
import re
from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrow import bytes_of
from asyncgraph.concurrency import chunks

INTEGER = r"(?:0|-?[1-9][0-9]*)"
"""The canonical form of an integer. As ids, `007` and `+7` must stay distinct from 7."""

SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?])"
WHOLE_FLOAT = r"-?\d+\.0+|-?\d(?:[.,]\d+)?[eE]\+\d+"
MISSING = rf"(?i:n/?a|nan|null|none|nil|-?inf(?:inity)?)|\\N|[-?]|{SPREADSHEET_ERROR}"
COMMENTED_INTEGER = r"-?\d+\s+#.*"
SEVERAL_NUMBERS = r"\d+:[-\d.]+|\d+(?::[-\d.]+)?(?:[,; ]+\d+(?::[-\d.]+)?)+"
SUSPECT_ID = "|".join([WHOLE_FLOAT, MISSING, COMMENTED_INTEGER, SEVERAL_NUMBERS])
"""Refused among integer ids, unless the cell is quoted and the header is not."""
MISSING_IDS = ("NULL", "null", "None", "nan", "NaN", "N/A", "#N/A", "<NA>", r"\N")
"""What stands for no id among strings too. Not `NA`, which is Namibia and North America."""

_NUMBER = re.compile(r"[-+]?(?:[\d.,\s]*\d[.,]?(?:e[-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE)
_TIME = re.compile(
    r"\d{4}-\d\d?(?:-\d|$)|\d\d?[./-]\d\d?[./-]\d{2,4}(?: |$)|\d{4}/\d\d?/\d|\d\d?:\d\d(?!\d|:\w\w:)"
)
_FORMULA = r"'*[-=+@\t\r]"


def is_integer(cell: str) -> bool:
    return re.fullmatch(INTEGER, cell) is not None


def means_number(cell: Any) -> bool:
    """Also true of `1,5` and `1 000`, which must be refused as bad numbers, not skipped as text."""
    if isinstance(cell, str):
        return _NUMBER.fullmatch(cell) is not None
    return isinstance(cell, Number) and not isinstance(cell, bool)


def means_time(cell: Any) -> bool:
    """`cell` may be an Arrow type, which a sample holds in place of a cell that was not converted."""
    if isinstance(cell, str):
        return _TIME.match(cell) is not None
    return isinstance(cell, date | time) or (isinstance(cell, pa.DataType) and pa.types.is_temporal(cell))


def is_text(type_: pa.DataType) -> bool:
    return type_ in (pa.string(), pa.large_string(), pa.string_view())


def is_uuid(type_: pa.DataType) -> bool:
    return getattr(type_, "extension_name", None) == "arrow.uuid"


def is_numeric(type_: pa.DataType) -> bool:
    return bool(pa.types.is_integer(type_) or pa.types.is_floating(type_) or pa.types.is_decimal(type_))


def value_type(type_: pa.DataType) -> pa.DataType:
    """The type of the cells, whether or not they are in a dictionary."""
    return type_.value_type if pa.types.is_dictionary(type_) else type_


def try_cast(column: pa.ChunkedArray, type_: pa.DataType) -> "pa.ChunkedArray | None":
    try:
        return chunked.cast(column, type_)
    except pa.ArrowInvalid:
        return None


def parse_integers(text: pa.ChunkedArray) -> "pa.ChunkedArray | None":
    """The column as int64, if that loses nothing."""
    # A failing cast is slow, and most columns that fail do so in their first cells.
    if try_cast(text[:100], pa.int64()) is None or (integers := try_cast(text, pa.int64())) is None:
        return None
    return integers if all(map(_has_plain_starts, text.chunks)) else None


def integers_or_text(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return text if (integers := parse_integers(text)) is None else integers


def _has_plain_starts(numerals: pa.Array) -> bool:
    """Arrow also accepts `007`, `-0` and `0x7`, none of which begins with a digit from 1 up."""
    if numerals.type not in (pa.string(), pa.large_string()):
        numerals = numerals.cast(pa.large_string())
    if not len(numerals):
        return True
    data, offsets = bytes_of(numerals)
    firsts = data.take(offsets[:-1], mode="clip")
    return all_match(numerals.take(np.flatnonzero(firsts < ord("1"))), INTEGER)


def parse_numbers(text: pa.ChunkedArray, *, may_have_decimal_commas: bool) -> "pa.ChunkedArray | int":
    """Returns int64 if possible, else float64, else the index of the first row that is not a number."""
    if (integers := parse_integers(text)) is not None:
        return integers
    if may_have_decimal_commas and has_decimal_commas(text):
        text = with_points(text)
    if (floats := try_cast(text, pa.float64())) is not None:
        return floats
    return next(non_numbers(text, may_have_decimal_commas=may_have_decimal_commas))


def non_numbers(text: pa.ChunkedArray, *, may_have_decimal_commas: bool) -> Iterator[int]:
    """The rows that keep `parse_numbers` from reading the column."""
    if may_have_decimal_commas and try_cast(pointed := with_points(text), pa.float64()) is None:
        text = pointed  # So that the error names `1.200,25`, and not a valid `1,5` above it.
    for span in chunks.spans(len(text), chunks.OBJECTS):
        start = span.start
        while try_cast(rest := text[start : span.stop], pa.float64()) is None:
            start += first_uncastable(rest, pa.float64()) + 1
            yield start - 1


def with_points(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return chunked.mapped(lambda part: pc.replace_substring(part, ",", "."), text)


def has_decimal_commas(text: pa.ChunkedArray) -> bool:
    # The comma in `1,234` may separate thousands, so some other number must show a decimal comma.
    could_be_thousands = r"[-+]?\d+|[-+]?[1-9]\d{0,2},\d{3}"
    return all_match(text, r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?") and not all_match(text, could_be_thousands)


def first_uncastable(text: "pa.Array | pa.ChunkedArray", type_: pa.DataType) -> int:
    """Bisects, because Arrow does not report where a cast failed."""
    low, high = 0, len(text)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            text[low:middle].cast(type_)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def matches(text: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return chunked.mapped(lambda part: pc.match_substring_regex(part, f"^(?:{pattern})$"), text)


def all_match(text: pa.ChunkedArray, pattern: str) -> bool:
    # A column that does not match nearly always fails in its first cells.
    return all(pc.all(matches(part, pattern), min_count=0).as_py() for part in (text[:100], text))


def any_among(column: pa.ChunkedArray, wanted: pa.Array) -> bool:
    """Whether the column has any of the `wanted` values. Stops at the first chunk that has one."""
    spans = chunks.spans(len(column), max(chunks.TEXTS, 8 * len(wanted)))
    return any(pc.any(pc.is_in(column[span], wanted)).as_py() for span in spans)


def first_true(flags: pa.ChunkedArray) -> int | None:
    return pc.index(flags, True).as_py() if pc.any(flags).as_py() else None


def true_rows(flags: pa.ChunkedArray) -> Iterator[int]:
    for span in chunks.spans(len(flags)):
        yield from map(int, np.flatnonzero(flags[span].fill_null(False)) + span.start)


def plain_number(cell: Any) -> Any:
    """Converts decimals and fractions. Databases return decimals, which do not mix with floats."""
    if isinstance(cell, Fraction):
        return int(cell) if cell.denominator == 1 else float(cell)
    if not isinstance(cell, Decimal):
        return cell
    return math.nan if cell.is_nan() else int(cell) if cell.as_tuple().exponent == 0 else float(cell)


def as_json(value: Any) -> str:
    # Unlike msgspec, `json` keeps infinity and NaN.
    return json.dumps(value, ensure_ascii=False, default=str)


def escape_formulas(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Puts an apostrophe before text that a spreadsheet would run, or that already looks escaped."""
    return pc.replace_substring_regex(text, f"^({_FORMULA})", r"'\1")


def count_formulas(text: pa.Array) -> int:
    return int(pc.match_substring_regex(text, f"^{_FORMULA}").true_count)


def unescape_formula(cell: str) -> str:
    return re.sub(f"^'({_FORMULA})", r"\1", cell)


def unescape_formulas(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Returns the same object if no cell is escaped."""
    if first_true(chunked.mapped(lambda part: pc.starts_with(part, "'"), text)) is None:
        return text
    if first_true(matches(text, f"(?s)'{_FORMULA}.*")) is None:
        return text
    return chunked.mapped(lambda part: pc.replace_substring_regex(part, f"^'({_FORMULA})", r"\1"), text)

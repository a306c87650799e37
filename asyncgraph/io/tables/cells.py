"""What the text in a cell means."""

import json
import math
import re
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
"""The one way to write each integer. `007` and `+7` are not 7: as ids they must stay apart."""

SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?])"
WHOLE_FLOAT = r"-?\d+\.0+|-?\d(?:[.,]\d+)?[eE]\+\d+"
MISSING = rf"(?i:n/?a|nan|null|none|nil|-?inf(?:inity)?)|\\N|[-?]|{SPREADSHEET_ERROR}"
COMMENTED_INTEGER = r"-?\d+\s+#.*"
SEVERAL_NUMBERS = r"\d+:[-\d.]+|\d+(?::[-\d.]+)?(?:[,; ]+\d+(?::[-\d.]+)?)+"
SUSPECT_ID = "|".join([WHOLE_FLOAT, MISSING, COMMENTED_INTEGER, SEVERAL_NUMBERS])
"""Refused among integers, unless it is in quotes under a header that is not."""

_NUMBER = re.compile(r"[-+]?(?:[\d.,\s]*\d[.,]?(?:e[-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE)
_TIME = re.compile(
    r"\d{4}-\d\d?(?:-\d|$)|\d\d?[./-]\d\d?[./-]\d{2,4}(?: |$)|\d{4}/\d\d?/\d|\d\d?:\d\d(?!\d|:\w\w:)"
)
_FORMULA = r"'*[-=+@\t\r]"


def is_integer(cell: str) -> bool:
    return re.fullmatch(INTEGER, cell) is not None


def means_number(cell: Any) -> bool:
    """True of `1,5` and `1 000` too, which must be refused as numbers, not passed over as text."""
    if isinstance(cell, str):
        return _NUMBER.fullmatch(cell) is not None
    return isinstance(cell, Number) and not isinstance(cell, bool)


def means_time(cell: Any) -> bool:
    """A sample has the type of a cell that stays in Arrow."""
    if isinstance(cell, str):
        return _TIME.match(cell) is not None
    return isinstance(cell, date | time) or (isinstance(cell, pa.DataType) and pa.types.is_temporal(cell))


def is_text(type_: pa.DataType) -> bool:
    return type_ in (pa.string(), pa.large_string(), pa.string_view())


def is_numeric(type_: pa.DataType) -> bool:
    return bool(pa.types.is_integer(type_) or pa.types.is_floating(type_) or pa.types.is_decimal(type_))


def parse_integers(text: pa.ChunkedArray) -> "pa.ChunkedArray | None":
    """The column as int64, if that loses nothing."""
    try:
        # A failing cast is slow, and most columns that fail do so at once.
        text.slice(0, 100).cast(pa.int64())
        integers = chunked.cast(text, pa.int64())
    except pa.ArrowInvalid:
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
    """As int64 if they can be, else as float64. Or else the first row that is no number."""
    if (integers := parse_integers(text)) is not None:
        return integers
    if may_have_decimal_commas and _has_decimal_commas(text):
        text = chunked.mapped(lambda part: pc.replace_substring(part, ",", "."), text)
    try:
        return chunked.cast(text, pa.float64())
    except pa.ArrowInvalid:
        row = first_uncastable(text, pa.float64())
    if may_have_decimal_commas:  # `1,5` is fine, and `1.200,25` further down is what spoils the column.
        pointed = chunked.mapped(lambda part: pc.replace_substring(part, ",", "."), text)
        try:
            chunked.cast(pointed, pa.float64())
        except pa.ArrowInvalid:
            return first_uncastable(pointed, pa.float64())
    return row


def _has_decimal_commas(text: pa.ChunkedArray) -> bool:
    # The comma in `1,234` may part thousands, so it takes another number to show what commas mean.
    could_be_thousands = r"[-+]?\d+|[-+]?[1-9]\d{0,2},\d{3}"
    return all_match(text, r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?") and not all_match(text, could_be_thousands)


def first_uncastable(text: "pa.Array | pa.ChunkedArray", type_: pa.DataType) -> int:
    """Bisects, because Arrow does not say where a cast failed."""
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
    # A column that does not match nearly always shows it in its first cells.
    return all(pc.all(matches(part, pattern), min_count=0).as_py() for part in (text[:100], text))


def any_among(column: pa.ChunkedArray, wanted: pa.Array) -> bool:
    """Stops at the first chunk that has one."""
    spans = chunks.spans(len(column), max(chunks.TEXTS, 8 * len(wanted)))
    return any(pc.any(pc.is_in(column[span], wanted)).as_py() for span in spans)


def first_true(flags: pa.ChunkedArray) -> int | None:
    return pc.index(flags, True).as_py() if pc.any(flags).as_py() else None


def plain_number(cell: Any) -> Any:
    """Databases give their exact numbers as decimals, which do not mix with floats in arithmetic."""
    if isinstance(cell, Fraction):
        return int(cell) if cell.denominator == 1 else float(cell)
    if not isinstance(cell, Decimal):
        return cell
    return math.nan if cell.is_nan() else int(cell) if cell.as_tuple().exponent == 0 else float(cell)


def as_json(value: Any) -> str:
    # Unlike msgspec, `json` keeps infinity and NaN.
    return json.dumps(value, ensure_ascii=False, default=str)


def escape_formulas(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Puts an apostrophe before what a spreadsheet would run, and before what would be mistaken for that."""
    return pc.replace_substring_regex(text, f"^({_FORMULA})", r"'\1")


def count_formulas(text: pa.Array) -> int:
    return int(pc.match_substring_regex(text, f"^{_FORMULA}").true_count)


def unescape_formulas(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Gives the column itself if there is nothing to take off."""
    if first_true(chunked.mapped(lambda part: pc.starts_with(part, "'"), text)) is None:
        return text
    if first_true(matches(text, f"(?s)'{_FORMULA}.*")) is None:
        return text
    return chunked.mapped(lambda part: pc.replace_substring_regex(part, f"^'({_FORMULA})", r"\1"), text)

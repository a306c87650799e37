"""Gives a column of text the first type that all of its cells have. If there is none, it stays text.

Arrow's casts accept more than they can give back, such as `007`, so a pattern says what each type takes.
"""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import in_parallel
from asyncgraph.io.tables import cells

_ABSENT = pa.array(["NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "None", "NaT", r"\N"])
"""Among numbers, bools or times, these are missing values. Among words, they are words."""
_FRACTION = r"(?:(?:0|[1-9]\d*)\.\d*|\.\d+)"
_SHORT_INTEGER = r"(?:0|[1-9]\d{0,14})"  # A float would round a longer one.
_FLOAT = rf"-?(?:(?:{_SHORT_INTEGER}|{_FRACTION})(?:[eE][-+]?\d{{1,3}})?|[iI]nf|Infinity)|nan|NaN"
_DATE = r"\d{4}-\d\d-\d\d"
_MOMENT = rf"{_DATE}(?:[T ]\d\d:\d\d.*)?"


class _Syntax(NamedTuple):
    pattern: str
    parse: Callable[[pa.ChunkedArray], pa.ChunkedArray]


def _cast(pattern: str, kind: pa.DataType) -> _Syntax:
    return _Syntax(pattern, lambda text: text.cast(kind))


def _times_of_day(text: pa.ChunkedArray) -> pa.ChunkedArray:
    moments = pc.utf8_replace_slice(text, 0, 0, "1970-01-01T")
    return moments.cast(pa.timestamp("us")).cast(pa.time64("us"))


_BOOLS = _cast("true|false|True|False|TRUE|FALSE", pa.bool_())
_NUMBERS = [_cast(cells.INTEGER, pa.int64()), _cast(cells.INTEGER, pa.uint64()), _cast(_FLOAT, pa.float64())]
_NUMERALS = _Syntax(r"[-+.,\deE]+", lambda text: text)
_TIMES = [
    _cast(_DATE, pa.date32()),
    *(_cast(_MOMENT, pa.timestamp(unit, zone)) for unit in ("us", "ns") for zone in (None, "UTC")),
    _Syntax(r"\d\d:\d\d:\d\d(?:\.\d+)?", _times_of_day),
]
_DECLARED = {
    **dict.fromkeys(["byte", "short", "int", "long"], _cast(r"-?\d+", pa.int64())),
    **dict.fromkeys(["float", "double"], _cast(".*", pa.float64())),
    **dict.fromkeys(["bool", "boolean"], _cast(".*", pa.bool_())),
}


def inferred(column: pa.ChunkedArray, *, may_have_decimal_commas: bool) -> pa.ChunkedArray:
    """`column` is from delimited text, whose reader has already recognized plain integers."""
    if not cells.is_text(column.type):
        return column
    if (parsed := _first_fit(column, [*_NUMBERS, _BOOLS, *_TIMES])) is not None:
        return parsed
    if (numerals := _first_fit(column, [_NUMERALS])) is not None:
        parsed = _first_fit(_standardized(numerals, may_have_decimal_commas), _NUMBERS)
    return cells.unescape_formulas(column) if parsed is None else parsed


def with_times(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """For a format such as JSON, which has types but none for times."""
    parsed = _first_fit(column, _TIMES) if cells.is_text(column.type) else None
    return column if parsed is None else parsed


def as_declared(column: pa.ChunkedArray, declared: str) -> "pa.ChunkedArray | None":
    """Returns `None` if a cell is not of that type."""
    text = column if cells.is_text(column.type) else chunked.cast(column, pa.string())
    if not declared.endswith("[]"):
        if declared in _DECLARED:
            return _first_fit(text, [_DECLARED[declared]])
        return _first_fit(text, _TIMES) if "date" in declared or "time" in declared else text
    lists = chunked.mapped(partial(pc.split_pattern, pattern=";"), text)
    items = as_declared(pc.list_flatten(lists), declared.removesuffix("[]"))
    return None if items is None else cells.try_cast(lists, pa.list_(items.type))


def _standardized(numerals: pa.ChunkedArray, may_have_decimal_commas: bool) -> pa.ChunkedArray:
    """`+1` is a number beside `-1`. Without a minus sign in the column, it may well be a dialling code."""
    if not cells.all_match(numerals, r"[^-].*"):
        numerals = chunked.mapped(lambda part: pc.replace_substring_regex(part, r"^\+", ""), numerals)
    has_commas = may_have_decimal_commas and cells.has_decimal_commas(numerals)
    return cells.with_points(numerals) if has_commas else numerals


def _first_fit(text: pa.ChunkedArray, syntaxes: Iterable[_Syntax]) -> "pa.ChunkedArray | None":
    for syntax in syntaxes:
        # Nearly every column that does not fit shows it in its first cells.
        if _parsed(syntax, text[:100]) is None:
            continue
        pieces = (text[span] for span in chunks.spans(len(text), chunks.TEXTS))
        results = in_parallel(partial(_parsed, syntax), pieces, size=len(text), is_lazy=True)
        parts: list[Any] = list(takewhile(lambda part: part is not None, results))
        del results  # Stops the threads.
        if parts and sum(map(len, parts)) == len(text):
            column = pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)
            return column if column.null_count < len(column) else None
    return None


def _parsed(syntax: _Syntax, text: pa.ChunkedArray) -> "pa.ChunkedArray | None":
    is_absent = pc.is_in(text, _ABSENT)
    if pc.any(is_absent).as_py():
        text = pc.if_else(is_absent, None, text)
    if not pc.all(cells.matches(text, syntax.pattern), min_count=0).as_py():
        return None
    try:
        return syntax.parse(text)
    except pa.ArrowInvalid:
        return None

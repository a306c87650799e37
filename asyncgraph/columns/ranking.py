"""Finds the largest values of a column without sorting the rest.

A *missing* value, None or NaN, is left out. As a part of a tuple or list, it is less than any other part.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import FLOAT, NOTHING, Layout, Number, OrNone, Record, Text
from asyncgraph.concurrency import chunks

_FEWEST_TO_PARTITION = 256  # Fewer rows are faster to sort.


def largest_rows(column: Column, ranks: Array, count: int) -> Array:
    """Returns the rows of the `count` largest values, largest first. Among equals, the least rank leads.

    Raises `TypeError` or `ValueError` if the values cannot be compared.
    """
    if not count or column.layout == NOTHING:
        return NO_INDICES
    if not _is_ordered_by_words(column.layout):
        return _largest_objects(column, ranks, count)
    if len(column) <= chunks.NUMBERS:
        rows = _candidates(column, ranks, count)
    else:
        spans = chunks.spans(len(column))
        rows = np.concatenate([span.start + _candidates(column[span], ranks[span], count) for span in spans])
        rows = rows[_candidates(column[rows], ranks[rows], count)]
    keys = _keys(column[rows], ranks[rows])
    return rows[np.lexsort(keys[::-1])[::-1][:count]]


def is_quick_to_rank(column: Column, count: int) -> bool:
    """Whether the `count` largest values can be found and listed on the event loop."""
    most = chunks.TEXTS if _is_ordered_by_words(column.layout) else chunks.CALLS
    return len(column) <= most and min(len(column), count) <= chunks.OBJECTS


def _is_ordered_by_words(layout: Layout) -> bool:
    if isinstance(layout, Record):
        return layout.kind.__lt__ is tuple.__lt__ and all(map(_is_ordered_by_words, layout.fields))
    if isinstance(layout, OrNone):
        return isinstance(layout.item, Number | Text)
    return isinstance(layout, Number | Text) or layout == NOTHING


def _candidates(column: Column, ranks: Array, count: int) -> Array:
    """Returns rows, in any order, that include the `count` largest and few others."""
    rows = (~np.isnan(column.numbers())).nonzero()[0] if column.layout == FLOAT else np.arange(len(column))
    if len(rows) <= max(count, _FEWEST_TO_PARTITION):
        return rows
    chosen = []
    for key in _keys(column, ranks):  # Each key decides among the rows that the earlier ones left tied.
        tied = key[rows]
        least = np.partition(tied, -count)[-count]
        chosen.append(rows[tied > least])
        rows, count = rows[tied == least], count - len(chosen[-1])
    return np.concatenate([*chosen, rows])


def _keys(column: Column, ranks: Array) -> list[Array]:
    """Returns arrays that order the rows as the fields of a tuple would, with no ties."""
    return [*_value_keys(column), -ranks]


def _value_keys(column: Column) -> Iterator[Array]:
    if isinstance(column.layout, Record):
        for field in column.fields():
            yield from _field_keys(field)
    elif column.layout.width:
        yield column.numbers() if column.layout == FLOAT else column.rows[:, 0]


def _field_keys(field: Column) -> Iterator[Array]:
    is_there, items = field.optional_items() if isinstance(field.layout, OrNone) else (np.True_, field)
    if items.layout == FLOAT:
        is_there = is_there & ~np.isnan(items.numbers())
    if is_there.all():
        yield from _value_keys(items)
    else:
        yield np.asarray(is_there)
        yield from (np.where(is_there, key, 0) for key in _value_keys(items))


def _largest_objects(column: Column, ranks: Array, count: int) -> Array:
    def best_in(span: slice) -> list[tuple[Any, int, int]]:
        rows = zip(column[span].tolist(), ranks[span].tolist(), range(span.start, span.stop), strict=True)
        keyed = [(_key(value), -rank, row) for value, rank, row in rows if not _is_missing(value)]
        return sorted(keyed, reverse=True)[:count]

    merged = heapq.merge(*map(best_in, chunks.spans(len(column), chunks.RECORDS)), reverse=True)
    spans = chunks.spans(min(count, len(column)), chunks.RECORDS)
    return np.array([row for span in spans for *_, row in islice(merged, span.stop - span.start)], np.int64)


def _key(value: Any) -> Any:
    if type(value).__lt__ in (tuple.__lt__, list.__lt__):
        return [() if _is_missing(part) else (_key(part),) for part in value]
    return value


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and math.isnan(value))

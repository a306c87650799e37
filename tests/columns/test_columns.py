"""Columns and buffers hold any values exactly, whichever layout they choose."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asyncgraph as ag
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import ENCODED, FLOAT, INT, TEXT, LayoutError, declared_layout


class Hop(NamedTuple):
    via: ag.Id
    costs: list[float]


seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
KINDS = [
    st.floats(),
    st.integers(),
    st.booleans(),
    st.none(),
    st.text(max_size=9),
    st.tuples(st.integers(0, 9), st.floats()),
    st.lists(st.integers(0, 9), max_size=3),
    st.builds(Hop, st.integers(0, 9), st.lists(st.floats(), max_size=2)),
    st.lists(st.integers(0, 9), max_size=3).map(lambda items: np.array(items, np.int16)),
]
items = st.one_of(*(st.lists(kind, max_size=5) for kind in KINDS), st.lists(st.one_of(KINDS), max_size=5))


@seeded
@given(st.lists(items, min_size=1, max_size=3))
def test_columns_join_and_select_like_lists(lists):
    joined, expected = Column.concat([Column.of(part) for part in lists]), [x for part in lists for x in part]
    assert repr(joined.tolist()) == repr(expected)
    assert repr(joined[np.arange(len(expected))[::-2]].tolist()) == repr(expected[::-2])


@seeded
@given(items, items)
def test_a_buffer_grows_and_changes_like_a_list(first, second):
    buffer = Buffer.copy_of(Column.of(first))
    buffer.extend(Column.of(second))
    buffer.put(np.arange(len(second)), Column.of(second))
    assert repr(buffer.column().tolist()) == repr(second + (first + second)[len(second) :])


def test_repeated_columns_of_different_objects_stay_different():
    joined = Column.concat([Column.repeated("a", 2), Column.repeated("b", 2)])
    assert joined.tolist() == ["a", "a", "b", "b"]


def test_a_buffer_that_is_overwritten_does_not_grow_without_end():
    buffer = Buffer.copy_of(Column.of([[0] * 100, [1]]))
    for number in range(500):
        buffer.put(np.array([0]), Column.of([[number] * 100]))
    assert buffer.column().tolist() == [[499] * 100, [1]]
    assert buffer.heap.size < 2000


def test_numbers_change_type_only_if_that_is_exact():
    assert repr(Column.of([1, 2**60]).converted(FLOAT).tolist()) == repr([1.0, 2.0**60])
    with pytest.raises(LayoutError):
        Column.of([1, 2**53 + 1]).converted(FLOAT)
    with pytest.raises(LayoutError):
        Column.of([1.0, 1.5]).converted(INT)


@pytest.mark.parametrize(
    ("annotation", "described"),
    [
        (tuple[int, bool], "tuple[int, bool]"),
        (Hop, "Hop[string id, list[float]]"),
        (npt.NDArray[np.int32], "1-dimensional int32 array"),
        (np.ndarray, "1-dimensional float64 array"),
        *((other, str(ENCODED)) for other in (str, tuple[int, ...], list[list[int]], tuple[int, str])),
    ],
)
def test_the_layout_of_an_annotation(annotation, described):
    assert str(declared_layout(annotation, TEXT)) == described


def test_edges_without_values_share_one_encoding_when_others_have_some():
    joined = Column.concat_edges([Column.repeated(None, 1000), Column.of([0.5]), Column.of([None])])
    assert joined.tolist() == [None] * 1000 + [0.5, None]
    assert joined.heap.size < 10

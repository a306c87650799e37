import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asyncgraph.columns import arrays

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
keys = st.lists(st.integers(0, 9) | st.just(2**31 - 1), max_size=30)


def array(numbers):
    return np.array(numbers, np.int64)


@seeded
@given(keys, keys)
def test_sorting_and_set_operations(some, others):
    assert arrays.stable_order(array(some)).tolist() == sorted(range(len(some)), key=some.__getitem__)
    both = arrays.union(arrays.distinct(array(some)), arrays.distinct(array(others)))
    assert both.tolist() == sorted({*some, *others})


@seeded
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 4))))
def test_ranges(spans):
    joined = arrays.ranges(*array(spans).reshape(-1, 2).T)
    assert joined.tolist() == [start + step for start, count in spans for step in range(count)]


@seeded
@given(st.lists(st.integers(0, 9)), st.integers(1, 12))
def test_chunks_cover_every_run_and_only_a_lone_run_is_too_large(counts, size):
    batches = list(arrays.chunks_of_runs(array([0, *itertools.accumulate(counts)]), size))
    assert [run for first, stop in batches for run in range(first, stop)] == list(range(len(counts)))
    assert all(sum(counts[first:stop]) <= size or stop == first + 1 for first, stop in batches)


@pytest.mark.parametrize("largest", [62, 63, 64])
def test_the_union_of_dense_and_of_sparse_keys(largest):
    assert arrays.union(np.array([0, 5]), np.array([5, largest])).tolist() == [0, 5, largest]

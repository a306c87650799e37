"""Array operations that NumPy has no single call for. A *run* is a group of consecutive elements."""

import contextlib
import math
import mmap
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Allocator: TypeAlias = Callable[[tuple[int, ...], npt.DTypeLike], Array]

NO_INDICES: Array = np.empty(0, np.int64)
NUMPY_NUMBERS = (np.integer, np.floating, np.bool_)
_WORTH_MAPPING = 1 << 17  # In bytes.


def sparse_zeros(shape: tuple[int, ...], dtype: npt.DTypeLike) -> Array:
    """Like `np.zeros`, but only the pages that are used cost time and memory.

    NumPy would clear all of any memory that it reuses, and asks for pages of 2 MB.
    """
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) < _WORTH_MAPPING:
        return np.zeros(shape, dtype)
    try:
        memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"cannot allocate {size:,} bytes") from error
    with contextlib.suppress(AttributeError, OSError):  # Not every system has large pages.
        memory.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, dtype).reshape(shape)


def offsets_of(counts: Array) -> Array:
    """Returns the start of each run, given the runs' lengths, followed by the end of the last run."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=offsets[1:])
    return offsets


def ranges(starts: Array, counts: Array) -> Array:
    """Returns the concatenation of `range(start, start + count)` for each pair."""
    offsets = offsets_of(counts)
    positions = (starts - offsets[:-1]).repeat(counts)
    positions += np.arange(offsets[-1])
    return positions


def stable_order(keys: Array) -> Array:
    """A stable argsort of keys in [0, 2**31), several times as fast as NumPy's."""
    if len(keys) >= 2**32:
        return np.argsort(keys, kind="stable")
    # With its position in the low bits each key is unique, so the vectorized unstable sort is enough.
    tagged = np.left_shift(keys, 32, dtype=np.int64)
    tagged |= np.arange(len(keys))
    tagged.sort()
    tagged &= 2**32 - 1
    return tagged


def runs(ordered: Array) -> tuple[Array, Array]:
    """Returns the distinct keys of a sorted array, and the offsets of their runs."""
    is_boundary = np.ones(len(ordered) + 1, np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=is_boundary[1:-1])
    offsets = is_boundary.nonzero()[0]
    return ordered[offsets[:-1]], offsets


def distinct(keys: Array) -> Array:
    """Returns the distinct keys, sorted. `np.unique` is slower, because it hashes first."""
    return runs(np.sort(keys))[0]


def union(some: Array, others: Array) -> Array:
    """Returns the union of two ascending arrays of distinct, non-negative keys."""
    if not len(some) or not len(others):
        return some if len(some) else others
    if (size := max(some.item(-1), others.item(-1)) + 1) < 16 * (len(some) + len(others)):
        is_member = np.zeros(size, np.bool_)
        is_member[some] = is_member[others] = True
        return is_member.nonzero()[0]
    return runs(np.sort(np.concatenate([some, others]), kind="stable"))[0]  # Stable sorts merge runs.


def chunks_of_runs(offsets: Array, size: int) -> Iterator[tuple[int, int]]:
    """Yields `(first, stop)` ranges of runs with about `size` elements each. A run is never split."""
    first, count = 0, len(offsets) - 1
    while first < count:
        stop = int(offsets.searchsorted(offsets[first] + size, "right")) - 1
        stop = min(max(stop, first + 1), first + size)
        yield first, stop
        first = stop


def with_capacity(array: Array, rows: int, zeros: Allocator = np.zeros) -> Array:
    """Returns `array`, or a copy padded with zeros, with at least `rows` rows. Growth is amortized."""
    if rows <= len(array):
        return array
    grown = zeros((max(rows, 2 * len(array)), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


def from_list(numbers: Sequence[Any], dtype: type[np.int64 | np.float64]) -> Array:
    """Like `np.array`, but twice as fast. Raises `OverflowError` if a number does not fit."""
    array: Array = np.empty(len(numbers), dtype)
    try:
        struct.pack_into(f"{len(numbers)}{array.dtype.char}", array.data, 0, *numbers)
    except struct.error as error:
        raise OverflowError(error) from None
    return array

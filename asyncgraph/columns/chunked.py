"""NumPy and Arrow operations done a chunk at a time, so that they can be cancelled and share the GIL."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array, offsets_of, ranges
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.chunks import spans
from asyncgraph.concurrency.threads import in_parallel

_SAMPLES_A_CHUNK = 256


def listed(array: "pa.Array | pa.ChunkedArray") -> Iterator[Any]:
    """`to_pylist`, lazily."""
    return itertools.chain.from_iterable(
        array[span].to_pylist() for span in spans(len(array), chunks.OBJECTS)
    )


def mapped(
    function: Callable[[pa.ChunkedArray], pa.ChunkedArray], column: pa.ChunkedArray, size: int | None = None
) -> pa.ChunkedArray:
    """`function(column)`, for an Arrow function that goes cell by cell. By default a chunk has `TEXTS`."""
    size = size or chunks.TEXTS
    if len(column) <= size:
        return function(column)
    parts = [function(column[span]) for span in spans(len(column), size)]
    arrays = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    return pa.chunked_array(arrays, parts[0].type)


def cast(column: pa.ChunkedArray, type_: pa.DataType) -> pa.ChunkedArray:
    return column if column.type == type_ else mapped(lambda part: part.cast(type_), column, chunks.NUMBERS)


def joined(parts: Sequence[Array], dtype: Any = None) -> Array:
    """`np.concatenate`."""
    dtype = dtype or np.result_type(*{part.dtype for part in parts})
    whole = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), dtype)
    rest = whole
    for part in parts:
        for span in spans(len(part)):
            rest[span] = part[span]
        rest = rest[len(part) :]
    return whole


def computed(function: Callable[[slice], Array], count: int, size: int | None = None) -> Array:
    """`function(slice(0, count))`, for a function that goes row by row."""
    whole = None
    for span in spans(count, size):
        part = function(span)
        if whole is None:
            whole = np.empty((count, *part.shape[1:]), part.dtype)
        whole[span] = part
    assert whole is not None
    return whole


def taken(array: Array, indices: Array) -> Array:
    return computed(lambda span: array.take(indices[span], axis=0), len(indices))


def repeated(offsets: Array, labels: Array) -> Iterator[tuple[slice, Array]]:
    """`np.repeat` of a label for each run, with the span of each chunk. A long run is cut."""
    for span in spans(int(offsets[-1])):
        first, stop = offsets.searchsorted(span.start, "right") - 1, offsets.searchsorted(span.stop)
        counts = np.diff(offsets[first : stop + 1].clip(span.start, span.stop))
        yield span, np.repeat(labels[first:stop], counts)


def moves(offsets: Array, starts: Array) -> Iterator[tuple[slice, Array]]:
    """Where each element goes if its run moves to a new start, with the span of each chunk."""
    for span, shifts in repeated(offsets, starts - offsets[:-1]):
        yield span, shifts + np.arange(span.start, span.stop)


def stable_ranks(keys: Array) -> Array:
    """Where a stable sort would put each of some small unsigned integers."""
    kinds, ranks = int(keys.max(initial=0)) + 1, np.empty(len(keys), np.int64)
    counts = [np.bincount(keys[span], minlength=kinds) for span in spans(len(keys))]
    free = offsets_of(np.sum(counts, axis=0))[:-1]
    for span, own_counts in zip(spans(len(keys)), counts, strict=True):
        ranks[span][np.argsort(keys[span], kind="stable")] = ranges(free, own_counts)
        free += own_counts
    return ranks


def merged(parts: Sequence[Array]) -> Array:
    """Sorted arrays as one. A sample of them divides the keys into ranges, and each is sorted alone."""
    step = max(chunks.NUMBERS // _SAMPLES_A_CHUNK, 1)
    bounds = np.sort(np.concatenate([part[step::step] for part in parts]))[:: chunks.NUMBERS // step][1:]
    cuts = np.array([[0, *part.searchsorted(bounds), len(part)] for part in parts])
    starts = cuts.sum(axis=0)
    whole = np.empty(starts[-1], parts[0].dtype)

    def sort(number: int) -> None:
        shares = [
            part[start:stop]
            for part, (start, stop) in zip(parts, cuts[:, number : number + 2].tolist(), strict=True)
        ]
        np.concatenate(shares, out=whole[starts[number] : starts[number + 1]]).sort()

    list(in_parallel(sort, range(len(bounds) + 1), size=len(whole)))
    return whole

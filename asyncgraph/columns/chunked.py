"""NumPy and Arrow operations that work in chunks, so that they are cancellable and release the GIL."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array, offsets_of, ranges
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.chunks import spans
from asyncgraph.concurrency.threads import in_parallel

_SAMPLES_PER_CHUNK = 256


def listed(array: "pa.Array | pa.ChunkedArray") -> Iterator[Any]:
    """A lazy `array.to_pylist()`."""
    return chain.from_iterable(array[span].to_pylist() for span in spans(len(array), chunks.OBJECTS))


def mapped(
    function: Callable[[pa.ChunkedArray], pa.ChunkedArray], column: pa.ChunkedArray, size: int | None = None
) -> pa.ChunkedArray:
    """Returns `function(column)` for an elementwise Arrow function. `size` defaults to `chunks.TEXTS`."""
    size = size or chunks.TEXTS
    if len(column) <= size:
        return function(column)
    parts = [function(column[span]) for span in spans(len(column), size)]
    arrays = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    return pa.chunked_array(arrays, parts[0].type)


def cast(column: pa.ChunkedArray, type_: pa.DataType) -> pa.ChunkedArray:
    return column if column.type == type_ else mapped(lambda part: part.cast(type_), column, chunks.NUMBERS)


def joined(parts: Sequence[Array], dtype: Any = None) -> Array:
    """A chunked `np.concatenate`."""
    dtype = dtype or np.result_type(*{part.dtype for part in parts})
    whole = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), dtype)
    rest = whole
    for part in parts:
        for span in spans(len(part)):
            rest[span] = part[span]
        rest = rest[len(part) :]
    return whole


def computed(function: Callable[[slice], Array], count: int, size: int | None = None) -> Array:
    """Returns `function(slice(0, count))` for a function that computes each row independently."""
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
    """Yields `np.repeat(labels, np.diff(offsets))` in chunks, each with its slice. Long runs are split."""
    for span in spans(int(offsets[-1])):
        yield span, repeated_in(offsets, labels, span)


def repeated_in(offsets: Array, labels: Array, span: slice) -> Array:
    """Returns `np.repeat(labels, np.diff(offsets))[span]`."""
    first, stop = offsets.searchsorted(span.start, "right") - 1, offsets.searchsorted(span.stop)
    return np.repeat(labels[first:stop], np.diff(offsets[first : stop + 1].clip(span.start, span.stop)))


def moves(offsets: Array, starts: Array) -> Iterator[tuple[slice, Array]]:
    """Yields each element's new position when the runs move to `starts`, in chunks with their slices."""
    for span, shifts in repeated(offsets, starts - offsets[:-1]):
        yield span, shifts + np.arange(span.start, span.stop)


def stable_ranks(keys: Array) -> Array:
    """Returns each key's position after a stable sort. The keys are small unsigned integers."""
    kinds, ranks = int(keys.max(initial=0)) + 1, np.empty(len(keys), np.int64)
    counts = [np.bincount(keys[span], minlength=kinds) for span in spans(len(keys))]
    free = offsets_of(np.sum(counts, axis=0))[:-1]
    for span, own_counts in zip(spans(len(keys)), counts, strict=True):
        ranks[span][np.argsort(keys[span], kind="stable")] = ranges(free, own_counts)
        free += own_counts
    return ranks


def merged(parts: Sequence[Array]) -> Array:
    """Merges sorted arrays by sample sort: a sample splits the keys into ranges, which sort in parallel."""
    step = max(chunks.NUMBERS // _SAMPLES_PER_CHUNK, 1)
    bounds = np.sort(np.concatenate([part[step::step] for part in parts]))[:: chunks.NUMBERS // step][1:]
    cuts = np.array([[0, *part.searchsorted(bounds), len(part)] for part in parts])
    starts = cuts.sum(axis=0)
    whole = np.empty(starts[-1], parts[0].dtype)

    def sort(number: int) -> None:
        slices = [
            part[start:stop]
            for part, (start, stop) in zip(parts, cuts[:, number : number + 2].tolist(), strict=True)
        ]
        np.concatenate(slices, out=whole[starts[number] : starts[number + 1]]).sort()

    list(in_parallel(sort, range(len(bounds) + 1), size=len(whole)))
    return whole

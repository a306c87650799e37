"""Replaces the ids in columns with dense indices."""

import itertools
from collections.abc import Iterator, Sequence, Sized
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, offsets_of
from asyncgraph.columns.arrow import bytes_of
from asyncgraph.columns.sorted_ids import IntIds, SortedIds, sorted_ids
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled, in_parallel
from asyncgraph.model.errors import InputError

_MOST_VERTICES = 2**31 - 1
_IDS_PER_BUCKET = 1 << 19
_MOST_BUCKETS = 255
_SAMPLE = 31
_MIXER = np.uint32(0x9E3779B1)


class _BucketedIds(NamedTuple):
    buckets: Array  # The bucket of each id, in input order.
    offsets: list[int]
    ids: pa.Array  # Sorted by bucket.


def index_ids(columns: Sequence[pa.ChunkedArray]) -> tuple[SortedIds, list[Array]]:
    """Returns the distinct ids of all the columns, and each column as indices into those ids."""
    arrays = [chunk for column in columns for chunk in column.chunks]
    parts = [chunk for array in arrays for chunk in chunks.split(array, chunks.NUMBERS)]
    indices = np.empty(sum(map(len, columns)), np.int32)
    ids = sorted_ids(pa.array([], _wide(columns[0].type)))
    if parts:
        outputs = _split_like(indices, parts)
        ids = _by_table(parts, outputs) or _by_hashing(parts, outputs)
    if len(ids) > _MOST_VERTICES:
        raise InputError(f"the graph has {len(ids):,} vertices, and the most is {_MOST_VERTICES:,}")
    return ids, _split_like(indices, columns)


def _split_like(array: Array, parts: Sequence[Sized]) -> list[Array]:
    return np.split(array, list(itertools.accumulate(map(len, parts)))[:-1])


def _by_table(parts: list[pa.Array], outputs: list[Array]) -> SortedIds | None:
    """Ranks dense integer ids with a table over their range. Returns None for other ids."""
    if not pa.types.is_integer(parts[0].type):
        return None
    arrays, size = [part.to_numpy() for part in parts], sum(map(len, parts))
    bounds = list(in_parallel(lambda array: (int(array.min()), int(array.max())), arrays, size=size))
    least = min(low for low, _ in bounds)
    extent = max(high for _, high in bounds) - least + 1
    if extent > 2 * size:
        return None
    is_used = np.zeros(extent, np.bool_)

    def mark(array: Array) -> None:
        offsets = array - least
        is_used[offsets[~is_used.take(offsets)]] = True  # Needless writes would contend for cache lines.

    list(in_parallel(mark, arrays, size=size))
    ranks, used, count = np.empty(extent, np.int32), [], 0
    for span in chunks.spans(extent):
        ranks[span] = np.cumsum(is_used[span], dtype=np.int32) + (count - 1)
        used.append(np.flatnonzero(is_used[span]) + (least + span.start))
        count += len(used[-1])

    def rank(number: int) -> None:
        ranks.take(arrays[number] - least, out=outputs[number], mode="clip")  # "clip" avoids a copy.

    list(in_parallel(rank, range(len(arrays)), size=size))
    return IntIds(chunked.joined(used))


def _by_hashing(parts: list[pa.Array], outputs: list[Array]) -> SortedIds:
    """Ranks any ids. They are hashed into buckets first, since one large hash table would miss the cache."""
    size = sum(map(len, parts))
    count = min(size // _IDS_PER_BUCKET + 1, _MOST_BUCKETS)

    def partition(number: int) -> _BucketedIds:
        part = parts[number]
        outputs[number].fill(0)  # Otherwise the first bucket would take all the page faults.
        buckets = (_rough_hashes(part) % np.uint32(count)).astype(np.uint8)
        offsets = offsets_of(np.bincount(buckets, minlength=count)).tolist()
        return _BucketedIds(buckets, offsets, part.take(np.argsort(buckets, kind="stable")))

    def encode(bucket: int) -> pa.Array:
        """Returns the bucket's distinct ids, and writes positions among them to `outputs`, by bucket."""
        spans = [slice(*part.offsets[bucket : bucket + 2]) for part in partitioned]
        ids = pa.chunked_array([part.ids[span] for part, span in zip(partitioned, spans, strict=True)])
        coded = list(filter(len, ids.dictionary_encode().chunks))
        places = filter(len, (output[span] for output, span in zip(outputs, spans, strict=True)))
        for place, chunk in zip(places, coded, strict=True):
            place[:] = chunk.indices.to_numpy()
        return (coded[-1].dictionary if coded else parts[0][:0]).cast(_wide(ids.type))

    def rank(number: int) -> None:
        part, output = partitioned[number], outputs[number]
        among_all = output + np.repeat(firsts, np.diff(part.offsets))
        output[np.argsort(part.buckets, kind="stable")] = ranks.take(among_all)

    partitioned = list(in_parallel(partition, range(len(parts)), size=size))
    dictionaries = list(in_parallel(encode, range(count), size=size))
    partitioned = [part._replace(ids=None) for part in partitioned]
    pa.default_memory_pool().release_unused()  # Arrow's pool holds on to the memory that threads freed.
    firsts = offsets_of(np.array([len(ids) for ids in dictionaries]))[:-1]
    distinct_ids = pa.chunked_array(dictionaries)
    groups = list(_divided(pa.table({"id": distinct_ids, "position": np.arange(len(distinct_ids))})))
    ranks, in_order, done = np.empty(len(distinct_ids), np.int32), [], 0
    for group in in_parallel(lambda group: group.sort_by("id"), groups, size=size):
        ranks[group["position"].to_numpy()] = np.arange(done, done := done + len(group))
        in_order += group["id"].chunks
    list(in_parallel(rank, range(len(parts)), size=size))
    return sorted_ids(pa.concat_arrays(in_order))


def _divided(table: pa.Table) -> Iterator[pa.Table]:
    """Splits distinct ids as quicksort does, into ascending groups that are each quick to sort."""
    if len(table) <= chunks.TEXTS:
        check_cancelled()
        yield table.combine_chunks()
        return
    sample = sorted(table["id"][row].as_py() for row in range(0, len(table), len(table) // _SAMPLE or 1))
    is_low = chunked.mapped(lambda ids: pc.less(ids, sample[len(sample) // 2]), table["id"])
    for is_kept in is_low, pc.invert(is_low):
        parts = [table[span].filter(is_kept[span]).combine_chunks() for span in chunks.spans(len(table))]
        yield from _divided(pa.concat_tables(parts))


def _wide(kind: pa.DataType) -> pa.DataType:
    return pa.int64() if pa.types.is_integer(kind) else pa.large_string()


def _rough_hashes(ids: pa.Array) -> Array:
    """Hashes ids, using only three bytes of a string. At worst the buckets are uneven, which is slower."""
    if pa.types.is_integer(ids.type):
        words = ids.to_numpy().view(np.uint64)
        mixed: Array = (words ^ words >> np.uint64(32)).astype(np.uint32) * _MIXER >> np.uint32(16)
        return mixed
    text, offsets = bytes_of(ids)
    starts, stops, lengths = offsets[:-1], offsets[1:], np.diff(offsets)
    hashes = np.zeros(len(ids), np.uint32)
    for position in stops - 1, np.maximum(stops - 2, starts), starts + (lengths >> 1):
        hashes = (hashes + text.take(position, mode="clip")) * _MIXER
    return np.where(lengths > 0, hashes >> np.uint32(16), np.uint32(0))

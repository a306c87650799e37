"""Sorted arrays of vertex ids, in which an id's rank is its index, and integer codes for strings."""

import bisect
import itertools
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import NO_INDICES, Array, from_list
from asyncgraph.model.vertex import Id

ABSENT = -1
TEXT_SHIFT = 31
"""A loaded string id's code is its index shifted left by this, leaving gaps for other strings' codes."""
_GAP = 1 << TEXT_SHIFT
_INTEGERS = int, np.integer
_MOST_CACHED_TEXTS = 1 << 18
_FEWEST_TO_SEARCH_TOGETHER = 128
_FEWEST_TO_TAKE_TOGETHER = 64
_MOST_SAMPLES, _LEAST_SAMPLE_STEP = 1 << 12, 16
_adding = threading.Lock()


class IntIds:
    """Distinct integer ids, sorted."""

    kind: type = int

    def __init__(self, keys: Array) -> None:
        self.keys = keys
        self._first, self._count = keys.item(0) if len(keys) else 0, len(keys)
        # Consecutive ids need no search, which would miss the cache.
        self._are_consecutive = not len(keys) or keys.item(-1) - self._first == len(keys) - 1
        self._are_indices = self._are_consecutive and self._first == 0

    def __reduce__(self) -> tuple[Any, ...]:
        return IntIds, (self.keys,)

    def __len__(self) -> int:
        return len(self.keys)

    def at(self, indices: Array) -> list[Id]:
        ids: list[Id] = (indices if self._are_indices else self.keys.take(indices)).tolist()
        return ids

    def ranks(self, ids: Sequence[Id]) -> Array:
        """Returns, for each of `ids`, the number of stored ids that are less than it."""
        return self.keys.searchsorted(from_list(ids, np.int64))

    def find(self, id: Id) -> int:
        if self._are_consecutive:
            rank: int = int(id) - self._first
            return rank if 0 <= rank < self._count else ABSENT
        rank = bisect.bisect_left(words := self._words, id)
        return rank if rank < self._count and words[rank] == id else ABSENT

    def find_all(self, ids: Sequence[Id]) -> Array:
        wanted = from_list(ids, np.int64)
        if self._are_consecutive:
            first, last = self._first, self._first + self._count - 1
            return np.where((first <= wanted) & (wanted <= last), wanted - first, ABSENT)
        ranks = np.minimum(self.keys.searchsorted(wanted), len(self) - 1)
        return np.where(self.keys[ranks] == wanted, ranks, ABSENT)

    def to_arrow(self) -> pa.Array:
        return pa.array(self.keys)

    @cached_property
    def _words(self) -> memoryview:
        """`bisect` searches these in half the time that a call of NumPy takes."""
        return np.ascontiguousarray(self.keys, np.int64).view(np.uint8).data.cast("q")


class TextIds:
    """Distinct string ids, sorted. UTF-8 bytes sort as Python's strings do."""

    kind: type = str

    def __init__(self, texts: pa.LargeStringArray) -> None:
        self._texts = texts
        _, offsets, data = texts.buffers()
        self._offsets = memoryview(offsets).cast("B").cast("q")[texts.offset :]
        self._data = memoryview(data or b"")
        # A search costs microseconds, and programs mostly look up ids that `at` has just returned.
        self._recent: dict[str, int] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TextIds, (self._texts,)

    def __len__(self) -> int:
        return len(self._texts)

    @cached_property
    def keys(self) -> Array:
        return np.arange(len(self)) << TEXT_SHIFT

    def at(self, indices: Array) -> list[Id]:
        listed, data, offsets = indices.tolist(), self._data, self._offsets
        if len(listed) < _FEWEST_TO_TAKE_TOGETHER:
            ids: list[Id] = [data[offsets[index] : offsets[index + 1]].tobytes().decode() for index in listed]
        else:
            ids = self._texts.take(indices).to_pylist()
        self._remember(zip(ids, listed, strict=True))
        return ids

    def is_recent(self, text: str) -> bool:
        """Whether `text` is in the cache of recent ids. If so, it is a stored id."""
        return text in self._recent

    def rank(self, text: str) -> int:
        wanted, (step, samples) = text.encode(errors="surrogatepass"), self._samples
        stop = bisect.bisect_left(samples, wanted) * step
        start, stop = max(stop - step + 1, 0), min(stop, len(self))
        return bisect.bisect_left(range(stop), wanted, start, key=self._bytes)

    def ranks(self, ids: Sequence[Id]) -> Array:
        """Returns, for each of `ids`, the number of stored ids that are less than it."""
        if len(ids) < _FEWEST_TO_SEARCH_TOGETHER:
            return np.fromiter(map(self.rank, ids), np.int64, len(ids))
        return self._search(ids)[0]

    def find(self, id: Id) -> int:
        if (index := self._recent.get(id)) is not None:
            return index
        rank = self.rank(id)
        if rank == len(self) or self._bytes(rank).decode() != id:
            return ABSENT
        self._remember([(id, rank)])
        return rank

    def find_all(self, ids: Sequence[Id]) -> Array:
        indices = np.fromiter(map(self._recent.get, ids, itertools.repeat(ABSENT)), np.int64, len(ids))
        unknown = np.flatnonzero(indices == ABSENT)
        texts = [ids[position] for position in unknown.tolist()]
        if len(texts) < _FEWEST_TO_SEARCH_TOGETHER:
            indices[unknown] = list(map(self.find, texts))
        else:
            ranks, is_found = self._search(texts)
            indices[unknown[is_found]] = ranks[is_found]
        return indices

    def to_arrow(self) -> pa.Array:
        return self._texts

    def _search(self, texts: Sequence[str]) -> tuple[Array, Array]:
        return self.search(
            pa.array([text.encode(errors="surrogatepass") for text in texts], pa.large_binary())
        )

    def search(self, wanted: pa.LargeBinaryArray) -> tuple[Array, Array]:
        """Returns each text's rank and whether it is an id, by one vectorized binary search."""
        ranks, size = np.zeros(len(wanted), np.int64), len(self)
        if not size:
            return ranks, ranks > 0
        known = self._texts.view(pa.large_binary())

        def compare(relation: Any, indices: Array) -> Array:
            holds: Array = relation(known.take(indices), wanted).to_numpy(zero_copy_only=False)
            return holds

        while size > 1:
            ranks += size // 2 * compare(pc.less_equal, ranks + size // 2)
            size -= size // 2
        return ranks + compare(pc.less, ranks), compare(pc.equal, ranks)

    @cached_property
    def _samples(self) -> tuple[int, list[bytes]]:
        """A step, and the ids at its multiples. Searching them takes no Python call for each comparison."""
        step = max(len(self) // _MOST_SAMPLES + 1, _LEAST_SAMPLE_STEP)
        return step, list(map(self._bytes, range(0, len(self), step)))

    def _remember(self, indices: Iterable[tuple[str, int]]) -> None:
        if len(self._recent) > _MOST_CACHED_TEXTS:
            self._recent = {}
        self._recent.update(indices)

    def _bytes(self, index: int) -> bytes:
        return self._data[self._offsets[index] : self._offsets[index + 1]].tobytes()


SortedIds = IntIds | TextIds


def sorted_ids(ids: pa.Array) -> SortedIds:
    return IntIds(ids.to_numpy()) if pa.types.is_integer(ids.type) else TextIds(ids)


def no_ids(kind: type) -> SortedIds:
    return sorted_ids(pa.array([], pa.large_string() if kind is str else pa.int64()))


def checked_id(id: Any, kind: type) -> Id:
    """Returns the id as a plain int or str. Raises `TypeError` if it is not a valid id of type `kind`."""
    if kind is str and isinstance(id, str):
        return id.encode().decode()
    if kind is int and isinstance(id, _INTEGERS) and -(2**63) <= id < 2**63:
        return int(id)
    expected = "strings" if kind is str else "64-bit integers"
    raise TypeError(f"{id!r} cannot be a vertex id: the ids of this graph are {expected}")


class Codebook:
    """Order-preserving integer codes for the loaded string ids, some extra strings, and those of `columns`.

    A column may hold millions of strings, so those stay in Arrow's arrays.
    """

    def __init__(self, ids: SortedIds, spares: Iterable[str], columns: Sequence[pa.Array] = ()) -> None:
        """Blocks, if there are columns."""
        self._ids = ids if isinstance(ids, TextIds) else _NO_TEXTS
        ordered = sorted(text for text in set(spares) if self._ids.find(text) == ABSENT)
        self._listed, self._listed_codes = _NO_TEXTS, NO_INDICES
        if columns:
            self._listed = TextIds(_sorted_distinct(columns))
            ordered = [text for text in ordered if self._listed.find(text) == ABSENT]
            ranks, is_id = self._ids.search(self._listed.to_arrow().view(pa.large_binary()))
            # A string that is no id has the code of the next id, less its distance from the end of them all.
            before, at, total = self._listed.ranks(ordered), np.arange(len(ranks)), len(ranks) + len(ordered)
            numbers = (before + np.arange(len(ordered)) - total).tolist()
            self._listed_codes = (ranks << TEXT_SHIFT) + ~is_id * (
                at + before.searchsorted(at, "right") - total
            )
        next_ids = [self._ids.rank(text) for text in ordered]
        if not columns:  # Spaced out, to leave room for `add`.
            gaps = [len(list(sharing)) for _, sharing in itertools.groupby(next_ids)]
            numbers = [(at - count) * (_GAP // (count + 1)) for count in gaps for at in range(count)]
        self._ordered, self._latest = ordered, deque[str](maxlen=16)
        self._spare_codes = {
            text: (rank << TEXT_SHIFT) + number
            for rank, number, text in zip(next_ids, numbers, ordered, strict=True)
        }
        self._spare_texts = {code: text for text, code in self._spare_codes.items()}

    def code(self, text: str) -> int | None:
        if (index := self._ids.find(text)) != ABSENT:
            return index << TEXT_SHIFT
        if text in self._spare_codes or (listed := self._listed.find(text)) == ABSENT:
            return self._spare_codes.get(text)
        code: int = self._listed_codes.item(listed)
        return code

    def add(self, text: str) -> int | None:
        """Returns the text's code, after giving it one. Returns None if there is no room for one."""
        with _adding:
            if (code := self.code(text)) is not None or len(self._listed):
                return code
            at, high = bisect.bisect(self._ordered, text), self._ids.rank(text) << TEXT_SHIFT
            before, after = self._ordered[max(at - 1, 0) : at], self._ordered[at : at + 1]
            low = max([high - _GAP, *map(self._spare_codes.__getitem__, before)])
            if (room := min([high, *map(self._spare_codes.__getitem__, after)]) - low) < 2:
                return None
            # New ids often ascend, and halving the room would then last for only 31.
            code = low + max(room >> (10 if before and before[0] in self._latest else 1), 1)
            self._spare_codes[text], self._spare_texts[code] = code, text
            self._ordered.insert(at, text)
            self._latest.append(text)
            return code

    def codes(self, texts: Sequence[str]) -> Array | None:
        """Returns the code of each text, or None if any text has no code."""
        indices = self._ids.find_all(texts)
        codes, others = indices << TEXT_SHIFT, []
        for position in np.flatnonzero(indices == ABSENT).tolist():
            if texts[position] in self._spare_codes:
                codes[position] = self._spare_codes[texts[position]]
            elif len(self._listed):
                others.append(position)
            else:
                return None
        if others:
            if ABSENT in (listed := self._listed.find_all([texts[position] for position in others])):
                return None
            codes[others] = self._listed_codes[listed]
        return codes

    def codes_of_column(self, column: pa.Array) -> Array:
        """Blocks. The strings must be among those of `columns`. A missing one gets any code."""
        listed = pc.index_in(column.cast(pa.large_string()), self._listed.to_arrow())
        assert listed.null_count == column.null_count
        codes: Array = np.append(self._listed_codes, 0)[listed.fill_null(-1).to_numpy()]
        return codes

    def texts(self, codes: Array) -> list[str]:
        is_id = (codes & ((1 << TEXT_SHIFT) - 1)) == 0
        loaded = self._ids.at(codes[is_id] >> TEXT_SHIFT)
        if len(loaded) == len(codes):
            return loaded
        others = self._spare_texts
        if len(self._listed):
            listed = np.setdiff1d(codes[~is_id], np.fromiter(others, np.int64, len(others)))
            texts = self._listed.at(self._listed_codes.searchsorted(listed))
            others = others | dict(zip(listed.tolist(), texts, strict=True))
        remaining = iter(loaded)
        return [others[code] if code in others else next(remaining) for code in codes.tolist()]


_NO_TEXTS = TextIds(pa.array([], pa.large_string()))


def _sorted_distinct(columns: Sequence[pa.Array]) -> pa.LargeStringArray:
    texts = pa.chunked_array([column.cast(pa.large_string()) for column in columns]).unique().drop_null()
    return texts.sort()

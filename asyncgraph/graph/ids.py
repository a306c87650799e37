"""Maps between vertex ids and dense indices.

The index of a loaded vertex is its rank among the loaded ids, and is the same on every worker. An *extra* id,
which first appears during a job, gets the next free index on each worker that uses it. That index is private
to the worker and frames carry the id instead, so workers never have to agree on a numbering.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import NO_INDICES, Array, distinct, offsets_of, with_capacity
from asyncgraph.columns.sorted_ids import ABSENT, IntIds, SortedIds
from asyncgraph.model.errors import ProgramError, user_error
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id


def place(ids: Iterable[Id], partitioner: Partitioner, workers: int) -> Array:
    """Returns the worker that owns each id."""
    owners = []
    for id in ids:
        try:
            owner = partitioner.partition(id, workers)
        except Exception as error:
            raise user_error(error, "Partitioner.partition", vertex=id) from error
        if not isinstance(owner, int | np.integer) or not 0 <= owner < workers:
            problem = f"returned {owner!r}, where a worker from 0 to {workers - 1} was expected"
            raise ProgramError(problem, vertex=id, hook="Partitioner.partition")
        owners.append(owner)
    return np.array(owners, np.int32)


def numbers_of(ids: SortedIds) -> Array:
    """Returns `number_of` each id, without a Python call for each."""
    if isinstance(ids, IntIds):
        return ids.keys
    encoded = chunked.listed(ids.to_arrow().cast(pa.large_binary()))
    return np.fromiter(map(zlib.crc32, encoded), np.int64, len(ids))


class Buckets(NamedTuple):
    """Narrows a search for a key: `starts[(key - smallest key) >> shift]` is where its bucket starts."""

    shift: Array
    starts: Array


@dataclass(frozen=True, eq=False)
class PartitionMap:
    """The worker and slot of each loaded vertex, by index. It is immutable, so local workers share it."""

    ids: SortedIds
    owner: Array
    slot: Array
    workers: int
    partitioner: Partitioner

    @cached_property
    def sizes(self) -> Array:
        """The number of loaded ids that each worker owns."""
        return np.bincount(self.owner, minlength=self.workers)

    @cached_property
    def consecutive(self) -> Array:
        """How many keys follow from their index, which is all or none, and the first key."""
        if not (isinstance(self.ids, IntIds) and len(self.ids)):
            return np.array([len(self.ids), 0])
        first, last = self.ids.keys.item(0), self.ids.keys.item(-1)
        return np.array([len(self.ids) if last - first + 1 == len(self.ids) else 0, first])

    @cached_property
    def cycle(self) -> Array:
        """If the workers own the indices in turn: how many there are, the workers, the owner of the first,
        and a multiplier and a shift that divide an index by the workers. Otherwise zeros.
        """
        (count, first), workers = self.consecutive.tolist(), self.workers
        if not (count and isinstance(self.ids, IntIds) and type(self.partitioner) is Partitioner):
            return np.zeros(5, np.int64)
        shift = 31 + (workers - 1).bit_length()
        return np.array([count, workers, first % workers, -(-(2**shift) // workers), shift])

    @cached_property
    def buckets(self) -> Buckets:
        distances = (self.ids.keys - self.ids.keys[:1]).view(np.uint64)
        shift = (int(distances.max(initial=0)) // (2 * len(distances) + 2)).bit_length()
        sizes = np.bincount((distances >> np.uint64(shift)).view(np.int64), minlength=1)
        return Buckets(np.array([shift]), offsets_of(sizes))


class ExtraIds(Sequence[Id]):
    """Ids in the order of their adding. A prefix shares this memory, until an id is added to the prefix."""

    def __init__(self, ids: Sequence[Id] = (), owners: Array = NO_INDICES) -> None:
        self._ids, self._size, self.owners = list(ids), len(ids), owners
        self._positions = dict(zip(ids, itertools.count()))
        self._is_prefix = False

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Id]:
        return itertools.islice(self._ids, self._size)

    def __getitem__(self, which: Any) -> Any:
        at = range(self._size)[which]
        return self._ids[at if isinstance(at, int) else slice(at.start, at.stop, at.step)]

    def __reduce__(self) -> tuple[Any, ...]:
        return ExtraIds, (list(self), self.owners[: self._size])

    def prefix(self, size: int) -> ExtraIds:
        """Any thread may take and read one, while these ids are added to."""
        prefix = ExtraIds((), self.owners)
        prefix._ids, prefix._positions, prefix._size, prefix._is_prefix = (
            self._ids,
            self._positions,
            size,
            True,
        )
        return prefix

    def at(self, positions: Iterable[int]) -> list[Id]:
        return list(map(self._ids.__getitem__, positions))

    def find(self, id: Id) -> int:
        position = self._positions.get(id, ABSENT)
        return position if position < self._size else ABSENT

    def intern(self, ids: Sequence[Id], partition_map: PartitionMap) -> list[int]:
        """Returns the position of each id, after adding those that are new."""
        position_of, start = self._positions.get, self._size
        if new := [id for id in dict.fromkeys(ids) if position_of(id, start) >= start]:
            owners = place(new, partition_map.partitioner, partition_map.workers)
            if self._is_prefix:
                self._ids, self.owners, self._is_prefix = list(self), self.owners[:start], False
                self._positions = dict(zip(self._ids, itertools.count()))
            self.owners = with_capacity(self.owners, start + len(new))
            self.owners[start : start + len(new)] = owners
            self._positions.update(zip(new, itertools.count(start)))
            self._ids += new
            self._size = len(self._ids)
        return list(map(self._positions.__getitem__, ids))


class IdMap:
    """One worker's map between ids and indices. The loaded ids come first, then the worker's extra ids."""

    def __init__(self, partition_map: PartitionMap, extra_ids: ExtraIds | None = None) -> None:
        self.partition_map = partition_map
        self.loaded = len(partition_map.ids)
        self.extra_ids = ExtraIds() if extra_ids is None else extra_ids

    def __len__(self) -> int:
        return self.loaded + len(self.extra_ids)

    def copy(self, size: int | None = None) -> IdMap:
        """Returns a map of the first `size` indices, by default all, at a constant cost."""
        extras = len(self.extra_ids) if size is None else size - self.loaded
        return IdMap(self.partition_map, self.extra_ids.prefix(extras))

    def ids_at(self, indices: Array) -> list[Id]:
        if not self.has_extras_among(indices):
            return self.partition_map.ids.at(indices)
        is_extra = indices >= self.loaded
        loaded = iter(self.partition_map.ids.at(indices[~is_extra]))
        extras = iter(self.extra_ids.at((indices[is_extra] - self.loaded).tolist()))
        return [next(extras if flag else loaded) for flag in is_extra.tolist()]

    def id_at(self, index: int) -> Id:
        return self.ids_at(np.array([index]))[0]

    def find(self, id: Id) -> int:
        index = self.partition_map.ids.find(id)
        if index == ABSENT and (position := self.extra_ids.find(id)) != ABSENT:
            return self.loaded + position
        return index

    def intern(self, ids: Sequence[Id]) -> Array:
        """Returns the index of each id. An unknown id gets a new index, but does not become a vertex."""
        indices = self.partition_map.ids.find_all(ids)
        if len(positions := np.flatnonzero(indices == ABSENT)):
            extras = [ids[position] for position in positions.tolist()]
            indices[positions] = self.extra_ids.intern(extras, self.partition_map)
            indices[positions] += self.loaded
        return indices

    def ranks(self, indices: Array) -> Array:
        """Returns integers that sort in the same order as the ids at these indices."""
        if not self.has_extras_among(indices):
            return indices
        is_extra = indices >= self.loaded
        extras = distinct(indices[is_extra])
        ids = self.ids_at(extras)
        # Space the loaded ids so that all the extra ids fit before any one of them.
        extra_ranks = self.partition_map.ids.ranks(ids) * (len(ids) + 1)
        extra_ranks[sorted(range(len(ids)), key=ids.__getitem__)] += np.arange(len(ids))
        ranks: Array = indices * np.int64(len(ids) + 1) + len(ids)
        ranks[is_extra] = extra_ranks[extras.searchsorted(indices[is_extra])]
        return ranks

    def sort_key(self, index: int) -> tuple[Any, ...]:
        """Like `ranks`, for one index."""
        if index < self.loaded:
            return (index,)
        [id] = self.extra_ids.at([index - self.loaded])
        return self.partition_map.ids.ranks([id]).item() - 1, id

    def has_extras_among(self, indices: Array) -> bool:
        return bool(self.extra_ids and len(indices) and indices.max() >= self.loaded)

    def owners(self, indices: Array) -> Array:
        return self.look_up(self.partition_map.owner, self.extra_ids.owners, indices)

    def look_up(self, for_loaded: Array, for_extra: Array, indices: Array) -> Array:
        """Reads a table by index that is stored as two arrays: one for loaded ids and one for extra ids."""
        if not self.has_extras_among(indices):
            return for_loaded.take(indices)
        extras = np.flatnonzero(indices >= self.loaded)
        found = for_loaded.take(indices, mode="clip") if self.loaded else np.empty_like(indices)
        found[extras] = for_extra[indices[extras] - self.loaded]
        return found

    def export(self, indices: Array) -> tuple[Array, list[Id]]:
        """Prepares indices for another worker's `accept`: extra ones refer to the returned list of ids."""
        if not self.has_extras_among(indices):
            return indices, []
        extras, shared = np.flatnonzero(indices >= self.loaded), indices.copy()
        private = distinct(indices[extras])
        shared[extras] = self.loaded + private.searchsorted(indices[extras])
        return shared, self.ids_at(private)

    def accept(self, indices: Array, ids: list[Id]) -> Array:
        if not ids:
            return indices
        extras, own = np.flatnonzero(indices >= self.loaded), indices.copy()
        own[extras] = self.intern(ids)[indices[extras] - self.loaded]
        return own

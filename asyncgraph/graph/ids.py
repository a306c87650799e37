"""Maps between vertex ids and dense indices.

The index of a loaded vertex is its rank among the loaded ids, and is the same on every worker. An *extra* id,
which first appears during a job, gets the next free index on each worker that uses it. That index is private
to the worker and frames carry the id instead, so workers never have to agree on a numbering.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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


class IdMap:
    """One worker's map between ids and indices. The loaded ids come first, then the worker's extra ids."""

    def __init__(self, partition_map: PartitionMap) -> None:
        self.partition_map = partition_map
        self.loaded = len(partition_map.ids)
        self.extra_ids: list[Id] = []
        self._extra_index: dict[Id, int] = {}
        self._extra_owner = NO_INDICES

    def __len__(self) -> int:
        return self.loaded + len(self.extra_ids)

    def copy(self) -> IdMap:
        clone = IdMap(self.partition_map)
        clone.extra_ids = self.extra_ids.copy()
        clone._extra_index = self._extra_index.copy()
        clone._extra_owner = self._extra_owner.copy()
        return clone

    def ids_at(self, indices: Array) -> list[Id]:
        if not (self.extra_ids and self.has_extras_among(indices)):
            return self.partition_map.ids.at(indices)
        loaded = iter(self.partition_map.ids.at(indices[indices < self.loaded]))
        extras = (indices - self.loaded).tolist()
        return [self.extra_ids[extra] if extra >= 0 else next(loaded) for extra in extras]

    def id_at(self, index: int) -> Id:
        return self.ids_at(np.array([index]))[0]

    def find(self, id: Id) -> int:
        index = self.partition_map.ids.find(id)
        return self._extra_index.get(id, ABSENT) if index == ABSENT else index

    def intern(self, ids: Sequence[Id]) -> Array:
        """Returns the index of each id. An unknown id gets a new index, but does not become a vertex."""
        indices = self.partition_map.ids.find_all(ids)
        if len(positions := np.flatnonzero(indices == ABSENT)):
            extras = [ids[position] for position in positions.tolist()]
            if new := [id for id in dict.fromkeys(extras) if id not in self._extra_index]:
                owners = place(new, self.partition_map.partitioner, self.partition_map.workers)
                first, stop = len(self.extra_ids), len(self.extra_ids) + len(new)
                self._extra_owner = with_capacity(self._extra_owner, stop)
                self._extra_owner[first:stop] = owners
                self._extra_index.update(zip(new, itertools.count(len(self))))
                self.extra_ids += new
            indices[positions] = list(map(self._extra_index.__getitem__, extras))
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

    def has_extras_among(self, indices: Array) -> bool:
        return bool(self.extra_ids and len(indices) and indices.max() >= self.loaded)

    def owners(self, indices: Array) -> Array:
        return self.look_up(self.partition_map.owner, self._extra_owner, indices)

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

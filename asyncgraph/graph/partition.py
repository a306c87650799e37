"""The part of a graph that one worker owns."""

from __future__ import annotations

import copy

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, distinct, with_capacity
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.columns.tip import Tip
from asyncgraph.graph.adjacency import Adjacency
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Id


class Partition:
    """A worker's vertices, by slot. A slot that is not `alive` has an id that was removed or never added."""

    def __init__(
        self,
        worker: int,
        id_map: IdMap,
        members: Array,
        alive: Array,
        out: Adjacency,
        values: Column,
        properties: Properties = NO_PROPERTIES,
    ) -> None:
        self.worker = worker
        self.id_map = id_map
        self.size = len(members)
        self.members = members
        """The index of the vertex in each slot."""
        self.alive = alive
        """It may be longer than `size`. Forks share it, so only `set_alive` may write to it."""
        self.num_vertices = int(np.count_nonzero(alive))
        self.out = out
        self.into: Adjacency | None = None
        self.values = values
        self.properties = properties
        """Of the vertices in the loaded slots. Those of later slots are missing."""
        self.cleared = NO_INDICES
        """The slots whose properties are missing because their vertex was removed, even if it is back."""
        self._all_members = members  # With room to append.
        self._extra_slots = NO_INDICES
        """Holds slot + 1, so that zero padding means "no slot". So does a later fork's slot."""
        self._tip = Tip()

    def fork(self) -> Partition:
        """Returns a copy that a job can edit, at a constant cost."""
        self.alive.flags.writeable = False
        clone = copy.copy(self)
        clone.id_map = self.id_map.copy()
        clone.out = self.out.fork()
        clone.into = self.into and self.into.fork()
        return clone

    @property
    def loaded_slots(self) -> int:
        return len(self.out.base.offsets) - 1

    @property
    def extra_slots(self) -> Array:
        return self._extra_slots

    def live_slots(self) -> Array:
        return np.flatnonzero(self.alive[: self.size])

    def ids_in(self, slots: Array) -> list[Id]:
        return self.id_map.ids_at(self.members[slots])

    def id_in(self, slot: int) -> Id:
        return self.id_map.id_at(self.members[slot])

    def slots_of(self, indices: Array) -> Array:
        """Returns the slots of indices that this worker owns. An index without one gets a non-alive slot."""
        id_map = self.id_map
        if not id_map.has_extras_among(indices):
            return id_map.partition_map.slot.take(indices).astype(np.int64)
        positions = np.flatnonzero(indices >= id_map.loaded)
        extras = indices[positions]
        if len(new := extras[self._slots_of_extras(extras) == ABSENT]):
            new = distinct(new)
            # Sort by id, because extra indices are in order of first use, which depends on timing.
            self.append(new[np.argsort(id_map.ranks(new))])
        slots = id_map.look_up(id_map.partition_map.slot, self._extra_slots, indices).astype(np.int64)
        slots[positions] -= 1
        return slots

    def slot_of(self, index: int) -> int:
        """Like `slots_of` for one index, but it changes nothing: an index without a slot gives `ABSENT`."""
        if (extra := index - self.id_map.loaded) < 0:
            slot: int = self.id_map.partition_map.slot.item(index)
            return slot
        slot = self._extra_slots.item(extra) - 1 if extra < len(self._extra_slots) else ABSENT
        return slot if slot < self.size else ABSENT

    def properties_in(self, slots: Array) -> Properties:
        return self.properties[np.where(slots < self.loaded_slots, slots, NO_ROW)]

    def clear_properties(self, slots: Array) -> None:
        if self.properties.arrays and len(slots := slots[slots < self.loaded_slots]):
            rows = np.arange(self.loaded_slots)
            rows[slots] = NO_ROW
            self.properties, self.cleared = self.properties[rows], np.union1d(self.cleared, slots)

    def set_alive(self, slots: Array | int, alive: Array | bool) -> None:
        """The slots must be distinct."""
        if not self.alive.flags.writeable:
            if not np.any(self.alive[slots] != alive):
                return
            self.alive = self.alive[: self.size].copy()
        self.num_vertices -= int(np.count_nonzero(self.alive[slots]))
        self.alive[slots] = alive
        self.num_vertices += int(np.count_nonzero(self.alive[slots]))

    def has_room(self, slots: int) -> bool:
        """Whether so many can be appended without copying `members`."""
        return bool(self._tip) and self.size + slots <= len(self._all_members)

    def append(self, indices: Array) -> None:
        """Assigns the next free slots to the indices of extra ids."""
        if not len(indices):
            return
        if not self._tip.take():
            self._all_members = self.members  # Without spare capacity, it has to be copied.
            self._extra_slots = np.where(self._extra_slots > self.size, 0, self._extra_slots)
        self._tip = Tip()
        start, self.size = self.size, self.size + len(indices)
        self._all_members = with_capacity(self._all_members, self.size)
        self._all_members[start : self.size] = indices
        self.members = self._all_members[: self.size]
        self._extra_slots = with_capacity(self._extra_slots, len(self.id_map.extra_ids))
        self._extra_slots[indices - self.id_map.loaded] = np.arange(start, self.size) + 1
        if self.alive.flags.writeable:
            self.alive = with_capacity(self.alive, self.size)
        else:
            self.alive = np.concatenate([self.alive[:start], np.zeros(len(indices), np.bool_)])
        for adjacency in filter(None, (self.out, self.into)):
            adjacency.grow(self.size)

    def _slots_of_extras(self, indices: Array) -> Array:
        slots, extras = np.full(len(indices), ABSENT), indices - self.id_map.loaded
        is_known = extras < len(self._extra_slots)
        slots[is_known] = self._extra_slots.take(extras[is_known]) - 1
        return np.where(slots < self.size, slots, ABSENT)

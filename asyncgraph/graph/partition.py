"""The part of a graph that one worker owns."""

from __future__ import annotations

import copy

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, distinct, with_capacity
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import NO_PROPERTIES, NO_ROW, Properties
from asyncgraph.columns.sorted_ids import ABSENT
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
        """The index of the vertex in each slot. Like `alive`, the array may be longer than `size`."""
        self.alive = alive
        self.num_vertices = int(np.count_nonzero(alive))
        self.out = out
        self.into: Adjacency | None = None
        self.values = values
        self.properties = properties
        """Of the vertices in the loaded slots. Those of later slots are missing."""
        self.cleared = NO_INDICES
        """The slots whose properties are missing because their vertex was removed, even if it is back."""
        self._extra_slots = NO_INDICES  # Holds slot + 1, so that zero padding means "no slot".

    def fork(self) -> Partition:
        """Returns a copy that a job can edit."""
        clone = copy.copy(self)
        clone.id_map = self.id_map.copy()
        clone.members = self.members[: self.size]  # Without spare capacity, `append` has to copy it.
        clone.alive = self.alive[: self.size].copy()
        clone.out = self.out.fork()
        clone.into = self.into and self.into.fork()
        clone._extra_slots = self._extra_slots.copy()
        return clone

    @property
    def loaded_slots(self) -> int:
        return len(self.out.base.offsets) - 1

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
        self._extra_slots = with_capacity(self._extra_slots, len(id_map.extra_ids))
        positions = np.flatnonzero(indices >= id_map.loaded)
        extras = indices[positions]
        if len(new := distinct(extras[self._extra_slots[extras - id_map.loaded] == 0])):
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

    def set_alive(self, slot: int, alive: bool) -> None:
        self.num_vertices += alive - bool(self.alive[slot])
        self.alive[slot] = alive

    def append(self, indices: Array) -> None:
        """Assigns the next free slots to the indices of extra ids."""
        if not len(indices):
            return
        self._extra_slots = with_capacity(self._extra_slots, len(self.id_map.extra_ids))
        start, self.size = self.size, self.size + len(indices)
        self.members = with_capacity(self.members, self.size)
        self.alive = with_capacity(self.alive, self.size)
        self.members[start : self.size] = indices
        self._extra_slots[indices - self.id_map.loaded] = np.arange(start, self.size) + 1
        for adjacency in filter(None, (self.out, self.into)):
            adjacency.grow(self.size)

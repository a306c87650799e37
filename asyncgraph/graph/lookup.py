"""Finds the vertices that a user names by id, and words the error for an id that names none."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.sorted_ids import ABSENT, checked_id
from asyncgraph.graph.partition import Partition
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id


def unknown_vertex(id: Any, id_type: type, argument: str | None = None) -> InputError:
    """Returns the error for an `id` that is no vertex of a graph whose ids have the type `id_type`."""
    id = id.item() if isinstance(id, np.generic) else id
    problem = f"{f'`{argument}`: ' if argument else ''}{id!r} is not a vertex of the graph"
    if isinstance(id, id_type):
        return InputError(problem)
    remedy = None
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(id, int | str) or (isinstance(id, float) and id.is_integer()):
            remedy = f"Did you mean {id_type(int(id))!r}?"
    kind = "strings" if id_type is str else "integers"
    return InputError(f"{problem}, whose ids are {kind}, not of type {type(id).__name__}", remedy=remedy)


def as_id(id: Any, id_type: type) -> Id | None:
    """Like `checked_id`, but returns None for what cannot be an id."""
    try:
        return checked_id(id, id_type)
    except (TypeError, ValueError):
        return None


def find_vertex(partitions: Sequence[Partition], id: Any) -> tuple[Partition, int] | None:
    """Returns the partition and the slot of a vertex, if it is one. `partitions` are all or one."""
    partition_map = partitions[0].id_map.partition_map
    if (id := as_id(id, partition_map.ids.kind)) is None:
        return None
    if (index := partition_map.ids.find(id)) != ABSENT:
        worker, slot = partition_map.owner.item(index), partition_map.slot.item(index)
        partition = partitions[worker % len(partitions)]
        return (partition, slot) if partition.worker == worker and partition.alive.item(slot) else None
    for partition in partitions:  # Asking a user's partitioner about an unknown id could fail.
        if (index := partition.id_map.find(id)) != ABSENT and (slot := partition.slot_of(index)) != ABSENT:
            return (partition, slot) if partition.alive.item(slot) else None
    return None


def own_slots(partition: Partition, ids: Sequence[Id]) -> Array:
    """Returns the ascending slots, alive or not, that the partition has for any of these distinct ids."""
    id_map, first = partition.id_map, partition.loaded_slots
    indices = id_map.partition_map.ids.find_all(ids)
    loaded = indices[indices != ABSENT]
    slots = np.sort(partition.slots_of(loaded[id_map.owners(loaded) == partition.worker]))
    if len(loaded) == len(ids) or partition.size == first:
        return slots
    extras = [id_map.find(ids[position]) for position in np.flatnonzero(indices == ABSENT).tolist()]
    is_wanted = np.isin(partition.members[first : partition.size], extras)
    return np.concatenate([slots, first + np.flatnonzero(is_wanted)])

"""The steps of `Graph.with_properties`: mappings become columns, whose rows go to their vertices' owners."""

import contextlib
import functools
import itertools
from collections.abc import Mapping
from datetime import datetime
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.arrow import objects_to_arrow
from asyncgraph.columns.properties import NO_ROW, Properties
from asyncgraph.columns.sorted_ids import checked_id, no_ids
from asyncgraph.concurrency import chunks
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.ids import PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.model.errors import InputError, ProgramError
from asyncgraph.model.vertex import Id

_RESERVED = "source", "target", "value", "id"


class Annotation(NamedTuple):
    """One new property, with a row for each of `ids`."""

    ids: pa.ChunkedArray
    property: Properties


class Share(NamedTuple):
    """A worker's rows of an annotation."""

    slots: Array
    property: Properties


def annotation_of(name: str, source: Any, id_type: type) -> Annotation:
    """`source` is a result or a mapping."""
    if name in _RESERVED:
        problem = f"a property cannot be named {name!r}, since filters and tables have such a column already"
        raise InputError(problem, remedy=f"Choose a name other than {', '.join(_RESERVED)}")
    mapping = source if isinstance(source, Mapping) else getattr(source, "values", None)
    if not isinstance(mapping, Mapping):
        problem = f"`{name}` must be a result or a mapping from id to value, not {type(source).__name__}"
        raise InputError(problem, remedy="Write, for example, dict(zip(ids, values))")
    kind = no_ids(id_type).to_arrow().type
    if as_table := getattr(mapping, "_table", None):  # A result's values are columns already.
        with contextlib.suppress(ProgramError):  # The slow way names the vertices at fault.
            if (table := as_table())["id"].type == kind:
                return Annotation(table["id"], Properties.of({name: table["value"]}))
    ids, values, items = [], [], iter(mapping.items())
    for _ in chunks.spans(len(mapping), chunks.OBJECTS):
        chunk = list(itertools.islice(items, chunks.OBJECTS))
        try:
            ids.append(pa.array([checked_id(id, id_type) for id, _ in chunk], kind))
        except (TypeError, ValueError) as error:
            raise InputError(f"`{name}`: {error}") from None
        values += [value for _, value in chunk]
    all_ids = pa.chunked_array(ids, kind)
    return Annotation(all_ids, Properties.of({name: _as_array(name, all_ids, values)}))


def shares_of(annotation: Annotation, partition_map: PartitionMap) -> list[Share]:
    """Returns each worker's share."""
    ids, (known, indices) = index_ids([pa.chunked_array([partition_map.ids.to_arrow()]), annotation.ids])
    if len(ids) > len(known):
        raise _not_a_vertex(annotation.property, ids.at(np.setdiff1d(indices, known)[:1])[0])
    owners, slots = chunked.taken(partition_map.owner, indices), chunked.taken(partition_map.slot, indices)
    own_rows = (np.flatnonzero(owners == worker) for worker in range(partition_map.workers))
    return [Share(chunked.taken(slots, rows), annotation.property[rows]) for rows in own_rows]


def annotated(partition: Partition, shares: list[Share]) -> Partition:
    partition = partition.fork()
    partition.cleared = NO_INDICES  # A vertex that was removed and is back gets the new properties too.
    for slots, new in shares:
        if len(removed := slots[~partition.alive.take(slots)]):
            raise _not_a_vertex(new, partition.id_in(removed.min()))
        row_of_slot = np.full(partition.size, NO_ROW)
        row_of_slot[slots] = np.arange(len(slots))
        partition.properties |= new[row_of_slot]
    return partition


def _as_array(name: str, ids: pa.ChunkedArray, values: list[Any]) -> pa.Array:
    """Checks the types first, because Arrow would make a number of a bool, or drop a time zone."""
    firsts: dict[tuple[type, bool], int] = {}
    for row, value in enumerate(chunks.paced(values)):
        if value is not None:
            firsts.setdefault((_kind(value.__class__), getattr(value, "tzinfo", None) is None), row)
    if len(firsts) > 1:
        rows = list(firsts.values())[:2]
        found = " and ".join(f"{values[row]!r} for vertex {ids[row].as_py()!r}" for row in rows)
        remedy = "Give them all one type, with None for a missing value"
        raise InputError(f"`{name}` has values of mixed types: {found}", remedy=remedy)
    try:
        return objects_to_arrow(values.__getitem__, len(values), f"the values of `{name}`")
    except ProgramError as error:
        raise InputError(str(error)) from None


@functools.cache
def _kind(own: type) -> type:
    if issubclass(own, bool | np.bool_):
        return bool
    return next((kind for kind in (Real, str, datetime) if issubclass(own, kind)), own)


def _not_a_vertex(new: Properties, id: Id) -> InputError:
    problem = f"`{new.names[0]}` has a value for {id!r}, which is not a vertex of the graph"
    return InputError(problem, remedy="Leave such ids out, or add the property before you select vertices")

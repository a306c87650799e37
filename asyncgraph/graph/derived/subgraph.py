"""The steps of `subgraph`, which read only the chosen vertices and their out-edges. All functions block."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import NO_ROW, Properties
from asyncgraph.columns.sorted_ids import ABSENT, SortedIds, no_ids
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.build.assemble import Indexed
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.graph.build.indexing import index_ids
from asyncgraph.graph.lookup import as_id, unknown_vertex
from asyncgraph.graph.partition import Partition


def chosen_ids(given: Iterable[Any], id_type: type) -> SortedIds:
    remaining = chunked.listed(given) if isinstance(given, pa.Array | pa.ChunkedArray) else iter(given)
    kind, parts = no_ids(id_type).to_arrow().type, []
    while chunk := list(islice(remaining, chunks.OBJECTS)):
        check_cancelled()
        if None in (ids := [as_id(id, id_type) for id in chunk]):
            raise unknown_vertex(chunk[ids.index(None)], id_type, "ids")
        parts.append(pa.array(ids, kind))
    return index_ids([pa.chunked_array(parts, kind)])[0]


def induced(partitions: Sequence[Partition], ids: SortedIds) -> Indexed:
    """Returns what these partitions hold of the subgraph. An id that is no vertex of theirs is not alive."""
    loaded = partitions[0].id_map.partition_map.ids
    among_loaded = chunked.computed(
        lambda span: loaded.find_all(ids.at(np.arange(span.start, span.stop))), len(ids), chunks.OBJECTS
    )
    arcs: list[Arcs] = []
    ranks, values, properties = [], [], []
    for partition in partitions:
        indices = _indices(partition, ids, among_loaded)
        own, slots = _living(partition, indices)
        arcs += _arcs_among(partition, indices, own, slots)
        ranks.append(own)
        values.append(partition.values[slots].compacted())
        properties.append(partition.properties_in(slots).trimmed())
    found, rows = np.concatenate(ranks), np.full(len(ids), NO_ROW)
    rows[found] = np.arange(len(found))
    return Indexed(
        ids,
        Arcs.concat(arcs),
        True,
        rows != NO_ROW,
        Column.concat_values(values)[rows] if len(found) else Column.repeated(None, len(ids)),
        Properties.concat(properties, list(map(len, ranks)))[rows],
    )


def require_vertices(ids: SortedIds, is_vertex: Array) -> None:
    if not is_vertex.all():
        raise unknown_vertex(ids.at(np.flatnonzero(~is_vertex)[:1])[0], ids.kind, "ids")


def _indices(partition: Partition, ids: SortedIds, among_loaded: Array) -> Array:
    """Returns the partition's index of each id, or `ABSENT`."""
    indices, others = among_loaded.copy(), np.flatnonzero(among_loaded == ABSENT)
    for span in chunks.spans(len(others), chunks.RECORDS):
        indices[others[span]] = list(map(partition.id_map.find, ids.at(others[span])))
    return indices


def _living(partition: Partition, indices: Array) -> tuple[Array, Array]:
    """Returns which of the indices are the partition's vertices, and their slots."""
    id_map, own = partition.id_map, np.flatnonzero(indices != ABSENT)
    own = own[id_map.owners(indices[own]) == partition.worker]
    slots, is_loaded = np.empty(len(own), np.int64), indices[own] < id_map.loaded
    slots[is_loaded] = id_map.partition_map.slot[indices[own[is_loaded]]]
    slots[~is_loaded] = [
        partition.slot_of(index) for index in chunks.paced(indices[own[~is_loaded]].tolist())
    ]
    is_alive = slots != ABSENT
    is_alive[is_alive] = partition.alive[slots[is_alive]]
    return own[is_alive], slots[is_alive]


def _arcs_among(partition: Partition, indices: Array, own: Array, slots: Array) -> Iterator[Arcs]:
    """Yields the arcs from `slots` to `indices`. Their ends are positions in `indices`, as `own` are."""
    out, order = partition.out, indices.argsort(kind="stable")
    ascending = indices[order]
    # Without any slots, an empty chunk still gives the types of the values and properties.
    for first, stop in list(chunks_of_runs(offsets_of(out.degrees(slots)), chunks.MESSAGES)) or [(0, 0)]:
        check_cancelled()
        degrees, neighbors, values = out.read(slots[first:stop])
        places = ascending.searchsorted(neighbors)
        kept = np.flatnonzero(ascending.take(places, mode="clip") == neighbors)
        origins = out.origins(slots[first:stop])
        properties = out.base.properties_at(None if origins is None else origins[kept])
        yield Arcs(
            own[first:stop].repeat(degrees)[kept], order[places[kept]], values[kept].compacted(), properties
        )

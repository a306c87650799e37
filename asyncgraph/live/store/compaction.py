"""Folds the logs into a new compact graph, on a thread, while updates go on.

The thread works on one committed version. What has been logged by the time it ends is carried over.
"""

import logging
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency.threads import Background
from asyncgraph.graph.data import LocalGraph
from asyncgraph.live.store.log import REMOVE
from asyncgraph.live.store.snapshots import Snapshots
from asyncgraph.live.store.store import LiveStore, Mark

FEWEST_ENTRIES = 1 << 12
_SHARE, _SHARE_IF_WATCHED = 1 / 4, 1 / 32
"""How long the logs may grow, against the graph. Repairs read them, and so want them shorter."""

_log = logging.getLogger("asyncgraph")


def is_due(snapshots: Snapshots, *, is_watched: bool) -> bool:
    store = snapshots.store
    size = store.graph.stats.vertices + store.graph.stats.edges
    backlog = len(store.edges) + len(store.vertices) + len(store.id_map.extra_ids)
    if backlog > max(FEWEST_ENTRIES, size * (_SHARE_IF_WATCHED if is_watched else _SHARE)):
        return True
    # Else every job on a snapshot would rebuild the graph for itself.
    return size > FEWEST_ENTRIES and snapshots.latest[1].stats.overlay_is_large


class Compaction:
    def __init__(self, snapshots: Snapshots, mark: Mark, keep: Callable[[LocalGraph], None] | None) -> None:
        """`keep` is given the compact graph, on the thread."""
        self._old = snapshots.store
        self._keep = keep
        self._mark = mark
        self._thread = Background("asyncgraph compaction", lambda: self._compact(snapshots))

    @property
    def has_ended(self) -> bool:
        return self._thread.future.done()

    def caught_up(self) -> tuple[LiveStore, Array] | None:
        """Blocks. The new store, and its index for each old one, or `ABSENT`. None if compacting failed."""
        if (compacted := self._thread.future.result()) is None:
            return None
        old, (store, known) = self._old, compacted
        store.roll_back(Mark(0, 0, 0))  # An earlier call may have been followed by a cancellation.
        store.has_id_type = old.has_id_type
        edges = old.edges.between(self._mark.edges, len(old.edges))
        vertices = old.vertices.between(self._mark.vertices, len(old.vertices))
        new_index = np.concatenate([known, np.full(len(old.id_map) - len(known), ABSENT)])
        named = np.concatenate([edges.sources, edges.targets, vertices.sources])
        new = distinct(named[new_index[named] == ABSENT])
        new_index[new] = store.intern(old.id_map.ids_at(new))

        for log, old_log, entries in (
            (store.edges, old.edges, edges),
            (store.vertices, old.vertices, vertices),
        ):
            values = old_log.values[len(old_log) - len(entries.kinds) :]
            log.extend(entries.kinds, new_index[entries.sources], new_index[entries.targets], values)
        for kind, index, _, _ in store.vertices.rows(0, len(store.vertices)):
            store.alive[index] = kind != REMOVE
        return store, new_index

    async def abandon(self) -> None:
        await self._thread.abandon()

    def _compact(self, snapshots: Snapshots) -> tuple[LiveStore, Array] | None:
        try:
            graph = snapshots.of(self._mark)
            id_map = graph.partitions[0].id_map
            graph = graph.repartitioned(graph.stats.workers)
            if self._keep:
                self._keep(graph)
            store = LiveStore(graph)
            graph.indexes.prepare_like(self._old.graph.indexes)
            loaded = id_map.partition_map.ids.to_arrow()
            old_ids = pa.concat_arrays([loaded, pa.array(id_map.extra_ids, loaded.type)])
            new_index = pc.index_in(old_ids, value_set=graph.partition_map.ids.to_arrow()).fill_null(ABSENT)
            return store, new_index.to_numpy().astype(np.int64)
        except Exception:
            _log.exception("compacting a live graph failed. It goes on as it was, and will try again")
            return None

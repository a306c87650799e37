"""Merges the logs into a new base graph on a background thread, while updates continue.

The thread works on one committed version. Entries logged after that version are copied to the new store.
"""

import copy
import logging
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency.threads import Background
from asyncgraph.concurrency.work import finish
from asyncgraph.engine.questions.pool import prepare_pools_like
from asyncgraph.graph.data import LocalGraph
from asyncgraph.live.store.log import REMOVE
from asyncgraph.live.store.snapshots import Snapshots
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.model.errors import InputError

FEWEST_ENTRIES = 1 << 12
_FRACTION, _FRACTION_IF_WATCHED = 1 / 4, 1 / 32
"""The longest logs, as a fraction of the graph's size. Watches need short logs, since repairs read them."""

_log = logging.getLogger("asyncgraph")


def is_due(snapshots: Snapshots, *, is_watched: bool) -> bool:
    store = snapshots.store
    size = store.graph.stats.vertices + store.graph.stats.edges
    backlog = len(store.edges) + len(store.vertices) + len(store.id_map.extra_ids)
    if backlog > max(FEWEST_ENTRIES, size * (_FRACTION_IF_WATCHED if is_watched else _FRACTION)):
        return True
    # With a large overlay, every job on a snapshot would rebuild the graph for itself.
    return size > FEWEST_ENTRIES and snapshots.latest.graph.stats.overlay_is_large


class Compaction:
    def __init__(self, snapshots: Snapshots, mark: Mark, save: Callable[[LocalGraph], None] | None) -> None:
        """`save` is called with the compacted graph, on the background thread."""
        self._old = snapshots.store
        self._save = save
        self._mark = mark
        snapshots = copy.copy(snapshots)  # By the time the thread starts, the latest one may be past `mark`.
        self._thread = Background("asyncgraph compaction", lambda: self._compact(snapshots))

    @property
    def has_ended(self) -> bool:
        return self._thread.future.done()

    def caught_up(self) -> tuple[LiveStore, Array] | None:
        """Blocks. Returns the new store and each old index's new index (or `ABSENT`), or None on failure."""
        if (compacted := self._thread.future.result()) is None:
            return None
        old, (store, known) = self._old, compacted
        store.roll_back(Mark(0, 0, 0))  # Undoes an earlier call whose caller was then cancelled.
        store.has_id_type = old.has_id_type
        edges = old.edges.between(self._mark.edges, len(old.edges))
        vertices = old.vertices.between(self._mark.vertices, len(old.vertices))
        new_index = np.concatenate([known, np.full(len(old.id_map) - len(known), ABSENT)])
        mentioned = np.concatenate([edges.sources, edges.targets, vertices.sources])
        new = distinct(mentioned[new_index[mentioned] == ABSENT])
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
            graph = finish(snapshots.of(self._mark)).graph
            id_map = graph.partitions[0].id_map
            graph = graph.repartitioned(graph.stats.workers)
            if self._save:
                self._save(graph)
            store = LiveStore(graph)
            graph.indexes.prepare_like(self._old.graph.indexes)
            first = finish(Snapshots(store).of(store.mark(), with_in_edges=True))
            prepare_pools_like(first.graph, self._old.pools[None, True])
            for name in list(self._old.weights_used):  # Otherwise an `apply` would wait for the in-edges.
                with suppress(InputError):
                    weighted = finish(Snapshots(store.weighted(name)).weighted(first))
                    prepare_pools_like(weighted.graph, self._old.pools[name, True])
            store.weights_used.clear()  # The watches that are still open will use theirs again.
            loaded = id_map.partition_map.ids.to_arrow()
            old_ids = pa.concat_arrays([loaded, pa.array(id_map.extra_ids[:], loaded.type)])
            new_index = pc.index_in(old_ids, value_set=graph.partition_map.ids.to_arrow()).fill_null(ABSENT)
            return store, new_index.to_numpy().astype(np.int64)
        except Exception:
            _log.exception("compacting a live graph failed. It goes on as it was, and will try again")
            return None

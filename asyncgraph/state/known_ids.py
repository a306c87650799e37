"""A fast test that an integer is a loaded id, so that `ctx.send` in Python mode can skip its checks."""

from collections.abc import Sequence

import numpy as np

from asyncgraph.columns.arrays import Array, from_list
from asyncgraph.columns.sorted_ids import IntIds, SortedIds
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Id

_BUCKETS_PER_ID = 6
_MAX_BUCKETS = 1 << 22


class KnownIds:
    """An id is known if `first <= id <= last` or `table[id % size] == id`. Some loaded ids are not known."""

    def __init__(self, ids: SortedIds | None = None, *, with_table: bool = True) -> None:
        """The table takes a pass over the ids."""
        self.first, self.last, self.size = 1, 0, 1
        self.table: Sequence[int | None] = (None,)
        self._indices: Array | None = None
        if not (isinstance(ids, IntIds) and len(ids)):
            return
        keys = ids.keys
        if (span := keys.item(-1) - keys.item(0) + 1) == len(keys):
            self.first, self.last = keys.item(0), keys.item(-1)
            return
        if not with_table:
            return
        buckets = min(_BUCKETS_PER_ID * len(keys), _MAX_BUCKETS)
        self.size = min(span, buckets // 10 * 10 + 1)  # Ids in steps of 2**k or 10**k rarely collide.
        self._indices = np.zeros(self.size, np.int32)
        self._indices[keys % self.size] = np.arange(len(keys))
        self._keys = keys.take(self._indices)
        self.table = self._keys.data

    def indices_of(self, ids: Sequence[Id], id_map: IdMap) -> Array:
        """Like `id_map.intern`, but the table replaces the search. That repays the lookup in `send`."""
        if self._indices is None:
            return id_map.intern(ids)
        wanted = from_list(ids, np.int64)
        buckets = wanted % self.size
        indices = self._indices.take(buckets).astype(np.int64)
        if len(unknown := np.flatnonzero(self._keys.take(buckets) != wanted)):
            indices[unknown] = id_map.intern(wanted[unknown].tolist())
        return indices


NO_KNOWN_IDS = KnownIds()

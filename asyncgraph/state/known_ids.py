"""Lets Python mode see at a glance that an integer is a loaded id, so that `send` has no more to check."""

from collections.abc import Sequence

import numpy as np

from asyncgraph.columns.arrays import Array, from_list
from asyncgraph.columns.sorted_ids import IntIds, SortedIds
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Id

_PLACES_AN_ID = 6
_MOST_PLACES = 1 << 22


class KnownIds:
    """An id is known if `first <= id <= last`, or if `table[id % size] == id`. Not every loaded id is."""

    def __init__(self, ids: SortedIds | None = None) -> None:
        self.first, self.last, self.size = 1, 0, 1
        self.table: Sequence[int | None] = (None,)
        self._indices: Array | None = None
        if not (isinstance(ids, IntIds) and len(ids)):
            return
        keys = ids.keys
        if (span := keys.item(-1) - keys.item(0) + 1) == len(keys):
            self.first, self.last = keys.item(0), keys.item(-1)
            return
        places = min(_PLACES_AN_ID * len(keys), _MOST_PLACES)
        self.size = min(span, places // 10 * 10 + 1)  # Ids that step by powers of 2 or 10 then spread evenly.
        self._indices = np.zeros(self.size, np.int32)
        self._indices[keys % self.size] = np.arange(len(keys))
        self._keys = keys.take(self._indices)
        self.table = self._keys.data

    def indices_of(self, ids: Sequence[Id], id_map: IdMap) -> Array:
        """Like `id_map.intern`. The table spares it the search, which repays what `send` spends on it."""
        if self._indices is None:
            return id_map.intern(ids)
        wanted = from_list(ids, np.int64)
        places = wanted % self.size
        indices = self._indices.take(places).astype(np.int64)
        if len(unknown := np.flatnonzero(self._keys.take(places) != wanted)):
            indices[unknown] = id_map.intern(wanted[unknown].tolist())
        return indices


NO_KNOWN_IDS = KnownIds()

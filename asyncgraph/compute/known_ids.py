"""Lets Python mode see at a glance that an integer is a loaded id, so that `send` has no more to check."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from asyncgraph.graph.ids import IntIds, SortedIds

KnownIds: TypeAlias = Sequence[int | None]
"""If `table[id % len(table)] == id`, the id was loaded. Of several ids with one place, only one is there."""

NO_KNOWN_IDS: KnownIds = (None,)
_PLACES_AN_ID = 4


def known_ids(ids: SortedIds) -> KnownIds:
    if not (isinstance(ids, IntIds) and len(ids)):
        return NO_KNOWN_IDS
    keys = ids.keys
    size = min(keys.item(-1) - keys.item(0) + 1, _PLACES_AN_ID * len(keys) + 1)
    table = np.full(size, keys[0])
    table[keys % size] = keys
    return table.data

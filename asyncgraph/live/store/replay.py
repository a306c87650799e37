"""Applies log entries to a set of arcs."""

import numpy as np

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.live.store.log import ADD, REMOVE, SET, LogEntries, UpdateLog

_MIXER = 40_503


def replay(log: UpdateLog, entries: LogEntries, arcs: Arcs) -> tuple[Arcs, Array]:
    """Returns the surviving arcs in their order, followed by the surviving added arcs in log order.

    Also returns the position of each among `arcs` followed by all the added arcs.
    """
    if not len(entries.kinds):
        return arcs, np.arange(len(arcs.sources))
    keys = pair_keys(entries.sources, entries.targets)
    pairs = distinct(keys)
    pair_of_entry = pairs.searchsorted(keys)
    # last[kind, pair] is the number of the pair's last entry of that kind, or -1 if it has none.
    # The extra column stands for all the pairs that no entry mentions.
    last = np.full((3, len(pairs) + 1), -1)
    np.maximum.at(last, (entries.kinds, pair_of_entry), np.arange(len(keys)))

    added, pair_of_arc = np.flatnonzero(entries.kinds == ADD), np.full(len(arcs.sources), len(pairs))
    mentioned = np.flatnonzero(is_mentioned(entries, arcs))
    pair_of_arc[mentioned] = pairs.searchsorted(pair_keys(arcs.sources[mentioned], arcs.targets[mentioned]))
    pair = np.concatenate([pair_of_arc, pair_of_entry[added]])
    added_at = np.concatenate([np.full(len(pair_of_arc), -1), added])
    left = np.flatnonzero(last[REMOVE].take(pair) <= added_at)

    valued_at = np.maximum(last[SET].take(pair), added_at).take(left)
    logged, value_rows = np.flatnonzero(valued_at >= 0), left.copy()
    value_rows[logged] = len(arcs.values) + np.arange(len(logged))
    values = Column.concat_edges([arcs.values, *_values(log, entries.positions[valued_at[logged]])])
    sources = np.concatenate([arcs.sources, entries.sources[added]])
    targets = np.concatenate([arcs.targets, entries.targets[added]])
    return Arcs(sources.take(left), targets.take(left), values[value_rows]), left


def is_mentioned(entries: LogEntries, arcs: Arcs) -> Array:
    """Returns, for each arc, whether some entry has the same source and target."""
    # A hash filter avoids the search for most arcs, since an update of a hub touches few of its edges.
    mask = (16 << len(entries.kinds).bit_length()) - 1
    is_hash = np.zeros(mask + 1, np.bool_)
    is_hash[(entries.sources * _MIXER + entries.targets) & mask] = True
    is_match: Array = is_hash.take((arcs.sources * _MIXER + arcs.targets) & mask)
    likely, pairs = np.flatnonzero(is_match), np.sort(pair_keys(entries.sources, entries.targets))
    keys = pair_keys(arcs.sources[likely], arcs.targets[likely])
    is_match[likely] = pairs.take(pairs.searchsorted(keys), mode="clip") == keys
    return is_match


def _values(log: UpdateLog, positions: Array) -> list[Column]:
    """Returns the values at these positions in chunks, because building a column holds the GIL."""
    columns = []
    for chunk in chunks.split(positions, chunks.OBJECTS):
        items = [log.values[position] for position in chunk.tolist()]
        column = Column.of_edges(items)
        # If all the edges have one value, the graph stores it only once. Keep that representation.
        is_uniform = not column.layout.spans and (column.rows == column.rows[0]).all()
        columns.append(Column.repeated(items[0], len(items)) if is_uniform else column)
    return columns

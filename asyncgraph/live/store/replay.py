"""What the entries of a log make of some arcs."""

import numpy as np

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.column import Column
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.live.store.log import ADD, REMOVE, SET, LogEntries, UpdateLog

_MIXER = 40_503


def replay(log: UpdateLog, entries: LogEntries, arcs: Arcs) -> Arcs:
    """The arcs that are left, in their order, and then those that were added and are left, in theirs."""
    if not len(entries.kinds):
        return arcs
    keys = pair_keys(entries.sources, entries.targets)
    pairs = distinct(keys)
    pair_of_entry = pairs.searchsorted(keys)
    # Times count entries, and -1 is before them all. The last column is for the pairs that none is about.
    last = np.full((3, len(pairs) + 1), -1)
    np.maximum.at(last, (entries.kinds, pair_of_entry), np.arange(len(keys)))

    added, pair_of_arc = np.flatnonzero(entries.kinds == ADD), np.full(len(arcs.sources), len(pairs))
    about = np.flatnonzero(is_mentioned(entries, arcs))
    pair_of_arc[about] = pairs.searchsorted(pair_keys(arcs.sources[about], arcs.targets[about]))
    pair = np.concatenate([pair_of_arc, pair_of_entry[added]])
    added_at = np.concatenate([np.full(len(pair_of_arc), -1), added])
    left = np.flatnonzero(last[REMOVE].take(pair) <= added_at)

    valued_at = np.maximum(last[SET].take(pair), added_at).take(left)
    logged, value_rows = np.flatnonzero(valued_at >= 0), left.copy()
    value_rows[logged] = len(arcs.values) + np.arange(len(logged))
    values = Column.concat_edges([arcs.values, *_values(log, entries.positions[valued_at[logged]])])
    sources = np.concatenate([arcs.sources, entries.sources[added]])
    targets = np.concatenate([arcs.targets, entries.targets[added]])
    return Arcs(sources.take(left), targets.take(left), values[value_rows])


def is_mentioned(entries: LogEntries, arcs: Arcs) -> Array:
    """For each arc, whether an entry is about its pair of vertices."""
    # A table of hashes spares most arcs the search: an edit of a hub is about few of its edges.
    mask = (16 << len(entries.kinds).bit_length()) - 1
    is_hash = np.zeros(mask + 1, np.bool_)
    is_hash[(entries.sources * _MIXER + entries.targets) & mask] = True
    verdicts: Array = is_hash.take((arcs.sources * _MIXER + arcs.targets) & mask)
    likely, pairs = np.flatnonzero(verdicts), np.sort(pair_keys(entries.sources, entries.targets))
    keys = pair_keys(arcs.sources[likely], arcs.targets[likely])
    verdicts[likely] = pairs.take(pairs.searchsorted(keys), mode="clip") == keys
    return verdicts


def _values(log: UpdateLog, positions: Array) -> list[Column]:
    """In chunks, since making each holds the GIL."""
    columns = []
    for first in range(0, len(positions), chunks.OBJECTS):
        items = [log.values[position] for position in positions[first : first + chunks.OBJECTS].tolist()]
        column = Column.of_edges(items)
        # A graph whose edges all have one value stores it once, and should go on doing so.
        is_uniform = not column.layout.spans and (column.rows == column.rows[0]).all()
        columns.append(Column.repeated(items[0], len(items)) if is_uniform else column)
    return columns

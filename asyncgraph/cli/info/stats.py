"""Computes the statistics of a freshly loaded graph, one chunk of arcs at a time."""

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import chunks_of_runs, offsets_of
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.data import LocalGraph


def graph_stats(graph: LocalGraph) -> dict[str, int | str]:
    """Blocks."""
    out_degrees, in_degrees = np.zeros((2, graph.stats.vertices), np.int64)
    loops = repeats = 0
    for partition in graph.partitions:
        slots = partition.live_slots()
        members, degrees = partition.members[slots], partition.out.degrees(slots)
        out_degrees[members] = degrees
        # A chunk holds whole rows, so an arc and its repeats are in the same chunk.
        for first, stop in chunks_of_runs(offsets_of(degrees), chunks.NUMBERS):
            sources = np.repeat(members[first:stop], degrees[first:stop])
            targets = partition.out.neighbors(slots[first:stop])
            np.add.at(in_degrees, targets, 1)
            loops += int(np.count_nonzero(sources == targets))
            pairs = np.sort(pair_keys(sources, targets))
            repeats += int(np.count_nonzero(pairs[1:] == pairs[:-1]))
    return {
        "vertices": graph.stats.vertices,
        "edges": graph.stats.edges,
        "id_type": graph.stats.id_type.__name__,
        "value_type": _value_type(graph),
        "loops": loops,
        "repeats": repeats,
        "isolated": int(np.count_nonzero(out_degrees + in_degrees == 0)),
        "max_out_degree": int(out_degrees.max(initial=0)),
        "max_in_degree": int(in_degrees.max(initial=0)),
    }


def _value_type(graph: LocalGraph) -> str:
    values = [value for _, _, value in graph.first_arcs(1)]
    return str(pa.infer_type(values or [1.0])).replace("double", "float64")

"""Computes the statistics of a freshly loaded graph, one chunk of arcs at a time."""

import numpy as np
import pyarrow as pa

from asyncgraph.cli.selecting import edge_value_type
from asyncgraph.columns.arrays import chunks_of_runs, offsets_of
from asyncgraph.concurrency import chunks
from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.data import LocalGraph
from asyncgraph.io.tables.cells import is_text, value_type


def graph_stats(graph: LocalGraph) -> dict[str, int | str | None]:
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


def property_types(graph: LocalGraph) -> dict[str, dict[str, str]]:
    return {
        f"{owner}_properties": {name: _type_name(kind) for name, kind in types.items()}
        for owner, types in zip(("edge", "vertex"), graph.property_types(), strict=True)
    }


def _value_type(graph: LocalGraph) -> str | None:
    return None if (kind := edge_value_type(graph)) is None else _type_name(kind)


def _type_name(kind: pa.DataType) -> str:
    """Leaves out how Arrow stores the type."""
    kind = value_type(kind)
    if pa.types.is_floating(kind):
        return f"float{kind.bit_width}"
    return "string" if is_text(kind) else "date" if pa.types.is_date(kind) else str(kind)

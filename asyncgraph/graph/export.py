"""A whole graph in the forms that other libraries take. All of these block."""

from typing import Any

import pyarrow as pa

from asyncgraph.graph.adjacency import pair_keys
from asyncgraph.graph.arrays import Array, distinct
from asyncgraph.graph.arrow import to_arrow
from asyncgraph.graph.assemble import Merged
from asyncgraph.graph.column import Column
from asyncgraph.graph.ids import SortedIds
from asyncgraph.graph.threads import check_cancelled
from asyncgraph.model.errors import AsyncGraphError

_PIECE = 1 << 14


def edge_table(graph: Merged) -> pa.Table:
    ids, arcs = graph.ids.to_arrow(), graph.arcs()
    values = to_arrow(arcs.values, "the edge values")
    return pa.table({"source": ids.take(arcs.sources), "target": ids.take(arcs.targets), "value": values})


def vertex_table(ids: SortedIds, indices: Array, values: Column) -> pa.Table:
    return pa.table({"id": ids.to_arrow().take(indices), "value": to_arrow(values, "the vertex values")})


def to_networkx(graph: Merged) -> Any:
    try:
        import networkx
    except ImportError as error:
        raise AsyncGraphError("this needs NetworkX. Install it with: pip install networkx") from error

    (indices, values), (sources, targets, weights) = graph.vertices(), graph.arcs()
    is_simple = len(distinct(pair_keys(sources, targets))) == len(sources)
    twin = networkx.DiGraph() if is_simple else networkx.MultiDiGraph()
    for id, value in zip(graph.ids.at(indices), values.tolist(), strict=True):
        twin.add_node(id, **({} if value is None else {"value": value}))
    for first in range(0, len(sources), _PIECE):
        check_cancelled()
        piece = slice(first, first + _PIECE)
        ends = graph.ids.at(sources[piece]), graph.ids.at(targets[piece])
        twin.add_weighted_edges_from(zip(*ends, weights[piece].tolist(), strict=True))
    return twin

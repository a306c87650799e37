"""The graphs of NetworkX, igraph and rustworkx as tables. They are detected by their methods."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Integral, Number
from typing import Any
from uuid import UUID

from asyncgraph.concurrency import chunks
from asyncgraph.io.memory import guarded
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.values import types_of
from asyncgraph.io.tables.column_table import ColumnTable, sliced
from asyncgraph.io.tables.record_table import from_records, vertex_table
from asyncgraph.io.tables.table import Table, cancellable

_ENDS = ("source", "target")


def from_graph(source: Any) -> Table | None:
    """Returns `None` if the source is no graph of these libraries."""
    if hasattr(source, "is_multigraph"):
        return _from_networkx(source)
    if hasattr(type(source), "get_edgelist"):
        return _from_igraph(source)
    return _from_rustworkx(source) if hasattr(type(source), "weighted_edge_list") else None


def graph_table(
    edges: Iterable[tuple[Any, Any, Mapping[str, Any]]],
    ids: list[Any],
    nodes: Sequence[Mapping[str, Any]] = (),
    **details: Any,
) -> Table:
    """Each attribute becomes a column. As in NetworkX, the default value column is `weight`.

    `nodes` has the attributes of each of `ids`, or is empty.
    """
    sources, targets, records = [], [], []
    # With a tuple kept for each edge, garbage collection would stall the event loop.
    for source, target, data in guarded(cancellable(edges)):
        sources.append(source)
        targets.append(target)
        records.append(data)
    attributes = from_records([records])
    names = [*_ENDS, *(f"{name} attribute" if name in _ENDS else name for name in attributes.names or ())]
    return ColumnTable(
        [partial(sliced, sources), partial(sliced, targets), *attributes.readers],
        len(records),
        filled_cells=2 * len(records) + (attributes.filled_cells or 0),
        names=names,
        usual_columns=(0, 1, names.index("weight")) if "weight" in names else (0, 1),
        vertices=vertex_table(ids, nodes, _values_of(nodes)),
        **details,
    )


def attributes_of(data: Any) -> Mapping[str, Any]:
    """An edge may carry a dict of attributes, a bare weight, or any other object."""
    if isinstance(data, Mapping):
        return data
    return {} if data is None else {"weight" if isinstance(data, Number) else "data": data}


def _values_of(nodes: Sequence[Mapping[str, Any]]) -> list[Any] | None:
    values = [node.get("value") for node in chunks.paced(nodes)]
    return values if any(value is not None for value in chunks.paced(values)) else None


def _from_networkx(graph: Any) -> Table:
    edges = graph.edges(data=True)
    nodes = [node for _, node in cancellable(graph.nodes(data=True))]
    return graph_table(edges, list(cancellable(graph)), nodes, directed=graph.is_directed())


def _from_igraph(graph: Any) -> Table:
    """Reads an edge at a time, because `get_edgelist` holds the GIL until it has them all."""
    nodes = [vertex.attributes() for vertex in cancellable(graph.vs)]
    labels = [node.get("name", node.get("_nx_name")) for node in chunks.paced(nodes)]
    ids, notes = _labels_or_indices(labels, range(len(nodes)))
    edges = ((ids[edge.source], ids[edge.target], _filled(edge.attributes())) for edge in graph.es)
    if ids is labels:
        nodes = _without("name" if "name" in nodes[0] else "_nx_name", nodes)
    return graph_table(edges, list(ids), nodes, directed=graph.is_directed(), notes=notes)


def _from_rustworkx(graph: Any) -> Table:
    indices, nodes = list(cancellable(graph.node_indices())), graph.nodes()  # Removed nodes leave gaps.
    labels = [
        node.get("__networkx_node__") if isinstance(node, Mapping) else node for node in chunks.paced(nodes)
    ]
    ids, notes = _labels_or_indices(labels, indices)
    id_of = dict(cancellable(zip(indices, ids, strict=True)))
    edges = (
        (id_of[one], id_of[other], attributes_of(data)) for one, other, data in graph.weighted_edge_list()
    )
    records = [
        node if isinstance(node, Mapping) else {} if node is None or ids is labels else {"data": node}
        for node in chunks.paced(nodes)
    ]
    if ids is labels:
        records = _without("__networkx_node__", records)
    is_directed = hasattr(graph, "in_degree")
    return graph_table(edges, list(ids), records, directed=is_directed, notes=notes)


def _without(key: str, nodes: Sequence[Mapping[str, Any]]) -> list[Any]:
    return [{name: cell for name, cell in node.items() if name != key} for node in cancellable(nodes)]


def _filled(attributes: dict[str, Any]) -> dict[str, Any]:
    """igraph gives every edge every attribute, and fills in `None`."""
    return {name: value for name, value in attributes.items() if value is not None}


def _labels_or_indices(
    labels: Sequence[Any], indices: Sequence[int]
) -> tuple[Sequence[Any], tuple[str, ...]]:
    """The labels are the ids if each vertex has a distinct one that can be an id. Also returns notes."""
    kinds = types_of(labels)
    if kinds <= {type(None)}:
        return indices, ()
    are_ids = any(
        all(issubclass(kind, id_kind) for kind in kinds - {bool}) for id_kind in (Integral, str | UUID)
    )
    if are_ids and bool not in kinds and len(set(chunks.paced(labels))) == len(labels):
        return labels, (Remark("ids are the labels"),)
    return indices, ("ids are the indices, as the vertices' labels are not distinct integers or strings",)

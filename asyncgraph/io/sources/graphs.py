"""The graphs of NetworkX, igraph and rustworkx as tables. They are detected by their methods."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral, Number
from typing import Any
from uuid import UUID

from asyncgraph.concurrency import chunks
from asyncgraph.io.memory import guarded
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.values import types_of
from asyncgraph.io.tables.column_table import ColumnTable, sliced
from asyncgraph.io.tables.record_table import from_records
from asyncgraph.io.tables.table import RowTable, Table, cancellable

_ENDS = ("source", "target")


def from_graph(source: Any) -> Table | None:
    """Returns `None` if the source is no graph of these libraries."""
    if hasattr(source, "is_multigraph"):
        return _from_networkx(source)
    if hasattr(type(source), "get_edgelist"):
        return _from_igraph(source)
    return _from_rustworkx(source) if hasattr(type(source), "weighted_edge_list") else None


def graph_table(
    edges: Sequence[tuple[Any, Any, Mapping[str, Any]]], vertices: Sequence[tuple[Any, Any]], **details: Any
) -> Table:
    """Each attribute of the edges becomes a column. As in NetworkX, the default value column is `weight`."""
    ends, attributes = RowTable(edges), from_records([[data for _, _, data in chunks.paced(edges)]])
    columns = zip(attributes.names or (), attributes.readers, strict=True)
    others = [(name, read) for name, read in columns if name not in _ENDS]
    names = [*_ENDS, *(name for name, _ in others)]
    has_values = any(value is not None for _, value in vertices)
    return ColumnTable(
        [partial(sliced, ends.column(0)), partial(sliced, ends.column(1)), *(read for _, read in others)],
        len(edges),
        filled_cells=2 * len(edges) + (attributes.filled_cells or 0),
        names=names,
        usual_columns=(0, 1, names.index("weight")) if "weight" in names else (0, 1),
        vertices=RowTable(vertices if has_values else [(id,) for id, _ in vertices]),
        **details,
    )


def attributes_of(data: Any) -> Mapping[str, Any]:
    """An edge may carry a dict of attributes, a bare weight, or any other object."""
    if isinstance(data, Mapping):
        return data
    return {} if data is None else {"weight" if isinstance(data, Number) else "data": data}


def _from_networkx(graph: Any) -> Table:
    edges = list(guarded(cancellable(graph.edges(data=True))))
    return graph_table(edges, list(cancellable(graph.nodes(data="value"))), directed=graph.is_directed())


def _from_igraph(graph: Any) -> Table:
    """Reads an edge at a time, because `get_edgelist` holds the GIL until it has them all."""
    nodes = [vertex.attributes() for vertex in cancellable(graph.vs)]
    labels = [node.get("name", node.get("_nx_name")) for node in chunks.paced(nodes)]
    ids, notes = _labels_or_indices(labels, range(len(nodes)))
    edges = ((ids[edge.source], ids[edge.target], _filled(edge.attributes())) for edge in graph.es)
    vertices = [(id, node.get("value")) for id, node in cancellable(zip(ids, nodes, strict=True))]
    return graph_table(list(guarded(cancellable(edges))), vertices, directed=graph.is_directed(), notes=notes)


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
    values = (node.get("value") if isinstance(node, Mapping) else None for node in nodes)
    vertices = list(cancellable(zip(ids, values, strict=True)))
    is_directed = hasattr(graph, "in_degree")
    return graph_table(list(guarded(cancellable(edges))), vertices, directed=is_directed, notes=notes)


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

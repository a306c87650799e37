"""The public `Graph` class."""

from __future__ import annotations

import logging
import os
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.properties import unknown_property
from asyncgraph.columns.sorted_ids import checked_id
from asyncgraph.concurrency.threads import offload
from asyncgraph.graph import export, summary
from asyncgraph.graph.data import GraphData, TableOf
from asyncgraph.graph.derived.annotation import annotation_of
from asyncgraph.graph.derived.filters import Filter
from asyncgraph.graph.derived.selection import Selection
from asyncgraph.graph.ids import place
from asyncgraph.graph.readable import ReadableGraph, checked_properties
from asyncgraph.model.arguments import require_one_of
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id

_log = logging.getLogger("asyncgraph")


class Graph(ReadableGraph):
    """A partitioned graph, from `ag.load` or `result.graph`. It is immutable, so jobs can share it."""

    def __init__(self, data: GraphData) -> None:
        self._data = data

    @property
    def num_vertices(self) -> int:
        return self._data.stats.vertices

    @property
    def num_edges(self) -> int:
        """The number of directed edges (arcs). An undirected edge counts twice, unless it is a self-loop."""
        return self._data.stats.edges

    @property
    def num_workers(self) -> int:
        return self._data.stats.workers

    @property
    def id_type(self) -> type:
        """The type of the vertex ids: `int` or `str`."""
        return self._data.stats.id_type

    @property
    def edge_properties(self) -> tuple[str, ...]:
        return self._data.stats.edge_properties

    @property
    def vertex_properties(self) -> tuple[str, ...]:
        return self._data.stats.vertex_properties

    def worker_of(self, id: Id) -> int:
        """Returns the number of the worker that owns the vertex `id`, or would own it if it were added."""
        try:
            id = checked_id(id, self.id_type)
        except TypeError as error:
            raise InputError(str(error)) from None
        return int(place([id], self._data.partitioner, self.num_workers)[0])

    async def select(
        self,
        *,
        edges: pc.Expression | None = None,
        vertices: pc.Expression | None = None,
        weight: str | None = None,
        reverse: bool = False,
        undirected: bool = False,
        simple: bool = False,
    ) -> Graph:
        """Returns a graph made from this one. The arguments apply in this order.

        Args:
            edges: Keeps the edges for which this is true, and all vertices. It may name the edge properties,
                `source`, `target` and `value`, as in `pc.field("km") < 5`.
            vertices: Keeps the vertices for which this is true, and the edges between them. It may name the
                vertex properties, `id` and `value`.
            weight: The edge property that becomes the edges' value.
            reverse: Turns every edge round.
            undirected: Adds the reverse of every edge but a loop.
            simple: Drops loops, and keeps the least of parallel edges.
        """
        for name, flag in ("reverse", reverse), ("undirected", undirected), ("simple", simple):
            require_one_of(name, flag, (True, False))
        value = () if self._data.stats.is_value_in_doubt else ("value",)
        selection = Selection(
            None
            if edges is None
            else Filter("edges", edges, ("source", "target", *value, *self.edge_properties)),
            None
            if vertices is None
            else Filter("vertices", vertices, ("id", "value", *self.vertex_properties)),
            checked_weight(self, weight),
            reverse,
            undirected,
            simple,
        )
        if simple and weight is None and self._data.stats.is_value_in_doubt:
            _log.warning(
                "the edges have no values, so `simple` keeps the first of parallel edges. Add `weight`"
            )
        if selection.keeps_edges:
            return Graph(await with_weight(self._data, weight))
        return Graph(await offload(self._data.selected, selection))

    async def with_properties(self, /, **properties: Any) -> Graph:
        """Returns this graph with more vertex properties, each from a `Result` or a mapping by id.

        A vertex that is left out has None. A property that exists already is replaced.
        """

        def annotated() -> GraphData:
            return self._data.annotated([annotation_of(*named, self.id_type) for named in properties.items()])

        return Graph(await offload(annotated))

    async def vertices(self) -> pa.Table:
        """Returns a table with the columns `id` and `value` and the vertex properties, sorted by id."""
        return await offload(self._data.vertices)

    async def to_arrow(self, *, properties: bool = False) -> pa.Table:
        """Returns the edges as a table with the columns `source`, `target` and `value`, sorted by source.

        With `properties=True`, the edge properties follow. A value that is in doubt has no column.
        """
        return await offload(self._data.edge_table, checked_properties(properties))

    async def to_networkx(self, *, properties: bool = False) -> Any:
        """Returns a NetworkX `DiGraph`, or a `MultiDiGraph` if there are parallel edges.

        Edge values become the attribute `weight`, and vertex values the attribute `value`.
        With `properties=True`, the properties become attributes too, except where they are missing.
        """
        return await offload(self._data.to_networkx, checked_properties(properties))

    async def save(
        self,
        path: str | os.PathLike[str],
        *,
        properties: bool = False,
        parts: bool = False,
        raw_text: bool = False,
    ) -> None:
        """Writes the edges to `path`, in the format of its suffix. A graph format includes the vertices.

        With `properties=True`, they come with their properties. With `parts=True`, `path` becomes a folder
        with one file per worker. In CSV, text that a spreadsheet would run as a formula gets a leading
        apostrophe, unless `raw_text=True`.
        """
        table_of = TableOf("edges", checked_properties(properties))
        await offload(self._save_and_log, table_of, path, parts, raw_text)
        if self._data.stats.is_value_in_doubt and not properties:
            _log.warning(
                "%s: the edges have no values. `properties=True` saves their numbers", os.fspath(path)
            )

    def __contains__(self, id: object) -> bool:
        return self._data.has_vertex(id)

    def __repr__(self) -> str:
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} arcs, {self.num_workers} workers>"

    def _repr_html_(self) -> str:
        fields: dict[str, object] = {
            "vertices": self.num_vertices,
            "arcs": self.num_edges,
            "ids": "strings" if self.id_type is str else "integers",
            "workers": self.num_workers,
        }
        for owner, names in ("edge", self.edge_properties), ("vertex", self.vertex_properties):
            if names:
                fields[f"{owner} properties"] = ", ".join(names)
        columns = (
            ("source", "target") if self._data.stats.is_value_in_doubt else ("source", "target", "value")
        )
        arcs = [arc[: len(columns)] for arc in self._data.first_arcs(summary.ROWS)]
        return summary.html("Graph", fields, columns, arcs, self.num_edges)

    def _as_graph(self, data: GraphData) -> Graph:
        return Graph(data)

    def _at_hand(self, weight: str | None) -> GraphData | None:
        if weight is None:
            return None if self._data.is_lazy else self._data
        return self._data.weightings.get(checked_weight(self, weight) or "")

    async def _current(self, weight: str | None) -> GraphData:
        data = await with_weight(self._data, checked_weight(self, weight))
        return await offload(data.built) if data.is_lazy else data

    def _save_and_log(
        self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool
    ) -> None:
        if escaped := self._data.save(table_of, path, parts, raw_text):
            _log.warning("%s: %s", os.fspath(path), export.note_on_escaping(escaped))


def checked_weight(graph: Graph, weight: str | None) -> str | None:
    if weight is not None and weight not in graph.edge_properties:
        raise InputError(f"`weight`: {unknown_property('edge', weight, graph.edge_properties)}")
    return weight


async def with_weight(graph: GraphData, weight: str | None) -> GraphData:
    if weight is None:
        return graph
    return graph.weightings.get(weight) or await offload(graph.weighted, weight)

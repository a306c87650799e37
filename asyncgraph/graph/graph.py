"""The graph that users hold."""

import logging
import os
from typing import Any

import pyarrow as pa

from asyncgraph.columns.sorted_ids import checked_id
from asyncgraph.concurrency.threads import offload
from asyncgraph.graph import export, summary
from asyncgraph.graph.data import GraphData, LocalGraph, TableOf
from asyncgraph.graph.ids import place
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id

_log = logging.getLogger("asyncgraph")


class Graph:
    """A partitioned graph, from `ag.load` or `result.graph`. It never changes, so jobs can share it."""

    def __init__(self, data: GraphData) -> None:
        self._data = data

    @property
    def num_vertices(self) -> int:
        return self._data.stats.vertices

    @property
    def num_edges(self) -> int:
        """The number of arcs: an undirected edge counts twice, unless it is a loop."""
        return self._data.stats.edges

    @property
    def num_workers(self) -> int:
        return self._data.stats.workers

    @property
    def id_type(self) -> type:
        """`int` or `str`."""
        return self._data.stats.id_type

    def worker_of(self, id: Id) -> int:
        """The worker that owns the vertex, or would if it were added."""
        try:
            id = checked_id(id, self.id_type)
        except TypeError as error:
            raise InputError(str(error)) from None
        return int(place([id], self._data.partitioner, self.num_workers)[0])

    async def to_arrow(self) -> pa.Table:
        """The arcs as columns `source`, `target` and `value`, sorted by source."""
        return await offload(self._data.edge_table)

    async def to_networkx(self) -> Any:
        """A `DiGraph`, or a `MultiDiGraph` if there are parallel arcs. Values become `weight` and `value`."""
        return await offload(self._data.to_networkx)

    async def save(
        self, path: str | os.PathLike[str], *, parts: bool = False, raw_text: bool = False
    ) -> None:
        """Writes the arcs in the format that the name's suffix stands for. GraphML holds the vertices too.

        With `parts`, the path becomes a folder with a file for each worker. With `raw_text`, CSV gets no
        apostrophe before text that a spreadsheet would run.
        """
        await offload(self._save_and_log, LocalGraph.edge_table, path, parts, raw_text)

    def __repr__(self) -> str:
        return f"<Graph: {self.num_vertices:,} vertices, {self.num_edges:,} arcs, {self.num_workers} workers>"

    def _repr_html_(self) -> str:
        facts = {
            "vertices": self.num_vertices,
            "arcs": self.num_edges,
            "ids": "strings" if self.id_type is str else "integers",
            "workers": self.num_workers,
        }
        arcs = self._data.first_arcs(summary.ROWS)
        return summary.html("Graph", facts, ("source", "target", "value"), arcs, self.num_edges)

    def _save_and_log(
        self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool
    ) -> None:
        if escaped := self._data.save(table_of, path, parts, raw_text):
            _log.warning("%s: %s", os.fspath(path), export.note_on_escaping(escaped))

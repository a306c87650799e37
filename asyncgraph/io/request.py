"""The arguments of a load, in a form that can run in this process or on a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.graph.build.assemble import Indexed
from asyncgraph.graph.build.from_columns import EdgeColumns, VertexColumns, index_graph
from asyncgraph.graph.data import GraphData
from asyncgraph.io.loaders.custom import run_loader
from asyncgraph.io.loaders.edge_list import read_edge_list
from asyncgraph.io.loaders.points import read_points
from asyncgraph.io.loaders.requests import LoadedRequests, request_all, resolve_all
from asyncgraph.io.memory import refusing_when_out_of_memory
from asyncgraph.io.properties.collecting import PropertyReader
from asyncgraph.io.schema.headers import with_names
from asyncgraph.io.schema.shapes import Choice
from asyncgraph.io.sources.dispatch import free_drained, tables, vertex_tables
from asyncgraph.io.sources.files import FileOptions
from asyncgraph.io.tables.progress import watcher
from asyncgraph.io.tables.table import Table
from asyncgraph.model.parts import GraphLoader, Partitioner, VertexResolver
from asyncgraph.resolvers import Default


@dataclass(frozen=True, kw_only=True)
class LoadRequest:
    """Validated arguments, whose sources do not need the event loop. The methods block."""

    sources: Mapping[str, Any]
    options: FileOptions
    columns: Choice
    are_points: bool = False
    vertices: Any = ()
    directed: bool | None = None
    names: Sequence[str] | None = None
    properties: Collection[str] | None = None
    duplicates: str = "keep"
    max_bad_rows: int = 0
    loader: GraphLoader | None = None
    resolver: VertexResolver | None = None
    partitioner: Partitioner = field(default_factory=Partitioner)

    @property
    def is_row_by_row(self) -> bool:
        """Whether rows can be read independently, because no loader or resolver needs all of them."""
        return self.loader is None and self.resolver is None

    def read(self, split: Iterable[Table] | None = None) -> Indexed:
        """Reads the tables of `split` if it is given, and otherwise the whole input."""
        # A table that raises keeps its file open until its generator is closed.
        with ExitStack() as opened, refusing_when_out_of_memory():
            is_whole = split is None
            if split is None:
                whole = tables(
                    () if self.loader else self.sources["default"], self.options, self.columns or self.names
                )
                split = opened.enter_context(closing(whole))
            indexed = (
                self._read_points(split)
                if self.are_points
                else self._read_edges(map(self.named, split), is_whole)
            )
        for source in *self.sources.values(), self.vertices:
            free_drained(source)
        pa.allocate_buffer(1)  # Arrow's allocator releases nothing for a thread that has never used it.
        pa.default_memory_pool().release_unused()  # The columns are gone, and NumPy cannot use Arrow's pool.
        return indexed

    def named(self, table: Table) -> Table:
        return with_names(table, self.names) if self.names else table

    def _read_edges(self, edge_tables: Iterable[Table], is_whole: bool) -> Indexed:
        properties = PropertyReader(self.properties, are_kept=self.is_row_by_row)
        with closing(vertex_tables(self.vertices, self.options.encoding)) as listed_tables:
            edges, listed, is_directed = read_edge_list(
                edge_tables, listed_tables, self.columns, self.directed, self.max_bad_rows, properties
            )
        if is_whole:  # Another split may have the name.
            properties.require_wanted()
        watcher().advanced("Building the graph", 0, None)
        if self.is_row_by_row:
            return index_graph(edges, listed, directed=is_directed)
        requests = LoadedRequests(directed=is_directed)
        request_all(requests, edges, listed)
        if self.loader:
            for name, source in self.sources.items():
                with closing(tables(source, self.options)) as records:
                    run_loader(self.loader, requests, name, map(self.named, records), self.columns)
        # The resolver has seen both arcs of each edge, and alone decides which vertices exist.
        return index_graph(*resolve_all(requests, self.resolver or Default()), create_targets=False)

    def _read_points(self, point_tables: Iterable[Table]) -> Indexed:
        points = read_points(point_tables, self.columns)
        ids = pa.chunked_array([np.arange(1, len(points) + 1, dtype=np.int64)])
        vertices = VertexColumns(ids, points if len(points) else None)
        return index_graph(EdgeColumns(ids[:0], ids[:0], None), vertices)


class Runtime(ABC):
    """A place outside this process that can hold graphs. `asyncgraph.cluster` implements it."""

    @abstractmethod
    async def _load(self, request: LoadRequest, workers: int | None) -> GraphData: ...

    @abstractmethod
    async def _open_live(self, opening: Any) -> Any:
        """Returns a proxy for the `Versions` of a live graph."""

"""What a load asks for, apart from where it is carried out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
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
from asyncgraph.io.schema.shapes import Choice
from asyncgraph.io.sources.dispatch import let_go, tables, vertex_tables
from asyncgraph.io.sources.files import FileOptions
from asyncgraph.io.tables.progress import watcher
from asyncgraph.io.tables.table import Table
from asyncgraph.model.parts import GraphLoader, Partitioner, VertexResolver
from asyncgraph.model.resolvers import Default


@dataclass(frozen=True, kw_only=True)
class LoadRequest:
    """Checked arguments, whose sources no longer need the event loop. Its methods block."""

    sources: Mapping[str, Any]
    options: FileOptions
    columns: Choice
    are_points: bool = False
    vertices: Any = ()
    directed: bool | None = None
    duplicates: str = "keep"
    loader: GraphLoader | None = None
    resolver: VertexResolver | None = None
    partitioner: Partitioner = field(default_factory=Partitioner)

    @property
    def is_row_by_row(self) -> bool:
        """Whether no code of the user's has to see all the rows."""
        return self.loader is None and self.resolver is None

    def read(self, share: Iterable[Table] | None = None) -> Indexed:
        """A `share` is read in place of the data."""
        # A table that fails has its file open, until its generator is closed.
        with ExitStack() as opened, refusing_when_out_of_memory():
            if share is None:
                own = tables(() if self.loader else self.sources["default"], self.options)
                share = opened.enter_context(closing(own))
            indexed = self._read_points(share) if self.are_points else self._read_edges(share)
        for source in *self.sources.values(), self.vertices:
            let_go(source)
        pa.allocate_buffer(1)  # Arrow's allocator releases nothing for a thread that has never used it.
        pa.default_memory_pool().release_unused()  # The columns are gone, and NumPy cannot use Arrow's pool.
        return indexed

    def _read_edges(self, edge_tables: Iterable[Table]) -> Indexed:
        with closing(vertex_tables(self.vertices, self.options.encoding)) as listed_tables:
            edges, listed, is_directed = read_edge_list(
                edge_tables, listed_tables, self.columns, self.directed
            )
        watcher().advanced("Building the graph", 0, None)
        if self.is_row_by_row:
            return index_graph(edges, listed, directed=is_directed)
        requests = LoadedRequests(directed=is_directed)
        request_all(requests, edges, listed)
        if self.loader:
            for name, source in self.sources.items():
                with closing(tables(source, self.options)) as own:
                    run_loader(self.loader, requests, name, own, self.columns)
        # The resolver has seen both arcs of each edge, and has the last word on what exists.
        return index_graph(*resolve_all(requests, self.resolver or Default()), create_targets=False)

    def _read_points(self, point_tables: Iterable[Table]) -> Indexed:
        points = read_points(point_tables, self.columns)
        ids = pa.chunked_array([np.arange(1, len(points) + 1, dtype=np.int64)])
        return index_graph(
            EdgeColumns(ids[:0], ids[:0], None), VertexColumns(ids, points if len(points) else None)
        )


class Runtime(ABC):
    """A place for graphs outside this process. A layer above this one provides it."""

    @abstractmethod
    async def _load(self, request: LoadRequest, workers: int | None) -> GraphData: ...

    @abstractmethod
    async def _open_live(self, opening: Any) -> Any:
        """Gives what stands in for the `Versions` of a live graph."""

"""Records a loader's requests to add and remove vertices and edges, and resolves them into a graph."""

from array import array
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, repeat
from numbers import Integral
from typing import Any
from uuid import UUID

import numpy as np
import pyarrow as pa

from asyncgraph import resolvers
from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import stable_order
from asyncgraph.columns.codec import copy
from asyncgraph.concurrency import chunks
from asyncgraph.graph.build.from_columns import EdgeColumns, VertexColumns
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.schema.ids import read_ids, unify
from asyncgraph.io.schema.values import as_list, pack
from asyncgraph.io.tables.column_table import ColumnTable, sliced
from asyncgraph.io.tables.table import cancellable
from asyncgraph.model.errors import InputError, user_error
from asyncgraph.model.parts import VertexChanges, VertexResolver
from asyncgraph.model.vertex import AnyVertex, Edge, EdgeLike, Id, Vertex, as_added_edge, refuse_properties

_ADD_VERTEX, _OWN_EDGE, _REMOVE_VERTEX, _ADD_EDGE, _REMOVE_EDGE = range(5)


class LoadedRequests:
    """The `ctx` of a `GraphLoader`. In an undirected graph, each edge request applies to both arcs.

    Requests are logged in columns. With an object for each, garbage collection would stall the event loop.
    """

    def __init__(self, *, directed: bool) -> None:
        self.table = ""
        self._directed = directed
        self._first_id: Id = None
        self._numbers: dict[Id, int] = {}
        """Ids are numbered in the order of their first mention."""
        self._counts, self._in_edges = array("q"), array("q")
        self._subjects, self._kinds = array("i"), bytearray()
        self._targets: list[Id] = []
        self._values: list[Any] = []
        self._guard = MemoryGuard(None)

    def add_vertex(self, id: Id, value: Any = None, edges: Iterable[EdgeLike] = ()) -> None:
        id = self._checked(id)
        out_edges = [(self._checked(edge.target), copy(edge.value)) for edge in map(as_added_edge, edges)]
        self._log(_ADD_VERTEX, id, None, copy(value))
        for head, weight in out_edges:
            self._log(_OWN_EDGE, id, head, weight)
            self._in_edges[self._number(head)] += 1
            for source, target in self._arcs(id, head)[1:]:
                self._add_arc(source, target, weight)

    def remove_vertex(self, id: Id) -> None:
        self._log(_REMOVE_VERTEX, self._checked(id))

    def add_edge(self, source: Id, target: Id, value: Any = 1.0) -> None:
        for tail, head in self._arcs(source, target):
            self._add_arc(tail, head, value)

    def remove_edge(self, source: Id, target: Id) -> None:
        for tail, head in self._arcs(source, target):
            self._log(_REMOVE_EDGE, tail, head)

    def _add_arc(self, source: Id, target: Id, value: Any) -> None:
        self._log(_ADD_EDGE, source, target, copy(value))
        self._in_edges[self._number(target)] += 1

    def _log(self, kind: int, id: Id, target: Id = None, value: Any = None) -> None:
        self._subjects.append(number := self._number(id))
        self._counts[number] += 1
        self._kinds.append(kind)
        self._targets.append(target)
        self._values.append(value)
        if len(self._kinds) % chunks.OBJECTS == 0:
            self._guard.add_rows(chunks.OBJECTS)

    def _number(self, id: Id) -> int:
        if (number := self._numbers.get(id)) is None:
            number = self._numbers[id] = len(self._numbers)
            self._counts.append(0)
            self._in_edges.append(0)
        return number

    def _changes(self) -> Iterator[tuple[Id, VertexChanges]]:
        entries = cancellable(stable_order(np.asarray(self._subjects)).data)
        for id, number in cancellable(self._numbers.items()):
            changes = VertexChanges(added_in_edges=self._in_edges[number])
            for entry in islice(entries, self._counts[number]):
                kind, target, value = self._kinds[entry], self._targets[entry], self._values[entry]
                if kind == _ADD_EDGE:
                    changes.added_edges.append(Edge(target, value))
                elif kind == _ADD_VERTEX:
                    changes.added_vertices.append(Vertex(id, value))
                elif kind == _OWN_EDGE:
                    changes.added_vertices[-1].add_edge(target, value)
                elif kind == _REMOVE_EDGE:
                    changes.removed_edges.append(target)
                else:
                    changes.removed_vertices += 1
            yield id, changes

    def _arcs(self, source: Id, target: Id) -> list[tuple[Id, Id]]:
        arc = self._checked(source), self._checked(target)
        return [arc] if self._directed or arc[0] == arc[1] else [arc, (arc[1], arc[0])]

    def _checked(self, id: Any) -> Id:
        if isinstance(id, bool) or not isinstance(id, str | int | Integral):
            if isinstance(id, UUID):
                return self._checked(str(id))
            raise TypeError(f"an id is an integer or a string, not {id!r}")
        if self._first_id is None:
            self._first_id = id
        if isinstance(id, str) != isinstance(self._first_id, str):
            raise TypeError(
                f"ids are all integers or all strings, but {id!r} follows {self._first_id!r}. "
                "The fields of a text file are strings: convert every id with int(), or none"
            )
        return str(id) if isinstance(id, str) else int(id)


def request_all(requests: LoadedRequests, edges: EdgeColumns, vertices: VertexColumns) -> None:
    """Turns each row into a request, so that a resolver can process a plain edge list."""
    values = repeat(None) if vertices.values is None else as_list(vertices.values)
    for id, value in cancellable(zip(chunked.listed(vertices.ids), values, strict=False)):
        requests.add_vertex(id, value)
    if vertices.others is not None:
        for id in cancellable(chunked.listed(vertices.others)):
            if id not in requests._numbers:
                requests.add_vertex(id)
    weights = repeat(1.0) if edges.values is None else as_list(edges.values)
    sources, targets = chunked.listed(edges.sources), chunked.listed(edges.targets)
    for edge in cancellable(zip(sources, targets, weights, strict=False)):
        requests.add_edge(*edge)


def resolve_all(requests: LoadedRequests, resolver: VertexResolver) -> tuple[EdgeColumns, VertexColumns]:
    ids, values, sources, targets, weights = [], [], [], [], []
    for id, changes in requests._changes():
        if (vertex := _resolve(resolver, id, changes)) is not None:
            ids.append(vertex.id)
            values.append(vertex.value)
            for edge in vertex.edges:
                sources.append(vertex.id)
                targets.append(edge.target)
                weights.append(edge.value)
    listed, tails, heads = unify(*map(_as_ids, (ids, sources, targets)))
    return EdgeColumns(tails, heads, pack(weights) if weights else None), VertexColumns(listed, values)


def _as_ids(ids: list[Id]) -> list[pa.ChunkedArray]:
    return [read_ids(ColumnTable([partial(sliced, ids)], len(ids)), 0)] if ids else []


def _resolve(resolver: VertexResolver, id: Id, changes: VertexChanges) -> AnyVertex | None:
    try:
        vertex = resolver.resolve(id, None, changes, False)
        if vertex is not None and not (isinstance(vertex, Vertex) and vertex.id == id):
            raise TypeError(f"expected a Vertex with the id {id!r}, or None, but got {vertex!r}")
        if vertex is not None:
            refuse_properties(vertex, *vertex.edges)
    except Exception as error:
        # A built-in resolver raises `ValueError` only for bad data, so this is an input error.
        if isinstance(error, ValueError) and type(resolver).resolve.__module__ == resolvers.__name__:
            raise InputError(str(error)) from error
        raise user_error(error, f"{type(resolver).__name__}.resolve", vertex=id) from error
    return vertex

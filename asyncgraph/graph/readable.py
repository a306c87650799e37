"""What `Graph` and `LiveGraph` have in common: a current version, and the plain reads of it."""

from __future__ import annotations

import functools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeVar

import pyarrow as pa

from asyncgraph.concurrency import chunks, turns
from asyncgraph.concurrency.threads import offload
from asyncgraph.graph.data import GraphData
from asyncgraph.graph.derived.subgraph import chosen_ids
from asyncgraph.graph.lookup import as_id, unknown_vertex
from asyncgraph.graph.neighborhood import SIDES, Neighborhood, Side
from asyncgraph.model.arguments import require_one_of
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id

if TYPE_CHECKING:
    from asyncgraph.graph.graph import Graph

T = TypeVar("T")


class ReadableGraph(ABC):
    @abstractmethod
    def __contains__(self, id: object) -> bool:
        """Whether `id` is a vertex. An object of any other type than the ids' is not."""

    async def neighbors(self, id: Id, direction: Side = "out") -> list[Id]:
        """Returns the ids at the other ends of the vertex's edges, sorted, and each only once.

        `direction` is "out", "in" or "both". A vertex with a loop is its own neighbor.
        """
        if direction not in SIDES:
            require_one_of("direction", direction, SIDES)
        graph = self._at_hand(None) or await self._current(None)
        begun, near = time.perf_counter(), graph.neighborhood_at_hand(id, direction)
        if near is None or near.size > chunks.OBJECTS:
            return await _read_on_thread(graph, id, direction, Neighborhood.ids)
        ids = near.ids()
        if turns.spend(begun):
            await turns.wait()
        return ids

    async def edges_of(self, id: Id, direction: Side = "out", *, properties: bool = False) -> pa.Table:
        """Returns the rows of `to_arrow` for the edges that leave the vertex, enter it, or do either.

        `direction` is "out", "in" or "both". Each parallel edge has a row, and a loop has one.
        """
        require_one_of("direction", direction, SIDES)
        read = functools.partial(Neighborhood.table, properties=checked_properties(properties))
        graph = self._at_hand(None) or await self._current(None)
        begun, near = time.perf_counter(), graph.neighborhood_at_hand(id, direction)
        if near is None or near.size > chunks.RECORDS or (properties and direction != "out"):
            return await _read_on_thread(graph, id, direction, read)
        table = read(near)
        if turns.spend(begun):
            await turns.wait()
        return table

    async def subgraph(self, ids: Iterable[Id]) -> Graph:
        """Returns the graph of these vertices and the edges between them, with values and properties."""
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise InputError(f"`ids` must be a collection of ids, not {ids!r}", remedy="Put it in [ ]")
        graph = self._at_hand(None) or await self._current(None)
        return self._as_graph(await offload(lambda: graph.induced(chosen_ids(ids, graph.stats.id_type))))

    @abstractmethod
    def _as_graph(self, data: GraphData) -> Graph:
        """This module cannot import `Graph`, which derives from it."""

    @abstractmethod
    def _at_hand(self, weight: str | None) -> GraphData | None:
        """Returns what `_current` would, if that takes no work. Every question calls this first."""

    @abstractmethod
    async def _current(self, weight: str | None) -> GraphData:
        """Returns the latest version, which never changes, with the property `weight` as its edge values."""


def checked_properties(properties: bool) -> bool:
    """`ag.load` takes names for this argument, so someone will pass them here."""
    require_one_of("properties", properties, (True, False))
    return properties


async def _read_on_thread(graph: GraphData, id: Id, side: Side, read: Callable[[Neighborhood], T]) -> T:
    plain = as_id(id, graph.stats.id_type)
    if plain is None or (answer := await offload(graph.read_neighborhood, plain, side, read)) is None:
        raise unknown_vertex(id, graph.stats.id_type)
    return answer

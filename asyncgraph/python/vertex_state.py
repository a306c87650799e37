"""A partition's vertex as Python objects, which exist only while a hook or a resolver runs on it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.columns.sorted_ids import checked_id
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.edits import Edits
from asyncgraph.model.vertex import Edge, EdgeTuple, Id, InEdge
from asyncgraph.python import hubs
from asyncgraph.python.edges import RowEdge, in_edges, out_edges, stored_value
from asyncgraph.python.properties import edge_readers, vertex_readers
from asyncgraph.python.rows import HubEdges, Row
from asyncgraph.state.worker_state import WorkerState

_OUT = Direction.OUT  # Reading an enum's member takes as long as making an edge.


class PartitionVertex(msgspec.Struct, eq=False):
    """Implements `VertexState`. It is a msgspec struct because those are built without running Python."""

    _state: WorkerState
    slot: int
    id: Id
    value: Any = None
    _stored_degree: int = 0
    plain_type: type | None = None
    halted: bool = False
    is_final: bool = False
    is_assigned: bool = False
    row: Row | None = None

    def set_value(self, value: Any) -> None:
        self.value = self._state.plan.value_layout.adopt(value)
        self.is_assigned = True

    def property_named(self, name: str) -> Any:
        read = vertex_readers(self._state)[name]
        return read(self.slot) if self.slot < self._state.partition.loaded_slots else None

    def working_row(self) -> Row:
        if self.row is None:
            out, id_map = self._state.partition.out, self._state.partition.id_map
            if self._stored_degree < hubs.HUB:
                neighbors, values = out.listed_row(self.slot)
                if self._state.reads_edge_properties:
                    readers, origins = edge_readers(self._state, _OUT), out.row_origins(self.slot)
                    edges = out_edges(id_map.ids_at(neighbors), values, readers, origins)
                else:
                    edges = list(map(RowEdge, id_map.ids_at(neighbors), values))
                self.row = Row(edges, values, out.holds_objects())
            else:
                readers, origins = edge_readers(self._state, _OUT), out.row_origins(self.slot)
                self.row = Row([], [], hub=HubEdges(id_map, *out.row(self.slot), readers, origins))
        return self.row

    def edges(self) -> Sequence[Edge]:
        return self.working_row().present()

    def in_edges(self) -> Sequence[InEdge]:
        into, id_map = self._state.adjacency(Direction.IN), self._state.partition.id_map
        readers = edge_readers(self._state, Direction.IN) if self._state.reads_edge_properties else None
        origins = () if readers is None else into.row_origins(self.slot)
        if self.in_degree() >= hubs.HUB:
            ends, column = into.row(self.slot)
            return hubs.LazyEdges(
                len(ends),
                lambda at: in_edges(id_map.ids_at(ends[at]), column[at].tolist(), readers, origins[at]),
            )
        sources, values = into.listed_row(self.slot)
        return EdgeTuple(in_edges(id_map.ids_at(sources), values, readers, origins))

    def out_degree(self) -> int:
        return self.row.degree if self.row else self._stored_degree

    def in_degree(self) -> int:
        return self._state.adjacency(Direction.IN).degree(self.slot)

    def add_edge(self, target: Id, value: Any) -> None:
        target, value = checked_id(target, self._state.plan.id_type), codec.copy(value)
        if self._state.reads_edge_properties:
            [edge] = out_edges([target], [value], edge_readers(self._state, _OUT), [NO_ROW])
        else:
            edge = RowEdge(target, value)
        self.working_row().add(edge)

    def remove_edges(self, target: Id) -> None:
        self.working_row().remove(checked_id(target, self._state.plan.id_type))


def vertex_states(state: WorkerState, slots: Array) -> Iterator[PartitionVertex]:
    """Reads all the slots at once, because one NumPy call costs as much as a short hook."""
    partition = state.partition
    ids, values, degrees = partition.ids_in(slots), state.values.read(slots), partition.out.degrees(slots)
    states, plain_types = map(itertools.repeat, (state, state.plan.plain_value_type))
    return map(PartitionVertex, states, slots.tolist(), ids, values, degrees.tolist(), plain_types)


class VertexEdits:
    """Collects the values and edited rows of a chunk of vertices, to store them together.

    It does not keep the `PartitionVertex` objects: thousands of them would trigger full garbage collections.
    """

    def __init__(self, state: WorkerState, hook: str) -> None:
        self._state = state
        self._hook = hook
        self.frontier: list[int] = []
        self.finals: list[int] = []
        self._slots: list[int] = []
        self._values: list[Any] = []
        self._edges: list[tuple[int, Id, int, Any]] = []
        self._hubs: list[tuple[int, Row]] = []

    def __len__(self) -> int:
        return len(self._slots)

    def add(self, current: PartitionVertex) -> None:
        """Copies the vertex's new value and edges now, because other code may hold and mutate them."""
        self._slots.append(current.slot)
        if not current.halted:
            self.frontier.append(current.slot)
        elif current.is_final:
            self.finals.append(current.slot)
        self._values.append(codec.copy(current.value) if current.is_assigned else current.value)
        if current.row is None:
            return
        if current.row.hub:
            self._hubs.append((current.slot, current.row))
        elif statuses := current.row.statuses():
            for edge, status in zip(current.row.edges, statuses, strict=True):
                self._edges.append((current.slot, edge.target, status, codec.plain_copy(stored_value(edge))))

    def store(self) -> Work[None]:
        state = self._state
        try:
            state.values.write(np.array(self._slots, np.int64), self._values)
        except codec.ERRORS as error:  # A hook mutated a value into something that cannot be encoded.
            at = next(at for at, value in enumerate(self._values) if not codec.can_encode(value))
            raise state.user_error(error, self._hook, self._slots[at]) from error
        if self._edges:
            slots, targets, statuses, values = zip(*self._edges, strict=True)
            neighbors = state.partition.id_map.intern(targets)
            state.edits.append(Edits(np.array(slots), neighbors, np.array(statuses), Column.of_edges(values)))
        for slot, row in self._hubs:
            try:
                if edits := (yield from row.hub_edits(slot)):
                    state.edits.append(edits)
            except codec.ERRORS as error:
                raise state.user_error(error, self._hook, slot) from error
            yield PYTHON

"""A vertex of a partition as Python objects, for as long as a hook or a resolver looks at it."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from asyncgraph.compute.python import hubs
from asyncgraph.compute.python.hubs import HubRow, in_edges_of_hub
from asyncgraph.compute.python.rows import Row
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import Direction, Workspace
from asyncgraph.graph import codec
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Column
from asyncgraph.graph.edits import Edits
from asyncgraph.graph.ids import checked_id
from asyncgraph.model.vertex import Edge, EdgeTuple, Id, InEdge


class State(msgspec.Struct, eq=False):
    """A `VertexState`. It is a struct because those are made without running any Python."""

    _workspace: Workspace
    slot: int
    id: Id
    value: Any = None
    _first_degree: int = 0
    plain_type: type | None = None
    halted: bool = False
    is_assigned: bool = False
    row: Row | HubRow | None = None

    def set_value(self, value: Any) -> None:
        self.value = self._workspace.plan.value_layout.adopt(value)
        self.is_assigned = True

    def working_row(self) -> Row | HubRow:
        if self.row is None:
            partition = self._workspace.partition
            if self._first_degree < hubs.HUB:
                neighbors, values = partition.out.listed_row(self.slot)
                self.row = Row(partition.directory.ids_at(neighbors), values, partition.out.holds_objects())
            else:
                self.row = HubRow(partition.directory, *partition.out.row(self.slot))
        return self.row

    def edges(self) -> Sequence[Edge]:
        return self.working_row().present()

    def in_edges(self) -> Sequence[InEdge]:
        into, directory = self._workspace.adjacency(Direction.IN), self._workspace.partition.directory
        if self.in_degree() >= hubs.HUB:
            return in_edges_of_hub(directory, *into.row(self.slot))
        sources, values = into.listed_row(self.slot)
        return EdgeTuple(map(InEdge, directory.ids_at(sources), values))

    def out_degree(self) -> int:
        return self.row.degree if self.row else self._first_degree

    def in_degree(self) -> int:
        into = self._workspace.adjacency(Direction.IN)
        degree: int = into.end.item(self.slot) - into.begin.item(self.slot)
        return degree

    def add_edge(self, target: Id, value: Any) -> None:
        self.working_row().add(Edge(checked_id(target, self._workspace.plan.id_type), codec.copy(value)))

    def remove_edges(self, target: Id) -> None:
        self.working_row().remove(checked_id(target, self._workspace.plan.id_type))


def states_of(workspace: Workspace, slots: Array) -> Iterator[State]:
    """Reads for all the slots at once, as a call to NumPy costs as much as a short hook."""
    partition = workspace.partition
    ids, values, degrees = partition.ids_in(slots), workspace.values.read(slots), partition.out.degrees(slots)
    workspaces, plain_types = map(itertools.repeat, (workspace, workspace.plan.plain_value_type))
    return map(State, workspaces, slots.tolist(), ids, values, degrees.tolist(), plain_types)


class Changes:
    """Collects the values and edited rows of some states, to store them together.

    The states themselves are let go. Kept by the thousand, they would set off full garbage collections.
    """

    def __init__(self, workspace: Workspace, hook: str) -> None:
        self._workspace = workspace
        self._hook = hook
        self.awake: list[int] = []
        self._slots: list[int] = []
        self._values: list[Any] = []
        self._edges: list[tuple[int, Id, int, Any]] = []
        self._hubs: list[tuple[int, HubRow]] = []

    def __len__(self) -> int:
        return len(self._slots)

    def add(self, state: State) -> None:
        """Takes the state as it is now: the objects that it holds may have other owners."""
        self._slots.append(state.slot)
        if not state.halted:
            self.awake.append(state.slot)
        self._values.append(codec.copy(state.value) if state.is_assigned else state.value)
        if state.row is None:
            return
        if isinstance(state.row, HubRow):
            self._hubs.append((state.slot, state.row))
        elif fates := state.row.fates():
            for edge, fate in zip(state.row.edges, fates, strict=True):
                self._edges.append((state.slot, edge.target, fate, codec.plain_copy(edge.value)))

    def store(self) -> Work[None]:
        workspace = self._workspace
        try:
            workspace.values.write(np.array(self._slots, np.int64), self._values)
        except codec.ERRORS as error:  # A value was changed in place into something that cannot be stored.
            at = next(at for at, value in enumerate(self._values) if not codec.can_encode(value))
            raise workspace.blame(error, self._hook, self._slots[at]) from error
        if self._edges:
            slots, targets, fates, values = zip(*self._edges, strict=True)
            neighbors = workspace.partition.directory.intern(targets)
            workspace.edits.append(
                Edits(np.array(slots), neighbors, np.array(fates), Column.of_edges(values))
            )
        for slot, row in self._hubs:
            try:
                if edits := (yield from row.edits(slot)):
                    workspace.edits.append(edits)
            except codec.ERRORS as error:
                raise workspace.blame(error, self._hook, slot) from error
            yield PYTHON

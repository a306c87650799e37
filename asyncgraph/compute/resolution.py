"""Requests to edit the graph: addressed by the worker that made them, resolved by the one they concern."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from asyncgraph.compute.outbox import Post, route
from asyncgraph.compute.parcels import Kind, Parcel
from asyncgraph.compute.python.state import Changes, State
from asyncgraph.compute.returns import forgotten_return, never_returns
from asyncgraph.compute.scope import FAULTS, hook_name
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import Request, Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.column import Column
from asyncgraph.graph.layout import ENCODED
from asyncgraph.model.parts import VertexChanges
from asyncgraph.model.resolvers import Default
from asyncgraph.model.vertex import AnyVertex, Edge, Id, Vertex, view

_PIECE = 128


def post_requests(workspace: Workspace, post: Post) -> Work[None]:
    requests, workspace.requests = workspace.requests, []
    for first in range(0, len(requests), 4 * _PIECE):
        yield PYTHON
        addressed = [entry for request in requests[first : first + 4 * _PIECE] for entry in _address(request)]
        subjects, entries = zip(*addressed, strict=True)
        indices = workspace.partition.directory.intern(subjects)
        yield from route(workspace, post, Parcel(Kind.REQUESTS, indices, Column.exactly(entries, ENCODED)))


def _address(request: Request) -> Iterator[tuple[Id, tuple[Any, ...]]]:
    """Each id that the request is about, with what its resolver must hear."""
    requester, verb, (subject, *arguments) = request
    yield subject, (requester, verb, *arguments)
    added = arguments[1] if verb == "add_vertex" else [arguments] if verb == "add_edge" else []
    for target, _ in added:
        yield target, (requester, "add_in_edge")


class Resolution:
    """What one barrier's requests do to a partition."""

    def __init__(self, workspace: Workspace) -> None:
        self.added: list[int] = []
        self._workspace = workspace
        self._resolver = workspace.plan.program.resolver or Default()
        self._entries: defaultdict[int, list[tuple[Any, ...]]] = defaultdict(list)

    def hear(self, parcels: Sequence[Parcel]) -> Work[None]:
        for parcel in parcels:
            yield PYTHON
            slots = self._workspace.partition.slots_of(parcel.vertices)
            for slot, entry in zip(slots.tolist(), parcel.values.tolist(), strict=True):
                self._entries[slot].append(entry)

    def resolve(self, with_mail: Array) -> Work[None]:
        """`with_mail` are the ascending slots that have messages."""
        workspace, partition = self._workspace, self._workspace.partition
        slots = np.fromiter(self._entries, np.int64, len(self._entries))
        absent = with_mail[~partition.alive[with_mail]] if workspace.plan.program.resolver else slots[:0]
        slots = np.union1d(slots, absent)
        hook = hook_name(self._resolver, "resolve")
        for first in range(0, len(slots), _PIECE):
            yield PYTHON
            piece, changes = slots[first : first + _PIECE], Changes(workspace, hook)
            is_alive = partition.alive[piece]
            values = iter(workspace.values.read(piece[is_alive]))
            degrees = iter(partition.out.degrees(piece).tolist())
            has_mail = with_mail.searchsorted(piece, "right") > with_mail.searchsorted(piece)
            for slot, id, alive, has_messages in zip(
                piece.tolist(), partition.ids_in(piece), is_alive.tolist(), has_mail.tolist(), strict=True
            ):
                state = State(workspace, slot, id, next(values) if alive else None, next(degrees))
                try:
                    self._resolve_one(state, alive, has_messages)
                    changes.add(state)
                except FAULTS as error:
                    raise workspace.blame(error, hook, slot) from error
            yield from changes.store()

    def _resolve_one(self, state: State, was_alive: bool, has_messages: bool) -> None:
        plan = self._workspace.plan
        before = view(plan.program.vertex, state) if was_alive else None
        after = self._resolver.resolve(state.id, before, self._changes(state), has_messages)
        if after is not None and not (isinstance(after, Vertex) and after.id == state.id):
            raise TypeError(f"expected a Vertex with the id {state.id!r}, or None, but got {after!r}")
        if after is before:
            return
        if after is None and never_returns(self._resolver.resolve):
            raise forgotten_return(self._resolver.resolve)
        self._workspace.partition.set_alive(state.slot, after is not None)
        state.working_row().clear()
        if after is not None:
            self.added.append(state.slot)
            state.set_value(plan.first_value if after.value is None else after.value)
            for edge in after.edges:
                state.add_edge(edge.target, edge.value)

    def _changes(self, state: State) -> VertexChanges:
        changes = VertexChanges()
        # In the order of the requesters' ids, which is the same for any number of workers.
        for _, verb, *arguments in sorted(self._entries[state.slot], key=lambda entry: entry[0]):
            match verb:
                case "add_vertex":
                    added: AnyVertex = Vertex(state.id, *arguments)
                    changes.added_vertices.append(added)
                case "remove_vertex":
                    changes.removed_vertices += 1
                case "add_edge":
                    changes.added_edges.append(Edge(*arguments))
                case "remove_edge":
                    changes.removed_edges.append(arguments[0])
                case "add_in_edge":
                    changes.added_in_edges += 1
        return changes

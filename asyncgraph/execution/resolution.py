"""Routes requests to edit the graph to the workers that own the vertices, and resolves them there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import ENCODED
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.introspect.returns import forgotten_return, never_returns
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.outbox import Post, route
from asyncgraph.model.parts import VertexChanges
from asyncgraph.model.vertex import AnyVertex, Edge, Id, Vertex, refuse_properties, view
from asyncgraph.python.vertex_state import PartitionVertex, VertexEdits
from asyncgraph.resolvers import Default
from asyncgraph.state.scope import USER_EXCEPTIONS, hook_name
from asyncgraph.state.worker_state import EditRequest, WorkerState


def post_requests(state: WorkerState, post: Post) -> Work[None]:
    requests, state.requests = state.requests, []
    for chunk in chunks.split(requests, chunks.CALLS):
        yield PYTHON
        subjects, entries = zip(*(entry for request in chunk for entry in _address(request)), strict=True)
        indices = state.partition.id_map.intern(subjects)
        batch = MessageBatch(BatchKind.REQUESTS, indices, Column.exactly(entries, ENCODED))
        yield from route(state, post, batch)


def _address(request: EditRequest) -> Iterator[tuple[Id, tuple[Any, ...]]]:
    """Yields each id that the request affects, with the entry to pass to its resolver."""
    requester, verb, (subject, *arguments) = request
    yield subject, (requester, verb, *arguments)
    added = arguments[1] if verb == "add_vertex" else [arguments] if verb == "add_edge" else []
    for target, _ in added:
        yield target, (requester, "add_in_edge")


class Resolution:
    """Applies the edit requests of one superstep to a partition."""

    def __init__(self, state: WorkerState) -> None:
        self.added: list[int] = []
        self.replaced: list[int] = []
        """The ascending slots whose vertex was added, removed or exchanged for another."""
        self.assigned: list[int] = []
        """The ascending slots that were given a value."""
        self._state = state
        self._resolver = state.plan.program.resolver or Default()
        self._entries: defaultdict[int, list[tuple[Any, ...]]] = defaultdict(list)
        self._of_new_vertex = dict.fromkeys(state.partition.properties.names)
        self._of_new_edge = dict.fromkeys(state.partition.out.base.properties.names)

    def receive(self, batches: Sequence[MessageBatch]) -> Work[None]:
        for batch in batches:
            yield PYTHON
            slots = self._state.partition.slots_of(batch.vertices)
            for slot, entry in zip(slots.tolist(), batch.values.tolist(), strict=True):
                self._entries[slot].append(entry)

    def requested(self) -> Array:
        """Returns the ascending slots that the requests are about."""
        return np.sort(np.fromiter(self._entries, np.int64, len(self._entries)))

    def resolve(self, with_inbox: Array) -> Work[None]:
        """Runs the resolver. `with_inbox` holds the ascending slots that have messages."""
        state, partition = self._state, self._state.partition
        slots = self.requested()
        absent = with_inbox[~partition.alive[with_inbox]] if state.plan.program.resolver else slots[:0]
        slots = np.union1d(slots, absent)
        if state.touched:
            state.touched.see(absent)
        hook = hook_name(self._resolver, "resolve")
        for first in range(0, len(slots), chunks.CALLS):
            yield PYTHON
            chunk, edits = slots[first : first + chunks.CALLS], VertexEdits(state, hook)
            is_alive = partition.alive[chunk]
            values = iter(state.values.read(chunk[is_alive]))
            degrees = iter(partition.out.degrees(chunk).tolist())
            has_inbox = with_inbox.searchsorted(chunk, "right") > with_inbox.searchsorted(chunk)
            for slot, id, alive, has_messages in zip(
                chunk.tolist(), partition.ids_in(chunk), is_alive.tolist(), has_inbox.tolist(), strict=True
            ):
                current = PartitionVertex(state, slot, id, next(values) if alive else None, next(degrees))
                try:
                    self._resolve_one(current, alive, has_messages)
                    edits.add(current)
                except USER_EXCEPTIONS as error:
                    raise state.user_error(error, hook, slot) from error
                if current.is_assigned:
                    self.assigned.append(slot)
            yield from edits.store()

    def _resolve_one(self, current: PartitionVertex, was_alive: bool, has_messages: bool) -> None:
        plan = self._state.plan
        before = view(plan.program.vertex, current) if was_alive else None
        after = self._resolver.resolve(current.id, before, self._changes(current), has_messages)
        if after is not None and not (isinstance(after, Vertex) and after.id == current.id):
            raise TypeError(f"expected a Vertex with the id {current.id!r}, or None, but got {after!r}")
        if after is before:
            return
        if after is None and never_returns(self._resolver.resolve):
            raise forgotten_return(self._resolver.resolve)
        self._state.partition.set_alive(current.slot, after is not None)
        self.replaced.append(current.slot)
        current.working_row().clear()
        if after is not None:
            refuse_properties(after, *after.edges)
            self.added.append(current.slot)
            current.set_value(plan.first_value if after.value is None else after.value)
            for edge in after.edges:
                current.add_edge(edge.target, edge.value)

    def _changes(self, current: PartitionVertex) -> VertexChanges:
        changes = VertexChanges()
        # Sorted by requester id, so that the order does not depend on the number of workers.
        for _, verb, *arguments in sorted(self._entries[current.slot], key=lambda entry: entry[0]):
            match verb:
                case "add_vertex":
                    value, pairs = arguments
                    edges = [Edge(*pair, properties=self._of_new_edge) for pair in pairs]
                    added: AnyVertex = Vertex(current.id, value, edges, properties=self._of_new_vertex)
                    changes.added_vertices.append(added)
                case "remove_vertex":
                    changes.removed_vertices += 1
                case "add_edge":
                    changes.added_edges.append(Edge(*arguments, properties=self._of_new_edge))
                case "remove_edge":
                    changes.removed_edges.append(arguments[0])
                case "add_in_edge":
                    changes.added_in_edges += 1
        return changes

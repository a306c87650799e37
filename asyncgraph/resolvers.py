"""Ready-made resolvers, for `ag.load(resolver=...)` and `ag.Job(resolver=...)`."""

from asyncgraph.model.parts import VertexChanges, VertexResolver
from asyncgraph.model.vertex import AnyVertex, Id, Vertex

__all__ = ["Default", "Merge", "Strict"]


class Default(VertexResolver):
    """Applies requests in this order: remove edges, remove the vertex, add the vertex, add edges.

    Removing an absent vertex or edge does nothing. Adding an edge creates its missing endpoints.
    """

    def resolve(
        self, id: Id, vertex: AnyVertex | None, changes: VertexChanges, has_messages: bool
    ) -> AnyVertex | None:
        vertex = _after_removals(vertex, changes)
        for added in changes.added_vertices:
            if vertex is not None:
                raise ValueError(f"vertex {id!r} is added twice. To merge copies, use ag.resolvers.Merge()")
            vertex = added
        vertex = vertex or _implied(id, changes)
        if vertex is not None:
            for edge in changes.added_edges:
                vertex.add_edge(edge.target, edge.value)
        return vertex


class Merge(VertexResolver):
    """Like `Default`, but keeps the first copy of a vertex and the first edge to each target."""

    def resolve(
        self, id: Id, vertex: AnyVertex | None, changes: VertexChanges, has_messages: bool
    ) -> AnyVertex | None:
        vertex = _after_removals(vertex, changes)
        copies = changes.added_vertices
        vertex = vertex or (Vertex(id, copies[0].value) if copies else _implied(id, changes))
        new_edges = [*(edge for copy in copies for edge in copy.edges), *changes.added_edges]
        if vertex is not None and new_edges:
            targets = {edge.target for edge in vertex.edges}
            for edge in new_edges:
                if edge.target not in targets:
                    targets.add(edge.target)
                    vertex.add_edge(edge.target, edge.value)
        return vertex


class Strict(VertexResolver):
    """Applies requests in MaxCompute's order: add the vertex, add edges, remove edges, remove the vertex.

    Any duplicate, and any request about an absent vertex or edge, is an error.
    """

    def resolve(
        self, id: Id, vertex: AnyVertex | None, changes: VertexChanges, has_messages: bool
    ) -> AnyVertex | None:
        edges = changes.added_edges
        for added in changes.added_vertices:
            _require(vertex is None, f"vertex {id!r} is added twice")
            vertex, edges = Vertex(id, added.value), [*added.edges, *edges]
        if vertex is None:
            _require(changes == VertexChanges(), f"a request is about vertex {id!r}, which does not exist")
            return None

        targets = {edge.target for edge in vertex.edges} if edges or changes.removed_edges else set()
        for edge in edges:
            _require(edge.target not in targets, f"the edge {id!r} -> {edge.target!r} is added twice")
            targets.add(edge.target)
            vertex.add_edge(edge.target, edge.value)
        for target in changes.removed_edges:
            _require(target in targets, f"the edge {id!r} -> {target!r} is removed but does not exist")
            targets.remove(target)
            vertex.remove_edges(target)
        _require(changes.removed_vertices <= 1, f"vertex {id!r} is removed twice")
        return None if changes.removed_vertices else vertex


def _after_removals(vertex: AnyVertex | None, changes: VertexChanges) -> AnyVertex | None:
    if vertex is None or changes.removed_vertices:
        return None
    for target in changes.removed_edges:
        vertex.remove_edges(target)
    return vertex


def _implied(id: Id, changes: VertexChanges) -> AnyVertex | None:
    return Vertex(id) if changes.added_edges or changes.added_in_edges else None


def _require(holds: bool, problem: str) -> None:
    if not holds:
        raise ValueError(f"{problem}. ag.resolvers.Strict allows no such request; Default and Merge do more")

"""A vertex's neighbors in the simple undirected graph."""

from typing import Any

import asyncgraph as ag


def distinct(ids: list[ag.Id]) -> list[ag.Id]:
    """Returns each id once, in order of first appearance."""
    seen, firsts = set(), []
    for id in ids:
        if id not in seen:
            seen.add(id)
            firsts.append(id)
    return firsts


def unique(ids: list[ag.Id]) -> list[ag.Id]:
    """Returns each id once, in ascending order. Rows of edges are mostly sorted already, so this is fast."""
    ordered, count = sorted(ids), 0
    for id in ordered:
        if count == 0 or id != ordered[count - 1]:
            ordered[count] = id
            count += 1
    return ordered[:count]


def successors(vertex: ag.Vertex[Any, Any]) -> list[ag.Id]:
    return [edge.target for edge in vertex.edges if edge.target != vertex.id]


def predecessors(vertex: ag.Vertex[Any, Any]) -> list[ag.Id]:
    return [edge.source for edge in vertex.in_edges if edge.source != vertex.id]


def has_plain_edges(vertex: ag.Vertex[Any, Any]) -> bool:
    """Whether the out-edges are sorted, distinct and mirrored by the in-edges, with no self-loop."""
    if vertex.out_degree != vertex.in_degree:
        return False
    last, is_first = vertex.id, True
    for edge, back in zip(vertex.edges, vertex.in_edges, strict=False):
        if edge.target != back.source or edge.target == vertex.id or not (is_first or last < edge.target):
            return False
        last, is_first = edge.target, False
    return True


def neighbors(vertex: ag.Vertex[Any, Any]) -> list[ag.Id]:
    return (
        successors(vertex) if has_plain_edges(vertex) else unique(successors(vertex) + predecessors(vertex))
    )


def neighbor_set(vertex: ag.Vertex[Any, Any], degree: int) -> set[ag.Id]:
    """Reads the in-edges only if the out-edges miss some of the `degree` neighbors."""
    ends = set(successors(vertex))
    return ends if len(ends) == degree else set(successors(vertex) + predecessors(vertex))


def degree_of(vertex: ag.Vertex[Any, Any]) -> int:
    return vertex.out_degree if has_plain_edges(vertex) else len(neighbors(vertex))


def tell_neighbors(vertex: ag.Vertex[Any, Any], ctx: ag.Context[Any], message: Any, degree: int) -> None:
    """Sends the message to each of the `degree` neighbors at least once. The copies share its lists."""
    ctx.send_to_neighbors(vertex, message)
    if not has_plain_edges(vertex) and len(unique(successors(vertex))) < degree:
        ctx.send_to_in_neighbors(vertex, message)

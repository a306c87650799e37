"""Accessors for vertices and edges, written in Python and compiled like any helper."""

from typing import Any


def value_of(holder: Any) -> Any:
    return holder.value


def edge_pair(edge: Any) -> Any:
    return edge.target, edge.value


def in_edge_pair(edge: Any) -> Any:
    return edge.source, edge.value


def edge_pairs(edges: Any) -> Any:
    return [(edge.target, edge.value) for edge in edges]

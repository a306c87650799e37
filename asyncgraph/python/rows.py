"""The out-edges of one vertex as objects, which a hook may edit."""

import operator
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, ClassVar

import msgspec

from asyncgraph.columns import codec
from asyncgraph.graph.edits import CHANGED, KEPT, REMOVED
from asyncgraph.model.vertex import Edge, EdgeTuple, Id


@Edge.register
class RowEdge(msgspec.Struct, eq=False):
    """A struct is made without running any Python, and there is one for every edge that is gone along."""

    target: Id
    value: Any = 1.0

    _edits: ClassVar[list[int]] = [0]
    """Counts all assignments, so that a row need be searched for them only if there has been one."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "value":
            raise AttributeError(f"cannot set {name!r} of an edge, but only its `value`")
        RowEdge._edits[0] += 1
        self._set_value(value)

    def _set_value(self, value: Any) -> None:
        _set_edge_value(self, value)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.target, self.value))

    def __copy__(self) -> Edge:
        return Edge(self.target, self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Edge, (self.target, self.value)

    def __repr__(self) -> str:
        return repr(self.__copy__())


_set_edge_value = vars(RowEdge)["value"].__set__


class Row:
    """A working copy of a vertex's out-edges. Removed edges keep their places."""

    __slots__ = ("_edits_before", "_encoded", "_loaded", "_positions", "_present", "edges", "removed")

    def __init__(self, targets: list[Id], values: list[Any], may_change_in_place: bool = False) -> None:
        self._loaded, self._edits_before = values, RowEdge._edits[0]
        self._encoded = list(map(codec.encode, values)) if may_change_in_place else None
        self.edges: list[Any] = list(map(RowEdge, targets, values))
        self.removed: set[int] = set()
        self._positions: defaultdict[Id, list[int]] | None = None
        self._present: tuple[Edge, ...] | None = None

    @property
    def degree(self) -> int:
        return len(self.edges) - len(self.removed)

    @property
    def is_reshaped(self) -> bool:
        return bool(self.removed) or len(self.edges) > len(self._loaded)

    def present(self) -> tuple[Edge, ...]:
        if self._present is None:
            edges = self.edges
            if self.removed:
                edges = [edge for at, edge in enumerate(edges) if at not in self.removed]
            self._present = EdgeTuple(edges)
        return self._present

    def add(self, edge: Edge) -> None:
        if self._positions is not None:
            self._positions[edge.target].append(len(self.edges))
        self.edges.append(edge)
        self._present = None

    def remove(self, target: Id) -> None:
        if self._positions is None:
            self._positions = defaultdict(list)
            for at, edge in enumerate(self.edges):
                self._positions[edge.target].append(at)
        self.removed.update(self._positions.pop(target, ()))
        self._present = None

    def clear(self) -> None:
        self.removed.update(range(len(self.edges)))
        self._present = None

    def fates(self) -> list[int] | None:
        """None if the row is as it was."""
        if self._edits_before == RowEdge._edits[0] and not (self._encoded or self.is_reshaped):
            return None
        now = [edge.value for edge in self.edges]
        if self._encoded:
            same = list(map(operator.eq, map(codec.encode, now), self._encoded))
        else:
            same = list(map(operator.is_, now, self._loaded))
        if all(same) and not self.is_reshaped:
            return None
        same += [False] * (len(self.edges) - len(same))
        return [REMOVED if at in self.removed else KEPT if kept else CHANGED for at, kept in enumerate(same)]

"""The edge objects that a hook gets. They know their origin only if `WorkerState.reads_edge_properties`."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import msgspec

from asyncgraph.columns.properties import NO_ROW
from asyncgraph.model.vertex import Edge, Id, InEdge, UnknownProperty, refuse_search, require_name
from asyncgraph.python.properties import Readers


@Edge.register
class RowEdge(msgspec.Struct, eq=False):
    """An `Edge` that is fast to create, since a msgspec struct is built without running Python code."""

    target: Id
    value: Any = 1.0

    assignments: ClassVar[list[int]] = [0]
    """Counts assignments to any edge's value. A row looks for changed values only if the count has grown."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "value":
            raise AttributeError(f"cannot set {name!r} of an edge, but only its `value`")
        RowEdge.assignments[0] += 1
        self._set_value(value)

    def _set_value(self, value: Any) -> None:
        _set_stored_value(self, value)

    def __getitem__(self, name: str) -> Any:
        require_name(name)
        raise UnknownProperty(name)

    def __setitem__(self, name: str, value: Any) -> None:
        raise TypeError("an edge's properties are read-only. A job can set `edge.value`")

    def __iter__(self) -> Iterator[Any]:
        return iter((self.target, self.value))

    def __copy__(self) -> Edge:
        return Edge(self.target, self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        return Edge, (self.target, self.value)

    def __repr__(self) -> str:
        return repr(Edge(self.target, self._unchecked_value()))

    def _unchecked_value(self) -> Any:
        return stored_value(self)


stored_value, _set_stored_value = vars(RowEdge)["value"].__get__, vars(RowEdge)["value"].__set__


class _PropertyEdge(RowEdge):
    _readers: Any = None
    _origin: int = NO_ROW

    def __getitem__(self, name: str) -> Any:
        read = self._readers[name]
        return None if self._origin < 0 else read(self._origin)

    def __contains__(self, wanted: object) -> bool:
        if wanted != self.target:
            refuse_search(wanted, self._readers)
        return wanted in iter(self)

    def _checked_value(self) -> Any:
        return self._readers.checked(self._unchecked_value())


class _UnweightedEdge(_PropertyEdge):
    """An edge of a graph whose values are in doubt."""


class HubEdge(_PropertyEdge, weakref=True):
    """A short-lived edge of a hub. Its value is stored in `changed`, a dict that `HubEdges` keeps."""

    loaded: Any = None
    changed: Any = None
    position: int = 0

    def _checked_value(self) -> Any:
        if isinstance(self.loaded, float | int):
            return self.changed.get(self.position, self.loaded)
        return self._readers.checked(self._unchecked_value())

    def _unchecked_value(self) -> Any:
        return self.changed.setdefault(self.position, self.loaded)  # The hook may mutate the value.

    def _set_value(self, value: Any) -> None:
        self.changed[self.position] = value


# In the class body, this would be the field's default.
_UnweightedEdge.value = property(_UnweightedEdge._checked_value)
HubEdge.value = property(HubEdge._checked_value)


class _UnweightedInEdge(InEdge):
    """An in-edge whose value is in doubt. Every way to read the value raises an error."""

    @property
    def value(self) -> Any:
        assert self._place
        return self._place[0].checked(None)  # type: ignore[attr-defined]

    def __getitem__(self, which: Any) -> Any:
        return super().__getitem__(which) if isinstance(which, str) or which in (0, -2) else (*self,)[which]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.source, self.value))


def out_edges(
    targets: Iterable[Id], values: Iterable[Any], readers: Readers, origins: Iterable[int]
) -> list[RowEdge]:
    kind = _UnweightedEdge if readers.known.is_value_in_doubt else _PropertyEdge
    return list(map(kind, targets, values, itertools.repeat(readers), origins))


def in_edges(
    sources: Iterable[Id], values: Iterable[Any], readers: Readers | None, origins: Iterable[int]
) -> list[InEdge]:
    new, pairs = tuple.__new__, zip(sources, values, strict=True)  # `InEdge(...)` would run Python code.
    if readers is None:
        return list(map(new, itertools.repeat(InEdge), pairs))
    edges, without_value = [], _UnweightedInEdge if readers.known.is_value_in_doubt else InEdge
    for pair, origin in zip(pairs, origins, strict=True):
        edges.append(edge := new(without_value if pair[1] is None else InEdge, pair))
        edge._place = readers, origin
    return edges

"""The vertex that users subclass, and its edges."""

from __future__ import annotations

from abc import ABC
from collections.abc import Awaitable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import count
from operator import attrgetter
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

if TYPE_CHECKING:
    from asyncgraph.model.context import Context

    # An id is an int or a str, depending on the graph. With a union, `self.id < other` would not type-check.
    Id: TypeAlias = Any
else:

    class Id:
        """The annotation for a value or message that is a vertex id, whether ids are ints or strings."""


V = TypeVar("V")
M = TypeVar("M")
E = TypeVar("E", bound="Edge | InEdge")

_NO_PROPERTIES: Mapping[str, Any] = MappingProxyType({})
_item_of: Any = tuple.__getitem__


class Edge(ABC):  # noqa: B024  Python mode registers a virtual subclass that is faster to create.
    """An out-edge. It unpacks as `target, value`, and `edge["name"]` is one of its properties.

    Setting `value` on one of `self.edges` edits the graph. `properties` are for tests: a job cannot add any.
    """

    __slots__ = ("_properties", "_target", "value")

    def __init__(self, target: Id, value: Any = 1.0, *, properties: Mapping[str, Any] | None = None) -> None:
        self._target = target
        self.value = value
        self._properties = properties and dict(properties)

    @property
    def target(self) -> Id:
        return self._target

    def __iter__(self) -> Iterator[Any]:
        return iter((self.target, self.value))

    def __repr__(self) -> str:
        properties = f", properties={self._properties!r}" if self._properties else ""
        return f"Edge({self.target!r}, {self.value!r}{properties})"

    def __getitem__(self, name: str) -> Any:
        return _look_up(self._properties, name, "edge")


class UnknownProperty(KeyError):
    """Raised by an edge that does not know its graph, with the name. The worker then words the error."""


class _InEdgeFields(NamedTuple):
    source: Id
    value: Any


class InEdge(_InEdgeFields):
    """A named tuple of `source` and `value`. On one of `self.in_edges`, `edge["name"]` is a property."""

    _place: tuple[Mapping[str, Any], int] | None = None
    """A reader for each property, and the row to read. It is no field, so a stored edge is a plain pair."""

    def __getitem__(self, which: Any) -> Any:
        if not isinstance(which, str):
            return _item_of(self, which)
        if self._place is None:
            raise UnknownProperty(which)
        readers, row = self._place
        read = readers[which]
        return None if row < 0 else read(row)

    def __contains__(self, wanted: object) -> bool:
        if self._place and wanted != self.source:
            refuse_search(wanted, self._place[0])
        return wanted in iter(self)

    def __getstate__(self) -> None:
        return None


def refuse_search(wanted: object, readers: Any) -> None:
    """`in` searches an edge's end and value, so it would silently miss a property."""
    if isinstance(wanted, str) and wanted in readers.known.types:
        raise TypeError(f"`in` does not find a property. Write `edge[{wanted!r}] is not None`")


def require_name(name: object) -> None:
    if not isinstance(name, str):
        raise TypeError(f"the name of a property is a string, not {name!r}")


def _look_up(properties: Mapping[str, Any] | None, name: str, kind: str) -> Any:
    require_name(name)
    if not properties or name not in properties:
        has = f"its properties are {', '.join(map(repr, properties))}" if properties else "it has none"
        raise KeyError(f"the {kind} has no property {name!r}; {has}")
    return properties[name]


def has_edge(edges: Iterable[Edge | InEdge], wanted: object) -> bool:
    """Implements `wanted in self.edges`, where `wanted` is a neighbor's id, `(id, value)` or an `Edge`."""
    if isinstance(wanted, Edge):
        return any(edge is wanted for edge in edges)
    if isinstance(wanted, tuple):
        return any(tuple(edge) == wanted for edge in edges)
    return any((edge.source if isinstance(edge, tuple) else edge.target) == wanted for edge in edges)


class EdgeTuple(tuple[E, ...]):
    """A tuple of edges in which `in` also finds neighbors' ids. The codec encodes it as a plain tuple."""

    __slots__ = ()
    __contains__ = has_edge
    stands_for = tuple


EdgeLike: TypeAlias = "Edge | tuple[Id, Any] | Id"


def as_edge(edge: EdgeLike) -> Edge:
    """Returns a new `Edge` made from an edge, a `(target, value)` pair or a bare target."""
    if isinstance(edge, Edge):
        return Edge(edge.target, edge.value, properties=given_properties(edge))
    return Edge(*edge) if isinstance(edge, tuple | list) else Edge(edge)


def as_added_edge(edge: EdgeLike) -> Edge:
    """Like `as_edge`, for an edge that goes into a graph."""
    refuse_properties(edge := as_edge(edge))
    return edge


def given_properties(holder: Edge | AnyVertex) -> Mapping[str, Any]:
    """Returns the properties that were passed to the constructor. What belongs to a graph has none."""
    return getattr(getattr(holder, "_state", holder), "_properties", None) or _NO_PROPERTIES


def refuse_properties(*added: Edge | AnyVertex) -> None:
    """A graph's properties are read-only, so those of an added vertex or edge would be lost."""
    for holder in added:
        if any(value is not None for value in given_properties(holder).values()):
            raise TypeError(f"{holder!r} is added with properties, which only loading can give. Use `value`")


class VertexState(Protocol):
    """The storage behind a `Vertex`, which delegates all reads and writes to it."""

    id: Id
    value: Any
    halted: bool
    is_final: bool
    plain_type: type | None
    """A value of exactly this type can be assigned to `value` directly, without `set_value`."""

    def set_value(self, value: Any) -> None: ...
    def property_named(self, name: str) -> Any: ...
    def edges(self) -> Sequence[Edge]: ...
    def in_edges(self) -> Sequence[InEdge]: ...
    def out_degree(self) -> int: ...
    def in_degree(self) -> int: ...
    def add_edge(self, target: Id, value: Any) -> None: ...
    def remove_edges(self, target: Id) -> None: ...


class DetachedState:
    """The state of a vertex that is not part of a graph."""

    plain_type: type | None = None

    def __init__(
        self, id: Id, value: Any, edges: Iterable[EdgeLike], properties: Mapping[str, Any] | None
    ) -> None:
        self.id = id
        self.value = value
        self.halted = self.is_final = False
        self._edges = [as_edge(edge) for edge in edges]
        self._properties = properties and dict(properties)

    def set_value(self, value: Any) -> None:
        self.value = value

    def property_named(self, name: str) -> Any:
        return _look_up(self._properties, name, "vertex")

    def edges(self) -> Sequence[Edge]:
        return EdgeTuple(self._edges)

    def in_edges(self) -> Sequence[InEdge]:
        return ()

    def out_degree(self) -> int:
        return len(self._edges)

    def in_degree(self) -> int:
        return 0

    def add_edge(self, target: Id, value: Any) -> None:
        self._edges.append(Edge(target, value))

    def remove_edges(self, target: Id) -> None:
        self._edges = [edge for edge in self._edges if edge.target != target]


class Vertex(Generic[V, M]):
    """A vertex program: subclass `Vertex[value type, message type]` and write `compute`.

    In a hook (`setup`, `compute` or `cleanup`), `self` is a view of one vertex, valid until the hook returns.
    Keep all state in `self.value`. `self["name"]` is a property, or None if this vertex lacks it.
    `Vertex(id, value, edges)` makes a vertex for a resolver to return. `properties` are for tests.
    """

    __slots__ = ("_state",)
    _state: VertexState

    def __init__(
        self,
        id: Id,
        value: Any = None,
        edges: Iterable[EdgeLike] = (),
        *,
        properties: Mapping[str, Any] | None = None,
    ) -> None:
        object.__setattr__(self, "_state", DetachedState(id, value, edges, properties))

    def __getitem__(self, name: str) -> Any:
        return self._state.property_named(name)

    def setup(self, ctx: Context[M]) -> Awaitable[None] | None:
        """Runs on every vertex before superstep 0."""
        return None

    def compute(self, ctx: Context[M], messages: Sequence[M]) -> Awaitable[None] | None:
        """Runs in each superstep in which this vertex is not halted or has messages."""
        raise NotImplementedError

    def cleanup(self, ctx: Context[M]) -> Awaitable[None] | None:
        """Runs on every vertex after the last superstep."""
        return None

    if TYPE_CHECKING:
        value: V

        @property
        def id(self) -> Id: ...

    else:
        id = property(attrgetter("_state.id"))
        value = property(attrgetter("_state.value"))
        __iter__ = None  # Otherwise Python would iterate through `__getitem__`.

        def __init_subclass__(cls, **arguments):
            """Lets a subclass's own `__getitem__` and `__iter__` work as if `Vertex` had neither."""
            super().__init_subclass__(**arguments)
            for name in "__getitem__", "__iter__":
                own = (vars(base)[name] for base in cls.__mro__ if base is not Vertex and name in vars(base))
                if getattr(cls, name) is vars(Vertex)[name] and (method := next(own, None)):
                    setattr(cls, name, method)
            has_no_iter = not any("__iter__" in vars(base) for base in cls.__mro__ if base is not Vertex)
            if has_no_iter and cls.__getitem__ is not Vertex.__getitem__:
                cls.__iter__ = _iterate_by_index

        def __setattr__(self, name, value):
            if name == "value":
                if type(value) is (state := self._state).plain_type:
                    state.value = value
                else:
                    state.set_value(value)
            elif getattr(getattr(type(self), name, None), "fset", None):
                object.__setattr__(self, name, value)
            else:
                raise AttributeError(no_attributes_message(name))

    @property
    def edges(self) -> Sequence[Edge]:
        return self._state.edges()

    @property
    def in_edges(self) -> Sequence[InEdge]:
        """The edges that pointed to this vertex at the last barrier, each with a `source` and a `value`."""
        return self._state.in_edges()

    @property
    def out_degree(self) -> int:
        return self._state.out_degree()

    @property
    def in_degree(self) -> int:
        return self._state.in_degree()

    def add_edge(self, target: Id, value: Any = 1.0) -> None:
        """Adds an out-edge immediately, even if a parallel edge exists. Does not create `target`."""
        self._state.add_edge(target, value)

    def remove_edges(self, target: Id) -> None:
        """Removes every edge from this vertex to `target`."""
        self._state.remove_edges(target)

    def vote_to_halt(self, *, final: bool = False) -> None:
        """Deactivates this vertex until a message arrives. With `final`, its messages are dropped."""
        self._state.halted = True
        if final:
            self._state.is_final = True

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id!r}: {self.value!r}>"


AnyVertex: TypeAlias = Vertex[Any, Any]

set_state = vars(Vertex)["_state"].__set__  # Twice as fast as `object.__setattr__`.


def view(program: type[AnyVertex], state: VertexState) -> AnyVertex:
    vertex = object.__new__(program)
    set_state(vertex, state)
    return vertex


def _iterate_by_index(items: Any) -> Iterator[Any]:
    with suppress(IndexError):
        yield from map(items.__getitem__, count())


def no_attributes_message(name: str) -> str:
    return (
        f"cannot set {name!r}: a vertex keeps its state in `self.value` alone. "
        "For several fields, make the value a NamedTuple or a dataclass"
    )

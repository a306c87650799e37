"""What the `ctx` argument of each hook offers."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeVar

from asyncgraph.model.vertex import AnyVertex, EdgeLike, Id

M_contra = TypeVar("M_contra", contravariant=True)


class Params:
    """A job's parameters, read by attribute."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the job has no parameter {name!r}; its params are {sorted(vars(self))}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"cannot set {name!r}: params are read-only. Share state through an aggregator")

    def __repr__(self) -> str:
        return f"Params({vars(self)!r})"


class JobContext(Protocol):
    """The context of aggregators and worker computers: the job as a whole."""

    @property
    def superstep(self) -> int: ...
    @property
    def num_vertices(self) -> int: ...
    @property
    def num_edges(self) -> int: ...
    @property
    def worker_id(self) -> int: ...
    @property
    def num_workers(self) -> int: ...
    @property
    def params(self) -> Any: ...
    @property
    def worker_value(self) -> Any: ...

    def aggregated(self, name: str) -> Any:
        """The aggregator's value as of the last barrier, or its startup value before the first."""

    def write(self, *row: Any, output: str = "default") -> None:
        """Appends a row to `result.outputs[output]`."""

    def count(self, name: str, n: int = 1) -> None:
        """Adds to `result.counters[name]`."""


class EditRequests(Protocol):
    """Edits to any part of the graph. A resolver applies them together, at the barrier."""

    def add_vertex(self, id: Id, value: Any = None, edges: Iterable[EdgeLike] = ()) -> None: ...
    def remove_vertex(self, id: Id) -> None: ...
    def add_edge(self, source: Id, target: Id, value: Any = 1.0) -> None: ...
    def remove_edge(self, source: Id, target: Id) -> None: ...


class Context(JobContext, EditRequests, Protocol[M_contra]):
    """The context of a vertex. Only `compute` may send, aggregate or make requests."""

    def send(self, target: Id, message: M_contra) -> None:
        """Delivers the message, as it is now, in the next superstep."""

    def send_to_neighbors(self, vertex: AnyVertex, message: M_contra) -> None:
        """Sends the message along each out-edge of `vertex`, which is `self`."""

    def send_to_in_neighbors(self, vertex: AnyVertex, message: M_contra) -> None:
        """Sends the message back along each in-edge of `vertex`, which is `self`."""

    def aggregate(self, name: str, item: Any) -> None:
        """Gives the item to an aggregator, whose result is visible in the next superstep."""


class LoadContext(EditRequests, Protocol):
    """The context of a `GraphLoader`."""

    @property
    def table(self) -> str:
        """The name of the input that is being read."""

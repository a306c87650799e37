"""The interfaces of the `ctx` argument that hooks receive."""

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeVar

from asyncgraph.model.vertex import AnyVertex, EdgeLike, Id

M_contra = TypeVar("M_contra", contravariant=True)


class Params:
    """A job's parameters, as read-only attributes: `ctx.params.damping`."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the job has no parameter {name!r}; its params are {sorted(vars(self))}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"cannot set {name!r}: params are read-only. Share state through an aggregator")

    def __repr__(self) -> str:
        return f"Params({vars(self)!r})"


class JobContext(Protocol):
    """The context of aggregators and worker computers. It describes the job and the current worker."""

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

    @property
    def horizon(self) -> float:
        """The highest priority that this superstep delivers. It is infinite in a job without priorities."""

    def limit_priority(self, priority: float) -> None:
        """From the next barrier on, no message with a higher priority is delivered."""

    def aggregated(self, name: str) -> Any:
        """Returns an aggregator's value at the last barrier, or its startup value before the first one."""

    def write(self, *row: Any, output: str = "default") -> None:
        """Appends a row to `result.outputs[output]`."""

    def count(self, name: str, n: int = 1) -> None:
        """Adds `n` to `result.counters[name]`."""


class EditRequests(Protocol):
    """Requests to edit any part of the graph. The resolver applies them together at the next barrier."""

    def add_vertex(self, id: Id, value: Any = None, edges: Iterable[EdgeLike] = ()) -> None: ...
    def remove_vertex(self, id: Id) -> None: ...
    def add_edge(self, source: Id, target: Id, value: Any = 1.0) -> None: ...
    def remove_edge(self, source: Id, target: Id) -> None: ...


class Context(JobContext, EditRequests, Protocol[M_contra]):
    """The context of a vertex. Only `compute` may send messages, aggregate or request edits."""

    def send(self, target: Id, message: M_contra) -> None:
        """Sends a copy of `message` to the vertex `target`, which receives it in the next superstep."""

    def send_to_neighbors(self, vertex: AnyVertex, message: M_contra) -> None:
        """Sends `message` along each out-edge, parallel edges included. `vertex` must be `self`."""

    def send_to_in_neighbors(self, vertex: AnyVertex, message: M_contra) -> None:
        """Sends `message` backward along each in-edge. `vertex` must be `self`."""

    def aggregate(self, name: str, item: Any) -> None:
        """Adds `item` to an aggregator. `ctx.aggregated(name)` returns the result in the next superstep."""


class LoadContext(EditRequests, Protocol):
    """The context of a `GraphLoader`."""

    @property
    def table(self) -> str:
        """The name of the input that is being read."""

"""The base classes, other than `Vertex`, that users subclass."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Awaitable
from dataclasses import dataclass, field
from typing import Any

from asyncgraph.model.context import JobContext, LoadContext
from asyncgraph.model.vertex import AnyVertex, Edge, Id


class Combiner(ABC):
    """Combines two messages to the same vertex into one. `combine` must be commutative and associative."""

    @abstractmethod
    def combine(self, target: Id, a: Any, b: Any) -> Any: ...


class Aggregator(ABC):
    """Reduces the items of one superstep to a value that every vertex sees in the next."""

    def startup(self, ctx: JobContext) -> Any:
        """Returns the value of `ctx.aggregated(name)` in `setup` and in superstep 0."""
        return None

    def initial(self, ctx: JobContext) -> Any:
        """Returns the partial value that each worker starts each superstep with."""
        return None

    @abstractmethod
    def aggregate(self, value: Any, item: Any) -> Any:
        """Adds one item to a worker's partial `value`, and returns the new partial value."""

    @abstractmethod
    def merge(self, value: Any, partial: Any) -> Any:
        """Merges the next worker's `partial` value into `value`, and returns the merged value."""

    def finish(self, ctx: JobContext, value: Any) -> Any:
        """Converts the merged value of all workers into the value that vertices see."""
        return value

    def terminate(self, ctx: JobContext, value: Any) -> bool:
        """Returns whether the job should stop. `value` is the result of `finish`."""
        return False


class Partitioner:
    """Assigns vertices to workers. An id must always map to the same worker, in every process."""

    def partition(self, id: Id, workers: int) -> int:
        return number_of(id) % workers


def number_of(id: Id) -> int:
    """The integer that stands for an id in partitioning. Unlike `hash`, it is the same in every process."""
    return zlib.crc32(id.encode()) if isinstance(id, str) else int(id)


class WorkerComputer:
    """Sets up and cleans up a resource that one worker's vertices share. Both methods may be `async def`."""

    def setup(self, ctx: JobContext) -> Any:
        """Runs first on each worker. The return value becomes `ctx.worker_value`."""
        return None

    def cleanup(self, ctx: JobContext) -> Awaitable[None] | None:
        """Runs last on each worker whose `setup` returned, even after a failure or cancellation."""
        return None


class GraphLoader(ABC):
    """Builds a graph from tables: `load` receives each record, and requests vertices and edges on `ctx`."""

    def setup(self, ctx: LoadContext) -> None:  # noqa: B027 - optional, so not abstract
        """Runs before the first record of each table."""

    @abstractmethod
    def load(self, ctx: LoadContext, record_number: int, record: Any) -> None: ...


@dataclass(slots=True)
class VertexChanges:
    """The edit requests for one vertex id. Each list is in the order in which the requests were made."""

    added_vertices: list[AnyVertex] = field(default_factory=list)
    added_edges: list[Edge] = field(default_factory=list)
    removed_edges: list[Id] = field(default_factory=list)
    """The targets of the out-edges to remove."""
    removed_vertices: int = 0
    """How many times the removal of this vertex was requested."""
    added_in_edges: int = 0
    """How many of the edges to add point to this id."""


class VertexResolver(ABC):
    """Applies edit requests. It is called for each id that has requests, or has messages but no vertex."""

    @abstractmethod
    def resolve(
        self, id: Id, vertex: AnyVertex | None, changes: VertexChanges, has_messages: bool
    ) -> AnyVertex | None:
        """Returns the vertex to keep under `id`, or None for none. `vertex` is None if the id is absent."""

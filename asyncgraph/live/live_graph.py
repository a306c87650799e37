"""The public `LiveGraph` class. It validates arguments and passes the work on to `Versions`."""

from __future__ import annotations

import os
from collections.abc import AsyncIterable, Iterable
from numbers import Real
from typing import Any, Self

import anyio

from asyncgraph.concurrency.threads import as_child, run_shielded
from asyncgraph.engine.job import Job, checked_options, require_graph
from asyncgraph.graph.data import GraphData
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.readable import ReadableGraph
from asyncgraph.io.loading import require_runtime
from asyncgraph.io.request import Runtime
from asyncgraph.live.consuming import Consumer, Item, OnError
from asyncgraph.live.opening import OpenRequest
from asyncgraph.live.versions import Versions
from asyncgraph.live.watch import Watch
from asyncgraph.model.arguments import require_part, whole_number
from asyncgraph.model.errors import AsyncGraphError, InputError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.updates import Update
from asyncgraph.state.program import Mode
from asyncgraph.storage.folder import checked_path


class LiveGraph(ReadableGraph):
    """A graph that takes updates. Use it with `async with`. The starting graph is never modified."""

    def __init__(self, graph: Graph, *, path: str | os.PathLike[str] | None = None) -> None:
        """With a `path`, the graph is stored in that folder, and so is each batch before `apply` returns."""
        require_graph("a live graph starts from", graph)
        self._prepare(OpenRequest(graph._data, None if path is None else checked_path("path", path)), None)

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        default: Graph | None = None,
        workers: int | None = None,
        partitioner: Partitioner | None = None,
        runtime: Runtime | None = None,
    ) -> Self:
        """Opens the durable live graph in a folder at its last version, with no watches. Use `async with`.

        Args:
            default: The graph to start from if the folder holds none yet.
            workers: The number of workers for a stored graph. By default, as many as it had.
            partitioner: The partitioner for a stored graph, since your own partitioners are not stored.
            runtime: An open `ag.RayRuntime` to hold the graph. By default, that of `default`, if any.
        """
        if default is not None:
            require_graph("`default` must be", default)
        if workers is not None:
            workers = whole_number("workers", workers, least=1)
        require_part("`partitioner`", partitioner, Partitioner, optional=True)
        require_runtime(runtime)
        live = cls.__new__(cls)
        data = default._data if default else None
        live._prepare(OpenRequest(data, checked_path("path", path), True, workers, partitioner), runtime)
        return live

    def _prepare(self, opening: OpenRequest, runtime: Runtime | None) -> None:
        self._opening: OpenRequest | None = opening
        self._runtime = runtime or (opening.graph.runtime if opening.graph else None)
        self._versions: Versions | None = None
        self._version = 0
        self._consumers: set[Consumer] = set()
        self._lock = anyio.Lock(fast_acquire=True)

    async def __aenter__(self) -> Self:
        if self._opening is None:
            raise AsyncGraphError("a live graph can be entered only once. Start another from its snapshot")
        opening, self._opening = self._opening, None
        versions = await (self._runtime._open_live(opening) if self._runtime else opening.open())
        self._versions, self._version = versions, versions.version
        return self

    async def __aexit__(self, *exception: object) -> None:
        """Waits for the batch in progress. Batches that are still queued are rejected."""
        versions, self._versions = self._open(), None
        for consumer in self._consumers:
            consumer.interrupt(self._not_open())
        await run_shielded(self._close(versions))

    @property
    def version(self) -> int:
        """The number of batches that have been applied."""
        return self._version

    async def apply(self, updates: Iterable[Update]) -> int:
        """Applies the updates in order, all or none, and brings every watch up to date.

        Returns:
            The new version.

        Raises:
            UpdateError: An update is invalid, or a watched job rejects the resulting graph.
            ProgramError: A watched job has failed.
            CheckpointError: The batch could not be written to the disk.
        """
        if not isinstance(updates, Iterable) or isinstance(updates, str | bytes):
            remedy = "Use `consume` for a stream" if isinstance(updates, AsyncIterable) else "Put it in [ ]"
            raise InputError(f"`apply` takes a list of updates, not {updates!r}", remedy=remedy)
        batch = list(updates)
        async with self._lock:
            return await as_child(self._apply, self._open(), batch)

    async def consume(
        self,
        stream: AsyncIterable[Item],
        *,
        batch_size: int = 10_000,
        max_delay: float = 0.01,
        on_error: OnError | None = None,
    ) -> int:
        """Applies a stream in batches until the stream ends, and returns the final version.

        Args:
            stream: Each item is an update, a list of updates or a `Change`, and is applied all or none.
            batch_size: A batch is applied once it has this many updates. Reading pauses while it waits.
            max_delay: A smaller batch is applied once its first item has waited this many seconds.
            on_error: Gets the `UpdateError` of each bad item, which is skipped. By default it is raised.
        """
        self._open()
        if not isinstance(stream, AsyncIterable):
            raise InputError(
                f"`consume` takes an async iterable, not a {type(stream).__name__}", remedy="Use `apply`"
            )
        if not (isinstance(max_delay, Real) and float(max_delay) >= 0):
            raise InputError(f"`max_delay` must be a number of seconds, not {max_delay!r}")
        if not (on_error is None or callable(on_error)):
            raise InputError(f"`on_error` must be a function of an UpdateError, not {on_error!r}")
        batch_size = whole_number("batch_size", batch_size, least=1)
        self._consumers.add(consumer := Consumer(self.apply, batch_size, float(max_delay), on_error))
        try:
            await consumer.consume(stream)
        finally:
            self._consumers.remove(consumer)
        return self._version

    async def snapshot(self) -> Graph:
        """Returns the current version as a graph for any job, without waiting for a batch in progress."""
        return Graph(await as_child(self._open().snapshot))

    async def watch(
        self, job: Job, *, weight: str | None = None, mode: Mode = "auto", concurrency: int = 64
    ) -> Watch:
        """Runs the job, and keeps its result current. The other arguments are as in `Job.run`."""
        if not isinstance(job, Job):
            remedy = "Call it, as in ag.algorithms.wcc()" if callable(job) else None
            remedy = f"Write ag.Job({job.__name__})" if isinstance(job, type) else remedy
            raise InputError(f"`watch` takes an ag.Job, not {job!r}", remedy=remedy)
        watch = Watch(job, *checked_options(mode, concurrency), weight)
        async with self._lock:
            await as_child(self._open().add, watch)
        return watch

    def __contains__(self, id: object) -> bool:
        return self._open().has_vertex(id)

    def __repr__(self) -> str:
        return f"<LiveGraph: version {self._version}{'' if self._versions else ', not open'}>"

    def _at_hand(self, weight: str | None) -> GraphData | None:
        if self._versions is None or not (weight is None or isinstance(weight, str)):
            return None
        return self._versions.at_hand(weight)

    def _keep_at_hand(self, weight: str | None) -> None:
        """Every later batch prepares its version for questions with this weight, however rare those are."""
        self._open().keep_at_hand(weight)

    async def _current(self, weight: str | None) -> GraphData:
        return await as_child(self._open().for_question, weight)

    def _as_graph(self, data: GraphData) -> Graph:
        return Graph(data)

    async def _apply(self, versions: Versions, batch: list[Any]) -> int:
        try:
            await versions.advance(batch)
        finally:  # The batch may have been committed despite a cancellation.
            self._version = versions.version
        return self._version

    async def _close(self, versions: Versions) -> None:
        async with self._lock:
            await versions.close()

    def _open(self) -> Versions:
        if self._versions is None:
            raise self._not_open()
        return self._versions

    def _not_open(self) -> AsyncGraphError:
        state = "has been closed" if self._opening is None else "is not open"
        return AsyncGraphError(
            f"the live graph {state}. Use it inside `async with ag.LiveGraph(graph) as live`"
        )

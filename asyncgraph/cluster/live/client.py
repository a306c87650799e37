"""The driver's side of a live graph whose `LiveServer` is on host 0."""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.actors.peers import HostLost
from asyncgraph.cluster.actors.pool import AttemptResult, Pool, RemoteRef
from asyncgraph.cluster.actors.serialization import pack
from asyncgraph.cluster.jobs.result_chunks import joined_values
from asyncgraph.cluster.jobs.results import RemoteOutputs, RemoteValues, map_parts
from asyncgraph.cluster.live import server
from asyncgraph.cluster.remote_graph import RemoteGraph
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency.threads import on_thread, run_shielded
from asyncgraph.engine.result import Result
from asyncgraph.graph.data import GraphData, LocalGraph
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.lookup import as_id
from asyncgraph.graph.stats import GraphStats
from asyncgraph.live.opening import OpenRequest
from asyncgraph.live.results.changes import Change, RemoteResult
from asyncgraph.live.watch import Watch, WatchResult
from asyncgraph.model.errors import ClusterError, InputError, ProgramError, UpdateError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id

_log = logging.getLogger("asyncgraph")


class RemoteVersions:
    """The cluster's counterpart of `Versions`. It runs on the user's loop, where watches are updated."""

    version: int
    _lineage: Lineage
    _partitioner: Partitioner

    def __init__(self, runtime: Any, has_default_workers: bool) -> None:
        self._runtime = runtime
        self._has_default_workers = has_default_workers
        self._numbers = itertools.count()
        self._watches: dict[int, Watch] = {}
        self._known: tuple[RemoteRef | None, set[int]] = None, set()
        """A server, and the numbers of the watches that it has. A restarted server has none."""

    @classmethod
    async def open(cls, runtime: Any, pool: Pool, opening: OpenRequest) -> RemoteVersions:
        graph = opening.graph
        if not (graph is None or (isinstance(graph, RemoteGraph) and graph.lineage.pool is pool)):
            raise InputError("`default` is not on that runtime", remedy="Load it with the same `runtime`")
        versions = cls(runtime, graph is not None and graph.has_default_workers)
        await driver_loop.call(versions._open, pool, graph, opening._replace(graph=None))
        return versions

    async def snapshot(self) -> RemoteGraph:
        ref, (stats,) = await driver_loop.call(self._lineage.run, server.take_snapshot)
        return _WholeOnOneHost(self, Lineage(self._lineage.pool, ref, _raise_lost), server.identity, stats)

    def has_vertex(self, id: object) -> bool:
        """Blocks for a round trip. The host answers even while it applies a batch."""
        plain = as_id(id, str if isinstance(id, str) else int)
        return plain is not None and driver_loop.wait(self._lineage.run, server.has_vertex, plain).replies[0]

    def at_hand(self, weight: str | None) -> None:
        return None

    def keep_at_hand(self, weight: str | None) -> None:
        """Each question takes a snapshot, so there is nothing to keep."""

    async def for_question(self, weight: str | None) -> GraphData:
        return await Graph(await self.snapshot())._current(weight)

    async def add(self, watch: Watch) -> None:
        self._watches[next(self._numbers)] = watch
        try:
            await self._advance(None)
        except BaseException:
            watch.close()
            raise

    async def advance(self, batch: list[Any]) -> None:
        try:
            await self._advance(batch)
        except UpdateError as error:
            error.update = batch[error.index]
            raise
        except ProgramError:
            await on_thread(_require_picklable, batch)
            raise
        except BaseException as error:
            if not isinstance(error, Exception):  # Cancelled, but the host may have applied the batch.
                with suppress(ClusterError):
                    await run_shielded(self._advance(None))
            raise

    async def close(self) -> None:
        for watch in self._watches.values():
            watch.close()
        await driver_loop.call(self._close)

    async def _open(self, pool: Pool, graph: RemoteGraph | None, opening: OpenRequest) -> None:
        if opening.path:  # The driver may have changed its working directory by the time a host is lost.
            opening = opening._replace(path=await on_thread(opening.path.absolute))

        async def start(
            part: RemoteRef | None, opening: OpenRequest = opening, min_version: int = 0
        ) -> AttemptResult:
            await pool.ensure_hosts(1)
            result = await pool.run(1, server.open_graph, part, opening, min_version)
            for warning in result.replies[0][1]:
                _log.warning("%s", warning)
            return result

        async def start_again(_: None) -> AttemptResult:
            if opening.path is None:
                raise ClusterError(
                    "the worker that held the live graph was lost, and its updates with it. "
                    "With a `path` on shared storage, a live graph goes on by itself"
                )
            return await start(None, opening._replace(may_exist=True), self.version)

        starting = graph.lineage.use(start) if graph else pool.with_retries(lambda: start(None))
        ref, ((self.version, _, self._partitioner),) = await starting
        self._lineage = Lineage(pool, ref, start_again)

    async def _close(self) -> None:
        if ref := self._lineage.intact_ref():
            with suppress(ClusterError, HostLost):  # Then the host has gone, and its lock with it.
                await self._lineage.pool.run(1, server.close_graph, ref)
            ref.release()

    async def _advance(self, batch: list[Any] | None) -> None:
        self._watches = {number: watch for number, watch in self._watches.items() if not watch._is_closed}
        watched = {
            number: (w._job, w._mode, w._concurrency, w._weight) for number, w in self._watches.items()
        }

        async def attempt(ref: RemoteRef) -> AttemptResult:
            known = self._known[1] if self._known[0] is ref else set()
            new = {number: watched[number] for number in watched.keys() - known}
            pool, version = self._lineage.pool, self.version + 1
            result = await pool.run(1, server.advance, ref, set(watched), new, batch, version)
            self._known = ref, set(watched)
            return result

        ref, ((self.version, statuses),) = await driver_loop.call(self._lineage.use, attempt)
        results = Lineage(self._lineage.pool, ref, _raise_lost)
        for number, watch in self._watches.items():
            if watch.version != self.version:
                watch._commit(self._draft(results, number, statuses[number]), self.version)

    def _draft(self, results: Lineage, watch: int, status: server.WatchStatus) -> WatchResult:
        values, result = _RemoteWatchValues(results, watch, status), None
        if status.result:
            summary, outputs, stats = status.result
            field = functools.partial(functools.partial, server.field_of, watch)
            result = Result(
                values=RemoteValues(results, field("values"), stats.vertices),
                outputs=RemoteOutputs(
                    outputs, lambda name: map_parts(results, server.output_of, watch, name)[0]
                ),
                graph=Graph(_WholeOnOneHost(self, results, field("graph._data"), stats)),
                **summary,
            )
        return WatchResult(values, status.method, status.reason, result, None)


class _WholeOnOneHost(RemoteGraph):
    """A graph that host 0 holds whole, and reads by itself. A job first has it scattered to all the hosts."""

    def __init__(
        self, versions: RemoteVersions, source: Lineage, pick: Callable[[Any], LocalGraph], stats: GraphStats
    ) -> None:
        pool, workers = source.pool, stats.workers

        async def create(ref: RemoteRef, keeping_alive: Lineage = source) -> AttemptResult:
            await pool.ensure_hosts(workers)
            return await pool.run(workers, server.scatter_graph, ref, pick)

        lineage = Lineage(pool, None, create, source)
        super().__init__(
            versions._runtime, lineage, stats, versions._partitioner, versions._has_default_workers
        )
        self._versions, self._source, self._pick = versions, source, pick

    def induced(self, ids: SortedIds) -> RemoteGraph:
        ref, (stats,) = driver_loop.wait(self._source.run, server.take_subgraph, self._pick, ids)
        return _WholeOnOneHost(
            self._versions, Lineage(self._source.pool, ref, _raise_lost), server.identity, stats
        )

    def _with_in_edges(self) -> RemoteGraph:
        return self  # The host compacts the graph, if it has to.

    def _on_hosts(self, function: Callable[[LocalGraph], Any]) -> list[Any]:
        return map_parts(self._source, server.of_picked, self._pick, function)


class _RemoteWatchValues(RemoteValues, RemoteResult):
    def __init__(self, results: Lineage, watch: int, status: server.WatchStatus) -> None:
        sent = status.values and joined_values([status.values])
        super().__init__(results, functools.partial(server.values_of, watch), status.size, sent)
        self._watch = watch

    async def _change_since(self, old: Mapping[Id, Any], version: int) -> Change | None:
        assert isinstance(old, _RemoteWatchValues)
        if self._fetched is not None and old._fetched is not None:
            return None

        async def compare(before: RemoteRef) -> AttemptResult:
            after = self._lineage.intact_ref() or await _raise_lost(None)
            return await self._lineage.pool.run(1, server.compare, before, after, self._watch, version)

        change: Change = (await driver_loop.call(old._lineage.use, compare)).replies[0]
        return change


async def _raise_lost(_: None) -> Any:
    raise ClusterError(
        "the worker that held this version of the live graph was lost. "
        "After the next `apply`, take a new snapshot or read the watch afresh"
    )


def _require_picklable(batch: list[Any]) -> None:
    for index, update in enumerate(batch):
        try:
            pack(update)
        except Exception as error:
            raise UpdateError(f"it cannot be sent to the cluster: {error}", update, index) from None

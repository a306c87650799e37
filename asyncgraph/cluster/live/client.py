"""The driver's side of a live graph whose `upkeep` is on host 0."""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.actors.peers import Lost
from asyncgraph.cluster.actors.pool import Outcome, Pool, Stock
from asyncgraph.cluster.actors.serialization import pack
from asyncgraph.cluster.jobs.result_chunks import joined_values
from asyncgraph.cluster.jobs.results import RemoteOutputs, RemoteValues, ask_each
from asyncgraph.cluster.live import server
from asyncgraph.cluster.remote_graph import RemoteGraph
from asyncgraph.concurrency.threads import on_thread, to_the_end
from asyncgraph.engine.result import Result
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.stats import GraphStats
from asyncgraph.live.opening import Opening
from asyncgraph.live.results.changes import Change, Distant
from asyncgraph.live.watch import Draft, Watch
from asyncgraph.model.errors import ClusterError, InputError, ProgramError, UpdateError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id

_log = logging.getLogger("asyncgraph")


class RemoteVersions:
    """What `Versions` is in process. Its methods are awaited on the user's loop, where watches change."""

    version: int
    _lineage: Lineage

    def __init__(self, runtime: Any, partitioner: Partitioner, has_default_workers: bool) -> None:
        self._runtime = runtime
        self._partitioner = partitioner
        self._has_default_workers = has_default_workers
        self._numbers = itertools.count()
        self._watches: dict[int, Watch] = {}
        self._known: tuple[Stock | None, set[int]] = None, set()
        """The watches that the host has, if it still is the host of that stock."""

    @classmethod
    async def open(cls, runtime: Any, pool: Pool, opening: Opening) -> RemoteVersions:
        graph = opening.graph
        if not (graph is None or (isinstance(graph, RemoteGraph) and graph.lineage.pool is pool)):
            raise InputError("`default` is not on that runtime", remedy="Load it with the same `runtime`")
        partitioner = opening.partitioner or (graph.partitioner if graph else Partitioner())
        versions = cls(runtime, partitioner, graph is not None and graph.has_default_workers)
        await driver_loop.call(versions._open, pool, graph, opening._replace(graph=None))
        return versions

    async def snapshot(self) -> RemoteGraph:
        stock, (stats,) = await driver_loop.call(self._lineage.run, server.take_snapshot)
        return self._spread(Lineage(self._lineage.pool, stock, _gone), server.itself, stats)

    async def add(self, watch: Watch) -> None:
        number = next(self._numbers)
        self._watches[number] = watch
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
            if not isinstance(error, Exception):  # A cancellation, which may have come too late for the host.
                with suppress(ClusterError):
                    await to_the_end(self._advance(None))
            raise

    async def close(self) -> None:
        for watch in self._watches.values():
            watch.close()
        await driver_loop.call(self._close)

    async def _open(self, pool: Pool, graph: RemoteGraph | None, opening: Opening) -> None:
        if opening.path:  # The driver may have changed its working directory by the time a host is lost.
            opening = opening._replace(path=await on_thread(opening.path.absolute))

        async def start(part: Stock | None, opening: Opening = opening, least_version: int = 0) -> Outcome:
            await pool.hire(1)
            outcome = await pool.run(1, server.open_graph, part, opening, least_version)
            for warning in outcome.replies[0][1]:
                _log.warning("%s", warning)
            return outcome

        async def start_again(_: None) -> Outcome:
            if opening.path is None:
                raise ClusterError(
                    "the worker that held the live graph was lost, and its updates with it. "
                    "With a `path` on shared storage, a live graph goes on by itself"
                )
            return await start(None, opening._replace(may_exist=True), self.version)

        starting = graph.lineage.use(start) if graph else pool.persist(lambda: start(None))
        stock, ((self.version, _),) = await starting
        self._lineage = Lineage(pool, stock, start_again)

    async def _close(self) -> None:
        if stock := self._lineage.intact_stock():
            with suppress(ClusterError, Lost):  # Then the host has gone, and its lock with it.
                await self._lineage.pool.run(1, server.close_graph, stock)
            stock.release()

    async def _advance(self, batch: list[Any] | None) -> None:
        self._watches = {number: watch for number, watch in self._watches.items() if not watch._is_closed}
        watched = {number: (w._job, w._mode, w._concurrency) for number, w in self._watches.items()}

        async def attempt(stock: Stock) -> Outcome:
            known = self._known[1] if self._known[0] is stock else set()
            new = {number: watched[number] for number in watched.keys() - known}
            pool, version = self._lineage.pool, self.version + 1
            outcome = await pool.run(1, server.advance, stock, set(watched), new, batch, version)
            self._known = stock, set(watched)
            return outcome

        stock, ((self.version, statuses),) = await driver_loop.call(self._lineage.use, attempt)
        answers = Lineage(self._lineage.pool, stock, _gone)
        for number, watch in self._watches.items():
            if watch.version != self.version:
                watch._commit(self._draft(answers, number, statuses[number]), self.version)

    def _draft(self, answers: Lineage, watch: int, status: server.WatchStatus) -> Draft:
        values, result = _RemoteAnswer(answers, watch, status), None
        if status.result:
            summary, outputs, stats = status.result
            field = functools.partial(functools.partial, server.field_of, watch)
            result = Result(
                values=RemoteValues(answers, field("values"), stats.vertices),
                outputs=RemoteOutputs(
                    outputs, lambda name: ask_each(answers, server.output_of, watch, name)[0]
                ),
                graph=Graph(self._spread(answers, field("graph._data"), stats)),
                **summary,
            )
        return Draft(values, status.method, status.reason, result, None)

    def _spread(self, source: Lineage, pick: Callable[[Any], LocalGraph], stats: GraphStats) -> RemoteGraph:
        """A graph that host 0 has whole, and hands out to all the hosts when it is first used."""
        pool, workers = source.pool, stats.workers

        async def create(stock: Stock, keeping_alive: Lineage = source) -> Outcome:
            await pool.hire(workers)
            return await pool.run(workers, server.hand_out, stock, pick)

        lineage = Lineage(pool, None, create, source)
        return RemoteGraph(self._runtime, lineage, stats, self._partitioner, self._has_default_workers)


class _RemoteAnswer(RemoteValues, Distant):
    def __init__(self, answers: Lineage, watch: int, status: server.WatchStatus) -> None:
        sent = status.values and joined_values([status.values])
        super().__init__(answers, functools.partial(server.answer_of, watch), status.size, sent)
        self._watch = watch

    async def _change_since(self, old: Mapping[Id, Any], version: int) -> Change | None:
        assert isinstance(old, _RemoteAnswer)
        if self._fetched is not None and old._fetched is not None:
            return None

        async def compare(before: Stock) -> Outcome:
            after = self._lineage.intact_stock() or await _gone(None)
            return await self._lineage.pool.run(1, server.compare, before, after, self._watch, version)

        change: Change = (await driver_loop.call(old._lineage.use, compare)).replies[0]
        return change


async def _gone(_: None) -> Any:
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

"""The driver's side of a live graph whose `upkeep` is on host 0."""

from __future__ import annotations

import functools
import itertools
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from asyncgraph.cluster import home, upkeep
from asyncgraph.cluster.excerpts import joined_values
from asyncgraph.cluster.graph import RemoteGraph
from asyncgraph.cluster.holding import Holding
from asyncgraph.cluster.part import Facts
from asyncgraph.cluster.peers import Lost
from asyncgraph.cluster.pool import Outcome, Pool, Stock
from asyncgraph.cluster.results import RemoteOutputs, RemoteValues, ask_each
from asyncgraph.cluster.shipping import pack
from asyncgraph.engine.result import Result
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.threads import on_thread, to_the_end
from asyncgraph.live.changes import Change, Distant
from asyncgraph.live.opening import Opening
from asyncgraph.live.watch import Draft, Watch
from asyncgraph.model.errors import ClusterError, InputError, ProgramError, UpdateError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id

_log = logging.getLogger("asyncgraph")


class RemoteVersions:
    """What `Versions` is in process. Its methods are awaited on the user's loop, where watches change."""

    version: int
    _holding: Holding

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
        if not (graph is None or (isinstance(graph, RemoteGraph) and graph._holding.pool is pool)):
            raise InputError("`default` is not on that runtime", remedy="Load it with the same `runtime`")
        partitioner = opening.partitioner or (graph._partitioner if graph else Partitioner())
        versions = cls(runtime, partitioner, graph is not None and graph._has_default_workers)
        await home.call(versions._open, pool, graph, opening._replace(graph=None))
        return versions

    async def snapshot(self) -> Graph:
        stock, (facts,) = await home.call(self._holding.run, upkeep.take_snapshot)
        return self._spread(Holding(self._holding.pool, stock, _gone), upkeep.itself, facts)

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
        await home.call(self._close)

    async def _open(self, pool: Pool, graph: RemoteGraph | None, opening: Opening) -> None:
        if opening.path:  # The driver may have changed its working directory by the time a host is lost.
            opening = opening._replace(path=await on_thread(opening.path.absolute))

        async def start(part: Stock | None, opening: Opening = opening, least_version: int = 0) -> Outcome:
            await pool.hire(1)
            outcome = await pool.run(1, upkeep.open_graph, part, opening, least_version)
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

        starting = graph._holding.use(start) if graph else pool.persist(lambda: start(None))
        stock, ((self.version, _),) = await starting
        self._holding = Holding(pool, stock, start_again)

    async def _close(self) -> None:
        if stock := self._holding.intact_stock():
            with suppress(ClusterError, Lost):  # Then the host has gone, and its lock with it.
                await self._holding.pool.run(1, upkeep.close_graph, stock)
            stock.release()

    async def _advance(self, batch: list[Any] | None) -> None:
        self._watches = {number: watch for number, watch in self._watches.items() if not watch._is_closed}
        watched = {number: (w._job, w._mode, w._concurrency) for number, w in self._watches.items()}

        async def attempt(stock: Stock) -> Outcome:
            known = self._known[1] if self._known[0] is stock else set()
            new = {number: watched[number] for number in watched.keys() - known}
            pool, version = self._holding.pool, self.version + 1
            outcome = await pool.run(1, upkeep.advance, stock, set(watched), new, batch, version)
            self._known = stock, set(watched)
            return outcome

        stock, ((self.version, bulletins),) = await home.call(self._holding.use, attempt)
        answers = Holding(self._holding.pool, stock, _gone)
        for number, watch in self._watches.items():
            if watch.version != self.version:
                watch._commit(self._draft(answers, number, bulletins[number]), self.version)

    def _draft(self, answers: Holding, watch: int, bulletin: upkeep.Bulletin) -> Draft:
        values, result = _Answer(answers, watch, bulletin), None
        if bulletin.result:
            summary, outputs, facts = bulletin.result
            field = functools.partial(functools.partial, upkeep.field_of, watch)
            result = Result(
                values=RemoteValues(answers, field("values"), facts.tally.vertices),
                outputs=RemoteOutputs(
                    outputs, lambda name: ask_each(answers, upkeep.output_of, watch, name)[0]
                ),
                graph=self._spread(answers, field("graph"), facts),
                **summary,
            )
        return Draft(values, bulletin.method, bulletin.reason, result, None)

    def _spread(self, source: Holding, pick: Callable[[Any], Graph], facts: Facts) -> Graph:
        """A graph that host 0 has whole, and hands out to all the hosts when it is first used."""
        pool, workers = source.pool, facts.tally.workers

        async def recipe(stock: Stock, keeping_alive: Holding = source) -> Outcome:
            await pool.hire(workers)
            return await pool.run(workers, upkeep.hand_out, stock, pick)

        holding = Holding(pool, None, recipe, source)
        return RemoteGraph(self._runtime, holding, facts, self._partitioner, self._has_default_workers)


class _Answer(RemoteValues, Distant):
    def __init__(self, answers: Holding, watch: int, bulletin: upkeep.Bulletin) -> None:
        sent = bulletin.values and joined_values([bulletin.values])
        super().__init__(answers, functools.partial(upkeep.answer_of, watch), bulletin.size, sent)
        self._watch = watch

    async def _change_since(self, old: Mapping[Id, Any], version: int) -> Change | None:
        assert isinstance(old, _Answer)
        if self._fetched is not None and old._fetched is not None:
            return None

        async def compare(before: Stock) -> Outcome:
            after = self._holding.intact_stock() or await _gone(None)
            return await self._holding.pool.run(1, upkeep.compare, before, after, self._watch, version)

        change: Change = (await home.call(old._holding.use, compare)).replies[0]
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

"""`Watch`, which keeps one job's result current by repairing it or by running the job again."""

from __future__ import annotations

import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.notifier import Notifier
from asyncgraph.concurrency.work import perform
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.graph import Graph, with_weight
from asyncgraph.live.incremental.repair import CannotRepair, Repair, WrongDeclaration
from asyncgraph.live.incremental.starting import has_lost_its_sources, repair_for, store_for
from asyncgraph.live.results.changes import Change, change_between
from asyncgraph.live.results.paged import PagedResult
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.model.errors import InputError, ProgramError
from asyncgraph.model.vertex import Id
from asyncgraph.state.program import Mode

Method: TypeAlias = Literal["run", "repair"]
Snapshot: TypeAlias = Callable[[], Awaitable[LocalGraph]]

_log = logging.getLogger("asyncgraph")


class WatchResult(NamedTuple):
    """A watch's result and how it was computed. It is discarded if its batch is rolled back."""

    values: Mapping[Id, Any]
    method: Method
    reason: str
    result: Result | None
    repair: Repair | None
    why_no_repair: str = ""
    is_misdeclared: bool = False


class Watch:
    """Returned by `await live.watch(job)`. All attributes change together, just before `apply` returns."""

    def __init__(self, job: Job, mode: Mode, concurrency: int, weight: str | None) -> None:
        self._job, self._mode, self._concurrency, self._weight = job, mode, concurrency, weight
        self._current = WatchResult({}, "run", "", None, None, "it is the first result")
        self._version = -1
        self._notifier = Notifier()
        self._is_closed = False

    @property
    def values(self) -> Mapping[Id, Any]:
        """The vertex values at `version`, in the order of the ids. The returned mapping never changes."""
        return self._current.values

    @property
    def version(self) -> int:
        return self._version

    @property
    def method(self) -> Method:
        """Whether the values came from a fresh "run" of the job, or from a "repair" of the previous ones."""
        return self._current.method

    @property
    def reason(self) -> str:
        """Why that `method` was used."""
        return self._current.reason

    @property
    def result(self) -> Result | None:
        """The run's `Result`, with its outputs and aggregated values, or None if the job did not run."""
        return self._current.result

    def changes(self) -> _ChangeStream:
        """Yields the changes since its `async with` block began. Changes that are not read in time merge."""
        return _ChangeStream(self)

    def close(self) -> None:
        """Stops following the graph. The last values remain, and `changes` ends after reporting them."""
        self._is_closed = True
        self._current = self._current._replace(repair=None)
        self._notifier.notify()

    def __repr__(self) -> str:
        how = "closed" if self._is_closed else f"by {self.method}"
        return f"<Watch of {self._job!r}: {len(self.values):,} vertices, version {self.version}, {how}>"

    async def _draft(self, store: LiveStore, since: Mark, snapshot: Snapshot) -> WatchResult:
        """Computes the result with all logged updates. The caller then calls `_commit` or `_roll_back`."""
        if self._is_closed:
            return self._current
        repair, reason = self._current.repair, self._current.why_no_repair
        if repair and self._weight is not None and store.has_added_edges(since):
            reason = "an edge was added, which has no weight"  # This is an error, unless it has gone again.
        elif repair:
            try:
                values = await repair.update(since)
                return WatchResult(values, "repair", "the job declares a `repair`", None, repair)
            except CannotRepair as error:
                repair.roll_back()
                reason = str(error)
        result = None
        if has_lost_its_sources(self._job, store):
            reason = "no source is in the graph, so no vertex is reached"
            if self._weight is not None:  # Later repairs rely on every edge's having the weight.
                await self._graph(snapshot)
        else:
            graph = await self._graph(snapshot)
            result = await self._job.run(graph, mode=self._mode, concurrency=self._concurrency)
        if result and self._current.is_misdeclared:
            return self._current._replace(values=result.values, result=result)
        try:
            readable = await store_for(self._job, store, self._weight)
            repair = await repair_for(self._job, readable, self._mode, result)
            return WatchResult(repair.result, "run", reason, result, repair)
        except CannotRepair as error:
            if result:
                return WatchResult(result.values, "run", str(error), result, None, str(error))
            unreached = (await repair_for(self._job, store, self._mode, None)).result
            return WatchResult(unreached, "run", reason, None, None, str(error))
        except WrongDeclaration as error:
            reason = f"`repair` does not describe this job: {error}"
        if self._version < 0:
            raise ProgramError(reason, hook="repair")
        _log.warning("%r is run afresh from now on, since %s", self._job, reason)
        assert result
        return WatchResult(result.values, "run", reason, result, None, reason, is_misdeclared=True)

    async def _graph(self, snapshot: Snapshot) -> Graph:
        graph = await snapshot()
        try:
            return Graph(await with_weight(graph, self._weight))
        except InputError as error:
            if self._version < 0:
                raise
            start = f"start the live graph from `await graph.select(weight={self._weight!r})`"
            remedy = f"An added edge has a value but no properties, so {start}, and watch without `weight`"
            raise InputError(error.problem, remedy=remedy) from None

    def _commit(self, draft: WatchResult, version: int) -> None:
        if not self._is_closed:
            if draft.repair:
                assert isinstance(draft.values, PagedResult)
                draft.repair.commit(draft.values)
            self._current, self._version = draft, version
            self._notifier.notify()

    def _replace(self, draft: WatchResult) -> None:
        if not self._is_closed:
            self._current = draft

    def _roll_back(self) -> None:
        if self._current.repair:
            self._current.repair.roll_back()

    async def _moved_to(self, store: LiveStore, new_index: Array) -> WatchResult:
        """Returns the same result, with its repair moved to a compacted store."""
        current = self._current
        if not current.repair:
            return current
        try:
            store = await store_for(self._job, store, self._weight)
            return current._replace(repair=await current.repair.moved_to(store, new_index))
        except CannotRepair as error:
            return current._replace(repair=None, why_no_repair=str(error))


class _ChangeStream:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._version, self._values = watch.version, watch.values

    async def __aenter__(self) -> Self:
        self._version, self._values = self._watch.version, self._watch.values
        return self

    async def __aexit__(self, *exception: object) -> None:
        pass

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Change:
        watch = self._watch
        while watch.version == self._version:
            if watch._is_closed:
                raise StopAsyncIteration
            await watch._notifier.wait()
        version, values = watch.version, watch.values
        change = await perform(change_between(self._values, values, version))
        self._version, self._values = version, values
        return change

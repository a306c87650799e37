"""Moves a store and its watches from one version to the next, atomically.

Only calls that read may overlap. Each caller must be a child of a task group: see `on_thread`.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.concurrency.work import perform
from asyncgraph.graph.data import GraphData, LocalGraph
from asyncgraph.graph.graph import Graph, checked_weight
from asyncgraph.live.durable.archive import Archive
from asyncgraph.live.incremental.starting import require_possible_sources
from asyncgraph.live.store.checking import id_type_of
from asyncgraph.live.store.compaction import Compaction, is_due
from asyncgraph.live.store.current import CurrentVersion, Prepared
from asyncgraph.live.store.snapshots import Snapshot
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.live.watch import Watch, WatchResult
from asyncgraph.model.errors import InputError, UpdateError
from asyncgraph.model.parts import Partitioner


class Versions:
    def __init__(self, store: LiveStore, version: int, archive: Archive | None) -> None:
        self.version = version
        self._archive = archive
        self._watches: list[Watch] = []
        self._compaction: Compaction | None = None
        self._store, self._current = store, CurrentVersion(store, {}, set())

    @property
    def _mark(self) -> Mark:
        return self._current.mark

    @property
    def partitioner(self) -> Partitioner:
        return self._store.graph.partitioner

    async def snapshot(self) -> LocalGraph:
        return (await self._current.snapshot(self._mark)).graph

    def at_hand(self, weight: str | None) -> GraphData | None:
        return self._current.at_hand(weight)

    async def for_question(self, weight: str | None) -> GraphData:
        return await self._current.for_question(checked_weight(Graph(self._store.graph), weight))

    def keep_at_hand(self, weight: str | None) -> None:
        self._current.kept |= {None, weight}

    def has_vertex(self, id: object) -> bool:
        return self._store.had_vertex(id, self._mark)

    async def add(self, watch: Watch) -> None:
        checked_weight(Graph(self._store.graph), watch._weight)
        if self._store.has_id_type:
            require_possible_sources(watch._job, self._store.graph.stats.id_type)
        watch._commit(await watch._draft(self._store, self._mark, self.snapshot), self.version)
        self._watches.append(watch)

    async def advance(self, batch: list[Any]) -> None:
        self._watches = [watch for watch in self._watches if not watch._is_closed]
        await self._change_stores_if_due(batch)
        await self._shorten_log_if_due(self.version)
        await self._current.prepare_committed()
        try:
            drafts, prepared = await self._draft(batch, logged_as=self.version + 1)
        except UpdateError:
            raise
        except InputError as rejection:
            raise await self._find_rejected_update(batch, rejection) from rejection
        # Nothing below awaits, so no other task can see a partial commit or cancel it.
        self._current.commit(self._store.commit(), prepared)
        self.version += 1
        for watch, draft in zip(self._watches, drafts, strict=True):
            watch._commit(draft, self.version)
        if not self._compaction and is_due(self._current.snapshots, is_watched=bool(self._watches)):
            self._compaction = Compaction(self._current.snapshots, self._mark, None)

    async def close(self) -> None:
        for watch in self._watches:
            watch.close()
        if self._compaction:
            await self._compaction.abandon()
        if self._archive:
            await on_thread(self._archive.close)
        await perform(self._store.edges.unlink())

    async def _draft(
        self, batch: list[Any], logged_as: int | None = None
    ) -> tuple[list[WatchResult], Prepared]:
        """Writes the batch, and returns the uncommitted results and graphs. A failure undoes it all."""
        self._drafted: Snapshot | None = None
        try:
            checked = await perform(self._store.write(batch))
            if not self._store.has_id_type and len(self._store.vertices):  # This batch fixes the id type.
                for watch in self._watches:
                    require_possible_sources(watch._job, self._store.graph.stats.id_type)
            drafts = [
                await watch._draft(self._store, self._mark, self._draft_graph) for watch in self._watches
            ]
            prepared = await self._current.prepare(self._store.mark(), self._drafted) if logged_as else {}
            if self._archive and logged_as:
                # This cannot be undone, so it comes last. A cancellation takes effect after the commit.
                await on_thread(self._archive.append, logged_as, checked)
            return drafts, prepared
        except BaseException:
            self._roll_back()
            raise

    async def _draft_graph(self) -> LocalGraph:
        self._drafted = self._drafted or await self._current.snapshot(self._store.mark())
        return self._drafted.graph

    def _roll_back(self) -> None:
        for watch in self._watches:
            watch._roll_back()
        self._store.roll_back(self._mark)

    async def _find_rejected_update(self, batch: list[Any], rejection: InputError) -> InputError:
        """Bisects a batch that a job rejected, for an update after which the job fails but not before."""
        accepted, rejected = 0, len(batch)
        while rejected - accepted > 1:
            middle = (accepted + rejected) // 2
            try:
                await self._draft(batch[:middle])
            except InputError as error:
                rejected, rejection = middle, error
            else:
                self._roll_back()
                accepted = middle
        if not batch:
            return rejection
        return UpdateError(rejection.problem, batch[accepted], accepted, remedy=rejection.remedy)

    async def _change_stores_if_due(self, batch: list[Any]) -> None:
        if self._compaction and self._compaction.has_ended:
            log = self._store.edges
            if compacted := await on_thread(self._compaction.caught_up):
                await self._move_to(*compacted)
            self._compaction = None
            if compacted:
                await perform(log.unlink())
        old = self._store
        if batch and not old.has_id_type and (id_type := id_type_of(batch[0])) is not old.graph.stats.id_type:
            if self._compaction:
                await self._compaction.abandon()
                self._compaction = None
            await self._move_to(await on_thread(old.for_ids_of, id_type), np.full(len(old.id_map), ABSENT))

    async def _shorten_log_if_due(self, version: int) -> None:
        if (archive := self._archive) and archive.log_is_long and not self._compaction:
            await on_thread(archive.start_log, version)
            keep = functools.partial(archive.replace_graph, version, self._store.has_id_type)
            self._compaction = Compaction(self._current.snapshots, self._mark, keep)

    async def _move_to(self, store: LiveStore, new_index: Array) -> None:
        current = CurrentVersion(store, self._current.asked, self._current.kept)
        await current.prepare_committed()
        drafts = [await watch._moved_to(store, new_index) for watch in self._watches]
        for watch, draft in zip(self._watches, drafts, strict=True):
            watch._replace(draft)
        self._store, self._current = store, current

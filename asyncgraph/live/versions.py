"""Takes a store and its watches from one version to the next: all of them, or none.

Its callers take turns, but for `snapshot`, and each is the child of a task group: see `on_thread`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.compute.work import perform
from asyncgraph.graph.arrays import NO_INDICES, Array
from asyncgraph.graph.assemble import assemble, placement_of
from asyncgraph.graph.column import Column
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.grouping import Arcs
from asyncgraph.graph.ids import ABSENT, sorted_ids
from asyncgraph.graph.threads import on_thread
from asyncgraph.live.checking import id_type_of
from asyncgraph.live.compaction import Compaction, is_due
from asyncgraph.live.snapshots import Snapshots
from asyncgraph.live.starting import require_possible_sources
from asyncgraph.live.store import Store
from asyncgraph.live.watch import Draft, Watch
from asyncgraph.model.errors import InputError, UpdateError


class Versions:
    def __init__(self, store: Store) -> None:
        self._watches: list[Watch] = []
        self._compaction: Compaction | None = None
        self._has_id_type = len(store.directory) > 0
        """A graph that starts empty takes the type of the first id that it is given."""
        self._use(store)

    async def snapshot(self) -> Graph:
        snapshots, mark = self._snapshots, self._mark
        if snapshots.latest[0] == mark:
            return snapshots.latest[1]
        graph = await on_thread(snapshots.of, mark)
        snapshots.keep(mark, graph)
        return graph

    async def add(self, watch: Watch, version: int) -> None:
        if self._has_id_type:
            require_possible_sources(watch._job, self._store.graph.id_type)
        watch._commit(await watch._draft(self._store, self._mark, self.snapshot), version)
        self._watches.append(watch)

    async def advance(self, batch: list[Any], version: int) -> None:
        self._watches = [watch for watch in self._watches if not watch._is_closed]
        await self._change_stores_if_due(batch)
        try:
            drafts = await self._draft(batch)
        except UpdateError:
            raise
        except InputError as verdict:
            raise await self._blame(batch, verdict) from verdict
        # From here on nothing waits, so nobody can see a part of it, or cancel it.
        self._mark = self._store.mark()
        self._has_id_type |= self._mark.vertices > 0
        if self._drafted_graph:
            self._snapshots.keep(self._mark, self._drafted_graph)
        for watch, draft in zip(self._watches, drafts, strict=True):
            watch._commit(draft, version)
        if not self._compaction and is_due(self._snapshots, is_watched=bool(self._watches)):
            self._compaction = Compaction(self._snapshots, self._mark)

    async def close(self) -> None:
        for watch in self._watches:
            watch.close()
        if self._compaction:
            await self._compaction.abandon()

    async def _draft(self, batch: list[Any]) -> list[Draft]:
        """Writes the batch, and gives each watch's answer. If it fails, it leaves all as it was."""
        self._drafted_graph: Graph | None = None
        try:
            await perform(self._store.write(batch))
            return [await watch._draft(self._store, self._mark, self._draft_graph) for watch in self._watches]
        except BaseException:
            self._roll_back()
            raise

    async def _draft_graph(self) -> Graph:
        self._drafted_graph = self._drafted_graph or await on_thread(self._snapshots.of, self._store.mark())
        return self._drafted_graph

    def _roll_back(self) -> None:
        for watch in self._watches:
            watch._roll_back()
        self._store.roll_back(self._mark)

    async def _blame(self, batch: list[Any], verdict: InputError) -> InputError:
        """A job has refused the graph. Bisecting finds an update that it refuses it after, and not before."""
        accepted, refused = 0, len(batch)
        while refused - accepted > 1:
            middle = (accepted + refused) // 2
            try:
                await self._draft(batch[:middle])
            except InputError as error:
                refused, verdict = middle, error
            else:
                self._roll_back()
                accepted = middle
        if not batch:
            return verdict
        return UpdateError(verdict.problem, batch[accepted], accepted, remedy=verdict.remedy)

    async def _change_stores_if_due(self, batch: list[Any]) -> None:
        if self._compaction and self._compaction.has_ended:
            if compacted := await on_thread(self._compaction.caught_up):
                await self._move_to(*compacted)
            self._compaction = None
        if (
            batch
            and not self._has_id_type
            and (id_type := id_type_of(batch[0])) is not self._store.graph.id_type
        ):
            if self._compaction:
                await self._compaction.abandon()
                self._compaction = None
            new_index = np.full(len(self._store.directory), ABSENT)
            await self._move_to(Store(_empty_like(self._store.graph, id_type)), new_index)

    async def _move_to(self, store: Store, new_index: Array) -> None:
        drafts = [await watch._moved_to(store, new_index) for watch in self._watches]
        for watch, draft in zip(self._watches, drafts, strict=True):
            watch._replace(draft)
        self._use(store)

    def _use(self, store: Store) -> None:
        self._store, self._snapshots, self._mark = store, Snapshots(store), store.mark()


def _empty_like(graph: Graph, id_type: type) -> Graph:
    ids = sorted_ids(pa.array([], pa.large_string() if id_type is str else pa.int64()))
    placement = placement_of(ids, graph._placement.partitioner, graph.num_workers)
    arcs = Arcs(NO_INDICES, NO_INDICES, Column.repeated(1.0, 0))
    return Graph(assemble(placement, arcs, np.empty(0, np.bool_), Column.repeated(None, 0)), graph._writer)

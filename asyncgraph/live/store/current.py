"""Has the graphs of a store's committed version at hand, for as long as questions are being asked."""

import time

import anyio

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.concurrency.work import Work, finish, perform
from asyncgraph.graph.data import GraphData, LocalGraph
from asyncgraph.graph.graph import with_weight
from asyncgraph.live.store.snapshots import Snapshot, Snapshots, lacking_weight
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.model.errors import InputError

Prepared = dict[str | None, Snapshot]
"""One version, by weight."""

IDLE_SECONDS = 60.0
"""Versions are no longer prepared for a weight, or at all, after so long without a question.

Preparing slows the updates, so one question must not make a long stream pay for ever.
"""


class CurrentVersion:
    """It is used on the event loop. Callers of its async methods must be children of a task group."""

    def __init__(self, store: LiveStore, asked: dict[str | None, float], kept: set[str | None]) -> None:
        """`asked` has the time of the last question with each weight. Those in `kept` never lapse."""
        self.mark = store.mark()
        self.snapshots = Snapshots(store)
        self.asked, self.kept = asked, kept
        self._weighted: dict[str, Snapshots | None] = {}
        """None if the weight is bad in the base graph, which updates may have made up for."""
        self._ready: dict[str | None, LocalGraph] = {}
        self._catching_up = anyio.Lock(fast_acquire=True)  # Never held for a batch that is in progress.

    def at_hand(self, weight: str | None) -> LocalGraph | None:
        if graph := self._ready.get(weight):
            self.asked[weight] = time.monotonic()
        return graph

    async def for_question(self, weight: str | None) -> GraphData:
        """Returns the version with its in-edges. Later batches then prepare theirs before they commit."""
        self.asked[weight] = time.monotonic()
        prepared = await self._catch_up([weight])
        graph = prepared[None].graph
        if weight is None or weight not in prepared or weight in graph.weightings:
            return await with_weight(graph, weight)
        raise await on_thread(lacking_weight, graph, weight)

    async def snapshot(self, mark: Mark) -> Snapshot:
        """`mark` may be that of a batch in progress."""
        snapshots = self.snapshots
        is_asked = bool(self.asked) and snapshots.latest.has_in_edges
        snapshot = await self._plain(mark, is_asked or snapshots.store.graph.indexes.are_in_edges_read)
        if mark <= self.mark:
            snapshots.keep(snapshot)
        return snapshot

    async def prepare_committed(self) -> None:
        """Call this before a batch, so that its version costs only that batch."""
        oldest = time.monotonic() - IDLE_SECONDS
        for weight in [weight for weight, when in self.asked.items() if when < oldest]:
            if weight not in self.kept:
                del self.asked[weight]
        if not self.asked.keys() <= self._ready.keys():
            await self._catch_up(list(self.asked))

    async def prepare(self, mark: Mark, drafted: Snapshot | None) -> Prepared:
        """Builds what questions will need of an uncommitted version. A watch may have `drafted` it."""
        if not (self.asked and self.snapshots.latest.has_in_edges):
            return {None: drafted} if drafted else {}
        return await self._prepare(mark, list(self.asked), drafted)

    def commit(self, mark: Mark, prepared: Prepared) -> None:
        self.mark, self._ready = mark, {}
        self._keep(prepared)

    async def _catch_up(self, weights: list[str | None]) -> Prepared:
        async with self._catching_up:
            self._keep(prepared := await self._prepare(self.mark, weights, None))
        return prepared

    async def _prepare(self, mark: Mark, weights: list[str | None], plain: Snapshot | None) -> Prepared:
        if not (plain and plain.has_in_edges):
            plain = await self._plain(mark, True)
        prepared: Prepared = {None: plain}
        for name in weights:
            if name is not None and (snapshots := await self._weighted_by(name)):
                backlog = snapshots.backlog(mark, with_in_edges=True)
                prepared[name] = own = await _build(snapshots.weighted(plain), backlog)
                if own.graph.stats.edges == plain.graph.stats.edges:
                    plain.graph.weightings[name] = own.graph
        return prepared

    def _keep(self, prepared: Prepared) -> None:
        for weight, snapshot in prepared.items():
            snapshots = self.snapshots if weight is None else self._weighted[weight]
            assert snapshots
            snapshots.keep(snapshot)
            is_whole = snapshot.graph.stats.edges == prepared[None].graph.stats.edges
            if snapshot.mark == self.mark and snapshot.has_in_edges and is_whole:
                self._ready[weight] = snapshot.graph

    async def _weighted_by(self, name: str) -> Snapshots | None:
        if name not in self._weighted:
            try:
                snapshots = Snapshots(await on_thread(self.snapshots.store.weighted, name))
            except InputError:
                snapshots = None
            self._weighted.setdefault(name, snapshots)
        return self._weighted[name]

    async def _plain(self, mark: Mark, with_in_edges: bool) -> Snapshot:
        backlog = self.snapshots.backlog(mark, with_in_edges=with_in_edges)
        return await _build(self.snapshots.of(mark, with_in_edges=with_in_edges), backlog)


async def _build(work: Work[Snapshot], backlog: int) -> Snapshot:
    return await (on_thread(finish, work) if backlog > chunks.RECORDS else perform(work))

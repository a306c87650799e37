"""Repairs the answer of a monotone program, as KickStarter and RisGraph do.

Most updates are seen at once to change nothing: an edge that is gone supplied no value, and a new one offers
nothing better. For the rest the workers make two runs.

1. *Trim*: a vertex that has lost the edge from its parent goes back to its starting value, and so does its
   whole subtree. What remains is still reached by real paths, so no cycle can keep a stale value alive.
2. *Regrow*: the trimmed vertices, and the ends of promising edges, take the best that their neighbors offer.
   Whoever improves makes offers in turn, as in a fresh run.

During a run the tree is read-only. Workers look there to leave out messages that could have no effect.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, distinct
from asyncgraph.columns.column import Column
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.concurrency.work import PYTHON, Work, perform
from asyncgraph.engine.session import Session
from asyncgraph.execution.modes import VERTEX_COST
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.live.incremental.parent_tree import NO_PARENT, ParentTree, giving_up_on_errors
from asyncgraph.live.incremental.repair import CannotRepair
from asyncgraph.live.results.answers import Answer
from asyncgraph.live.store.log import ADD, REMOVE
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.state.messages import Sends
from asyncgraph.state.worker_state import ChunkResult, WorkerState

SUPERSTEP_COST = 1000
"""A small superstep takes about as long as a repair spends on this many edges."""
SPARE_SUPERSTEPS = 64
_SPEED_OF_A_FRESH_RUN = 8


class MonotoneRepair:
    def __init__(self, tree: ParentTree, supersteps: int) -> None:
        """Blocks. `supersteps` is how many a fresh run has taken."""
        store = tree.store
        self.answer = Answer._of(store.id_map, store.is_alive(), tree.values.array.copy())
        self._tree = tree
        self._supersteps = supersteps
        self._session = Session(store.graph, store.id_map, None, "python")

    async def mend(self, since: Mark) -> Answer:
        tree, store, session = self._tree, self._tree.store, self._session
        come_or_gone = store.come_or_gone(since)
        orphans, promising = await perform(self._triage(since, come_or_gone))
        if len(orphans) or len(promising):
            await perform(store.prepare_to_read({*tree.onward, *tree.backward}))
            async with session.at_work():
                lost = await self._trim(orphans) if len(orphans) else NO_INDICES
                await self._regrow(np.concatenate([lost, promising]))
        changed = tree.values.written()
        changed = np.arange(len(store.id_map)) if changed is None else changed
        alive = store.is_alive(come_or_gone)
        return self.answer._with(come_or_gone, alive, changed, tree.values.array[changed])

    def commit(self, answer: Answer) -> None:
        self.answer = answer
        self._tree.values.commit()
        self._tree.parents.commit()

    def roll_back(self) -> None:
        self._tree.values.roll_back()
        self._tree.parents.roll_back()

    async def moved_to(self, store: LiveStore, new_index: Array) -> MonotoneRepair:
        def move() -> MonotoneRepair:
            old, size = self._tree, len(store.id_map)
            living = np.flatnonzero(old.store.is_alive())
            values, parents = np.zeros(size, object), np.full(size, NO_PARENT)
            values[new_index[living]] = old.values.array[living]
            parents[new_index[living]] = np.append(new_index, ABSENT)[old.parents.array[living]]
            tree = ParentTree(old.declared, old.layout, store, values, parents)
            tree.has_gains = old.has_gains
            return MonotoneRepair(tree, self._supersteps)

        return await on_thread(move)

    def _triage(self, since: Mark, come_or_gone: Array) -> Work[tuple[Array, Array]]:
        """The vertices that have lost the edge from their parent, and those that a new edge may improve."""
        tree, store = self._tree, self._tree.store
        tree.values.grow(len(store.id_map))
        tree.parents.grow(len(store.id_map))
        yield from _reset(tree, come_or_gone)
        value_of, parent_of, alive = tree.values.array.item, tree.parents.array.item, store.alive
        orphans, promising = [], []
        for first in range(since.edges, len(store.edges), chunks.RECORDS):
            yield PYTHON
            rows = list(store.edges.rows(first, first + chunks.RECORDS))
            if tree.declared.undirected:
                rows += [(kind, target, source, weight) for kind, source, target, weight in rows]
            with giving_up_on_errors():
                for kind, source, target, weight in rows:
                    if not alive[target]:
                        continue
                    if kind != REMOVE and alive[source]:
                        offer, value = tree.offer(value_of(source), weight), value_of(target)
                        if offer == value:
                            continue
                        if tree.is_better(offer, value):
                            promising.append(target)
                            continue
                    if kind != ADD and parent_of(target) == source:
                        orphans.append(target)
        return np.array(orphans, np.int64), np.array(promising, np.int64)

    async def _trim(self, orphans: Array) -> Array:
        trims = [_Trim(self._tree, own, self._work_limit()) for own in self._session.states]
        await self._session.run(trims, self._session.slots_of(orphans))
        lost = np.array([index for trim in trims for index in trim.lost], np.int64)
        await perform(_reset(self._tree, lost))
        return lost

    async def _regrow(self, seeds: Array) -> None:
        tree = self._tree
        growths = [_Regrow(tree, own, self._work_limit()) for own in self._session.states]
        await self._session.run(growths, self._session.slots_of(seeds))
        await perform(_settle(tree, [offer for growth in growths for offer in growth.taken.values()]))

    def _work_limit(self) -> int:
        """What a worker may spend on a run, in edges, before a fresh run would have been cheaper."""
        graph = self._tree.store.graph
        size = graph.stats.edges + len(self._tree.store.edges) + VERTEX_COST * len(self.answer)
        waiting = SUPERSTEP_COST * (self._supersteps + SPARE_SUPERSTEPS)
        return waiting + size // (_SPEED_OF_A_FRESH_RUN * graph.stats.workers)


class _Offer(msgspec.Struct, gc=False):
    """Hidden from the garbage collector, which many of them would set off."""

    target: int
    value: Any
    sender: int


class _RepairRunner:
    """One worker's part in a run."""

    def __init__(self, tree: ParentTree, state: WorkerState, work_limit: int) -> None:
        self._tree = tree
        self._state = state
        self._work_limit = work_limit

    def _arcs(self, directions: Iterable[Direction], indices: Array) -> Work[list[Arcs]]:
        worker = self._state.partition.worker
        size = self._tree.size(directions, worker, indices)
        self._work_limit -= size + VERTEX_COST * len(indices) + SUPERSTEP_COST
        if self._work_limit < 0:
            raise CannotRepair("the damage is so large that a fresh run is cheaper")
        yield size
        return self._tree.arcs(directions, worker, indices)


class _Trim(_RepairRunner):
    def __init__(self, tree: ParentTree, state: WorkerState, work_limit: int) -> None:
        super().__init__(tree, state, work_limit)
        self.lost: set[int] = set()

    def advance(self, slots: Array) -> Work[ChunkResult]:
        slots, parents = slots[: chunks.CALLS], self._tree.parents.array
        indices = [index for index in self._state.partition.members[slots].tolist() if index not in self.lost]
        self.lost.update(indices)
        onward = yield from self._arcs(self._tree.onward, np.array(indices, np.int64))
        children = np.concatenate([arcs.targets[parents[arcs.targets] == arcs.sources] for arcs in onward])
        if not len(children):
            return ChunkResult(len(slots), NO_INDICES, Sends())
        children = distinct(children).astype(np.int64)
        return ChunkResult(len(slots), NO_INDICES, Sends(children, Column.repeated(None, len(children))))


class _Regrow(_RepairRunner):
    def __init__(self, tree: ParentTree, state: WorkerState, work_limit: int) -> None:
        super().__init__(tree, state, work_limit)
        self.taken: dict[int, _Offer] = {}

    def advance(self, slots: Array) -> Work[ChunkResult]:
        tree, state, slots = self._tree, self._state, slots[: chunks.CALLS]
        indices, offers = state.partition.members[slots], list[_Offer]()
        if state.scope.superstep == 0:
            for arcs in (yield from self._arcs(tree.backward, indices)):
                offers += yield from self._offers(Arcs(arcs.targets, arcs.sources, arcs.values), {})
        else:
            yield PYTHON
            inbox = zip(indices.tolist(), state.inbox.of(slots), strict=True)
            offers = [_Offer(index, *message) for index, messages in inbox for message in messages]
        improved = yield from self._take_best(offers)

        offers = []
        if improved:
            for arcs in (yield from self._arcs(tree.onward, np.array(list(improved)))):
                offers += yield from self._offers(arcs, improved)
        if not offers:
            return ChunkResult(len(slots), NO_INDICES, Sends())
        messages = Column.of([(offer.value, offer.sender) for offer in offers])
        return ChunkResult(
            len(slots), NO_INDICES, Sends(np.array([offer.target for offer in offers]), messages)
        )

    def _offers(self, arcs: Arcs, improved: Mapping[int, Any]) -> Work[list[_Offer]]:
        """Those that beat what the tree has. The senders' values are `improved`, or else in the tree."""
        tree, values, offers = self._tree, self._tree.values.array, []
        for first in range(0, len(arcs.sources), chunks.RECORDS):
            yield PYTHON
            sources, targets, weights = arcs.at(slice(first, first + chunks.RECORDS))
            senders = sources.tolist()
            sent = map(improved.__getitem__, senders) if improved else values[sources].tolist()
            with giving_up_on_errors():
                offered = map(tree.offer, sent, weights.tolist())
                offers += [
                    _Offer(target, offer, sender)
                    for target, offer, sender, value in zip(
                        targets.tolist(), offered, senders, values[targets].tolist(), strict=True
                    )
                    if tree.is_better(offer, value)
                ]
        return offers

    def _take_best(self, offers: list[_Offer]) -> Work[dict[int, Any]]:
        """Returns the new values."""
        taken, improved = self.taken, {}
        for first in range(0, len(offers), chunks.RECORDS):
            yield PYTHON
            with giving_up_on_errors():
                for offer in offers[first : first + chunks.RECORDS]:
                    held = taken.get(offer.target)
                    if held is None or self._tree.is_better(offer.value, held.value):
                        taken[offer.target], improved[offer.target] = offer, offer.value
        return improved


def _reset(tree: ParentTree, indices: Array) -> Work[None]:
    for first in range(0, len(indices), chunks.RECORDS):
        yield PYTHON
        with giving_up_on_errors():
            tree.reset(indices[first : first + chunks.RECORDS])


def _settle(tree: ParentTree, offers: list[_Offer]) -> Work[None]:
    """Writes the offers that were taken into the tree."""
    groups = [offers[first : first + chunks.RECORDS] for first in range(0, len(offers), chunks.RECORDS)]
    for chunk in groups:
        yield PYTHON
        targets, values, senders = zip(*map(msgspec.structs.astuple, chunk), strict=True)
        tree.values.put(np.array(targets), tree.packed(values))
        tree.parents.put(np.array(targets), np.array(senders))
    value_of = tree.values.array.item
    for chunk in groups:
        yield PYTHON
        with giving_up_on_errors():
            tree.has_gains |= any(tree.is_better(offer.value, value_of(offer.sender)) for offer in chunk)
    # Rounding can end the gains of a negative cycle, and leave its vertices as each other's parents.
    if tree.has_gains and tree.has_cycle_through(offer.target for offer in offers):
        raise CannotRepair("a cycle improves its own values")

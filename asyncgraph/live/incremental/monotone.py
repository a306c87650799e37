"""Repairs the result of a monotone program, as KickStarter and RisGraph do.

A quick check shows that most updates change nothing: a removed edge supplied no value, or a new edge yields
no better one. For the other updates, the workers make two runs.

1. *Trim*: a vertex that has lost the edge from its parent is reset to its starting value, as is its whole
   subtree. All remaining values come from real paths, so no cycle can keep a stale value alive.
2. *Regrow*: the trimmed vertices, and the targets of promising edges, take the best candidate value from
   their neighbors. A vertex that improves sends candidates to its own neighbors, as in a fresh run.

The parent tree is read-only during a run. Workers read it to skip messages that could have no effect.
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
from asyncgraph.live.incremental.parent_tree import NO_PARENT, ParentTree, rerun_on_error
from asyncgraph.live.incremental.repair import CannotRepair
from asyncgraph.live.results.paged import PagedResult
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
        """Blocks. `supersteps` is the number of supersteps that the fresh run took."""
        store = tree.store
        self.result = PagedResult._of(store.id_map, store.is_alive(), tree.values.array.copy())
        self._tree = tree
        self._supersteps = supersteps
        self._session = Session(store.graph, store.id_map, None, "python")

    async def update(self, since: Mark) -> PagedResult:
        tree, store, session = self._tree, self._tree.store, self._session
        added_or_removed = store.added_or_removed(since)
        orphans, promising = await perform(self._triage(since, added_or_removed))
        if len(orphans) or len(promising):
            await perform(store.prepare_to_read({*tree.forward, *tree.backward}))
            async with session.running():
                trimmed = await self._trim(orphans) if len(orphans) else NO_INDICES
                await self._regrow(np.concatenate([trimmed, promising]))
        changed = tree.values.written()
        changed = np.arange(len(store.id_map)) if changed is None else changed
        alive = store.is_alive(added_or_removed)
        return self.result._with(added_or_removed, alive, changed, tree.values.array[changed])

    def commit(self, result: PagedResult) -> None:
        self.result = result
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

    def _triage(self, since: Mark, added_or_removed: Array) -> Work[tuple[Array, Array]]:
        """Returns the vertices that lost their parent edge, and those that a new edge may improve."""
        tree, store = self._tree, self._tree.store
        tree.values.grow(len(store.id_map))
        tree.parents.grow(len(store.id_map))
        yield from _reset(tree, added_or_removed)
        value_of, parent_of, alive = tree.values.array.item, tree.parents.array.item, store.alive
        orphans, promising = [], []
        for first in range(since.edges, len(store.edges), chunks.RECORDS):
            yield PYTHON
            rows = list(store.edges.rows(first, first + chunks.RECORDS))
            if tree.declared.undirected:
                rows += [(kind, target, source, weight) for kind, source, target, weight in rows]
            with rerun_on_error():
                for kind, source, target, weight in rows:
                    if not alive[target]:
                        continue
                    if kind != REMOVE and alive[source]:
                        candidate, value = tree.candidate(value_of(source), weight), value_of(target)
                        if candidate == value:
                            continue
                        if tree.is_better(candidate, value):
                            promising.append(target)
                            continue
                    if kind != ADD and parent_of(target) == source:
                        orphans.append(target)
        return np.array(orphans, np.int64), np.array(promising, np.int64)

    async def _trim(self, orphans: Array) -> Array:
        trims = [_Trim(self._tree, state, self._work_limit()) for state in self._session.states]
        await self._session.run(trims, self._session.slots_of(orphans))
        trimmed = np.array([index for trim in trims for index in trim.trimmed], np.int64)
        await perform(_reset(self._tree, trimmed))
        return trimmed

    async def _regrow(self, seeds: Array) -> None:
        tree = self._tree
        runners = [_Regrow(tree, state, self._work_limit()) for state in self._session.states]
        await self._session.run(runners, self._session.slots_of(seeds))
        accepted = [candidate for runner in runners for candidate in runner.accepted.values()]
        await perform(_write_to_tree(tree, accepted))

    def _work_limit(self) -> int:
        """Returns the work per worker and run, in edges, beyond which a fresh run would be cheaper."""
        graph = self._tree.store.graph
        size = graph.stats.edges + len(self._tree.store.edges) + VERTEX_COST * len(self.result)
        overhead = SUPERSTEP_COST * (self._supersteps + SPARE_SUPERSTEPS)
        return overhead + size // (_SPEED_OF_A_FRESH_RUN * graph.stats.workers)


class _Candidate(msgspec.Struct, gc=False):
    """A value proposed for `target`. `gc=False` keeps large numbers of these from triggering collections."""

    target: int
    value: Any
    sender: int


class _RepairRunner:
    """Runs one worker's part of a trim or a regrow."""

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
        self.trimmed: set[int] = set()

    def advance(self, slots: Array) -> Work[ChunkResult]:
        slots, parents = slots[: chunks.CALLS], self._tree.parents.array
        members = self._state.partition.members[slots].tolist()
        indices = [index for index in members if index not in self.trimmed]
        self.trimmed.update(indices)
        forward = yield from self._arcs(self._tree.forward, np.array(indices, np.int64))
        children = np.concatenate([arcs.targets[parents[arcs.targets] == arcs.sources] for arcs in forward])
        if not len(children):
            return ChunkResult(len(slots), NO_INDICES, Sends())
        children = distinct(children).astype(np.int64)
        return ChunkResult(len(slots), NO_INDICES, Sends(children, Column.repeated(None, len(children))))


class _Regrow(_RepairRunner):
    def __init__(self, tree: ParentTree, state: WorkerState, work_limit: int) -> None:
        super().__init__(tree, state, work_limit)
        self.accepted: dict[int, _Candidate] = {}

    def advance(self, slots: Array) -> Work[ChunkResult]:
        tree, state, slots = self._tree, self._state, slots[: chunks.CALLS]
        indices, candidates = state.partition.members[slots], list[_Candidate]()
        if state.scope.superstep == 0:
            for arcs in (yield from self._arcs(tree.backward, indices)):
                candidates += yield from self._candidates(arcs.reversed(), {})
        else:
            yield PYTHON
            inbox = zip(indices.tolist(), state.inbox.of(slots), strict=True)
            candidates = [_Candidate(index, *message) for index, messages in inbox for message in messages]
        improved = yield from self._take_best(candidates)

        candidates = []
        if improved:
            for arcs in (yield from self._arcs(tree.forward, np.array(list(improved)))):
                candidates += yield from self._candidates(arcs, improved)
        if not candidates:
            return ChunkResult(len(slots), NO_INDICES, Sends())
        messages = Column.of([(candidate.value, candidate.sender) for candidate in candidates])
        targets = np.array([candidate.target for candidate in candidates])
        return ChunkResult(len(slots), NO_INDICES, Sends(targets, messages))

    def _candidates(self, arcs: Arcs, improved: Mapping[int, Any]) -> Work[list[_Candidate]]:
        """Returns the candidates that beat the tree. Senders' values come from `improved`, or the tree."""
        tree, values, candidates = self._tree, self._tree.values.array, []
        for first in range(0, len(arcs.sources), chunks.RECORDS):
            yield PYTHON
            sources, targets, weights, _ = arcs.at(slice(first, first + chunks.RECORDS))
            senders = sources.tolist()
            sent = map(improved.__getitem__, senders) if improved else values[sources].tolist()
            with rerun_on_error():
                extended = map(tree.candidate, sent, weights.tolist())
                candidates += [
                    _Candidate(target, candidate, sender)
                    for target, candidate, sender, value in zip(
                        targets.tolist(), extended, senders, values[targets].tolist(), strict=True
                    )
                    if tree.is_better(candidate, value)
                ]
        return candidates

    def _take_best(self, candidates: list[_Candidate]) -> Work[dict[int, Any]]:
        """Records the best candidate for each target, and returns the values that improved."""
        accepted, improved = self.accepted, {}
        for chunk in chunks.split(candidates, chunks.RECORDS):
            yield PYTHON
            with rerun_on_error():
                for candidate in chunk:
                    best = accepted.get(candidate.target)
                    if best is None or self._tree.is_better(candidate.value, best.value):
                        accepted[candidate.target], improved[candidate.target] = candidate, candidate.value
        return improved


def _reset(tree: ParentTree, indices: Array) -> Work[None]:
    for chunk in chunks.split(indices, chunks.RECORDS):
        yield PYTHON
        with rerun_on_error():
            tree.reset(chunk)


def _write_to_tree(tree: ParentTree, accepted: list[_Candidate]) -> Work[None]:
    groups = list(chunks.split(accepted, chunks.RECORDS))
    for chunk in groups:
        yield PYTHON
        targets, values, senders = zip(*map(msgspec.structs.astuple, chunk), strict=True)
        tree.values.put(np.array(targets), tree.packed(values))
        tree.parents.put(np.array(targets), np.array(senders))
    value_of = tree.values.array.item
    for chunk in groups:
        yield PYTHON
        with rerun_on_error():
            tree.has_gains |= any(tree.is_better(new.value, value_of(new.sender)) for new in chunk)
    # Rounding can stop a negative cycle from improving, and leave its vertices as each other's parents.
    if tree.has_gains and tree.has_cycle_through(new.target for new in accepted):
        raise CannotRepair("a cycle improves its own values")

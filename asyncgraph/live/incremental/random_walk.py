"""Repairs the ranks of a random walk by pushing the residuals that a change creates, as Ingress does.

The absolute residuals sum to the L1 change that one more iteration would make. A repair continues until that
is within the tolerance. While a few vertices have most of the residual, only they push; then all sweep.
"""

from __future__ import annotations

import math
import operator

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.concurrency.work import Work, perform
from asyncgraph.engine.session import Session
from asyncgraph.graph.adjacency import Direction
from asyncgraph.live.incremental.exchanges import Adjustment, Push, Sweep
from asyncgraph.live.incremental.residuals import ResidualState, ResidualSums
from asyncgraph.live.results.paged import PagedResult
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.repairs import RandomWalk
from asyncgraph.state.program import Mode

FEWEST_TO_PUSH = 1 << 12
"""In a smaller graph a sweep costs no more than a push."""
_MOST_TO_PUSH = 1 / 32
"""A sweep is cheaper than a push along more than this fraction of the edges."""
_THRESHOLD = 8
"""A vertex pushes if its residual per edge is this many times the mean."""


class WalkRepair:
    result: PagedResult

    def __init__(self, declared: RandomWalk, store: LiveStore, mode: Mode, ranks: Array) -> None:
        """Blocks. `ranks` are by vertex index. Call `initialize` before `update`."""
        self._declared, self._store, self._mode = declared, store, mode
        self._session = Session(store.graph, store.id_map, operator.add, mode)
        self._states = [ResidualState(declared, store, worker) for worker in self._session.states]
        entries = store.edges.between(0, len(store.edges))
        owners, sunk = store.id_map.owners(entries.sources), 0.0
        for state, slots in zip(self._states, self._session.slots_of(np.arange(len(ranks))), strict=True):
            state.grow()
            state.initialize(slots, entries.at(owners == state.partition.worker))
            sunk += ranks[state.partition.members[slots][~state.is_sender.array[slots]]].sum()
        teleported = 1 - declared.damping + declared.damping * sunk
        scale = sum(state.teleport.array.sum() for state in self._states) / teleported
        for state in self._states:
            state.received.replace(scale * ranks[state.partition.members[: state.partition.size]])

    async def initialize(self) -> float:
        """Computes the residuals. Returns the L1 change that one iteration made to the given ranks."""
        async with self._session.running():
            await self._sweep(0.0)
            sums = self._sums()
            await self._converge()
        self.commit(await on_thread(self._whole_result))
        return sums.residual / sums.received if sums.received else 0.0

    async def update(self, since: Mark) -> PagedResult:
        store, session = self._store, self._session
        added_or_removed = store.added_or_removed(since)
        entries = store.edges.between(since.edges, len(store.edges))
        touched = np.concatenate([entries.sources, added_or_removed])
        if not len(touched):
            return self.result
        await perform(store.prepare_to_read([Direction.OUT]))
        slots = session.slots_of(touched)
        for state in self._states:
            state.grow()
        async with session.running():
            await session.run([Adjustment(state, self._threshold()) for state in self._states], slots)
            await self._converge()
        return await perform(self._next_result(added_or_removed))

    def commit(self, result: PagedResult) -> None:
        self.result = result
        for state in self._states:
            state.commit()

    def roll_back(self) -> None:
        for state in self._states:
            state.roll_back()

    async def moved_to(self, store: LiveStore, new_index: Array) -> WalkRepair:
        def move() -> WalkRepair:
            living, ranks = np.flatnonzero(self._store.is_alive()), np.zeros(len(store.id_map))
            ranks[new_index[living]] = self.result._stored.whole(len(new_index))[living] / self.result._total
            return WalkRepair(self._declared, store, self._mode, ranks)

        repair = await on_thread(move)
        await repair.initialize()
        return repair

    async def _converge(self) -> None:
        damping, tolerance = self._declared.damping, self._declared.tolerance
        # Each sweep scales the residual by `damping` or less. After this many, only rounding error remains.
        sweeps = 2 + math.ceil(math.log(min(tolerance, 1) * (1 - damping) / 4) / math.log(damping or 1e-9))
        pushes = 2 * sweeps if self._size() >= FEWEST_TO_PUSH else 0
        while True:
            sums = self._sums()
            allowed = tolerance * sums.received
            # If pushing is cheap, go well below the tolerance, to leave room for the next change.
            if pushes and sums.residual > allowed / 2 and self._is_worth_pushing(sums.residual - allowed):
                pushes, slots = pushes - 1, [state.to_push for state in self._states]
                await self._session.run([Push(state, self._threshold()) for state in self._states], slots)
            elif sweeps and sums.residual > allowed:
                sweeps -= 1
                # Extra teleport weight that makes the residuals sum to 0 removes the slowest-decaying part.
                extra = -sums.net_residual / sums.senders_teleport if sums.senders_teleport > 0 else 0.0
                await self._sweep(extra if abs(extra) < 1 / 2 else 0.0)
            else:
                return

    def _is_worth_pushing(self, excess: float) -> bool:
        edges = sum(state.degrees[state.to_push].sum() + len(state.to_push) for state in self._states)
        if not 0 < edges < _MOST_TO_PUSH * self._size():
            return False
        pushed = sum(np.abs(state.residual.array.take(state.to_push)).sum() for state in self._states)
        return bool(pushed > excess / 4)

    async def _sweep(self, extra_teleport: float) -> None:
        all_slots = [np.arange(state.partition.size) for state in self._states]
        await self._session.run([Sweep(state, extra_teleport) for state in self._states], all_slots)

    def _sums(self) -> ResidualSums:
        return ResidualSums(*map(sum, zip(*(state.sums for state in self._states), strict=True)))

    def _size(self) -> int:
        return self._store.graph.stats.edges + len(self._store.edges) + len(self._store.id_map)

    def _threshold(self) -> float:
        sums = self._sums()
        return _THRESHOLD * max(sums.residual, self._declared.tolerance * sums.received / 2) / self._size()

    def _next_result(self, added_or_removed: Array) -> Work[PagedResult]:
        written = [slots for state in self._states if (slots := state.received.written()) is not None]
        if len(written) < len(self._states):
            yield len(self._store.id_map)
            return self._whole_result()
        yield 8 * sum(map(len, written))
        pairs = list(zip(self._states, written, strict=True))
        changed = np.concatenate([state.partition.members[slots] for state, slots in pairs])
        received = np.concatenate([state.received.array[slots] for state, slots in pairs])
        alive = self._store.is_alive(added_or_removed)
        return self.result._with(added_or_removed, alive, changed, np.maximum(received, 0), self._total())

    def _whole_result(self) -> PagedResult:
        received = np.zeros(len(self._store.id_map))
        for state in self._states:
            received[state.partition.members[: state.partition.size]] = state.arrays()[0]
        np.maximum(received, 0, out=received)
        return PagedResult._of(self._store.id_map, self._store.is_alive(), received, self._total())

    def _total(self) -> float:
        return self._sums().received or 1.0

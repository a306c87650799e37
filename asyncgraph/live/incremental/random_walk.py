"""Repairs the ranks of a random walk by pushing the residuals that a change creates, as Ingress does.

What the vertices hold, all told, is the L1 change that one more update would make. A repair goes on until
that is within the tolerance. While a few vertices hold much of it, they alone push; after that, all sweep.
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
from asyncgraph.live.results.answers import Answer
from asyncgraph.live.store.store import LiveStore, Mark
from asyncgraph.repairs import RandomWalk
from asyncgraph.state.program import Mode

FEWEST_TO_PUSH = 1 << 12
"""In a smaller graph a sweep costs no more than a push."""
_MOST_TO_PUSH = 1 / 32
"""The share of all edges from which a sweep is cheaper."""
_BAR = 8
"""A vertex pushes if it holds this many times the mean, for each edge."""


class WalkRepair:
    answer: Answer

    def __init__(self, declared: RandomWalk, store: LiveStore, mode: Mode, ranks: Array) -> None:
        """Blocks. `ranks` are by index. It must be primed before it can mend."""
        self._declared, self._store, self._mode = declared, store, mode
        self._session = Session(store.graph, store.id_map, operator.add, mode)
        self._residuals = [ResidualState(declared, store, state) for state in self._session.states]
        entries = store.edges.between(0, len(store.edges))
        owners, sunk = store.id_map.owners(entries.sources), 0.0
        for own, slots in zip(self._residuals, self._session.slots_of(np.arange(len(ranks))), strict=True):
            own.grow()
            own.open(slots, entries.at(owners == own.partition.worker))
            sunk += ranks[own.partition.members[slots][~own.is_sharer.array[slots]]].sum()
        teleported = 1 - declared.damping + declared.damping * sunk
        scale = sum(own.teleport.array.sum() for own in self._residuals) / teleported
        for own in self._residuals:
            own.received.replace(scale * ranks[own.partition.members[: own.partition.size]])

    async def prime(self) -> float:
        """Returns the L1 change that one update made to the ranks that it was given."""
        async with self._session.at_work():
            await self._sweep(0.0)
            sums = self._sums()
            await self._converge()
        self.commit(await on_thread(self._whole_answer))
        return sums.held / sums.received if sums.received else 0.0

    async def mend(self, since: Mark) -> Answer:
        store, session = self._store, self._session
        come_or_gone = store.come_or_gone(since)
        touched = np.concatenate([store.edges.between(since.edges, len(store.edges)).sources, come_or_gone])
        if not len(touched):
            return self.answer
        await perform(store.prepare_to_read([Direction.OUT]))
        slots = session.slots_of(touched)
        for own in self._residuals:
            own.grow()
        async with session.at_work():
            await session.run([Adjustment(own, self._bar()) for own in self._residuals], slots)
            await self._converge()
        return await perform(self._publish(come_or_gone))

    def commit(self, answer: Answer) -> None:
        self.answer = answer
        for own in self._residuals:
            own.commit()

    def roll_back(self) -> None:
        for own in self._residuals:
            own.roll_back()

    async def moved_to(self, store: LiveStore, new_index: Array) -> WalkRepair:
        def move() -> WalkRepair:
            living, ranks = np.flatnonzero(self._store.is_alive()), np.zeros(len(store.id_map))
            ranks[new_index[living]] = self.answer._stored.whole(len(new_index))[living] / self.answer._total
            return WalkRepair(self._declared, store, self._mode, ranks)

        repair = await on_thread(move)
        await repair.prime()
        return repair

    async def _converge(self) -> None:
        damping, tolerance = self._declared.damping, self._declared.tolerance
        # A sweep shrinks what is held by `damping` at least. After this many, the rest is rounding.
        sweeps = 2 + math.ceil(math.log(min(tolerance, 1) * (1 - damping) / 4) / math.log(damping or 1e-9))
        pushes = 2 * sweeps if self._size() >= FEWEST_TO_PUSH else 0
        while True:
            sums = self._sums()
            allowed = tolerance * sums.received
            # It stops well short of the limit if that is cheap, to leave room for the next change.
            if pushes and sums.held > allowed / 2 and self._is_worth_pushing(sums.held - allowed):
                pushes, chosen = pushes - 1, [own.chosen for own in self._residuals]
                await self._session.run([Push(own, self._bar()) for own in self._residuals], chosen)
            elif sweeps and sums.held > allowed:
                sweeps -= 1
                # Teleporting so much more that the residuals cancel removes the part that fades slowest.
                extra = -sums.net_held / sums.sharers_teleport if sums.sharers_teleport > 0 else 0.0
                await self._sweep(extra if abs(extra) < 1 / 2 else 0.0)
            else:
                return

    def _is_worth_pushing(self, excess: float) -> bool:
        edges = sum(own.degrees[own.chosen].sum() + len(own.chosen) for own in self._residuals)
        if not 0 < edges < _MOST_TO_PUSH * self._size():
            return False
        return bool(
            sum(np.abs(own.held.array.take(own.chosen)).sum() for own in self._residuals) > excess / 4
        )

    async def _sweep(self, extra_teleport: float) -> None:
        everyone = [np.arange(own.partition.size) for own in self._residuals]
        await self._session.run([Sweep(own, extra_teleport) for own in self._residuals], everyone)

    def _sums(self) -> ResidualSums:
        return ResidualSums(*map(sum, zip(*(own.sums for own in self._residuals), strict=True)))

    def _size(self) -> int:
        return self._store.graph.stats.edges + len(self._store.edges) + len(self._store.id_map)

    def _bar(self) -> float:
        sums = self._sums()
        return _BAR * max(sums.held, self._declared.tolerance * sums.received / 2) / self._size()

    def _publish(self, come_or_gone: Array) -> Work[Answer]:
        written = [slots for own in self._residuals if (slots := own.received.written()) is not None]
        if len(written) < len(self._residuals):
            yield len(self._store.id_map)
            return self._whole_answer()
        yield 8 * sum(map(len, written))
        pairs = list(zip(self._residuals, written, strict=True))
        changed = np.concatenate([own.partition.members[slots] for own, slots in pairs])
        received = np.concatenate([own.received.array[slots] for own, slots in pairs])
        alive = self._store.is_alive(come_or_gone)
        return self.answer._with(come_or_gone, alive, changed, np.maximum(received, 0), self._total())

    def _whole_answer(self) -> Answer:
        received = np.zeros(len(self._store.id_map))
        for own in self._residuals:
            received[own.partition.members[: own.partition.size]] = own.accounts()[0]
        np.maximum(received, 0, out=received)
        return Answer._of(self._store.id_map, self._store.is_alive(), received, self._total())

    def _total(self) -> float:
        return self._sums().received or 1.0

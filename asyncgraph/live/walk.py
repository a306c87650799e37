"""Repairs the ranks of a random walk by pushing the residuals that a change creates, as Ingress does.

What the vertices hold, all told, is the L1 change that one more update would make. A repair goes on until
that is within the tolerance. While a few vertices hold much of it, they alone push; after that, all sweep.
"""

from __future__ import annotations

import math
import operator

import numpy as np

from asyncgraph.compute.program import Mode
from asyncgraph.compute.work import Work, perform
from asyncgraph.compute.workspace import Direction
from asyncgraph.engine.crew import Crew
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.threads import on_thread
from asyncgraph.live.answers import Answer
from asyncgraph.live.exchanges import Adjustment, Push, Sweep
from asyncgraph.live.holdings import Holdings, Tally
from asyncgraph.live.store import Mark, Store
from asyncgraph.repairs import RandomWalk

FEWEST_TO_PUSH = 1 << 12
"""In a smaller graph a sweep costs no more than a push."""
_MOST_TO_PUSH = 1 / 32
"""The share of all edges from which a sweep is cheaper."""
_BAR = 8
"""A vertex pushes if it holds this many times the mean, for each edge."""


class WalkRepair:
    answer: Answer

    def __init__(self, declared: RandomWalk, store: Store, mode: Mode, ranks: Array) -> None:
        """Blocks. `ranks` are by index. It must be primed before it can mend."""
        self._declared, self._store, self._mode = declared, store, mode
        self._crew = Crew(store.graph, store.directory, operator.add, mode)
        self._holdings = [Holdings(declared, store, workspace) for workspace in self._crew.workspaces]
        entries = store.edges.between(0, len(store.edges))
        owners, sunk = store.directory.owners(entries.sources), 0.0
        for own, slots in zip(self._holdings, self._crew.slots_of(np.arange(len(ranks))), strict=True):
            own.grow()
            own.open(slots, entries.at(owners == own.partition.worker))
            sunk += ranks[own.partition.members[slots][~own.is_sharer.array[slots]]].sum()
        teleported = 1 - declared.damping + declared.damping * sunk
        scale = sum(own.teleport.array.sum() for own in self._holdings) / teleported
        for own in self._holdings:
            own.received.replace(scale * ranks[own.partition.members[: own.partition.size]])

    async def prime(self) -> float:
        """Returns the L1 change that one update made to the ranks that it was given."""
        async with self._crew.at_work():
            await self._sweep(0.0)
            tally = self._tally()
            await self._converge()
        self.commit(await on_thread(self._whole_answer))
        return tally.held / tally.received if tally.received else 0.0

    async def mend(self, since: Mark) -> Answer:
        store, crew = self._store, self._crew
        come_or_gone = store.come_or_gone(since)
        touched = np.concatenate([store.edges.between(since.edges, len(store.edges)).sources, come_or_gone])
        if not len(touched):
            return self.answer
        await perform(store.prepare_to_read([Direction.OUT]))
        slots = crew.slots_of(touched)
        for own in self._holdings:
            own.grow()
        async with crew.at_work():
            await crew.run([Adjustment(own, self._bar()) for own in self._holdings], slots)
            await self._converge()
        return await perform(self._publish(come_or_gone))

    def commit(self, answer: Answer) -> None:
        self.answer = answer
        for own in self._holdings:
            own.commit()

    def roll_back(self) -> None:
        for own in self._holdings:
            own.roll_back()

    async def moved_to(self, store: Store, new_index: Array) -> WalkRepair:
        def move() -> WalkRepair:
            living, ranks = np.flatnonzero(self._store.is_alive()), np.zeros(len(store.directory))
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
            tally = self._tally()
            allowed = tolerance * tally.received
            # It stops well short of the limit if that is cheap, to leave room for the next change.
            if pushes and tally.held > allowed / 2 and self._is_worth_pushing(tally.held - allowed):
                pushes, chosen = pushes - 1, [own.chosen for own in self._holdings]
                await self._crew.run([Push(own, self._bar()) for own in self._holdings], chosen)
            elif sweeps and tally.held > allowed:
                sweeps -= 1
                # Teleporting so much more that the holdings cancel removes the part that fades slowest.
                extra = -tally.net_held / tally.sharers_teleport if tally.sharers_teleport > 0 else 0.0
                await self._sweep(extra if abs(extra) < 1 / 2 else 0.0)
            else:
                return

    def _is_worth_pushing(self, excess: float) -> bool:
        edges = sum(own.degrees[own.chosen].sum() + len(own.chosen) for own in self._holdings)
        if not 0 < edges < _MOST_TO_PUSH * self._size():
            return False
        return bool(sum(np.abs(own.held.array.take(own.chosen)).sum() for own in self._holdings) > excess / 4)

    async def _sweep(self, extra_teleport: float) -> None:
        everyone = [np.arange(own.partition.size) for own in self._holdings]
        await self._crew.run([Sweep(own, extra_teleport) for own in self._holdings], everyone)

    def _tally(self) -> Tally:
        return Tally(*map(sum, zip(*(own.tally for own in self._holdings), strict=True)))

    def _size(self) -> int:
        return self._store.graph.num_edges + len(self._store.edges) + len(self._store.directory)

    def _bar(self) -> float:
        tally = self._tally()
        return _BAR * max(tally.held, self._declared.tolerance * tally.received / 2) / self._size()

    def _publish(self, come_or_gone: Array) -> Work[Answer]:
        written = [slots for own in self._holdings if (slots := own.received.written()) is not None]
        if len(written) < len(self._holdings):
            yield len(self._store.directory)
            return self._whole_answer()
        yield 8 * sum(map(len, written))
        pairs = list(zip(self._holdings, written, strict=True))
        changed = np.concatenate([own.partition.members[slots] for own, slots in pairs])
        received = np.concatenate([own.received.array[slots] for own, slots in pairs])
        alive = self._store.is_alive(come_or_gone)
        return self.answer._with(come_or_gone, alive, changed, np.maximum(received, 0), self._total())

    def _whole_answer(self) -> Answer:
        received = np.zeros(len(self._store.directory))
        for own in self._holdings:
            received[own.partition.members[: own.partition.size]] = own.accounts()[0]
        np.maximum(received, 0, out=received)
        return Answer._of(self._store.directory, self._store.is_alive(), received, self._total())

    def _total(self) -> float:
        return self._tally().received or 1.0

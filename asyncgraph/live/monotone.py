"""Repairs the answer of a monotone program, as KickStarter and RisGraph do.

Most updates are seen at once to change nothing: an edge that is gone supplied no value, and a new one offers
nothing better. For the rest the workers make two runs.

1. *Trim*: a vertex that has lost the edge from its parent goes back to its starting value, and so does its
   whole subtree. What remains is still reached by real paths, so no cycle can keep a stale value alive.
2. *Regrow*: the trimmed vertices, and the ends of promising edges, take the best that their neighbors offer.
   Whoever improves makes offers in turn, as in a fresh run.

During a run the forest is read-only. Workers look there to leave out messages that could have no effect.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from asyncgraph.compute.modes import VERTEX_COST
from asyncgraph.compute.work import PYTHON, Work, perform
from asyncgraph.compute.workspace import Direction, Piece, Sends, Workspace
from asyncgraph.engine.crew import Crew
from asyncgraph.graph.arrays import NO_INDICES, Array, distinct
from asyncgraph.graph.column import Column
from asyncgraph.graph.grouping import Arcs
from asyncgraph.graph.ids import ABSENT
from asyncgraph.graph.threads import on_thread
from asyncgraph.live.answers import Answer
from asyncgraph.live.forest import NO_PARENT, Forest, giving_up_on_errors
from asyncgraph.live.log import ADD, REMOVE
from asyncgraph.live.repair import CannotRepair
from asyncgraph.live.store import Mark, Store

SUPERSTEP_COST = 1000
"""A small superstep takes about as long as a repair spends on this many edges."""
SPARE_SUPERSTEPS = 64
_SPEED_OF_A_FRESH_RUN = 8
_PIECE = 1 << 10
_VERTICES = 1 << 8


class MonotoneRepair:
    def __init__(self, forest: Forest, supersteps: int) -> None:
        """Blocks. `supersteps` is how many a fresh run has taken."""
        store = forest.store
        self.answer = Answer._of(store.directory, store.is_alive(), forest.values.array.copy())
        self._forest = forest
        self._supersteps = supersteps
        self._crew = Crew(store.graph, store.directory, None, "python")

    async def mend(self, since: Mark) -> Answer:
        forest, store, crew = self._forest, self._forest.store, self._crew
        come_or_gone = store.come_or_gone(since)
        orphans, promising = await perform(self._triage(since, come_or_gone))
        if len(orphans) or len(promising):
            await perform(store.prepare_to_read({*forest.onward, *forest.backward}))
            async with crew.at_work():
                lost = await self._trim(orphans) if len(orphans) else NO_INDICES
                await self._regrow(np.concatenate([lost, promising]))
        changed = forest.values.written()
        changed = np.arange(len(store.directory)) if changed is None else changed
        alive = store.is_alive(come_or_gone)
        return self.answer._with(come_or_gone, alive, changed, forest.values.array[changed])

    def commit(self, answer: Answer) -> None:
        self.answer = answer
        self._forest.values.commit()
        self._forest.parents.commit()

    def roll_back(self) -> None:
        self._forest.values.roll_back()
        self._forest.parents.roll_back()

    async def moved_to(self, store: Store, new_index: Array) -> MonotoneRepair:
        def move() -> MonotoneRepair:
            old, size = self._forest, len(store.directory)
            living = np.flatnonzero(old.store.is_alive())
            values, parents = np.zeros(size, object), np.full(size, NO_PARENT)
            values[new_index[living]] = old.values.array[living]
            parents[new_index[living]] = np.append(new_index, ABSENT)[old.parents.array[living]]
            forest = Forest(old.declared, old.layout, store, values, parents)
            forest.has_gains = old.has_gains
            return MonotoneRepair(forest, self._supersteps)

        return await on_thread(move)

    def _triage(self, since: Mark, come_or_gone: Array) -> Work[tuple[Array, Array]]:
        """The vertices that have lost the edge from their parent, and those that a new edge may improve."""
        forest, store = self._forest, self._forest.store
        forest.values.grow(len(store.directory))
        forest.parents.grow(len(store.directory))
        yield from _reset(forest, come_or_gone)
        value_of, parent_of, alive = forest.values.array.item, forest.parents.array.item, store.alive
        orphans, promising = [], []
        for first in range(since.edges, len(store.edges), _PIECE):
            yield PYTHON
            rows = list(store.edges.rows(first, first + _PIECE))
            if forest.declared.undirected:
                rows += [(kind, target, source, weight) for kind, source, target, weight in rows]
            with giving_up_on_errors():
                for kind, source, target, weight in rows:
                    if not alive[target]:
                        continue
                    if kind != REMOVE and alive[source]:
                        offer, value = forest.offer(value_of(source), weight), value_of(target)
                        if offer == value:
                            continue
                        if forest.is_better(offer, value):
                            promising.append(target)
                            continue
                    if kind != ADD and parent_of(target) == source:
                        orphans.append(target)
        return np.array(orphans, np.int64), np.array(promising, np.int64)

    async def _trim(self, orphans: Array) -> Array:
        trims = [_Trim(self._forest, own, self._allowance()) for own in self._crew.workspaces]
        await self._crew.run(trims, self._crew.slots_of(orphans))
        lost = np.array([index for trim in trims for index in trim.lost], np.int64)
        await perform(_reset(self._forest, lost))
        return lost

    async def _regrow(self, seeds: Array) -> None:
        forest = self._forest
        growths = [_Regrow(forest, own, self._allowance()) for own in self._crew.workspaces]
        await self._crew.run(growths, self._crew.slots_of(seeds))
        await perform(_settle(forest, [offer for growth in growths for offer in growth.taken.values()]))

    def _allowance(self) -> int:
        """What a worker may spend on a run, in edges, before a fresh run would have been cheaper."""
        graph = self._forest.store.graph
        size = graph.num_edges + len(self._forest.store.edges) + VERTEX_COST * len(self.answer)
        waiting = SUPERSTEP_COST * (self._supersteps + SPARE_SUPERSTEPS)
        return waiting + size // (_SPEED_OF_A_FRESH_RUN * graph.num_workers)


class _Offer(msgspec.Struct, gc=False):
    """Hidden from the garbage collector, which many of them would set off."""

    target: int
    value: Any
    sender: int


class _Run:
    """One worker's part in a run."""

    def __init__(self, forest: Forest, workspace: Workspace, allowance: int) -> None:
        self._forest = forest
        self._workspace = workspace
        self._allowance = allowance

    def _arcs(self, directions: Iterable[Direction], indices: Array) -> Work[list[Arcs]]:
        worker = self._workspace.partition.worker
        size = self._forest.size(directions, worker, indices)
        self._allowance -= size + VERTEX_COST * len(indices) + SUPERSTEP_COST
        if self._allowance < 0:
            raise CannotRepair("the damage is so large that a fresh run is cheaper")
        yield size
        return self._forest.arcs(directions, worker, indices)


class _Trim(_Run):
    def __init__(self, forest: Forest, workspace: Workspace, allowance: int) -> None:
        super().__init__(forest, workspace, allowance)
        self.lost: set[int] = set()

    def advance(self, slots: Array) -> Work[Piece]:
        slots, parents = slots[:_VERTICES], self._forest.parents.array
        indices = [
            index for index in self._workspace.partition.members[slots].tolist() if index not in self.lost
        ]
        self.lost.update(indices)
        onward = yield from self._arcs(self._forest.onward, np.array(indices, np.int64))
        children = np.concatenate([arcs.targets[parents[arcs.targets] == arcs.sources] for arcs in onward])
        if not len(children):
            return Piece(len(slots), NO_INDICES, Sends())
        children = distinct(children).astype(np.int64)
        return Piece(len(slots), NO_INDICES, Sends(children, Column.repeated(None, len(children))))


class _Regrow(_Run):
    def __init__(self, forest: Forest, workspace: Workspace, allowance: int) -> None:
        super().__init__(forest, workspace, allowance)
        self.taken: dict[int, _Offer] = {}

    def advance(self, slots: Array) -> Work[Piece]:
        forest, workspace, slots = self._forest, self._workspace, slots[:_VERTICES]
        indices, offers = workspace.partition.members[slots], list[_Offer]()
        if workspace.scope.superstep == 0:
            for arcs in (yield from self._arcs(forest.backward, indices)):
                offers += yield from self._offers(Arcs(arcs.targets, arcs.sources, arcs.values), {})
        else:
            yield PYTHON
            mail = zip(indices.tolist(), workspace.mail.of(slots), strict=True)
            offers = [_Offer(index, *message) for index, messages in mail for message in messages]
        improved = yield from self._take_best(offers)

        offers = []
        if improved:
            for arcs in (yield from self._arcs(forest.onward, np.array(list(improved)))):
                offers += yield from self._offers(arcs, improved)
        if not offers:
            return Piece(len(slots), NO_INDICES, Sends())
        messages = Column.of([(offer.value, offer.sender) for offer in offers])
        return Piece(len(slots), NO_INDICES, Sends(np.array([offer.target for offer in offers]), messages))

    def _offers(self, arcs: Arcs, improved: Mapping[int, Any]) -> Work[list[_Offer]]:
        """Those that beat what the forest has. The senders' values are `improved`, or else in the forest."""
        forest, values, offers = self._forest, self._forest.values.array, []
        for first in range(0, len(arcs.sources), _PIECE):
            yield PYTHON
            sources, targets, weights = arcs.at(slice(first, first + _PIECE))
            senders = sources.tolist()
            sent = map(improved.__getitem__, senders) if improved else values[sources].tolist()
            with giving_up_on_errors():
                offered = map(forest.offer, sent, weights.tolist())
                offers += [
                    _Offer(target, offer, sender)
                    for target, offer, sender, value in zip(
                        targets.tolist(), offered, senders, values[targets].tolist(), strict=True
                    )
                    if forest.is_better(offer, value)
                ]
        return offers

    def _take_best(self, offers: list[_Offer]) -> Work[dict[int, Any]]:
        """Returns the new values."""
        taken, improved = self.taken, {}
        for first in range(0, len(offers), _PIECE):
            yield PYTHON
            with giving_up_on_errors():
                for offer in offers[first : first + _PIECE]:
                    held = taken.get(offer.target)
                    if held is None or self._forest.is_better(offer.value, held.value):
                        taken[offer.target], improved[offer.target] = offer, offer.value
        return improved


def _reset(forest: Forest, indices: Array) -> Work[None]:
    for first in range(0, len(indices), _PIECE):
        yield PYTHON
        with giving_up_on_errors():
            forest.reset(indices[first : first + _PIECE])


def _settle(forest: Forest, offers: list[_Offer]) -> Work[None]:
    """Writes the offers that were taken into the forest."""
    pieces = [offers[first : first + _PIECE] for first in range(0, len(offers), _PIECE)]
    for piece in pieces:
        yield PYTHON
        targets, values, senders = zip(*map(msgspec.structs.astuple, piece), strict=True)
        forest.values.put(np.array(targets), forest.packed(values))
        forest.parents.put(np.array(targets), np.array(senders))
    value_of = forest.values.array.item
    for piece in pieces:
        yield PYTHON
        with giving_up_on_errors():
            forest.has_gains |= any(forest.is_better(offer.value, value_of(offer.sender)) for offer in piece)
    # Rounding can end the gains of a negative cycle, and leave its vertices as each other's parents.
    if forest.has_gains and forest.has_cycle_through(offer.target for offer in offers):
        raise CannotRepair("a cycle improves its own values")

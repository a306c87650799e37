"""The state of a monotone repair: each vertex's value, and the parent whose edge supplied it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.layout import Layout
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.build.grouping import Arcs
from asyncgraph.live.incremental.repair import CannotRepair, Journal, WrongDeclaration
from asyncgraph.live.store.store import LiveStore
from asyncgraph.repairs import Monotone

NO_PARENT = ABSENT


class ParentTree:
    """By index. A root has the value that it starts with. It changes only while no worker is running."""

    def __init__(
        self, declared: Monotone, layout: Layout, store: LiveStore, values: Array, parents: Array
    ) -> None:
        self.declared = declared
        self.layout = layout
        self.store = store
        self.values, self.parents = Journal(values), Journal(parents)
        self.has_gains = False
        """Whether any value has been better than its parent's, as after a negative weight."""
        self.onward = tuple(Direction) if declared.undirected else (Direction.OUT,)
        self.backward = tuple(Direction) if declared.undirected else (Direction.IN,)

    def starts(self, indices: Array) -> Array:
        start, ids = self.declared.start, self.store.id_map.ids_at(indices)
        if isinstance(start, Mapping):
            return self.packed(start.get(id, self.declared.unreached) for id in ids)
        return self.packed(map(start, ids))

    def reset(self, indices: Array) -> None:
        if len(indices):
            self.values.put(indices, self.starts(indices))
            self.parents.put(indices, NO_PARENT)

    def packed(self, values: Iterable[Any]) -> Array:
        """As the job would store them: with `float` declared, 3 becomes 3.0."""
        return np.fromiter(map(self.layout.adopt, values), object)

    def is_better(self, offer: Any, value: Any) -> bool:
        if offer is None or value is None:
            return offer is not None
        return bool(offer != value and self.declared.best(value, offer) == offer)

    def offer(self, value: Any, weight: Any) -> Any:
        unreached = self.declared.unreached
        return unreached if value == unreached else self.declared.extend(value, weight)

    def arcs(self, directions: Iterable[Direction], worker: int, indices: Array) -> list[Arcs]:
        return [self.store.arcs(direction, worker, indices) for direction in directions]

    def size(self, directions: Iterable[Direction], worker: int, indices: Array) -> int:
        """About how many `arcs` there are."""
        return sum(self.store.loaded_degree(direction, worker, indices) for direction in directions)

    def has_cycle_through(self, indices: Iterable[int]) -> bool:
        parents, is_rooted = self.parents.array, {NO_PARENT}
        for index in indices:
            path = set()
            while index not in is_rooted:
                if index in path:
                    return True
                path.add(index)
                index = parents.item(index)
            is_rooted |= path
        return False


@contextlib.contextmanager
def giving_up_on_errors() -> Iterator[None]:
    """Around calls of the declared functions. The job itself is the judge of what they choke on."""
    try:
        yield
    except (WrongDeclaration, MemoryError):
        raise
    except Exception as error:
        raise CannotRepair(f"the declared functions raised {error!r}") from error

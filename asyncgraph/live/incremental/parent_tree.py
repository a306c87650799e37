"""The state of a monotone repair: each vertex's value, and the parent whose edge supplied it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn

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


class _ValueInDoubt:
    """Stands for each edge value of a graph that has none. An `extend` that ignores it can still repair."""

    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("the edges have no values")

    __bool__ = __eq__ = __hash__ = __str__ = _refuse


class ParentTree:
    """Arrays by vertex index. A root has its starting value. The tree changes only while no worker runs."""

    def __init__(
        self, declared: Monotone, layout: Layout, store: LiveStore, values: Array, parents: Array
    ) -> None:
        self.declared = declared
        self.extend = declared.extend
        if store.graph.stats.is_value_in_doubt:
            self.extend = lambda value, _: declared.extend(value, _ValueInDoubt())
        self.layout = layout
        self.store = store
        self.values, self.parents = Journal(values), Journal(parents)
        self.has_gains = False
        """Whether any value has ever been better than its parent's, as happens after a negative weight."""
        self.forward = tuple(Direction) if declared.undirected else (Direction.OUT,)
        self.backward = tuple(Direction) if declared.undirected else (Direction.IN,)

    def starts(self, indices: Array) -> Array:
        start, ids = self.declared.start, self.store.id_map.ids_at(indices)
        if isinstance(start, Mapping):
            return self.packed(start.get(id, self.declared.unreached) for id in ids)
        return self.packed(map(start, ids))

    def reset(self, indices: Array) -> None:
        self.values.put(indices, self.starts(indices))
        self.parents.put(indices, NO_PARENT)

    def packed(self, values: Iterable[Any]) -> Array:
        """Converts values as the job would store them: with `float` declared, 3 becomes 3.0."""
        return np.fromiter(map(self.layout.adopt, values), object)

    def is_better(self, candidate: Any, value: Any) -> bool:
        if candidate is None or value is None:
            return candidate is not None
        return bool(candidate != value and self.declared.best(value, candidate) == candidate)

    def candidate(self, value: Any, weight: Any) -> Any:
        unreached = self.declared.unreached
        return unreached if value == unreached else self.extend(value, weight)

    def arcs(self, directions: Iterable[Direction], worker: int, indices: Array) -> list[Arcs]:
        return [self.store.arcs(direction, worker, indices) for direction in directions]

    def size(self, directions: Iterable[Direction], worker: int, indices: Array) -> int:
        """Estimates the number of arcs that `arcs` returns."""
        return sum(self.store.loaded_degree(direction, worker, indices) for direction in directions)

    def has_cycle_through(self, indices: Iterable[int]) -> bool:
        parents, reaches_root = self.parents.array, {NO_PARENT}
        for index in indices:
            path = set()
            while index not in reaches_root:
                if index in path:
                    return True
                path.add(index)
                index = parents.item(index)
            reaches_root |= path
        return False


@contextlib.contextmanager
def rerun_on_error() -> Iterator[None]:
    """Turns an error in a declared function into a fresh run, which decides whether the input is bad."""
    try:
        yield
    except (WrongDeclaration, MemoryError):
        raise
    except Exception as error:
        raise CannotRepair(f"the declared functions raised {error!r}") from error

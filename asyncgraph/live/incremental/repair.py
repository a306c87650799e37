"""The interface and errors of repairs, and the undoable array in which they keep their state."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, with_capacity
from asyncgraph.live.results.paged import PagedResult
from asyncgraph.live.store.store import LiveStore, Mark


class CannotRepair(Exception):
    """This version needs a fresh run of the job. The message says why."""


class WrongDeclaration(Exception):
    """The job's result differs from the one that its `repair` declares."""


class Repair(Protocol):
    result: PagedResult  # At the last committed version.

    async def update(self, since: Mark) -> PagedResult:
        """Returns the result with all updates logged after `since`. `commit` or `roll_back` must follow."""

    def commit(self, result: PagedResult) -> None: ...

    def roll_back(self) -> None: ...

    async def moved_to(self, store: LiveStore, new_index: Array) -> Repair:
        """Returns an equivalent repair for the same version in a compacted store."""


class Journal:
    """An array whose writes since the last commit can be undone, in time proportional to those writes."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self._undo: list[tuple[Array, Array]] = []
        self._undo_size = 0
        self._original: Array | None = None
        """The committed array. It replaces the undo records once they would be larger."""

    def grow(self, size: int) -> None:
        self.array = with_capacity(self.array, size)

    def put(self, where: Array, items: Array | float, before: Array | None = None) -> None:
        """`before` holds the current items at `where`, if the caller has already read them."""
        if self._original is None:
            self._undo_size += len(where)
            if self._undo_size > 2 * len(self.array):
                self.replace(self.array.copy())
            else:
                self._undo.append((where, self.array.take(where) if before is None else before))
        self.array[where] = items

    def replace(self, array: Array) -> None:
        if self._original is None:
            self.roll_back()
            self._original = self.array
        self.array = array

    def written(self) -> Array | None:
        """Returns the indices written since the last commit, maybe with repeats, or None if unknown."""
        if self._original is not None:
            return None
        return np.concatenate([NO_INDICES, *(where for where, _ in self._undo)])

    def commit(self) -> None:
        self._undo, self._undo_size, self._original = [], 0, None

    def roll_back(self) -> None:
        if self._original is not None:
            self.array = self._original
        for where, items in reversed(self._undo):
            self.array[where] = items
        self.commit()

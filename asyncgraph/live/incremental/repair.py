"""What all repairs have in common."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, with_room
from asyncgraph.live.results.answers import Answer
from asyncgraph.live.store.store import LiveStore, Mark


class CannotRepair(Exception):
    """This version takes a fresh run, for the reason given."""


class WrongDeclaration(Exception):
    """The job's own answer is not the one that its `repair` declares."""


class Repair(Protocol):
    answer: Answer
    """Of the last version that was committed."""

    async def mend(self, since: Mark) -> Answer:
        """The answer with all that the store has logged since. Then comes `commit` or `roll_back`."""

    def commit(self, answer: Answer) -> None: ...

    def roll_back(self) -> None: ...

    async def moved_to(self, store: LiveStore, new_index: Array) -> Repair:
        """Its like, for the same version in a compacted store."""


class Journal:
    """An array whose writes since the last commit can be undone, at the cost of those writes."""

    def __init__(self, array: Array) -> None:
        self.array = array
        self._undo: list[tuple[Array, Array]] = []
        self._noted = 0
        self._original: Array | None = None
        """The array as it was committed, once that is smaller than the notes would be."""

    def grow(self, size: int) -> None:
        self.array = with_room(self.array, size)

    def put(self, where: Array, items: Array | float, before: Array | None = None) -> None:
        """`before` is what is there now, if the caller has read it anyway."""
        if self._original is None:
            self._noted += len(where)
            if self._noted > 2 * len(self.array):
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
        """Where, perhaps with repeats. None for anywhere."""
        if self._original is not None:
            return None
        return np.concatenate([NO_INDICES, *(where for where, _ in self._undo)])

    def commit(self) -> None:
        self._undo, self._noted, self._original = [], 0, None

    def roll_back(self) -> None:
        if self._original is not None:
            self.array = self._original
        for where, items in reversed(self._undo):
            self.array[where] = items
        self.commit()

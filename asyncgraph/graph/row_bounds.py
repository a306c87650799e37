"""Where each slot's row of edges begins and ends. An edited copy costs the pages that differ."""

from __future__ import annotations

import numpy as np

from asyncgraph.columns.arrays import Array, distinct

PAGE_BITS = 6
PAGE = 1 << PAGE_BITS
_UNEDITED = -1
_OFFSETS_OF_PAGE = np.arange(PAGE)[:, None] + (0, 1)


class RowBounds:
    """The bounds of a row are two adjacent words: in `offsets`, or in `bounds` once its page is edited.

    Copies share `bounds`. A copy never writes to a page that it has inherited, but appends a new one.
    """

    def __init__(self, offsets: Array) -> None:
        self.offsets = offsets
        self.pages: Array = np.empty(0, np.int32)
        """For each `PAGE` slots, their place in `bounds` or `_UNEDITED`. It is empty until the first edit."""
        self.bounds: Array = np.empty((0, PAGE, 2), np.int64)
        self.size = len(offsets) - 1
        self._inherited = self._used = 0

    def copy(self, *, is_at_tip: bool) -> RowBounds:
        """Returns a table to edit. Only one copy of a table may be `is_at_tip`."""
        table = RowBounds(self.offsets)
        table.pages = self.pages.copy() if len(self.pages) else _unedited(_pages_for(self.size))
        table.bounds, table.size = self.bounds, self.size
        table._inherited = table._used = self._used
        if not is_at_tip:
            table._drop_dead_pages(0)
        return table

    def of(self, slots: Array) -> tuple[Array, Array]:
        """Returns where the rows begin, and where they end."""
        begins, ends = self.offsets.take(slots, mode="clip"), self.offsets.take(slots + 1, mode="clip")
        if self._used:
            pages = self.pages.take(slots >> PAGE_BITS)
            edited = (pages != _UNEDITED).nonzero()[0]
            places = pages.take(edited) << PAGE_BITS | slots.take(edited) & PAGE - 1
            begins[edited], ends[edited] = self.bounds.reshape(-1, 2).take(places, axis=0).T
        return begins, ends

    def at(self, slot: int) -> tuple[int, int]:
        if self._used and (page := self.pages.item(slot >> PAGE_BITS)) != _UNEDITED:
            return self.bounds.item(page, slot % PAGE, 0), self.bounds.item(page, slot % PAGE, 1)
        return self.offsets.item(slot), self.offsets.item(slot + 1)

    def edited_slots(self) -> Array:
        """Returns all the slots of the edited pages."""
        slots = _slots_in(np.flatnonzero(self.pages != _UNEDITED)).ravel()
        return slots[slots < self.size]

    def has_room(self, pages: int) -> bool:
        return self._used + min(pages, len(self.pages)) <= len(self.bounds)

    def make_room(self, pages: int) -> None:
        if not self.has_room(pages):
            self._drop_dead_pages(min(pages, len(self.pages)))

    def put_one(self, slot: int, begin: int, end: int) -> None:
        """Like `put`, without its fixed cost. There must be room for a page."""
        number, bounds = slot >> PAGE_BITS, self.bounds
        if (page := self.pages.item(number)) < self._inherited:
            if page != _UNEDITED:
                bounds[self._used] = bounds[page]
            else:
                bounds[self._used] = self.offsets.take(_OFFSETS_OF_PAGE + number * PAGE, mode="clip")
            page = self.pages[number] = self._used
            self._used += 1
        bounds[page, slot % PAGE, 0], bounds[page, slot % PAGE, 1] = begin, end

    def put(self, slots: Array, begins: Array, ends: Array) -> None:
        numbers = slots >> PAGE_BITS
        self._own(numbers)
        places = self.pages.take(numbers) << PAGE_BITS | slots & PAGE - 1
        pairs = self.bounds.reshape(-1, 2)
        pairs[places, 0], pairs[places, 1] = begins, ends

    def grow(self, size: int) -> None:
        """The new rows are empty. `offsets` lacks them, so their pages count as edited."""
        if missing := _pages_for(size) - len(self.pages):
            self.pages = np.concatenate([self.pages, _unedited(missing)])
        numbers, self.size = np.arange(self.size >> PAGE_BITS, len(self.pages)), size
        self._own(numbers[self.pages.take(numbers) == _UNEDITED])

    def _own(self, numbers: Array) -> None:
        """Makes these pages writable."""
        if not len(numbers := numbers[self.pages.take(numbers) < self._inherited]):
            return
        if not self.has_room(len(numbers := distinct(numbers))):
            self._drop_dead_pages(len(numbers))
            numbers = numbers[self.pages.take(numbers) == _UNEDITED]
        old, new = self.pages.take(numbers), np.arange(self._used, self._used + len(numbers))
        is_first = old == _UNEDITED
        self.bounds[new[~is_first]] = self.bounds.take(old[~is_first], axis=0)
        if is_first.any():
            places = numbers[is_first, None, None] * PAGE + _OFFSETS_OF_PAGE
            self.bounds[new[is_first]] = self.offsets.take(places, mode="clip")
        self.pages[numbers], self._used = new, self._used + len(numbers)

    def _drop_dead_pages(self, room: int) -> None:
        edited = np.flatnonzero(self.pages != _UNEDITED)
        bounds = np.zeros((2 * (len(edited) + room), PAGE, 2), np.int64)
        self.bounds.take(self.pages.take(edited), axis=0, out=bounds[: len(edited)], mode="clip")
        self.pages[edited], self.bounds = np.arange(len(edited)), bounds
        self._inherited, self._used = 0, len(edited)


def _pages_for(slots: int) -> int:
    return -(-slots // PAGE)


def _unedited(count: int) -> Array:
    return np.full(count, _UNEDITED, np.int32)


def _slots_in(pages: Array) -> Array:
    slots: Array = pages[:, None] * PAGE + np.arange(PAGE)
    return slots

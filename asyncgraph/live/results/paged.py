"""The vertex values of one version. They are immutable, and share unchanged pages with the last version."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.sorted_ids import ABSENT, checked_id
from asyncgraph.concurrency import chunks
from asyncgraph.engine.result_values import OrderedValues
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Id

PAGE = 1 << 10


class Pages(NamedTuple):
    """An immutable array. A modified copy shares the unchanged pages with the original."""

    pages: list[Array]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, array: Array) -> Pages:
        """Takes ownership of the array, which the caller must not modify afterwards."""
        whole = len(array) // PAGE * PAGE
        last = np.concatenate([array[whole:], np.zeros(whole + PAGE - len(array), array.dtype)])
        return cls([*array[:whole].reshape(-1, PAGE), last], array.dtype)

    def item(self, index: int) -> Any:
        page, place = divmod(index, PAGE)
        return self.pages[page].item(place) if page < len(self.pages) else 0

    def page(self, number: int) -> Array:
        return self.pages[number] if number < len(self.pages) else np.zeros(PAGE, self.dtype)

    def whole(self, size: int) -> Array:
        return np.concatenate([self.page(number) for number in range(size // PAGE + 1)])[:size]

    def with_items(self, indices: Array, items: Array) -> Pages:
        if not len(indices):
            return self
        size = max(len(self.pages) * PAGE, int(indices.max()) + 1)
        if 64 * len(indices) > size + PAGE:
            whole = self.whole(size)
            whole[indices] = items
            return Pages.of(whole)
        pages = self.pages + [self.page(number) for number in range(len(self.pages), -(-size // PAGE))]
        for number in set((indices // PAGE).tolist()):
            pages[number] = pages[number].copy()
        for index, item in zip(indices.tolist(), items.tolist(), strict=True):
            pages[index // PAGE][index % PAGE] = item
        return Pages(pages, self.dtype)


class PagedResult(OrderedValues):
    """Values by vertex index. The id map may have grown since the result was made."""

    def __init__(self, id_map: IdMap, alive: Pages, stored: Pages, size: int, total: float | None) -> None:
        """With a `total`, each value is `stored / total`, so that rescaling all values costs nothing."""
        self._id_map = id_map
        self._alive = alive
        self._stored = stored
        self._size = size
        self._total = total

    @classmethod
    def _of(cls, id_map: IdMap, alive: Array, stored: Array, total: float | None = None) -> PagedResult:
        return cls(id_map, Pages.of(alive), Pages.of(stored), int(np.count_nonzero(alive)), total)

    def _with(
        self, added_or_removed: Array, alive: Array, changed: Array, stored: Array, total: float | None = None
    ) -> PagedResult:
        growth = sum(alive.tolist()) - sum(map(self._alive.item, added_or_removed.tolist()))
        pages = self._alive.with_items(added_or_removed, alive), self._stored.with_items(changed, stored)
        return PagedResult(self._id_map, *pages, self._size + growth, total)

    def _is_paged_like(self, other: PagedResult) -> bool:
        """Whether equal pages in the two results mean equal values of the same vertices."""
        return self._id_map is other._id_map and self._total == other._total

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, id: Id) -> Any:
        try:
            index = self._id_map.find(checked_id(id, self._id_map.partition_map.ids.kind))
        except (TypeError, ValueError):
            raise KeyError(id) from None
        if index == ABSENT or not self._alive.item(index):
            raise KeyError(id)
        stored = self._stored.item(index)
        return stored if self._total is None else stored / self._total

    def __iter__(self) -> Iterator[Id]:
        return itertools.chain.from_iterable(map(self._id_map.ids_at, self._chunks()))

    def _in_order(self) -> Iterator[Any]:
        stored = self._stored.whole(len(self._id_map))
        return itertools.chain.from_iterable(self._values_from(stored[chunk]) for chunk in self._chunks())

    def _values_from(self, stored: Array) -> list[Any]:
        values: list[Any] = (stored if self._total is None else stored / self._total).tolist()
        return values

    def _chunks(self) -> Iterator[Array]:
        indices = in_order_of_ids(self._id_map, self._alive.whole(len(self._id_map)))
        return chunks.split(indices, chunks.OBJECTS)


def in_order_of_ids(id_map: IdMap, alive: Array) -> Array:
    indices = np.flatnonzero(alive)
    return indices[np.argsort(id_map.ranks(indices), kind="stable")]

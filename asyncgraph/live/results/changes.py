"""Computes the difference between two results of a watch.

A reader keeps only the last result that it reported, and compares the current one with that. So writers do
no work for readers, a slow reader holds no more memory than a fast one, and missed versions are merged.
"""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.live.results.paged import PAGE, PagedResult
from asyncgraph.model.vertex import Id


@dataclass(frozen=True)
class Change:
    """The difference between the last version that a reader received and this one."""

    version: int
    values: Mapping[Id, Any]
    """The values of the vertices that are new or have changed."""
    removed: frozenset[Id]


class RemoteResult(ABC):
    """A result whose values may be in another process."""

    @abstractmethod
    async def _change_since(self, old: Mapping[Id, Any], version: int) -> Change | None:
        """Compares the results in that process. Returns None if both are available locally."""


def change_between(old: Mapping[Id, Any], new: Mapping[Id, Any], version: int) -> Work[Change]:
    if isinstance(new, RemoteResult):
        change: Change | None = yield functools.partial(new._change_since, old, version)
        if change:
            return change
    if isinstance(old, PagedResult) and isinstance(new, PagedResult) and old._is_paged_like(new):
        return (yield from _by_pages(old, new, version))
    return (yield from _by_ids(old, new, version))


def _by_pages(old: PagedResult, new: PagedResult, version: int) -> Work[Change]:
    values: dict[Id, Any] = {}
    removed: list[Id] = []
    for number in range(len(new._alive.pages)):
        was_alive, is_alive = old._alive.page(number), new._alive.page(number)
        before, after = old._stored.page(number), new._stored.page(number)
        if was_alive is not is_alive or before is not after:
            yield PYTHON
            changed = np.flatnonzero(is_alive & (~was_alive | (before != after)))
            ids = new._id_map.ids_at(number * PAGE + changed)
            values.update(zip(ids, new._values_from(after[changed]), strict=True))
            removed += new._id_map.ids_at(number * PAGE + np.flatnonzero(was_alive & ~is_alive))
    return Change(version, values, frozenset(removed))


def _by_ids(old: Mapping[Id, Any], new: Mapping[Id, Any], version: int) -> Work[Change]:
    known: dict[Id, Any] = {}
    values: dict[Id, Any] = {}
    old_items, new_items = iter(old.items()), iter(new.items())
    for _ in range(0, len(old), chunks.RECORDS):
        yield PYTHON
        known.update(itertools.islice(old_items, chunks.RECORDS))
    for _ in range(0, len(new), chunks.RECORDS):
        yield PYTHON
        for id, value in itertools.islice(new_items, chunks.RECORDS):
            if id not in known or not _is_same(known.pop(id), value):
                values[id] = value
    return Change(version, values, frozenset(known))


def _is_same(before: Any, after: Any) -> bool:
    if type(before) in (float, int, str):
        return type(after) in (float, int, str) and (before == after or (before != before and after != after))
    return codec.encode(before) == codec.encode(after)  # `==` on arrays does not return a bool.

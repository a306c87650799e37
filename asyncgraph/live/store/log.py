"""The log of the changes to the edges, or to the vertices, since the last compaction.

A log is append-only, except that the entries of a rejected batch are removed. So any thread may read the
entries of a committed version while later entries are being written.
"""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import PYTHON, Work

ADD, REMOVE, SET = range(3)
_SHARDS = 61  # Resizing a single dict with millions of keys would stall the event loop.


class LogEntries(NamedTuple):
    """Some entries of a log, in order, as columns."""

    positions: Array
    kinds: Array
    sources: Array
    targets: Array

    def at(self, which: Array | slice) -> LogEntries:
        return LogEntries(*(column[which] for column in self))

    def reversed(self) -> LogEntries:
        return self._replace(sources=self.targets, targets=self.sources)


class UpdateLog:
    """Each entry is a kind, two vertex indices and a value. An entry for a vertex has its index twice."""

    def __init__(self) -> None:
        self.values: list[Any] = []
        self._words = array("i")
        self.by_source = Chains(self, lambda source, target: source)
        self.by_target = Chains(self, lambda source, target: target)
        self.by_pair = Chains(self, pair_key)

    def __len__(self) -> int:
        return len(self.values)

    def append(self, kind: int, source: int, target: int, value: Any = None) -> None:
        self._words.fromlist([kind, source, target])
        self.values.append(value)

    def extend(self, kinds: Array, sources: Array, targets: Array, values: list[Any]) -> None:
        self._words.frombytes(np.column_stack([kinds, sources, targets]).astype(np.intc).tobytes())
        self.values += values

    def truncate(self, size: int) -> None:
        for chains in self.by_source, self.by_target, self.by_pair:
            chains.truncate(size)
        del self.values[size:], self._words[3 * size :]

    def unlink(self) -> Work[None]:
        """Frees the chains in short steps. The garbage collector would free them in one long pause."""
        for chains in self.by_source, self.by_target, self.by_pair:
            for shard in chains.reset():
                if shard:
                    yield PYTHON
                    shard.clear()

    def kind_at(self, position: int) -> int:
        return self._words[3 * position]

    def rows(self, start: int, stop: int) -> Iterable[tuple[int, int, int, Any]]:
        words = self._words[3 * start : 3 * stop]
        return zip(words[::3], words[1::3], words[2::3], self.values[start:stop], strict=True)

    def between(self, start: int, stop: int) -> LogEntries:
        return _entries(np.arange(start, stop), self._words[3 * start : 3 * stop])

    def at(self, positions: list[int]) -> LogEntries:
        words = array("i")
        for position in positions:
            words += self._words[3 * position : 3 * position + 3]
        return _entries(np.array(positions, np.int64), words)


def _entries(positions: Array, words: array[int]) -> LogEntries:
    return LogEntries(positions, *np.frombuffer(words, np.intc).astype(np.int64).reshape(-1, 3).T)


def pair_key(source: int, target: int) -> int:
    return source << 32 | target


class Chains:
    """An index of a log's entries by key. It is built on demand, so that writes alone do not pay for it."""

    def __init__(self, log: UpdateLog, key: Callable[[int, int], int]) -> None:
        self._log = log
        self._key = key
        # These hold only integers, so the garbage collector does not traverse them.
        self._last: list[dict[int, int]] = [{} for _ in range(_SHARDS)]
        self._previous = array("q")

    def reset(self) -> list[dict[int, int]]:
        """Empties the index, and returns the old shards for the caller to free."""
        old, self._last, self._previous = self._last, [{} for _ in range(_SHARDS)], array("q")
        return old

    def catch_up(self) -> Work[None]:
        while (start := len(self._previous)) < len(self._log):
            yield PYTHON
            for position, (_, source, target, _) in enumerate(
                self._log.rows(start, start + chunks.RECORDS), start
            ):
                key = self._key(source, target)
                shard = self._last[key % _SHARDS]
                self._previous.append(shard.get(key, -1))
                shard[key] = position

    def last(self, key: int) -> int | None:
        return self._last[key % _SHARDS].get(key)

    def positions(self, keys: Iterable[int], start: int = 0) -> list[int]:
        """Returns the ascending positions, from `start` on, of the entries with these keys."""
        found = []
        for key in keys:
            position = self._last[key % _SHARDS].get(key, -1)
            while position >= start:
                found.append(position)
                position = self._previous[position]
        return sorted(found)

    def truncate(self, size: int) -> None:
        for _, source, target, _ in reversed(list(self._log.rows(size, len(self._previous)))):
            key = self._key(source, target)
            if (previous := self._previous.pop()) < 0:
                del self._last[key % _SHARDS][key]
            else:
                self._last[key % _SHARDS][key] = previous

"""Builds the table of edges that a format reader returns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.cells import integers_or_text
from asyncgraph.io.tables.column_table import ColumnTable


class Entries(NamedTuple):
    """Edges between numbered vertices, with the line number of each edge."""

    sources: Array
    targets: Array
    weights: Array | None
    lines: Array

    @classmethod
    def joined(cls, parts: Iterable["Entries"]) -> "Entries":
        """Where only some parts have weights, the others get 1."""
        filled = [part for part in parts if len(part.lines)]
        if not filled:
            nothing = np.empty(0, np.int64)
            return cls(nothing, nothing, None, nothing)
        sources, targets, weights, lines = zip(*filled, strict=True)
        all_weights = None
        if any(part is not None for part in weights):
            pairs = zip(weights, sources, strict=True)
            all_weights = np.concatenate([np.ones_like(ends) if w is None else w for w, ends in pairs])
        return cls(np.concatenate(sources), np.concatenate(targets), all_weights, np.concatenate(lines))

    def where(self, kept: Array) -> "Entries":
        weights = None if self.weights is None else self.weights[kept]
        return Entries(self.sources[kept], self.targets[kept], weights, self.lines[kept])

    def mirrored(self) -> "Entries":
        """Each edge reversed, without the self-loops."""
        return self._replace(sources=self.targets, targets=self.sources).where(self.sources != self.targets)

    def first_unmirrored(self) -> int | None:
        """The position of an edge that has no reverse edge of the same weight, or `None`."""
        upward = np.flatnonzero(self.sources < self.targets)
        downward = np.flatnonzero(self.sources > self.targets)
        low, high = np.minimum(self.sources, self.targets), np.maximum(self.sources, self.targets)
        keys = low * (high.max(initial=0) + 1) + high
        if self.weights is not None:
            keys = _paired(keys, self.weights)
        ups, downs = np.sort(keys[upward]), np.sort(keys[downward])
        if np.array_equal(ups, downs):
            return None
        shared = min(len(ups), len(downs))
        parting = int(np.argmax(np.append(ups[:shared] != downs[:shared], True)))
        unmatched = np.concatenate([ups[parting : parting + 1], downs[parting : parting + 1]]).min()
        return int(np.argmax(keys == unmatched))

    def columns(self) -> dict[str, Any]:
        ends = {"source": self.sources, "target": self.targets}
        return ends if self.weights is None else {**ends, "value": self.weights}


def _paired(keys: Array, weights: Array) -> Array:
    """A 64-bit hash of both, since sorting by two keys is far slower."""
    bits = (weights + 0).view(np.uint64)  # Adding zero makes -0.0 into 0.0.
    return np.asarray(keys.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + (bits ^ bits >> np.uint64(32)))


def edge_table(
    file: str,
    columns: Mapping[str, Any],
    lines: Array,
    *,
    directed: bool | None,
    vertices: Mapping[str, Any] | None,
    notes: Sequence[str] = (),
    mirrors: int = 0,
) -> ColumnTable:
    return ColumnTable.of(
        columns,
        lines=lines.__getitem__,
        file=file,
        directed=directed,
        mirrors=mirrors,
        vertices=ColumnTable.of(vertices, file=file) if vertices else None,
        notes=tuple(notes),
    )


def numbered_table(
    file: str,
    entries: Entries,
    vertices: int | None,
    *,
    directed: bool,
    notes: Sequence[str] = (),
    more: Mapping[str, Any] | None = None,
) -> ColumnTable:
    """The table of a graph whose vertices are numbered from 1. `more` has further columns of the edges."""
    listed = None if vertices is None else {"id": np.arange(1, vertices + 1, dtype=np.int64)}
    columns = {**entries.columns(), **(more or {})}
    return edge_table(file, columns, entries.lines, directed=directed, vertices=listed, notes=notes)


def offset_second_side(entries: Entries, left: int, right: int) -> tuple[Entries, str]:
    """Renumbers the second side of a bipartite graph to follow the first, and returns a note on that."""
    note = f"bipartite: the second side is numbered {left + 1} to {left + right}"
    return entries._replace(targets=entries.targets + left), note


def as_strings(names: Sequence[str]) -> pa.ChunkedArray:
    return pa.chunked_array([names], pa.large_string())


def as_ids(names: "Sequence[str] | pa.ChunkedArray") -> pa.ChunkedArray:
    """Returns integers if all the names are integers, else strings."""
    text = names if isinstance(names, pa.ChunkedArray) else as_strings(names)
    return integers_or_text(text.cast(pa.large_string()))


def labels_or_numbers(labels: Sequence[str | None], numbers: Sequence[str]) -> tuple[pa.ChunkedArray, str]:
    """Uses the labels as ids if each vertex has a distinct one, else the numbers. Also returns a note."""
    if len(distinct := {label for label in labels if label}) == len(numbers):
        return as_ids(labels), Remark("ids are the labels")
    if distinct:
        return as_ids(numbers), "ids are the numbers, as some labels are missing or repeated"
    return as_ids(numbers), Remark("ids are the numbers")

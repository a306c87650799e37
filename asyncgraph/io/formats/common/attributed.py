"""Collects nodes and edges with attributes, one at a time, for the GML and GraphML readers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.io.formats.common.tables import edge_table
from asyncgraph.io.limits import MOST_ATTRIBUTES
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.model.errors import InputError

Value: TypeAlias = bool | int | float | str

_INTEGER = re.compile(r"[-+]?[0-9]{1,19}")
_FLOAT = re.compile(
    r"(?i)[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)", re.ASCII
)
_WEIGHT_NAME = re.compile(r"(?i)(?:edge.?)?(?:weight|value)|w|cost|distance|length")


def as_number(text: str) -> int | float | None:
    if _INTEGER.fullmatch(text) and -(2**63) <= (integer := int(text)) < 2**63:
        return integer
    return float(text) if _FLOAT.fullmatch(text) else None


class AttributedGraph:
    def __init__(self, file: str) -> None:
        self._file = file
        self.nodes: dict[str, int] = {}
        """The position of each node, by its id."""
        self._node_values: dict[int, Value] = {}
        self._ends: list[str] = []
        """Source, target, source, and so on."""
        self._directions: list[bool | None] = []
        self._lines: list[int] = []
        self._attributes: dict[str, dict[int, Value]] = {}
        self._columns: dict[str, pa.ChunkedArray] = {}
        self._guard = MemoryGuard(file)

    def add_node(self, id: str, value: Value | None, line: int) -> None:
        if id in self.nodes:
            raise self._error(f"a second node has the id {id[:80]!r}", line, "id", "Give each node its own")
        if value is not None:
            self._node_values[len(self.nodes)] = value
        self.nodes[id] = len(self.nodes)
        self._guard.add_rows(1)

    def add_edge(
        self, source: str, target: str, directed: bool | None, attributes: Mapping[str, Value], line: int
    ) -> None:
        for name, value in attributes.items():
            self._attributes.setdefault(name, {})[len(self._lines)] = value
        if len(self._attributes) > MOST_ATTRIBUTES:
            problem = f"the edges have more than {MOST_ATTRIBUTES} different attributes"
            raise self._error(problem, line, None, "Save the graph with only those that you need")
        self._ends += source, target
        self._directions.append(directed)
        self._lines.append(line)
        self._guard.add_rows(1 + len(attributes))

    def table(self, ids: pa.ChunkedArray, directed: bool | None, notes: Sequence[str] = ()) -> Table:
        """`ids` has one id for each node. `directed` applies to the edges that declare no direction."""
        ends = self._positions_of_ends()
        directions = [directed if flag is None else flag for flag in chunks.paced(self._directions)]
        kinds = set(directions) or {directed}
        rows = np.arange(len(ends))
        if len(kinds) > 1:
            is_mirrored = np.array([flag is False for flag in directions]) & (ends[:, 0] != ends[:, 1])
            rows = np.append(rows, rows[is_mirrored])
            ends = np.concatenate([ends, ends[is_mirrored, ::-1]])
            notes = [*notes, Remark("some edges are undirected, and are read as two arcs")]

        columns = {"source": ids.take(ends[:, 0]), "target": ids.take(ends[:, 1])}
        vertices = {"id": ids}
        if self._node_values:
            vertices["value"] = _column(self._node_values, len(ids))
        directed = kinds.pop() if len(kinds) == 1 else True
        lines = np.array(self._lines, np.int64)[rows]
        mirrors = len(rows) - len(self._lines)
        table = edge_table(
            self._file, columns, lines, directed=directed, vertices=vertices, notes=notes, mirrors=mirrors
        )
        names = [f"{name} attribute" if name in columns else name for name in self._attributes]
        readers = [partial(self._read_attribute, name, rows) for name in self._attributes]
        return replace(table, names=[*columns, *names], readers=[*table.readers, *readers])

    def _read_attribute(self, name: str, rows: Array, span: slice) -> pa.ChunkedArray:
        """An attribute's type depends on all its values, so the whole column is built on first use."""
        if name not in self._columns:
            values = self._attributes[name]
            values = self._as_weights(name, values) if _WEIGHT_NAME.fullmatch(name) else values
            self._columns[name] = _column(values, len(self._lines)).take(rows)
        return self._columns[name][span]

    def _positions_of_ends(self) -> Array:
        try:
            return np.fromiter(map(self.nodes.__getitem__, chunks.paced(self._ends)), np.int64).reshape(-1, 2)
        except KeyError as error:
            id = error.args[0]
            edge, end = divmod(self._ends.index(id), 2)
            problem, remedy = f"no node has the id {id[:80]!r}", "Add the node, or correct the edge"
            raise self._error(problem, self._lines[edge], ("source", "target")[end], remedy) from None

    def _as_weights(self, name: str, values: dict[int, Value]) -> dict[int, Value]:
        """Converts numbers that were saved as text, as OSMnx saves all of them."""
        numbers = dict(values)
        for edge, value in cancellable(values.items()):
            if not isinstance(value, str):
                continue
            if (number := as_number(value.strip())) is not None:
                numbers[edge] = number
            elif all(isinstance(other, str) for other in values.values()):
                return values
            else:
                problem = f"expected a number, but found {value[:40]!r}"
                raise self._error(problem, self._lines[edge], name, "Write numbers like 1234.5")
        return numbers

    def _error(self, problem: str, line: int, column: str | None, remedy: str) -> InputError:
        return InputError(problem, file=self._file, line=line, column=column, remedy=remedy)


def _column(values: Mapping[int, Value], length: int) -> pa.ChunkedArray:
    """A column of the narrowest type that holds all the values."""
    kinds = set(map(type, values.values()))
    kind = next(kind for kind in (str, float, int, bool) if kind in kinds)
    parts = (
        [None if (value := values.get(row)) is None else kind(value) for row in rows]
        for rows in chunks.of_objects(range(length))
    )
    types = {str: pa.large_string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}
    return pa.chunked_array(parts, types[kind])

"""Collects nodes and edges with attributes, one at a time, for the readers in `property_graphs/`."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.io.formats.common.tables import edge_table
from asyncgraph.io.limits import MOST_ATTRIBUTES
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.names import VALUE, named
from asyncgraph.io.tables.record_table import vertex_table
from asyncgraph.io.tables.table import Column, Table, cancellable
from asyncgraph.io.writers.attributes import OTHER_EDGE_VALUE
from asyncgraph.model.errors import InputError

Value: TypeAlias = bool | int | float | str | list[Any] | dict[str, Any] | None
"""An attribute, in the type that its file declares. `None` is the same as no attribute."""

_INTEGER = re.compile(r"[-+]?[0-9]{1,19}")
_FLOAT = re.compile(
    r"(?i)[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)", re.ASCII
)
_PADDED_NUMBER = re.compile(r"-?0[0-9]")
_WEIGHT_NAME = re.compile(r"(?i)(?:edge.?)?(?:weight|value)|w|cost|distance|length")
_TYPES = {str: pa.large_string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


def as_number(text: str) -> int | float | None:
    if _INTEGER.fullmatch(text) and -(2**63) <= (integer := int(text)) < 2**63:
        return integer
    return float(text) if _FLOAT.fullmatch(text) else None


class AttributedGraph:
    def __init__(self, file: str, *, has_types: bool = True) -> None:
        """In a format without types, all values are text. An attribute gets the type that fits them all."""
        self._file = file
        self._has_types = has_types
        self.nodes: dict[str, int] = {}
        """The position of each node, by its id."""
        self._node_attributes: list[Mapping[str, Value]] = []
        self.node_defaults: dict[str, Value] = {}
        """The attributes of the nodes that do not have their own."""
        self._text_names: set[str] = set()
        self._ends: list[str] = []
        """Source, target, source, and so on."""
        self._directions: list[bool | None] = []
        self._lines: list[int] = []
        self._attributes: dict[str, dict[int, Value]] = {}
        self._columns: dict[str, Column] = {}
        self._guard = MemoryGuard(file)

    def add_node(self, id: str, attributes: Mapping[str, Value], line: int) -> None:
        if id in self.nodes:
            raise self._error(f"a second node has the id {id[:80]!r}", line, "id", "Give each node its own")
        self._node_attributes.append(attributes)
        self.nodes[id] = len(self.nodes)
        self._guard.add_rows(1 + len(attributes))

    def add_edge(
        self, source: str, target: str, directed: bool | None, attributes: Mapping[str, Value], line: int
    ) -> None:
        for name, value in attributes.items():
            if value is not None:
                self._attributes.setdefault(name, {})[len(self._lines)] = value
        if len(self._attributes) > MOST_ATTRIBUTES:
            problem = f"the edges have more than {MOST_ATTRIBUTES} different attributes"
            raise self._error(problem, line, None, "Save the graph with only those that you need")
        self._ends += source, target
        self._directions.append(directed)
        self._lines.append(line)
        self._guard.add_rows(1 + len(attributes))

    def keep_as_text(self, name: str) -> None:
        """Keeps numerals in this edge attribute as text, although it is named like a weight."""
        self._text_names.add(name)

    def table(
        self,
        ids: pa.ChunkedArray,
        directed: bool | None,
        notes: Sequence[str] = (),
        *,
        has_other_numbers: bool = False,
    ) -> Table:
        """`ids` has one id for each node. `directed` applies to the edges that declare no direction.

        `has_other_numbers` says that the format itself puts numbers such as line widths or times on edges.
        An attribute with numbers is then no reason to doubt which one is the value.
        """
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
        directed = kinds.pop() if len(kinds) == 1 else True
        lines = np.array(self._lines, np.int64)[rows]
        mirrors = len(rows) - len(self._lines)
        table = edge_table(self._file, columns, lines, directed=directed, vertices=None, mirrors=mirrors)
        names = [*columns, *(f"{name} attribute" if name in columns else name for name in self._attributes)]
        readers = [partial(self._read_attribute, name, rows) for name in self._attributes]
        # These are the names that we save a value under. Then `cost` or `length` is only a property.
        saved = [names.index(name) for name in (OTHER_EDGE_VALUE, "weight") if name in names][:1]
        usual = [0, 1, *(saved or named(VALUE, names))]
        vertices, vertex_notes = self._vertices(ids)
        return replace(
            table,
            names=names,
            readers=[*table.readers, *readers],
            usual_columns=usual if saved or (has_other_numbers and len(usual) <= 3) else None,
            vertices=vertices,
            notes=(*notes, *vertex_notes, *self._notes_on_mixed_types()),
        )

    def _vertices(self, ids: pa.ChunkedArray) -> tuple[Table, list[str]]:
        nodes = self._node_attributes
        if self.node_defaults:
            nodes = [{**self.node_defaults, **attributes} for attributes in cancellable(nodes)]
        nodes = nodes if self._has_types else self._typed_nodes(nodes)
        found = (attributes.get("value") for attributes in chunks.paced(nodes))
        values = {node: value for node, value in enumerate(found) if value is not None}
        notes = ["the values of some nodes are text, so all are read as text"] * _is_partly_text(values)
        return vertex_table(ids, nodes, _column(values, len(ids)) if values else None, file=self._file), notes

    def _typed_nodes(self, nodes: Sequence[Mapping[str, Value]]) -> list[Mapping[str, Value]]:
        columns: dict[str, dict[int, Value]] = {}
        for node, attributes in enumerate(cancellable(nodes)):
            for name, text in attributes.items():
                if text is not None:
                    columns.setdefault(name, {})[node] = text
        typed = {name: self._typed(texts) for name, texts in columns.items()}
        return [
            {name: typed[name][node] for name in own if own[name] is not None}
            for node, own in enumerate(cancellable(nodes))
        ]

    def _notes_on_mixed_types(self) -> list[str]:
        mixed = [
            name
            for name, values in self._attributes.items()
            if not _WEIGHT_NAME.fullmatch(name) and _is_partly_text(values)
        ]
        return [
            f"the attribute {name!r} is text on some edges, so it is read as text on all" for name in mixed
        ]

    def _read_attribute(self, name: str, rows: Array, span: slice) -> Column:
        """An attribute's type depends on all its values, so the whole column is built on first use."""
        if name not in self._columns:
            values = self._typed(self._attributes[name])
            values = self._as_weights(name, values) if _WEIGHT_NAME.fullmatch(name) else values
            if isinstance(cells := _column(values, len(self._lines)), list):
                self._columns[name] = [cells[row] for row in cancellable(rows)]
            else:
                self._columns[name] = cells.take(rows)
        return self._columns[name][span]

    def _typed(self, values: dict[int, Any]) -> dict[int, Value]:
        for parse in () if self._has_types else (_as_plain_number, _as_boolean):
            if None not in map(parse, cancellable(values.values())):
                return {row: parse(text) for row, text in cancellable(values.items())}
        return values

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
        is_all_text = all(isinstance(value, str) for value in cancellable(values.values()))
        if is_all_text and name in self._text_names:
            return values
        numbers = dict(values)
        for edge, value in cancellable(values.items()):
            if not isinstance(value, str):
                continue
            if (number := as_number(value.strip())) is not None:
                numbers[edge] = number
            elif is_all_text:
                return values
            else:
                problem = f"expected a number, but found {value[:40]!r}"
                raise self._error(problem, self._lines[edge], name, "Write numbers like 1234.5")
        return numbers

    def _error(self, problem: str, line: int, column: str | None, remedy: str) -> InputError:
        return InputError(problem, file=self._file, line=line, column=column, remedy=remedy)


def _as_plain_number(text: str) -> int | float | None:
    """A code such as `007` is not one."""
    return None if _PADDED_NUMBER.match(text) else as_number(text)


def _as_boolean(text: str) -> bool | None:
    return {"true": True, "false": False}.get(text.lower())


def _is_partly_text(values: Mapping[int, Value]) -> bool:
    return {str} < set(map(type, values.values())) <= _TYPES.keys()


def _column(values: Mapping[int, Value], length: int) -> Column:
    """A column of the narrowest type that holds all the values, or a list if Arrow would change them."""
    if (kinds := set(map(type, values.values()))) <= _TYPES.keys():
        kind = next(kind for kind in _TYPES if kind in kinds)
        parts = (
            [None if (value := values.get(row)) is None else kind(value) for row in rows]
            for rows in chunks.of_objects(range(length))
        )
        with suppress(OverflowError):
            return pa.chunked_array(parts, _TYPES[kind])
    return list(map(values.get, chunks.paced(range(length))))

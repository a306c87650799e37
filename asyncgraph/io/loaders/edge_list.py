"""Reads tables of edges and vertices into the columns that a graph is built from."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.columns.properties import Properties
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.build.from_columns import EdgeColumns, VertexColumns
from asyncgraph.io.loaders.bad_rows import BadRows
from asyncgraph.io.loaders.roots import find_roots
from asyncgraph.io.memory import INDEX_BYTES, MemoryGuard, refusing_when_out_of_memory
from asyncgraph.io.notes import Remark
from asyncgraph.io.properties.collecting import PropertyParts, PropertyReader, join_parts
from asyncgraph.io.properties.naming import PropertyField
from asyncgraph.io.schema import checks, directions, values
from asyncgraph.io.schema.first_row import check_row_as_names
from asyncgraph.io.schema.id_spaces import IdSpaces
from asyncgraph.io.schema.ids import read_id_columns, unify
from asyncgraph.io.schema.mapping import ColumnMapping, check_probed, declares_string_ids, holds_numbers
from asyncgraph.io.schema.matrices import with_matrix_as_edges
from asyncgraph.io.schema.shapes import EDGES, VERTICES, Choice, Shape
from asyncgraph.io.schema.shared_headers import SharedHeaders
from asyncgraph.io.tables import cells
from asyncgraph.io.tables.progress import Reading, watcher
from asyncgraph.io.tables.table import DeclaredCount, Table
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

MIXED_DIRECTIONS = Remark("some edges are undirected, and some not")
HEADER_ALONE = Remark("it has a header and no rows")
NO_VALUES = "it has no values, unlike other parts of the input, so its edges get 1"


class EdgeList(NamedTuple):
    edges: EdgeColumns
    vertices: VertexColumns
    directed: bool


class _EdgeListPart(NamedTuple):
    """The columns that are kept from one table, so that the rest can be freed."""

    ids: list[pa.ChunkedArray]
    values: values.Values | None
    directed: bool | Array | None
    """One flag for all rows, or an array with one for each."""
    properties: PropertyParts
    mirrors: int = 0
    doubt: InputError | None = None

    def without_mirrors(self) -> "_EdgeListPart":
        return self.at(slice(len(self.ids[0]) - self.mirrors))._replace(directed=False, mirrors=0)

    def without(self, names: Collection[str]) -> "_EdgeListPart":
        return self._replace(properties={n: part for n, part in self.properties.items() if n not in names})

    def at(self, rows: slice) -> "_EdgeListPart":
        return self._replace(
            ids=[ids[rows] for ids in self.ids],
            values=None if self.values is None else self.values[rows],
            directed=self.directed[rows] if isinstance(self.directed, np.ndarray) else self.directed,
            properties={name: part.at(rows) for name, part in self.properties.items()},
        )


def read_edge_list(
    edge_tables: Iterable[Table],
    vertex_tables: Iterable[Table],
    choice: Choice,
    directed: bool | None,
    max_bad_rows: int,
    properties: PropertyReader,
) -> EdgeList:
    """With `directed=None`, the direction is the one that the tables declare."""
    reader = _EdgeListReader(choice, directed, BadRows(max_bad_rows), properties)
    edges = reader.read(edge_tables, EDGES)
    listed, declared = reader.read(vertex_tables, VERTICES), reader.read(list(reader.declared), VERTICES)
    reader.finish()
    if directed is None:
        stated = [part for part in edges if part.directed is not None]
        directed = not stated or any(np.any(part.directed) for part in stated)
        if directed:
            edges += [_reversed(part) for part in stated if not np.all(part.directed)]
    elif not directed:
        edges = [part.without_mirrors() if part.mirrors else part for part in edges]
    # Values and properties in `vertices` override those that the edge file declares.
    overridden = {name for part in listed for name in part.properties}
    declared = [part.without(overridden) for part in declared]
    if not any(part.values is not None for part in listed) and any(p.values is not None for p in declared):
        listed, declared = declared, listed
    groups = [(edges, 0), (edges, 1), (listed, 0), (declared, 0)]
    columns = [[part.ids[column] for part in parts] for parts, column in groups]
    columns[3] += reader.roots
    if reader.has_string_columns and not any(columns):
        columns[0].append(pa.chunked_array([], pa.large_string()))
    sources, targets, ids, others = unify(*columns)
    of_listed, of_declared = _vertex_properties(listed, ids), _vertex_properties(declared, others)
    return EdgeList(
        EdgeColumns(sources, targets, _joined_values(edges, EDGES), _edge_properties(edges, reader.empty)),
        VertexColumns(ids, _joined_values(listed, VERTICES), others, of_listed, of_declared),
        directed,
    )


@dataclass
class _EdgeListReader:
    """Reads the tables of one graph, checks that they agree, and collects their notes."""

    choice: Choice
    directed: bool | None
    bad_rows: BadRows
    properties: PropertyReader
    empty: PropertyParts = field(default_factory=dict)
    """The properties of an edge table with no rows."""
    roots: list[pa.ChunkedArray] = field(default_factory=list)
    """The ids of the rows that have no parent."""
    declared: list[Table] = field(default_factory=list)
    """The vertex tables that the edge tables declare."""
    has_string_columns: bool = False
    """Whether a table with no rows has id columns of a string type."""
    _ends: list[pa.ChunkedArray] = field(default_factory=list)
    _readings: list[Reading] = field(default_factory=list)
    _spaces: IdSpaces = field(default_factory=IdSpaces)
    _guard: MemoryGuard = field(default_factory=lambda: MemoryGuard(None))

    def read(self, tables: Iterable[Table], shape: Shape) -> list[_EdgeListPart]:
        choice = self.choice if shape is EDGES else None
        parts, headers = [], SharedHeaders(shape, choice)
        counts: list[tuple[DeclaredCount, str | None]] = []
        left_out = self._rows_left_out()
        for table in tables:
            check_cancelled()
            if shape is EDGES and not choice:
                with refusing_when_out_of_memory(table.file):
                    table = with_matrix_as_edges(table, self.directed)
            self.declared += filter(None, [table.vertices])
            counts += [(table.count, table.file)] if table.count else []
            with refusing_when_out_of_memory(table.file):
                if (mapping := headers.find_mapping(self.bad_rows.tolerated_in(table))).ids:
                    parts.append(self._read_table(mapping, shape, bool(choice)))
                    continue
                self.has_string_columns |= declares_string_ids(table, shape, choice)
                if shape is EDGES and not parts:
                    self.empty = self.properties.of_header(mapping.table, choice) or self.empty
                is_header = isinstance(table, TextTable) and mapping.table.names
                notes = [HEADER_ALONE] if is_header else check_row_as_names(table, (), (), bool(choice))
                self._report(mapping, shape, table.directed, notes)
        found = sum(len(part.ids[0]) for part in parts) + self._rows_left_out() - left_out
        _require_all_rows(counts, found, shape)
        return parts

    def finish(self) -> None:
        self._spaces.refuse_shared_ids()
        has_values = any(len(reading.columns) == 3 for reading in self._readings)
        for reading in self._readings:
            lacks_values = has_values and len(reading.columns) == 2
            watcher().read(replace(reading, notes=(*reading.notes, NO_VALUES)) if lacks_values else reading)

    def _rows_left_out(self) -> int:
        return self.bad_rows.count + sum(map(len, self.roots))

    def _read_table(self, mapping: ColumnMapping, shape: Shape, are_chosen: bool) -> _EdgeListPart:
        table, reads_direction = mapping.table, shape is EDGES and self.directed is None
        stated_in = directions.direction_column(table) if reads_direction else None
        used = [column for column in (*mapping.ids, mapping.value, stated_in) if column is not None]
        if mapping.doubt and not self.properties.are_kept:
            raise mapping.doubt
        notes: list[str] = []
        fields = self.properties.fetch(mapping, shape, used, notes)
        notes += check_probed(mapping)
        if reads_direction and stated_in is None:
            notes += directions.note_on_unknown_words(table) + directions.note_on_flags(table, used)
        if roots := find_roots(table, mapping.ids):
            child, is_root = roots
            self.roots += self.bad_rows.read_without(
                table.where(is_root), partial(read_id_columns, columns=[child])
            )
            table = table.where(~is_root)

        def read(good: Table) -> _EdgeListPart:
            return self._read_rows(mapping._replace(table=good), shape, are_chosen, stated_in, fields, notes)

        part = self.bad_rows.read_without(table, read)
        self.bad_rows.end_table()
        return part

    def _read_rows(
        self,
        mapping: ColumnMapping,
        shape: Shape,
        are_chosen: bool,
        stated_in: int | None,
        fields: Sequence[PropertyField],
        known: Sequence[str],
    ) -> _EdgeListPart:
        """Changes nothing until all cells have been read, since a bad row makes it start again."""
        table = mapping.table
        ids = read_id_columns(table, mapping.ids)
        notes = [*checks.check_ids(mapping, ids, are_chosen=are_chosen), *known]
        if shape is not EDGES:
            notes += checks.check_index(table, mapping.ids[0], ids[0], self._ends)
        directed: bool | Array | None = table.directed
        if stated_in is not None:
            directed = directions.read_directions(table, stated_in, notes)
        if isinstance(directed, np.ndarray):
            notes.append(MIXED_DIRECTIONS)
        read = None if mapping.value is None else _read_values(table, mapping.value, shape, notes)
        properties = self.properties.read(mapping, fields, read if shape is EDGES else None, notes)

        self._guard.add(held=sum(column.nbytes for column in ids), later=INDEX_BYTES * len(ids) * len(ids[0]))
        if not self.choice:
            self._spaces.add(table, mapping.ids, ids)
        if shape is EDGES:
            self._ends += ids
        self._report(mapping, shape, directed, notes)
        part = _EdgeListPart(ids, read, directed, properties, table.mirrors, mapping.doubt)
        return part.at(slice(borrowed, None)) if (borrowed := table.borrowed_rows) else part

    def _report(
        self, mapping: ColumnMapping, shape: Shape, directed: bool | Array | None, notes: Sequence[str]
    ) -> None:
        stated = None if directed is None else bool(np.any(directed))
        reading = Reading.of(mapping.table, mapping.labels(), stated, [*mapping.notes, *notes])
        if shape is EDGES:
            self._readings.append(reading)
        elif reading.notes:
            watcher().notes.add(reading.file or "`vertices`", reading.notes)


def _read_values(table: Table, column: int, shape: Shape, notes: list[str]) -> values.Values:
    if shape is EDGES:
        return values.read_edge_values(table, column, notes)
    # A vertex value may be a label. Text as an edge value more likely means a wrongly split line.
    if isinstance(table, TextTable) and not holds_numbers(table, column):
        return list(chunked.listed(cells.unescape_formulas(table.text_of(column))))
    return values.read_values(table, column, shape.missing_value)


def _joined_values(parts: Sequence[_EdgeListPart], shape: Shape) -> values.Values | None:
    return values.join([p.values for p in parts], [len(p.ids[0]) for p in parts], shape.missing_value)


def _edge_properties(parts: Sequence[_EdgeListPart], empty: PropertyParts) -> Properties:
    if not parts:
        return join_parts([empty], [0], "edge")
    doubts = [part.doubt for part in parts if part.doubt]
    if doubts and any(part.values is not None for part in parts):
        raise doubts[0]
    joined = join_parts([part.properties for part in parts], [len(part.ids[0]) for part in parts], "edge")
    return replace(joined, is_value_in_doubt=bool(doubts))


def _vertex_properties(parts: Sequence[_EdgeListPart], ids: pa.ChunkedArray) -> Properties:
    sizes = [len(part.ids[0]) for part in parts]
    joined = join_parts([part.properties for part in parts], sizes, "vertex")
    if joined.types and pc.count_distinct(ids[: sum(sizes)]).as_py() < sum(sizes):
        watcher().notes.add(None, ["a vertex that is listed twice keeps the properties of its first row"])
    return joined


def _reversed(part: _EdgeListPart) -> _EdgeListPart:
    """The second arc of each undirected edge, in a graph that also has directed ones."""
    sources, targets = unify(*([ids] for ids in part.ids))
    rows = np.flatnonzero(~np.asarray(part.directed) & np.asarray(pc.not_equal(sources, targets)))
    kept = None if part.values is None else values.select(part.values, rows)
    properties = {name: own.at(rows) for name, own in part.properties.items()}
    return _EdgeListPart([targets.take(rows), sources.take(rows)], kept, True, properties)


def _require_all_rows(counts: Sequence[tuple[DeclaredCount, str | None]], found: int, shape: Shape) -> None:
    """Compares totals over all files: the first part of a split file declares the count of the whole."""
    if found < (expected := sum(count.rows for count, _ in counts)):
        count, file = counts[0]
        problem = f"found {found:,} {shape.rows}, but {count.declared_by} declares {expected:,}"
        remedy = "It may be cut short. If it is a sample, take the count out"
        raise InputError(problem, file=file, remedy=remedy)

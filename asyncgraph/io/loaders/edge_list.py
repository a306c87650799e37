"""Tables of edges and of vertices, as the columns that a graph is built from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.build.from_columns import EdgeColumns, VertexColumns
from asyncgraph.io.memory import INDEX_BYTES, MemoryGuard, refusing_when_out_of_memory
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema import checks, directions, values
from asyncgraph.io.schema.first_row import on_row_as_names
from asyncgraph.io.schema.id_spaces import IdSpaces
from asyncgraph.io.schema.ids import read_id_columns, unify
from asyncgraph.io.schema.mapping import ColumnMapping, declares_string_ids, holds_numbers, notes_on_watched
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
    """What is kept of a table, so that the rest can be let go."""

    ids: list[pa.ChunkedArray]
    values: values.Values | None
    directed: bool | Array | None
    """For all rows, or for each."""
    mirrors: int = 0

    def without_mirrors(self) -> "_EdgeListPart":
        return self.at(slice(len(self.ids[0]) - self.mirrors))._replace(directed=False, mirrors=0)

    def at(self, rows: slice) -> "_EdgeListPart":
        return self._replace(
            ids=[ids[rows] for ids in self.ids],
            values=None if self.values is None else self.values[rows],
            directed=self.directed[rows] if isinstance(self.directed, np.ndarray) else self.directed,
        )


def read_edge_list(
    edge_tables: Iterable[Table], vertex_tables: Iterable[Table], choice: Choice, directed: bool | None
) -> EdgeList:
    """With `directed=None`, the tables decide."""
    reader = _EdgeListReader(choice, directed)
    edges = reader.read(edge_tables, EDGES)
    listed, declared = reader.read(vertex_tables, VERTICES), reader.read(list(reader.declared), VERTICES)
    reader.finish()
    if directed is None:
        said = [part.directed for part in edges if part.directed is not None]
        directed = not said or any(np.any(flags) for flags in said)
        if directed:
            edges += [
                _reversed(part) for part in edges if part.directed is not None and not np.all(part.directed)
            ]
    elif not directed:
        edges = [part.without_mirrors() if part.mirrors else part for part in edges]
    # The user's values overrule those of a file.
    if not any(part.values is not None for part in listed) and any(p.values is not None for p in declared):
        listed, declared = declared, listed
    groups = [(edges, 0), (edges, 1), (listed, 0), (declared, 0)]
    columns = [[part.ids[column] for part in parts] for parts, column in groups]
    if reader.has_string_columns and not any(columns):
        columns[0].append(pa.chunked_array([], pa.large_string()))
    sources, targets, ids, others = unify(*columns)
    return EdgeList(
        EdgeColumns(sources, targets, _joined_values(edges, EDGES)),
        VertexColumns(ids, _joined_values(listed, VERTICES), others),
        directed,
    )


@dataclass
class _EdgeListReader:
    """Keeps what the tables of one graph have to agree on, and what there is to say of them."""

    choice: Choice
    directed: bool | None
    declared: list[Table] = field(default_factory=list)
    """The vertices that tables of edges declare."""
    has_string_columns: bool = False
    """Whether a table with no rows says by its types that ids are strings."""
    _ends: list[pa.ChunkedArray] = field(default_factory=list)
    _readings: list[Reading] = field(default_factory=list)
    _spaces: IdSpaces = field(default_factory=IdSpaces)
    _guard: MemoryGuard = field(default_factory=lambda: MemoryGuard(None))

    def read(self, tables: Iterable[Table], shape: Shape) -> list[_EdgeListPart]:
        choice = self.choice if shape is EDGES else None
        parts, headers = [], SharedHeaders(shape, choice)
        counts: list[tuple[DeclaredCount, str | None]] = []
        for table in tables:
            check_cancelled()
            self.declared += filter(None, [table.vertices])
            counts += [(table.count, table.file)] if table.count else []
            with refusing_when_out_of_memory(table.file):
                if (roles := headers.find_roles(table)).ids:
                    parts.append(self._read_rows(roles, shape, bool(choice)))
                    continue
                self.has_string_columns |= declares_string_ids(table, shape, choice)
                is_header = isinstance(table, TextTable) and roles.table.names
                notes = [HEADER_ALONE] if is_header else on_row_as_names(table, (), (), bool(choice))
                self._tell(roles, shape, table.directed, notes)
        _require_all_rows(counts, sum(len(part.ids[0]) for part in parts), shape)
        return parts

    def finish(self) -> None:
        self._spaces.refuse_shared_ids()
        has_values = any(len(reading.columns) == 3 for reading in self._readings)
        for reading in self._readings:
            lacks_values = has_values and len(reading.columns) == 2
            watcher().read(replace(reading, notes=(*reading.notes, NO_VALUES)) if lacks_values else reading)

    def _read_rows(self, roles: ColumnMapping, shape: Shape, are_chosen: bool) -> _EdgeListPart:
        table, may_say_direction = roles.table, shape is EDGES and self.directed is None
        said_in = directions.direction_column(table) if may_say_direction else None
        used = [column for column in (*roles.ids, roles.value, said_in) if column is not None]
        table.fetch(used, [column for column in roles.watched if column not in used])
        ids = read_id_columns(table, roles.ids)
        self._guard.add(held=sum(own.nbytes for own in ids), later=INDEX_BYTES * len(ids) * len(ids[0]))
        notes = checks.examine(roles, ids, are_chosen=are_chosen) + notes_on_watched(roles)
        if not self.choice:
            self._spaces.add(table, roles.ids, ids)
        if shape is EDGES:
            self._ends += ids
        else:
            notes += checks.examine_index(table, roles.ids[0], ids[0], self._ends)

        directed = table.directed if said_in is None else directions.read_directions(table, said_in, notes)
        if isinstance(directed, np.ndarray):
            notes.append(MIXED_DIRECTIONS)
        elif may_say_direction and said_in is None:
            notes += directions.note_on_unknown_words(table) + directions.note_on_flags(table, used)
        own_values = None if roles.value is None else _read_values(table, roles.value, shape, notes)
        self._tell(roles, shape, directed, notes)
        part = _EdgeListPart(ids, own_values, directed, table.mirrors)
        return part.at(slice(borrowed, None)) if (borrowed := table.borrowed_rows) else part

    def _tell(
        self, roles: ColumnMapping, shape: Shape, directed: bool | Array | None, notes: Sequence[str]
    ) -> None:
        said = None if directed is None else bool(np.any(directed))
        reading = Reading.of(roles.table, roles.labels(), said, [*roles.notes, *notes])
        if shape is EDGES:
            self._readings.append(reading)
        elif reading.notes:
            watcher().noted(reading.file or "`vertices`", reading.notes)


def _read_values(table: Table, column: int, shape: Shape, notes: list[str]) -> values.Values:
    if shape is EDGES:
        return values.read_edge_values(table, column, notes)
    # A vertex may have a label. As an edge's value, text more likely means that a line was split wrongly.
    if isinstance(table, TextTable) and not holds_numbers(table, column):
        return list(chunked.listed(cells.unescape_formulas(table.text_of(column))))
    return values.read_values(table, column, shape.missing_value)


def _joined_values(parts: Sequence[_EdgeListPart], shape: Shape) -> values.Values | None:
    return values.join([p.values for p in parts], [len(p.ids[0]) for p in parts], shape.missing_value)


def _reversed(part: _EdgeListPart) -> _EdgeListPart:
    """The second arc of each undirected edge, in a graph that also has directed ones."""
    sources, targets = unify(*([ids] for ids in part.ids))
    rows = np.flatnonzero(~np.asarray(part.directed) & np.asarray(pc.not_equal(sources, targets)))
    kept = None if part.values is None else values.select(part.values, rows)
    return _EdgeListPart([targets.take(rows), sources.take(rows)], kept, True)


def _require_all_rows(counts: Sequence[tuple[DeclaredCount, str | None]], found: int, shape: Shape) -> None:
    """Over all files, since the first part of a file that was split has the count of the whole."""
    if found < (expected := sum(count.rows for count, _ in counts)):
        count, file = counts[0]
        problem = f"found {found:,} {shape.rows}, but {count.declared_by} declares {expected:,}"
        remedy = "It may be cut short. If it is a sample, take the count out"
        raise InputError(problem, file=file, remedy=remedy)

"""Tables of edges and of vertices, as the columns that a graph is built from."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.graph import pieces
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.build import Edges, Vertices
from asyncgraph.graph.threads import check_cancelled
from asyncgraph.io import cells, doubts, names, values
from asyncgraph.io.delimited import TextTable
from asyncgraph.io.ids import read_id_columns, unify
from asyncgraph.io.roles import Roles, find_roles, holds_numbers
from asyncgraph.io.shapes import EDGES, VERTICES, Choice, Shape
from asyncgraph.io.table import Count, Table
from asyncgraph.io.watching import Reading, watcher
from asyncgraph.model.errors import InputError

MIXED_DIRECTIONS = "some edges are undirected, and some not"


class EdgeList(NamedTuple):
    edges: Edges
    vertices: Vertices
    directed: bool


class _Part(NamedTuple):
    """What is kept of a table, so that its text can be let go."""

    ids: list[pa.ChunkedArray]
    values: values.Values | None
    directed: bool | Array | None
    """For all rows, or for each."""
    mirrors: int = 0

    def without_mirrors(self) -> "_Part":
        return self.at(slice(len(self.ids[0]) - self.mirrors))._replace(directed=False, mirrors=0)

    def at(self, rows: slice) -> "_Part":
        return self._replace(
            ids=[ids[rows] for ids in self.ids],
            values=None if self.values is None else self.values[rows],
            directed=self.directed[rows] if isinstance(self.directed, np.ndarray) else self.directed,
        )


def read_edge_list(
    edge_tables: Iterable[Table], vertex_tables: Iterable[Table], choice: Choice, directed: bool | None
) -> EdgeList:
    """With `directed=None`, the tables decide."""
    edges, declared_tables = _read(edge_tables, EDGES, choice)
    listed, declared = _read(vertex_tables, VERTICES, None)[0], _read(declared_tables, VERTICES, None)[0]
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
    sources, targets, ids, others = unify(*([part.ids[column] for part in parts] for parts, column in groups))
    return EdgeList(
        Edges(sources, targets, _joined_values(edges, EDGES)),
        Vertices(ids, _joined_values(listed, VERTICES), others),
        directed,
    )


def _read(tables: Iterable[Table], shape: Shape, choice: Choice) -> tuple[list[_Part], list[Table]]:
    """Also returns the tables of vertices that these declare."""
    parts, headers = [], doubts.Headers()
    declared: list[Table] = []
    counts: list[tuple[Count, str | None]] = []
    for whole in tables:
        check_cancelled()
        roles = find_roles(whole, shape, choice)
        table, directed = roles.table, _direction(roles.table)
        declared += filter(None, [table.vertices])
        counts += [(table.count, table.file)] if table.count else []
        if roles.ids:
            headers.compare(roles)
            ids = read_id_columns(table, roles.ids)
            doubts.examine(roles, ids, are_chosen=bool(choice))
            part = _Part(ids, _read_values(roles, shape), directed, table.mirrors)
            parts.append(part.at(slice(borrowed, None)) if (borrowed := table.borrowed_rows) else part)
        if shape is EDGES:
            watcher().read(_reading(roles, directed))
    _require_all_rows(counts, sum(len(part.ids[0]) for part in parts), shape)
    return parts, declared


def _read_values(roles: Roles, shape: Shape) -> values.Values | None:
    table, _, column = roles
    if column is None:
        return None
    # A vertex may have a label. As an edge's value, text more likely means that a line was split wrongly.
    if shape is VERTICES and isinstance(table, TextTable) and not holds_numbers(table, column):
        return list(pieces.listed(cells.unescape_formulas(table.text_of(column))))
    return values.read_values(table, column, shape.missing_value)


def _joined_values(parts: Sequence[_Part], shape: Shape) -> values.Values | None:
    return values.join([p.values for p in parts], [len(p.ids[0]) for p in parts], shape.missing_value)


def _direction(table: Table) -> bool | Array | None:
    """Gephi says it of each edge, in a column `Type`."""
    for column in names.named("type", table.names or ()) if table.directed is None else ():
        if {str(cell).lower() for cell in table.sample_of(column)} & {"directed", "undirected"}:
            kinds = table.columns[column]
            text = pa.array(map(str, kinds)) if isinstance(kinds, list) else kinds.cast(pa.string())
            is_directed = np.asarray(pc.not_equal(pc.utf8_lower(text), "undirected").fill_null(True))
            return is_directed if 0 < is_directed.sum() < len(is_directed) else bool(is_directed[0])
    return table.directed


def _reversed(part: _Part) -> _Part:
    """The second arc of each undirected edge, in a graph that also has directed ones."""
    sources, targets = unify(*([ids] for ids in part.ids))
    rows = np.flatnonzero(~np.asarray(part.directed) & np.asarray(pc.not_equal(sources, targets)))
    kept = None if part.values is None else values.select(part.values, rows)
    return _Part([targets.take(rows), sources.take(rows)], kept, True)


def _require_all_rows(counts: Sequence[tuple[Count, str | None]], found: int, shape: Shape) -> None:
    """Over all files, since the first part of a file that was split has the count of the whole."""
    if found < (expected := sum(count.rows for count, _ in counts)):
        count, file = counts[0]
        problem = f"found {found:,} {shape.rows}, but {count.declared_by} declares {expected:,}"
        remedy = "It may be cut short. If it is a sample, take the count out"
        raise InputError(problem, file=file, remedy=remedy)


def _reading(roles: Roles, directed: bool | Array | None) -> Reading:
    table, notes = roles.table, doubts.notes_on(roles.table)
    if isinstance(directed, np.ndarray):
        notes.append(MIXED_DIRECTIONS)
    return Reading.of(table, roles.labels(), None if directed is None else bool(np.any(directed)), notes)

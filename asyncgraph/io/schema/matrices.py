"""Recognizes an adjacency matrix whose rows and columns have the same labels, and lists its edges."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.headers import below_title, first_full_row
from asyncgraph.io.schema.ids import read_ids
from asyncgraph.io.schema.shapes import EDGES
from asyncgraph.io.schema.values import read_values
from asyncgraph.io.tables.cells import means_number
from asyncgraph.io.tables.column_table import ColumnTable, sliced
from asyncgraph.io.tables.table import SAMPLE_ROWS, Table
from asyncgraph.io.text.delimited import TextTable

_REMEDY = "An adjacency matrix needs one row and one column for each label"


def with_matrix_as_edges(table: Table, directed: bool | None) -> Table:
    """Returns any other table as it is, perhaps with a note."""
    matrix = _with_labels_first(table)
    if matrix is None or not _has_same_labels(matrix):
        return table
    labels = _labels(matrix)
    if len(labels) > 3 or set(labels) != set(map(str, range(len(labels)))):
        return _edges_of(matrix, directed, Remark("it is read as an adjacency matrix"))
    # pandas gives these very labels to a list of two or three edges. NetworkX's matrix differs by its floats.
    cells = [matrix.sample_of(column) for column in range(1, len(labels) + 1)]
    if not all("." in str(cell) for column in cells for cell in column):
        return table
    if all(len(column) == len(cells) and not float(column[row]) for row, column in enumerate(cells)):
        note = "it is read as an adjacency matrix; if its rows are edges, give `columns`"
        return _edges_of(matrix, directed, note)
    note = (
        "its rows are read as edges; if it is an adjacency matrix, give it as scipy.sparse.csr_array(matrix)"
    )
    return replace(table, notes=(*table.notes, note))


def _with_labels_first(table: Table) -> Table | None:
    """The table with the column labels as its names and the row labels as its first column."""
    if isinstance(table, TextTable) and not table.names and len(table.sample) > 1:
        top = first_full_row(table)
        header, *below = table.sample[top:]
        if not below or below[0][0] not in header:
            return None
        if len(below[0]) == len(header) + 1:  # R writes no cell above the row labels.
            return replace(below_title(table, top), names=["", *header])
        return below_title(table, top)
    if not (isinstance(table, ColumnTable) and table.names and table.length <= table.width):
        return None
    if table.hidden_index is None:
        return None if table.names[0] and all(EDGES.id_columns(table.names)) else table
    # A `RangeIndex` has a step. It only counts the rows.
    if hasattr(table.hidden_index, "step") or len(table.hidden_index) != table.width:
        return None
    labels = np.asarray(table.hidden_index).tolist()
    readers = [lambda span: sliced(labels, span), *table.readers]
    return ColumnTable(readers, table.length, names=["", *table.names], file=table.file, format=table.format)


def _labels(matrix: Table) -> Sequence[str]:
    """The labels of the columns. A delimiter at the end of each line adds none."""
    header = matrix.names or [""]
    return header[1:] if header[-1] or matrix.sample_of(len(header) - 1) else header[1:-1]


def _has_same_labels(matrix: Table) -> bool:
    corner, labels = (matrix.names or [""])[0], _labels(matrix)
    rows = list(map(str, matrix.sample_of(0)))
    if not (rows and len(set(rows)) == len(rows) == len(matrix.sample) and set(rows) <= set(labels)):
        return False
    if len(rows) < len(labels) < SAMPLE_ROWS and corner:
        return False
    if len(rows) < len(labels) <= 3:  # The first of several edges, under pandas' `,0,1,2`.
        return False
    # With a word in the corner, `x,1,2` or `x,y` is more likely the first edge.
    if corner and (means_number(corner) or len(labels) < 2 + any(map(means_number, labels))):
        return False
    return any(means_number(cell) or isinstance(cell, bool) for row in matrix.sample for cell in row[1:])


def _edges_of(matrix: Table, directed: bool | None, note: str) -> ColumnTable:
    matrix.fetch(range(matrix.width))
    ids = read_ids(matrix, 0)
    columns = _columns_in_row_order(matrix)
    rows, numbers = zip(*(_entries(matrix, column) for column in columns), strict=True)
    sources, values = chunked.joined(rows), chunked.joined(numbers)
    targets = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    directed = matrix.directed if directed is None else directed
    if directed is False and _is_symmetric(sources, targets, values):  # It has each edge twice.
        sources, targets, values = (array[sources <= targets] for array in (sources, targets, values))
    ends = (chunked.mapped(ids.take, pa.chunked_array([places])) for places in (sources, targets))
    return ColumnTable.of(
        dict(zip(("source", "target", "value"), (*ends, values), strict=True)),
        vertices=matrix.vertices or ColumnTable.of({"id": ids}),
        directed=matrix.directed,
        file=matrix.file,
        format=matrix.format,
        compression=matrix.compression,
        decoding=matrix.decoding,
        notes=(*matrix.notes, note),
    )


def _columns_in_row_order(matrix: Table) -> list[int]:
    header, cells = _labels(matrix), matrix.column(0)
    unused = {label: column for column, label in enumerate(header, 1)}
    columns = []
    for row, label in enumerate(map(str, cells if isinstance(cells, list) else chunked.listed(cells))):
        if label not in unused:
            raise matrix.error(f"the row {label[:40]!r} has no column of its own", row=row, remedy=_REMEDY)
        columns.append(unused.pop(label))
    if len(columns) < len(header):
        column = min({*range(1, matrix.width)} - {*columns})
        raise matrix.error("this column has no row of its own", column=column, remedy=_REMEDY)
    return columns


def _entries(matrix: Table, column: int) -> tuple[Array, Array]:
    """The rows of a column that have an edge, and their values. Zero, NaN and an empty cell mean no edge."""
    check_cancelled()
    cells = read_values(matrix, column, missing=0)
    if isinstance(cells, list):
        for row, cell in enumerate(cells):
            if not isinstance(cell, int | float):
                problem = f"an adjacency matrix holds numbers, not {cell!r}"
                raise matrix.error(problem, row=row, column=column, remedy="Write 0 where there is no edge")
    numbers = np.asarray(cells, np.float64) if isinstance(cells, list) or cells.dtype == bool else cells
    rows = np.flatnonzero((numbers != 0) & (numbers == numbers))
    return rows, numbers[rows]


def _is_symmetric(sources: Array, targets: Array, values: Array) -> bool:
    """The entries are listed by column. Those of a symmetric matrix read the same when listed by row."""
    by_row = np.argsort(sources, kind="stable")
    pairs = (sources, targets), (targets, sources), (values, values)
    return all(np.array_equal(one[by_row], other) for one, other in pairs)

"""NumPy arrays, tensors and SciPy matrices as tables."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.io.memory import require_memory
from asyncgraph.io.notes import Remark
from asyncgraph.io.tables.column_table import NOT_FOR_ARROW, ColumnReader, ColumnTable, sliced
from asyncgraph.io.tables.table import SAMPLE_ROWS, Column, RowTable, Table, cancellable, require_few_columns
from asyncgraph.model.errors import InputError

_AS_EDGE_INDEX = 'give an edge index as {"source": index[0], "target": index[1]}, and rows with `columns`'


def is_array(source: Any) -> bool:
    """Whether it is NumPy's, or a tensor such as PyTorch's or JAX's."""
    return isinstance(source, np.ndarray) or (hasattr(source, "__dlpack__") and hasattr(source, "shape"))


def from_array(source: Any) -> Table:
    array = _as_numpy(source)
    names = array.dtype.names
    if array.ndim not in ((1,) if names else (1, 2)):
        raise InputError(f"expected an array of rows, but it has {array.ndim} dimensions")
    require_few_columns(array.shape[1] if array.ndim == 2 else 1, None)
    columns = [array[name] for name in names] if names else list(array.T) if array.ndim == 2 else [array]
    if not names and array.dtype.kind == "O":  # Its first row may be a header.
        return RowTable(list(cancellable(zip(*columns, strict=True))))
    return ColumnTable(list(map(reader_of, columns)), len(array), names=names, format="numpy")


def from_edge_index(source: Any) -> Table | None:
    """Reads a row of sources above a row of targets. Returns `None` for anything else."""
    if is_array(source):
        rows = _as_numpy(source)
        if rows.ndim != 2:
            return None
    elif not isinstance(rows := source, list | tuple):
        return None
    if len(rows) != 2 or not all(map(_is_row_of_ids, rows)) or len(rows[0]) != len(rows[1]):
        return None
    if (length := len(rows[0])) not in (2, 3):
        note = "it is read as an edge index: the sources above the targets"
        note = note if isinstance(rows[0], list) else Remark(note)  # Two lists may well be two wide rows.
        return ColumnTable(list(map(reader_of, rows)), length, names=["source", "target"], notes=(note,))
    if not is_array(source) or np.array_equal(rows, np.transpose(rows)):  # Then both readings agree.
        return None
    if not isinstance(source, np.ndarray):
        problem = f"a 2 x {length} tensor could be an edge index, or have one edge a row"
        raise InputError(problem, remedy=_AS_EDGE_INDEX.capitalize())
    return replace(
        from_array(source), notes=(f"a 2 x {length} array is read as one edge a row; {_AS_EDGE_INDEX}",)
    )


def reader_of(cells: Any) -> ColumnReader:
    """`cells` is an array or a sequence."""
    if is_array(cells):
        return partial(_numpy_cells, _as_numpy(cells))
    return partial(sliced, cells if isinstance(cells, list) else list(cancellable(cells)))


def from_scipy(matrix: Any) -> Table:
    """As in `scipy.sparse.csgraph`, each stored entry is an arc from its row to its column, even a zero."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        remedy = "For a bipartite graph, give scipy.sparse.block_array([[None, m], [m.T, None]])"
        raise InputError(f"an adjacency matrix is square, but this one is {matrix.shape}", remedy=remedy)
    if matrix.dtype.kind == "c":
        raise InputError("edge values cannot be complex", remedy="Give the matrix's `.real`, or its `abs()`")
    require_memory(24 * matrix.shape[0], None)
    summed = matrix.tocsr(copy=True)
    summed.sum_duplicates()
    entries = summed.tocoo()
    values = entries.data.astype(np.float64) if matrix.dtype.kind in "bf" else entries.data
    vertices = ColumnTable.of({"id": np.arange(matrix.shape[0])})
    return ColumnTable.of({"source": entries.row, "target": entries.col, "value": values}, vertices=vertices)


def _is_row_of_ids(row: Any) -> bool:
    """A tuple does not count, since it is the usual form of one edge."""
    if is_array(row):
        return len(row.shape) == 1 and len(row) > 0 and _as_numpy(row).dtype.kind in "iuU"
    return isinstance(row, list) and bool(row) and all(isinstance(id, Integral) for id in row[:SAMPLE_ROWS])


def _as_numpy(array: Any) -> Any:
    if isinstance(array, np.ndarray) and not isinstance(array, np.matrix):
        return array  # A masked array keeps its mask.
    try:
        return np.asarray(array)
    except (TypeError, RuntimeError) as error:
        remedy = "Give it as a NumPy array, as with `tensor.detach().cpu().numpy()`"
        raise InputError(f"cannot read the {type(array).__name__}: {error}", remedy=remedy) from error


def _numpy_cells(column: Any, span: slice) -> Column:
    cells = column[span]
    if cells.dtype.kind in "iufUMm" and cells.ndim == 1:
        with suppress(*NOT_FOR_ARROW):
            native = cells.astype(cells.dtype.newbyteorder("="), copy=False)
            return pa.table([native], names=[""]).column(0)
    return [cell for part in chunks.spans(len(cells), chunks.OBJECTS) for cell in cells[part].tolist()]

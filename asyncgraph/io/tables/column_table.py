"""Tables that are stored by column: Arrow data, data frames, arrays, and the graph formats."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.limits import MOST_EMPTY_CELLS
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.tables.cells import is_numeric, is_text, is_uuid
from asyncgraph.io.tables.table import SAMPLE_ROWS, Column, Table, filled, first_of

ColumnReader: TypeAlias = Callable[[slice], Column]
"""Returns the given rows of one column."""

NOT_FOR_ARROW = (pa.ArrowNotImplementedError, OverflowError, TypeError, ValueError)
"""What Arrow raises for cells that it cannot convert to an array."""

_NOT_FOR_PYTHON = (pa.ArrowNotImplementedError, ArithmeticError, KeyError, ValueError)


@dataclass(frozen=True)
class ColumnTable(Table):
    readers: Sequence[ColumnReader]
    length: int
    lines: Callable[[int], Any] | None = None
    """Returns the line number of a row. If it is `None`, rows are numbered consecutively."""
    rows_before: int = 0
    filled_cells: int | None = None
    """The number of cells present, for a sparse table such as records with differing keys."""

    @classmethod
    def of(cls, columns: Mapping[str, Any], **details: Any) -> Self:
        data = pa.table(columns)
        return cls(readers_of(data), len(data), names=data.column_names, **details)

    @property
    def width(self) -> int:
        return len(self.readers)

    @property
    def num_rows(self) -> int:
        return self.length

    @property
    def is_empty(self) -> bool:
        return not (self.length and self.readers)

    @cached_property
    def sample(self) -> Sequence[Sequence[Any]]:
        return list(zip(*map(self._first_cells, range(self.width)), strict=True))

    def sample_of(self, column: int) -> list[Any]:
        return filled(self._first_cells(column))

    def first_filled(self, column: int) -> Any:
        firsts = (first_of(self.readers[column](span)) for span in spans_of_rows(self.length, 1))
        return next((cell for cell in firsts if cell is not None), None)

    def rows(self, columns: Sequence[int] | None = None) -> Iterator[Sequence[Any]]:
        readers = self.readers if columns is None else [self.readers[column] for column in columns]
        if self.is_sparse(len(readers), MOST_EMPTY_CELLS):
            problem = f"its {self.length:,} records have {self.width:,} different keys, and each lacks most"
            raise self.error(problem, remedy="Choose the loader's fields with `columns`")
        for span in spans_of_rows(self.length, len(readers)):
            yield from zip(*(as_objects(read(span)) for read in readers), strict=True)

    def is_sparse(self, width: int, allowance: int) -> bool:
        """Whether this many columns have more empty cells than `allowance`, and 16 for each filled one."""
        return bool(self.filled_cells and width * self.length > allowance + 17 * self.filled_cells)

    def line_of(self, row: int) -> int:
        return int(self.lines(row)) if self.lines else self.rows_before + row + 1

    def with_constant(self, name: str, value: pa.Scalar) -> Self:
        readers: list[ColumnReader] = [*self.readers, partial(_repeated, value)]
        return replace(self, readers=readers, names=[*(self.names or ()), name])

    def _convert(self, column: int) -> Column:
        cells = self.readers[column](slice(0, self.length))
        return cells if isinstance(cells, list) else decoded(cells, self.file)

    def _first_cells(self, column: int) -> list[Any]:
        """Cells that cannot be ids or numbers are replaced by their type: Python may not hold them."""
        check_cancelled()
        cells = self.readers[column](slice(0, min(self.length, SAMPLE_ROWS)))
        if isinstance(cells, list):
            return cells
        type_ = cells.type.value_type if _is_encoded(cells.type) else cells.type
        if is_numeric(type_) or is_text(type_) or is_uuid(type_) or type_ in (pa.bool_(), pa.null()):
            return as_objects(cells)
        return [type_] * len(cells)


def readers_of(data: pa.Table) -> list[ColumnReader]:
    return [partial(sliced, column) for column in data.columns]


def spans_of_rows(length: int, width: int) -> Iterator[slice]:
    return chunks.spans(length, max(4 * chunks.OBJECTS // max(width, 1), SAMPLE_ROWS))


def as_objects(cells: Column) -> list[Any]:
    """A cell that Python cannot hold, such as a nanosecond or infinite time, stays an Arrow scalar."""
    if isinstance(cells, list):
        return cells
    with suppress(*_NOT_FOR_PYTHON):
        return list(cells.to_pylist())
    return list(map(_as_object, cells))


def _as_object(cell: pa.Scalar) -> Any:
    with suppress(*_NOT_FOR_PYTHON):
        return cell.as_py()
    return cell


def decoded(column: pa.ChunkedArray, file: str | None) -> pa.ChunkedArray:
    """Expands dictionary and run-end encoding. The result can be far larger, so memory is checked."""
    if not _is_encoded(column.type):
        return column
    type_ = pa.large_string() if is_text(column.type.value_type) else column.type.value_type
    parts, guard = [], MemoryGuard(file)
    for chunk in column.chunks:
        is_dictionary = pa.types.is_dictionary(chunk.type)
        values = (chunk.dictionary if is_dictionary else chunk.values).cast(type_)
        lengths = pc.binary_length(values) if is_text(type_) else None
        places = chunk.indices if is_dictionary else _with_numbered_runs(chunk)
        for span in chunks.spans(len(chunk)):
            indices = places[span] if is_dictionary else pc.run_end_decode(places[span])
            text_size = pc.sum(lengths.take(indices)).as_py() if lengths else None
            guard.expect(8 * len(indices) + (text_size or 0))
            parts.append(values.take(indices))
    return decoded(pa.chunked_array(parts, type_), file)


def _with_numbered_runs(runs: pa.Array) -> pa.Array:
    numbered = pa.RunEndEncodedArray.from_arrays(runs.run_ends, pa.array(range(len(runs.run_ends))))
    return numbered.slice(runs.offset, len(runs))


def _is_encoded(type_: pa.DataType) -> bool:
    return bool(pa.types.is_dictionary(type_) or pa.types.is_run_end_encoded(type_))


def sliced(column: Column, span: slice) -> Column:
    return column[span]


def _repeated(value: pa.Scalar, span: slice) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat(value, span.stop - span.start)])

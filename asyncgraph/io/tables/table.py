"""`Table`, the form that every source is converted to: rows and columns with their file and line numbers.

The column names and the first rows are available at once. A column is converted only on demand.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.limits import MOST_COLUMNS
from asyncgraph.model.errors import InputError

Column: TypeAlias = "pa.ChunkedArray | list[Any]"

T = TypeVar("T")

SAMPLE_ROWS = 200


def cancellable(items: Iterable[T], is_large: Callable[[T], bool] = lambda item: False) -> Iterator[T]:
    for count, item in enumerate(items, 1):
        if count % chunks.RECORDS == 0 or is_large(item):
            check_cancelled()
        yield item


def counted_fields(count: int) -> str:
    return "1 field" if count == 1 else f"{count} fields"


def require_few_columns(count: int, file: str | None, line: int | None = None) -> None:
    if count > MOST_COLUMNS:
        remedy = "Give one edge a row, with only the columns that you need"
        problem = f"it has more than the limit of {MOST_COLUMNS:,} columns"
        raise InputError(problem, file=file, line=line, remedy=remedy)


def selected(fields: Sequence[Any], columns: Sequence[int] | None) -> Sequence[Any]:
    return fields if columns is None else [fields[i] if i < len(fields) else None for i in columns]


class DeclaredCount(NamedTuple):
    """The number of rows that a header or a companion file declares."""

    rows: int
    declared_by: str


class Decoding(Protocol):
    """How a text is decoded. This can change until its last line has been read."""

    encoding: str
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    names: Sequence[str] | None = None
    file: str | None = None
    directed: bool | None = None
    """The direction that the source declares, if any. An undirected edge has one row."""
    mirrors: int = 0
    """Among directed edges, an undirected one has a reversed row too. This many come at the end."""
    vertices: "Table | None" = None
    """The vertices that the source declares beside its edges: a column `id`, and perhaps `value`."""
    count: DeclaredCount | None = None
    usual_columns: Sequence[int] | None = None
    """The source, target and value columns, if the source has a convention for them."""
    index_width: int = 0
    """How many of the first columns were a data frame's index."""
    stored_order: Sequence[int] | None = None
    """The order of the columns in Arrow batches, if the index was moved. `columns` counts in this order."""
    may_have_row_as_names: bool = False
    """Whether another library may have taken the names from the first row of a file with no header."""
    hidden_index: Any = None
    """An unnamed pandas index of integers, which is not a column. For Arrow data, only its first rows."""
    format: str | None = None
    compression: str | None = None
    decoding: Decoding | None = None
    notes: tuple[str, ...] = ()
    """Notes for the user about how the table was read."""
    kept_rows: Array | None = None
    """In a table that `where` made, the number that each row had at first."""

    def fetch(self, columns: Sequence[int], probed: Sequence[int] = ()) -> None:  # noqa: B027
        """Declares all the columns that will be used. A stream is read once, and keeps only these.

        The `probed` columns will be used only through `first_filled`.
        """

    def first_filled(self, column: int) -> Any:
        """The first non-empty cell of the whole column, or `None`."""
        return first_of(self.column(column))

    def column(self, column: int) -> Column:
        if column not in self._converted:
            cells = self._convert(column)
            self._converted[column] = cells if self.kept_rows is None else self._taken(cells, self.kept_rows)
        return self._converted[column]

    def where(self, is_kept: Array) -> Self:
        """The table with only these rows in its columns. Call it after `fetch`. The sample stays as it is."""
        rows, table = np.flatnonzero(is_kept), copy(self)  # Unlike `replace`, this keeps what has been read.
        vars(table).update(
            kept_rows=rows if self.kept_rows is None else self.kept_rows[rows],
            _converted={column: self._taken(cells, rows) for column, cells in self._converted.items()},
        )
        return table

    @cached_property
    def sample(self) -> Sequence[Sequence[Any]]:
        """The first rows, from which the meaning of the columns is guessed."""
        return list(islice(self.rows(), SAMPLE_ROWS))

    @property
    def is_empty(self) -> bool:
        return not self.sample

    @property
    def num_kept(self) -> int:
        """The length of the columns."""
        return self.num_rows if self.kept_rows is None else len(self.kept_rows)

    @property
    def encoding(self) -> str | None:
        return self.decoding.encoding if self.decoding else None

    @property
    def borrowed_rows(self) -> int:
        """How many of the first rows belong to another input split, and serve only as the sample."""
        return 0

    def filled_columns(self) -> range:
        """All columns, except an empty last one that comes from a delimiter at the end of each line."""
        return range(self.width)

    def buffered(self) -> "Table":
        """A copy of the table that needs no open file and can be sent to another process."""
        return self

    def label(self, column: int) -> str | int:
        name = self.names[column] if self.names and column < len(self.names) else None
        return name or column

    def sample_of(self, column: int) -> list[Any]:
        """The non-empty cells of this column in the sample."""
        return filled(row[column] for row in self.sample if column < len(row))

    def error(
        self, problem: str, *, row: int | None = None, column: int | None = None, remedy: str | None = None
    ) -> InputError:
        return InputError(
            problem,
            file=self.file,
            line=None if row is None else self._line_of_kept(row),
            column=None if column is None else self.label(column),
            remedy=remedy,
        )

    def row_error(
        self,
        problem: Callable[[int], str],
        rows: Iterable[int],
        column: int | None,
        remedy: str | None = None,
    ) -> InputError:
        """The error for the first of `rows`. All are kept in `faults`, for a load that skips bad rows."""
        errors = ((row, self.error(problem(row), row=row, column=column, remedy=remedy)) for row in rows)
        row, first = next(errors)
        self.faults[first] = chain([(row, copy(first))], errors)
        return first

    @cached_property
    def faults(self) -> dict[InputError, Iterator[tuple[int, InputError]]]:
        """For an error of `row_error`, each row with that fault and its own error. They are found lazily."""
        return {}

    def place_of(self, row: int) -> str:
        return f"{'line' if self.file else 'row'} {self._line_of_kept(row):,}"

    @property
    @abstractmethod
    def width(self) -> int: ...

    @property
    @abstractmethod
    def num_rows(self) -> int:
        """For a stream, this is valid only after `fetch`."""

    @abstractmethod
    def rows(self, columns: Sequence[int] | None = None) -> Iterator[Sequence[Any]]:
        """Rows of Python objects, for a `GraphLoader`. Without `columns`, they may differ in length."""

    @abstractmethod
    def line_of(self, row: int) -> int:
        """The line number, from 1, of a row that has been read."""

    def _line_of_kept(self, row: int) -> int:
        return self.line_of(row if self.kept_rows is None else int(self.kept_rows[row]))

    def _taken(self, cells: Column, rows: Array) -> Column:
        if isinstance(cells, list):
            return [
                cells[row] for span in chunks.spans(len(rows), chunks.OBJECTS) for row in rows[span].tolist()
            ]
        if cells.type == pa.string_view():  # Arrow cannot filter these.
            cells = chunked.cast(cells, pa.large_string())
        is_kept = np.zeros(len(cells), np.bool_)
        is_kept[rows] = True
        parts = (cells[span].filter(is_kept[span]) for span in chunks.spans(len(cells)))
        try:
            return pa.chunked_array([chunk for part in parts for chunk in part.chunks], cells.type)
        except pa.ArrowNotImplementedError:  # Nor views and runs inside other types.
            return self._taken(list(chunked.listed(cells)), rows)

    def _convert(self, column: int) -> Column:
        raise AssertionError(f"column {column} was not fetched")

    @cached_property
    def _converted(self) -> dict[int, Column]:
        return {}

    @cached_property
    def _firsts(self) -> dict[int, Any]:
        """The first non-empty cell of each probed column of a stream."""
        return {}


@dataclass(frozen=True)
class RowTable(Table):
    data: Sequence[Sequence[Any]]
    rows_before: int = 0

    @cached_property
    def width(self) -> int:
        return max(map(len, chunks.paced(self.data)), default=len(self.names or ()))

    @property
    def num_rows(self) -> int:
        return len(self.data)

    def rows(self, columns: Sequence[int] | None = None) -> Iterator[Sequence[Any]]:
        return (selected(row, columns) for row in self.data)

    def line_of(self, row: int) -> int:
        return self.rows_before + row + 1

    def _convert(self, column: int) -> Column:
        return [row[column] if column < len(row) else None for row in chunks.paced(self.data)]


def first_of(cells: Column) -> Any:
    """The first non-empty cell, or `None`."""
    if isinstance(cells, list):
        return next(iter(filled(cells)), None)
    row = pc.index(cells.is_valid(), True).as_py()
    return None if row < 0 else cells[row].as_py()


def filled(cells: Iterable[Any]) -> list[Any]:
    """Drops empty cells. Only strings are tested, since an array or pandas' `NA` has no truth value."""
    return [cell for cell in cells if cell is not None and not (isinstance(cell, str) and not cell)]

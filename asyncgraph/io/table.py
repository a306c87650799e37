"""The one shape that every source takes: rows and columns that remember where they came from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa

from asyncgraph.graph import pieces
from asyncgraph.graph.threads import check_cancelled
from asyncgraph.io.row_labels import with_index_first
from asyncgraph.model.errors import InputError

Column: TypeAlias = "pa.ChunkedArray | list[Any]"

T = TypeVar("T")

SAMPLE_ROWS = 200
ITEMS_BETWEEN_CHECKS = 1024


def cancellable(items: Iterable[T], is_large: Callable[[T], bool] = lambda item: False) -> Iterator[T]:
    for count, item in enumerate(items, 1):
        if count % ITEMS_BETWEEN_CHECKS == 0 or is_large(item):
            check_cancelled()
        yield item


def counted_fields(count: int) -> str:
    return "1 field" if count == 1 else f"{count} fields"


class Count(NamedTuple):
    """How many rows a table is said to have."""

    rows: int
    declared_by: str


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    names: Sequence[str] | None = None
    file: str | None = None
    directed: bool | None = None
    """What the source says about its edges, if anything. An undirected edge has one row."""
    mirrors: int = 0
    """But beside directed edges it has two, and this many of the last rows are such second ones."""
    vertices: "Table | None" = None
    """Those that the source declares beside its edges: a column `id`, and perhaps `value`."""
    count: Count | None = None
    usual_columns: Sequence[int] | None = None
    """The roles, where the source has a rule of its own."""
    index_width: int = 0
    """How many of the first columns were a data frame's index."""
    format: str | None = None
    compression: str | None = None
    encoding: str | None = None
    notes: tuple[str, ...] = ()
    """What else a user should know about how it was read."""

    @cached_property
    def columns(self) -> Sequence[Column]:
        return self._read_columns()

    @cached_property
    def sample(self) -> Sequence[Sequence[Any]]:
        """The first rows, which are enough to tell what the columns are."""
        return list(islice(self.rows(), SAMPLE_ROWS))

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def num_rows(self) -> int:
        return len(self.columns[0]) if self.width else 0

    @property
    def borrowed_rows(self) -> int:
        """How many of the first rows are another reader's, and only here to show how to read the rest."""
        return 0

    def label(self, column: int) -> str | int:
        return (
            self.names[column] if self.names and column < len(self.names) and self.names[column] else column
        )

    def sample_of(self, column: int) -> list[Any]:
        """The cells of the sample that are filled in."""
        return [row[column] for row in self.sample if column < len(row) and row[column] not in (None, "")]

    def error(
        self, problem: str, *, row: int | None = None, column: int | None = None, remedy: str | None = None
    ) -> InputError:
        return InputError(
            problem,
            file=self.file,
            line=None if row is None else self.line_of(row),
            column=None if column is None else self.label(column),
            remedy=remedy,
        )

    @abstractmethod
    def rows(self) -> Iterator[Sequence[Any]]:
        """Python objects, for a `GraphLoader`. Rows may differ in length."""

    @abstractmethod
    def line_of(self, row: int) -> int:
        """Where a person finds this row, counting from 1. Only errors ask, so it may be slow."""

    @abstractmethod
    def _read_columns(self) -> Sequence[Column]: ...


@dataclass(frozen=True)
class ArrowTable(Table):
    data: pa.Table
    rows_before: int = 0

    @classmethod
    def named(cls, data: pa.Table, *, file: str | None = None, rows_before: int = 0) -> "ArrowTable":
        data, index_width = with_index_first(data)
        return cls(data, rows_before, names=data.column_names, file=file, index_width=index_width)

    def rows(self) -> Iterator[Sequence[Any]]:
        for start in range(0, self.data.num_rows, SAMPLE_ROWS):
            piece = self.data.slice(start, SAMPLE_ROWS)
            yield from zip(*(column.to_pylist() for column in piece.columns), strict=True)

    def line_of(self, row: int) -> int:
        return self.rows_before + row + 1

    def _read_columns(self) -> Sequence[Column]:
        return [
            pieces.cast(column, column.type.value_type) if pa.types.is_dictionary(column.type) else column
            for column in self.data.columns
        ]


@dataclass(frozen=True)
class RowTable(Table):
    data: Sequence[Sequence[Any]]
    rows_before: int = 0

    @classmethod
    def of(cls, items: Sequence[Any], rows_before: int = 0) -> "RowTable":
        """From tuples, named tuples, dicts or lone ids."""
        if are_plain_rows(items):
            return cls(items, rows_before)
        if all(isinstance(item, Mapping) for item in pieces.paced(items)):
            keys = list(dict.fromkeys(key for item in pieces.paced(items) for key in item))
            rows = [[item.get(key) for key in keys] for item in pieces.paced(items)]
            return cls(rows, rows_before, names=[str(key) for key in keys])
        return cls([_as_row(item) for item in pieces.paced(items)], rows_before, names=_field_names(items[0]))

    def rows(self) -> Iterator[Sequence[Any]]:
        return iter(self.data)

    def line_of(self, row: int) -> int:
        return self.rows_before + row + 1

    def _read_columns(self) -> Sequence[Column]:
        width = max(map(len, pieces.paced(self.data)), default=len(self.names or ()))
        return [[row[i] if i < len(row) else None for row in pieces.paced(self.data)] for i in range(width)]


@dataclass(frozen=True)
class ListTable(Table):
    data: Sequence[list[Any]]
    """Columns."""

    def rows(self) -> Iterator[Sequence[Any]]:
        return zip(*self.data, strict=True)

    def line_of(self, row: int) -> int:
        return row + 1

    def _read_columns(self) -> Sequence[Column]:
        return self.data


def are_plain_rows(items: Sequence[Any]) -> bool:
    """Such rows are the most common, and need neither a copy nor a look at each."""
    return bool(items) and {tuple, list}.issuperset(map(type, pieces.paced(items)))


def _as_row(item: Any) -> Sequence[Any]:
    if isinstance(item, tuple | list):
        return item
    if isinstance(item, np.ndarray | np.void):
        item = item.tolist()
    return item if isinstance(item, Sequence) and not isinstance(item, str | bytes) else (item,)


def _field_names(row: Any) -> Sequence[str] | None:
    """A database's rows have keys, and a named tuple has fields."""
    names: Sequence[str] | None = getattr(row, "_fields", None)
    return list(row.keys()) if isinstance(row, Sequence) and hasattr(row, "keys") else names

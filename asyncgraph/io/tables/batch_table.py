"""A stream of Arrow record batches as a table. Of each batch, only the columns that are used are kept."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import Any, Self, TypeAlias

import pyarrow as pa

from asyncgraph.columns.properties import size_of
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.memory import INDEX_BYTES, MemoryGuard, require_memory
from asyncgraph.io.tables.column_table import (
    ColumnTable,
    as_objects,
    decoded,
    readers_of,
    spans_of_rows,
)
from asyncgraph.io.tables.row_labels import has_named_range, hidden_index, shown_columns, with_index_first
from asyncgraph.io.tables.table import SAMPLE_ROWS, Table, first_of, require_few_columns

BatchReader: TypeAlias = Callable[[Sequence[int]], Iterable[Sequence[pa.Array]]]
"""Yields all rows of the given columns, a batch at a time."""

_CELL_BYTES = 8 + INDEX_BYTES


@dataclass(frozen=True, kw_only=True)
class BatchTable(ColumnTable):
    """`readers` and `length` cover only the first rows. `batches` reads them all."""

    batches: BatchReader
    declared_rows: int = 0

    @property
    def num_rows(self) -> int:
        return len(next(iter(self._converted.values()), ()))

    def fetch(self, columns: Sequence[int], probed: Sequence[int] = ()) -> None:
        if not self._converted:
            wanted = list(dict.fromkeys(columns))
            for column, cells in zip(wanted, self._read(wanted, probed), strict=True):
                self._converted[column] = decoded(cells, self.file)

    def first_filled(self, column: int) -> Any:
        return self._firsts.get(column)

    def rows(self, columns: Sequence[int] | None = None) -> Iterator[Sequence[Any]]:
        wanted = list(dict.fromkeys(range(self.width) if columns is None else columns))
        for batch in self.batches(wanted) if wanted else ():
            check_cancelled()
            for span in spans_of_rows(len(batch[0]), len(batch)):
                cells = {column: as_objects(array[span]) for column, array in zip(wanted, batch, strict=True)}
                yield from zip(*(cells[column] for column in columns or wanted), strict=True)

    def buffered(self) -> Table:
        data = pa.table(self._read(range(self.width)), names=self.names)
        details = {field.name: getattr(self, field.name) for field in fields(Table)}
        return ColumnTable(readers_of(data), len(data), rows_before=self.rows_before, **details)

    def with_constant(self, name: str, value: pa.Scalar) -> Self:
        def batches(columns: Sequence[int]) -> Iterator[Sequence[pa.Array]]:
            for batch in self.batches([column for column in columns if column < self.width] or [0]):
                stored = iter(batch)
                yield [next(stored) if i < self.width else pa.repeat(value, len(batch[0])) for i in columns]

        return replace(super().with_constant(name, value), batches=batches)

    def _read(self, columns: Sequence[int], probed: Sequence[int] = ()) -> list[pa.ChunkedArray]:
        require_memory(self.declared_rows * len(columns) * _CELL_BYTES, self.file)
        parts: list[list[pa.Array]] = [[] for _ in columns]
        guard = MemoryGuard(self.file)
        for batch in self.batches([*columns, *probed]) if columns else ():
            check_cancelled()
            for column, array in zip(probed, batch[len(columns) :], strict=True):
                if self._firsts.get(column) is None:
                    self._firsts[column] = first_of(array)
            for part, array in zip(parts, batch[: len(columns)], strict=True):
                part.append(array)
                held = size_of(array)
                guard.add(held=held, later=max(len(array) * _CELL_BYTES - held, len(array) * INDEX_BYTES))
        return [
            pa.chunked_array(part) if part else self.readers[column](slice(0, 0))
            for column, part in zip(columns, parts, strict=True)
        ]


def from_arrow_table(data: pa.Table, file: str | None = None) -> ColumnTable:
    require_few_columns(data.num_columns, file)
    shown, index_width = with_index_first(data)
    return ColumnTable(
        readers_of(shown),
        len(shown),
        names=shown.column_names,
        file=file,
        index_width=index_width,
        hidden_index=hidden_index(data[:SAMPLE_ROWS]),
    )


def from_batches(
    schema: pa.Schema,
    batches: Iterator[pa.RecordBatch],
    file: str | None = None,
    read_again: BatchReader | None = None,
    declared_rows: int = 0,
) -> ColumnTable:
    """If `read_again` is given, it reads the columns that are used, and `batches` is only a sample."""
    require_few_columns(len(schema), file)
    first, rows = [], 0
    while rows < SAMPLE_ROWS and (batch := next(batches, None)) is not None:
        check_cancelled()
        first += [batch] * bool(len(batch))
        rows += len(batch)

    def read_on(columns: Sequence[int]) -> Iterator[Sequence[pa.Array]]:
        return ([batch.column(column) for column in columns] for batch in chain(first, batches))

    read, head = read_again or read_on, pa.Table.from_batches(first, schema)
    if has_named_range(schema):  # Only the total row count shows whether that index still fits the rows.
        stored = BatchTable(readers_of(head), rows, file=file, batches=read, declared_rows=declared_rows)
        return from_arrow_table(pa.Table.from_arrays(stored._read(range(len(schema))), schema=schema), file)
    shown, index_width = shown_columns(schema, None)
    places = [place for _, place in shown if isinstance(place, int)]
    return BatchTable(
        readers_of(head.select(places)),
        rows,
        names=[name for name, _ in shown],
        file=file,
        index_width=index_width,
        hidden_index=hidden_index(head[:SAMPLE_ROWS]),
        batches=lambda columns: read([places[column] for column in columns]),
        declared_rows=declared_rows,
    )

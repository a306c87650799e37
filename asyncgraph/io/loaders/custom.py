"""Runs a `GraphLoader` over the records of its tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from asyncgraph.io.loaders.requests import LoadedRequests
from asyncgraph.io.schema.headers import without_header
from asyncgraph.io.schema.mapping import chosen
from asyncgraph.io.schema.shapes import Choice
from asyncgraph.io.tables.progress import Reading, watcher
from asyncgraph.io.tables.table import Table, cancellable, selected
from asyncgraph.model.errors import InputError, user_error
from asyncgraph.model.parts import GraphLoader


class InputRecord(tuple[Any, ...]):
    """One row. Its fields are accessed by index, or by name if the table has column names."""

    names: Sequence[str]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key in self.names:
            return super().__getitem__(self.names.index(key))
        if self.names:
            raise KeyError(f"there is no field {key!r}; the fields are {list(self.names)}")
        raise KeyError(f"there is no field {key!r}, as no header was found. Give its names in `columns`")


def run_loader(
    loader: GraphLoader, ctx: LoadedRequests, name: str, tables: Iterable[Table], choice: Choice
) -> None:
    ctx.table = name
    try:
        loader.setup(ctx)
    except Exception as error:
        raise user_error(error, f"{type(loader).__name__}.setup, table {name!r}") from error

    for number, (table, row, record) in enumerate(cancellable(_records(tables, choice))):
        try:
            loader.load(ctx, number, record)
        except Exception as error:
            place = f"table {name!r}, record {number}"
            line = f" ({table.file}, line {table.line_of(row)})" if table.file else ""
            reported = user_error(error, f"{type(loader).__name__}.load, {place}{line}")
            if isinstance(reported, InputError) and reported.line is None:
                reported = table.error(f"{place}: {reported.problem}", row=row, remedy=reported.remedy)
            raise reported from error


def _records(tables: Iterable[Table], choice: Choice) -> Iterator[tuple[Table, int, InputRecord]]:
    for whole in tables:
        table = without_header(whole, choice)
        columns = chosen(table, choice) if choice and not table.is_empty else table.stored_order
        names = selected(table.names, columns) if table.names else ()
        for row, fields in enumerate(table.rows(columns)):
            record = InputRecord(fields)
            record.names = names
            yield table, row, record
        watcher().notes.add(table.file, Reading.of(table, ()).notes)

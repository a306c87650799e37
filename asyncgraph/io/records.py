"""Runs a `GraphLoader` over the records of its tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from asyncgraph.io.headers import without_header
from asyncgraph.io.requests import Requests
from asyncgraph.io.roles import chosen
from asyncgraph.io.shapes import Choice
from asyncgraph.io.table import Table, cancellable, selected
from asyncgraph.io.watching import Reading, watcher
from asyncgraph.model.errors import InputError, blame
from asyncgraph.model.parts import GraphLoader


class Record(tuple[Any, ...]):
    """One row. Its fields go by index, or by name if the table has names."""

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
    loader: GraphLoader, ctx: Requests, name: str, tables: Iterable[Table], choice: Choice
) -> None:
    ctx.table = name
    try:
        loader.setup(ctx)
    except Exception as error:
        raise blame(error, f"{type(loader).__name__}.setup, table {name!r}") from error

    for number, (table, row, record) in enumerate(cancellable(_records(tables, choice))):
        try:
            loader.load(ctx, number, record)
        except Exception as error:
            place = f"table {name!r}, record {number}"
            line = f" ({table.file}, line {table.line_of(row)})" if table.file else ""
            blamed = blame(error, f"{type(loader).__name__}.load, {place}{line}")
            if isinstance(blamed, InputError) and blamed.line is None:
                blamed = table.error(f"{place}: {blamed.problem}", row=row, remedy=blamed.remedy)
            raise blamed from error


def _records(tables: Iterable[Table], choice: Choice) -> Iterator[tuple[Table, int, Record]]:
    for whole in tables:
        table = without_header(whole, choice)
        columns = chosen(table, choice) if choice and not table.is_empty else table.stored_order
        names = selected(table.names, columns) if table.names else ()
        for row, fields in enumerate(table.rows(columns)):
            record = Record(fields)
            record.names = names
            yield table, row, record
        watcher().noted(table.file, Reading.of(table, ()).notes)

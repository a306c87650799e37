"""Prints result rows to standard output: a table on a terminal, and CSV otherwise."""

from datetime import date, time, timedelta
from decimal import Decimal
from typing import TextIO

import pyarrow as pa
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from asyncgraph.cli.output.streams import eprint, standard_output
from asyncgraph.graph.summary import shortened
from asyncgraph.io import write_csv

_LONGEST_ID = 200
_LONGEST_PROPERTY = 40
_GUTTER = 3


def print_rows(rows: pa.Table, *, raw_text: bool) -> int:
    """Returns how many cells were escaped with an apostrophe."""
    with standard_output() as out:
        if not out.isatty():
            return write_csv(rows, out.buffer, raw_text=raw_text)
        _print_table(rows, out)
    return 0


def holds_numbers(column: pa.ChunkedArray) -> bool:
    return any(test(column.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean))


def _print_table(rows: pa.Table, out: TextIO) -> None:
    console = Console(file=out)
    ids = [shortened(id, _LONGEST_ID) for id in rows["id"].to_pylist()]
    values = [shortened(value) for value in rows["value"].to_pylist()]
    if holds_numbers(rows["value"]):
        values = _aligned(values)
    # A value is not broken over lines, unless it would leave the ids no room.
    value_width = min(max(map(cell_len, ["value", *values])), max(1, (console.width - _GUTTER) * 2 // 3))
    table = Table(
        Column("id", justify="right" if holds_numbers(rows["id"]) else "left", overflow="fold"),
        Column("value", overflow="fold", width=value_width),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
    )
    columns, hidden = [ids, values], []
    room = console.width - max(map(cell_len, ["id", *ids])) - _GUTTER - value_width
    for name in rows.column_names[2:]:
        heading, cells = shortened(name, _LONGEST_PROPERTY), _property_cells(rows[name])
        if (width := _GUTTER + max(map(cell_len, [heading, *cells]))) > room:
            hidden.append(heading)
            continue
        table.add_column(Text(heading), no_wrap=True)
        columns.append(cells)
        room -= width
    for row in zip(*columns, strict=True):
        table.add_row(*map(Text, row))
    console.print(table)
    if hidden:
        eprint(f"No room for {shortened(', '.join(hidden), _LONGEST_ID)}. Choose with --properties.")


def _property_cells(column: pa.ChunkedArray) -> list[str]:
    cells = [
        shortened(
            str(cell) if isinstance(cell, date | time | timedelta | Decimal) else cell, _LONGEST_PROPERTY
        )
        if cell is not None
        else ""
        for cell in column.to_pylist()
    ]
    return _aligned(cells) if holds_numbers(column) else cells


def _aligned(numbers: list[str]) -> list[str]:
    """Indents them so that their decimal points line up."""
    points = [number.find(".") if "." in number else len(number) for number in numbers]
    furthest = max(points, default=0)
    return [" " * (furthest - point) + number for number, point in zip(numbers, points, strict=True)]

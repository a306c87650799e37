"""Reads the rows of a database cursor."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled, offload
from asyncgraph.io.memory import MemoryGuard
from asyncgraph.io.tables.cells import plain_number
from asyncgraph.io.tables.table import RowTable
from asyncgraph.model.errors import InputError


def is_cursor(source: Any) -> bool:
    # A DuckDB relation has `fetchmany` too, but is faster to read through Arrow.
    return hasattr(type(source), "fetchmany") and not hasattr(source, "__arrow_c_stream__")


async def fetch_all(cursor: Any) -> list[Any]:
    """Fetches on a thread, unless SQLite requires the thread that made the connection."""
    if not column_names(cursor):
        raise InputError("the cursor has no rows to give", remedy="Execute a query on it first")
    rows: list[Any] = []
    guard = MemoryGuard(None)

    def fetch() -> bool:
        # Caught here, because an error raised through `offload` could hide a cancellation.
        try:
            while batch := cursor.fetchmany(chunks.RECORDS):
                check_cancelled()
                rows.extend(batch)
                guard.add_rows(len(batch))
        except getattr(sys.modules.get("sqlite3"), "ProgrammingError", ()):
            return False
        return True

    if not await offload(fetch):
        while batch := cursor.fetchmany(chunks.RECORDS):
            rows.extend(batch)
            await guard.add_rows_async(len(batch))
    return rows


def column_names(cursor: Any) -> list[str]:
    if hasattr(cursor, "description"):
        return [column[0] for column in cursor.description or ()]
    return list(cursor.keys()) if hasattr(cursor, "keys") else []  # SQLAlchemy has `keys`.


def as_table(rows: Sequence[Any], names: Sequence[str]) -> RowTable:
    cells = (row.values() if isinstance(row, Mapping) else row for row in chunks.paced(rows))
    return RowTable([[plain_number(cell) for cell in row] for row in cells], names=names or None)

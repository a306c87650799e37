"""Checks for ids that can be read but may mean something else. A check raises, or returns notes."""

import re
from collections.abc import Sequence
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrow import bytes_of
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.notes import Remark
from asyncgraph.io.schema.first_row import check_first_row
from asyncgraph.io.schema.ids import refuse_malformed_integers, unify
from asyncgraph.io.schema.mapping import ColumnMapping
from asyncgraph.io.schema.pairs import note_on_shared_ids
from asyncgraph.io.tables import cells, names
from asyncgraph.io.tables.row_labels import are_positions
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.delimited import TextTable

_PUNCTUATED = re.compile(r"[-=<>→]+|[(\[{][^)\]}]*|[^(\[{]*[)\]}]|.*[:;,]|\S+: .*")
_MISSING_IDS = pa.array(cells.MISSING_IDS)
_LONGEST_MISSING_ID = max(map(len, cells.MISSING_IDS))


def check_ids(mapping: ColumnMapping, ids: Sequence[pa.ChunkedArray], *, are_chosen: bool) -> list[str]:
    table, notes = mapping.table, []
    if not len(ids[0]):  # Every row was left out.
        return []
    if isinstance(table, TextTable):
        if not all(column.type == pa.int64() for column in ids):
            _refuse_repeated_header(table, mapping.ids)
            refuse_malformed_integers(table, mapping.ids)
            notes += _check_stray_strings(table, mapping.ids) + _check_apostrophes(table, mapping.ids, ids)
            notes += _check_missing_ids(table, mapping.ids, ids) + _check_comments(table)
        if not (table.names or are_chosen or len(ids) == 1):
            _refuse_punctuation(table, mapping.ids)
    if table.names and len(ids) == 2:
        notes += note_on_shared_ids(table, mapping.ids, ids)
    return notes + check_first_row(table, mapping.ids, ids, are_chosen=are_chosen)


def check_index(
    table: Table, column: int, ids: pa.ChunkedArray, ends: Sequence[pa.ChunkedArray]
) -> list[str]:
    """Checks vertices from pandas, whose real ids may be the index instead of the column that was read."""
    index, saved = table.hidden_index, names.named(names.SAVED_INDEX, table.names or ())
    if len(saved) == 1:
        labels = list(map(str, table.sample_of(saved[0])))
        index = [int(label) for label in labels if cells.is_integer(label) and len(label) < 19]
    if index is None or names.named(names.ID, [str(table.label(column))]):
        return []

    def occur_in_edges(ids: pa.ChunkedArray) -> bool:
        unified, edge_ids = unify([ids], ends)
        return cells.any_among(edge_ids, unified.combine_chunks())

    are_labels = not are_positions(index)
    favors_index = not occur_in_edges(ids) and occur_in_edges(
        pa.chunked_array([np.asarray(index).astype(np.int64)])
    )
    remedy = "If the ids are its index, name the index 'id'"
    if are_labels and favors_index:
        raise table.error("the ids in `vertices` could be its index, or its first column", remedy=remedy)
    if favors_index or (are_labels and table.width - len(saved) == 1 and ids.type == pa.int64()):
        return ["the ids are read from the cells and not from the index; else give them as a dict"]
    return []


def _refuse_repeated_header(table: TextTable, columns: Sequence[int]) -> None:
    """Concatenated files keep their headers, which would be read as data."""
    if table.names:
        is_header = reduce(pc.and_, (_equals(table.text_of(i), table.names[i]) for i in columns))
        if pc.any(is_header).as_py() and not table.is_quoted(table.names[columns[0]]):
            rows = cells.true_rows(is_header)
            raise table.row_error(lambda _: "the header appears again", rows, None, "Remove this line")


def _equals(text: pa.ChunkedArray, word: str) -> pa.ChunkedArray:
    return chunked.mapped(lambda part: pc.equal(part, word), text)


def _refuse_punctuation(table: TextTable, columns: Sequence[int]) -> None:
    """Refuses rows such as `1 -> 2`, `(1, 2)` and `1: 2 3`."""
    for column in columns:
        if all(map(_PUNCTUATED.fullmatch, ids := table.sample_of(column))):
            raise table.error(
                f"all ids here have punctuation like that of {ids[0][:80]!r}, which may be no part of them",
                row=0,
                column=column,
                remedy="Remove it, or choose the ids with `columns` by number. For lists of neighbors, give "
                "`format` as adjacency",
            )


def _check_stray_strings(table: TextTable, columns: Sequence[int]) -> list[str]:
    """A typo such as `2O`, or a last row of totals, turns all integer ids into strings."""
    sample = [id for column in columns for id in table.sample_of(column)]
    for column in columns if sum(map(cells.is_integer, sample)) >= 2 / 3 * len(sample) else ():
        text = table.text_of(column)
        if (row := cells.first_true(pc.invert(cells.matches(text, cells.INTEGER)))) is not None:
            cell = text[row].as_py()[:40]
            return [f"{cell!r} on {table.place_of(row)} is no integer, so all ids are strings"]
    return []


def _check_missing_ids(table: TextTable, columns: Sequence[int], ids: Sequence[pa.ChunkedArray]) -> list[str]:
    """Read as an id, `NULL` would be one vertex that connects all the rows that lack an id."""
    for column, read in zip(columns, ids, strict=True):
        if read.type != pa.int64() and any(_has_missing_id(chunk) for chunk in read.chunks if len(chunk)):
            row = cells.first_true(chunked.mapped(lambda part: pc.is_in(part, _MISSING_IDS), read)) or 0
            place = f"{read[row].as_py()!r} in column {table.label(column)!r} on {table.place_of(row)}"
            return [f"{place} is read as an id; if it means that there is none, drop such rows"]
    return []


def _has_missing_id(ids: pa.Array) -> bool:
    check_cancelled()
    # Hashing every id would take a tenth of the load.
    short = ids.take(np.flatnonzero(np.diff(bytes_of(ids)[1]) <= _LONGEST_MISSING_ID))
    return bool(pc.any(pc.is_in(short, _MISSING_IDS)).as_py())


def _check_comments(table: TextTable) -> list[str]:
    line = table.dialect.comments_like_rows.get(table.width)
    remedy = "if it is a row, put its first field in double quotes"
    return [f"{line[:80]!r} is skipped as a comment; {remedy}"] if line else []


def _check_apostrophes(table: TextTable, columns: Sequence[int], ids: Sequence[pa.ChunkedArray]) -> list[str]:
    for column, read in zip(columns, ids, strict=True):
        if read.type != pa.int64() and read is not table.column(column):
            note = "an apostrophe before =, +, - or @ is taken off, as one that guards a spreadsheet"
            return [Remark(note)]
    return []

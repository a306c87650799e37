"""Finds the rows of a tree that have no parent. Each is a vertex, and not an edge that lacks an end."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns import chunked
from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency import chunks
from asyncgraph.io.schema.pairs import is_parent
from asyncgraph.io.tables import cells
from asyncgraph.io.tables.table import Table
from asyncgraph.io.text.delimited import TextTable


def find_roots(table: Table, ends: Sequence[int]) -> tuple[int, Array] | None:
    """Returns the column of the children and a flag for each row, or `None` if there are no roots."""
    parents = [column for column in ends if is_parent(str(table.label(column)))]
    if len(ends) != 2 or len(parents) != 1:
        return None
    (child,) = {*ends} - {*parents}
    is_root = _is_absent(table, parents[0], child)
    return (child, is_root) if is_root.any() else None


def _is_absent(table: Table, parent: int, child: int) -> Array:
    ids, children = table.column(parent), table.column(child)
    if isinstance(ids, list):
        absent = (
            id is None or (isinstance(id, float | str) and (id != id or id == "")) for id in chunks.paced(ids)
        )
        return np.fromiter(absent, np.bool_, len(ids))
    flags = ids.is_null(nan_is_null=True)
    if cells.is_text(ids.type):
        words = ["", *(cells.MISSING_IDS if isinstance(table, TextTable) else ())]
        if isinstance(table, TextTable) and not isinstance(children, list) and children.type == pa.int64():
            words.append("NA")
        text = chunked.cast(ids, pa.large_string())
        flags = pc.or_(flags, chunked.mapped(lambda part: pc.is_in(part, pa.array(words)), text))
    return np.asarray(flags, np.bool_)

"""Neo4j numbers each kind of vertex apart, as in `:START_ID(Person)`. Here one id is one vertex."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.io.schema.ids import unify
from asyncgraph.io.tables import cells, names
from asyncgraph.io.tables.table import Table


class _IdColumn(NamedTuple):
    table: Table
    column: int
    ids: pa.ChunkedArray


class IdSpaces:
    """Of all the tables of a graph."""

    def __init__(self) -> None:
        self._columns: dict[str, list[_IdColumn]] = {}

    def add(self, table: Table, columns: Sequence[int], ids: Sequence[pa.ChunkedArray]) -> None:
        spaces = [names.id_space(str(table.label(column))) for column in columns]
        for space, column, own in zip(spaces, columns, ids, strict=True) if any(spaces) else ():
            self._columns.setdefault(space or "vertex of no kind", []).append(_IdColumn(table, column, own))

    def refuse_shared_ids(self) -> None:
        if len(self._columns) < 2:
            return
        joined = unify(*([own.ids for own in columns] for columns in self._columns.values()))
        distinct = [ids.unique() for ids in joined]
        spaces, starts = list(self._columns), np.cumsum([0, *map(len, distinct)])
        # Each id is found at its first place, which is in the first space that has it.
        everyone = pa.concat_arrays(distinct)
        firsts = pc.index_in(everyone, everyone).to_numpy()
        if not (is_again := firsts != np.arange(len(firsts))).any():
            return
        again = int(is_again.argmax())
        one, other = (spaces[starts.searchsorted(place, "right") - 1] for place in (firsts[again], again))
        for table, column, ids in self._columns[other]:
            if (row := cells.first_true(pc.equal(ids.cast(everyone.type), everyone[again]))) is not None:
                raise table.error(
                    f"the id {everyone[again].as_py()!r} stands for a {one} and for a {other}",
                    row=row,
                    column=column,
                    remedy="Make the ids distinct. If they are one vertex, give `columns`",
                )

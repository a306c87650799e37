"""Neo4j has an id space for each kind of vertex, as in `:START_ID(Person)`. Ids here must be unique."""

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
    """Collects the id columns of all the tables of a graph, by id space."""

    def __init__(self) -> None:
        self._columns: dict[str, list[_IdColumn]] = {}

    def add(self, table: Table, columns: Sequence[int], ids: Sequence[pa.ChunkedArray]) -> None:
        spaces = [names.id_space(str(table.label(column))) for column in columns]
        for space, column, read in zip(spaces, columns, ids, strict=True) if any(spaces) else ():
            self._columns.setdefault(space or "vertex of no kind", []).append(_IdColumn(table, column, read))

    def refuse_shared_ids(self) -> None:
        if len(self._columns) < 2:
            return
        joined = unify(*([entry.ids for entry in columns] for columns in self._columns.values()))
        distinct = [ids.unique() for ids in joined]
        spaces, starts = list(self._columns), np.cumsum([0, *map(len, distinct)])
        # `index_in` finds each id's first position, which is in the first space that has the id.
        all_ids = pa.concat_arrays(distinct)
        firsts = pc.index_in(all_ids, all_ids).to_numpy()
        if not (is_again := firsts != np.arange(len(firsts))).any():
            return
        again = int(is_again.argmax())
        one, other = (spaces[starts.searchsorted(place, "right") - 1] for place in (firsts[again], again))
        for table, column, ids in self._columns[other]:
            if (row := cells.first_true(pc.equal(ids.cast(all_ids.type), all_ids[again]))) is not None:
                problem = f"the id {all_ids[again].as_py()!r} stands for a {one} and for a {other}"
                remedy = "Make the ids distinct. If they are one vertex, give `columns`"
                raise table.error(problem, row=row, column=column, remedy=remedy)

"""The tables that a job has written."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrow import to_arrow
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Record
from asyncgraph.model.errors import ProgramError
from asyncgraph.state.program import DeclaredOutputs
from asyncgraph.state.scope import Written


class _NoSuchOutput(KeyError):
    """A `KeyError` with a helpful message. As in any `KeyError`, the first argument is the key."""

    def __str__(self) -> str:
        name, *others = self.args
        return (
            f"the job has no output {name!r}; it has {others}. To get a table even if nothing is written, "
            f'declare it with its columns: ag.Job(..., outputs={{{name!r}: ["id", "value"]}})'
        )


class Outputs(Mapping[str, pa.Table]):
    """An output that cannot become a table raises only when read, so the rest of the result is usable."""

    def __init__(self, tables: Mapping[str, pa.Table | ProgramError]) -> None:
        self._tables = tables

    def __len__(self) -> int:
        return len(self._tables)

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __contains__(self, output: object) -> bool:
        return output in self._tables

    def __getitem__(self, output: str) -> pa.Table:
        if output not in self._tables:
            raise _NoSuchOutput(output, *self._tables)
        if isinstance(table := self._tables[output], ProgramError):
            raise table
        return table

    def __repr__(self) -> str:
        return f"<outputs {list(self)}>"


def outputs_of(ranked: Iterable[Written], declared: DeclaredOutputs) -> Outputs:
    """Builds the tables. Rows are sorted by round, and within a round by their writer's id."""
    parts: defaultdict[str, list[Written]] = defaultdict(list)
    for written in ranked:
        parts[written.output].append(written)

    tables: dict[str, pa.Table | ProgramError] = {}
    for output in sorted({*parts, *declared}):
        try:
            tables[output] = _table(output, parts[output], declared.get(output))
        except ProgramError as error:
            tables[output] = error
    return Outputs(tables)


def _table(output: str, batches: Sequence[Written], names: Sequence[str] | None) -> pa.Table:
    if not batches:
        return pa.table({name: pa.nulls(0) for name in names or ()})
    rounds = np.concatenate([np.full(len(batch.slots), batch.round) for batch in batches])
    order = np.lexsort([np.concatenate([batch.slots for batch in batches]), rounds])
    fields = _fields(Column.concat([batch.rows for batch in batches])[order])
    names = names or [f"c{at}" for at in range(len(fields))]
    if len(names) != len(fields):  # New rows were checked as they were written.
        raise ProgramError(
            f"output {output!r} is declared with the columns {list(names)}, "
            f"but the checkpoint holds rows of {len(fields)} fields"
        )
    named = zip(names, fields, strict=True)
    return pa.table({name: to_arrow(f, f"the fields {name} of output {output!r}") for name, f in named})


def _fields(rows: Column) -> list[Column]:
    if isinstance(rows.layout, Record):
        return rows.fields()
    tuples = rows.tolist()
    width = max(map(len, tuples))
    return [Column.of([row[at] if at < len(row) else None for row in tuples]) for at in range(width)]

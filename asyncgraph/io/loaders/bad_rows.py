"""Skips the rows that would stop a load, up to `max_bad_rows`, and reports them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from asyncgraph.io.tables.progress import watcher
from asyncgraph.io.tables.table import Table, cancellable
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.model.errors import InputError

T = TypeVar("T")

_MOST_SHOWN = 5


@dataclass
class BadRows:
    """The bad rows of one load. The watcher gets them a table at a time, in the order of the input."""

    most: int
    count: int = 0
    _of_table: list[InputError] = field(default_factory=list)

    def tolerated_in(self, table: Table) -> Table:
        """A row of text with too few or too many fields never reaches a column, so the parser skips it."""
        return replace(table, skip_row=self._skip) if self.most and isinstance(table, TextTable) else table

    def read_without(self, table: Table, read: Callable[[Table], T]) -> T:
        """Calls `read` until it succeeds. Each failure removes all rows with that fault, so there are few."""
        while True:
            try:
                return read(table)
            except InputError as error:
                # The number of mirrored rows at the end of a table would no longer be right.
                if not self.most or table.mirrors or error not in table.faults:
                    raise
                is_good = np.ones(table.num_kept, np.bool_)
                for row, fault in cancellable(table.faults.pop(error)):
                    self._skip(fault)
                    is_good[row] = False
            table = table.where(is_good)

    def end_table(self) -> None:
        watcher().bad_rows += sorted(self._of_table, key=_line)
        self._of_table.clear()

    def _skip(self, fault: InputError) -> None:
        self._of_table.append(fault)
        self.count += 1
        if self.count > self.most:
            first = min(self._of_table, key=_line)
            problem = f"{first.problem}; there are more bad rows than the {self.most:,} that may be skipped"
            remedy = f"{first.remedy or 'Correct them'}. Or raise `max_bad_rows`"
            raise InputError(problem, file=first.file, line=first.line, column=first.column, remedy=remedy)


def note_on_bad_rows(faults: Sequence[InputError]) -> str:
    shown = [
        str(InputError(fault.problem, file=fault.file, line=fault.line, column=fault.column))
        for fault in faults[:_MOST_SHOWN]
    ]
    rest = [f"and {len(faults) - len(shown):,} more"] if len(faults) > len(shown) else []
    count = "1 bad row is" if len(faults) == 1 else f"{len(faults):,} bad rows are"
    return f"{count} skipped: {'; '.join(shown + rest)}"


def _line(fault: InputError) -> int:
    return fault.line or 0

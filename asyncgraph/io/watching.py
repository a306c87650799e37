"""Lets the command line follow a load: how far it has got, and how each file was read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self

from asyncgraph.io.table import Table


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How one table of edges or points was read. What does not apply to its format is `None`."""

    file: str | None
    format: str | None
    compression: str | None
    encoding: str | None
    delimiter: str | None
    columns: tuple[str | int, ...]
    """Those that were used: by name if there is a header, else by number."""
    directed: bool | None
    """What the file says."""
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        table: Table,
        columns: Iterable[str | int],
        directed: bool | None = None,
        notes: Iterable[str] = (),
    ) -> Self:
        return cls(
            file=table.file,
            format=table.format,
            compression=table.compression,
            encoding=table.encoding,
            delimiter=getattr(table, "delimiter", None) if table.encoding else None,
            columns=tuple(columns),
            directed=directed,
            notes=(*table.notes, *notes),
        )


class Watcher:
    """Its methods are called on the thread that loads."""

    def advanced(self, stage: str, done: int, total: int | None) -> None:
        """`stage` is a phrase such as "Reading roads.csv". `total` is `None` if it is not known."""

    def read(self, reading: Reading) -> None:
        pass


_watcher: ContextVar[Watcher | None] = ContextVar("asyncgraph.watcher", default=None)


def watcher() -> Watcher:
    return _watcher.get() or Watcher()


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)

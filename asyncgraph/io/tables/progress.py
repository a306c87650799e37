"""Follows a load: how far it has got, and how each file was read. The command line shows both."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self

from asyncgraph.io.notes import Notes
from asyncgraph.io.tables.table import Table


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
            notes=(*(table.decoding.notes if table.decoding else ()), *table.notes, *notes),
        )


class Watcher:
    """Its methods are called on the thread that loads."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.notes = Notes()

    def advanced(self, stage: str, done: int, total: int | None) -> None:
        """`stage` is a phrase such as "Reading roads.csv". `total` is `None` if it is not known."""

    def read(self, reading: Reading) -> None:
        self.readings.append(reading)
        self.noted(reading.file, reading.notes)

    def noted(self, file: str | None, notes: Iterable[str]) -> None:
        self.notes.add(file, notes)

    def merge(self, others: Sequence["Watcher"]) -> None:
        """Takes over what was seen in other processes, of which several may have read one file."""
        self.readings += dict.fromkeys(reading for other in others for reading in other.readings)
        for other in others:
            for note, files in other.notes.files.items():
                self.notes.files.setdefault(note, {}).update(files)


_watcher: ContextVar[Watcher | None] = ContextVar("asyncgraph.watcher", default=None)


def watcher() -> Watcher:
    return _watcher.get() or Watcher()


def is_watched() -> bool:
    return _watcher.get() is not None


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)

"""Tracks the progress of a load and how each file was read, for the command line to show."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self

from asyncgraph.io.notes import Notes
from asyncgraph.io.tables.table import Table
from asyncgraph.model.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How one table of edges or points was read. Fields that do not apply to its format are `None`."""

    file: str | None
    format: str | None
    compression: str | None
    encoding: str | None
    delimiter: str | None
    columns: tuple[str | int, ...]
    """The columns that were used: by name if there is a header, else by number."""
    directed: bool | None
    """The direction that the file declares."""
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
    """Receives progress and notes. Its methods are called on the loading thread."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self.notes = Notes()
        self.bad_rows: list[InputError] = []
        """What is wrong with each row that was skipped."""

    def advanced(self, stage: str, done: int, total: int | None) -> None:
        """`stage` is a phrase such as "Reading roads.csv". `total` is `None` if it is not known."""

    def read(self, reading: Reading) -> None:
        self.readings.append(reading)
        self.notes.add(reading.file, reading.notes)

    def merge(self, others: Sequence["Watcher"]) -> None:
        """Adds the readings and notes of other processes, several of which may have read the same file."""
        self.readings += dict.fromkeys(reading for other in others for reading in other.readings)
        for other in others:
            self.bad_rows += other.bad_rows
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

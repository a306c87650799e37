"""Notes to the user about how the input was read. A note warns of a guess, unless it is a `Remark`."""

import logging
from collections.abc import Iterable, Iterator, Sequence

_log = logging.getLogger("asyncgraph")

_MOST_LINES = 20


class Remark(str):
    """A note that is only informational."""


class DoubtRemark(Remark):
    """Says that the edges have no values yet, which matters only to a job that reads them."""


class Notes:
    """The notes of one load. A folder may have thousands of parts, so each note is reported once."""

    def __init__(self) -> None:
        self.files: dict[str, dict[str | None, None]] = {}
        """For each note, the files that it is about. `None` stands for data in memory."""

    def add(self, file: str | None, notes: Iterable[str]) -> None:
        for note in notes:
            self.files.setdefault(note, {})[file] = None

    def add_first(self, note: str) -> None:
        """For a note that must not be among those left out."""
        self.files = {note: {None: None}, **self.files}

    def discard(self, kind: type[str]) -> None:
        self.files = {note: files for note, files in self.files.items() if not isinstance(note, kind)}

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yields each note with its logging level, the warnings first."""
        notes = sorted(self.files, key=lambda note: isinstance(note, Remark))
        for number, note in enumerate(notes[: _MOST_LINES + 1]):
            files = name_files([file for file in self.files[note] if file])
            line = f"{files}: {note}" if files else note
            level = logging.INFO if isinstance(note, Remark) else logging.WARNING
            yield level, line if number < _MOST_LINES else f"and {len(notes) - number:,} more notes"

    def log(self) -> None:
        for level, line in self.lines():
            _log.log(level, "%s", line)


def name_files(files: Sequence[str]) -> str:
    return f"{files[0]} and {len(files) - 1:,} more" if len(files) > 1 else "".join(files)

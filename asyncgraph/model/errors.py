"""The errors that asyncgraph raises. The type of an error shows what is at fault."""

import linecache
import os
from collections.abc import Sequence
from typing import Any


class AsyncGraphError(Exception):
    """The base of every error that asyncgraph raises on purpose."""

    unapplied: Sequence[Any] = ()
    """If this error ended `LiveGraph.consume`, the items that were read from the stream but not applied."""


class InputError(AsyncGraphError):
    """The data or an argument is invalid. `line` counts from 1; for data in memory it is the row number."""

    def __init__(
        self,
        problem: str,
        *,
        file: str | os.PathLike[str] | None = None,
        line: int | None = None,
        column: str | int | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.file = None if file is None else os.fspath(file)
        self.line = line
        self.column = column
        self.remedy = remedy

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.line is not None:
            place.append(f"{'line' if self.file else 'row'} {self.line}")
        if self.column is not None:
            place.append(f"column {self.column!r}")
        text = f"{', '.join(place)}: {self.problem}" if place else self.problem
        return f"{text}. {self.remedy}" if self.remedy else text


class UpdateError(InputError):
    """A live graph rejected `update`. `index` is its position in the batch or stream, counted from 0."""

    def __init__(self, problem: str, update: object = None, index: int = 0, *, remedy: str | None = None):
        super().__init__(problem, remedy=remedy)
        self.update = update
        self.index = index

    def __str__(self) -> str:
        return f"update {self.index}, {self.update!r}: {super().__str__()}"


class CheckpointError(AsyncGraphError):
    """The folder of a checkpoint, or of a durable live graph, cannot be used."""


class ClusterError(AsyncGraphError):
    """Ray cannot be reached, has too few resources, or keeps losing workers."""


class ProgramError(AsyncGraphError):
    """The user's program is at fault. If the program raised an exception, `__cause__` holds it."""

    def __init__(
        self,
        problem: str,
        *,
        vertex: int | str | None = None,
        superstep: int | None = None,
        hook: str | None = None,
    ) -> None:
        super().__init__(problem)
        self.problem = problem
        self.vertex = vertex
        self.superstep = superstep
        self.hook = hook

    def __str__(self) -> str:
        place = [self.hook] if self.hook else []
        if self.vertex is not None:
            place.append(f"vertex {self.vertex!r}")
        if self.superstep is not None:
            place.append(f"superstep {self.superstep}")
        return f"{', '.join(place)}: {self.problem}" if place else self.problem


def user_error(
    error: BaseException, hook: str, *, vertex: int | str | None = None, superstep: int | None = None
) -> AsyncGraphError:
    """Wraps an exception from user code in the error that asyncgraph raises for it."""
    wrapped: AsyncGraphError
    if isinstance(error, InputError):
        # The program rejected its input, so this stays an `InputError`.
        problem = error.problem if vertex is None else f"vertex {vertex!r}: {error.problem}"
        wrapped = InputError(
            problem, file=error.file, line=error.line, column=error.column, remedy=error.remedy
        )
    else:
        problem = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
        wrapped = ProgramError(problem, vertex=vertex, superstep=superstep, hook=hook)
    wrapped.__cause__ = error
    return wrapped


def with_source_line(problem: str, file: str, line: int) -> str:
    source = linecache.getline(file, line).strip()
    return f"{problem} ({os.path.basename(file)}, line {line}{f': `{source}`' if source else ''})"

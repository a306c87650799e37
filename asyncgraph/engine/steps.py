"""The statistics of a superstep, and the reasons for which a job stops."""

import bisect
import enum
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from asyncgraph.columns.arrays import Array
from asyncgraph.jit.contract import StepWord


class StopReason(enum.StrEnum):
    HALTED = "halted"
    MAX_SUPERSTEPS = "max_supersteps"
    AGGREGATOR = "aggregator"


def reason_to_stop(is_terminated: bool, has_work_left: bool, *, is_last: bool) -> StopReason | None:
    if is_terminated:
        return StopReason.AGGREGATOR
    if not has_work_left:
        return StopReason.HALTED
    return StopReason.MAX_SUPERSTEPS if is_last else None


@dataclass(frozen=True, kw_only=True)
class Step:
    """A finished superstep."""

    superstep: int
    active: int
    """The number of vertices that ran `compute`."""
    messages: int
    """The number of messages sent, before combining."""
    delivered: int
    """The number of messages waiting for the next superstep, after combining."""
    bytes: int
    """The size of the frames that went from worker to worker."""
    aggregated: Mapping[str, Any]
    seconds: float
    worker_seconds: tuple[float, ...]
    """How long each worker spent on computing and on receiving messages."""


class _Steps(Sequence[Step]):
    """Like a tuple, but it may make a `Step` only when one is read."""

    @abstractmethod
    def _step(self, number: int) -> Step: ...

    @overload
    def __getitem__(self, which: int) -> Step: ...
    @overload
    def __getitem__(self, which: slice) -> tuple[Step, ...]: ...
    def __getitem__(self, which: int | slice) -> Step | tuple[Step, ...]:
        numbers = range(len(self))[which]
        return self._step(numbers) if isinstance(numbers, int) else tuple(map(self._step, numbers))

    def __iter__(self) -> Iterator[Step]:
        return map(self._step, range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Steps | tuple) and self[:] == other[:]

    def __add__(self, other: Sequence[Step]) -> tuple[Step, ...]:
        return (*self, *other)

    def __radd__(self, other: Sequence[Step]) -> tuple[Step, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return repr(self[:])

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self[:],)


class StepColumns(_Steps):
    """The supersteps of one slice of a solo run."""

    def __init__(
        self, first: int, workers: int, rows: Array, aggregated: Callable[[int], Mapping[str, Any]]
    ) -> None:
        self._first, self._workers, self._rows, self._aggregated = first, workers, rows, aggregated

    def __len__(self) -> int:
        return len(self._rows)

    def total(self, word: StepWord) -> int:
        return int(self._rows[:, word].sum())

    def _step(self, number: int) -> Step:
        active, messages, delivered, time, *times = self._rows[number].tolist()
        return Step(
            superstep=self._first + number,
            active=active,
            messages=messages,
            delivered=delivered,
            bytes=0,
            aggregated=self._aggregated(number),
            seconds=time / 1e9,
            worker_seconds=tuple(own / 1e9 for own in times[: self._workers]),
        )


class StepLog(_Steps):
    """Joins runs of supersteps."""

    def __init__(self) -> None:
        self.runs: list[Sequence[Step]] = []
        self._starts = [0]

    def __len__(self) -> int:
        return self._starts[-1]

    def extend(self, steps: Sequence[Step]) -> None:
        self.runs.append(steps)
        self._starts.append(len(self) + len(steps))

    def _step(self, number: int) -> Step:
        run = bisect.bisect(self._starts, number) - 1
        return self.runs[run][number - self._starts[run]]

"""Decides when the barrier lends all partitions to the solo driver.

A round of frames costs as much as some hundred thousand messages in machine code. So while supersteps are
smaller than that, one thread runs them all. The choice never changes a result.
"""

from typing import NamedTuple

from asyncgraph.engine.network.frames import Status
from asyncgraph.engine.steps import StepColumns
from asyncgraph.state.effort import ModeUsage
from asyncgraph.state.horizon import HorizonState

WORK_PER_WORKER = 1 << 16
"""In vertices and messages. Rounds cost more with more workers, so the solo driver then takes on more."""
MOST_WORK = 1 << 21
SMALL_SUPERSTEPS = 12
"""A program first runs this many on the workers, so that one short job does not wait for more kernels."""
_MAX_PROGRAMS = 512
_small_supersteps: dict[int, int] = {}
"""By program key, in this process."""


class Lend(NamedTuple):
    """The order to run supersteps solo for one slice of time. It stays in the process, so is no frame."""

    round: int
    status: Status
    horizon: HorizonState
    last_superstep: int  # The first that is not to be run.


class SoloReport(NamedTuple):
    usage: ModeUsage
    steps: StepColumns | None = None
    horizon: HorizonState | None = None
    is_terminated: bool = False
    has_work_left: bool = True
    is_unfinished: bool = True
    """Whether the workers have to run the next superstep, which may have begun."""
    obstacle: str | None = None
    """Why the program cannot run solo."""


def solo_work(workers: int) -> int:
    return min(WORK_PER_WORKER * max(workers, 2), MOST_WORK)


class Lending:
    """After attempts that achieve little, it waits 1, 2, 4... supersteps before the next."""

    def __init__(self, program_key: int, workers: int) -> None:
        self.obstacle: str | None = None
        self._key, self._work = program_key, solo_work(workers)
        self.pause = self._next_pause = 0

    def is_due(self, expected_work: int) -> bool:
        """Call this once before each superstep that the solo driver could run."""
        if expected_work > self._work:
            return False
        if (seen := _small_supersteps.get(self._key, 0)) < SMALL_SUPERSTEPS:
            _small_supersteps[self._key] = seen + 1
            if len(_small_supersteps) > _MAX_PROGRAMS:
                _small_supersteps.pop(next(iter(_small_supersteps.copy())), None)
            return False
        self.pause = max(self.pause - 1, -1)
        return self.pause < 0

    def took(self, report: SoloReport) -> None:
        self.obstacle = report.obstacle or self.obstacle
        if not report.is_unfinished or len(report.steps or ()) > 2:
            self._next_pause = 0
        else:
            self.pause, self._next_pause = self._next_pause, min(2 * self._next_pause + 1, 64)

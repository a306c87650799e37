"""Decides how much a job may spend on machine code: about as much as Python would cost, or has cost."""

import functools

from asyncgraph.execution.modes import affordable_effort
from asyncgraph.state.effort import Effort

_MOST_PROGRAMS = 512
_python_costs: dict[int, int] = {}
"""By program key: what this process has run in Python for want of a kernel, since it last compiled."""


class CompileBudget:
    """For a mode that is settled from the start. Costs are in messages: see `modes`."""

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.reason = "the program had been compiled before"
        """Why kernels ran, if any did."""

    def review(self) -> None:
        """Raises `effort`, if that is due."""

    def spend(self, cost: int) -> None:
        """Counts work that Python did for want of a kernel."""


class AutoCompileBudget(CompileBudget):
    def __init__(self, program_key: int, estimate: int, expected_runs: int = 1) -> None:
        super().__init__(Effort.NONE)
        self._key = program_key
        self._estimate = estimate
        self._affordable = functools.partial(affordable_effort, expected_runs=expected_runs)
        self._earlier = _python_costs.get(program_key, 0)
        self._spent = 0

    def review(self) -> None:
        if self.effort == Effort.COMPILE or not (own := self._affordable(max(self._estimate, self._spent))):
            return
        # Earlier runs count from the start, so that `setup` and the first superstep get their kernels too.
        self.effort = max(own, self._affordable(self._earlier + self._estimate))
        if self.effort == Effort.COMPILE:
            _python_costs.pop(self._key, None)
            if own != Effort.COMPILE:
                self.reason = "earlier runs in Python had taken as long as compiling does"
            elif self._affordable(self._estimate) != Effort.COMPILE:
                self.reason = "the job started in Python, and ran long enough to compile"
            else:
                self.reason = "the program compiles, and the job is large enough to repay it"

    def spend(self, cost: int) -> None:
        self._spent += cost
        if cost and Effort.NONE < self.effort < Effort.COMPILE:
            # Loops on other threads may lose a count here, which only puts a compile off.
            _python_costs[self._key] = _python_costs.pop(self._key, 0) + cost
            if len(_python_costs) > _MOST_PROGRAMS:
                _python_costs.pop(next(iter(_python_costs.copy())), None)

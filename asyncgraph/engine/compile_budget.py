"""Limits the time a job spends on obtaining kernels to about what Python would take, or has taken."""

import functools

from asyncgraph.execution.modes import affordable_effort
from asyncgraph.state.effort import Effort

_MAX_PROGRAMS = 512
_python_costs: dict[int, int] = {}
"""By program key: the cost that this process has run in Python without a kernel since it last compiled."""


class CompileBudget:
    """A fixed effort, for a job whose mode is decided in advance. The unit of cost is defined in `modes`."""

    REUSED = "the program had been compiled before"

    def __init__(self, effort: Effort) -> None:
        self.effort = effort
        self.reason = self.REUSED
        """Why kernels ran, if any did."""

    def update(self) -> None:
        """Increases `effort` if the cost justifies it."""

    def spend(self, cost: int) -> None:
        """Counts work that Python did because there was no kernel."""


class AutoCompileBudget(CompileBudget):
    def __init__(self, program_key: int, estimate: int, expected_runs: int = 1) -> None:
        super().__init__(Effort.NONE)
        self._key = program_key
        self._estimate = estimate
        self._affordable = functools.partial(affordable_effort, expected_runs=expected_runs)
        self._earlier = _python_costs.get(program_key, 0)
        self._spent = 0

    def update(self) -> None:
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
            # A race with another thread's loop may lose a count here, which only delays compiling.
            _python_costs[self._key] = _python_costs.pop(self._key, 0) + cost
            if len(_python_costs) > _MAX_PROGRAMS:
                _python_costs.pop(next(iter(_python_costs.copy())), None)

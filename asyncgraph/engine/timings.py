"""Splits a run's time into running Python, obtaining kernels and running kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from asyncgraph.engine.lending import SoloReport
from asyncgraph.engine.network.frames import Report
from asyncgraph.execution.modes import LONG_JOB, SUPERSTEP_COST, cost_of
from asyncgraph.graph.summary import counted
from asyncgraph.jit.contract import StepWord
from asyncgraph.state.effort import ModeUsage
from asyncgraph.state.program import Hook


@dataclass
class _ModeTotals:
    count: int = 0
    cost: int = 0
    calls: int = 0
    messages: int = 0
    python_calls: int = 0
    seconds: float = 0.0


class Timings:
    """Time and work by mode. Supersteps that were restored from a checkpoint are not counted."""

    def __init__(self) -> None:
        self.python, self.compiled = _ModeTotals(), _ModeTotals()
        self._compiling = self._loading = self._other_hooks = 0.0
        self._solo = 0
        self.saving = 0.0

    @classmethod
    def of_warm_run(cls, supersteps: int, seconds: float, other_seconds: float, usage: ModeUsage) -> Self:
        timings = cls()
        timings._compiling, timings._loading = usage.compiling_seconds, usage.loading_seconds
        timings.compiled.count = timings._solo = supersteps
        timings.compiled.seconds = max(seconds - timings._compiling - timings._loading, 0.0)
        timings._other_hooks = other_seconds
        return timings

    @property
    def mode(self) -> str:
        """The mode that did most of the work, by cost. Measured by time, it could vary between runs."""
        return "compiled" if self.compiled.cost > self.python.cost else "python"

    def add(self, hook: Hook, rounds: Sequence[Sequence[Report]], seconds: float) -> int:
        """Adds the reports of a pass. Returns its cost if it lacked a kernel, and otherwise 0."""
        calls = messages = python_calls = 0
        ran_compiled = lacked_kernel = False
        for reports in rounds:  # A single plain loop for speed, since this runs in every superstep.
            compiling = loading = 0.0
            for report in reports:
                calls, messages, usage = calls + report.ran, messages + report.sent, report.usage
                python_calls += usage.python_calls
                ran_compiled |= usage.ran_compiled
                lacked_kernel |= usage.lacked_kernel
                if usage.compiling_seconds + usage.loading_seconds > compiling + loading:
                    compiling, loading = usage.compiling_seconds, usage.loading_seconds
            if compiling or loading:  # Workers wait for a kernel concurrently, so the longest wait counts.
                self._compiling, self._loading = self._compiling + compiling, self._loading + loading
                seconds = max(seconds - compiling - loading, 0.0)
        cost = cost_of(calls, messages)
        if hook == "compute":
            total = self.compiled if ran_compiled else self.python
            total.count += 1
            total.cost, total.messages = total.cost + cost, total.messages + messages
            total.seconds += seconds
            total.calls, total.python_calls = total.calls + calls, total.python_calls + python_calls
        else:
            self._other_hooks += seconds
        return cost + SUPERSTEP_COST * (self.python.count > LONG_JOB) if lacked_kernel else 0

    def add_solo(self, report: SoloReport, seconds: float) -> None:
        self._compiling += report.usage.compiling_seconds
        self._loading += report.usage.loading_seconds
        if steps := report.steps:
            calls, total = steps.total(StepWord.ACTIVE), self.compiled
            self._solo += len(steps)
            total.count, total.calls = total.count + len(steps), total.calls + calls
            total.cost += cost_of(calls, steps.total(StepWord.MESSAGES))
            total.seconds += max(seconds - report.usage.compiling_seconds - report.usage.loading_seconds, 0.0)

    def describe(self) -> str | None:
        """Returns the breakdown as text, or None if all the time was spent in Python."""
        python, compiled, parts = self.python, self.compiled, []
        if not (compiled.count or self._compiling or self._loading):
            return None
        if python.count:
            parts.append(f"{python.seconds:.3f} s for {counted(python.count, 'superstep')} in Python")
        if self._compiling:
            parts.append(f"{self._compiling:.3f} s compiling")
        if self._loading:
            parts.append(f"{self._loading:.3f} s loading machine code")
        if compiled.count:
            parts.append(f"{compiled.seconds:.3f} s for {counted(compiled.count, 'compiled superstep')}")
        if self._solo:
            parts[-1] += f" ({self._solo:,} solo)"
        if compiled.python_calls:
            parts[-1] += f" (where Python ran {compiled.python_calls:,} of {compiled.calls:,} calls)"
        if self.saving:
            parts.append(f"{self.saving:.3f} s saving checkpoints")
        return ", ".join([*parts, f"{self._other_hooks:.3f} s for setup and cleanup"])

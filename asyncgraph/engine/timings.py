"""Where a run's time went: to Python, to getting machine code, or to running it."""

from collections.abc import Sequence
from dataclasses import dataclass

from asyncgraph.compute.effort import ModeUsage
from asyncgraph.compute.program import Hook
from asyncgraph.graph.summary import counted


@dataclass
class _Supersteps:
    count: int = 0
    cost: int = 0
    calls: int = 0
    python_calls: int = 0
    seconds: float = 0.0


class Timings:
    """Without the supersteps that a checkpoint has restored."""

    def __init__(self) -> None:
        self.python, self.compiled = _Supersteps(), _Supersteps()
        self._compiling = self._loading = self._other_hooks = 0.0

    @property
    def mode(self) -> str:
        """The one that did most of the work. By the clock, it could differ from run to run."""
        return "compiled" if self.compiled.cost > self.python.cost else "python"

    def add(
        self, hook: Hook, rounds: Sequence[Sequence[ModeUsage]], calls: int, cost: int, seconds: float
    ) -> None:
        """A pass, with each worker's usage in each of its rounds."""
        for usages in rounds:  # Workers wait for a kernel side by side.
            longest = max(usages, key=lambda usage: usage.compiling_seconds + usage.loading_seconds)
            self._compiling += longest.compiling_seconds
            self._loading += longest.loading_seconds
            seconds = max(seconds - longest.compiling_seconds - longest.loading_seconds, 0.0)
        if hook != "compute":
            self._other_hooks += seconds
            return
        total = self.compiled if any(usage.ran_compiled for usage in rounds[0]) else self.python
        total.count, total.cost, total.seconds = total.count + 1, total.cost + cost, total.seconds + seconds
        total.calls += calls
        total.python_calls += sum(usage.python_calls for usage in rounds[0])

    def describe(self) -> str | None:
        """None if all the time went to Python."""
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
        if compiled.python_calls:
            parts[-1] += f" (where Python ran {compiled.python_calls:,} of {compiled.calls:,} calls)"
        return ", ".join([*parts, f"{self._other_hooks:.3f} s for setup and cleanup"])

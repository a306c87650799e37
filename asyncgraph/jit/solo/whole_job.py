"""Runs a job from `setup` to `cleanup` on the solo driver, any number of times. See `engine/warm.py`."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from asyncgraph.columns.column import Column
from asyncgraph.concurrency import work
from asyncgraph.concurrency.work import HEAVY, PYTHON, Work, run_blocking
from asyncgraph.graph.adjacency import Direction
from asyncgraph.introspect.snapshot import CodeSnapshot
from asyncgraph.jit.contract import UNLIMITED, Outcome, StepWord
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.runtime.neighbors import LOOPS
from asyncgraph.jit.solo import driver, takeover
from asyncgraph.jit.solo.calls import Stage, SuperstepCalls
from asyncgraph.jit.solo.inputs import SharedInputs
from asyncgraph.jit.solo.loop import SoloLoop, SoloSlice
from asyncgraph.jit.solo.passes import SoloPass
from asyncgraph.jit.solo.values import SharedValues
from asyncgraph.state.horizon import first_horizon
from asyncgraph.state.program import Hook, Program
from asyncgraph.state.scope import JobOutputs

INLINE_SUPERSTEP_SECONDS = 0.002
"""A superstep on the event loop is given up after so long."""
_SETUP_ROUND, _FIRST_ROUND = 1, 2  # Output rows are sorted by round. Those of `startup` have round 0.


class Finished(NamedTuple):
    values: Column
    """By index."""
    slices: list[SoloSlice]
    aggregated: dict[str, Any]
    has_work_left: bool
    superstep_seconds: float
    other_seconds: float


class WholeJob:
    """Counters and output rows are left in the workers' states, if `has_logs`."""

    def __init__(
        self,
        backends: Sequence[Backend],
        code: CodeSnapshot,
        work: int,
        superstep_seconds: float,
        *,
        pulls: bool,
    ) -> None:
        """With `pulls`, it builds the indexes that pulling needs. The graph must be canonical."""
        self.has_logs = False
        self._loop = loop = SoloLoop(backends, work)
        self._code, self._superstep_seconds, self._pulls = code, superstep_seconds, pulls
        self._values, self._inputs = SharedValues(loop), SharedInputs(loop.states[0].plan)
        self._waiting = [backend.waiting for backend in backends if backend.queue]
        self._passes: dict[tuple[Hook, tuple[int, ...]], SoloPass] = {}
        self._hooks = {hook for hook in ("setup", "cleanup") if loop.states[0].plan.program.defines(hook)}
        loop.set_horizon(first_horizon(None))

    def connect(self) -> Work[None]:
        """Raises `NotCompilable`."""
        for waiting in self._waiting:
            waiting.load()
        yield from self._loop.connect()

    def run(self, program: Program, started: JobOutputs, *, is_short: bool) -> Work[Finished]:
        """`started` holds what the aggregators' `startup` has done. A run that `is_short` starts inline.

        Raises `NotCompilable` if the job needs the workers after all. This object is then of no more use.
        """
        loop, aggregated, slices = self._loop, started.aggregated, []
        last = program.max_supersteps or UNLIMITED
        self._check(program)
        loop.histories.restart(aggregated)
        if is_short:  # A switch to a thread would cost as much as the job.
            loop.set_limits(work.SLICE_SECONDS, INLINE_SUPERSTEP_SECONDS, last)
        else:
            loop.set_limits(driver.SLICE_SECONDS, self._superstep_seconds, last)
            yield HEAVY
        start = time.perf_counter()
        yield from self._begin(program, started)
        supersteps_start = time.perf_counter()
        while True:
            slices.append(done := (yield from self._run_slice(program, aggregated)))
            aggregated = done.aggregated.last()
            if done.outcome == Outcome.STOPPED:
                break
            yield PYTHON
            self._check(program)
            loop.histories.restart(aggregated)
            loop.set_limits(driver.SLICE_SECONDS, self._superstep_seconds, last)
            yield HEAVY
        supersteps_seconds = time.perf_counter() - supersteps_start
        supersteps = loop.superstep.item()
        has_work_left = supersteps == last and loop.has_work_left()
        if "cleanup" in self._hooks:
            loop.superstep[0] = supersteps - 1
            yield from self._run_pass("cleanup", program, aggregated, _FIRST_ROUND + supersteps)
        values, seconds = self._values.by_index(), time.perf_counter() - start
        return Finished(
            values, slices, aggregated, has_work_left, supersteps_seconds, seconds - supersteps_seconds
        )

    def _check(self, program: Program) -> None:
        """Call this whenever the user's Python code may have run."""
        if not self._code.is_current():
            raise NotCompilable("the program has changed")
        self._inputs.bind(program)

    def _begin(self, program: Program, started: JobOutputs) -> Work[None]:
        loop = self._loop
        self._values.reset()
        loop.memory.reset()
        for waiting in self._waiting:
            waiting.clear()
        if loop.states[0].finals.known.is_used:
            for state in loop.states:
                state.finals.clear()
        loop.superstep[0] = 0
        if program.priority:
            loop.set_horizon(horizon := first_horizon(program.priority))
        if "setup" in self._hooks:
            yield from self._run_pass("setup", program, started.aggregated, _SETUP_ROUND)
        if program.priority:
            limit = min(horizon.limit, started.limit, *(state.outputs.limit for state in loop.states))
            loop.set_horizon(horizon._replace(limit=limit))

    def _run_slice(self, program: Program, aggregated: Mapping[str, Any]) -> Work[SoloSlice]:
        loop, first = self._loop, self._loop.superstep.item()
        if loop.histories.types not in loop.versions:
            yield from self._prepare_to_connect("compute", aggregated)
            if self._pulls:
                yield from self._build_pull_indexes()
            yield from self._adopt((yield from loop.add_version(aggregated)), program)
        done = loop.run()
        if done.stopped_at or not (first or done.steps[0, StepWord.ACTIVE]):
            raise NotCompilable("a superstep needs the workers, or none was due")
        # `end_slice` takes Python for each worker, so a run skips it if it can.
        goes_on = done.outcome != Outcome.STOPPED
        may_have_waiting = self._waiting and loop.superstep.item() == program.max_supersteps
        if goes_on or may_have_waiting or self.has_logs or not self._values.are_flat:
            count, round = len(done.steps), _FIRST_ROUND + first
            yield from takeover.end_slice(loop.backends, done.stages, None, first, count, round)
        return done

    def _run_pass(
        self, hook: Hook, program: Program, aggregated: Mapping[str, Any], round: int
    ) -> Work[None]:
        loop = self._loop
        if (key := (hook, loop.histories.types)) not in self._passes:
            yield from self._prepare_to_connect(hook, aggregated)
            calls = SuperstepCalls(loop.backends, loop.memory, loop.histories, loop.shared, loop.work)
            yield from calls.build_pass()
            self._passes[key] = SoloPass(loop, calls.stages)
            yield from self._adopt(calls.stages, program)
        yield from self._passes[key].run(round)

    def _prepare_to_connect(self, hook: Hook, aggregated: Mapping[str, Any]) -> Work[None]:
        yield PYTHON
        for waiting in self._waiting:
            waiting.store()
        for state in self._loop.states:
            state.hook, state.outputs.aggregated = hook, dict(aggregated)

    def _adopt(self, stages: Sequence[Stage], program: Program) -> Work[None]:
        self._inputs.share_with(stages)
        self._check(program)
        logs = {name[1] for own in self._loop.backends for name in own.output.args if name[0] == "log"}
        self.has_logs = bool(logs - {"item", "value"})
        self._values.are_flat &= "value" not in logs
        self._loop.set_limits(
            driver.SLICE_SECONDS, self._superstep_seconds, program.max_supersteps or UNLIMITED
        )
        yield HEAVY

    def _build_pull_indexes(self) -> Work[None]:
        """The solo driver pulls only along an index that exists. Without kernels for it, none is built."""
        first, states = self._loop.backends[0], self._loop.states
        yield from first.connect_hook()
        for direction in Direction:
            if ("neighbor_slots", direction) in first.output.args:
                with contextlib.suppress(NotCompilable):
                    for name in LOOPS.values():
                        yield from first.combining.connect(name, direction)
                    for worker in range(len(states)):
                        if not states[0].indexes.has_pull_index(worker, direction):
                            yield from run_blocking(states[0].indexes.pull_index, worker, direction)

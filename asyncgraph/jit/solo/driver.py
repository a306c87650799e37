"""Borrows all the partitions, runs supersteps in slices of time, and gives the partitions back."""

from collections.abc import Mapping, Sequence
from typing import Any

from asyncgraph.concurrency.work import HEAVY, PYTHON, Work
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.solo import takeover
from asyncgraph.jit.solo.loop import SoloLoop, SoloSlice
from asyncgraph.jit.solo.memory import SoloMemory
from asyncgraph.state.horizon import HorizonState

SLICE_SECONDS = 0.008


class SoloDriver:
    def __init__(self, backends: Sequence[Backend], work: int, superstep_seconds: float) -> None:
        """A superstep is left to the workers once it has so many vertices and messages, or takes so long."""
        self.loop = SoloLoop(backends, work)
        self.is_holding = False
        self._superstep_seconds = superstep_seconds

    def borrow(self, superstep: int, horizon: HorizonState) -> Work[None]:
        """Raises `NotCompilable`."""
        loop, states = self.loop, self.loop.states
        yield from loop.connect()
        yield sum(len(state.frontier) + len(state.inbox.messages) for state in states) // 4
        if loop.memory.sizes != [state.partition.size for state in states]:
            loop.memory = SoloMemory(states, loop.work)
        loop.memory.load(states)
        loop.superstep[0] = superstep
        loop.set_horizon(horizon)
        loop.versions.clear()

    def run_slice(self, aggregated: Mapping[str, Any], last_superstep: int, round: int) -> Work[SoloSlice]:
        """Each superstep counts as one round. Raises `NotCompilable` before it starts any."""
        loop, first = self.loop, self.loop.superstep.item()
        loop.histories.restart(aggregated)
        if loop.backends[0].has_changed():
            loop.versions.clear()
        if loop.histories.types not in loop.versions:
            yield from loop.add_version(aggregated)
        loop.set_limits(SLICE_SECONDS, self._superstep_seconds, last_superstep)
        self.is_holding = True
        yield HEAVY
        done = loop.run()
        yield PYTHON
        stages, stopped_at = done.stages, done.stopped_at
        yield from takeover.end_slice(loop.backends, stages, stopped_at, first, len(done.steps), round)
        if stopped_at:
            takeover.leave_unfinished(loop.backends, loop.memory, stages, stopped_at, loop.sent_so_far(done))
            self.is_holding = False
        return done

    def give_back(self) -> None:
        """Call this between two supersteps, before the workers get an order."""
        if self.is_holding:
            self.is_holding, memory = False, self.loop.memory
            for worker, state in enumerate(self.loop.states):
                state.frontier, state.inbox = memory.slots(worker, "frontier"), memory.inbox_of(worker)

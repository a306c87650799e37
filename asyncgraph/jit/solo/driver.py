"""Borrows all the partitions, runs supersteps in slices of time, and gives the partitions back."""

import ctypes
import functools
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, Record
from asyncgraph.concurrency.work import HEAVY, PYTHON, Work
from asyncgraph.jit.contract import COUNT, POSITION, Key, Limits, Outcome, StepWord
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg, address_of
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.solo import takeover
from asyncgraph.jit.solo.calls import Stage, SuperstepCalls
from asyncgraph.jit.solo.history import AggregatedColumns, Histories
from asyncgraph.jit.solo.memory import SoloMemory
from asyncgraph.state.horizon import HORIZON_LAYOUT, HorizonState

SLICE_SECONDS = 0.008


class SoloSlice(NamedTuple):
    steps: Array
    """A row of `StepWord` for each finished superstep."""
    aggregated: AggregatedColumns
    horizon: HorizonState
    is_terminated: bool
    outcome: Outcome


class SoloDriver:
    def __init__(self, backends: Sequence[Backend], work: int, superstep_seconds: float) -> None:
        """A superstep is left to the workers once it has so many vertices and messages, or takes so long."""
        self._backends, self._states = backends, [backend.state for backend in backends]
        self._work, self._superstep_seconds = work, superstep_seconds
        self._histories = Histories(self._states[0].plan)
        self._memory = SoloMemory(self._states)
        self._superstep, self._bound = np.zeros(1, np.int64), np.zeros(1)
        self._horizon = Column(HORIZON_LAYOUT, np.zeros((1, HORIZON_LAYOUT.width), np.int64))
        self._outcomes = np.zeros((len(self._histories.names), 2), np.int64)
        row = Record((INT,) * (StepWord.WORKER_TIMES + len(backends) + len(self._outcomes)))
        self._shared: dict[Key, Arg] = {
            ("superstep",): (superstep := Arg(self._superstep)),
            ("input", "scope", "superstep"): superstep,
            ("horizon",): Arg(self._horizon),
            ("input", "scope", "horizon"): Arg(self._horizon.fields()[0]),
            ("bound",): Arg(self._bound),
            ("outcomes",): Arg(self._outcomes),
            ("latest",): Arg(self._histories.latest),
            ("steps",): Arg(Buffer(row)),
        }
        self._versions: dict[tuple[int, ...], SuperstepCalls] = {}
        self._stages: list[Stage] = []
        self.is_holding = False

    def borrow(self, superstep: int, horizon: HorizonState) -> Work[None]:
        """Raises `NotCompilable`."""
        if not _clock():
            raise NotCompilable("this system has no `clock_gettime`")
        self._link = yield from self._backends[0].plain.connect("drive")
        yield sum(len(state.frontier) + len(state.inbox.messages) for state in self._states) // 4
        if self._memory.sizes != [state.partition.size for state in self._states]:
            self._memory = SoloMemory(self._states)
        self._memory.load(self._states)
        self._superstep[0], self._bound[0] = superstep, min(horizon.reach, horizon.limit)
        self._horizon.rows[:] = Column.exactly([horizon], HORIZON_LAYOUT).rows
        self._versions, self._stages = {}, []

    def run_slice(self, aggregated: Mapping[str, Any], last_superstep: int, round: int) -> Work[SoloSlice]:
        """Each superstep counts as one round. Raises `NotCompilable` before it starts any."""
        self._histories.restart(aggregated)
        if self._backends[0].has_changed():
            self._versions.clear()
        if (types := tuple(self._histories.latest.tolist())) not in self._versions:
            yield from self._add_version(types, aggregated)
        (kernel, args, *_), first = self._link, self._superstep.item()
        slice_time, superstep_time = int(SLICE_SECONDS * 1e9), int(self._superstep_seconds * 1e9)
        limits = Limits(
            _clock(), time.CLOCK_MONOTONIC, slice_time, superstep_time, self._work, last_superstep
        )
        args.bind(("limits",), np.array([*limits], np.int64))
        self.is_holding = True
        self._outcomes.fill(0)
        yield HEAVY
        if trap := kernel.run(args):
            raise trap
        steps, outcome = self._shared["steps",].drain().rows.copy(), Outcome(args.header[COUNT])
        stopped_at = self._stages[args.header[POSITION]] if outcome == Outcome.UNFINISHED else None
        calls = self._versions[tuple(self._histories.latest.tolist()) if stopped_at else types]
        columns = self._histories.take(steps[:, StepWord.WORKER_TIMES + len(self._states) :])
        yield PYTHON
        yield from takeover.end_slice(self._backends, calls.stages, stopped_at, first, len(steps), round)
        if stopped_at:
            sent = self._shared["steps",].memory.rows[len(steps), StepWord.MESSAGES].item()
            takeover.leave_unfinished(self._backends, self._memory, calls.stages, stopped_at, sent)
            self.is_holding = False
        is_terminated = outcome == Outcome.STOPPED and bool(self._outcomes[:, 1].any())
        return SoloSlice(steps, columns, self._horizon.item(0), is_terminated, outcome)

    def has_work_left(self) -> bool:
        """Whether a vertex is active, or a message can still be delivered."""
        memory = self._memory
        bounds, limit = memory.sections.bounds, self._horizon.item(0).limit
        is_due = any(state.waiting.has_any_up_to(limit) for state in self._states)
        return (
            is_due
            or any(own["frontier",].size for own in memory.own)
            or bool((bounds[:, 0] < bounds[:, 1]).any())
        )

    def give_back(self) -> None:
        """Call this between two supersteps, before the workers get an order."""
        if self.is_holding:
            self.is_holding = False
            for worker, state in enumerate(self._states):
                state.frontier, state.inbox = (
                    self._memory.slots(worker, "frontier"),
                    self._memory.inbox_of(worker),
                )

    def _add_version(self, types: tuple[int, ...], aggregated: Mapping[str, Any]) -> Work[None]:
        memory = self._memory
        for state in self._states:
            state.hook, state.outputs.aggregated = "compute", dict(aggregated)
        calls = SuperstepCalls(self._backends, memory, self._histories, self._shared, self._work)
        yield from calls.build()
        self._versions[types] = calls
        self._stages, rows = [], []
        for key, version in self._versions.items():
            rows.append([len(self._stages), len(self._stages) + len(version.stages), *key])
            self._stages += version.stages
        logs = [(name, arg.address) for own in self._backends for name, arg in own.output.args.items()]
        queues = [own.waiting.args for own in self._backends if own.queue]
        tables = {
            "versions": rows,
            "calls": [stage.call for stage in self._stages],
            "frontiers": [own["frontier",].address for own in memory.own],
            "queues": [[own["entries",].address, address_of(own["summary",].memory)] for own in queues],
            "logs": [address for name, address in logs if not takeover.is_kept(name)],
            "limit_logs": [address for name, address in logs if name[:2] == ("log", "limit")],
        }
        self._link.args.share(self._shared | memory.args)
        for name, table in tables.items():
            self._link.args.bind((name,), np.array(table, np.int64))


@functools.cache
def _clock() -> int:
    """The address of the C library's `clock_gettime`, or 0."""
    function = getattr(ctypes.pythonapi, "clock_gettime", None) if hasattr(time, "CLOCK_MONOTONIC") else None
    return (function and ctypes.cast(function, ctypes.c_void_p).value) or 0

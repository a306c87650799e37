"""Python's side of the native loop in `jit/compiler/loops/solo.py`: its tables of calls, and its results."""

import ctypes
import functools
import struct
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT, Record
from asyncgraph.concurrency.work import Work
from asyncgraph.jit.contract import COUNT, POSITION, Key, Limits, Outcome, StepWord
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg, KernelArgs, address_of
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.solo import takeover
from asyncgraph.jit.solo.calls import Stage, SuperstepCalls
from asyncgraph.jit.solo.history import AggregatedColumns, Histories
from asyncgraph.jit.solo.memory import SoloMemory
from asyncgraph.state.horizon import HORIZON_LAYOUT, HorizonState

_write_limits = struct.Struct(f"{len(Limits._fields)}q").pack_into
_write_horizon = struct.Struct(
    "".join("d" if kind is float else "q" for kind in HorizonState.__annotations__.values())
).pack_into


class SoloSlice(NamedTuple):
    steps: Array
    """A row of `StepWord` for each finished superstep."""
    aggregated: AggregatedColumns
    is_terminated: bool
    outcome: Outcome
    stages: list[Stage]
    stopped_at: Stage | None
    """The call that has left a superstep unfinished."""


class LoopMemory(Protocol):
    args: dict[Key, Arg]
    own: list[dict[Key, Arg]]


class NativeLoop:
    """It has a *version* of the calls for each combination of types that the aggregated values have had."""

    memory: LoopMemory

    def __init__(self, backends: Sequence[Backend], work: int) -> None:
        """A superstep is left unfinished once it has `work` vertices and messages."""
        self.backends, self.states, self.work = backends, [backend.state for backend in backends], work
        self.histories = Histories(self.states[0].plan)
        self.superstep, self._bound = np.zeros(1, np.int64), np.zeros(1)
        self._horizon = Column(HORIZON_LAYOUT, np.zeros((1, HORIZON_LAYOUT.width), np.int64))
        self._outcomes = np.zeros((len(self.histories.names), 2), np.int64)
        self._limits = np.zeros(len(Limits._fields), np.int64)
        self._steps = Arg(
            Buffer(Record((INT,) * (StepWord.WORKER_TIMES + len(backends) + len(self._outcomes))))
        )
        self.shared: dict[Key, Arg] = {
            ("superstep",): (superstep := Arg(self.superstep)),
            ("input", "scope", "superstep"): superstep,
            ("horizon",): Arg(self._horizon),
            ("input", "scope", "horizon"): Arg(self._horizon.fields()[0]),
            ("bound",): Arg(self._bound),
            ("outcomes",): Arg(self._outcomes),
            ("latest",): Arg(self.histories.latest),
            ("limits",): Arg(self._limits),
            ("steps",): self._steps,
        }
        self.versions: dict[tuple[int, ...], list[Stage]] = {}
        self._stages: list[Stage] = []

    def connect(self) -> Work[None]:
        """Raises `NotCompilable`."""
        if not _clock():
            raise NotCompilable("this system has no `clock_gettime`")
        self.link = yield from self.backends[0].plain.connect("drive")

    @property
    def horizon(self) -> HorizonState:
        horizon: HorizonState = self._horizon.item(0)
        return horizon

    def set_horizon(self, horizon: HorizonState) -> None:
        self._bound[0] = min(horizon.reach, horizon.limit)
        _write_horizon(self._horizon.rows.data, 0, *horizon)

    def set_limits(self, slice_seconds: float, superstep_seconds: float, last_superstep: int) -> None:
        times = int(slice_seconds * 1e9), int(superstep_seconds * 1e9)
        _write_limits(self._limits.data, 0, _clock(), time.CLOCK_MONOTONIC, *times, self.work, last_superstep)

    def add_calls(self, stages: list[Stage], transient: Iterable[Arg] = ()) -> None:
        """They serve the latest types. `transient` args are emptied after each superstep, like the logs."""
        self.versions[self.histories.types] = stages
        self._stages, rows = [], []
        for types, version in self.versions.items():
            rows.append([len(self._stages), len(self._stages) + len(version), *types])
            self._stages += version
        logs = [(name, arg.address) for own in self.backends for name, arg in own.output.args.items()]
        queues = [own.waiting.args for own in self.backends if own.queue]
        self.bind_tables(
            self.link.args,
            self._stages,
            versions=rows,
            queues=[[own["entries",].address, address_of(own["summary",].memory)] for own in queues],
            logs=[address for name, address in logs if not takeover.is_kept(name)]
            + [a.address for a in transient],
            limit_logs=[address for name, address in logs if name[:2] == ("log", "limit")],
        )

    def bind_tables(self, args: KernelArgs, stages: Sequence[Stage], **tables: Sequence[Any]) -> None:
        tables["calls"] = [stage.call for stage in stages]
        tables["frontiers"] = [own["frontier",].address for own in self.memory.own]
        args.share(self.shared | self.memory.args)
        for name, table in tables.items():
            args.share({(name,): Arg(np.array(table, np.int64))})

    def take_aggregated(self, steps: Array) -> AggregatedColumns:
        return self.histories.take(steps[:, StepWord.WORKER_TIMES + len(self.states) :])


class SoloLoop(NativeLoop):
    """Runs the supersteps of workers, in their own arrays."""

    memory: SoloMemory

    def __init__(self, backends: Sequence[Backend], work: int) -> None:
        super().__init__(backends, work)
        self.memory = SoloMemory(self.states, work)

    def add_version(self, aggregated: Mapping[str, Any]) -> Work[list[Stage]]:
        """For the latest values of the histories, which are given. Raises `NotCompilable`."""
        for state in self.states:
            state.hook, state.outputs.aggregated = "compute", dict(aggregated)
        calls = SuperstepCalls(self.backends, self.memory, self.histories, self.shared, self.work)
        yield from calls.build()
        self.add_calls(calls.stages)
        return calls.stages

    def run(self) -> SoloSlice:
        """Runs one slice of time, and releases the GIL meanwhile."""
        (kernel, args, *_), types = self.link, self.histories.types
        self._outcomes.fill(0)
        if trap := kernel.run(args):
            raise trap
        steps, outcome = self._steps.memory.rows[: self._steps.size].copy(), Outcome(args.header[COUNT])
        self._steps.clear()
        stopped_at = self._stages[args.header[POSITION]] if outcome == Outcome.UNFINISHED else None
        stages = self.versions[self.histories.types if stopped_at else types]
        columns = self.take_aggregated(steps)
        is_terminated = outcome == Outcome.STOPPED and any(stops for _, stops in self._outcomes.tolist())
        return SoloSlice(steps, columns, is_terminated, outcome, stages, stopped_at)

    def sent_so_far(self, unfinished: SoloSlice) -> int:
        """The messages of the superstep at which the slice has stopped."""
        sent: int = self._steps.memory.rows[len(unfinished.steps), StepWord.MESSAGES].item()
        return sent

    def has_work_left(self) -> bool:
        """Whether a vertex is active or a message can be delivered. Call `takeover.end_slice` first."""
        bounds, limit = self.memory.sections.bounds, self.horizon.limit
        return (
            any(state.waiting.has_any_up_to(limit) for state in self.states)
            or any(own["frontier",].size for own in self.memory.own)
            or bool((bounds[:, 0] < bounds[:, 1]).any())
        )


@functools.cache
def _clock() -> int:
    """The address of the C library's `clock_gettime`, or 0."""
    function = getattr(ctypes.pythonapi, "clock_gettime", None) if hasattr(time, "CLOCK_MONOTONIC") else None
    return (function and ctypes.cast(function, ctypes.c_void_p).value) or 0

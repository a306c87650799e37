"""The memory and the calls for one question at a time, of any job with the same classes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import anyio
import msgspec
import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Heap
from asyncgraph.concurrency.work import HEAVY, Work, finish
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.partition import Partition
from asyncgraph.jit.contract import (
    BUDGET,
    COUNT,
    MARK,
    POSITION,
    SERIAL,
    SIZE,
    STATUSES_OF_SUCCESS,
    SUPERSTEP_SHIFT,
    UNLIMITED,
    UNREAD,
    Key,
    Outcome,
)
from asyncgraph.jit.errors import Declined, NotCompilable
from asyncgraph.jit.questions.calls import QuestionCalls
from asyncgraph.jit.questions.graph import GraphArgs
from asyncgraph.jit.questions.memory import FIRST_SLOTS, QuestionMemory
from asyncgraph.jit.runtime import logs
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.backend import Backend
from asyncgraph.jit.solo import driver, takeover
from asyncgraph.jit.solo.calls import Stage
from asyncgraph.jit.solo.history import AggregatedColumns
from asyncgraph.jit.solo.inputs import SharedInputs
from asyncgraph.jit.solo.loop import NativeLoop
from asyncgraph.model.errors import ProgramError
from asyncgraph.python.runner import PythonRunner
from asyncgraph.state.finals import KnownFinals
from asyncgraph.state.horizon import first_horizon
from asyncgraph.state.program import Plan, Program
from asyncgraph.state.scope import JobOutputs
from asyncgraph.state.values import DECLARED, Values
from asyncgraph.state.worker_state import WorkerState

INLINE_SECONDS, INLINE_MESSAGES = 0.001, 1 << 16
"""On the event loop, a question gets two slices of this length, and a superstep this many messages."""
MOST_MESSAGES = 1 << 22
"""A larger superstep is better off on all the workers. This also bounds the memory."""
_MOST_INLINE_SEEDS = FIRST_SLOTS >> 2
_GROWTH = 8
_STOPPED, _PAUSED = int(Outcome.STOPPED), int(Outcome.PAUSED)


class Answer(msgspec.Struct):
    id_map: IdMap
    indices: Array
    """Of the vertices that have computed, in no order."""
    values: Column
    steps: Array
    aggregated: AggregatedColumns | None
    is_terminated: bool
    has_work_left: bool


class Scratch(NativeLoop):
    """Call `begin`; then `run_inline`, `run_to_end` or both; then `answer`, or else `abandon`."""

    memory: QuestionMemory

    def __init__(self, plan: Plan, graph: LocalGraph, partitions: Sequence[Partition]) -> None:
        self.graph = GraphArgs(plan, graph, partitions)
        self.version: object = None
        """The `stats` of the graph that `graph` describes."""
        self.state = state = WorkerState(
            plan, _without_vertices(partitions[0]), graph.indexes, KnownFinals(0)
        )
        state.guard_of_graph = self.graph.guard
        self._backend = Backend(state, PythonRunner(state, anyio.Semaphore(1)), _ignore, _ignore)
        super().__init__([self._backend], UNLIMITED)
        self.memory = memory = QuestionMemory(plan, state.values.declared.layout)
        self.has_logs = False
        """Whether `answer` leaves counters and rows in `state`."""
        self._inputs = SharedInputs(plan)
        self._calls: dict[tuple[int, ...], QuestionCalls] = {}
        self._last_superstep: int | None = None
        self._has_begun = self._was_inline = False
        self._has_cleanup, self._heap = plan.program.defines("cleanup"), Heap(codebook=plan.codebook)
        self._seeds, self._values, self._kinds, self._members, self._computed = (
            memory.args[name,] for name in ("seeds", "values", "kinds", "members", "computed")
        )
        self._has_spans = bool(self._values.memory.layout.spans)
        self._seed_words = self._seeds.memory.data
        self._code_of = plan.codebook.code if plan.id_type is str else None
        self.set_horizon(first_horizon(None))

    def move_to(self, graph: LocalGraph, partitions: Sequence[Partition]) -> Work[None]:
        """Raises `NotCompilable`."""
        self.version = None
        yield from self.graph.move_to(graph, partitions)
        self.version = graph.stats

    def begin(self, program: Program, started: JobOutputs | None) -> None:
        """`started` holds what the aggregators' `startup` has done. Raises `Declined`."""
        self._program, self._started, self._has_begun = program, started, False
        try:
            self._inputs.bind(program)
            if started:
                self.histories.restart(started.aggregated)
        except NotCompilable as error:
            raise Declined(str(error)) from None
        if program.priority:
            horizon = first_horizon(program.priority)
            self.set_horizon(
                horizon._replace(limit=min(horizon.limit, started.limit)) if started else horizon
            )
        self._write_seeds(program.seeds or ())
        self._steps.words[SIZE] = 0

    def run_inline(self) -> bool:
        """Returns whether the question has ended. It keeps the GIL, which could take long to get back."""
        if not (self._calls and 0 < self._seeds.words[SIZE] <= _MOST_INLINE_SEEDS):
            return False
        self._has_begun = True
        if not self._was_inline or self._last_superstep != self._program.max_supersteps:
            self._limit(is_inline=True)
        status = self._drive_with_gil()
        if self._header[COUNT] == _PAUSED and status in STATUSES_OF_SUCCESS:
            status = self._drive_with_gil()  # The system may have given the first slice to another thread.
        if status not in STATUSES_OF_SUCCESS:
            raise Declined("it has run out of memory")
        return self._header[COUNT] == _STOPPED and not (
            self._has_cleanup and self.histories.types not in self._calls
        )

    def connect_first(self) -> Work[None]:
        """Lists the calls for the first superstep, if they are missing. Raises `NotCompilable`."""
        if not self._has_begun:
            yield from self._connect_version(self._started.aggregated if self._started else {})

    def run_to_end(self, most_slices: float = math.inf) -> Work[bool]:
        """Returns whether it has ended. Raises `Declined`, or `NotCompilable` if all questions would be."""
        yield from self.connect_first()
        while self._seeds.size > self.memory.slots >> 2:
            self._grow("start")
        if not (self._has_begun or self._seeds.size):
            raise Declined("it has no seeds")
        while not (self._has_begun and (yield from self._has_ended())):
            if (most_slices := most_slices - 1) < 0:
                return False
            yield HEAVY
            self._limit(is_inline=False)
            if trap := self.link.kernel.run(self.link.args):
                raise Declined(str(trap))
        return True

    def answer(self) -> Answer:
        """Runs `cleanup`. Raises `Declined`."""
        steps = self._steps.memory.rows[: self._steps.words[SIZE]].copy()
        if not steps.item(0):
            raise Declined("every seed has halted in `setup`")
        if self._has_cleanup:
            self._clean_up(len(steps))
        indices, column = self._computed_values()
        aggregated, is_terminated = None, False
        if self._started:
            aggregated = self.take_aggregated(steps)
            is_terminated = any(stops for _, stops in self._outcomes.tolist())
        has_work_left = len(steps) == self._program.max_supersteps and self._has_work_left()
        return Answer(self.graph.id_map, indices, column, steps, aggregated, is_terminated, has_work_left)

    def abandon(self) -> None:
        """Clears what the kernels clear only at the end of a superstep."""
        self.memory.merged.clear()
        self.memory.outbox.clear()
        for arg in (*self._backend.output.args.values(), *self._transient):
            arg.clear()
        if self._calls:
            self.link.args.header[MARK] = 0

    @property
    def _transient(self) -> list[Arg]:
        return [*self.memory.transient(), *(arg for calls in self._calls.values() for arg in calls.transient)]

    def _write_seeds(self, seeds: Sequence[Any]) -> None:
        if len(seeds) > len(words := self._seed_words):
            self._seeds.bind(np.empty(2 * len(seeds), np.int64))
            words = self._seed_words = self._seeds.memory.data
        try:
            for at, seed in enumerate(seeds):
                words[at] = self._code_of(seed) if self._code_of else seed
        except (ValueError, AttributeError, TypeError):
            raise Declined("a seed is no vertex") from None
        self._seeds.words[SIZE] = len(seeds)

    def _limit(self, *, is_inline: bool) -> None:
        self._has_begun, self._was_inline = True, is_inline
        self._last_superstep = self._program.max_supersteps
        seconds = (INLINE_SECONDS,) * 2 if is_inline else (driver.SLICE_SECONDS, UNLIMITED / 1e9)
        self.set_limits(*seconds, self._last_superstep or UNLIMITED)
        budget = min(self.memory.pairs, INLINE_MESSAGES) if is_inline else self.memory.pairs
        for stage in self._stages:
            if stage.args and stage.loop in ("compute", "list_pairs"):
                stage.args.header[BUDGET] = budget

    def _connect_version(self, aggregated: Mapping[str, Any]) -> Work[None]:
        if (types := self.histories.types) in self._calls:
            return
        if not self._calls:
            yield from self.connect()
            kernel, args, self._header = self.link.kernel, self.link.args, self.link.args.header
            self._drive_with_gil = kernel.bound_with_gil(args.address, args.scratch)
        elif self._backend.queue:
            self._backend.waiting.store()
        self.state.outputs.aggregated = dict(aggregated)
        calls = QuestionCalls(self._backend, self.memory, self.graph, self.histories, self.shared)
        yield from calls.build()
        self._calls[types], self._was_inline = calls, False
        self.add_calls(calls.stages, self._transient)
        self._inputs.share_with([*calls.stages, *filter(None, [calls.cleanup])])
        try:
            self._inputs.bind(self._program)
        except NotCompilable as error:
            raise Declined(str(error)) from None
        self.has_logs = any(map(_is_applied_at_the_end, self._backend.output.args))

    def _has_ended(self) -> Work[bool]:
        """Otherwise makes the loop ready to go on, or to start again."""
        header = self.link.args.header
        if header[COUNT] == Outcome.NEW_TYPES or (header[COUNT] == Outcome.STOPPED and self._has_cleanup):
            latest = self.histories.latest_args().items()
            yield from self._connect_version(
                {name: arg.buffer().column().item(arg.size - 1) for name, arg in latest}
            )
        if header[COUNT] == Outcome.PAUSED:
            self._compact()
        elif header[COUNT] == Outcome.UNFINISHED:
            stage = self._stages[header[POSITION]]
            if self._was_inline and stage.loop in ("compute", "list_pairs"):
                header[MARK] = 1
            elif self._is_out_of_room(stage):
                self._grow(stage.loop)
            else:
                raise Declined(f"its `{stage.loop}` needs Python")
        return bool(header[COUNT] == Outcome.STOPPED and self._has_begun)

    def _is_out_of_room(self, stage: Stage) -> bool:
        assert stage.args
        if stage.loop in ("start", "admit"):
            return bool(stage.args.header[COUNT])
        is_full = stage.loop == "list_pairs" or self._backend.output.args["sends",].size >= self.memory.pairs
        return is_full and self.memory.pairs < MOST_MESSAGES

    def _grow(self, loop: str) -> None:
        """Starts the question again. This happens only a few times in all, since the arrays are kept."""
        self.abandon()
        if loop in ("start", "admit"):
            self.memory.allocate_slots(self.memory.slots * _GROWTH)
        pairs = self.memory.pairs * (1 if loop in ("start", "admit") else _GROWTH)
        self.memory.allocate_pairs(max(min(pairs, MOST_MESSAGES), self.memory.slots >> 2))
        self._was_inline = False
        self.begin(self._program, self._started)

    def _compact(self) -> None:
        """Frees the spans of overwritten values and messages."""
        if self._backend.queue:
            self._backend.waiting.store()
        if (values := self._values.buffer()).layout.spans:
            room, values.size = values.size, self._members.size
            values.compact()
            values.rows, values.size = with_capacity(values.rows, room), room
            self._values.bind(values)

    def _clean_up(self, supersteps: int) -> None:
        stage = self._calls[self.histories.types].cleanup
        assert stage
        assert stage.link
        assert stage.args
        self.superstep[0] = supersteps - 1
        stage.args.header[POSITION], stage.args.header[SERIAL] = 0, supersteps << SUPERSTEP_SHIFT
        trap = stage.link.kernel.run(stage.args)
        self.memory.args["unused_frontier",].clear()
        if trap:
            raise Declined(str(trap))

    def _computed_values(self) -> tuple[Array, Column]:
        members, values, touched = self._members.memory, self._values.memory, self._members.words[SIZE]
        count, kinds = self._computed.words[SIZE], self._kinds.memory[:touched]
        is_plain = not (self.has_logs or self._has_spans) and kinds.tobytes().count(DECLARED) == touched
        if is_plain and count == touched:
            return members[:count].copy(), Column(values.layout, values.rows[:count].copy(), self._heap)
        slots = self._computed.memory[:count]
        if is_plain:
            return members.take(slots), Column(values.layout, values.rows.take(slots, 0), self._heap)
        return members.take(slots), self._apply_logs(slots, kinds)

    def _apply_logs(self, slots: Array, kinds: Array) -> Column:
        """Returns the values in `slots`. `kinds` are those of all the slots in use."""
        state, count = self.state, len(kinds)
        if (kinds.take(slots) == UNREAD).any():
            raise Declined("a vertex has kept a value that is not of the declared type")
        state.values = Values(state.plan, Column.repeated(None, count))
        state.values.adopt(np.arange(count), self._values.buffer().column()[:count])
        state.values.kinds[:] = kinds
        state.partition.members, state.partition.id_map = self._members.memory, self.graph.id_map
        state.outputs.round, state.outputs.counters, state.outputs.written = 1, Counter(), []
        logged = {name: arg.drain() for name, arg in self._backend.output.args.items() if arg.size}
        try:
            finish(
                logs.apply(state, {}, {name: logged[name] for name in filter(_is_applied_at_the_end, logged)})
            )
        except ProgramError as error:
            raise Declined(str(error)) from None
        return state.values.at(slots)

    def _has_work_left(self) -> bool:
        (start, end), waiting = self.memory.bounds[0], self._backend.waiting
        if self._backend.queue:
            waiting.store()
        is_due = self.state.waiting.has_any_up_to(self.horizon.limit)
        return bool(is_due or start < end or self.memory.args["frontier",].size)


def _is_applied_at_the_end(log: Key) -> bool:
    return takeover.is_kept(log) or log[:2] == ("log", "value")


def _without_vertices(partition: Partition) -> Partition:
    """It still tells the kernels the names of the properties and the placement of the ids."""
    empty = partition.fork()
    empty.size, empty.values = 0, partition.values[:0]
    return empty


def _ignore(*reason: object) -> None:
    """Nothing falls back to Python in a question: the workers answer it instead."""

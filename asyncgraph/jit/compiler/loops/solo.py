"""The solo driver's loop, which calls other kernels superstep after superstep. See `jit/solo`."""

import math

from numba.core import cgutils, types

from asyncgraph.columns.layout import FLOAT
from asyncgraph.jit import contract
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.args import ArgTable, KernelArg
from asyncgraph.jit.compiler.ir.code import (
    I8,
    I32,
    Code,
    Field,
    Float,
    FloatField,
    Value,
    Variable,
    Word,
    Words,
)
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.hooks import read_row
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import call, user_function
from asyncgraph.jit.contract import Call, Limits, Outcome, StepWord, log_layout
from asyncgraph.state import waiting
from asyncgraph.state.horizon import HORIZON_LAYOUT, StepCounts, advanced

_VERTICES_PER_CALL = 512
"""The clock is read this often, so that a superstep of slow vertices is noticed early."""
_FIRST_OF_A_QUESTION = 16
"""A question may be on the event loop, so it first sees how slow a few vertices are."""
_RUNNING = -1


class _Call(Words):
    function, args, condition, messages, worker = map(Field, range(len(Call._fields)))


class _Limits(Words):
    clock, clock_id, slice_time, superstep_time, work, last_superstep = map(Field, range(len(Limits._fields)))


class _Step(Words):
    active, messages, delivered, time = map(Field, range(StepWord.WORKER_TIMES))


def drive(code: Code, unit: Unit, address: Word) -> None:
    """Appends a row to "steps" for each superstep, and leaves an `Outcome` in `count`.

    If a superstep is unfinished, `position` is the number of the call that did not finish. If `mark`
    is set, the next run goes on from there.
    """
    _Driver(StackFrame.new(code, unit, address)).run()


class _Driver:
    def __init__(self, frame: StackFrame) -> None:
        self._frame, self._code, self._header = frame, frame.code, frame.table
        self._limits = _Limits(frame.code, frame.array("limits").pointer)
        self._workers, self._aggregators = (frame.arg(name).fixed_size for name in ("frontiers", "latest"))
        self._outcome, self._now = self._code.variable(_RUNNING), self._code.variable(self._clock())
        self._slowest, self._resumes = self._code.variable(0), self._code.variable(frame.table.mark)
        frame.table.mark = 0

    def run(self) -> None:
        code, steps, outcome = self._code, self._frame.arg("steps"), self._outcome
        slice_end = self._now.word + self._limits.slice_time
        with code.repeat(self._is_running):
            first, stop = self._calls_for_latest_types()
            with code.when(self._is_running()):
                step, started = _Step(code, steps.append(steps.stride).pointer), self._now.word
                with code.when(self._is_afresh()):
                    cgutils.memset(code.builder, step.pointer, (steps.stride * 8).native, 0)
                steps.size -= 1
                self._slowest.word = 0
                self._make_calls(first, stop, step, started)
                with code.when(self._is_running()):
                    is_over = self._conclude(step)
                    self._now.word = self._clock()
                    step.time = self._now.word - started
                    steps.size += 1
                    is_late = self._now.word >= slice_end
                    outcome.word = is_over.choose(Outcome.STOPPED, is_late.choose(Outcome.PAUSED, _RUNNING))
        self._header.count = outcome.word

    def _is_running(self) -> Word:
        return self._outcome.word.equals(_RUNNING)

    def _is_afresh(self) -> Word:
        return self._resumes.word.equals(0)

    def _calls_for_latest_types(self) -> tuple[Word, Word]:
        """A row of "versions" has a range of calls, and then the histories that their kernels read."""
        code, latest, first, stop = (
            self._code,
            self._frame.array("latest"),
            self._code.variable(0),
            self._code.variable(0),
        )
        with code.count(0, self._frame.arg("versions").fixed_size) as number:
            version, differences = (
                self._frame.array("versions") + number * (self._aggregators + 2),
                code.variable(0),
            )
            with code.count(0, self._aggregators) as at:
                differences.word |= version[at + 2] - latest[at]
            with code.when(differences.word.equals(0)):
                first.word, stop.word = version[0], version[1]
        self._outcome.word = stop.word.equals(0).choose(Outcome.NEW_TYPES, _RUNNING)
        return first.word, stop.word

    def _make_calls(self, first: Word, stop: Word, step: _Step, started: Word) -> None:
        code, number = self._code, self._code.variable(self._is_afresh().choose(first, self._header.position))
        with code.repeat(lambda: (number.word < stop) & self._is_running()):
            made = _Call(code, (self._frame.array("calls") + number.word * len(Call._fields)).pointer)
            with code.when((items := made.condition.words()[0]).differs(0)):
                self._header.position, header = number.word, ArgTable(code, made.args.words().pointer)
                with code.when(self._is_afresh()):
                    header.position, header.mark = 0, (made.worker >= 0).choose(0, header.mark)
                    header.serial = self._frame.arg("steps").size << contract.SUPERSTEP_SHIFT
                    step.active += (made.worker >= 0).choose(items, 0)
                self._resumes.word = 0
                with code.branch(made.worker >= 0) as (computes, other):
                    with computes:
                        self._compute(made, header, items, step, started)
                    with other:
                        self._give_up(when=made.function.equals(0))
                        with code.when(self._is_running()):
                            self._call(made)
                            step.messages += made.messages.words()[0]
                self._give_up(when=step.active + step.messages > self._limits.work)
            number.word += 1

    def _compute(self, made: _Call, header: ArgTable, vertices: Word, step: _Step, started: Word) -> None:
        self._give_up(when=step.active > self._limits.work)
        count = self._code.variable(
            _FIRST_OF_A_QUESTION if self._frame.unit.is_question else _VERTICES_PER_CALL
        )
        with self._code.repeat(lambda: (header.position < vertices) & self._is_running()):
            header.stop = stop = (header.position + count.word).at_most(vertices)
            self._call(made)
            before, self._now.word = self._now.word, self._clock()
            step[made.worker + StepWord.WORKER_TIMES] += (took := self._now.word - before)
            # The slowest call does not count, since the system may have run another thread meanwhile.
            self._slowest.word = (took > self._slowest.word).choose(took, self._slowest.word)
            is_slow = self._now.word - started - self._slowest.word > self._limits.superstep_time
            self._give_up(when=(header.position < stop) | is_slow)
            if self._frame.unit.is_question:
                more = (count.word * 8).at_most(self._code.word(_VERTICES_PER_CALL))
                count.word = (took < self._limits.superstep_time >> 3).choose(more, 1)

    def _call(self, made: _Call) -> None:
        returned = made.args + 8 * contract.RETURNED
        status = made.function.call(I32, returned, returned + 8, made.args)
        self._give_up(when=~self._code.any(status.equals(ok % 2**32) for ok in contract.STATUSES_OF_SUCCESS))

    def _give_up(self, when: Word) -> None:
        self._outcome.word = when.choose(Outcome.UNFINISHED, self._outcome.word)

    def _conclude(self, step: _Step) -> Word:
        """Publishes the aggregated values, and clears the logs. Returns whether to stop."""
        code, frame = self._code, self._frame
        is_terminated, left = code.variable(0), code.variable(0)
        with code.count(0, self._aggregators) as at:
            history, stops = frame.array("outcomes")[at * 2], frame.array("outcomes")[at * 2 + 1]
            self._arg_at(history).size += 1
            frame.array("latest")[at] = step[self._workers + StepWord.WORKER_TIMES + at] = history
            is_terminated.word |= stops
        with code.count(0, self._workers) as worker:
            left.word += self._arg_at(frame.array("frontiers")[worker]).size
            step.delivered += frame.array("sections")[worker * 2 + 1] - frame.array("sections")[worker * 2]
        with code.when(frame.arg("inbox_offsets").fixed_size > 0):
            step.delivered = frame.arg("inbox_picks").size
        frontier, left.word = left.word, left.word + step.delivered
        with code.when(frame.arg("queues").fixed_size > 0):
            left.word += self._advance_horizon(step, frontier).choose(1, 0)
        with code.count(0, frame.arg("logs").fixed_size) as at:
            self._arg_at(frame.array("logs")[at]).clear()
        frame.array("superstep")[0] = superstep = frame.array("superstep")[0] + 1
        return (
            is_terminated.word.differs(0) | left.word.equals(0) | (superstep >= self._limits.last_superstep)
        )

    def _advance_horizon(self, step: _Step, frontier: Word) -> Word:
        """Returns whether a message waits that is within the limit."""
        code, frame = self._code, self._frame
        least, highest, limit = (_Bound(code, start) for start in (math.inf, -math.inf, math.inf))
        with code.count(0, self._workers) as worker:
            queue = frame.array("queues") + worker * 2
            step.delivered += self._arg_at(queue[0]).size
            least.take(queue[1].words().float_at(waiting.LEAST))
            highest.take(queue[1].words().float_at(waiting.HIGHEST))
        with code.count(0, frame.arg("limit_logs").fixed_size) as at:
            log = self._arg_at(frame.array("limit_logs")[at])
            with code.count(0, log.size) as row:
                limit.take((log.items() + row * log_layout(FLOAT).width).float_at(2))
        words, arg = frame.array("horizon"), frame.arg("horizon")
        numbers = [Value(types.float64, extreme.so_far.native) for extreme in (least, highest, limit)]
        kind, natives = (
            types.NamedUniTuple(types.int64, 4, StepCounts),
            [count.native for count in (step.active, step.messages, step.delivered, frontier)],
        )
        counts = Value(kind, code.context.make_tuple(code.builder, kind, natives))
        horizon = call(code, user_function(advanced), read_row(HORIZON_LAYOUT, words, arg), *numbers, counts)
        memory.store(code, horizon, HORIZON_LAYOUT, words, arg)
        reach, new_limit = words.float_at(0), words.float_at(1)
        frame.array("bound")[0] = (reach < new_limit).choose(words[0], words[1])
        return (step.delivered > 0) & (least.so_far <= new_limit)

    def _arg_at(self, address: Word) -> KernelArg:
        return KernelArg(self._header, address)

    def _clock(self) -> Word:
        """In nanoseconds."""
        time = self._code.row(2)
        self._limits.clock.call(I32, self._limits.clock_id, time.address)
        return time[0] * 10**9 + time[1]


class _Bound(Variable):
    """The least of some floats if it starts at infinity, and otherwise the greatest."""

    so_far = FloatField(0)

    def __init__(self, code: Code, start: float) -> None:
        super().__init__(code, code.variable(0).pointer)
        self.so_far, self._is_least = code.float(start), start > 0

    def take(self, number: Float) -> None:
        is_better = number < self.so_far if self._is_least else number > self.so_far
        self.so_far = is_better.choose_float(number, self.so_far)


def activate(code: Code, unit: Unit, address: Word) -> None:
    """Moves the union of "frontier" and the "section" of the inbox to "slots"."""
    frame = StackFrame.new(code, unit, address)
    frontier, woken, slots = map(frame.array, ("frontier", "inbox_slots", "slots"))
    active, end = frame.arg("frontier").size, frame.array("section")[1]
    is_everyone = active.equals(frame.arg("members").fixed_size)
    a, b, count = (
        code.variable(0),
        code.variable(is_everyone.choose(end, frame.array("section")[0])),
        code.variable(0),
    )
    with code.repeat(lambda: (a.word < active) & (b.word < end)):
        one, other = frontier[a.word], woken[b.word]
        slots[count.word], count.word = one.at_most(other), count.word + 1
        a.word, b.word = a.word + (one <= other).choose(1, 0), b.word + (other <= one).choose(1, 0)
    for rest, first, stop in (frontier, a.word, active), (woken, b.word, end):
        with code.count(first, stop) as at:
            slots[count.word], count.word = rest[at], count.word + 1
    frame.arg("slots").size, frame.arg("frontier").size = count.word, 0


def require_alive(code: Code, unit: Unit, address: Word) -> None:
    frame = StackFrame.new(code, unit, address)
    with code.count(frame.array("section")[0], frame.array("section")[1]) as at:
        is_missing = frame.array("alive", I8)[frame.array("inbox_slots")[at]].equals(0)
        code.leave_to_python("a message to a missing vertex", when=is_missing)

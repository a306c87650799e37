"""Combines messages into the table of `table.py`. Every loop that combines does so through `Combining`."""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from asyncgraph.columns.layout import FLOAT, INT, Layout
from asyncgraph.jit.compiler.api.instances import JobPartHandle
from asyncgraph.jit.compiler.api.placement import Placement
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I32, I64, Code, Value, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.hooks import coerce_result, read_row
from asyncgraph.jit.compiler.loops.table import Bitmap, CachedWord, copy_row, is_final
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import Function, call, user_function
from asyncgraph.jit.contract import STRIDE, selects
from asyncgraph.model.parts import Combiner

_COMPARISONS = {types.float64: ir.IRBuilder.fcmp_ordered, types.boolean: ir.IRBuilder.icmp_unsigned}
_ZEROS: dict[Layout, int] = {INT: 0, FLOAT: -(2**63)}
"""As words, the numbers whose addition changes no bit of any other: 0 and -0.0."""


class CombinerCall:
    def __init__(self, combiner: Any, frame: StackFrame) -> None:
        self.frame, self.code = frame, frame.code
        self.combiner, self.layout = combiner, frame.unit.guard_layout("message")

    def combine(self, target: Word, a: Value, b: Value) -> Value:
        """Consumes the references to `a` and `b`. The target is a slot if "indices" is not empty."""
        frame, combiner = self.frame, self.combiner
        if isinstance(combiner, Combiner):
            this = frame.as_handle(JobPartHandle(frame.unit, type(combiner)))
            index, indices = self.code.variable(target), frame.arg("indices")
            with self.code.when(indices.fixed_size > 0):
                index.word = indices.fixed_items()[target]
            id = Value(memory.type_of(frame.unit.guard_layout("id")), frame.key_at(index.word).native)
            result = call(self.code, user_function(type(combiner).combine), this, id, a, b)
        else:
            result = call(self.code, Function(_calling(combiner), frame.unit), a, b)
        return coerce_result(self.code, result, self.layout, a, b)


class Combining(CombinerCall):
    """Works on messages as rows. `min`, `max` and `sum` have no branch that could be mispredicted."""

    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, frame := StackFrame.new(code, unit, address))
        self.filled, self._table, self.messages = Bitmap(frame), frame.arg("table"), frame.arg("messages")
        self.selects = selects(combiner, self.layout)
        self._zero = _ZEROS.get(self.layout) if combiner is operator.add else None

    def row(self, target: Word) -> Words:
        return self._table.fixed_items() + target * self.layout.width

    def add(self, target: Word, message: Words, cached: CachedWord) -> None:
        """Combines a row of "messages" into the table."""
        self.check(message)
        with self.filled.adding(target, cached) as is_held:
            self.start(held := self.row(target), is_held)
            self.fold(target, held, message, is_held=is_held)

    def check(self, message: Words) -> None:
        if self.selects:  # Only a NaN could make the result depend on how the messages are grouped.
            floats = [field.native for field in self._fields(message) if field.type == types.float64]
            is_nan = self.code.any(~(self.code.float(number) <= math.inf) for number in floats)
            self.code.leave_to_python("a NaN under `min` or `max`", when=is_nan)
            if self.frame.unit.is_question:  # It combines in any order, and 0.0 ties with -0.0.
                words = (self.code.word(self.code.builder.bitcast(number, I64)) for number in floats)
                is_minus_zero = self.code.any(word.equals(_ZEROS[FLOAT]) for word in words)
                self.code.leave_to_python("-0.0 under `min` or `max`", when=is_minus_zero)

    def start(self, held: Words, is_held: Word) -> None:
        """Prepares a row that may be empty for calls of `fold`."""
        if self._zero is not None:
            held[0] = is_held.choose(held[0].in_register(), self._zero)

    def fold(
        self,
        target: Word,
        held: Words,
        new: Words,
        *,
        is_held: Word | None = None,
        is_new: Word | None = None,
    ) -> None:
        """Combines the row `new` into the row `held`. The flags say whether each has a message."""
        code, layout = self.code, self.layout
        is_optional = is_new is not None
        is_held, is_new = is_held or code.bit(True), is_new or code.bit(True)
        if self.selects:
            wins = is_new & (~is_held | self.beats(new, held))
            for at in range(layout.width):
                held[at] = wins.choose(new[at].in_register(), held[at])
        elif self._zero is not None:
            self._combine(
                target,
                held,
                code.variable(is_new.choose(new[0].in_register(), self._zero)) if is_optional else new,
            )
        else:
            with code.when(is_new), code.branch(is_held) as (again, first):
                with again:
                    self._combine(target, held, new)
                with first:
                    copy_row(layout, new, self.messages, held, self._table)

    def beats(self, one: Words, other: Words) -> Word:
        """Compares two messages for `min` or `max`."""
        builder, wins = self.code.builder, self.code.bit(False)
        for a, b in reversed(list(zip(self._fields(one), self._fields(other), strict=True))):
            compare = _COMPARISONS.get(a.type, ir.IRBuilder.icmp_signed)
            is_better = self.code.word(
                compare(builder, "<" if self.combiner is min else ">", a.native, b.native)
            )
            wins = is_better | (self.code.word(compare(builder, "==", a.native, b.native)) & wins)
        return wins

    def _combine(self, target: Word, held: Words, new: Words) -> None:
        a, b = read_row(self.layout, held, self._table), read_row(self.layout, new, self.messages)
        memory.store(
            self.code, both := self.combine(target, a, b), self.layout, held, self._table, reuse=True
        )
        self.code.release(both)

    def _fields(self, row: Words) -> list[Value]:
        def flat(value: Value) -> list[Value]:
            is_tuple = isinstance(value.type, types.BaseTuple)
            return [field for part in self.code.parts(value) for field in flat(part)] if is_tuple else [value]

        return flat(read_row(self.layout, row, self.messages))


def scatter(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Combines "messages" into the table at "targets", from `position` up to `stop`.

    A message starts at the word `mark` of its row. With "slot_by_index", the table is by slot.
    In a question, "picks" has the number of each target's row.
    """
    combining = Combining(combiner, code, unit, address)
    frame, header, messages = combining.frame, combining.frame.table, combining.messages
    targets, slots = frame.arg("targets"), frame.arg("slot_by_index")
    rows, stride, count = messages.items() + header.mark, messages.stride, targets.size.at_most(header.stop)
    if unit.is_question:  # Its table is in the cache, and it does not go on after a trap.
        cached, picks = CachedWord(code, ascends=code.bit(False)), frame.array("picks", I32)
        with (
            code.count(0, count, unroll=False) as position,
            code.when(~is_final(frame, target := index_at(targets, position))),
        ):
            combining.add(target, rows + picks[position] * stride, cached)
        return
    is_batch = (slots.fixed_size > 0) | targets.constant(STRIDE).equals(0)
    cached = CachedWord(code, ascends=is_batch)
    with code.count(header.position, count, unroll=False) as position:
        header.position, index = position, index_at(targets, position)
        with code.when(~is_batch):
            combining.row(index_at(targets, prefetch_position(position, count))).prefetch()
        with code.when(~is_final(frame, target := Placement(frame).slot_of(index))):
            combining.add(target, rows + position * stride, cached)
    header.position = count


def index_at(indices: KernelArg, position: Word) -> Word:
    """Reads an array of 32-bit integers, or the low half of the first word in the rows of a column."""
    stride = indices.constant(STRIDE)
    return indices.fixed_items(I32)[position * stride.equals(0).choose(1, stride * 2)]


def prefetch_position(position: Word, count: Word) -> Word:
    """A position far enough ahead for a prefetch to finish before the loop gets there."""
    return (position + 32).at_most(count - 1)


def _calling(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wraps a combiner, so that a builtin such as `min` is substituted like any global."""
    return lambda a, b: function(a, b)

"""Combines messages into the table of `table.py`. Every loop that combines does so through `Combining`."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from asyncgraph.jit.compiler.api.instances import JobPartHandle
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import Code, Value, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.hooks import coerce_result, read_row
from asyncgraph.jit.compiler.loops.table import Bitmap, FinalFlags, looked_up
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import Function, call, user_function
from asyncgraph.jit.contract import selects
from asyncgraph.model.parts import Combiner

_COMPARISONS = {types.float64: ir.IRBuilder.fcmp_ordered, types.boolean: ir.IRBuilder.icmp_unsigned}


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
    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, frame := StackFrame.new(code, unit, address))
        self.filled, self.finals, self._table = Bitmap(frame), FinalFlags(frame), frame.arg("table")
        self.selects = selects(combiner, self.layout)

    def message_at(self, row: Words, name: str) -> Value:
        """Reads a new message from the arg of this name."""
        message = read_row(self.layout, row, self.frame.arg(name))
        if self.selects:  # Only a NaN could make the result depend on how the messages are grouped.
            floats = [field.native for field in self._fields(message) if field.type == types.float64]
            is_nan = self.code.any(~(self.code.float(number) <= math.inf) for number in floats)
            self.code.leave_to_python("a NaN under `min` or `max`", when=is_nan)
        return message

    def combine(self, target: Word, a: Value, b: Value) -> Value:
        return self._choose(self.beats(b, a), b, a) if self.selects else super().combine(target, a, b)

    def beats(self, one: Value, other: Value) -> Word:
        """Compares two messages for `min` or `max`, with no branch to mispredict."""
        builder, wins = self.code.builder, self.code.bit(False)
        for a, b in reversed(list(zip(self._fields(one), self._fields(other), strict=True))):
            compare = _COMPARISONS.get(a.type, ir.IRBuilder.icmp_signed)
            is_better = self.code.word(
                compare(builder, "<" if self.combiner is min else ">", a.native, b.native)
            )
            wins = is_better | (self.code.word(compare(builder, "==", a.native, b.native)) & wins)
        return wins

    def add(self, target: Word, message: Value) -> None:
        """Combines a message into the target's row. Consumes the reference."""
        if self.selects:
            old = self.read(target)
            self.write(
                target, self._choose(~self.filled.has(target) | self.beats(message, old), message, old)
            )
            self.filled.add(target)
            return
        with self.code.branch(self.filled.has(target)) as (again, first):
            with again:
                self.write(target, self.combine(target, self.read(target), message), reuse=True)
            with first:
                self.write(target, message)
                self.filled.add(target)

    def read(self, target: Word) -> Value:
        return read_row(self.layout, self.row(target), self._table)

    def write(self, target: Word, value: Value, *, reuse: bool = False) -> None:
        """Consumes the reference."""
        memory.store(self.code, value, self.layout, self.row(target), self._table, reuse=reuse)
        self.code.release(value)

    def row(self, target: Word) -> Words:
        return self._table.fixed_items() + target * self.layout.width

    def _choose(self, condition: Word, if_true: Value, if_false: Value) -> Value:
        code, kind = self.code, if_true.type
        if not isinstance(kind, types.BaseTuple):
            return Value(kind, code.builder.select(condition.native, if_true.native, if_false.native))
        parts = [
            self._choose(condition, *pair).native
            for pair in zip(*map(code.parts, (if_true, if_false)), strict=True)
        ]
        return Value(kind, code.context.make_tuple(code.builder, kind, parts))

    def _fields(self, value: Value) -> list[Value]:
        if not isinstance(value.type, types.BaseTuple):
            return [value]
        return [field for part in self.code.parts(value) for field in self._fields(part)]


def scatter(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Combines "messages" into the table at "targets", from `position` up to `stop`.

    A message starts at the word `mark` of its row. With "slot_by_index", the table is by slot.
    """
    combining = Combining(combiner, code, unit, address)
    frame, header = combining.frame, combining.frame.table
    targets, messages = frame.arg("targets"), frame.arg("messages")
    keys, key_stride = targets.items(), targets.stride
    rows, stride, count = messages.items() + header.mark, messages.stride, targets.size.at_most(header.stop)

    with code.count(header.position, count, unroll=False) as position:
        header.position, key = position, keys[position * key_stride]
        target = looked_up(frame.arg("slot_by_index"), key, key)
        with code.when(frame.arg("slot_by_index").fixed_size.equals(0)):  # A batch is in ascending order.
            combining.row(keys[prefetch_position(position, count) * key_stride]).prefetch()
        with combining.finals.unless_final(target):
            combining.add(target, combining.message_at(rows + position * stride, "messages"))
    header.position = count


def prefetch_position(position: Word, count: Word) -> Word:
    """A position far enough ahead for a prefetch to finish before the loop gets there."""
    return (position + 24 < count).choose(position + 24, position)


def _calling(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wraps a combiner, so that a builtin such as `min` is substituted like any global."""
    return lambda a, b: function(a, b)

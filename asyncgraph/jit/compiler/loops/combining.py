"""Combines messages into the table of `table.py`. Every loop that combines does so through `Combining`."""

from collections.abc import Callable, Iterator
from typing import Any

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
            are_nan = (
                self.code.word(self.code.builder.fcmp_unordered("uno", n, n)) for n in self._floats(message)
            )
            self.code.leave_to_python("a NaN under `min` or `max`", when=self.code.any(are_nan))
        return message

    def add(self, target: Word, message: Value) -> None:
        """Combines a message into the target's row. Consumes the reference."""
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

    def _floats(self, value: Value) -> Iterator[Any]:
        if isinstance(value.type, types.BaseTuple):
            for part in self.code.parts(value):
                yield from self._floats(part)
        elif value.type == types.float64:
            yield value.native


def scatter(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Combines "messages" into the table at "targets", from `position` up to `stop`.

    A message starts at the word `mark` of its row. With "slot_by_index", the table is by slot.
    """
    combining = Combining(combiner, code, unit, address)
    frame, header = combining.frame, combining.frame.table
    targets, messages = frame.arg("targets"), frame.arg("messages")
    keys, key_stride = targets.items(), targets.stride
    rows, stride, count = messages.items() + header.mark, messages.stride, targets.size.at_most(header.stop)

    def target_at(position: Word) -> Word:
        return looked_up(frame.arg("slot_by_index"), key := keys[position * key_stride], key)

    with code.count(header.position, count, unroll=False) as position:
        header.position, target = position, target_at(position)
        combining.row(target_at(prefetch_position(position, count))).prefetch()
        with combining.finals.unless_final(target):
            combining.add(target, combining.message_at(rows + position * stride, "messages"))
    header.position = count


def prefetch_position(position: Word, count: Word) -> Word:
    """A position far enough ahead for a prefetch to finish before the loop gets there."""
    return (position + 24 < count).choose(position + 24, position)


def _calling(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wraps a combiner, so that a builtin such as `min` is substituted like any global."""
    return lambda a, b: function(a, b)

"""Loops that a combiner is inlined into. Each adds messages to a table with a row for every target."""

from collections.abc import Callable
from typing import Any

from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.edges import StoredRow
from asyncgraph.jit.compiler.api.instances import JobPartHandle
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I8, I32, Code, Value, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.hooks import coerce_result, read_row
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import Function, call, user_function
from asyncgraph.model.parts import Combiner


class Combining:
    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        self.frame = frame = StackFrame.new(code, unit, address)
        self.code, self.layout, self._combiner = code, unit.guard_layout("message"), combiner
        self.is_filled, self._rows = frame.array("is_filled", I8), frame.arg("table").items()

    def combine(self, target: Word, a: Value, b: Value) -> Value:
        """Calls the combiner. Consumes the references to `a` and `b`."""
        frame, combiner = self.frame, self._combiner
        if isinstance(combiner, Combiner):
            this = frame.as_handle(JobPartHandle(frame.unit, type(combiner)))
            index, indices = self.code.variable(target), frame.arg("indices")
            with self.code.when(indices.size > 0):  # The targets are slots.
                index.word = indices.items()[target]
            id = Value(memory.type_of(frame.unit.guard_layout("id")), frame.key_at(index.word).native)
            result = call(self.code, user_function(type(combiner).combine), this, id, a, b)
        else:
            result = call(self.code, Function(_calling(combiner), frame.unit), a, b)
        return coerce_result(self.code, result, self.layout, a, b)

    def add(self, target: Word, message: Value) -> None:
        """Combines a message into the target's row. Consumes the reference."""
        filled = self.frame.arg("filled")
        with self.code.branch(self.is_filled[target].equals(1)) as (again, first):
            with again:
                self.write(target, self.combine(target, self.read(target), message))
            with first:
                filled.items()[filled.size], self.is_filled[target] = target, 1
                filled.size += 1
                self.write(target, message)

    def prefetch(self, target: Word) -> None:
        self._row(target).prefetch()
        (self.is_filled + target).prefetch()

    def read(self, target: Word) -> Value:
        return read_row(self.layout, self._row(target), self.frame.arg("table"))

    def write(self, target: Word, value: Value) -> None:
        """Consumes the reference."""
        memory.store(self.code, value, self.layout, self._row(target), self.frame.arg("table"), reuse=True)
        self.code.release(value)

    def _row(self, target: Word) -> Words:
        return self._rows + target * self.layout.width


def scatter(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Combines "messages" into the table at "targets", and appends each newly used row to "filled"."""
    combining = Combining(combiner, code, unit, address)
    frame = combining.frame
    targets, messages = frame.arg("targets"), frame.arg("messages")
    keys, key_stride, rows, stride = targets.items(), targets.stride, messages.items(), messages.stride
    count = targets.size
    with code.count(0, count) as position:
        frame.table.position, target = position, keys[position * key_stride]
        combining.prefetch(keys[prefetch_position(position, count) * key_stride])
        combining.add(target, read_row(combining.layout, rows + position * stride, messages))


def push(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """Like `scatter`, for "messages" to all neighbors of "senders".

    The loop resumes at the sender `position` and its edge `mark`, and leaves both where it stops.
    """
    combining = Combining(combiner, code, unit, address)
    frame, table = combining.frame, combining.frame.table
    senders, messages, budget = frame.arg("senders"), frame.arg("messages"), code.variable(table.budget)
    with code.repeat(lambda: (table.position < senders.size) & (budget.word > 0)):
        frame.slot, first = senders.items()[table.position], table.mark
        row, message = StoredRow(frame, direction), messages.items() + table.position * messages.stride
        neighbors, stop = row.neighbors.words(I32), row.count.at_most(first + budget.word)
        with code.count(first, stop, unroll=False) as edge:
            table.mark = edge
            combining.prefetch(neighbors[prefetch_position(edge, stop)])
            combining.add(neighbors[edge], read_row(combining.layout, message, messages))
        budget.word -= stop - first + 1
        is_done = stop.equals(row.count)
        table.position, table.mark = table.position + is_done.choose(1, 0), is_done.choose(0, stop)


def partition(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Copies the table's rows at "targets" to "partitioned", grouped by "owners". "ends" starts as zeros."""
    frame, width = StackFrame.new(code, unit, address), unit.guard_layout("message").width
    targets, count, owners = frame.array("targets"), frame.arg("targets").size, frame.array("owners", I32)
    ends, rows = frame.array("ends"), frame.array("table")
    partitioned_targets, partitioned = frame.array("partitioned_targets"), frame.array("partitioned")
    with code.count(0, count) as position:
        ends[owners[targets[position]]] += 1
    start = code.variable(0)
    with code.count(0, frame.arg("ends").size) as owner:
        ends[owner], start.word = start.word, start.word + ends[owner]
    with code.count(0, count) as position:
        owner = owners[target := targets[position]]
        at = ends[owner]
        ends[owner], partitioned_targets[at] = at + 1, target
        for word in range(width):
            partitioned[at * width + word] = rows[target * width + word]


def prefetch_position(position: Word, count: Word) -> Word:
    """A position far enough ahead for a prefetch to finish before the loop gets there."""
    return (position + 24 < count).choose(position + 24, position)


def _calling(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wraps a combiner, so that a builtin such as `min` is substituted like any global."""
    return lambda a, b: function(a, b)

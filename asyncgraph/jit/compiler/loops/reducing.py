"""Runs all the methods of an aggregator for one superstep, over the items that the workers have logged.

A value often changes type on its way: a sum starts as 0 and becomes a float, a minimum starts as None. So
each method is compiled for every type that can reach it, and a tag says which type the value has.
"""

from collections.abc import Callable, Iterator
from typing import Any

from numba.core import cgutils, types

from asyncgraph.columns.layout import Layout
from asyncgraph.introspect.returns import never_returns
from asyncgraph.jit.compiler.api.context import ContextHandle
from asyncgraph.jit.compiler.api.instances import JobPartHandle
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.api.vertex import require_layout
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value, Word
from asyncgraph.jit.compiler.ir.handles import Operation
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.hooks import coerce_result, read_row
from asyncgraph.jit.compiler.loops.table import copy_row
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import call, user_function
from asyncgraph.jit.compiler.values.mixed import is_int, mixed
from asyncgraph.jit.contract import UNLIMITED, log_layout
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.parts import Aggregator

_MOST_TYPES = 8


class _AggregatorContext(ContextHandle):
    """One kernel plays all the workers, and keeps the number of the current one in the frame's `slot`."""

    def attribute(self, name: str) -> Operation:
        if name == "worker_value":
            raise NotCompilable("`ctx.worker_value` does not compile in an aggregator")
        if name == "worker_id":
            return Operation(types.int64, lambda code, this: StackFrame.of(code, this).slot.native)
        return super().attribute(name)


class _Tagged:
    """A variable that owns a value of one of several layouts."""

    def __init__(self, code: Code) -> None:
        self._code, self._tag = code, code.variable(-1)
        self._cells: list[tuple[Layout, Native]] = []

    def set(self, value: Value) -> None:
        """Consumes the reference."""
        for case in _concrete(self._code, value):
            layout = require_layout(memory.layout_for(case.type), case, "a value")
            if layout not in dict(self._cells):
                if len(self._cells) == _MOST_TYPES:
                    raise NotCompilable("its value takes too many types")
                self._cells.append((layout, self._code.cell(memory.type_of(layout))))
            self._tag.word = list(dict(self._cells)).index(layout)
            self._code.builder.store(
                coerce_result(self._code, case, layout).native, dict(self._cells)[layout]
            )

    def cases(self) -> Iterator[Value]:
        """Generates a branch for each layout, also for those that `set` adds meanwhile. It owns the value."""
        tag = self._tag.word
        for number, (layout, cell) in enumerate(self._cells):
            with self._code.when(tag.equals(number)):
                yield Value(memory.type_of(layout), self._code.builder.load(cell))


def reduce(
    aggregator: type[Aggregator], items: tuple[Layout, ...], code: Code, unit: Unit, address: Word
) -> None:
    """Writes the finished value past the end of a "history", and that arg's address to "outcome".

    The second word of "outcome" is the result of `terminate`. "item_logs" has the address of a log for each
    worker and each of `items`. `stop` is the number of workers.
    """
    unit.hook, frame = "an aggregator", StackFrame.new(code, unit, address)
    this, ctx = frame.as_handle(JobPartHandle(unit, aggregator)), frame.as_handle(_AggregatorContext(unit))

    def run(method: Callable[..., Any], *arguments: Value) -> Value:
        """Consumes the references to the arguments."""
        result = call(code, user_function(method), this, *arguments)
        is_lossy_fold = arguments[0] is not ctx and any(a.type != types.none for a in arguments)
        if result.type == types.none and (never_returns(method) or is_lossy_fold):
            code.leave_to_python("what may be a forgotten `return`")
        for argument in arguments:
            code.release(argument)
        return result

    partial, merged, finished = _Tagged(code), _Tagged(code), _Tagged(code)
    with code.count(0, frame.table.stop) as worker:
        frame.slot = worker
        partial.set(run(aggregator.initial, ctx))
        logs = [
            KernelArg(frame.table, frame.array("item_logs")[worker * len(items) + n])
            for n in range(len(items))
        ]
        _fold(
            code, partial, dict(zip(items, logs, strict=True)), lambda *both: run(aggregator.aggregate, *both)
        )
        with code.branch(worker.equals(0)) as (first, later):
            with first:
                for value in partial.cases():
                    merged.set(value)
            with later:
                for so_far in merged.cases():
                    for value in partial.cases():
                        merged.set(run(aggregator.merge, so_far, value))
    frame.slot = 0
    for value in merged.cases():
        finished.set(run(aggregator.finish, ctx, value))
    for value in finished.cases():
        layout = memory.layout_for(value.type)
        draft, history = frame.arg("draft", layout), frame.arg("history", layout)
        draft.clear()
        memory.store(code, value, layout, row := draft.append(layout.width), draft)
        verdict = run(aggregator.terminate, ctx, value)
        stops = code.word(call(code, user_function(_truth), verdict).native)
        code.release(verdict)
        # Last, since the methods may read the history, and it may move as it grows.
        copy_row(layout, row, draft, history.append(layout.width), history)
        history.size -= 1
        frame.array("outcome")[0], frame.array("outcome")[1] = history.address, stops.choose(1, 0)


def _fold(
    code: Code, partial: _Tagged, logs: dict[Layout, KernelArg], aggregate: Callable[..., Value]
) -> None:
    """Aggregates the items of all the logs, in the order of their serial numbers."""
    positions = {layout: code.variable(0) for layout in logs}
    with code.repeat(lambda: code.any(positions[layout].word < log.size for layout, log in logs.items())):
        rows = {
            layout: log.items() + positions[layout].word * log_layout(layout).width
            for layout, log in logs.items()
        }
        serials, first = {layout: code.variable(UNLIMITED) for layout in logs}, code.variable(UNLIMITED)
        for layout, log in logs.items():
            with code.when(positions[layout].word < log.size):
                serials[layout].word = rows[layout][1]
                first.word = first.word.at_most(rows[layout][1])
        for value in partial.cases():
            for layout, log in logs.items():
                with code.when(serials[layout].word.equals(first.word)):
                    partial.set(aggregate(value, read_row(layout, rows[layout] + 2, log)))
                    positions[layout].word += 1


def _concrete(code: Code, value: Value) -> Iterator[Value]:
    """Generates a branch for each type that Python could see: a number is an int or a float, None is None."""
    kind = value.type
    if isinstance(kind, types.Optional):
        optional = code.context.make_helper(code.builder, kind, value.native)
        with code.branch(code.word(cgutils.as_bool_bit(code.builder, optional.valid))) as (present, absent):
            with present:
                yield from _concrete(code, Value(kind.type, optional.data))
            with absent:
                yield Value(types.none, code.context.get_dummy_value())
    elif kind == mixed:
        with code.branch(is_int(code, value)) as branches:
            for branch, number in zip(branches, (types.int64, types.float64), strict=True):
                with branch:
                    yield Value(number, code.cast(value, number))
    elif _is_open(kind):
        parts = code.parts(value)
        at = next(at for at, part in enumerate(parts) if _is_open(part.type))
        for parts[at] in _concrete(code, parts[at]):  # noqa: B020 - each case replaces that part
            made = types.BaseTuple.from_types([p.type for p in parts], getattr(kind, "instance_class", None))
            yield from _concrete(
                code, Value(made, code.context.make_tuple(code.builder, made, [p.native for p in parts]))
            )
    else:
        yield value


def _is_open(kind: Type) -> bool:
    return (
        any(map(_is_open, kind))
        if isinstance(kind, types.BaseTuple)
        else isinstance(kind, types.Optional) or kind == mixed
    )


def _truth(value: Any) -> bool:
    return bool(value)

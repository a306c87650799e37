"""The loops that a vertex's hooks and an aggregator are inlined into."""

from asyncgraph.columns.layout import FLOAT, INT, Layout, Record
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.context import ContextHandle
from asyncgraph.jit.compiler.api.edges import OutEdges, StoredRow
from asyncgraph.jit.compiler.api.instances import JobPartHandle
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.api.vertex import ValueCell, VertexHandle
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import Code, Value, Variable, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import call, user_function
from asyncgraph.jit.contract import MIXED
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.parts import Aggregator

MAX_SENDS = 1 << 17
"""A chunk ends after this many messages, so that they are still in the cache when they are combined."""


def visit(program: type, hook: str, code: Code, unit: Unit, address: Word) -> None:
    """Runs a hook on "slots", and lists those that stay active in "frontier". `position` counts those run.

    The loop stops before a vertex whose edges and messages exceed the remaining `budget`.
    """
    unit.hook, value_type = hook, memory.type_of(unit.guard_layout("value"))
    frame = StackFrame.new(code, unit, address, code.context.get_value_type(value_type))
    table, sends = frame.table, frame.arg("sends")
    slots, count, frontier = frame.array("slots"), frame.arg("slots").size, frame.array("frontier")
    messages = memory.Span(unit.guard_layout("message"))
    arguments = [frame.as_handle(VertexHandle(unit, program)), frame.as_handle(ContextHandle(unit))]
    # The hook is compiled first, because the loop depends on `unit.uses`.
    kinds = [argument.type for argument in arguments] + [messages] * (hook == "compute")
    (method := user_function(getattr(program, hook)))(*kinds)

    position, budget, active = code.variable(0), code.variable(table.budget), code.variable(0)
    next_inbox = code.lower_bound(frame.array("inbox_slots"), frame.arg("inbox_slots").size, slots[0])
    with code.repeat(lambda: (position.word < count) & (sends.size < MAX_SENDS) & (budget.word >= 0)):
        frame.slot, frame.halted, table.mark = slots[position.word], 0, sends.size
        frame.own_key()  # Sets `last_key` and `last_index`.
        if "edges" in unit.uses:
            OutEdges(frame).enter()
            budget.word -= frame.extent
        if "in-edges" in unit.uses:
            budget.word -= StoredRow(frame, Direction.IN).count
        if hook == "compute":
            start, stop = _take_inbox(frame, next_inbox)
            arguments.append(Value(messages, messages.over(frame.arg("inbox"), start, stop)))
            budget.word -= stop - start
        with code.when(budget.word >= 0, likely=True):
            ValueCell(frame).enter()
            code.release(call(code, method, *arguments))
            ValueCell(frame).leave()
            frontier[active.word] = frame.slot
            frame.arg("frontier").size = active.word = active.word + frame.halted.equals(0).choose(1, 0)
            table.position = position.word = position.word + 1


def _take_inbox(frame: StackFrame, next_inbox: Variable) -> tuple[Word, Word]:
    """Where the messages of the current vertex start and stop."""
    with_inbox, at, has_inbox = frame.arg("inbox_slots"), next_inbox.word, frame.code.variable(0)
    with frame.code.when(at < with_inbox.size):
        has_inbox.word = with_inbox.items()[at].equals(frame.slot).choose(1, 0)
    next_inbox.word = after = at + has_inbox.word
    if frame.unit.guard("combines"):  # LLVM then sees that a loop over messages runs at most once.
        return at, after
    offsets = frame.array("inbox_offsets")
    return offsets[at], offsets[after]


def fold(
    aggregator: type[Aggregator], partial: Layout, item: Layout, code: Code, unit: Unit, address: Word
) -> None:
    """Aggregates "items" onto the one row of "partial", into "total", whose key includes its layout."""
    frame = StackFrame.new(code, unit, address)
    holder, items = frame.arg("partial"), frame.arg("items")
    this, method = frame.as_handle(JobPartHandle(unit, aggregator)), user_function(aggregator.aggregate)

    def returned(given: Layout) -> Layout:
        return memory.layout_for(method(this.type, memory.type_of(given), memory.type_of(item)).result, MIXED)

    running = returned(partial)
    if not _widens(partial, running) or returned(running) not in (running, partial):
        raise NotCompilable(f"it is given a {partial} and returns a {running}")
    kind, first = memory.type_of(running), read_row(partial, holder.items(), holder)
    code.builder.store(coerce_result(code, first, running).native, cell := code.cell(kind))
    with code.count(0, items.size) as position:
        value = Value(kind, code.builder.load(cell))
        next_item = read_row(item, items.items() + position * items.stride, items)
        result = call(code, method, this, value, next_item)
        code.builder.store(coerce_result(code, result, running, value, next_item).native, cell)
    total, arg = Value(kind, code.builder.load(cell)), frame.arg("total", running)
    memory.store(code, total, running, arg.append(running.width), arg)
    code.release(total)


def _widens(layout: Layout, wider: Layout) -> bool:
    """Whether the layouts are the same, except for numbers that have become mixed."""
    if isinstance(layout, Record) and isinstance(wider, Record):
        is_alike = layout.kind is wider.kind and len(layout.fields) == len(wider.fields)
        return is_alike and all(map(_widens, layout.fields, wider.fields))
    return layout == wider or (wider == MIXED and layout in (INT, FLOAT))


def read_row(layout: Layout, row: Words, arg: KernelArg) -> Value:
    return Value(memory.type_of(layout), memory.load(layout, row, arg.heap.words()))


def coerce_result(code: Code, result: Value, layout: Layout, *arguments: Value) -> Value:
    """Converts a call's result to the layout's type, and releases the original result and the arguments."""
    coerced = memory.coerce(code, result, layout)
    for value in result, *arguments:
        code.release(value)
    return coerced

"""The loops that a vertex's hooks and an aggregator are inlined into."""

from collections.abc import Callable

from asyncgraph.columns.layout import FLOAT, INT, Layout, Record
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.context import ContextHandle
from asyncgraph.jit.compiler.api.edges import OutEdges, StoredRow, row_bounds
from asyncgraph.jit.compiler.api.instances import JobPartHandle, preload_inputs
from asyncgraph.jit.compiler.api.placement import Placement
from asyncgraph.jit.compiler.api.properties import prefetch_properties
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.api.vertex import FINAL, ValueCell, VertexHandle
from asyncgraph.jit.compiler.api.waiting import Waiting
from asyncgraph.jit.compiler.builtins import pure
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I8, Code, Value, Variable, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory, views
from asyncgraph.jit.compiler.values.functions import Function, call, user_function
from asyncgraph.jit.contract import MIXED, UNLIMITED
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.parts import Aggregator

MAX_SENDS = 1 << 17
"""A chunk ends after this many messages, so that they are still in the cache when they are combined."""


def visit(program: type, hook: str, code: Code, unit: Unit, address: Word) -> None:
    """Runs a hook on "slots" from `position` up to `stop`, and adds those that stay active to "frontier".

    The messages are in the "section" of the inbox. The loop stops before a vertex whose edges and messages
    exceed the remaining `budget`. `mark` counts the messages of the vertices that have finished.

    In a question, `budget` limits the sends instead, and "senders" lists where each vertex's sends end.
    """
    unit.hook, value_type = hook, memory.type_of(unit.guard_layout("value"))
    frame = StackFrame.new(code, unit, address, code.context.get_value_type(value_type))
    table, sends = frame.table, frame.arg("sends")
    slots, frontier = frame.array("slots"), frame.array("frontier")
    layout = unit.guard_layout("message")
    kind = memory.Messages if unit.guard("combines") else memory.PickedMessages
    messages = kind(layout, view=hook == "compute" and views.chosen(unit, views.INPUT, layout))
    arguments = [frame.as_handle(VertexHandle(unit, program)), frame.as_handle(ContextHandle(unit))]
    # The hook is compiled first, because the loop depends on `unit.uses`.
    listed = Function(pure.listed) if views.SEQUENCE in unit.copied else None
    given = listed(messages).result if listed else messages
    kinds = [argument.type for argument in arguments] + [given] * (hook == "compute")
    (method := user_function(getattr(program, hook)))(*kinds)

    preload_inputs(frame)
    table.mark, frame.slot = sends.size, -2
    position, active = code.variable(table.position), code.variable(frame.arg("frontier").size)
    first, last = (frame.array("section")[end] for end in range(2))
    next_inbox = code.lower_bound(frame.array("inbox_slots") + first, last - first, slots[position.word])
    next_inbox.word += first
    last_position = frame.arg("slots").fixed_size - 1
    if unit.is_question:
        count, most_sends = table.stop.at_most(last_position + 1), table.budget
    else:
        count, most_sends = _end_of_budget(frame, code.variable(next_inbox.word), last), code.word(MAX_SENDS)
        is_sparse = slots[table.stop - 1] - slots[position.word] > (table.stop - position.word) * 2
    sends_singly = not unit.uses.isdisjoint(("send", "edits")) or not unit.guard("separates neighbor sends")
    with code.repeat(
        lambda: (position.word < count) & (sends.size < most_sends if sends_singly else code.bit(True))
    ):

        def slot_ahead(distance: int) -> Word:
            return slots[(position.word + distance).at_most(last_position)]

        if unit.is_question:
            _prefetch_homes(frame, slot_ahead)
        frame.slot, frame.halted = slots[position.word], 0
        if not unit.is_question:
            with code.when(is_sparse):
                _prefetch(frame, slot_ahead(10), slot_ahead(24))
        frame.own_key()  # Sets `last_key` and `last_index`.
        if "edges" in unit.uses:
            OutEdges(frame).enter()
        if hook == "compute":
            arguments.append(
                Value(messages, messages.of_inbox(frame.arg, *_take_inbox(frame, next_inbox, last)))
            )
        ValueCell(frame).enter()
        if listed:
            arguments[-1] = call(code, listed, arguments[-1])
        code.release(call(code, method, *arguments))
        if listed:
            code.release(arguments[-1])
        ValueCell(frame).leave()
        if "finals" in unit.uses:
            with code.when((frame.halted & FINAL).differs(0)):
                _halt_for_good(frame)
        frontier[active.word] = frame.slot
        frame.arg("frontier").size = active.word = active.word + frame.halted.equals(0).as_number()
        table.position = position.word = position.word + 1
        if unit.is_question and hook == "compute":
            with code.when(sends.size > table.mark):
                sender = frame.arg("senders").append(2)
                sender[0], sender[1] = frame.slot, sends.size
        if sends_singly:
            table.mark = sends.size


def _end_of_budget(frame: StackFrame, next_inbox: Variable, last: Word) -> Word:
    """The position of the first vertex that the budget does not cover, or `stop`."""
    code, table, uses = frame.code, frame.table, frame.unit.uses
    left, end = (
        code.variable(table.budget),
        code.variable((table.budget < UNLIMITED).choose(table.position, table.stop)),
    )
    with code.repeat(lambda: (end.word < table.stop) & (left.word >= 0), unroll=False):
        frame.slot = frame.array("slots")[end.word]
        for direction, use in zip(Direction, ("edges", "in-edges"), strict=True):
            if use in uses:
                left.word -= StoredRow(frame, direction).count
        if frame.unit.hook == "compute":
            start, stop = _take_inbox(frame, next_inbox, last)
            left.word -= stop - start
        end.word += (left.word >= 0).as_number()
    return end.word


def _prefetch(frame: StackFrame, soon: Word, later: Word) -> None:
    """The processor sees by itself what a dense pass will read, but not what a sparse one will."""
    (frame.array("values") + later * frame.unit.guard_layout("value").width).prefetch()
    (frame.array("kinds", I8) + later).prefetch()
    if not frame.unit.uses.isdisjoint(("id", "finals")):
        with frame.code.when(Placement(frame).is_looked_up):
            (frame.array("members") + later).prefetch()
    if "finals" in frame.unit.uses:
        (frame.array("finals", I8) + later).prefetch()
        (frame.array("known_finals", I8) + Placement(frame).index_in(soon)).prefetch()
    if "edges" in frame.unit.uses:
        row_bounds(frame.home(later), Direction.OUT).prefetch()
    if "edge targets" in frame.unit.uses:
        StoredRow(frame, Direction.OUT, soon).prefetch(values="edge values" in frame.unit.uses)
    if "edges" in frame.unit.uses:
        StoredRow(frame, Direction.OUT, soon).prefetch_properties()
    prefetch_properties(frame, None, later, None)


def _prefetch_homes(frame: StackFrame, slot_ahead: Callable[[int], Word]) -> None:
    """A question's own arrays are dense, but the graph is read at random: if the last vertex has read it."""
    uses = frame.unit.uses
    for direction, bounds, row in (
        (Direction.OUT, "edges", "edge targets"),
        (Direction.IN, "in-edges", "edge sources"),
    ):
        if bounds in uses:
            with frame.code.when(frame.located.equals(frame.slot)):
                row_bounds(frame.home(slot_ahead(12)), direction).prefetch()
                if row in uses:
                    StoredRow(frame, direction, slot_ahead(4)).prefetch(values=True)


def _halt_for_good(frame: StackFrame) -> None:
    code, index, known = frame.code, Placement(frame).index_in(frame.slot), frame.arg("known_finals")
    frame.array("finals", I8)[frame.slot] = 1
    with code.when(index < known.fixed_size):
        known.fixed_items(I8)[index] = 1
    if frame.unit.guard("has priority"):
        waiting = Waiting(frame)
        with code.when((place := waiting.places[frame.slot] - 1) >= 0):
            waiting.remove_near(waiting.bring_near(place))


def _take_inbox(frame: StackFrame, next_inbox: Variable, last: Word) -> tuple[Word, Word]:
    """Where the messages of the current vertex start and stop."""
    at, has_inbox = next_inbox.word, frame.code.variable(0)
    with frame.code.when(at < last):
        has_inbox.word = frame.array("inbox_slots")[at].equals(frame.slot).choose(1, 0)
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
    rows = memory.Span(item, view=views.chosen(unit, views.INPUT, item))

    def returned(given: Layout) -> Layout:
        return memory.layout_for(method(this.type, memory.type_of(given), rows.item_type).result, MIXED)

    running = returned(partial)
    if not _widens(partial, running) or returned(running) not in (running, partial):
        raise NotCompilable(f"it is given a {partial} and returns a {running}")
    kind, first = memory.type_of(running), read_row(partial, holder.items(), holder)
    code.builder.store(coerce_result(code, first, running).native, cell := code.cell(kind))
    all_items = rows.over(items, code.word(0), items.size)
    with code.count(0, items.size) as position:
        value = Value(kind, code.builder.load(cell))
        next_item = Value(rows.item_type, rows.item(code, all_items, position))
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

"""The loops of a job with priorities. `execution/queueing.py` does the same in Python."""

import math
from typing import Any

from numba.core import types

from asyncgraph.jit.compiler.api.context import ContextHandle, priority_of
from asyncgraph.jit.compiler.api.edges import OutEdges
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.api.vertex import ValueCell, VertexHandle
from asyncgraph.jit.compiler.api.waiting import Waiting
from asyncgraph.jit.compiler.ir.code import Code, Float, Value, Word
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.combining import CombinerCall
from asyncgraph.jit.compiler.loops.hooks import read_row
from asyncgraph.jit.compiler.loops.table import Bitmap, copy_row
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.functions import call, user_function

NEAR_PER_RELEASED = 20
"""Looking through this many entries for each that is released costs less than sorting them out."""
_AHEAD = 16


def enqueue(parts: tuple[Any, Any, Any], code: Code, unit: Unit, address: Word) -> None:
    """Moves the "section" of the inbox to the waiting messages, and finds the least priority.

    `parts` are the combiner, the key and the vertex class. `position` counts the messages that were moved.
    """
    combiner, key, program = parts
    unit.hook, value_type = "priority", memory.type_of(unit.guard_layout("value"))
    frame = StackFrame.new(code, unit, address, code.context.get_value_type(value_type))
    waiting, combining = Waiting(frame), CombinerCall(combiner, frame)
    layout, inbox, section = waiting.layout, frame.arg("inbox"), frame.array("section")
    combined = code.row(layout.width)
    start, stop = section[0], section[1]
    with code.count(start, stop, unroll=False) as at:
        frame.table.position = at - start
        frame.slot = slot = frame.array("inbox_slots")[at]
        soon, later = (frame.array("inbox_slots")[(at + n * _AHEAD).at_most(stop - 1)] for n in (1, 2))
        waiting.prefetch_entry(soon)
        (waiting.places + later).prefetch()
        place, arrived = code.variable(waiting.places[slot] - 1), inbox.fixed_items() + at * layout.width
        with code.branch(place.word >= 0) as (again, first):
            with again:
                held = read_row(layout, waiting.message(place.word), waiting.messages)
                both = combining.combine(slot, held, read_row(layout, arrived, inbox))
                memory.store(code, both, layout, combined, waiting.messages)
                code.release(both)
            with first:
                copy_row(layout, arrived, inbox, combined, waiting.messages)
        priority = _priority(frame, key, program, read_row(layout, combined, waiting.messages))
        with code.when(place.word < 0):
            place.word = waiting.append(slot)
        waiting.message(place.word).fill_from(combined, layout.width)
        waiting.entry(place.word).priority = priority
        waiting.highest = ((priority > waiting.highest) & (priority < math.inf)).choose_float(
            priority, waiting.highest
        )
        with code.when((place.word < waiting.far) & (priority <= waiting.threshold)):
            waiting.bring_near(place.word)
    frame.table.position, section[1] = stop - start, start
    _find_least(waiting)
    with code.when((waiting.far > 0) & (waiting.least > waiting.threshold)):
        waiting.far = 0
        _find_least(waiting)


def _priority(frame: StackFrame, key: Any, program: type, message: Value) -> Float:
    """Consumes the reference to the message."""
    code, unit, number = frame.code, frame.unit, message
    if key:
        arguments = [
            frame.as_handle(VertexHandle(unit, program)),
            frame.as_handle(ContextHandle(unit)),
            message,
        ]
        (function := user_function(key))(*(argument.type for argument in arguments))
        if "edits" in unit.uses:
            code.leave_to_python("a key that may edit edges")
        frame.own_key()
        if "edges" in unit.uses:
            OutEdges(frame).enter()
        ValueCell(frame).enter()
        frame.halted = 0
        number = call(code, function, *arguments)
        code.trap("the key has changed the vertex", when=(frame.is_assigned | frame.halted).differs(0))
        frame.is_fetched = 0  # As in Python mode, a change inside a list is lost.
        ValueCell(frame).leave()
        code.release(message)
    return priority_of(code, number)


def _find_least(waiting: Waiting) -> None:
    code = waiting.code
    least = code.cell(types.float64)
    code.builder.store(code.float(math.inf).native, least)
    with code.count(waiting.far, waiting.entries.size) as place:
        so_far, priority = code.float(code.builder.load(least)), waiting.entry(place).priority
        code.builder.store((priority < so_far).choose_float(priority, so_far).native, least)
    waiting.least = code.float(code.builder.load(least))


def release(code: Code, unit: Unit, address: Word) -> None:
    """Moves the messages with priorities up to "bound" to the "section" of the inbox, in ascending order."""
    frame = StackFrame.new(code, unit, address)
    waiting, due, bound = Waiting(frame), Bitmap(frame), frame.array("bound").float_at(0)
    inbox, section, slots = frame.arg("inbox"), frame.array("section"), frame.array("inbox_slots")
    waiting.far = (bound > waiting.threshold).choose(0, waiting.far)
    start, looked_at = section[0], waiting.entries.size - waiting.far
    end = code.variable(start)
    with code.count(waiting.far, waiting.entries.size) as place:
        slots[end.word] = waiting.entry(place).slot
        end.word += (waiting.entry(place).priority <= bound).as_number()
    with code.count(start, end.word) as at:
        due.add(slots[at])
    section[1], end.word = end.word, start
    with due.drain(lambda slot: (waiting.places + slot).prefetch()) as slot:
        slots[end.word], end.word = slot, end.word + 1
    with code.count(start, end.word, unroll=False) as at:
        waiting.prefetch_entry(slots[(at + _AHEAD).at_most(end.word - 1)])
        (waiting.places + waiting.entry((waiting.entries.size - _AHEAD).at_least(0)).slot).prefetch()
        place, row = waiting.places[slots[at]] - 1, inbox.fixed_items() + at * waiting.layout.width
        copy_row(waiting.layout, waiting.message(place), waiting.messages, row, inbox)
        waiting.remove_near(place)
    worth_looking_at = (end.word - start + 1) * NEAR_PER_RELEASED
    waiting.waste += (looked_at > worth_looking_at).choose(looked_at - worth_looking_at, 0)
    with code.when((waiting.waste > waiting.entries.size * 2) & (waiting.entries.size > worth_looking_at)):
        _sort_out(waiting, worth_looking_at // 4)


def _sort_out(waiting: Waiting, few: Word) -> None:
    """Keeps about sqrt(size * few) entries near: the least of k samples has 1 / k of the entries below it."""
    code, size = waiting.code, waiting.entries.size
    samples = code.variable(1)
    waiting.threshold = code.float(math.inf)
    with code.repeat(lambda: samples.word * samples.word * few < size):
        sample = waiting.entry((samples.word * 0x9E3779B1 & 0xFFFFFFFF) * size >> 32).priority
        waiting.threshold = (sample < waiting.threshold).choose_float(sample, waiting.threshold)
        samples.word += 1
    waiting.far, waiting.waste = size, 0
    with code.count(0, size) as back, code.when(waiting.entry(size - 1 - back).priority <= waiting.threshold):
        waiting.bring_near(size - 1 - back)

"""Groups "sends" by target with a counting sort, for the solo driver in a job without a combiner.

`count_sends` counts in a table, `table.split` lists the counts, `lay_out` turns them into offsets, and
`place_sends` copies each message to its place. So a vertex gets its messages in the order of sending.
"""

from collections.abc import Callable

from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.edges import StoredRow
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I32, Code, Word
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.table import Bitmap, FinalFlags, copy_row


def count_sends(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Puts the number of messages in `count`, and traps once that is over `budget`."""
    frame = StackFrame.new(code, unit, address)
    header, counts, filled, finals = frame.table, frame.array("table"), Bitmap(frame), FinalFlags(frame)
    header.count = 0

    def count(target: Word) -> None:
        header.count += 1
        is_unusual = (target >= frame.arg("table").fixed_size) | (header.count > header.budget)
        code.leave_to_python("a large superstep, or an id that the job has added,", when=is_unusual)
        with finals.unless_final(target):
            counts[target] = filled.has(target).choose(counts[target], 0) + 1
            filled.add(target)

    sends = frame.arg("sends")
    with code.count(0, sends.size) as position:
        _each_target(frame, directions, sends.items()[position * sends.stride], count)


def lay_out(code: Code, unit: Unit, address: Word) -> None:
    frame = StackFrame.new(code, unit, address)
    sections, targets, offsets = map(frame.array, ("sections", "inbox_slots", "inbox_offsets"))
    total = code.variable(0)
    with code.count(0, frame.arg("sections").fixed_size) as owner:
        with code.count(sections[owner * 2], end := sections[owner * 2 + 1]) as at:
            offsets[at] = frame.array("table")[targets[at]] = total.word
            targets[at] = frame.array("slot_by_index", I32)[targets[at]]
            total.word += frame.array("counts")[at]
        offsets[end] = total.word
    frame.arg("inbox").clear()
    frame.arg("inbox").resize(total.word)


def place_sends(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    frame, layout = StackFrame.new(code, unit, address), unit.guard_layout("message")
    sends, inbox, places, finals = (
        frame.arg("sends"),
        frame.arg("inbox"),
        frame.array("table"),
        FinalFlags(frame),
    )
    message = code.row(layout.width)

    def place(target: Word) -> None:
        with finals.unless_final(target):
            (inbox.items() + places[target] * layout.width).fill_from(message, layout.width)
            places[target] += 1

    with code.count(0, sends.size) as position:
        row = sends.items() + position * sends.stride
        copy_row(layout, row + 1, sends, message, inbox)  # All neighbors share its spans.
        _each_target(frame, directions, row[0], place)


def _each_target(
    frame: StackFrame, directions: tuple[Direction, ...], target: Word, visit: Callable[[Word], None]
) -> None:
    """Expands a target that `state.messages.all_neighbors` has made."""
    with frame.code.when(target >= 0):
        visit(target)
    for direction in directions:
        with frame.code.when((target < 0) & (~target & 1).equals(int(direction))):
            frame.slot = ~target >> 1
            row = StoredRow(frame, direction)
            with frame.code.count(0, row.count) as edge:
                visit(row.neighbors.words(I32)[edge])

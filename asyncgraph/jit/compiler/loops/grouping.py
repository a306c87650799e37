"""Sorts the "messages" of a job without a combiner by counting, so that they keep the order of sending.

`route` groups them by owner. To group them by target, `count_sends` counts in a table, `table.split` lists
the counts, `lay_out` turns them into offsets, and `place_sends` copies each message to its place.

A message starts at the word `mark` of its row. One of "targets" may stand for all neighbors in one of the
`directions`. With "slot_by_index", the table is by slot.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import cgutils

from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.edges import StoredRow
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I32, Code, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.combining import prefetch_position
from asyncgraph.jit.compiler.loops.table import Bitmap, is_final, looked_up


class _Sends:
    def __init__(self, directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
        self.frame, self._code, self._directions = StackFrame.new(code, unit, address), code, directions
        self._targets, self.messages = self.frame.arg("targets"), self.frame.arg("messages")

    @contextmanager
    def each(self) -> Iterator[tuple[Word, Words]]:
        """Gives the position of each send, and its message."""
        rows, stride = self.messages.items() + self.frame.table.mark, self.messages.stride
        with self._code.count(0, self._targets.size, unroll=False) as position:
            yield position, rows + position * stride

    def target_ahead(self, position: Word) -> Word:
        return self._target(prefetch_position(position, self._targets.size))

    def expand(self, position: Word, visit: Callable[[Word], None]) -> None:
        """Visits the index of each target of a send. See `state.messages.all_neighbors`."""
        code, target = self._code, self._target(position)
        with code.when(target >= 0):
            visit(target)
        for direction in self._directions:
            with code.when((target < 0) & (~target & 1).equals(int(direction))):
                row = StoredRow(self.frame, direction, ~target >> 1)
                with code.count(0, row.count, unroll=False) as edge:
                    visit(row.neighbors.words(I32)[edge])

    def numbered(self, index: Word) -> Word:
        return looked_up(self.frame.arg("slot_by_index"), index, index)

    def _target(self, position: Word) -> Word:
        return self._targets.fixed_items()[position * self._targets.stride]


def route(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Fills "routed_targets" and "routed", whose spans stay where they are. "ends" starts as zeros."""
    sends, width = _Sends(directions, code, unit, address), unit.guard_layout("message").width
    frame = sends.frame
    ends, owners, start = frame.array("ends"), frame.array("owners", I32), code.variable(0)

    def count(target: Word) -> None:
        ends[owners[target]] += 1

    def place(target: Word) -> None:
        at = ends[owner := owners[target]]
        ends[owner], frame.array("routed_targets")[at] = at + 1, target
        (frame.array("routed") + at * width).fill_from(message, width)

    with sends.each() as (position, _):
        sends.expand(position, count)
    with code.count(0, frame.arg("ends").size) as owner:
        ends[owner], start.word = start.word, start.word + ends[owner]
    with sends.each() as (position, message):
        sends.expand(position, place)


def count_sends(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Puts the number of messages in `count`, and traps once that is over `budget`."""
    sends = _Sends(directions, code, unit, address)
    frame, header = sends.frame, sends.frame.table
    counts, filled, header.count = frame.array("table"), Bitmap(frame), 0

    def count(index: Word) -> None:
        target, header.count = sends.numbered(index), header.count + 1
        is_unusual = (target >= frame.arg("table").fixed_size) | (header.count > header.budget)
        code.leave_to_python("a large superstep, or an id that the job has added,", when=is_unusual)
        with code.when(~is_final(frame, target)):
            counts[target] = filled.has(target).choose(counts[target], 0) + 1
            filled.add(target)

    with sends.each() as (position, _):
        sends.expand(position, count)


def lay_out(code: Code, unit: Unit, address: Word) -> None:
    frame = StackFrame.new(code, unit, address)
    sections, targets, offsets = map(frame.array, ("sections", "inbox_slots", "inbox_offsets"))
    total = code.variable(0)
    with code.count(0, frame.arg("sections").fixed_size) as owner:
        with code.count(sections[owner * 2], end := sections[owner * 2 + 1]) as at:
            offsets[at] = frame.array("table")[targets[at]] = total.word
            targets[at] = looked_up(frame.arg("slot_by_index"), targets[at], targets[at])
            total.word += frame.array("counts")[at]
        offsets[end] = total.word
    frame.arg("inbox").clear()
    frame.arg("inbox").resize(total.word)


def place_sends(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Copies the messages' whole heap, so that rows which share a span go on sharing it."""
    sends, layout = _Sends(directions, code, unit, address), unit.guard_layout("message")
    inbox, places = sends.frame.arg("inbox"), sends.frame.array("table")
    shift = inbox.allocate(words := sends.messages.heap_size if layout.spans else code.word(0))
    heaps = inbox.heap.words() + shift, sends.messages.heap.words()
    cgutils.raw_memcpy(code.builder, *(heap.pointer for heap in heaps), words.native, 8)
    rows = inbox.items()

    def place(index: Word) -> None:
        with code.when(~is_final(sends.frame, target := sends.numbered(index))):
            (row := rows + places[target] * layout.width).fill_from(message, layout.width)
            for at in layout.spans:
                row[at] += shift
            places[target] += 1

    with sends.each() as (position, message):
        with code.when((ahead := sends.target_ahead(position)) >= 0):
            (rows + places[sends.numbered(ahead)] * layout.width).prefetch()
        sends.expand(position, place)

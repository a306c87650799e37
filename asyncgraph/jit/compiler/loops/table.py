"""The table in which messages are combined: a row for every target, and a bitmap of the rows that are filled.

The bitmap has three levels, each marking the words of the one below that are not 0. So listing the filled
rows in ascending order costs about as much as filling them did, however large the table.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import cgutils

from asyncgraph.columns.layout import Layout
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I8, I32, Code, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.contract import BITMAP_LEVELS


class Bitmap:
    def __init__(self, frame: StackFrame) -> None:
        self._code = frame.code
        self._levels = [frame.arg("filled", level).fixed_items() for level in range(BITMAP_LEVELS)]
        self._top_size = frame.arg("filled", BITMAP_LEVELS - 1).fixed_size

    def has(self, number: Word) -> Word:
        return (self._levels[0][number >> 6] >> (number & 63) & 1).differs(0)

    def add(self, number: Word) -> None:
        self.add_word(number >> 6, self._code.word(1) << (number & 63))

    def add_word(self, at: Word, bits: Word) -> None:
        low, *higher = self._levels
        before = low[at]
        low[at] = before | bits
        with self._code.when(before.equals(0)):
            for level in higher:
                level[at >> 6] |= self._code.word(1) << (at & 63)
                at >>= 6

    def is_empty(self) -> Word:
        bits = self._code.variable(0)
        with self._code.count(0, self._top_size) as at:
            bits.word |= self._levels[-1][at]
        return bits.word.equals(0)

    @contextmanager
    def drain(self) -> Iterator[Word]:
        """A loop that removes the members in ascending order."""
        low, middle, top = self._levels
        with (
            self._code.count(0, self._top_size) as first,
            self._drain_word(top, first) as second,
            self._drain_word(middle, second) as third,
            self._drain_word(low, third) as number,
        ):
            yield number

    @contextmanager
    def _drain_word(self, level: Words, at: Word) -> Iterator[Word]:
        code = self._code
        bits, level[at] = code.variable(level[at]), 0
        with code.repeat(lambda: bits.word.differs(0), unroll=False):
            yield at * 64 + code.builder.cttz(bits.word.native, cgutils.true_bit)
            bits.word &= bits.word - 1


class FinalFlags:
    """The targets that have halted for good. The array is empty in a job that has none."""

    def __init__(self, frame: StackFrame) -> None:
        self._code, self._arg = frame.code, frame.arg("finals")

    @contextmanager
    def unless_final(self, target: Word) -> Iterator[None]:
        is_final = self._code.variable(0)
        with self._code.when(target < self._arg.fixed_size):
            is_final.word = self._arg.fixed_items(I8)[target]
        with self._code.when(is_final.word.equals(0)):
            yield


def split(layout: Layout, code: Code, unit: Unit, address: Word) -> None:
    """Empties "table" into "inbox_slots" and "inbox", in ascending order, with a section for each owner.

    "sections" has a start and an end for each. Without "owners" there is one section. With "slot_by_index",
    the targets become slots.
    """
    frame = StackFrame.new(code, unit, address)
    table, inbox, sections = frame.arg("table"), frame.arg("inbox"), frame.array("sections")
    inbox.heap_size = 0
    with code.count(0, frame.arg("sections").fixed_size) as owner:
        sections[owner * 2 + 1] = sections[owner * 2]
    with Bitmap(frame).drain() as target:
        end = sections + looked_up(frame.arg("owners"), target, code.word(0)) * 2 + 1
        at = end[0]
        end[0], frame.array("inbox_slots")[at] = at + 1, looked_up(frame.arg("slot_by_index"), target, target)
        row = table.fixed_items() + target * layout.width
        copy_row(layout, row, table, inbox.fixed_items() + at * layout.width, inbox)
    table.heap_size, frame.arg("inbox_slots").size = 0, sections[frame.arg("sections").fixed_size * 2 - 1]


def looked_up(numbers: KernelArg, at: Word, otherwise: Word) -> Word:
    """Reads an array of 32-bit integers, unless it is empty."""
    found = at.code.variable(otherwise)
    with at.code.when(numbers.fixed_size > 0):
        found.word = numbers.fixed_items(I32)[at]
    return found.word


def copy_row(layout: Layout, row: Words, source: KernelArg, copy: Words, home: KernelArg) -> None:
    """Copies a row of `source`, and moves its spans to the heap of `home`."""
    copy.fill_from(row, layout.width)
    for at in layout.spans:
        copy[at] = start = home.allocate(row[at + 1])
        words, old = home.heap.words() + start, source.heap.words() + row[at]
        cgutils.raw_memcpy(row.code.builder, words.pointer, old.pointer, row[at + 1].native, 8)

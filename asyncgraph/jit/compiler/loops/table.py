"""The table in which messages are combined: a row for every target, and a bitmap of the rows that are filled.

Above the bitmap are two levels of *marks*: a byte for each 64 rows, and one for each 4,096. So listing the
filled rows in ascending order costs about as much as filling them did, however large the table.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from llvmlite import ir
from numba.core import cgutils

from asyncgraph.columns.layout import Layout
from asyncgraph.jit.compiler.api.placement import Placement
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I8, I32, I64, Code, Field, Variable, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit

_BLOCK = 256
_MARKS = ir.VectorType(I8, 64)


class CachedWord(Words):
    """Keeps a word of the bitmap in a register while numbers fall into it, which pays if they ascend."""

    at, bits, is_off = map(Field, range(3))

    def __init__(self, code: Code, *, ascends: Word) -> None:
        super().__init__(code, code.row(3).pointer)
        self.at, self.bits, self.is_off = -1, 0, ascends.choose(0, -1)


class Bitmap:
    def __init__(self, frame: StackFrame) -> None:
        self._code, self._bits = frame.code, frame.array("filled")
        self._marks, self._top_marks = frame.array("marks", I8), frame.array("top_marks", I8)
        self._top_words = frame.arg("top_marks").fixed_size

    def has(self, number: Word) -> Word:
        return (self._bits[number >> 6] >> (number & 63) & 1).differs(0)

    def add(self, number: Word, when: Word | None = None) -> None:
        self._bits[number >> 6] |= (when or self._code.bit(True)).as_number() << (number & 63)
        self._marks[number >> 6] = self._top_marks[number >> 12] = 1

    @contextmanager
    def adding(self, number: Word, cached: CachedWord) -> Iterator[Word]:
        """The block gets `has(number)`, and then the number is added."""
        at, bit = number >> 6, self._code.word(1) << (number & 63)
        with self._code.when(at.differs(cached.at)):
            cached.at, cached.bits = at | cached.is_off, self._bits[at]
            self._marks[at] = self._top_marks[number >> 12] = 1
        yield (cached.bits & bit).differs(0)
        self._bits[at] = cached.bits = cached.bits | bit

    def is_empty(self) -> Word:
        marks = self._code.variable(0)
        with self._code.count(0, self._top_words) as at:
            marks.word |= self._top_marks.address.words()[at]
        return marks.word.equals(0)

    @contextmanager
    def drain(self, prefetch: Callable[[Word], None]) -> Iterator[Word]:
        """A loop that removes the members in ascending order.

        It lists a block of them first, and calls `prefetch` for one in each word of the bitmap.
        """
        code, block = self._code, self._code.row((_BLOCK + 4096) // 2 + 2).address.words(I32)
        passed, top = code.variable(0), code.variable(0)

        def has_more() -> Word:
            return (passed.word < self._top_words * 8) | top.word.differs(0)

        with code.repeat(has_more, unroll=False):
            listed = code.variable(0)
            with (
                code.repeat(lambda: has_more() & (listed.word < _BLOCK), unroll=False),
                code.branch(top.word.equals(0)) as (exhausted, marked),
            ):
                with exhausted:
                    with code.repeat(
                        lambda: (
                            (passed.word + 64 < self._top_words * 8)
                            & _bits_of(self._top_marks + passed.word).equals(0)
                        ),
                        unroll=False,
                    ):
                        passed.word += 64
                    top.word, passed.word = _take_marks(self._top_marks + passed.word), passed.word + 64
                with marked:
                    first = (passed.word - 64 + take_lowest(top)) * 64
                    marks = code.variable(_take_marks(self._marks + first))
                    with code.repeat(lambda: marks.word.differs(0), unroll=False):
                        word = first + take_lowest(marks)
                        prefetch(word * 64 + (self._bits[word].lowest_bit() & 63))
                        self._list_word(word, block, listed)
            with code.count(0, listed.word, unroll=False) as at:
                yield block[at]

    def _list_word(self, at: Word, block: Words, listed: Variable) -> None:
        """Writes four entries at a time, since a branch on their exact number would be mispredicted."""
        bits, self._bits[at] = self._code.variable(self._bits[at]), 0
        end = listed.word + bits.word.bit_count()
        with self._code.repeat(lambda: listed.word < end, unroll=False):
            for ahead in range(4):
                block[listed.word + ahead] = at * 64 + take_lowest(bits)
            listed.word += 4
        listed.word = end


def take_lowest(bits: Variable) -> Word:
    position, bits.word = bits.word.lowest_bit(), bits.word & (bits.word - 1)
    return position


def _bits_of(marks: Words) -> Word:
    """A bit for each of 64 marks."""
    builder = marks.code.builder
    vector = builder.load(builder.bitcast(marks.pointer, _MARKS.as_pointer()), align=1)
    return marks.code.word(builder.bitcast(builder.icmp_unsigned("!=", vector, _MARKS(None)), I64))


def _take_marks(marks: Words) -> Word:
    bits = _bits_of(marks)
    cgutils.memset(marks.code.builder, marks.pointer, I64(64), 0)
    return bits


def is_final(frame: StackFrame, target: Word) -> Word:
    """Whether the target has halted for good. "finals" is empty in a job where none has."""
    flag, finals = frame.code.variable(0), frame.arg("finals")
    with frame.code.when(target < finals.fixed_size):
        flag.word = finals.fixed_items(I8)[target]
    return flag.word.differs(0)


def split(layout: Layout, code: Code, unit: Unit, address: Word) -> None:
    """Empties "table" into "inbox_slots" and "inbox", in ascending order, with a section for each owner.

    "sections" has a start and an end for each. Without "owners" there is one section. With "slot_by_index",
    the targets become slots.
    """
    frame = StackFrame.new(code, unit, address)
    table, inbox, sections = frame.arg("table"), frame.arg("inbox"), frame.array("sections")
    placement, inbox.heap_size = Placement(frame), 0
    with code.count(0, frame.arg("sections").fixed_size) as owner:
        sections[owner * 2 + 1] = sections[owner * 2]

    def prefetch(target: Word) -> None:
        (table.fixed_items() + target * layout.width).prefetch()
        placement.prefetch(target)

    only_end = code.variable(sections[0])  # A question has one section, whose end stays in a register.
    with Bitmap(frame).drain(prefetch) as target:
        end = only_end if unit.is_question else sections + placement.owner_of(target) * 2 + 1
        at = end[0]
        end[0], frame.array("inbox_slots")[at] = at + 1, placement.slot_of_target(target)
        row = table.fixed_items() + target * layout.width
        copy_row(layout, row, table, inbox.fixed_items() + at * layout.width, inbox)
    if unit.is_question:
        sections[1] = only_end.word
    table.heap_size, frame.arg("inbox_slots").size = 0, sections[frame.arg("sections").fixed_size * 2 - 1]


def copy_row(layout: Layout, row: Words, source: KernelArg, copy: Words, home: KernelArg) -> None:
    """Copies a row of `source`, and moves its spans to the heap of `home`."""
    copy.fill_from(row, layout.width)
    for at in layout.spans:
        copy[at] = start = home.allocate(row[at + 1])
        words, old = home.heap.words() + start, source.heap.words() + row[at]
        cgutils.raw_memcpy(row.code.builder, words.pointer, old.pointer, row[at + 1].native, 8)

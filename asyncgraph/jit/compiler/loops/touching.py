"""Gives each vertex that a question touches the next free slot, so that all its arrays are dense and small.

"members" has the index in each slot. "slot_table" is the way back: a hash table with open addressing. A
question uses only the first "table_size" of its entries, and so has only those to clear and to keep in the
cache. A loop that runs out of slots sets `count` before it traps. With `stop` set, no `setup` follows a loop,
so it need not fill "new".
"""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import cgutils

from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.api.waiting import Waiting
from asyncgraph.jit.compiler.ir.code import I8, I32, Code, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.grouping import Pairs
from asyncgraph.jit.compiler.loops.table import copy_row, take_lowest
from asyncgraph.jit.contract import UNREAD
from asyncgraph.state.values import DECLARED, NONE, OTHER

_FIRST_ENTRIES = 512
_FORESIGHT = 1 << 14
"""The table grows at once for up to so many targets. More than that mostly repeat."""
_STEP = 9  # Odd, so that probing reaches every entry, and past the run of a group of indices.
_BLOCK = 64
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64


class _SlotTable:
    """An entry is 0, or an index plus 1 in its high half and a slot in its low half."""

    def __init__(self, frame: StackFrame) -> None:
        self._frame, self._code, self._entries = frame, frame.code, frame.array("slot_table")
        self._members, self._size = frame.arg("members"), frame.array("table_size")

    def resize(self, size: Word) -> None:
        code, members = self._code, self._members.fixed_items()
        self._size[0] = size
        cgutils.memset(code.builder, self._entries.pointer, (size * 8).native, 0)
        with code.count(0, self._members.size, unroll=False) as slot:
            index = members[slot]
            self._entry_for(index, _hash(index, size), size)[0] = index + 1 << 32 | slot

    def replace_by_slots(self, indices: Words, count: Word) -> None:
        code, done = self._code, self._code.variable(0)
        with code.repeat(lambda: done.word < count, unroll=False):
            self._make_room((count - done.word).at_most(code.word(_FORESIGHT)))
            stop = count.at_most(done.word + (self._size[0] >> 1) - self._members.size)
            with code.repeat(lambda: done.word < stop, unroll=False):
                block = (stop - done.word).at_most(code.word(_BLOCK))
                self._replace_block(indices + done.word, block)
                done.word += block

    def _replace_block(self, indices: Words, count: Word) -> None:
        """In several loops, so that no write's address waits for a long computation. See `grouping.py`.

        Branches would be mispredicted, so the main loop has none, and only notes the collisions.
        """
        code, size, used = self._code, self._size[0], self._code.variable(self._members.size)
        hashes, entries, collisions = code.row(_BLOCK + 1), code.row(_BLOCK + 1), code.variable(0)

        def take(at: Word, entry: Words) -> Word:
            """Returns whether another index holds the entry."""
            held, key = entry[0], indices[at] + 1
            entries[at] = entry[0] = taken = held.equals(0).choose(
                (key << 32 | used.word).in_register(), held
            )
            used.word += held.equals(0).as_number()
            return (taken >> 32).differs(key)

        with code.count(0, count, unroll=False) as at:
            hashes[at] = first = _hash(indices[at], size)
            (self._entries + first).prefetch()
        with _read_ahead(hashes, count) as (at, first):
            collisions.word |= take(at, self._entries + first).as_number() << at
        with code.repeat(lambda: collisions.word.differs(0), unroll=False):
            at = take_lowest(collisions)
            take(at, self._entry_for(indices[at], hashes[at] + _STEP & size - 1, size))
        members, self._members.size = self._members.fixed_items(), used.word
        with _read_ahead(entries, count) as (at, taken):
            members[taken & 0xFFFFFFFF], indices[at] = indices[at], taken & 0xFFFFFFFF

    def _make_room(self, more: Word) -> None:
        """Keeps the table at most half full."""
        code, size = self._code, self._code.variable(self._size[0])
        with code.repeat(lambda: size.word < (self._members.size + more) * 2, unroll=False):
            size.word *= 2
        is_full = size.word > self._frame.arg("slot_table").fixed_size
        self._frame.table.count = is_full.as_number()
        code.leave_to_python("a question that has outgrown its arrays", when=is_full)
        with code.when(size.word > self._size[0]):
            self.resize(size.word)

    def _entry_for(self, index: Word, first: Word, size: Word) -> Words:
        """The entry that has the index, or else the empty one where it belongs."""
        at = self._code.variable(first)

        def is_taken() -> Word:
            holder = self._entries[at.word] >> 32
            return (holder * (holder - index - 1)).in_register().differs(0)  # One branch, for two tests.

        with self._code.repeat(is_taken, unroll=False):
            at.word = at.word + _STEP & size - 1
        return self._entries + at.word


@contextmanager
def _read_ahead(words: Words, count: Word) -> Iterator[tuple[Word, Word]]:
    """A loop that reads each word before the writes for the one before. It reads one past the end."""
    following = words.code.variable(words[0])
    with words.code.count(0, count, unroll=False) as at:
        word, following.word = following.word, words[at + 1].in_register()
        yield at, word


def _hash(index: Word, size: Word) -> Word:
    """Groups of 8 indices stay side by side, since neighbors often have near indices."""
    return ((index >> 3) * _GOLDEN >> (size.code.word(64) - size.lowest_bit())) ^ index & 7


def start(code: Code, unit: Unit, address: Word) -> None:
    """Forgets the last question, and admits the keys in "seeds". With `stop` set, they are the frontier."""
    frame = StackFrame.new(code, unit, address)
    seeds, indices, table = frame.arg("seeds"), frame.array("pair_targets", I32), _SlotTable(frame)
    for name in "members", "computed", "pair_targets":
        frame.arg(name).size = 0
    frame.table.count = frame.arg("values").heap_size = frame.array("superstep")[0] = 0
    frame.array("section")[1] = frame.array("section")[0]
    if unit.guard("has priority"):
        Waiting(frame).clear()
    table.resize(code.word(_FIRST_ENTRIES))
    with code.count(0, seeds.size, unroll=False) as at:
        frame.last_key = ~(key := seeds.items()[at])
        indices[at] = frame.index_of(key)
    _admit(frame, indices, seeds.size)
    count = frame.arg("members").size
    with code.count(0, count) as slot:
        frame.array("frontier")[slot] = slot
    frame.arg("frontier").size = frame.table.stop.differs(0).choose(count, 0)
    frame.array("seed_count")[0] = frame.array("introduced")[0] = count


def admit(code: Code, unit: Unit, address: Word) -> None:
    """Replaces the indices in "pair_targets" by slots, and lists the new ones in "new"."""
    pairs = Pairs(frame := StackFrame.new(code, unit, address))
    frame.table.count = 0
    _admit(frame, pairs.targets, pairs.arg.size)


def _admit(frame: StackFrame, indices: Words, count: Word) -> None:
    code, first, layout = frame.code, frame.arg("members").size, frame.unit.guard_layout("value")
    _SlotTable(frame).replace_by_slots(indices, count)
    stop = frame.arg("members").size
    frame.arg("new").size = stop - first

    def fill(name: str, item_size: int, byte: int = 0) -> None:
        start = frame.array(name, I8) + first * item_size
        cgutils.memset(code.builder, start.pointer, ((stop - first) * item_size).native, byte)

    fill("values", 8 * layout.width)
    fill("kinds", 1, NONE if frame.unit.guard("starts as None") else DECLARED)
    for name, item_size in ("finals", 1), ("has_computed", 1), ("places", 4):
        fill(name, item_size)
    with code.count(frame.table.stop.equals(0).choose(first, stop), stop) as slot:
        frame.array("new")[slot - first] = slot
    is_plain = (frame.arg("graph", "alive").fixed_size + frame.arg("graph", "values").fixed_size).equals(0)
    with code.count(is_plain.choose(stop, first), stop, unroll=False) as slot:
        _read_vertex(frame, slot)


def _read_vertex(frame: StackFrame, slot: Word) -> None:
    """The graph has no "alive" if all its ids are vertices, and no "values" if all are None."""
    code, layout = frame.code, frame.unit.guard_layout("value")
    home, arg = frame.home(slot)
    with code.when(frame.arg("graph", "alive").fixed_size > 0):
        alive = arg("graph", "alive")
        code.leave_to_python("a later version's vertex", when=home >= alive.fixed_size)
        code.leave_to_python("a missing vertex", when=alive.fixed_items(I8)[home].equals(0))
    with code.when(frame.arg("graph", "values").fixed_size > 0):
        kind = arg("graph", "kinds").fixed_items(I8)[home]
        loaded, own = arg("graph", "values"), frame.arg("values")
        frame.array("kinds", I8)[slot] = kind.equals(OTHER).choose(UNREAD, kind)
        with code.when(kind.equals(DECLARED)):
            row = loaded.fixed_items() + home * layout.width
            copy_row(layout, row, loaded, own.fixed_items() + slot * layout.width, own)


def introduce(code: Code, unit: Unit, address: Word) -> None:
    """Adds the "slots" that compute for the first time to "computed", and all but the seeds to "new"."""
    frame = StackFrame.new(code, unit, address)
    has_computed, seeds = frame.array("has_computed", I8), frame.array("seed_count")[0]
    computed, new, slots = code.variable(frame.arg("computed").size), code.variable(0), frame.array("slots")
    # Without priorities, all that were just admitted compute now. They are last, and need no test.
    count, fresh = frame.arg("slots").size, code.variable(code.word(0))
    if not unit.guard("has priority"):
        fresh.word = frame.arg("members").size - frame.array("introduced")[0]
        frame.array("introduced")[0] = frame.arg("members").size
    with code.count(0, known := count - fresh.word, unroll=False) as at:
        frame.array("computed")[computed.word] = frame.array("new")[new.word] = slot = slots[at]
        is_first, has_computed[slot] = has_computed[slot].equals(0), 1
        computed.word += is_first.as_number()
        new.word += (is_first & (slot >= seeds)).as_number()
    first = frame.arg("members").size - fresh.word
    cgutils.memset(code.builder, (has_computed + first).pointer, fresh.word.native, 1)
    listed = frame.table.stop.equals(0).choose(fresh.word, 0)
    for name, size, more in ("computed", computed.word, fresh.word), ("new", new.word, listed):
        end = frame.array(name) + size
        cgutils.raw_memcpy(code.builder, end.pointer, (slots + known).pointer, more.native, 8)
        frame.arg(name).size = size + more

"""Puts what a question's vertices have sent and aggregated into the order in which workers would have it.

Vertices compute in the order of touching, which changes nothing, since they cannot see each other. Only their
logs are sorted: by worker, and then as `messaging/outbox.py` says. Most vertices of a question log nothing.
"""

from numba.core import cgutils

from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.edges import StoredRow
from asyncgraph.jit.compiler.api.placement import Placement
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import Code, Field, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.grouping import Pairs
from asyncgraph.jit.compiler.loops.table import copy_row

_OWNER_SHIFT, _TURN_SHIFT = 35, 32
_MOST_DIGITS = 1024
_PARTS = "target_parts", "pick_parts"


class _Run(Words):
    """Consecutive rows of a log, from one vertex."""

    WIDTH = 2
    key, span = map(Field, range(WIDTH))

    @property
    def start(self) -> Word:
        return self.span >> 32

    @property
    def stop(self) -> Word:
        return self.span & 0xFFFFFFFF


class _Runs:
    def __init__(self, frame: StackFrame) -> None:
        self._frame, self._code, self._arg = frame, frame.code, frame.arg("runs")
        self._arg.size = 0

    def __getitem__(self, number: Word) -> _Run:
        return _Run(self._code, (self._arg.items() + number * _Run.WIDTH).pointer)

    def add(self, slot: Word, start: Word, stop: Word, turn: Word | int = 0) -> None:
        """A worker's runs are ordered by `turn`, and then by vertex."""
        owner, home = Placement(self._frame).home_of(self._frame.array("members")[slot])
        run = _Run(self._code, self._arg.append(_Run.WIDTH).pointer)
        run.key = owner << _OWNER_SHIFT | self._code.word(turn) << _TURN_SHIFT | home
        run.span = start << 32 | stop

    def sort(self) -> tuple[Word, Word]:
        """A radix sort between the two halves of the buffer. Returns where the sorted runs are.

        It skips the bits that all keys share, and has about as many digits to count as there are runs.
        """
        code, count = self._code, self._arg.size
        self._arg.resize(count * 2 + 1)
        source, unsorted_bits, mask = code.variable(0), code.variable(0), code.variable(3)
        with code.count(0, count, unroll=False) as at:
            unsorted_bits.word |= self[at].key ^ self[code.word(0)].key
        with code.repeat(lambda: mask.word < count.at_most(code.word(_MOST_DIGITS - 1)), unroll=False):
            mask.word = mask.word * 2 + 1
        with code.repeat(lambda: unsorted_bits.word.differs(0), unroll=False):
            shift = unsorted_bits.word.lowest_bit()
            digit_mask = unsorted_bits.word >> shift & mask.word
            self._sort_by_digit(source.word, count - source.word, count, shift, digit_mask)
            source.word, unsorted_bits.word = count - source.word, unsorted_bits.word ^ digit_mask << shift
        return source.word, source.word + count

    def _sort_by_digit(self, source: Word, target: Word, count: Word, shift: Word, mask: Word) -> None:
        code, places, place = self._code, self._code.row(_MOST_DIGITS), self._code.variable(target)
        cgutils.memset(code.builder, places.pointer, ((mask + 1) * 8).native, 0)
        runs = self._arg.items()
        with code.count(source, source + count, unroll=False) as at:
            places[runs[at * _Run.WIDTH] >> shift & mask] += 1
        with code.count(0, mask + 1, unroll=False) as digit:
            places[digit], place.word = place.word, place.word + places[digit]
        with code.count(source, source + count, unroll=False) as at:
            run = runs + at * _Run.WIDTH
            places[digit] = (to := places[digit := run[0] >> shift & mask]) + 1
            (runs + to * _Run.WIDTH).fill_from(run, _Run.WIDTH)


class _Parts:
    """Points an arg for each worker at its part of an array. The arg `name` lists their addresses."""

    def __init__(self, frame: StackFrame, name: str) -> None:
        self._frame, self._addresses = frame, frame.arg(name)
        with frame.code.count(0, self._addresses.fixed_size, unroll=False) as worker:
            self.of(worker).size = 0

    def of(self, worker: Word) -> KernelArg:
        return KernelArg(self._frame.table, self._addresses.fixed_items()[worker])

    def extend(self, run: _Run, first: Words, count: Word) -> KernelArg:
        part = self.of(run.key >> _OWNER_SHIFT)
        part.rows, part.size = part.size.equals(0).choose(first.address, part.rows), part.size + count
        return part


def list_pairs(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Lists the log of sends, "targets", as pairs, and puts their number in `count`. See `grouping.py`.

    It can be called again after a trap. Without a combiner, the messages are copied to "inbox".
    """
    frame = StackFrame.new(code, unit, address)
    pairs, sends = Pairs(frame), frame.arg("targets")
    pairs.arg.size = frame.table.count = 0
    _prefetch_rows(frame, directions)
    if unit.guard("ignores order"):
        pairs.add_sends(directions, code.word(0))
    else:
        runs, targets, picks = _runs_of_sends(frame, directions), *(_Parts(frame, n) for n in _PARTS)
        with code.count(*runs.sort(), unroll=False) as number:
            run, before = runs[number], pairs.arg.size
            pairs.add_sends(directions, code.word(0), (run.start, run.stop))
            if unit.guard("combines"):
                targets.extend(run, pairs.targets + before, pairs.arg.size - before)
                picks.extend(run, pairs.picks + before, pairs.arg.size - before)
    frame.table.count = pairs.arg.size
    if not unit.guard("combines"):
        layout, inbox = unit.guard_layout("message"), frame.arg("inbox")
        inbox.clear()
        with code.count(0, sends.size, unroll=False) as position:
            copy_row(
                layout, sends.items() + position * sends.stride + 1, sends, inbox.append(layout.width), inbox
            )


def _prefetch_rows(frame: StackFrame, directions: tuple[Direction, ...]) -> None:
    """In a loop of its own, the misses overlap."""
    code, sends = frame.code, frame.arg("targets")
    for direction in directions:
        with code.count(0, sends.size, unroll=False) as position:
            target = sends.fixed_items()[position * sends.stride]
            with code.when((target < 0) & (~target & 1).equals(int(direction))):
                StoredRow(frame, direction, ~target >> 1).prefetch()


def _runs_of_sends(frame: StackFrame, directions: tuple[Direction, ...]) -> _Runs:
    code, sends, senders, runs = frame.code, frame.arg("targets"), frame.arg("senders"), _Runs(frame)
    position = code.variable(0)
    with code.count(0, senders.size, unroll=False) as number:
        slot, stop = senders.items()[number * 2], senders.items()[number * 2 + 1]
        if frame.unit.guard("combines") and directions:
            with code.count(position.word, stop, unroll=False) as at:
                target = sends.fixed_items()[at * sends.stride]
                for direction in directions:
                    with code.when((target < 0) & (~target & 1).equals(int(direction))):
                        with code.when(position.word < at):
                            runs.add(slot, position.word, at)
                        turn = StoredRow(frame, direction, slot).is_moved.choose(1, 2) + 2 * int(direction)
                        runs.add(slot, at, at + 1, turn)
                        position.word = at + 1
        with code.when(position.word < stop):
            runs.add(slot, position.word, stop)
        position.word = stop
    return runs


def order_items(width: int, code: Code, unit: Unit, address: Word) -> None:
    """Copies the log "items" to "ordered", as a part for each worker, with serial numbers in that order."""
    frame = StackFrame.new(code, unit, address)
    items, ordered = frame.arg("items"), frame.arg("ordered")
    parts, runs = _Parts(frame, "parts"), _Runs(frame)
    ordered.resize(items.size)
    with code.count(0, items.size, unroll=False) as at:
        runs.add(items.items()[at * width], at, at + 1)
    first, stop = runs.sort()
    with code.count(first, stop, unroll=False) as number:
        run, row = runs[number], ordered.items() + (number - first) * width
        row.fill_from(items.items() + run.start * width, width)
        row[1] = (run.key & 0x7FFFFFFF) << 31 | row[1] & 0x7FFFFFFF
        parts.extend(run, row, code.word(1)).heap = items.heap

"""Sorts the messages of a job without a combiner by counting, so that they keep the order of sending.

What is sorted is a pair of 32-bit numbers for each message: its target, in "pair_targets", and the number of
its row, in "pair_picks". The messages of one send to all neighbors pick the same row.

`route` groups a worker's sends by owner. The solo driver has no owners to tell apart, and uses `collect`.
To group pairs by target, `count_pairs` counts in "places", `table.split` lists the targets, `lay_out` turns
the counts into offsets, and `place_pairs` copies each pick to its place in "inbox_picks".

A loop here either reads at random or writes at random. If the address of a write came from a read that
misses the cache, the reads after it would wait, on processors that do not speculate past such a write.
"""

from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.edges import StoredRow
from asyncgraph.jit.compiler.api.placement import Placement
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I8, I32, Code, Field, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.table import Bitmap, copy_row

_BLOCK = 128


class Pairs:
    def __init__(self, frame: StackFrame, name: str = "pair") -> None:
        self._frame, self.arg = frame, frame.arg(f"{name}_targets")
        self.targets, self.picks = self.arg.fixed_items(I32), frame.array(f"{name}_picks", I32)

    def add_sends(
        self, directions: tuple[Direction, ...], first_pick: Word, span: tuple[Word, Word] | None = None
    ) -> None:
        """Adds the messages that "targets" stand for, up to `budget`. See `state.messages.all_neighbors`."""
        frame, code, sends = self._frame, self._frame.code, self._frame.arg("targets")
        size, room, stride = code.variable(self.arg.size), frame.table.budget, sends.stride
        loaded = frame.arg("owners").fixed_size

        def reserve(count: Word | int) -> Word:
            start, size.word = size.word, size.word + count
            code.leave_to_python("a large superstep", when=size.word > room)
            return start

        def add(at: Word, target: Word) -> None:
            if not frame.unit.is_question:
                code.leave_to_python("an id that the job has added", when=target >= loaded)
            self.targets[at], self.picks[at] = target, first_pick + position

        with code.count(*(span or (code.word(0), sends.size)), unroll=False) as position:
            with code.when((target := sends.fixed_items()[position * stride]) >= 0):
                add(reserve(1), target)
            for direction in directions:
                with code.when((target < 0) & (~target & 1).equals(int(direction))):
                    row = StoredRow(frame, direction, ~target >> 1)
                    start = reserve(row.count)
                    with code.count(0, row.count, unroll=False) as edge:
                        add(start + edge, row.neighbors.words(I32)[edge])
        self.arg.size = size.word

    def drop_finals(self) -> None:
        """Removes the messages to vertices that have halted for good. "finals" is empty if none has."""
        code, finals = self._frame.code, self._frame.arg("finals")
        with code.when(finals.fixed_size > 0):
            kept = code.variable(0)
            with code.count(0, self.arg.size, unroll=False) as at:
                target = self.targets[at]
                self.targets[kept.word], self.picks[kept.word] = target, self.picks[at]
                kept.word += finals.fixed_items(I8)[target].equals(0).as_number()
            self.arg.size = kept.word


class _Ends(Words):
    """Where an owner's part of the routed messages ends."""

    pairs, rows, words = map(Field, range(3))


def route(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Fills the "routed" pairs and rows, and "ends", which starts as zeros.

    Each owner gets only the rows that it picks. Its picks and spans count from the start of its own part.
    """
    frame, layout = StackFrame.new(code, unit, address), unit.guard_layout("message")
    pairs, routed = Pairs(frame), Pairs(frame, "routed")
    owners, ranks, starts = (frame.array(name, I32) for name in ("pair_owners", "pair_ranks", "starts"))
    messages, rows, workers = frame.arg("messages"), frame.arg("routed"), frame.arg("ends").fixed_size

    def ends_of(owner: Word) -> _Ends:
        return _Ends(code, (frame.array("ends") + owner * 3).pointer)

    pairs.add_sends(directions, code.word(0))
    count, total, placement = pairs.arg.size, code.variable(0), Placement(frame)
    with code.count(0, count, unroll=False) as at:
        owners[at] = placement.owner_of(pairs.targets[at])
    with code.count(0, count, unroll=False) as at:
        ends = ends_of(owners[at])
        ranks[at], ends.pairs = ends.pairs, ends.pairs + 1
    with code.count(0, workers, unroll=False) as owner:
        ends = ends_of(owner)
        starts[owner], total.word = total.word, total.word + ends.pairs
        ends.pairs = total.word
    with code.count(0, count, unroll=False) as at:
        place, target, pick = starts[owners[at]] + ranks[at], pairs.targets[at], pairs.picks[at]
        routed.targets[place], routed.picks[place] = target, pick

    start, sent, stride = code.variable(0), messages.items(), messages.stride
    with code.count(0, workers, unroll=False) as owner:
        ends, first_word = ends_of(owner), rows.heap_size
        last, renumbered = code.variable(-1), code.variable(-1)
        with code.count(start.word, ends.pairs, unroll=False) as at:
            with code.when((pick := routed.picks[at]).differs(last.word)):
                last.word, renumbered.word = pick, renumbered.word + 1
                copy_row(layout, sent + pick * stride, messages, copy := rows.append(layout.width), rows)
                for span in layout.spans:
                    copy[span] -= first_word
            routed.picks[at] = renumbered.word
        start.word, ends.rows, ends.words = ends.pairs, rows.size, rows.heap_size


def collect(directions: tuple[Direction, ...], code: Code, unit: Unit, address: Word) -> None:
    """Adds a worker's log of sends to the pairs and to "inbox". Puts the number of messages in `count`."""
    frame, layout = StackFrame.new(code, unit, address), unit.guard_layout("message")
    pairs, sends, inbox = Pairs(frame), frame.arg("targets"), frame.arg("inbox")
    with code.when((before := pairs.arg.size).equals(0)):
        inbox.clear()
    pairs.add_sends(directions, inbox.size)
    frame.table.count = pairs.arg.size - before
    with code.count(0, sends.size, unroll=False) as position:
        message = sends.items() + position * sends.stride + 1
        copy_row(layout, message, sends, inbox.append(layout.width), inbox)


def count_pairs(code: Code, unit: Unit, address: Word) -> None:
    frame = StackFrame.new(code, unit, address)
    pairs, counts, filled = Pairs(frame), frame.array("places", I32), Bitmap(frame)
    pairs.drop_finals()
    with code.count(0, pairs.arg.size, unroll=False) as at:
        target = pairs.targets[at]
        counts[target] = filled.has(target).choose(counts[target], 0) + 1
        filled.add(target)


def lay_out(code: Code, unit: Unit, address: Word) -> None:
    frame = StackFrame.new(code, unit, address)
    sections, targets, offsets = map(frame.array, ("sections", "inbox_slots", "inbox_offsets"))
    places, total, placement = frame.array("places", I32), code.variable(0), Placement(frame)
    with code.count(0, frame.arg("sections").fixed_size) as owner:
        with code.count(sections[owner * 2], end := sections[owner * 2 + 1], unroll=False) as at:
            count = places[target := targets[at]]
            offsets[at] = places[target] = total.word
            targets[at] = placement.slot_of(target)
            total.word += count
        offsets[end] = total.word
    frame.arg("inbox_picks").size = total.word


def place_pairs(code: Code, unit: Unit, address: Word) -> None:
    """Empties the pairs. `mark` is added to each pick."""
    frame = StackFrame.new(code, unit, address)
    pairs, places, inbox = Pairs(frame), frame.array("places", I32), frame.array("inbox_picks", I32)
    block, start, count, first_pick = code.row(_BLOCK), code.variable(0), pairs.arg.size, frame.table.mark
    with code.repeat(lambda: start.word < count, unroll=False):
        size = (count - start.word).at_most(code.word(_BLOCK))
        with code.count(0, size, unroll=False) as at:
            block[at] = place = places[target := pairs.targets[start.word + at]]
            places[target] = place + 1
            (inbox + place).prefetch()
        with code.count(0, size, unroll=False) as at:
            inbox[block[at]] = first_pick + pairs.picks[start.word + at]
        start.word += size
    pairs.arg.size = 0

"""Combines "messages" to all neighbors of "senders", by pushing or by pulling.

A push goes through the senders' edges. A pull goes through the rows of `graph/indexes/pull.py`: it reads
every edge, but writes each target once. Both combine a target's messages in the order of sending, so they
give the same bits. `survey` chooses. Each loop resumes at `position`, and stops after about `budget` edges.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import cgutils

from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.indexes.pull import LANES
from asyncgraph.jit.compiler.api.edges import StoredRow
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I8, I32, Code, Field, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.combining import Combining
from asyncgraph.jit.compiler.loops.table import Bitmap, CachedWord, is_final
from asyncgraph.jit.contract import STRIDE, UNLIMITED, Choice

_LANE_BITS = LANES.bit_length() - 1
_SOURCES_AHEAD = 256
_BLOCK = 32 * LANES


class _Choice(Words):
    wants_edited, pull_from, has_edited, push, pull_all, pull_some = map(Field, Choice)

    def __init__(self, frame: StackFrame) -> None:
        super().__init__(frame.code, frame.array("choice").pointer)


def _chosen_row(frame: StackFrame, direction: Direction, position: Word) -> StoredRow:
    """The edges of a sender, or none if it is not the turn of its kind of row."""
    frame.slot = frame.array("senders")[position]
    row = StoredRow(frame, direction)
    row.count = row.is_moved.as_number().equals(_Choice(frame).wants_edited).choose(row.count, 0)
    return row


def survey(direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """Puts the number of the senders' edges in `count`, and sets the word of "choice" for the best loop."""
    frame = StackFrame.new(code, unit, address)
    choice, arcs, previous, repeats = _Choice(frame), code.variable(0), code.variable(-1), code.variable(0)
    with code.count(0, frame.arg("senders").size, unroll=False) as position:
        arcs.word += _chosen_row(frame, direction, position).count
        repeats.word, previous.word = repeats.word + frame.slot.equals(previous.word).as_number(), frame.slot
    frame.table.count, choice.push, choice.pull_all, choice.pull_some = arcs.word, arcs.word, 0, 0
    with code.when((arcs.word > choice.pull_from) & repeats.word.equals(0)):
        all_send = arcs.word.equals(frame.arg("edges", direction, "neighbors").size)
        pulls_all = all_send & Bitmap(frame).is_empty() & frame.arg("finals").fixed_size.equals(0)
        choice.push, choice.pull_all, choice.pull_some = 0, pulls_all.as_number(), (~pulls_all).as_number()


class _Arc(Words):
    WIDTH = 3
    target, sender, edge = map(Field, range(WIDTH))


def push(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """`mark` counts the edges that are done, of the sender at `position`.

    It lists a block of arcs first. Their rows reach the cache meanwhile, and those to finals drop out.
    """
    combining = Combining(combiner, code, unit, address)
    frame, header, messages = combining.frame, combining.frame.table, combining.messages
    senders, budget = frame.arg("senders").size, code.variable(header.budget)
    position, done, block = (
        code.variable(header.position),
        code.variable(header.mark),
        code.row(_BLOCK * _Arc.WIDTH),
    )

    def arc_at(at: Word) -> _Arc:
        return _Arc(code, (block + at * _Arc.WIDTH).pointer)

    with code.repeat(lambda: (position.word < senders) & (budget.word > 0), unroll=False):
        listed, room = code.variable(0), code.variable(_BLOCK)
        with code.repeat(lambda: (position.word < senders) & (room.word > 0), unroll=False):
            _chosen_row(frame, direction, (position.word + 8).at_most(senders - 1)).prefetch()
            row = _chosen_row(frame, direction, position.word)
            stop = row.count.at_most(done.word + room.word)
            with code.count(done.word, stop, unroll=False) as edge:
                arc, target = arc_at(listed.word), row.neighbors.words(I32)[edge]
                arc.target, arc.sender, arc.edge = target, position.word, edge
                combining.row((is_wanted := ~is_final(frame, target)).choose(target, 0)).prefetch()
                listed.word += is_wanted.as_number()
            room.word, is_done = room.word - (stop - done.word), stop.equals(row.count)
            position.word, done.word = position.word + is_done.as_number(), is_done.choose(0, stop)
            budget.word -= 1
        with code.count(0, listed.word, unroll=False) as at:
            header.position, header.mark, target = arc_at(at).sender, arc_at(at).edge, arc_at(at).target
            code.leave_to_python("an id that the job has added", when=target >= frame.arg("table").fixed_size)
            message = messages.fixed_items() + arc_at(at).sender * messages.constant(STRIDE)
            combining.add(target, message, CachedWord(code, ascends=code.bit(False)))
        budget.word -= _BLOCK
    header.position, header.mark = position.word, done.word


class _Pull(Combining):
    """`position` counts the rows that are done. A message has no spans."""

    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, code, unit, address)
        self.targets, self.lengths = self.frame.array("row_targets", I32), self.frame.array("lengths", I32)
        self.header, self.rows = self.frame.table, self.frame.arg("row_targets").fixed_size

    @contextmanager
    def ranking(self, direction: Direction) -> Iterator[Word]:
        """Copies each message to "ranked", at its sender's rank. The block gets that rank."""
        frame, ranks = self.frame, self.frame.arg("ranks")
        rows, stride, has_edited = self.messages.items(), self.messages.stride, _Choice(frame).has_edited > 0
        with self.code.count(0, frame.arg("senders").size, unroll=False) as position:
            frame.slot = frame.array("senders")[position]
            is_indexed = self.code.variable(1)
            with self.code.when(has_edited):
                is_indexed.word = (~StoredRow(frame, direction).is_moved).as_number()
            with self.code.when((frame.slot < ranks.fixed_size) & is_indexed.word.differs(0)):
                self.check(message := rows + position * stride)
                self.message_of(rank := ranks.fixed_items(I32)[frame.slot]).fill_from(
                    message, self.layout.width
                )
                yield rank

    def message_of(self, rank: Word) -> Words:
        return self.frame.array("ranked") + rank * self.layout.width

    def within_budget(self) -> Any:
        starts = self.frame.array("starts")
        last_start = starts[self.header.position >> _LANE_BITS] + self.header.budget
        return self.code.repeat(
            lambda: (
                (self.header.position < self.rows) & (starts[self.header.position >> _LANE_BITS] < last_start)
            )
        )

    def slice_of(self, row: Word) -> tuple[Words, Word]:
        """Returns where the slice's sources start, and how many of each row are interleaved."""
        sources = self.frame.array("sources", I32) + self.frame.array("starts")[row >> _LANE_BITS]
        return sources, self.lengths[row | (LANES - 1)]


def pull_all(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """For when every edge has a message. The rows of a slice are combined side by side.

    The results go to "pulled", in the order of the index's batch. They need no table.
    """
    pull = _Pull(combiner, code, unit, address)
    header, width, places = pull.header, pull.layout.width, pull.frame.array("batch_places", I32)
    with code.when(header.position.equals(0)), pull.ranking(direction):
        pass

    def result_of(row: Word) -> Words:
        return pull.frame.array("pulled") + places[row] * width

    lanes = [code.row(width) for _ in range(LANES)]
    with pull.within_budget():
        first = header.position
        (sources, shared), stop = pull.slice_of(first), (first + LANES).at_most(pull.rows)
        with code.when(shared > 0, likely=True):
            (sources + _SOURCES_AHEAD).prefetch(once=True)
            for lane, held in enumerate(lanes):
                held.fill_from(pull.message_of(sources[lane]), width)
            with code.count(1, shared, unroll=False) as at:
                (sources + at * LANES + _SOURCES_AHEAD).prefetch(once=True)
                for lane, held in enumerate(lanes):
                    pull.fold(pull.targets[first + lane], held, pull.message_of(sources[at * LANES + lane]))
            for lane, held in enumerate(lanes):
                result_of(first + lane).fill_from(held, width)
        rest, held = code.variable(shared * LANES), lanes[0]
        with (
            code.when(pull.lengths[first] > shared, likely=False),
            code.count(first, stop, unroll=False) as row,
        ):
            end = rest.word + pull.lengths[row] - shared
            with code.when(shared.equals(0)):
                result_of(row).fill_from(pull.message_of(sources[rest.word]), width)
                rest.word += 1
            held.fill_from(result_of(row), width)
            with code.count(rest.word, end, unroll=False) as at:
                pull.fold(pull.targets[row], held, pull.message_of(sources[at]))
            result_of(row).fill_from(held, width)
            rest.word = end
        header.position = stop


class _OpenRow(Words):
    """A row that is not done. `rest` is where its sources would start if none were interleaved."""

    WIDTH = 2
    number, rest = map(Field, range(WIDTH))


def pull_some(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """Skips the targets that have halted for good. Under `min` or `max`, a row ends at the best message sent.

    In a breadth-first search that is its first sender, so this is a bottom-up step. A test after each edge
    would be mispredicted. So a block of rows advances in rounds, and each round drops the rows that are done.
    """
    pull = _Pull(combiner, code, unit, address)
    header, has_sent = pull.header, pull.frame.arg("has_sent")
    with code.when(header.position.equals(0)):
        cgutils.memset(code.builder, has_sent.fixed_items(I8).pointer, has_sent.size.native, 0)
        best = code.variable(-1)
        with pull.ranking(direction) as rank:
            has_sent.fixed_items(I8)[rank] = 1
            if pull.selects:
                so_far = pull.message_of((best.word < 0).choose(rank, best.word))
                with code.when((best.word < 0) | pull.beats(pull.message_of(rank), so_far), likely=False):
                    best.word = rank
        header.mark = best.word
    block = code.row(_BLOCK * _OpenRow.WIDTH)

    def open_row(at: Word) -> _OpenRow:
        return _OpenRow(code, (block + at * _OpenRow.WIDTH).pointer)

    with pull.within_budget():
        stop, left, rest = (
            (header.position + _BLOCK).at_most(pull.rows),
            code.variable(0),
            code.variable(0),
        )
        with code.count(header.position, stop, unroll=False) as number:
            (sources, shared), row = pull.slice_of(number), open_row(left.word)
            sources.prefetch()
            row.number, row.rest = (
                number,
                (number & (LANES - 1)).equals(0).choose(shared * (LANES - 1), rest.word),
            )
            rest.word = row.rest + pull.lengths[number] - shared
            is_open = ~is_final(pull.frame, target := pull.targets[number])
            pull.row(is_open.choose(target, 0)).prefetch()
            left.word += is_open.as_number()
        done = code.variable(0)
        with code.repeat(lambda: left.word > 0, unroll=False):
            reach, kept = done.word * 2 + 2 if pull.selects else code.word(UNLIMITED), code.variable(0)
            with code.count(0, left.word, unroll=False) as at:
                goes_on = _advance(pull, open_row(at), done.word, reach)
                open_row(kept.word).fill_from(open_row(at), _OpenRow.WIDTH)
                kept.word += goes_on.as_number()
            done.word, left.word = reach, kept.word
        header.position = stop


def _advance(pull: _Pull, row: _OpenRow, start: Word, reach: Word) -> Word:
    """Combines the row's messages from `start` up to `reach`. Returns whether later ones may matter."""
    code, width, number = pull.code, pull.layout.width, row.number
    (sources, shared), target, length = pull.slice_of(number), pull.targets[number], pull.lengths[number]
    held, is_held = code.row(width), code.variable(pull.filled.has(target).as_number())
    if not pull.selects:  # Which never traps.
        pull.header.position = number
    held.fill_from(pull.row(target), width)
    pull.start(held, is_held.word.differs(0))
    with code.count(start, length.at_most(reach), unroll=False) as at:
        rank = sources[(at < shared).choose(at * LANES + (number & (LANES - 1)), row.rest + at)]
        has_sent = pull.frame.array("has_sent", I8)[rank]
        new = pull.message_of(has_sent.differs(0).choose(rank, 0))
        pull.fold(target, held, new, is_held=is_held.word.differs(0), is_new=has_sent.differs(0))
        is_held.word |= has_sent
    pull.row(target).fill_from(held, width)
    pull.filled.add(target, when=is_held.word.differs(0))
    if not pull.selects:
        return code.bit(False)
    return (reach < length) & (is_held.word.equals(0) | pull.beats(pull.message_of(pull.header.mark), held))

"""Combines "messages" to all neighbors of "senders" into the table, by pushing or by pulling.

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
from asyncgraph.jit.compiler.ir.code import I8, I32, Code, Field, Native, Value, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.combining import Combining, prefetch_position
from asyncgraph.jit.compiler.loops.hooks import read_row
from asyncgraph.jit.compiler.loops.table import Bitmap
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.contract import Choice


class _Choice(Words):
    wants_edited, pull_from, may_pull_all, push, pull_all, pull_some = map(Field, Choice)

    def __init__(self, frame: StackFrame) -> None:
        super().__init__(frame.code, frame.array("choice").pointer)


def _chosen_row(frame: StackFrame, direction: Direction, position: Word) -> StoredRow:
    """The edges of a sender, or none if it is not the turn of its kind of row."""
    frame.slot = frame.array("senders")[position]
    row = StoredRow(frame, direction)
    row.count = row.is_moved.choose(1, 0).equals(_Choice(frame).wants_edited).choose(row.count, 0)
    return row


def survey(direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """Puts the number of the senders' edges in `count`, and sets the word of "choice" for the best loop."""
    frame = StackFrame.new(code, unit, address)
    choice, arcs, previous, repeats = _Choice(frame), code.variable(0), code.variable(-1), code.variable(0)
    with code.count(0, frame.arg("senders").size) as position:
        arcs.word += _chosen_row(frame, direction, position).count
        repeats.word, previous.word = repeats.word + frame.slot.equals(previous.word).choose(1, 0), frame.slot
    pulls = (arcs.word > choice.pull_from) & repeats.word.equals(0)
    all_send = arcs.word.equals(frame.arg("edges", direction, "neighbors").size)
    pulls_all = pulls & all_send & choice.may_pull_all.differs(0)
    pulls_all &= Bitmap(frame).is_empty() & frame.arg("finals").fixed_size.equals(0)
    frame.table.count, choice.push = arcs.word, pulls.choose(0, arcs.word)
    choice.pull_all, choice.pull_some = pulls_all.choose(1, 0), (pulls & ~pulls_all).choose(1, 0)


def push(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """`mark` counts the edges that are done, of the sender at `position`."""
    combining = Combining(combiner, code, unit, address)
    frame, header = combining.frame, combining.frame.table
    messages, senders, budget = frame.arg("messages"), frame.arg("senders").size, code.variable(header.budget)
    with code.repeat(lambda: (header.position < senders) & (budget.word > 0)):
        position, first = header.position, header.mark
        _chosen_row(frame, direction, (position + 4).at_most(senders - 1)).neighbors.words().prefetch()
        row, message = _chosen_row(frame, direction, position), messages.items() + position * messages.stride
        neighbors, stop = row.neighbors.words(I32), row.count.at_most(first + budget.word)
        with code.count(first, stop, unroll=False) as edge:
            header.mark, target = edge, neighbors[edge]
            code.leave_to_python("an id that the job has added", when=target >= frame.arg("table").fixed_size)
            combining.row(neighbors[prefetch_position(edge, stop)]).prefetch()
            with combining.finals.unless_final(target):
                combining.add(target, combining.message_at(message, "messages"))
        budget.word -= stop - first + 1
        is_done = stop.equals(row.count)
        header.position, header.mark = position + is_done.choose(1, 0), is_done.choose(0, stop)


class _Pull(Combining):
    """`position` counts the rows that are done. A row changes the table only once it is complete."""

    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, code, unit, address)
        self.targets, self.lengths = self.frame.array("row_targets", I32), self.frame.array("lengths", I32)
        self.kind = memory.type_of(self.layout)

    @contextmanager
    def ranking(self, direction: Direction) -> Iterator[tuple[Word, Value]]:
        """Copies each message to "ranked", at its sender's rank. The block gets that and the message."""
        frame, messages, width = self.frame, self.frame.arg("messages"), self.layout.width
        with self.code.count(0, frame.arg("senders").size) as position:  # noqa: SIM117 - a loop, and a test
            with self.code.when(_chosen_row(frame, direction, position).count > 0):
                rank, row = (
                    frame.array("ranks", I32)[frame.slot],
                    messages.items() + position * messages.stride,
                )
                (frame.array("ranked") + rank * width).fill_from(row, width)
                yield rank, (message := self.message_at(row, "messages"))
                self.code.release(message)

    def message_of(self, rank: Word) -> Value:
        row = self.frame.array("ranked") + rank * self.layout.width
        return read_row(self.layout, row, self.frame.arg("messages"))

    @contextmanager
    def slices(self) -> Iterator["_Slice"]:
        header, count = self.frame.table, self.frame.arg("row_targets").fixed_size
        starts = self.frame.array("starts")
        last_start = starts[header.position // LANES] + header.budget
        with self.code.repeat(
            lambda: (header.position < count) & (starts[header.position // LANES] < last_start)
        ):
            yield _Slice(self, header.position, count)

    def fold(self, cell: Native, target: Word, rank: Word) -> None:
        so_far = Value(self.kind, self.code.builder.load(cell))
        self.code.builder.store(self.combine(target, so_far, self.message_of(rank)).native, cell)


class _Slice:
    def __init__(self, pull: _Pull, first: Word, rows: Word) -> None:
        self._pull, self.first, self.stop = pull, first, (first + LANES).at_most(rows)
        self.sources = pull.frame.array("sources", I32) + pull.frame.array("starts")[first // LANES]
        self.shared = pull.lengths[first + (LANES - 1)]
        """How many sources of each row are interleaved."""

    @contextmanager
    def rows(self) -> Iterator[tuple[Word, Words]]:
        """Gives each row, and its sources as if none were interleaved."""
        pull, tail = self._pull, self._pull.code.variable(self.shared * (LANES - 1))
        with pull.code.count(self.first, self.stop, unroll=False) as row:
            yield row, self.sources + tail.word
            tail.word += pull.lengths[row] - self.shared
            pull.frame.table.position = row + 1


def pull_all(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """For an empty table, when every edge has a message. The rows of a slice are combined side by side.

    The table counts as empty until the last row is done.
    """
    pull, builder = _Pull(combiner, code, unit, address), code.builder
    with code.when(pull.frame.table.position.equals(0)), pull.ranking(direction):
        pass
    lanes = [code.cell(pull.kind) for _ in range(LANES)]
    with pull.slices() as part:
        with code.when(part.shared > 0, likely=True):
            for lane, cell in enumerate(lanes):
                builder.store(pull.message_of(part.sources[lane]).native, cell)
            with code.count(1, part.shared, unroll=False) as at:
                for lane, cell in enumerate(lanes):
                    pull.fold(cell, pull.targets[part.first + lane], part.sources[at * LANES + lane])
            for lane, cell in enumerate(lanes):
                pull.write(pull.targets[part.first + lane], Value(pull.kind, builder.load(cell)))
        with code.when(pull.lengths[part.first] > part.shared, likely=False), part.rows() as (row, sources):
            cell, target, is_new = lanes[0], pull.targets[row], part.shared.equals(0)
            with code.when(is_new):
                pull.write(target, pull.message_of(sources[0]))
            builder.store(pull.read(target).native, cell)
            with code.count(is_new.choose(1, part.shared), pull.lengths[row], unroll=False) as at:
                pull.fold(cell, target, sources[at])
            pull.write(target, Value(pull.kind, builder.load(cell)))
        pull.frame.table.position = part.stop
    has_row, is_done = (
        pull.frame.arg("has_row"),
        pull.frame.table.position >= pull.frame.arg("row_targets").size,
    )
    with code.count(0, is_done.choose(has_row.size, 0)) as at, code.when(has_row.items()[at].differs(0)):
        pull.filled.add_word(at, has_row.items()[at])


def pull_some(combiner: Any, direction: Direction, code: Code, unit: Unit, address: Word) -> None:
    """Skips the targets that have halted for good. Under `min` or `max`, a row ends at the best message sent.

    In a breadth-first search that is its first sender, so this is a bottom-up step.
    """
    pull, builder = _Pull(combiner, code, unit, address), code.builder
    frame, has_sent = pull.frame, pull.frame.array("has_sent", I8)
    with code.when(frame.table.position.equals(0)):
        cgutils.memset(builder, has_sent.pointer, frame.arg("has_sent").size.native, 0)
        best = code.variable(-1)
        with pull.ranking(direction) as (rank, message):
            has_sent[rank] = 1
            if pull.selects:
                so_far = (best.word < 0).choose(rank, best.word)
                best.word = pull.beats(message, pull.message_of(so_far)).choose(rank, so_far)
        frame.table.mark = best.word  # The rank of the best message.
    best_message = pull.message_of(frame.table.mark) if pull.selects else None
    cell = code.cell(pull.kind)
    with (
        pull.slices() as part,
        part.rows() as (row, rest),
        pull.finals.unless_final(target := pull.targets[row]),
    ):
        at, length = code.variable(0), pull.lengths[row]

        def source() -> Word:
            interleaved = part.sources + (at.word * LANES + row - part.first)
            return (at.word < part.shared).choose(interleaved.address, (rest + at.word).address).words(I32)[0]

        def goes_on() -> Word:
            return (at.word < length) & (
                pull.beats(best_message, Value(pull.kind, builder.load(cell)))
                if best_message
                else code.bit(True)
            )

        was_filled, is_found = pull.filled.has(target), code.variable(0)
        with code.branch(was_filled) as (again, first):
            with again:
                builder.store(pull.read(target).native, cell)
            with first, code.repeat(lambda: (at.word < length) & is_found.word.equals(0), unroll=False):
                with code.when(has_sent[rank := source()].differs(0)):
                    builder.store(pull.message_of(rank).native, cell)
                    is_found.word = 1
                at.word += 1
        with code.when(was_filled | is_found.word.differs(0)):
            with code.repeat(goes_on, unroll=False):
                with code.when(has_sent[rank := source()].differs(0)):
                    pull.fold(cell, target, rank)
                at.word += 1
            pull.write(target, Value(pull.kind, builder.load(cell)))
            pull.filled.add(target)

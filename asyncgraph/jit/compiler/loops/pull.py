"""The loops that pull: for each of "row_targets", they combine the "broadcast" of its "sources".

A row is written to the table only once it is complete, so Python can redo the row at `position`.
"""

from typing import Any

from numba.core import types

from asyncgraph.graph.indexes.csc import SPARE_RANKS
from asyncgraph.jit.compiler.ir.code import I8, I16, I32, Code, Value, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.combining import Combining, prefetch_position
from asyncgraph.jit.compiler.loops.hooks import read_row
from asyncgraph.jit.compiler.values import memory


class _Pull(Combining):
    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, code, unit, address)
        frame = self.frame
        self.count, self.targets = frame.arg("row_targets").size, frame.array("row_targets", I32)
        self.offsets, self.sources = frame.array("row_offsets", I32), frame.array("sources", I16)
        self._broadcast = frame.array("broadcast")

    def message_row(self, source: Word) -> Words:
        return self._broadcast + source * self.layout.width

    def message_in(self, source: Word) -> Value:
        return read_row(self.layout, self.message_row(source), self.frame.arg("broadcast"))

    def sources_of(self, row: Word) -> tuple[Words, Word]:
        """The sources of a row, and their number."""
        self.prefetch(self.targets[prefetch_position(row, self.count)])
        return self.sources + self.offsets[row], self.offsets[row + 1] - self.offsets[row]


class _RowFold:
    """The combined message so far for one target, which has at least one source."""

    def __init__(self, pull: _Pull, row: Word, sources: Words, count: Word) -> None:
        self._pull, self._target, code = pull, pull.targets[row], pull.code
        self._kind = memory.type_of(pull.layout)
        self._cell = code.cell(self._kind)
        is_filled = pull.is_filled[self._target].equals(1)
        with code.branch(is_filled) as (again, new):
            with again:
                code.builder.store(pull.read(self._target).native, self._cell)
            with new:
                code.builder.store(pull.message_in(sources[0]).native, self._cell)
        self.sources, self.count = sources + is_filled.choose(0, 1), count - is_filled.choose(0, 1)

    @property
    def so_far(self) -> Value:
        return Value(self._kind, self._pull.code.builder.load(self._cell))

    def take(self, at: Word) -> None:
        pull = self._pull
        combined = pull.combine(self._target, self.so_far, pull.message_in(self.sources[at]))
        pull.code.builder.store(combined.native, self._cell)

    def commit(self) -> None:
        self._pull.write(self._target, self.so_far)
        self._pull.is_filled[self._target] = 1


def gather_all(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    pull = _Pull(combiner, code, unit, address)
    with code.count(0, pull.count) as position:
        pull.frame.table.position = position
        row = _RowFold(pull, position, *pull.sources_of(position))
        with code.count(0, row.count, unroll=False) as at:
            pull.message_row(row.sources[at + SPARE_RANKS]).prefetch()
            row.take(at)
        row.commit()


def gather_some(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Combines only the sources marked in "has_sent", which are first copied to "chosen" without a branch."""
    pull = _Pull(combiner, code, unit, address)
    has_sent, chosen = pull.frame.array("has_sent", I8), pull.frame.array("chosen", I16)
    with code.count(0, pull.count) as position:
        pull.frame.table.position = position
        (sources, count), found = pull.sources_of(position), code.variable(0)
        with code.count(0, count, unroll=False) as at:
            chosen[found.word] = source = sources[at]
            found.word += has_sent[source]
        with code.when(found.word > 0):
            row = _RowFold(pull, position, chosen, found.word)
            with code.count(0, row.count, unroll=False) as at:
                row.take(at)
            row.commit()


def gather_best(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Like `gather_some`, for `min` or `max`. A row ends early once it has the "best" of all messages sent.

    In a breadth-first search that happens at the first sender, as in a bottom-up step.
    """
    pull = _Pull(combiner, code, unit, address)
    has_sent = pull.frame.array("has_sent", I8)
    best = read_row(pull.layout, pull.frame.array("best"), pull.frame.arg("best"))
    compare = code.builder.fcmp_ordered if best.type == types.float64 else code.builder.icmp_signed

    def can_improve(value: Value) -> Word:
        return code.word(compare("<" if combiner is min else ">", best.native, value.native))

    with code.count(0, pull.count) as position:
        (sources, count), target = pull.sources_of(position), pull.targets[position]
        with code.when(pull.is_filled[target].equals(0) | can_improve(pull.read(target))):
            at = code.variable(0)
            # Padding follows the last row, so it is safe to read one source too many.
            with code.repeat(lambda: (at.word < count) & has_sent[sources[at.word]].equals(0), unroll=False):
                at.word += 1
            with code.when(at.word < count):
                row, at.word = _RowFold(pull, position, sources + at.word, count - at.word), 0
                with code.repeat(lambda: (at.word < row.count) & can_improve(row.so_far), unroll=False):
                    with code.when(has_sent[row.sources[at.word]].equals(1)):
                        row.take(at.word)
                    at.word += 1
                row.commit()

"""The loops that pull: for each of "row_targets", they combine the "broadcast" of its "sources".

A run changes the table only once it is complete, so Python can start again on the one at `position`.
"""

from typing import Any

from numba.core import types

from asyncgraph.graph.indexes.csc import SPARE_RANKS
from asyncgraph.jit.compiler.ir.code import I8, I16, I32, Code, Value, Word, Words
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.loops.combining import Combining, ahead
from asyncgraph.jit.compiler.loops.hooks import read_row
from asyncgraph.jit.compiler.values import memory


class _Pull(Combining):
    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, code, unit, address)
        frame = self.frame
        self.count, self.targets = frame.arg("row_targets").size, frame.array("row_targets", I32)
        self.offsets, self.sources = frame.array("row_offsets", I32), frame.array("sources", I16)
        self._broadcast = frame.array("broadcast")

    def row_of(self, source: Word) -> Words:
        return self._broadcast + source * self.layout.width

    def message_in(self, source: Word) -> Value:
        return read_row(self.layout, self.row_of(source), self.frame.arg("broadcast"))

    def sources_of(self, run: Word) -> tuple[Words, Word]:
        """And how many they are."""
        self.expect(self.targets[ahead(run, self.count)])
        return self.sources + self.offsets[run], self.offsets[run + 1] - self.offsets[run]


class _RowFold:
    """What is combined so far for one target, from at least one source."""

    def __init__(self, gathering: _Pull, run: Word, sources: Words, count: Word) -> None:
        self._gathering, self._target, code = gathering, gathering.targets[run], gathering.code
        self._kind = memory.type_of(gathering.layout)
        self._cell = code.cell(self._kind)
        is_filled = gathering.is_filled[self._target].equals(1)
        with code.branch(is_filled) as (again, new):
            with again:
                code.builder.store(gathering.held(self._target).native, self._cell)
            with new:
                code.builder.store(gathering.message_in(sources[0]).native, self._cell)
        self.sources, self.count = sources + is_filled.choose(0, 1), count - is_filled.choose(0, 1)

    @property
    def so_far(self) -> Value:
        return Value(self._kind, self._gathering.code.builder.load(self._cell))

    def take(self, place: Word) -> None:
        gathering = self._gathering
        combined = gathering.combine(self._target, self.so_far, gathering.message_in(self.sources[place]))
        gathering.code.builder.store(combined.native, self._cell)

    def commit(self) -> None:
        self._gathering.hold(self._target, self.so_far)
        self._gathering.is_filled[self._target] = 1


def gather_all(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    gathering = _Pull(combiner, code, unit, address)
    with code.count(0, gathering.count) as position:
        gathering.frame.table.position = position
        run = _RowFold(gathering, position, *gathering.sources_of(position))
        with code.count(0, run.count, unroll=False) as place:
            gathering.row_of(run.sources[place + SPARE_RANKS]).prefetch()
            run.take(place)
        run.commit()


def gather_some(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """For the sources that "has_sent" marks. They are first copied to "chosen", which takes no branch."""
    gathering = _Pull(combiner, code, unit, address)
    has_sent, chosen = gathering.frame.array("has_sent", I8), gathering.frame.array("chosen", I16)
    with code.count(0, gathering.count) as position:
        gathering.frame.table.position = position
        (sources, count), found = gathering.sources_of(position), code.variable(0)
        with code.count(0, count, unroll=False) as place:
            chosen[found.word] = source = sources[place]
            found.word += has_sent[source]
        with code.when(found.word > 0):
            run = _RowFold(gathering, position, chosen, found.word)
            with code.count(0, run.count, unroll=False) as place:
                run.take(place)
            run.commit()


def gather_best(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Like `gather_some`, for `min` or `max`. A run ends once it has the "best" that anybody has sent.

    In a breadth-first search that is at the first sender, as in a bottom-up step.
    """
    gathering = _Pull(combiner, code, unit, address)
    has_sent = gathering.frame.array("has_sent", I8)
    best = read_row(gathering.layout, gathering.frame.array("best"), gathering.frame.arg("best"))
    compare = code.builder.fcmp_ordered if best.type == types.float64 else code.builder.icmp_signed

    def can_improve(value: Value) -> Word:
        return code.word(compare("<" if combiner is min else ">", best.native, value.native))

    with code.count(0, gathering.count) as position:
        (sources, count), target = gathering.sources_of(position), gathering.targets[position]
        with code.when(gathering.is_filled[target].equals(0) | can_improve(gathering.held(target))):
            place = code.variable(0)
            # Spare sources follow the last run, so one too many may be read.
            with code.repeat(
                lambda: (place.word < count) & has_sent[sources[place.word]].equals(0), unroll=False
            ):
                place.word += 1
            with code.when(place.word < count):
                run, place.word = _RowFold(gathering, position, sources + place.word, count - place.word), 0
                with code.repeat(lambda: (place.word < run.count) & can_improve(run.so_far), unroll=False):
                    with code.when(has_sent[run.sources[place.word]].equals(1)):
                        run.take(place.word)
                    place.word += 1
                run.commit()

"""The loops that pull: for each of "run_targets", they combine the "broadcast" of its "seats".

A run changes the table only once it is complete, so Python can start again on the one at `position`.
"""

from collections.abc import Callable
from typing import Any

from numba.core import types

from asyncgraph.compute.codegen import memory
from asyncgraph.compute.codegen.code import I8, I16, I32, Code, Value, Word, Words
from asyncgraph.compute.codegen.combining import Combining, ahead
from asyncgraph.compute.codegen.loops import read_row
from asyncgraph.compute.codegen.unit import Unit
from asyncgraph.graph.gathering import SPARE_SEATS


class _Gathering(Combining):
    def __init__(self, combiner: Any, code: Code, unit: Unit, address: Word) -> None:
        super().__init__(combiner, code, unit, address)
        frame = self.frame
        self.count, self.targets = frame.port("run_targets").size, frame.array("run_targets", I32)
        self.offsets, self.seats = frame.array("run_offsets", I32), frame.array("seats", I16)
        self._broadcast = frame.array("broadcast")

    def row_of(self, seat: Word) -> Words:
        return self._broadcast + seat * self.layout.width

    def message_in(self, seat: Word) -> Value:
        return read_row(self.layout, self.row_of(seat), self.frame.port("broadcast"))

    def seats_of(self, run: Word) -> tuple[Words, Word]:
        """And how many they are."""
        self.expect(self.targets[ahead(run, self.count)])
        return self.seats + self.offsets[run], self.offsets[run + 1] - self.offsets[run]


class _Run:
    """What is combined so far for one target, from at least one seat."""

    def __init__(self, gathering: _Gathering, run: Word, seats: Words, count: Word) -> None:
        self._gathering, self._target, code = gathering, gathering.targets[run], gathering.code
        self._kind = memory.type_of(gathering.layout)
        self._cell = code.cell(self._kind)
        is_filled = gathering.is_filled[self._target].equals(1)
        with code.branch(is_filled) as (again, new):
            with again:
                code.builder.store(gathering.held(self._target).native, self._cell)
            with new:
                code.builder.store(gathering.message_in(seats[0]).native, self._cell)
        self.seats, self.count = seats + is_filled.choose(0, 1), count - is_filled.choose(0, 1)

    @property
    def so_far(self) -> Value:
        return Value(self._kind, self._gathering.code.builder.load(self._cell))

    def take(self, place: Word) -> None:
        gathering = self._gathering
        combined = gathering.combine(self._target, self.so_far, gathering.message_in(self.seats[place]))
        gathering.code.builder.store(combined.native, self._cell)

    def commit(self) -> None:
        self._gathering.hold(self._target, self.so_far)
        self._gathering.is_filled[self._target] = 1


def gather_all(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    gathering = _Gathering(combiner, code, unit, address)
    with code.count(0, gathering.count) as position:
        gathering.frame.table.position = position
        run = _Run(gathering, position, *gathering.seats_of(position))
        with code.count(0, run.count, unroll=False) as place:
            gathering.row_of(run.seats[place + SPARE_SEATS]).prefetch()
            run.take(place)
        run.commit()


def gather_some(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """For the seats that "has_sent" marks. They are first copied to "chosen", which takes no branch."""
    gathering = _Gathering(combiner, code, unit, address)
    has_sent, chosen = gathering.frame.array("has_sent", I8), gathering.frame.array("chosen", I16)
    with code.count(0, gathering.count) as position:
        gathering.frame.table.position = position
        (seats, count), found = gathering.seats_of(position), code.variable(0)
        with code.count(0, count, unroll=False) as place:
            chosen[found.word] = seat = seats[place]
            found.word += has_sent[seat]
        with code.when(found.word > 0):
            run = _Run(gathering, position, chosen, found.word)
            with code.count(0, run.count, unroll=False) as place:
                run.take(place)
            run.commit()


def gather_best(combiner: Any, code: Code, unit: Unit, address: Word) -> None:
    """Like `gather_some`, for `min` or `max`. A run ends once it has the "best" that anybody has sent.

    In a breadth-first search that is at the first sender, as in a bottom-up step.
    """
    gathering = _Gathering(combiner, code, unit, address)
    has_sent = gathering.frame.array("has_sent", I8)
    best = read_row(gathering.layout, gathering.frame.array("best"), gathering.frame.port("best"))
    compare: Callable[..., Any] = (
        code.builder.fcmp_ordered if best.type == types.float64 else code.builder.icmp_signed
    )

    def can_improve(value: Value) -> Word:
        return code.word(compare("<" if combiner is min else ">", best.native, value.native))

    with code.count(0, gathering.count) as position:
        (seats, count), target = gathering.seats_of(position), gathering.targets[position]
        with code.when(gathering.is_filled[target].equals(0) | can_improve(gathering.held(target))):
            place = code.variable(0)
            # Spare seats follow the last run, so one too many may be read.
            with code.repeat(
                lambda: (place.word < count) & has_sent[seats[place.word]].equals(0), unroll=False
            ):
                place.word += 1
            with code.when(place.word < count):
                run, place.word = _Run(gathering, position, seats + place.word, count - place.word), 0
                with code.repeat(lambda: (place.word < run.count) & can_improve(run.so_far), unroll=False):
                    with code.when(has_sent[run.seats[place.word]].equals(1)):
                        run.take(place.word)
                    place.word += 1
                run.commit()

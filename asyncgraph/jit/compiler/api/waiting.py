"""The arrays of `state/waiting.py` in compiled code.

The first `far` entries have priorities above `threshold`, so a superstep looks through the *near* ones alone.
"""

import math

from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I32, Field, FloatField, Word, Words
from asyncgraph.state import waiting


class WaitingEntry(Words):
    slot, priority = Field(0), FloatField(1)


class Waiting(Words):
    least, highest, threshold = map(FloatField, (waiting.LEAST, waiting.HIGHEST, waiting.THRESHOLD))
    far, waste = Field(waiting.FAR), Field(waiting.WASTE)

    def __init__(self, frame: StackFrame) -> None:
        super().__init__(frame.code, frame.array("summary").pointer)
        self.entries, self.messages = frame.arg("entries"), frame.arg("waiting")
        self.places, self.layout = frame.array("places", I32), frame.unit.guard_layout("message")

    def clear(self) -> None:
        """Leaves "places" as it is."""
        self.entries.clear()
        self.messages.clear()
        self.least, self.highest = self.code.float(math.inf), self.code.float(-math.inf)
        self.threshold, self.far, self.waste = self.code.float(0.0), 0, 0

    def entry(self, place: Word) -> WaitingEntry:
        return WaitingEntry(self.code, (self.entries.items() + place * waiting.ENTRY.width).pointer)

    def message(self, place: Word) -> Words:
        return self.messages.items() + place * self.layout.width

    def prefetch_entry(self, slot: Word) -> None:
        self.entry(place := (self.places[slot] - 1).at_least(0)).prefetch()
        self.message(place).prefetch()

    def append(self, slot: Word) -> Word:
        place = self.entries.size
        self.messages.resize(place + 1)
        self.entries.resize(place + 1)
        self.entry(place).slot, self.places[slot] = slot, place + 1
        return place

    def bring_near(self, place: Word) -> Word:
        """Returns the entry's new place."""
        new = self.code.variable(place)
        with self.code.when(place < self.far):
            new.word = self.far = self.far - 1
            self.swap(place, new.word)
        return new.word

    def remove_near(self, place: Word) -> None:
        slot, last = self.entry(place).slot, self.entries.size - 1
        self.entry(place).fill_from(self.entry(last), waiting.ENTRY.width)
        self.message(place).fill_from(self.message(last), self.layout.width)
        self.places[self.entry(place).slot] = place + 1
        self.places[slot] = 0
        self.entries.size = self.messages.size = last

    def swap(self, a: Word, b: Word) -> None:
        for rows, width in (self.entry, waiting.ENTRY.width), (self.message, self.layout.width):
            one, other = rows(a), rows(b)
            for at in range(width):
                one[at], other[at] = other[at], one[at]
        for place in a, b:
            self.places[self.entry(place).slot] = place + 1

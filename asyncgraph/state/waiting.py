"""The messages that wait at one partition's vertices for their turn, in a job with priorities."""

import math

import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import FLOAT, INT, Record
from asyncgraph.state.messages import Inbox, one_each
from asyncgraph.state.program import Plan

ENTRY = Record((INT, FLOAT))
"""The slot at which a message waits, and its priority."""
LEAST, HIGHEST, FAR, THRESHOLD, WASTE = range(5)
"""The words of `summary`. The last three belong to kernels: see `jit/compiler/loops/waiting.py`."""
_FIRST_SUMMARY = np.array([math.inf, -math.inf, 0, 0, 0])


class WaitingMessages:
    """An entry and a message for each vertex that has one, in no order. Both modes work on these arrays."""

    def __init__(self, plan: Plan) -> None:
        self.entries = Buffer(ENTRY)
        self.messages = Buffer(plan.message_layout, plan.codebook)
        self.places: Array = np.empty(0, np.int32)
        """By slot: the number of its entry plus 1, or 0 if nothing waits there."""
        self.summary: Array = _FIRST_SUMMARY.copy()
        self._plan = plan

    def __len__(self) -> int:
        return self.entries.size

    @property
    def slots(self) -> Array:
        return self.entries.rows[: len(self), 0]

    @property
    def priorities(self) -> Array:
        return self.entries.rows[: len(self), 1].view(np.float64)

    def has_any_up_to(self, priority: float) -> bool:
        return len(self) > 0 and bool(self.summary[LEAST] <= priority)

    def clear(self) -> None:
        self.entries.size = self.messages.size = self.messages.heap.size = 0
        self.places.fill(0)
        self.summary[:] = _FIRST_SUMMARY

    def grow(self, slots: int) -> None:
        self.places = with_capacity(self.places, slots, self._plan.zeros)

    def put(self, slots: Array, priorities: Array, messages: Column) -> None:
        """Nothing may be waiting at these slots. Also brings `summary` up to date."""
        self.places[slots] = len(self) + 1 + np.arange(len(slots))
        self.entries.extend(Column(ENTRY, np.column_stack([slots, priorities.view(np.int64)])))
        self.messages.extend(messages)
        self.summary[LEAST] = self.priorities.min(initial=math.inf)
        self.summary[HIGHEST] = priorities.max(initial=self.summary[HIGHEST], where=priorities < math.inf)

    def take(self, slots: Array) -> Inbox:
        """Removes and returns the messages that wait at any of these ascending slots."""
        if not (len(self) and len(slots)):
            return Inbox()
        self.grow(int(slots[-1]) + 1)
        if not len(slots := slots[self.places.take(slots) > 0]):
            return Inbox()
        places, size = self.places.take(slots) - 1, len(self) - len(slots)
        taken = Buffer.copy_of(self.messages.column()[places]).column()
        self.places[slots] = 0
        holes, last = places[places < size], size + np.flatnonzero(self.places.take(self.slots[size:]))
        self.places[self.slots[last]] = holes + 1
        for buffer in self.entries, self.messages:
            buffer.rows[holes], buffer.size = buffer.rows[last], size
        self.summary[FAR] = 0
        layout, codebook = self._plan.message_layout, self._plan.codebook
        if not taken.is_like(layout, codebook):  # One message of another type has changed the whole buffer.
            taken = Column.of(taken.tolist(), layout, codebook)
        if not size:
            self.messages = Buffer(layout, codebook)
        return one_each(slots, taken)

    def take_up_to(self, priority: float) -> Inbox:
        return self.take(np.sort(self.slots[self.priorities <= priority]))

"""Converts between a vertex's index and its worker and slot.

Arrays hold the answers. But each array costs a sparse pass a miss in the processor's caches for each vertex,
so where the workers own the indices in turn, the answers are computed. See `PartitionMap.cycle`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from asyncgraph.jit.compiler.ir.code import I32, Word
from asyncgraph.jit.contract import ROWS

if TYPE_CHECKING:
    from asyncgraph.jit.compiler.api.stack_frame import StackFrame


class Placement:
    def __init__(self, frame: StackFrame) -> None:
        self._frame, self._code, words = frame, frame.code, frame.arg("cycle").constant(ROWS).readable(5)
        self._count, self._workers, self._first, self._multiplier, self._shift = map(words.constant, range(5))
        self.is_looked_up = self._count.equals(0)

    def index_in(self, slot: Word) -> Word:
        members = self._frame.array("members")
        if self._frame.unit.is_question:
            return members[slot]
        index = self._code.variable(slot * self._workers + members.constant(0))
        with self._code.when(index.word >= self._count):
            index.word = members[slot]
        return index.word

    def slot_of(self, index: Word) -> Word:
        """Without "slot_by_index", this is the index itself."""
        return self._find("slot_by_index", index, self._quotient(index), otherwise=index)

    def slot_of_target(self, target: Word) -> Word:
        """A question has given its targets their slots already."""
        return target if self._frame.unit.is_question else self.slot_of(target)

    def owner_of(self, index: Word) -> Word:
        """Without "owners", this is 0."""
        owner = index - self._quotient(index) * self._workers + self._first
        wrapped = (owner < self._workers).choose(owner, owner - self._workers)
        return self._find("owners", index, wrapped, otherwise=self._code.word(0))

    def home_of(self, index: Word) -> tuple[Word, Word]:
        """For a question: the owner and the slot of any vertex, even one that was added after loading."""
        owner, slot = self._code.variable(0), self._code.variable(0)
        extra = index - self._frame.arg("owners").fixed_size
        with self._code.branch(extra < 0, likely=True) as (loaded, added):
            with loaded:
                owner.word, slot.word = self.owner_of(index), self.slot_of(index)
            with added:
                owner.word = self._frame.arg("graph", "extra_owners").fixed_items()[extra]
                slots = self._frame.partition_arg(owner.word, "graph", "extra_slots")
                has_slot = self._code.variable(0)
                with self._code.when(extra < slots.fixed_size):
                    has_slot.word = slots.fixed_items()[extra]
                self._code.leave_to_python("an id that is no vertex", when=has_slot.word.equals(0))
                slot.word = has_slot.word - 1
        return owner.word, slot.word

    def prefetch(self, index: Word) -> None:
        for name in "owners", "slot_by_index":
            with self._code.when(self.is_looked_up & (self._frame.arg(name).fixed_size > 0)):
                (self._frame.array(name, I32) + index).prefetch()

    def _quotient(self, index: Word) -> Word:
        return index * self._multiplier >> self._shift

    def _find(self, name: str, index: Word, computed: Word, otherwise: Word) -> Word:
        found, arg = self._code.variable(otherwise), self._frame.arg(name)
        with self._code.when(arg.fixed_size > 0):
            found.word = computed
            with self._code.when(self.is_looked_up):
                found.word = arg.fixed_items(I32)[index]
        return found.word

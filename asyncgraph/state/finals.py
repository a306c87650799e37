"""The vertices that have halted for good."""

import numpy as np

from asyncgraph.columns.arrays import Allocator, Array, with_capacity
from asyncgraph.graph.partition import Partition

NO_FLAGS: Array = np.empty(0, np.bool_)


class KnownFinals:
    """The final halts of all workers in one process, by index, so that a sender can drop messages early.

    A worker writes only its own vertices. Reading a flag late does no harm, since the receiver checks too.
    """

    def __init__(self, loaded: int, zeros: Allocator = np.zeros) -> None:
        self.flags = zeros((loaded,), np.bool_)
        self.zeros = zeros
        self.is_used = False


class Finals:
    """The final halts of one partition."""

    def __init__(self, partition: Partition, known: KnownFinals | None) -> None:
        self.known = known or KnownFinals(partition.id_map.loaded)
        self._partition = partition
        self._flags = NO_FLAGS

    @property
    def by_slot(self) -> Array:
        """Empty until a program may have halted a vertex for good, so that other programs pay nothing."""
        if self.known.is_used:
            self._flags = with_capacity(self._flags, self._partition.size, self.known.zeros)
        return self._flags

    @property
    def by_index(self) -> Array:
        return self.known.flags if self.known.is_used else NO_FLAGS

    def clear(self) -> None:
        self._flags.fill(False)
        self.known.flags[self._partition.members] = False

    def mark(self, slots: Array, is_final: bool = True) -> None:
        self.known.is_used |= is_final and len(slots) > 0
        if self.known.is_used:
            indices = self._partition.members[slots]
            self.by_slot[slots] = self.known.flags[indices[indices < len(self.known.flags)]] = is_final

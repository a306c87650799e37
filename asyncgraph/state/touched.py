"""The vertices of one partition that a seeded job has touched."""

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, distinct, sparse_zeros, with_capacity
from asyncgraph.graph.partition import Partition
from asyncgraph.state.values import Values


class SlotSet:
    """Adding and listing cost what the set holds, whatever the size of the partition."""

    def __init__(self, partition: Partition) -> None:
        self.count = 0
        self._partition = partition
        self._has: Array = np.empty(0, np.bool_)
        self._parts = [NO_INDICES]

    def add(self, slots: Array) -> Array:
        """Returns those of the distinct `slots` that are new."""
        self._has = with_capacity(self._has, self._partition.size, sparse_zeros)
        if len(new := slots[~self._has.take(slots)]):
            self._has[new] = True
            self._parts.append(new)
            self.count += len(new)
        return new

    def slots(self) -> Array:
        """In ascending order."""
        self._parts = [np.sort(np.concatenate(self._parts))]
        return self._parts[0]

    def living(self) -> Array:
        slots = self.slots()
        return slots[self._partition.alive[slots]]


class Touched:
    def __init__(self, partition: Partition, values: Values) -> None:
        self.seen = SlotSet(partition)
        """Those that have a value in `values`, and need no more `setup`."""
        self.computed = SlotSet(partition)
        self.edited = SlotSet(partition)
        """Those that the job has added, or that a resolver has given a value."""
        self._partition = partition
        self._values = values

    def see(self, slots: Array) -> Array:
        """Loads the values of the slots that are new to the job. Returns the vertices among those."""
        if len(new := self.seen.add(slots)):
            self._values.load(new)
        return new[self._partition.alive[new]]

    def changed(self) -> Array:
        """Returns the vertices whose values go into the result's graph."""
        return distinct(np.concatenate([self.computed.living(), self.edited.living()]))

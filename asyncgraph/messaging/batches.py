"""What one worker's superstep leaves for another."""

import enum
from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column


class BatchKind(enum.IntEnum):
    TO_NEIGHBORS = 0
    """A value for each source, to go along all its loaded out-edges; but `vertices` are the inactive sources."""
    TO_IN_NEIGHBORS = 1
    MESSAGES = 2
    """`vertices` are the targets."""
    REQUESTS = 3
    """`vertices` are the ones that the requests are about."""
    CUT = 4
    """`vertices` are pairs: see `Relinks`."""
    JOINED = 5


class MessageBatch(NamedTuple):
    kind: BatchKind
    vertices: Array
    values: Column
    sender: int = -1
    """Of a broadcast."""

    def addressees(self) -> Array:
        return self.vertices if self.vertices.ndim == 1 else self.vertices[:, 0]

    def has_sent(self) -> Array:
        """By source."""
        has_sent = np.ones(len(self.values), np.bool_)
        has_sent[self.vertices] = False
        return has_sent

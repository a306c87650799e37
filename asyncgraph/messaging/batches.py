"""The batches of messages and edits that one worker sends to another."""

import enum
from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column


class BatchKind(enum.IntEnum):
    TO_NEIGHBORS = 0
    """A broadcast: one value per source, for all its loaded out-edges. `vertices` are inactive sources."""
    TO_IN_NEIGHBORS = 1
    MESSAGES = 2
    """`vertices` are the targets."""
    REQUESTS = 3
    """`vertices` are the vertices that the edit requests apply to."""
    CUT = 4
    """`vertices` are (target, source) pairs, here and in `JOINED`. See `InEdgeEdits`."""
    JOINED = 5


class MessageBatch(NamedTuple):
    kind: BatchKind
    vertices: Array
    values: Column
    sender: int = -1  # The worker that sent a broadcast.

    def destinations(self) -> Array:
        return self.vertices if self.vertices.ndim == 1 else self.vertices[:, 0]

    def has_sent(self) -> Array:
        """For a broadcast: returns whether each source has sent a message."""
        has_sent = np.ones(len(self.values), np.bool_)
        has_sent[self.vertices] = False
        return has_sent

"""The batches of messages and edits that one worker sends to another."""

import enum
from typing import NamedTuple

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column


class BatchKind(enum.IntEnum):
    MESSAGES = 0
    """`vertices` are the targets."""
    REQUESTS = 1
    """`vertices` are the vertices that the edit requests apply to."""
    CUT = 2
    """`vertices` are (target, source) pairs, here and in `JOINED`. See `InEdgeEdits`."""
    JOINED = 3


class MessageBatch(NamedTuple):
    kind: BatchKind
    vertices: Array
    values: Column

    def destinations(self) -> Array:
        return self.vertices if self.vertices.ndim == 1 else self.vertices[:, 0]

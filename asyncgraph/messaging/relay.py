"""Small batches of messages travel through the barrier, in reports and orders.

A worker then sends one piece instead of a frame to each worker, so the cost of a small superstep does not
grow with the square of the workers. And since the barrier sees all the messages, it can often count them
itself, and attach them to the next superstep's order instead of spending a round on their delivery.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asyncgraph.columns.arrays import distinct, runs
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Heap
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.state.worker_state import WorkerState

BARRIER = -1
"""In place of the worker to post a batch to."""
ROWS_PER_WORKER, FEWEST_WORKERS = 64, 16
_OWNER, _ORIGIN, _TARGET, _MESSAGE = range(4)  # The words of a row.


class Relayed(NamedTuple):
    """A matrix of words."""

    rows: int
    words: bytes


def most_rows(state: WorkerState) -> int:
    return ROWS_PER_WORKER * max(state.scope.num_workers, FEWEST_WORKERS)


def accepts(state: WorkerState, batch: MessageBatch) -> bool:
    """Only rows that mean the same to every worker can be mixed with other workers' rows."""
    plan = state.plan
    return (
        batch.kind == BatchKind.MESSAGES
        and len(batch.vertices) <= most_rows(state)
        and not plan.message_layout.spans
        and batch.values.is_like(plan.message_layout, plan.codebook)
        and not state.partition.id_map.has_extras_among(batch.vertices)
    )


def origin_of(sender: int, number: int) -> int:
    """Batches are delivered in the order of their origins."""
    return sender << 32 | number


def pack(state: WorkerState, batch: MessageBatch, origin: int) -> Relayed:
    rows = np.empty((len(batch.vertices), _MESSAGE + batch.values.layout.width), np.int64)
    rows[:, _OWNER] = state.partition.id_map.partition_map.owner.take(batch.vertices)
    rows[:, _ORIGIN], rows[:, _TARGET], rows[:, _MESSAGE:] = origin, batch.vertices, batch.values.rows
    return Relayed(len(rows), rows.tobytes())


def unpack(state: WorkerState, relayed: Relayed, *, by_origin: bool) -> list[tuple[int, MessageBatch]]:
    """Returns one batch, or else one for each origin, to be sorted among other batches."""
    rows, plan = np.frombuffer(relayed.words, np.int64).reshape(relayed.rows, -1), state.plan
    targets = rows[:, _TARGET].copy()
    messages = Column(plan.message_layout, rows[:, _MESSAGE:].copy(), Heap(codebook=plan.codebook))
    bounds = runs(rows[:, _ORIGIN])[1].tolist() if by_origin else [0, len(rows)]
    return [
        (
            rows.item(start, _ORIGIN),
            MessageBatch(BatchKind.MESSAGES, targets[start:stop], messages[start:stop]),
        )
        for start, stop in itertools.pairwise(bounds)
    ]


class Relay:
    """The barrier's side. The pieces must be in the order of their origins, and there must be one."""

    def __init__(self, pieces: Sequence[Relayed]) -> None:
        words = np.frombuffer(b"".join(piece.words for piece in pieces), np.int64)
        self._rows = words.reshape(sum(piece.rows for piece in pieces), -1)

    def count(self, *, combined: bool) -> int:
        return len(distinct(self._rows[:, _TARGET]) if combined else self._rows)

    def by_owner(self, workers: int) -> list[Relayed | None]:
        rows = self._rows.take(self._rows[:, _OWNER].argsort(kind="stable"), axis=0)
        bounds = rows[:, _OWNER].searchsorted(np.arange(workers + 1)).tolist()
        return [
            Relayed(stop - start, rows[start:stop].tobytes()) if start < stop else None
            for start, stop in itertools.pairwise(bounds)
        ]

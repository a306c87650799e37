"""Divides a batch among the workers that own its destinations."""

import itertools

import numpy as np

from asyncgraph.concurrency.work import Work
from asyncgraph.messaging import relay
from asyncgraph.messaging.batches import MessageBatch
from asyncgraph.state.worker_state import WorkerState


def split_by_owner(state: WorkerState, batch: MessageBatch) -> Work[list[tuple[int, MessageBatch]]]:
    """Returns (worker, rows) for each worker that owns any destination, in order. See also `relay.py`."""
    if not (size := len(batch.vertices)):
        return []
    if (workers := state.scope.num_workers) == 1:
        return [(0, batch)]
    if relay.accepts(state, batch):
        return [(relay.BARRIER, batch)]
    yield size // 2
    owners = state.partition.id_map.owners(batch.destinations())
    counts = np.bincount(owners).tolist()
    if counts[-1] == size:
        return [(len(counts) - 1, batch)]
    order = owners.astype(np.min_scalar_type(workers)).argsort(kind="stable")  # Small ints get a radix sort.
    yield size // 2
    ordered = MessageBatch(batch.kind, batch.vertices.take(order, 0), batch.values[order])
    return split_sorted(ordered, list(itertools.accumulate(counts)))


def split_sorted(batch: MessageBatch, ends: list[int]) -> list[tuple[int, MessageBatch]]:
    """Splits a batch that is sorted by owner. `ends[w]` is the offset at which worker w's rows end."""
    return [
        (worker, MessageBatch(batch.kind, batch.vertices[start:stop], batch.values[start:stop]))
        for worker, (start, stop) in enumerate(itertools.pairwise([0, *ends]))
        if start < stop
    ]

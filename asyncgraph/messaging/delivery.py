"""Turns the batches that a worker has received into the inbox of its vertices."""

import functools
from collections.abc import Sequence

import numpy as np

from asyncgraph.columns.arrays import Array, offsets_of, ranges
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.stores import MessageStore
from asyncgraph.state.messages import EMPTY_INBOX, Inbox
from asyncgraph.state.worker_state import WorkerState

DROPPED = "dropped_messages"


def collect(state: WorkerState, batches: Sequence[MessageBatch], store: MessageStore) -> Work[Inbox]:
    """The batches must be sorted by sender, which fixes the order of messages and of combining."""
    partition = state.partition
    for batch in batches:
        if batch.kind == BatchKind.MESSAGES:
            yield len(batch.vertices) // 3
            yield from store.add(partition.slots_of(batch.vertices), batch.values)
        else:
            ends, backward = (batch.sender, partition.worker), batch.kind == BatchKind.TO_IN_NEIGHBORS
            segments = functools.partial(state.indexes.segments, *ends, backward=backward)
            if not state.indexes.has_segments(*ends, backward=backward):
                yield from run_blocking(segments)  # The first pull on a graph builds the segments.
            yield len(batch.values) // 2
            yield from store.gather(segments(), batch)
    return (yield from store.take())


def apply_on_missing(state: WorkerState, inbox: Inbox, batches: Sequence[MessageBatch]) -> Inbox:
    """Handles messages to ids that are not vertices, and returns the remaining inbox."""
    partition, on_missing = state.partition, state.plan.program.on_missing
    if partition.num_vertices == partition.size or (is_alive := partition.alive[inbox.targets]).all():
        return inbox
    missing = inbox.targets[~is_alive]
    if on_missing == "error":
        state.missing_target = min(partition.ids_in(missing))
        return EMPTY_INBOX
    if on_missing == "drop":
        targets = np.concatenate([batch.vertices for batch in batches if batch.kind == BatchKind.MESSAGES])
        state.outputs.counters[DROPPED] += int((~partition.alive[partition.slots_of(targets)]).sum())
        return _select(inbox, np.flatnonzero(is_alive))
    partition.alive[missing] = True
    partition.num_vertices += len(missing)
    state.values.write(missing, [state.plan.first_value] * len(missing))
    return inbox


def _select(inbox: Inbox, positions: Array) -> Inbox:
    counts = np.diff(inbox.offsets)[positions]
    messages = inbox.messages[ranges(inbox.offsets[positions], counts)]
    return Inbox(inbox.targets[positions], offsets_of(counts), messages)

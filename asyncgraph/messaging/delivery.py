"""Turns the batches that a worker has received into the inbox of its vertices."""

from collections.abc import Sequence

import numpy as np

from asyncgraph.columns.arrays import Array, offsets_of, ranges
from asyncgraph.concurrency.work import Work
from asyncgraph.messaging.batches import MessageBatch
from asyncgraph.messaging.dropping import DROPPED
from asyncgraph.messaging.stores import ListStore, MessageStore
from asyncgraph.state.messages import EMPTY_INBOX, DroppedTargets, Inbox
from asyncgraph.state.worker_state import WorkerState


def collect(
    state: WorkerState, batches: Sequence[MessageBatch], store: MessageStore | ListStore
) -> Work[Inbox]:
    """The batches must be sorted by sender, which fixes the order of messages and of combining."""
    for batch in batches:
        yield from store.receive(batch.vertices, batch.values)
    return without_finals(state, (yield from store.take()))


def without_finals(state: WorkerState, inbox: Inbox) -> Inbox:
    """Drops the messages to vertices that have halted for good."""
    if len(finals := state.finals.by_slot) and (is_final := finals.take(inbox.targets)).any():
        return _select(inbox, np.flatnonzero(~is_final))
    return inbox


def apply_on_missing(state: WorkerState, inbox: Inbox) -> Inbox:
    """Handles messages to ids that are not vertices, and returns the remaining inbox."""
    partition, on_missing = state.partition, state.plan.program.on_missing
    if partition.num_vertices == partition.size or (is_alive := partition.alive[inbox.targets]).all():
        return inbox
    missing = inbox.targets[~is_alive]
    if on_missing == "error":
        state.missing_target = min(partition.ids_in(missing))
        return EMPTY_INBOX
    if on_missing == "drop":
        if state.plan.program.combiner is None:
            state.outputs.counters[DROPPED] += int(np.diff(inbox.offsets)[~is_alive].sum())
        else:
            indices, id_map = partition.members[missing], partition.id_map
            loaded, extra = indices[indices < id_map.loaded], indices[indices >= id_map.loaded]
            state.dropped = DroppedTargets(loaded.astype(np.int32).tobytes(), id_map.ids_at(extra))
        return _select(inbox, np.flatnonzero(is_alive))
    if state.touched:
        state.touched.see(missing)  # Before they are alive, since added vertices get no `setup`.
        state.touched.edited.add(missing)
    partition.set_alive(missing, True)
    state.values.write(missing, [state.plan.first_value] * len(missing))
    return inbox


def _select(inbox: Inbox, positions: Array) -> Inbox:
    counts = np.diff(inbox.offsets)[positions]
    messages = inbox.messages[ranges(inbox.offsets[positions], counts)]
    return Inbox(inbox.targets[positions], offsets_of(counts), messages)

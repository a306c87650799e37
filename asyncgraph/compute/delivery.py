"""Turns the parcels that a worker has received into mail for its vertices."""

import functools
from collections.abc import Sequence

import numpy as np

from asyncgraph.compute.parcels import Kind, Parcel
from asyncgraph.compute.trays import Tray
from asyncgraph.compute.work import Work, at_length
from asyncgraph.compute.workspace import NO_MAIL, Mail, Workspace
from asyncgraph.graph.arrays import Array, offsets_of, ranges

DROPPED = "dropped_messages"


def collect(workspace: Workspace, parcels: Sequence[Parcel], tray: Tray) -> Work[Mail]:
    """Parcels are in the order of their senders, which fixes the order of messages and of combining."""
    partition = workspace.partition
    for parcel in parcels:
        if parcel.kind == Kind.MESSAGES:
            yield len(parcel.vertices) // 3
            yield from tray.add(partition.slots_of(parcel.vertices), parcel.values)
        else:
            ends, backward = (parcel.sender, partition.worker), parcel.kind == Kind.TO_IN_NEIGHBORS
            runs = functools.partial(workspace.derived.runs, *ends, backward=backward)
            if not workspace.derived.has_runs(*ends, backward=backward):
                yield from at_length(runs)  # The first job to pull on a graph arranges its edges for that.
            yield len(parcel.values) // 2
            yield from tray.gather(runs(), parcel)
    return (yield from tray.take())


def settle_missing(workspace: Workspace, mail: Mail, parcels: Sequence[Parcel]) -> Mail:
    """Applies `on_missing`, and returns the mail that is left."""
    partition, on_missing = workspace.partition, workspace.plan.program.on_missing
    if partition.num_vertices == partition.size or (is_alive := partition.alive[mail.targets]).all():
        return mail
    missing = mail.targets[~is_alive]
    if on_missing == "error":
        workspace.missing_target = min(partition.ids_in(missing))
        return NO_MAIL
    if on_missing == "drop":
        targets = np.concatenate([parcel.vertices for parcel in parcels if parcel.kind == Kind.MESSAGES])
        workspace.ledger.counters[DROPPED] += int((~partition.alive[partition.slots_of(targets)]).sum())
        return _select(mail, np.flatnonzero(is_alive))
    partition.alive[missing] = True
    partition.num_vertices += len(missing)
    workspace.values.write(missing, [workspace.plan.first_value] * len(missing))
    return mail


def _select(mail: Mail, positions: Array) -> Mail:
    counts = np.diff(mail.offsets)[positions]
    return Mail(
        mail.targets[positions], offsets_of(counts), mail.messages[ranges(mail.offsets[positions], counts)]
    )

"""Finds the vertex that sent a message to an id that is not a vertex.

Only the receiver can detect that, after the barrier, and messages do not carry their sender. So each worker
records its sends to ids that were not loaded (a slow path anyway), and searches them if the job fails.
"""

from typing import NamedTuple

import numpy as np

from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency import chunks
from asyncgraph.model.errors import ProgramError, with_source_line
from asyncgraph.model.vertex import Id
from asyncgraph.state.worker_state import WorkerState


class SenderCandidate(NamedTuple):
    """A possible sender. The smallest is reported, so the error does not depend on the number of workers."""

    is_guess: bool
    """True if the vertex only has an edge to the target, with no record of a send along it."""
    id: int | str
    problem: str


def find_sender(state: WorkerState, target: Id) -> SenderCandidate | None:
    """Searches this worker's vertices for the sender. Blocks."""
    partition, problem = state.partition, _problem(target)
    if (index := partition.id_map.find(target)) == ABSENT:
        return None
    senders = [
        (id, sends.line, sends.file)
        for sends in state.unloaded_sends
        for id in partition.ids_in(sends.slots[sends.targets == index])
    ]
    if senders:
        id, line, file = min(senders)
        return SenderCandidate(False, id, with_source_line(problem, file, line))
    living, sources = partition.live_slots(), list[Id]()
    for span in chunks.spans(len(living), chunks.OBJECTS):
        slots = living[span]
        is_to_target = partition.out.neighbors(slots) == index
        sources += partition.ids_in(np.repeat(slots, partition.out.degrees(slots))[is_to_target])
    if sources:
        return SenderCandidate(True, min(sources), f"{problem}, though {min(sources)!r} has an edge to it")
    return None


def missing_target(target: Id, candidates: list[SenderCandidate], superstep: int) -> ProgramError:
    sender = min(candidates, default=None)
    problem = sender.problem if sender else f"{_problem(target)}. It may have been removed"
    return ProgramError(
        f'{problem}. To allow that, give the job on_missing="drop" or on_missing="create"',
        vertex=sender.id if sender and not sender.is_guess else None,
        superstep=superstep,
        hook="compute",
    )


def _problem(target: Id) -> str:
    return f"a message was sent to {target!r}, which is not a vertex"

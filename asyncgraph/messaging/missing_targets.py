"""Finds who sent a message to an id that is no vertex.

Only the receiver can tell that, after the barrier, and a message does not carry its sender. So a sender notes
its sends to ids that were not loaded, which take a slower path anyway, and is asked if the job fails.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.model.errors import ProgramError, with_source_line
from asyncgraph.model.vertex import Id
from asyncgraph.state.worker_state import WorkerState


class Suspect(NamedTuple):
    """The least is reported, which is the same for any number of workers."""

    is_guess: bool
    """It has an edge to the target. No note tells whether it sent along it."""
    id: int | str
    problem: str


def find_sender(state: WorkerState, target: Id) -> Suspect | None:
    """Among this worker's vertices. Blocks."""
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
        return Suspect(False, id, with_source_line(problem, file, line))
    living, sources = partition.living(), list[Id]()
    for first in range(0, len(living), chunks.OBJECTS):
        check_cancelled()
        slots = living[first : first + chunks.OBJECTS]
        is_to_target = partition.out.neighbors(slots) == index
        sources += partition.ids_in(np.repeat(slots, partition.out.degrees(slots))[is_to_target])
    if sources:
        return Suspect(True, min(sources), f"{problem}, though {min(sources)!r} has an edge to it")
    return None


def missing_target(target: Id, suspects: list[Suspect], superstep: int) -> ProgramError:
    suspect = min(suspects, default=None)
    problem = suspect.problem if suspect else f"{_problem(target)}. It may have been removed"
    return ProgramError(
        f'{problem}. To allow that, give the job on_missing="drop" or on_missing="create"',
        vertex=suspect.id if suspect and not suspect.is_guess else None,
        superstep=superstep,
        hook="compute",
    )


def _problem(target: Id) -> str:
    return f"a message was sent to {target!r}, which is not a vertex"

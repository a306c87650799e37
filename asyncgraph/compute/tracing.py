"""Follows chosen vertices through a job, in either mode, by running each as a piece of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asyncgraph.compute.spreading import spread
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Piece, Runner, Workspace
from asyncgraph.graph.arrays import Array
from asyncgraph.graph.ids import ABSENT
from asyncgraph.model.vertex import Id


@dataclass(frozen=True)
class Visit:
    """One call of `compute` on a traced vertex."""

    id: Id
    superstep: int
    messages_in: list[Any]
    value_before: Any
    value_after: Any
    messages_out: list[tuple[Id, Any]]
    """Each target and message, before any combining."""
    halted: bool


class Tracer:
    """A `Runner` around another."""

    def __init__(self, workspace: Workspace, runner: Runner, visits: list[Visit]) -> None:
        self._workspace = workspace
        self._runner = runner
        self._visits = visits
        partition = workspace.partition
        indices = [i for i in map(partition.directory.find, workspace.plan.options.trace) if i != ABSENT]
        self._traced = np.flatnonzero(np.isin(partition.members[: partition.size], indices))

    def advance(self, slots: Array) -> Work[Piece]:
        positions = slots.searchsorted(self._traced)
        positions = positions[slots.searchsorted(self._traced, "right") > positions]
        if not len(positions) or positions[0] > 0:
            return (yield from self._runner.advance(slots[: positions[0]] if len(positions) else slots))

        workspace, slot = self._workspace, slots[:1]
        [messages_in], [before] = workspace.mail.of(slot), workspace.values.read(slot)
        piece = yield from self._runner.advance(slot)
        messages_out = [
            sent
            for targets, messages in spread(workspace, piece.sends)
            for sent in zip(workspace.partition.directory.ids_at(targets), messages.tolist(), strict=True)
        ]
        [id], [after] = workspace.partition.ids_in(slot), workspace.values.read(slot)
        halted = not len(piece.awake)
        self._visits.append(
            Visit(id, workspace.scope.superstep, messages_in, before, after, messages_out, halted)
        )
        return piece

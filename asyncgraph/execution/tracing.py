"""Traces chosen vertices through a job, in either mode, by running each one as a separate chunk."""

from dataclasses import dataclass
from typing import Any

from asyncgraph.columns.arrays import Array
from asyncgraph.concurrency.work import Work
from asyncgraph.graph.lookup import own_slots
from asyncgraph.messaging.expansion import expand
from asyncgraph.model.vertex import Id
from asyncgraph.state.worker_state import ChunkResult, Runner, WorkerState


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
    """A `Runner` that wraps another and records a `Visit` for each call on a traced vertex."""

    def __init__(self, state: WorkerState, runner: Runner, visits: list[Visit]) -> None:
        self._state = state
        self._runner = runner
        self._visits = visits
        self._traced = own_slots(state.partition, list(set(state.plan.options.trace)))

    def advance(self, slots: Array) -> Work[ChunkResult]:
        positions = slots.searchsorted(self._traced)
        positions = positions[slots.searchsorted(self._traced, "right") > positions]
        if not len(positions) or positions[0] > 0:
            return (yield from self._runner.advance(slots[: positions[0]] if len(positions) else slots))

        state, slot = self._state, slots[:1]
        [messages_in], [before] = state.inbox.of(slot), state.values.read(slot)
        chunk = yield from self._runner.advance(slot)
        messages_out = [
            sent
            for targets, messages in expand(state, chunk.sends)
            for sent in zip(state.partition.id_map.ids_at(targets), messages.tolist(), strict=True)
        ]
        [id], [after] = state.partition.ids_in(slot), state.values.read(slot)
        superstep, halted = state.scope.superstep, not len(chunk.frontier)
        self._visits.append(Visit(id, superstep, messages_in, before, after, messages_out, halted))
        return chunk

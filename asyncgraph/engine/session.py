"""Workers that keep their partitions from run to run, so that a run costs only what its vertices do."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.column import Column
from asyncgraph.concurrency.threads import task_group
from asyncgraph.engine.barrier import Resumption
from asyncgraph.engine.compile_budget import CompileBudget
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.frames import Close, Status
from asyncgraph.engine.network.transport import Transport
from asyncgraph.engine.runtime import coordinate
from asyncgraph.engine.worker import connect_workers, start_workers
from asyncgraph.execution.modes import affordable_effort, estimated_cost
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import IdMap
from asyncgraph.model.vertex import Vertex
from asyncgraph.state.effort import Effort
from asyncgraph.state.messages import Inbox
from asyncgraph.state.program import AnyCombiner, Mode, Options, Plan, Program
from asyncgraph.state.worker_state import Runner, WorkerState


class _Numeric(Vertex[None, float]):
    def compute(self, ctx: Any, messages: Any) -> None:
        """Never called: the runners that a crew is given stand in for it."""


class Session:
    """The workers of a job, with its frames and barrier, but each run brings its own code, as runners.

    Messages to all neighbors go along the edges of the graph as it was loaded. Any id of the `id_map` can
    be woken or sent to, so the runners may know of vertices and edges that the graph does not have.
    """

    def __init__(self, graph: LocalGraph, id_map: IdMap, combiner: AnyCombiner | None, mode: Mode) -> None:
        """Blocks. A combiner takes floats. The id_map may grow, but only between runs."""
        program = Program(_Numeric, combiner, {}, {}, None, None, None, "create")
        plan = Plan(program, Options(mode, 1, ()), id_map.partition_map.ids, ())
        self._program = program
        self._id_map = id_map
        is_large = (
            affordable_effort(estimated_cost(graph.stats.vertices, graph.stats.edges)) == Effort.COMPILE
        )
        effort = Effort.COMPILE if mode == "compiled" or (mode == "auto" and is_large) else Effort.NONE
        self._status = Status(0, graph.stats.vertices, graph.stats.edges, False, effort, {})
        self._is_tidy = False
        self.states: list[WorkerState] = []
        for partition in graph.fork(with_reverse=False).partitions:
            partition.id_map, partition.values = id_map, Column.repeated(None, partition.size)
            self.states.append(WorkerState(plan, partition, graph.indexes))
        self._connect()

    def slots_of(self, indices: Array) -> list[Array]:
        """For each worker, the ascending slots of those of some ids that it owns."""
        owners, slots = self._id_map.owners(indices), []
        for state in self.states:
            partition, own = state.partition, indices[owners == state.partition.worker]
            if len(own):
                own = distinct(partition.slots_of(own))
                partition.num_vertices += len(own) - int(np.count_nonzero(partition.alive[own]))
                partition.alive[own] = True
            slots.append(own)
        return slots

    @asynccontextmanager
    async def at_work(self) -> AsyncIterator[None]:
        """The workers are tasks for as long as the block lasts."""
        if not self._is_tidy:
            self._connect()
        self._is_tidy = False
        async with task_group() as group:
            start_workers(group, self._workers, are_open=True)
            yield
            for number in range(len(self._workers)):
                await self._transport.send(number, frames.encode(Close(0)))
        self._is_tidy = True

    async def run(self, runners: Sequence[Runner], frontier: Sequence[Array]) -> None:
        """Supersteps from 0, until every vertex has halted and no message waits. Only while `at_work`."""
        for worker, runner, slots in zip(self._workers, runners, frontier, strict=True):
            worker.modes.fixed_runner, worker.state.frontier = runner, slots
        count, status = len(self._workers), self._status
        barrier = Resumption(self._program, count, status, CompileBudget(status.effort), time.perf_counter)
        await coordinate(barrier, self._transport, count)

    def _connect(self) -> None:
        """New workers, as a run that was cut short leaves frames and messages behind."""
        self._transport = Transport(len(self.states) + 1)
        self._workers = connect_workers(self.states, self._transport, concurrency=1)
        for state in self.states:
            state.inbox = Inbox()
        self._is_tidy = True

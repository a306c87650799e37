"""Workers that keep their partitions between runs, so that a run costs only the work of its vertices."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from asyncgraph.columns.arrays import Array, distinct
from asyncgraph.columns.column import Column
from asyncgraph.concurrency.threads import task_group
from asyncgraph.engine.barrier import SessionBarrier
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
        """Never called: the runners passed to `Session.run` replace it."""


class Session:
    """Uses the workers, frames and barrier of a job, but each run supplies its own code as `Runner` objects.

    Messages to all neighbors follow the edges of the graph as it was loaded. Any id in `id_map` can be
    activated or sent to, so the runners may use vertices and edges that the graph does not have.
    """

    def __init__(self, graph: LocalGraph, id_map: IdMap, combiner: AnyCombiner | None, mode: Mode) -> None:
        """Blocks. The combiner must take floats. `id_map` may grow, but only between runs."""
        program = Program(_Numeric, combiner, {}, {}, None, None, None, "create")
        plan = Plan(program, Options(mode, 1, ()), id_map.partition_map.ids, ())
        self._program = program
        self._id_map = id_map
        cost = estimated_cost(graph.stats.vertices, graph.stats.edges)
        is_large = affordable_effort(cost) == Effort.COMPILE
        effort = Effort.COMPILE if mode == "compiled" or (mode == "auto" and is_large) else Effort.NONE
        self._status = Status(0, graph.stats.vertices, graph.stats.edges, False, effort, {})
        self._is_clean = False
        self.states: list[WorkerState] = []
        for partition in graph.fork(with_reverse=False).partitions:
            partition.id_map, partition.values = id_map, Column.repeated(None, partition.size)
            self.states.append(WorkerState(plan, partition, graph.indexes))
        self._connect()

    def slots_of(self, indices: Array) -> list[Array]:
        """Returns, for each worker, the ascending slots of the given ids that it owns. Marks them alive."""
        owners, slots = self._id_map.owners(indices), []
        for state in self.states:
            partition, own = state.partition, indices[owners == state.partition.worker]
            if len(own):
                own = distinct(partition.slots_of(own))
                partition.set_alive(own, True)
            slots.append(own)
        return slots

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Runs the workers as tasks for the duration of the block."""
        if not self._is_clean:
            self._connect()
        self._is_clean = False
        async with task_group() as group:
            start_workers(group, self._workers, are_open=True)
            yield
            for number in range(len(self._workers)):
                await self._transport.send(number, frames.encode(Close(0)))
        self._is_clean = True

    async def run(self, runners: Sequence[Runner], frontier: Sequence[Array]) -> None:
        """Runs supersteps from 0 until all vertices halt and no messages remain. Call inside `running`."""
        for worker, runner, slots in zip(self._workers, runners, frontier, strict=True):
            worker.modes.fixed_runner, worker.state.frontier = runner, slots
        count, status = len(self._workers), self._status
        budget = CompileBudget(status.effort)
        barrier = SessionBarrier(self._program, count, status, budget, time.perf_counter)
        await coordinate(barrier, self._transport, count)

    def _connect(self) -> None:
        """Creates new workers, because an interrupted run leaves frames and messages behind."""
        self._transport = Transport(len(self.states) + 1)
        self._workers = connect_workers(self.states, self._transport, concurrency=1)
        for state in self.states:
            state.inbox = Inbox()
        self._is_clean = True

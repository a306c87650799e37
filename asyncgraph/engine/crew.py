"""Workers that keep their partitions from run to run, so that a run costs only what its vertices do."""

import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import anyio
import numpy as np

from asyncgraph.compute.effort import Effort
from asyncgraph.compute.modes import Modes, affordable_effort, estimated_cost
from asyncgraph.compute.program import AnyCombiner, Mode, Options, Plan, Program
from asyncgraph.compute.work import Work
from asyncgraph.compute.workspace import Mail, Runner, Workspace
from asyncgraph.engine import frames
from asyncgraph.engine.barrier import Resumption
from asyncgraph.engine.budget import Budget
from asyncgraph.engine.frames import Close, Status
from asyncgraph.engine.mailbox import Mailbox
from asyncgraph.engine.runtime import coordinate
from asyncgraph.engine.transport import Transport
from asyncgraph.engine.worker import Worker
from asyncgraph.graph.arrays import Array, distinct
from asyncgraph.graph.column import Column
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.ids import Directory
from asyncgraph.graph.threads import task_group
from asyncgraph.model.vertex import Vertex


class _Numeric(Vertex[None, float]):
    def compute(self, ctx: Any, messages: Any) -> None:
        """Never called: the runners that a crew is given stand in for it."""


class _Given(Modes):
    given: Runner

    def runner(self) -> Work[Runner]:
        yield 0
        return self.given


class Crew:
    """The workers of a job, with its frames and barrier, but each run brings its own code, as runners.

    Messages to all neighbors go along the edges of the graph as it was loaded. Any id of the `directory` can
    be woken or sent to, so the runners may know of vertices and edges that the graph does not have.
    """

    def __init__(self, graph: Graph, directory: Directory, combiner: AnyCombiner | None, mode: Mode) -> None:
        """Blocks. A combiner takes floats. The directory may grow, but only between runs."""
        program = Program(_Numeric, combiner, {}, {}, None, None, None, "create")
        plan = Plan(program, Options(mode, 1, ()), directory.placement.ids, ())
        self._program = program
        self._directory = directory
        is_large = affordable_effort(estimated_cost(graph.num_vertices, graph.num_edges)) == Effort.COMPILE
        effort = Effort.COMPILE if mode == "compiled" or (mode == "auto" and is_large) else Effort.NONE
        self._status = Status(0, graph.num_vertices, graph.num_edges, False, effort, {})
        self._is_tidy = False
        self.workspaces: list[Workspace] = []
        for partition in graph._checkout(with_reverse=False).partitions:
            partition.directory, partition.values = directory, Column.repeated(None, partition.size)
            self.workspaces.append(Workspace(plan, partition, graph._derived))
        self._hire()

    def slots_of(self, indices: Array) -> list[Array]:
        """For each worker, the ascending slots of those of some ids that it owns."""
        owners, slots = self._directory.owners(indices), []
        for workspace in self.workspaces:
            partition, own = workspace.partition, indices[owners == workspace.partition.worker]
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
            self._hire()
        self._is_tidy = False
        async with task_group() as group:
            for number, worker in enumerate(self._workers):
                group.start_soon(worker.obey, name=f"asyncgraph worker {number}")
            yield
            for number in range(len(self._workers)):
                await self._transport.send(number, frames.encode(Close(0)))
        self._is_tidy = True

    async def run(self, runners: Sequence[Runner], awake: Sequence[Array]) -> None:
        """Supersteps from 0, until every vertex has halted and no message waits. Only while `at_work`."""
        for workspace, modes, runner, slots in zip(self.workspaces, self._modes, runners, awake, strict=True):
            modes.given, workspace.awake = runner, slots
        count, status = len(self._workers), self._status
        barrier = Resumption(self._program, count, status, Budget(status.effort), time.perf_counter)
        await coordinate(barrier, self._transport, count)

    def _hire(self) -> None:
        """New workers, as a run that was cut short leaves frames and messages behind."""
        self._transport = Transport(len(self.workspaces) + 1)
        self._modes = [_Given(workspace, anyio.Semaphore(1)) for workspace in self.workspaces]
        self._workers = []
        for number, (workspace, modes) in enumerate(zip(self.workspaces, self._modes, strict=True)):
            workspace.mail = Mail()
            self._workers.append(Worker(workspace, Mailbox(self._transport, number), modes))
        self._is_tidy = True

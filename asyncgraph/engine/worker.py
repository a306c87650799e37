"""A worker: the one task that owns a partition, and obeys the barrier's orders."""

import inspect
import logging
import operator
import time
from typing import Any

import anyio

from asyncgraph.compute.effort import ModeUsage
from asyncgraph.compute.modes import Modes
from asyncgraph.compute.parcels import Parcel
from asyncgraph.compute.returns import answer_of
from asyncgraph.compute.scope import Blaming
from asyncgraph.compute.senders import find_sender
from asyncgraph.compute.superstep import Supersteps
from asyncgraph.compute.work import Turns, Work, perform
from asyncgraph.compute.workspace import Workspace
from asyncgraph.engine import frames
from asyncgraph.engine.allowance import Allowance
from asyncgraph.engine.checkpoints.parts import restore_part, save_part
from asyncgraph.engine.courier import Courier
from asyncgraph.engine.frames import (
    Batch,
    Close,
    Deliver,
    FindSender,
    Open,
    Pass,
    Report,
    Restore,
    Save,
    Start,
    Status,
)
from asyncgraph.engine.mailbox import Mailbox
from asyncgraph.graph import codec
from asyncgraph.graph.layout import FLOAT, INT
from asyncgraph.graph.threads import on_thread
from asyncgraph.model.errors import AsyncGraphError, ProgramError
from asyncgraph.model.parts import WorkerComputer

_log = logging.getLogger("asyncgraph")


class Worker:
    def __init__(
        self, workspace: Workspace, mailbox: Mailbox, modes: Modes, allowance: Allowance | None = None
    ) -> None:
        self.workspace = workspace
        self.modes = modes
        self._courier = Courier(workspace, mailbox, allowance)
        self.supersteps = Supersteps(workspace, self.modes, self._courier.post)
        self._mailbox = mailbox
        self._number = workspace.scope.worker_id
        self._barrier = workspace.scope.num_workers  # Its address follows the workers'.
        self._computer = workspace.plan.program.worker_computer or WorkerComputer()
        self._has_float_edges = False

    async def serve(self) -> None:
        order = await self._mailbox.next_order()
        assert isinstance(order, Open)
        self._take_in(order.status)
        self.workspace.scope.worker_value = await self._call_computer("setup")
        try:
            await self._report(0.0)
            await self.obey()
        except BaseException as error:
            if isinstance(error, ProgramError) and error.vertex is not None and error.superstep is None:
                error.superstep = self.workspace.scope.superstep  # The partitioner's layer knows of none.
            try:
                await self._clean_up()
            except AsyncGraphError:
                _log.exception("cleaning up after a job that had already failed or been cancelled")
            raise
        await self._clean_up()

    async def obey(self) -> None:
        """Until it is told to close."""
        turns = Turns.of_this_loop()
        while True:
            order = await self._mailbox.next_order()
            self.workspace.ledger.round = order.round
            match order:
                case Pass():
                    started = time.perf_counter()
                    self._take_in(order.status)
                    if order.status.has_float_edges and not self._has_float_edges:
                        await perform(self._use_float_edges())
                    ran, sent = await perform(self.supersteps.run(order.hook), turns)
                    partials = self._partials() if order.hook == "compute" else {}
                    await self._report(time.perf_counter() - started, ran=ran, sent=sent, partials=partials)
                case Deliver(batches=0):
                    await self._report(0.0)
                case Deliver():
                    own = self._courier.take_own()
                    batches = await self._mailbox.batches(order.round - 1, order.batches - len(own))
                    started = time.perf_counter()
                    await perform(self._deliver(batches, own), turns)
                    missing = self.workspace.missing_target
                    await self._report(time.perf_counter() - started, missing_target=missing)
                case FindSender(target=target):
                    await self._report(0.0, suspect=await on_thread(find_sender, self.workspace, target))
                case Start():
                    await self._report(0.0, partials=self._startup_values() if self._number == 0 else {})
                case Save(folder=folder):
                    seal = await on_thread(save_part, folder, self.workspace, self.supersteps, self.modes)
                    await self._report(0.0, seal=seal)
                case Restore(folder=folder):
                    await on_thread(restore_part, folder, self.workspace, self.supersteps, self.modes)
                    await self._report(0.0)
                case Close():
                    return

    def _take_in(self, status: Status) -> None:
        workspace, scope = self.workspace, self.workspace.scope
        scope.superstep, scope.num_vertices = status.superstep, status.num_vertices
        scope.num_edges, workspace.graph_is_edited = status.num_edges, status.is_edited
        workspace.ledger.aggregated = status.decoded()
        workspace.effort = status.effort

    def _use_float_edges(self) -> Work[None]:
        partition, self._has_float_edges = self.workspace.partition, True
        for adjacency in filter(None, (partition.out, partition.into)):
            if adjacency.base.values.layout == INT:
                yield adjacency.num_edges
                adjacency.use_floats()

    def _deliver(self, batches: list[Batch], own: list[Parcel]) -> Work[None]:
        directory, codebook = self.workspace.partition.directory, self.workspace.plan.codebook
        earlier, later = list[Parcel](), list[Parcel]()
        batches.sort(key=operator.attrgetter("sender", "number"), reverse=True)
        while batches:
            yield batches[-1].size // 4
            parcels = earlier if batches[-1].sender < self._number else later
            parcels.append(frames.unpack(batches.pop(), directory, codebook))
        yield from self.supersteps.deliver(earlier + own + later)

    async def _report(self, seconds: float, **details: Any) -> None:
        partition, (batches, size) = self.workspace.partition, self._courier.take_counts()
        usage, self.workspace.usage = self.workspace.usage, ModeUsage()
        report = Report(
            round=self.workspace.ledger.round,
            worker=self._number,
            batches=batches,
            num_vertices=partition.num_vertices,
            num_edges=partition.out.num_edges,
            is_edited=partition.out.is_edited,
            has_float_edges=partition.out.base.values.layout == FLOAT,
            awake=len(self.workspace.awake),
            waiting=len(self.workspace.mail.messages),
            size=size,
            seconds=seconds,
            usage=usage,
            **details,
        )
        await self._mailbox.send(self._barrier, frames.encode(report))

    def _startup_values(self) -> dict[str, bytes]:
        values = {}
        for name, aggregator in self.workspace.plan.program.aggregators.items():
            with Blaming(aggregator, "startup", self.workspace.scope):
                values[name] = codec.encode(answer_of(aggregator.startup, self.workspace.scope))
        return values

    def _partials(self) -> dict[str, bytes]:
        partials = {}
        for name, aggregator in self.workspace.plan.program.aggregators.items():
            with Blaming(aggregator, "aggregate", self.workspace.scope):
                partials[name] = codec.encode(self.workspace.partials[name])
        return partials

    async def _clean_up(self) -> None:
        with anyio.CancelScope(shield=True):
            await self._call_computer("cleanup")

    async def _call_computer(self, method: str) -> Any:
        with Blaming(self._computer, method, self.workspace.scope):
            returned = getattr(self._computer, method)(self.workspace.scope)
            return await returned if inspect.iscoroutine(returned) else returned

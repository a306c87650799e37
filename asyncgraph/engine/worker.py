"""A worker: the task that owns one partition and carries out the barrier's orders."""

import inspect
import logging
import time
from collections.abc import Sequence
from typing import Any

import anyio
from anyio.abc import TaskGroup

from asyncgraph.columns import codec
from asyncgraph.columns.layout import FLOAT, INT
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.concurrency.work import TimeSlicer, Work, perform
from asyncgraph.engine.checkpoint.parts import restore_part, save_part
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.endpoint import Endpoint
from asyncgraph.engine.network.transport import Transport
from asyncgraph.engine.reducing import start_up
from asyncgraph.execution.modes import Modes
from asyncgraph.execution.superstep import SuperstepRunner
from asyncgraph.messaging.budget import MessageBudget
from asyncgraph.messaging.missing_targets import find_sender
from asyncgraph.model.errors import AsyncGraphError, ProgramError
from asyncgraph.model.parts import WorkerComputer
from asyncgraph.state.effort import ModeUsage
from asyncgraph.state.scope import user_errors
from asyncgraph.state.waiting import HIGHEST, LEAST
from asyncgraph.state.worker_state import WorkerState

_log = logging.getLogger("asyncgraph")


class Worker:
    def __init__(self, state: WorkerState, endpoint: Endpoint, modes: Modes) -> None:
        self.state, self.modes = state, modes
        self.supersteps = SuperstepRunner(state, modes, endpoint.post)
        self._endpoint = endpoint
        self._number = state.scope.worker_id
        self._barrier = state.scope.num_workers  # The barrier's address follows the workers'.
        self._computer = state.plan.program.worker_computer or WorkerComputer()
        self._has_float_edges = False

    async def serve(self) -> None:
        order = await self._endpoint.next_order()
        assert isinstance(order, frames.Open)
        await perform(self.apply_status(order.status))
        self.state.scope.worker_value = await self._call_computer("setup")
        try:
            await self._report(0.0)
            await self.run_orders()
        except BaseException as error:
            if isinstance(error, ProgramError) and error.vertex is not None and error.superstep is None:
                error.superstep = self.state.scope.superstep  # Partitioner errors carry no superstep.
            try:
                await self._clean_up()
            except AsyncGraphError:
                _log.exception("cleaning up after a job that had already failed or been cancelled")
            raise
        await self._clean_up()

    async def run_orders(self) -> None:
        """Carries out orders until `Close` arrives."""
        slicer = TimeSlicer.of_this_loop()
        while True:
            order = await self._endpoint.next_order()
            self.state.outputs.round = order.round
            match order:
                case frames.RunHook():
                    started = time.perf_counter()
                    ran, sent = await perform(self._run_hook(order), slicer)
                    partials = self._partials() if order.hook == "compute" else {}
                    await self._report(time.perf_counter() - started, ran=ran, sent=sent, partials=partials)
                case frames.Deliver(batches=0, relayed=None) if not self.state.plan.program.priority:
                    await self._report(0.0)
                case frames.Deliver():
                    await self._endpoint.wait_for_batches(order.round - 1, order.batches)
                    started = time.perf_counter()
                    await perform(self._deliver(order), slicer)
                    missing, dropped, self.state.dropped = self.state.missing_target, self.state.dropped, None
                    await self._report(time.perf_counter() - started, missing_target=missing, dropped=dropped)
                case frames.CountDropped(targets=targets) if self.supersteps.sent_targets:
                    await perform(self.supersteps.sent_targets.count(targets), slicer)
                    await self._report(0.0)
                case frames.FindSender(target=target):
                    candidate = await on_thread(find_sender, self.state, target)
                    await self._report(0.0, sender_candidate=candidate)
                case frames.Start():
                    aggregators = self.state.plan.program.aggregators if self._number == 0 else {}
                    await self._report(0.0, partials=start_up(aggregators, self.state.scope))
                case frames.Save(folder=folder):
                    checksum = await on_thread(save_part, folder, self.state, self.supersteps, self.modes)
                    await self._report(0.0, checksum=checksum)
                case frames.Restore(folder=folder):
                    await on_thread(restore_part, folder, self.state, self.supersteps, self.modes)
                    await self._report(0.0)
                case frames.Close():
                    return

    def _run_hook(self, order: frames.RunHook) -> Work[tuple[int, int]]:
        if order.relayed:
            yield from self._deliver(order)
        yield from self.apply_status(order.status)
        return (yield from self.supersteps.run(order.hook))

    def apply_status(self, status: frames.Status) -> Work[None]:
        state, scope = self.state, self.state.scope
        scope.superstep, scope.num_vertices = status.superstep, status.num_vertices
        scope.num_edges, state.graph_is_edited = status.num_edges, status.is_edited
        state.outputs.aggregated = status.decoded()
        state.effort, scope.horizon = status.effort, status.horizon
        state.outputs.limit = min(state.outputs.limit, status.limit)
        if status.has_float_edges and not self._has_float_edges:
            yield from self._use_float_edges()

    def _use_float_edges(self) -> Work[None]:
        partition, self._has_float_edges = self.state.partition, True
        for adjacency in filter(None, (partition.out, partition.into)):
            if adjacency.base.values.layout == INT:
                yield adjacency.num_edges
                adjacency.use_floats()

    def _deliver(self, order: frames.Deliver | frames.RunHook) -> Work[None]:
        batches = yield from self._endpoint.take_batches(order.round - 1, order.relayed)
        yield from self.supersteps.deliver(batches)

    async def _report(self, seconds: float, **details: Any) -> None:
        partition, posted = self.state.partition, self._endpoint.take_posted()
        usage, self.state.usage = self.state.usage, ModeUsage()
        summary = self.state.waiting.summary
        report = frames.Report(
            round=self.state.outputs.round,
            worker=self._number,
            batches=posted.batches,
            relayed=posted.relayed,
            takes_all=partition.num_vertices == partition.size and not self.state.finals.known.is_used,
            num_vertices=partition.num_vertices,
            num_edges=partition.out.num_edges,
            is_edited=partition.out.is_edited,
            has_float_edges=partition.out.base.values.layout == FLOAT,
            frontier=len(self.state.frontier),
            waiting=len(self.state.inbox.messages) + len(self.state.waiting),
            priorities=(summary.item(LEAST), summary.item(HIGHEST), self.state.outputs.limit),
            size=posted.size,
            seconds=seconds,
            usage=usage,
            **details,
        )
        await self._endpoint.send(self._barrier, frames.encode(report))

    def _partials(self) -> dict[str, bytes]:
        partials = {}
        for name, aggregator in self.state.plan.program.aggregators.items():
            with user_errors(aggregator, "aggregate", self.state.scope):
                partials[name] = codec.encode(self.state.partials[name])
        return partials

    async def _clean_up(self) -> None:
        with anyio.CancelScope(shield=True):
            await self._call_computer("cleanup")

    async def _call_computer(self, method: str) -> Any:
        with user_errors(self._computer, method, self.state.scope):
            returned = getattr(self._computer, method)(self.state.scope)
            return await returned if inspect.iscoroutine(returned) else returned


def connect_workers(
    states: Sequence[WorkerState], transport: Transport, concurrency: int, budget: MessageBudget | None = None
) -> list[Worker]:
    """Creates the workers of one process. Together they run at most `concurrency` async hooks at once."""
    limiter = anyio.Semaphore(concurrency)
    return [Worker(state, Endpoint(transport, state, budget), Modes(state, limiter)) for state in states]


def start_workers(group: TaskGroup, workers: Sequence[Worker], *, are_open: bool = False) -> None:
    """Starts a task for each worker. With `are_open`, the hooks of the worker computer are skipped."""
    for worker in workers:
        task = worker.run_orders if are_open else worker.serve
        group.start_soon(task, name=f"asyncgraph worker {worker.state.scope.worker_id}")

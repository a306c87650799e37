"""A job on the hosts. Each runs one unchanged worker, and the barrier runs on the driver."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import anyio

from asyncgraph.cluster.actors import peers
from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.pool import Outcome, Pool, Stock
from asyncgraph.cluster.actors.transport import RayTransport
from asyncgraph.cluster.graph.part import HostPart, keep
from asyncgraph.cluster.jobs.result_chunks import Contents, contents_of
from asyncgraph.concurrency.threads import on_thread, task_group
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.checkpoint.identity import GraphIdentity, identify_graph
from asyncgraph.engine.checkpoint.manager import CheckpointManager
from asyncgraph.engine.outcome import WorkerSummary, summarize
from asyncgraph.engine.runtime import OnStep, coordinate
from asyncgraph.engine.spec import JobSpec, added_texts
from asyncgraph.engine.steps import Step
from asyncgraph.engine.worker import connect_workers, start_workers
from asyncgraph.graph.data import GraphFork
from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.errors import CheckpointError

_HEARING_SECONDS = 2.0


class Ending(NamedTuple):
    """What a host has to tell when its worker has closed."""

    summary: WorkerSummary
    stats: GraphStats
    contents: Contents


class JobDriver:
    """The driver's part in a job, through all the attempts that it takes."""

    barrier: Barrier
    _transport: RayTransport

    def __init__(
        self, pool: Pool, spec: JobSpec, stats: GraphStats, manager: CheckpointManager | None, on_step: OnStep
    ) -> None:
        self._pool = pool
        self._spec = spec
        self._stats = stats
        self._manager = manager
        self._on_step = on_step
        self._steps_told = 0
        self._identity: GraphIdentity | None = None

    async def attempt(self, graph: Stock) -> Outcome:
        """From the newest checkpoint, if there is one."""
        pool, manager = self._pool, self._manager
        if manager:
            self._identity = self._identity or (await pool.run(1, _identify, graph)).replies[0]
            await on_thread(manager.find_newest, self._identity)
        self.barrier = self._spec.barrier(self._stats, manager)
        arguments = graph, self._spec, self._stats, manager and manager.folder
        return await pool.run(self._stats.workers, _work, *arguments, driver=self)

    async def drive(self, attempt: int, hosts: Sequence[Any]) -> None:
        async def carry(worker: int, order: bytes) -> None:
            if report := await peers.reply_to(hosts[worker].obey.remote(attempt, order)):
                await self._transport.send(len(hosts), report)

        async with task_group() as group:
            self._transport = RayTransport(len(hosts) + 1, [len(hosts)], carry, group)
            await coordinate(self.barrier, self._transport, len(hosts), self._tell, self._manager)

    async def hear_out(self, failed: int) -> None:
        """The workers before it may be about to fail too, and the error should not depend on a race."""
        with anyio.move_on_after(_HEARING_SECONDS):
            for worker in range(failed):
                await self._transport.landed(worker)

    def _tell(self, step: Step) -> None:
        """Once, however often it is run."""
        if step.superstep >= self._steps_told:
            self._steps_told = step.superstep + 1
            self._on_step(step)


async def _identify(comm: Communicator, part: HostPart) -> GraphIdentity:
    return await on_thread(identify_graph, part.graph.partition_map, part.partitions())


async def _work(
    comm: Communicator, part: HostPart, spec: JobSpec, stats: GraphStats, checkpoints: str | None
) -> Ending:
    if checkpoints and not os.path.isdir(checkpoints):
        problem = f"worker {comm.me} cannot see the folder {checkpoints}"
        raise CheckpointError(f"{problem}. Choose one on storage that all machines share")
    texts = []
    if stats.extra_ids and part.graph.stats.id_type is str:
        texts = [text for own in await comm.everyones(added_texts([part.partition])) for text in own]
    fork = await on_thread(lambda: GraphFork(part.graph, stats, with_reverse=spec.needs_in_edges))
    (state,), message_budget = await on_thread(spec.equip, fork, texts)
    own_concurrency = len(range(comm.me, spec.options.concurrency, stats.workers))
    async with task_group() as group:
        [worker] = connect_workers([state], comm.open_transport(group), own_concurrency or 1, message_budget)
        start_workers(group, [worker])
    summary = await on_thread(summarize, worker)
    made = HostPart(comm.attempt, fork.commit(), state.outputs.written)
    return Ending(summary, await keep(comm, made), await on_thread(contents_of, made, stats.workers))

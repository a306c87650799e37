"""Runs a job on the hosts. Each host runs one ordinary worker, and the barrier runs on the driver."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import anyio

from asyncgraph.cluster.actors import peers
from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.pool import AttemptResult, Pool, RemoteRef
from asyncgraph.cluster.actors.transport import RayTransport
from asyncgraph.cluster.graph.part import HostPart, keep
from asyncgraph.cluster.jobs.result_chunks import Contents, contents_of
from asyncgraph.concurrency.threads import on_thread, task_group
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.checkpoint.identity import GraphIdentity, identify_graph
from asyncgraph.engine.checkpoint.manager import CheckpointManager
from asyncgraph.engine.outcome import WorkerSummary, final_graph, summarize
from asyncgraph.engine.runtime import OnStep, coordinate
from asyncgraph.engine.seeds import require_seeds, started_ids
from asyncgraph.engine.spec import JobSpec, added_texts
from asyncgraph.engine.steps import Step
from asyncgraph.engine.worker import connect_workers, start_workers
from asyncgraph.graph.data import GraphFork
from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.errors import CheckpointError

_DRAIN_SECONDS = 2.0


class HostResult(NamedTuple):
    """What a host returns once its worker has closed."""

    summary: WorkerSummary
    stats: GraphStats
    contents: Contents


class JobDriver:
    """The driver's side of a job, across all of its attempts."""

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
        self._steps_reported = 0
        self._identity: GraphIdentity | None = None

    async def attempt(self, graph: RemoteRef) -> AttemptResult:
        """Runs the job once, from the newest checkpoint if there is one."""
        pool, manager = self._pool, self._manager
        if manager:
            self._identity = self._identity or (await pool.run(1, _identify, graph)).replies[0]
            await on_thread(manager.find_newest, self._identity)
        self.barrier = self._spec.barrier(self._stats, manager)
        arguments = graph, self._spec, self._stats, manager and manager.folder
        return await pool.run(self._stats.workers, _run_worker, *arguments, driver=self)

    async def drive(self, attempt: int, hosts: Sequence[Any]) -> None:
        async def send_remote(worker: int, order: bytes) -> None:
            if report := await peers.reply_to(hosts[worker].handle_order.remote(attempt, order)):
                await self._transport.send(len(hosts), report)

        async with task_group() as group:
            self._transport = RayTransport(len(hosts) + 1, [len(hosts)], send_remote, group)
            await coordinate(self.barrier, self._transport, len(hosts), self._report_steps, self._manager)

    async def drain(self, failed: int) -> None:
        """Waits for the lower-numbered workers, which may fail too, so that no race decides the error."""
        with anyio.move_on_after(_DRAIN_SECONDS):
            for worker in range(failed):
                await self._transport.flush(worker)

    def _report_steps(self, steps: Sequence[Step]) -> None:
        """Reports each superstep once, even if a retry runs it again."""
        if new := [step for step in steps if step.superstep >= self._steps_reported]:
            self._steps_reported = new[-1].superstep + 1
            self._on_step(new)


async def _identify(comm: Communicator, part: HostPart) -> GraphIdentity:
    return await on_thread(identify_graph, part.graph.partition_map, part.partitions())


async def _run_worker(
    comm: Communicator, part: HostPart, spec: JobSpec, stats: GraphStats, checkpoints: str | None
) -> HostResult:
    if checkpoints and not os.path.isdir(checkpoints):
        problem = f"worker {comm.me} cannot see the folder {checkpoints}"
        raise CheckpointError(f"{problem}. Choose one on storage that all machines share")
    texts = []
    if stats.extra_ids and part.graph.stats.id_type is str:
        texts = [text for own in await comm.all_gather(added_texts([part.partition])) for text in own]
    fork = await on_thread(
        lambda: GraphFork(part.graph, stats, with_reverse=spec.needs_in_edges, texts=spec.texts)
    )
    columns = []
    if spec.compiles_properties:
        columns = [column for own in await comm.all_gather(spec.text_columns(fork)) for column in own]
    (state,), message_budget = await on_thread(spec.create_states, fork, texts, columns)
    if seeds := spec.program.seeds:
        found = [id for own in await comm.all_gather(started_ids([state])) for id in own]
        require_seeds(seeds, found, stats.id_type)
    own_concurrency = len(range(comm.me, spec.options.concurrency, stats.workers))
    async with task_group() as group:
        [worker] = connect_workers([state], comm.open_transport(group), own_concurrency or 1, message_budget)
        start_workers(group, [worker])
    graph, seeded = await on_thread(final_graph, [state], fork)
    computed = None if seeded is None else await on_thread(seeded._sorted)
    made = HostPart(comm.attempt, graph, state.outputs.written, computed)
    return HostResult(
        summarize(worker), await keep(comm, made), await on_thread(contents_of, made, stats.workers)
    )

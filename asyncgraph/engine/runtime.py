"""The in-process runtime: it hosts the workers and the barrier as tasks, and carries their frames."""

import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeAlias

from asyncgraph.concurrency.threads import on_thread, task_group
from asyncgraph.concurrency.work import perform
from asyncgraph.engine.barrier import Barrier, SavedProgress
from asyncgraph.engine.checkpoint.identity import identify_graph
from asyncgraph.engine.checkpoint.manager import CheckpointManager, open_checkpoints
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.lending import Lend
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.frames import Report
from asyncgraph.engine.network.transport import Transport
from asyncgraph.engine.outcome import collect_result, is_quick_to_collect
from asyncgraph.engine.result import Result
from asyncgraph.engine.seeds import require_seeds, started_ids
from asyncgraph.engine.solo import Solo
from asyncgraph.engine.spec import JobSpec, added_texts
from asyncgraph.engine.steps import Step
from asyncgraph.engine.worker import connect_workers, start_workers
from asyncgraph.graph.data import GraphData, GraphFork, LocalGraph
from asyncgraph.messaging.budget import MessageBudget
from asyncgraph.state.program import Options, Program
from asyncgraph.state.scope import JobOutputs
from asyncgraph.state.worker_state import WorkerState

OnStep: TypeAlias = Callable[[Sequence[Step]], None]


class HostedGraph(GraphData):
    """A graph whose partitions are in other processes, and which therefore runs its jobs itself."""

    @abstractmethod
    async def execute(
        self, program: Program, options: Options, checkpoint: Checkpoint | None, on_step: OnStep
    ) -> Result: ...


async def execute(
    graph: GraphData,
    program: Program,
    options: Options,
    checkpoint: Checkpoint | None,
    on_step: OnStep,
    started: JobOutputs | None = None,
) -> Result:
    """Runs a job. The caller must be the child of a task group: see `on_thread`.

    `started` holds what the aggregators' `startup` has done, if it has run already.
    """
    if isinstance(graph, HostedGraph):
        return await graph.execute(program, options, checkpoint, on_step)
    assert isinstance(graph, LocalGraph)
    async with open_checkpoints(checkpoint, program, options.weight) as manager:
        spec, fork, states, message_budget = await on_thread(_prepare, graph, program, options, manager)
        barrier, transport = spec.barrier(fork.stats, manager, may_lend=True), Transport(len(states) + 1)
        if started:
            barrier.adopt_startup(started)
        workers = connect_workers(states, transport, options.concurrency, message_budget)
        async with task_group() as group:
            start_workers(group, workers)
            await coordinate(barrier, transport, len(workers), on_step, manager, Solo(workers))
        if is_quick_to_collect(states):
            return collect_result(spec, barrier, workers, fork)
        return await on_thread(collect_result, spec, barrier, workers, fork)


def _prepare(
    graph: LocalGraph, program: Program, options: Options, manager: CheckpointManager | None
) -> tuple[JobSpec, GraphFork, list[WorkerState], MessageBudget]:
    if manager:
        workers, program = manager.workers_for(graph), manager.program
        graph = graph.canonical() if workers == graph.stats.workers else graph.repartitioned(workers)
        manager.find_newest(identify_graph(graph.partition_map, graph.partitions))
    spec = JobSpec.of(program, options, graph.stats)
    fork = spec.fork(graph)
    states, message_budget = spec.create_states(fork, added_texts(fork.partitions), spec.text_columns(fork))
    if program.seeds:
        require_seeds(program.seeds, started_ids(states), graph.stats.id_type)
    return spec, fork, states, message_budget


async def coordinate(
    barrier: Barrier,
    transport: Transport,
    address: int,
    on_step: OnStep | None = None,
    manager: CheckpointManager | None = None,
    solo: Solo | None = None,
) -> None:
    """Sends the barrier's orders to the workers and passes their reports back, until the barrier closes."""
    orders = barrier.start()
    while True:
        if isinstance(orders, Lend):
            assert solo
            orders = barrier.receive_solo(await perform(solo.run(orders)))
        else:
            if solo and orders:
                solo.give_back()
            for worker, order in enumerate(orders):
                await transport.send(worker, frames.encode(order))
            if barrier.is_closed:
                return
            report = frames.decode(await transport.receive(address))
            assert isinstance(report, Report)
            orders = barrier.receive(report)
        while on_step and barrier.events:
            if not isinstance(event := barrier.events.popleft(), SavedProgress):
                on_step(event)
            elif manager:
                started = time.perf_counter()
                await on_thread(manager.commit, event)
                barrier.timings.saving += time.perf_counter() - started

"""The in-process runtime: it hosts the workers and the barrier as tasks, and carries their frames."""

import time
from collections.abc import Callable

import anyio

from asyncgraph.compute.modes import Modes, is_worth_compiling, not_compilable
from asyncgraph.compute.program import Options, Plan, Program
from asyncgraph.compute.screening import screen
from asyncgraph.compute.workspace import Workspace
from asyncgraph.engine import frames
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.frames import Report, Status
from asyncgraph.engine.mailbox import Mailbox
from asyncgraph.engine.outcome import collect_result
from asyncgraph.engine.result import Result
from asyncgraph.engine.steps import Step
from asyncgraph.engine.transport import Transport
from asyncgraph.engine.worker import Worker
from asyncgraph.graph.graph import Checkout, Graph
from asyncgraph.graph.threads import on_thread, task_group

_NEED_IN_EDGES = frozenset({"in_edges", "in_degree", "send_to_in_neighbors"})


async def execute(
    program: Program, graph: Graph, options: Options, on_step: Callable[[Step], None]
) -> Result:
    """The caller must be the child of a task group: see `on_thread`."""
    checkout, workspaces, obstacle = await on_thread(_prepare, program, graph, options)

    def may_compile(cost_so_far: int) -> bool:
        if options.mode != "auto":
            return options.mode == "compiled"
        return not obstacle and is_worth_compiling(graph.num_vertices, graph.num_edges, cost_so_far)

    status = Status(0, graph.num_vertices, graph.num_edges, checkout.is_edited, False, {})
    barrier = Barrier(program, len(workspaces), status, may_compile, time.perf_counter)
    seats = anyio.Semaphore(options.concurrency)
    transport = Transport(len(workspaces) + 1)
    workers = [Worker(own, Mailbox(transport, n), Modes(own, seats)) for n, own in enumerate(workspaces)]
    async with task_group() as group:
        for number, worker in enumerate(workers):
            group.start_soon(worker.serve, name=f"asyncgraph worker {number}")
        await coordinate(barrier, transport, len(workers), on_step)
    return await on_thread(collect_result, barrier, workers, checkout, obstacle)


def _prepare(
    program: Program, graph: Graph, options: Options
) -> tuple[Checkout, list[Workspace], str | None]:
    """Also returns what stands in the way of compiling, if anything plainly does."""
    survey = program.survey()
    checkout = graph._checkout(with_reverse=not _NEED_IN_EDGES.isdisjoint(survey.names))
    directories = [partition.directory for partition in checkout.partitions]
    added_ids = [id for directory in directories for id in directory.extra_ids if isinstance(id, str)]
    plan = Plan(program, options, directories[0].placement.ids, [*survey.texts, *added_ids])
    fault = None if options.mode == "python" else screen(plan)
    if fault and options.mode == "compiled":
        raise not_compilable(*fault)
    workspaces = [Workspace(plan, partition, checkout.derived) for partition in checkout.partitions]
    return checkout, workspaces, fault and f"{fault[0]}: {fault[1]}"


async def coordinate(
    barrier: Barrier, transport: Transport, address: int, on_step: Callable[[Step], None]
) -> None:
    """Carries the barrier's orders and reports until it has closed."""
    orders, steps_told = barrier.start(), 0
    while True:
        for worker, order in enumerate(orders):
            await transport.send(worker, frames.encode(order))
        if barrier.is_closed:
            return
        report = frames.decode(await transport.receive(address))
        assert isinstance(report, Report)
        orders = barrier.receive(report)
        if len(barrier.steps) > steps_told:
            steps_told += 1
            on_step(barrier.steps[-1])

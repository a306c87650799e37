"""The in-process runtime: it hosts the workers and the barrier as tasks, and carries their frames."""

import time
from collections.abc import Awaitable, Callable
from typing import TypeAlias

import anyio

from asyncgraph.compute.modes import Modes, is_worth_compiling, not_compilable
from asyncgraph.compute.program import Options, Plan, Program
from asyncgraph.compute.screening import screen
from asyncgraph.compute.workspace import Workspace
from asyncgraph.engine import frames
from asyncgraph.engine.allowance import Allowance, default_limit
from asyncgraph.engine.barrier import Barrier, Progress
from asyncgraph.engine.checkpoints.keeper import Keeper
from asyncgraph.engine.checkpoints.settings import Checkpoint
from asyncgraph.engine.frames import Report, Status
from asyncgraph.engine.mailbox import Mailbox
from asyncgraph.engine.outcome import collect_result
from asyncgraph.engine.result import Result
from asyncgraph.engine.steps import Step
from asyncgraph.engine.transport import Transport
from asyncgraph.engine.worker import Worker
from asyncgraph.graph.graph import Checkout, Graph
from asyncgraph.graph.threads import on_thread, task_group, to_the_end

_OnNews: TypeAlias = Callable[[Progress | Step], Awaitable[None]]

_NEED_IN_EDGES = frozenset({"in_edges", "in_degree", "send_to_in_neighbors"})


async def execute(
    program: Program,
    graph: Graph,
    options: Options,
    checkpoint: Checkpoint | None,
    on_step: Callable[[Step], None],
) -> Result:
    """The caller must be the child of a task group: see `on_thread`."""
    if checkpoint is None:
        return await _execute(program, graph, options, None, on_step)
    keeper = Keeper(checkpoint, program)
    try:
        return await _execute(program, await on_thread(keeper.open, graph), options, keeper, on_step)
    finally:
        await to_the_end(on_thread(keeper.close))


async def _execute(
    program: Program, graph: Graph, options: Options, keeper: Keeper | None, on_step: Callable[[Step], None]
) -> Result:
    checkout, workspaces, allowance, obstacle = await on_thread(_prepare, program, graph, options)

    async def on_news(news: Progress | Step) -> None:
        if isinstance(news, Step):
            on_step(news)
        elif keeper:
            await on_thread(keeper.keep, news)

    def may_compile(cost_so_far: int) -> bool:
        if options.mode != "auto":
            return options.mode == "compiled"
        return not obstacle and is_worth_compiling(graph.num_vertices, graph.num_edges, cost_so_far)

    status = Status(0, graph.num_vertices, graph.num_edges, checkout.is_edited, False, {})
    barrier = Barrier(program, len(workspaces), status, may_compile, time.perf_counter, keeper)
    seats = anyio.Semaphore(options.concurrency)
    transport = Transport(len(workspaces) + 1)
    workers = [
        Worker(own, Mailbox(transport, n), Modes(own, seats), allowance) for n, own in enumerate(workspaces)
    ]
    async with task_group() as group:
        for number, worker in enumerate(workers):
            group.start_soon(worker.serve, name=f"asyncgraph worker {number}")
        await coordinate(barrier, transport, len(workers), on_news)
    return await on_thread(collect_result, barrier, workers, checkout, obstacle)


def _prepare(
    program: Program, graph: Graph, options: Options
) -> tuple[Checkout, list[Workspace], Allowance, str | None]:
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
    allowance = Allowance(options.max_message_bytes or default_limit(), program.combiner is not None)
    return checkout, workspaces, allowance, fault and f"{fault[0]}: {fault[1]}"


async def coordinate(
    barrier: Barrier, transport: Transport, address: int, on_news: _OnNews | None = None
) -> None:
    """Carries the barrier's orders and reports until it has closed."""
    orders = barrier.start()
    while True:
        for worker, order in enumerate(orders):
            await transport.send(worker, frames.encode(order))
        if barrier.is_closed:
            return
        report = frames.decode(await transport.receive(address))
        assert isinstance(report, Report)
        orders = barrier.receive(report)
        while on_news and barrier.news:
            await on_news(barrier.news.popleft())

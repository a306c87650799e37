"""The in-process runtime: it hosts the workers and the barrier as tasks, and carries their frames."""

from collections.abc import Callable

import anyio

from asyncgraph.compute.modes import Modes
from asyncgraph.compute.program import Options, Program
from asyncgraph.compute.workspace import Workspace
from asyncgraph.engine import frames
from asyncgraph.engine.allowance import Allowance
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.checkpoints.identity import identify_graph
from asyncgraph.engine.checkpoints.keeper import Keeper, keeping
from asyncgraph.engine.checkpoints.settings import Checkpoint
from asyncgraph.engine.frames import Report
from asyncgraph.engine.mailbox import Mailbox
from asyncgraph.engine.outcome import collect_result
from asyncgraph.engine.preparation import Brief, added_texts
from asyncgraph.engine.result import Result
from asyncgraph.engine.steps import Step
from asyncgraph.engine.transport import Transport
from asyncgraph.engine.worker import Worker
from asyncgraph.graph.graph import Checkout, Graph
from asyncgraph.graph.threads import on_thread, task_group


async def execute(
    graph: Graph,
    program: Program,
    options: Options,
    checkpoint: Checkpoint | None,
    on_step: Callable[[Step], None],
) -> Result:
    """The caller must be the child of a task group: see `on_thread`."""
    async with keeping(checkpoint, program) as keeper:
        brief, checkout, workspaces, allowance = await on_thread(_prepare, graph, program, options, keeper)
        barrier = brief.barrier(checkout.tally, keeper)
        seats = anyio.Semaphore(options.concurrency)
        transport = Transport(len(workspaces) + 1)
        workers = [
            Worker(own, Mailbox(transport, number), Modes(own, seats), allowance)
            for number, own in enumerate(workspaces)
        ]
        async with task_group() as group:
            for number, worker in enumerate(workers):
                group.start_soon(worker.serve, name=f"asyncgraph worker {number}")
            await coordinate(barrier, transport, len(workers), on_step, keeper)
        return await on_thread(collect_result, brief, barrier, workers, checkout)


def _prepare(
    graph: Graph, program: Program, options: Options, keeper: Keeper | None
) -> tuple[Brief, Checkout, list[Workspace], Allowance]:
    if keeper:
        workers, program = keeper.workers_for(graph), keeper.program
        graph = graph._canonical() if workers == graph.num_workers else graph._repartitioned(workers)
        keeper.find_newest(identify_graph(graph._placement, graph._partitions))
    brief = Brief.of(program, options, graph.id_type)
    checkout = graph._checkout(with_reverse=brief.needs_in_edges)
    return brief, checkout, *brief.equip(checkout, added_texts(checkout.partitions))


async def coordinate(
    barrier: Barrier,
    transport: Transport,
    address: int,
    on_step: Callable[[Step], None] | None = None,
    keeper: Keeper | None = None,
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
        while on_step and barrier.news:
            if isinstance(news := barrier.news.popleft(), Step):
                on_step(news)
            elif keeper:
                await on_thread(keeper.keep, news)

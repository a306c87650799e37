"""A job on the hosts. Each runs one unchanged worker, and the barrier runs on the driver."""

import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import anyio

from asyncgraph.cluster import peers
from asyncgraph.cluster.excerpts import Contents, contents_of
from asyncgraph.cluster.part import Facts, Part, keep
from asyncgraph.cluster.pool import Outcome, Pool, Stock
from asyncgraph.cluster.relay import Relay
from asyncgraph.cluster.seat import Seat
from asyncgraph.compute.modes import Modes
from asyncgraph.engine.barrier import Barrier
from asyncgraph.engine.checkpoints.identity import GraphIdentity, identify_graph
from asyncgraph.engine.checkpoints.keeper import Keeper
from asyncgraph.engine.mailbox import Mailbox
from asyncgraph.engine.outcome import Account, settle
from asyncgraph.engine.preparation import Brief, added_texts
from asyncgraph.engine.runtime import coordinate
from asyncgraph.engine.steps import Step
from asyncgraph.engine.worker import Worker
from asyncgraph.graph.graph import Checkout
from asyncgraph.graph.tally import Tally
from asyncgraph.graph.threads import on_thread, task_group
from asyncgraph.model.errors import CheckpointError

_HEARING_SECONDS = 2.0


class Ending(NamedTuple):
    """What a host has to tell when its worker has closed."""

    account: Account
    facts: Facts
    contents: Contents


class Conductor:
    """The driver's part in a job, through all the attempts that it takes."""

    barrier: Barrier
    _relay: Relay

    def __init__(
        self, pool: Pool, brief: Brief, tally: Tally, keeper: Keeper | None, on_step: Callable[[Step], None]
    ) -> None:
        self._pool = pool
        self._brief = brief
        self._tally = tally
        self._keeper = keeper
        self._on_step = on_step
        self._steps_told = 0
        self._identity: GraphIdentity | None = None

    async def attempt(self, graph: Stock) -> Outcome:
        """From the newest checkpoint, if there is one."""
        pool, keeper = self._pool, self._keeper
        if keeper:
            self._identity = self._identity or (await pool.run(1, _identify, graph)).replies[0]
            await on_thread(keeper.find_newest, self._identity)
        self.barrier = self._brief.barrier(self._tally, keeper)
        arguments = graph, self._brief, self._tally, keeper and keeper.folder
        return await pool.run(self._tally.workers, _work, *arguments, conductor=self)

    async def conduct(self, attempt: int, hosts: Sequence[Any]) -> None:
        async def carry(worker: int, order: bytes) -> None:
            if report := await peers.reply_to(hosts[worker].obey.remote(attempt, order)):
                await self._relay.send(len(hosts), report)

        async with task_group() as group:
            self._relay = Relay(len(hosts) + 1, [len(hosts)], carry, group)
            await coordinate(self.barrier, self._relay, len(hosts), self._tell, self._keeper)

    async def hear_out(self, failed: int) -> None:
        """The workers before it may be about to fail too, and the error should not depend on a race."""
        with anyio.move_on_after(_HEARING_SECONDS):
            for worker in range(failed):
                await self._relay.landed(worker)

    def _tell(self, step: Step) -> None:
        """Once, however often it is run."""
        if step.superstep >= self._steps_told:
            self._steps_told = step.superstep + 1
            self._on_step(step)


async def _identify(seat: Seat, part: Part) -> GraphIdentity:
    return await on_thread(identify_graph, part.graph._placement, part.partitions())


async def _work(seat: Seat, part: Part, brief: Brief, tally: Tally, checkpoints: str | None) -> Ending:
    if checkpoints and not os.path.isdir(checkpoints):
        problem = f"worker {seat.me} cannot see the folder {checkpoints}"
        raise CheckpointError(f"{problem}. Choose one on storage that all machines share")
    texts = []
    if tally.extra_ids and part.graph.id_type is str:
        texts = [text for own in await seat.everyones(added_texts([part.partition])) for text in own]
    checkout = await on_thread(lambda: Checkout(part.graph, tally, with_reverse=brief.needs_in_edges))
    (workspace,), allowance = await on_thread(brief.equip, checkout, texts)
    own_concurrency = len(range(seat.me, brief.options.concurrency, tally.workers))
    modes = Modes(workspace, anyio.Semaphore(own_concurrency or 1))
    async with task_group() as group:
        worker = Worker(workspace, Mailbox(seat.open_relay(group), seat.me), modes, allowance)
        group.start_soon(worker.serve, name=f"asyncgraph worker {seat.me}")
    account = await on_thread(settle, worker)
    made = Part(seat.attempt, checkout.commit(), workspace.ledger.written)
    return Ending(account, await keep(seat, made), await on_thread(contents_of, made, tally.workers))

"""A worker's end of the transport: it sends batches and reports, and receives batches and orders."""

import functools
import operator
from collections import defaultdict
from dataclasses import dataclass

from asyncgraph.concurrency.threads import task_group
from asyncgraph.concurrency.work import Work
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.frames import BatchFrame, Order, Report
from asyncgraph.engine.network.transport import Transport
from asyncgraph.messaging import relay
from asyncgraph.messaging.batches import MessageBatch
from asyncgraph.messaging.budget import MessageBudget
from asyncgraph.state.worker_state import WorkerState


@dataclass
class Posted:
    """What a worker has posted since its last report."""

    batches: dict[int, int]
    relayed: list[relay.Relayed]
    count: int = 0
    size: int = 0


class Endpoint:
    """Buffers arriving frames, since a batch can overtake the order for its round or the previous one."""

    def __init__(self, transport: Transport, state: WorkerState, budget: MessageBudget | None) -> None:
        self._transport, self._state, self._budget = transport, state, budget
        self._address = state.scope.worker_id
        self._order: Order | None = None
        self._received: defaultdict[int, list[BatchFrame]] = defaultdict(list)
        self._own: list[tuple[int, MessageBatch]] = []
        """The batches from this worker to itself, which need no frame, with their origins."""
        self._posted = Posted({}, [])

    def post(self, worker: int, batch: MessageBatch) -> Work[None]:
        """Sends a batch, and counts it for the next report."""
        state, posted = self._state, self._posted
        if self._budget:
            self._budget.spend(state.scope.superstep, batch)
        posted.count += 1
        origin = relay.origin_of(self._address, posted.count)
        if worker == relay.BARRIER:
            posted.relayed.append(piece := relay.pack(state, batch, origin))
            posted.size += len(piece.words)
            return
        posted.batches[worker] = posted.batches.get(worker, 0) + 1
        if worker == self._address:
            self._own.append((origin, batch))
        else:
            frame = frames.encode(frames.pack(batch, posted.count, state))
            posted.size += len(frame)
            yield functools.partial(self.send, worker, frame)

    def take_posted(self) -> Posted:
        posted, self._posted = self._posted, Posted({}, [])
        return posted

    async def next_order(self) -> Order:
        while self._order is None:
            await self._receive()
        order, self._order = self._order, None
        return order

    async def wait_for_batches(self, round: int, count: int) -> None:
        while len(self._received[round]) + len(self._own) < count:
            await self._receive()

    def take_batches(self, round: int, relayed: relay.Relayed | None) -> Work[list[MessageBatch]]:
        """Decodes the batches of a round in the order of their senders, whatever order they arrived in."""
        received, batches, self._own = self._received.pop(round, []), self._own, []
        if relayed:
            batches += relay.unpack(self._state, relayed, by_origin=bool(received or batches))
        while received:
            yield received[-1].shape[0] // 4
            frame = received.pop()
            batches.append((relay.origin_of(frame.sender, frame.number), frames.unpack(frame, self._state)))
        return [batch for _, batch in sorted(batches, key=operator.itemgetter(0))]

    async def send(self, address: int, frame: bytes) -> None:
        if self._transport.offer(address, frame):
            return
        # Keep receiving meanwhile, or two workers with full queues could deadlock.
        async with task_group() as group:
            group.start_soon(self._keep_receiving)
            await self._transport.send(address, frame)
            group.cancel_scope.cancel()

    async def _keep_receiving(self) -> None:
        while True:
            await self._receive()

    async def _receive(self) -> None:
        frame = frames.decode(await self._transport.receive(self._address))
        assert not isinstance(frame, Report)
        if isinstance(frame, BatchFrame):
            self._received[frame.round].append(frame)
        else:
            self._order = frame

"""A worker's end of the transport: it sends batches and reports, and receives batches and orders."""

import functools
import operator
from collections import defaultdict

from asyncgraph.concurrency.threads import task_group
from asyncgraph.concurrency.work import Work
from asyncgraph.engine.network import frames
from asyncgraph.engine.network.frames import BatchFrame, Order, Report
from asyncgraph.engine.network.transport import Transport
from asyncgraph.messaging.batches import MessageBatch
from asyncgraph.messaging.budget import MessageBudget
from asyncgraph.state.worker_state import WorkerState


class Endpoint:
    """Buffers arriving frames, since a batch can overtake the order for its round or the previous one."""

    def __init__(self, transport: Transport, state: WorkerState, budget: MessageBudget | None) -> None:
        self._transport, self._state, self._budget = transport, state, budget
        self._address = state.scope.worker_id
        self._order: Order | None = None
        self._received: defaultdict[int, list[BatchFrame]] = defaultdict(list)
        self._own: list[MessageBatch] = []
        """The batches from this worker to itself, which need no frame."""
        self._batches_sent, self._bytes_sent = [0] * state.scope.num_workers, 0

    def post(self, worker: int, batch: MessageBatch) -> Work[None]:
        """Sends a batch, and counts it for the next report."""
        state, number = self._state, self._batches_sent[worker]
        if self._budget:
            self._budget.spend(state.scope.superstep, batch)
        self._batches_sent[worker] += 1
        if worker == self._address:
            self._own.append(batch)
        else:
            frame = frames.encode(frames.pack(batch, number, state))
            self._bytes_sent += len(frame)
            yield functools.partial(self.send, worker, frame)

    def take_counts(self) -> tuple[list[int], int]:
        """Returns the number of batches sent to each worker, and the bytes to all, since the last call."""
        counts = self._batches_sent, self._bytes_sent
        self._batches_sent, self._bytes_sent = [0] * len(self._batches_sent), 0
        return counts

    async def next_order(self) -> Order:
        while self._order is None:
            await self._receive()
        order, self._order = self._order, None
        return order

    async def wait_for_batches(self, round: int, count: int) -> None:
        while len(self._received[round]) + len(self._own) < count:
            await self._receive()

    def take_batches(self, round: int) -> Work[list[MessageBatch]]:
        """Decodes the batches of a round in the order of their senders, whatever order they arrived in."""
        received, earlier, later = self._received.pop(round), list[MessageBatch](), list[MessageBatch]()
        received.sort(key=operator.attrgetter("sender", "number"), reverse=True)
        while received:
            yield received[-1].size // 4
            batches = earlier if received[-1].sender < self._address else later
            batches.append(frames.unpack(received.pop(), self._state))
        own, self._own = self._own, []
        return earlier + own + later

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

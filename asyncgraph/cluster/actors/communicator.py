"""Communication between the hosts of one attempt: MPI-style collectives, and the frames of a job."""

import asyncio
import itertools
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Any, TypeVar

import anyio
from anyio.abc import TaskGroup

from asyncgraph.cluster.actors import peers
from asyncgraph.cluster.actors.serialization import pack, unpack
from asyncgraph.cluster.actors.transport import RayTransport
from asyncgraph.concurrency.threads import on_thread, task_group

T = TypeVar("T")


class Communicator:
    """One host's endpoint. Ray does not order calls, so data can arrive before the function has started."""

    def __init__(self, attempt: int, me: int) -> None:
        self.attempt = attempt
        self.me = me
        self.hosts: Sequence[Any] = ()
        self.root_data = b""
        """Packed data that only host 0 receives."""
        self.checksum: Hashable = None
        self._tags = itertools.count()
        self._payloads = defaultdict[Hashable, asyncio.Future[bytes]](asyncio.Future)
        self._transport = asyncio.Future[RayTransport]()
        self._scopes: set[anyio.CancelScope] = set()

    def keep(self, thing: Any, checksum: Hashable = ()) -> None:
        """Stores `thing` until the driver releases it. A recomputed copy must have the same `checksum`."""
        peers.kept[self.attempt], self.checksum = thing, checksum

    async def while_open(self, call: Awaitable[T]) -> T | None:
        with anyio.CancelScope() as scope:
            self._scopes.add(scope)
            try:
                return await call
            finally:
                self._scopes.remove(scope)
        return None

    def close(self) -> None:
        for scope in self._scopes:
            scope.cancel()

    # Collectives send any object. All hosts must call them in the same order.

    async def all_to_all(self, payload_for: Callable[[int], T]) -> list[T]:
        """Returns each host's payload for this host. `payload_for` is called on a thread."""
        tag, count, received = next(self._tags), len(self.hosts), {}
        for distance in range(count):  # In a ring, so that no host receives from all at once.
            to, sender = (self.me + distance) % count, (self.me - distance) % count
            payload = await on_thread(payload_for, to)
            if distance:
                await self._send(to, tag, payload)
            received[sender] = await self._receive(sender, tag) if distance else payload
        return [received[sender] for sender in range(count)]

    async def reduce(self, own: T, join: Callable[[T, T], T]) -> T:
        """Joins all hosts' values in host order, up a tree. Only host 0 gets the complete result."""
        tag, distance = next(self._tags), 1
        while distance < len(self.hosts) and not self.me & distance:
            if self.me + distance < len(self.hosts):
                own = await on_thread(join, own, await self._receive(self.me + distance, tag))
            distance *= 2
        if self.me:
            await self._send(self.me - distance, tag, own)
        return own

    async def broadcast(self, value: T) -> T:
        """Sends host 0's value to every host, down the same tree."""
        tag, reach = next(self._tags), self.me & -self.me or len(self.hosts)
        if self.me:
            value = await self._receive(self.me - reach, tag)
        distances = [1 << bit for bit in range((reach - 1).bit_length())]
        async with task_group() as group:
            for to in (self.me + distance for distance in distances if self.me + distance < len(self.hosts)):
                group.start_soon(self._send, to, tag, value)
        return value

    async def all_gather(self, own: T) -> list[T]:
        return await self.broadcast(await self.reduce([own], list.__add__))

    def take_payload(self, sender: int, tag: int, payload: bytes) -> None:
        if not (future := self._payloads[sender, tag]).done():
            future.set_result(payload)

    async def _send(self, to: int, tag: int, thing: Any) -> None:
        payload = await on_thread(pack, thing)
        await peers.reply_to(self.hosts[to].take_payload.remote(self.attempt, self.me, tag, payload))

    async def _receive(self, sender: int, tag: int) -> Any:
        payload = await self._payloads[sender, tag]
        del self._payloads[sender, tag]
        return await on_thread(unpack, payload)

    # The frames of a job. The barrier's address comes after those of the workers.

    def open_transport(self, group: TaskGroup) -> RayTransport:
        async def send_remote(address: int, frame: bytes) -> None:
            await peers.reply_to(self.hosts[address].take_frame.remote(self.attempt, frame))

        barrier = len(self.hosts)
        self._transport.set_result(RayTransport(barrier + 1, (self.me, barrier), send_remote, group))
        return self._transport.result()

    async def take_frame(self, frame: bytes) -> RayTransport:
        transport = await asyncio.shield(self._transport)
        await transport.send(self.me, frame)
        return transport

    async def handle_order(self, order: bytes) -> bytes:
        """Returns the worker's report as the reply, so that a round costs one remote call."""
        return await (await self.take_frame(order)).receive(len(self.hosts))

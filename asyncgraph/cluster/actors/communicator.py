"""One host's place in one attempt, from which it talks to the other hosts of that attempt."""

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
    """Ray promises no order, so payloads and frames can come before the function that they are for."""

    def __init__(self, attempt: int, me: int) -> None:
        self.attempt = attempt
        self.me = me
        self.hosts: Sequence[Any] = ()
        self.cargo = b""
        """Packed data that only host 0 is given."""
        self.mark: Hashable = None
        self._topics = itertools.count()
        self._payloads = defaultdict[Hashable, asyncio.Future[bytes]](asyncio.Future)
        self._transport = asyncio.Future[RayTransport]()
        self._scopes: set[anyio.CancelScope] = set()

    def keep(self, thing: Any, mark: Hashable = ()) -> None:
        """Until the driver lets it go. If it has to be made again, it must come out with the same `mark`."""
        peers.kept[self.attempt], self.mark = thing, mark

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

    # Letters hold any object. All hosts must call these methods in the same order.

    async def exchange(self, payload_for: Callable[[int], T]) -> list[T]:
        """What each host has for this one. `payload_for` is called on a thread."""
        topic, count, received = next(self._topics), len(self.hosts), {}
        for distance in range(count):  # In a ring, so that nobody is sent to by all at once.
            to, sender = (self.me + distance) % count, (self.me - distance) % count
            payload = await on_thread(payload_for, to)
            if distance:
                await self._send(to, topic, payload)
            received[sender] = await self._receive(sender, topic) if distance else payload
        return [received[sender] for sender in range(count)]

    async def fold(self, own: T, join: Callable[[T, T], T]) -> T:
        """Joins what all hosts have, in their order, up a tree. Only host 0 gets the whole."""
        topic, distance = next(self._topics), 1
        while distance < len(self.hosts) and not self.me & distance:
            if self.me + distance < len(self.hosts):
                own = await on_thread(join, own, await self._receive(self.me + distance, topic))
            distance *= 2
        if self.me:
            await self._send(self.me - distance, topic, own)
        return own

    async def announce(self, news: T) -> T:
        """Gives every host what host 0 has, down the same tree."""
        topic, reach = next(self._topics), self.me & -self.me or len(self.hosts)
        if self.me:
            news = await self._receive(self.me - reach, topic)
        distances = [1 << bit for bit in range((reach - 1).bit_length())]
        async with task_group() as group:
            for to in (self.me + distance for distance in distances if self.me + distance < len(self.hosts)):
                group.start_soon(self._send, to, topic, news)
        return news

    async def everyones(self, own: T) -> list[T]:
        return await self.announce(await self.fold([own], list.__add__))

    def take_payload(self, sender: int, topic: int, payload: bytes) -> None:
        if not (slot := self._payloads[sender, topic]).done():
            slot.set_result(payload)

    async def _send(self, to: int, topic: int, thing: Any) -> None:
        payload = await on_thread(pack, thing)
        await peers.reply_to(self.hosts[to].take_payload.remote(self.attempt, self.me, topic, payload))

    async def _receive(self, sender: int, topic: int) -> Any:
        payload = await self._payloads[sender, topic]
        del self._payloads[sender, topic]
        return await on_thread(unpack, payload)

    # Frames are those of a job. The barrier's address follows the workers'.

    def open_transport(self, group: TaskGroup) -> RayTransport:
        async def carry(address: int, frame: bytes) -> None:
            await peers.reply_to(self.hosts[address].take_frame.remote(self.attempt, frame))

        self._transport.set_result(
            RayTransport(len(self.hosts) + 1, (self.me, len(self.hosts)), carry, group)
        )
        return self._transport.result()

    async def take_frame(self, frame: bytes) -> RayTransport:
        transport = (
            self._transport.result() if self._transport.done() else await asyncio.shield(self._transport)
        )
        await transport.send(self.me, frame)
        return transport

    async def obey(self, order: bytes) -> bytes:
        """The report goes back as the reply, so a round costs one call."""
        return await (await self.take_frame(order)).receive(len(self.hosts))

"""Carries frames between the tasks of one process."""

from collections import deque

from asyncgraph.concurrency.notifier import Notifier

QUEUE_FRAMES = 16
"""For every 16 addresses. Without room for a frame from each, every `receive` would wake many senders."""


class Transport:
    """A bounded queue for each address. Frames arrive exactly once; nothing may rely on their order."""

    def __init__(self, addresses: int) -> None:
        self._capacity = QUEUE_FRAMES * (1 + addresses // 16)
        # anyio's memory streams yield to the event loop on every call, which would make rounds too slow.
        self._queues = [deque[bytes]() for _ in range(addresses)]
        self._changes = [Notifier() for _ in range(addresses)]

    def offer(self, address: int, frame: bytes) -> bool:
        """Sends the frame if there is room in the queue, and returns whether it did."""
        if has_room := len(self._queues[address]) < self._capacity:
            self._queues[address].append(frame)
            self._changes[address].notify()
        return has_room

    async def send(self, address: int, frame: bytes) -> None:
        while not self.offer(address, frame):
            await self._changes[address].wait()

    async def receive(self, address: int) -> bytes:
        while not self._queues[address]:
            await self._changes[address].wait()
        self._changes[address].notify()
        return self._queues[address].popleft()

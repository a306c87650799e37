"""Carries frames between processes, as calls on actors."""

from collections.abc import Awaitable, Callable, Collection

from anyio.abc import TaskGroup

from asyncgraph.engine.network.transport import Transport

FRAMES_IN_FLIGHT = 4
"""The limit for each address. A call returns once its frame is in the inbox, which gives backpressure."""


class RayTransport(Transport):
    """Holds the inboxes of the `local` addresses, and reaches any other address through `send_remote`."""

    def __init__(
        self,
        addresses: int,
        local: Collection[int],
        send_remote: Callable[[int, bytes], Awaitable[None]],
        group: TaskGroup,
    ) -> None:
        super().__init__(addresses)
        self._local = local
        self._send_remote = send_remote
        self._group = group
        self._in_flight = [0] * addresses

    def offer(self, address: int, frame: bytes) -> bool:
        if address in self._local:
            return super().offer(address, frame)
        if has_room := self._in_flight[address] < FRAMES_IN_FLIGHT:
            self._in_flight[address] += 1
            self._group.start_soon(self._deliver, address, frame)
        return has_room

    async def flush(self, address: int) -> None:
        """Waits until nothing is in flight to that address."""
        while self._in_flight[address]:
            await self._changes[address].wait()

    async def _deliver(self, address: int, frame: bytes) -> None:
        try:
            await self._send_remote(address, frame)
        finally:
            self._in_flight[address] -= 1
            self._changes[address].notify()

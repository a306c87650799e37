"""Carries frames between processes, as calls on actors."""

from collections.abc import Awaitable, Callable, Collection

from anyio.abc import TaskGroup

from asyncgraph.engine.network.transport import Transport

FRAMES_IN_FLIGHT = 4
"""To each address. A call returns once its frame is in the inbox, so a full inbox holds the sender back."""


class RayTransport(Transport):
    """The inboxes of the addresses that are `here`, and a way to `carry` a frame to any other."""

    def __init__(
        self,
        addresses: int,
        here: Collection[int],
        carry: Callable[[int, bytes], Awaitable[None]],
        group: TaskGroup,
    ) -> None:
        super().__init__(addresses)
        self._here = here
        self._carry = carry
        self._group = group
        self._in_flight = [0] * addresses

    def offer(self, address: int, frame: bytes) -> bool:
        if address in self._here:
            return super().offer(address, frame)
        if has_room := self._in_flight[address] < FRAMES_IN_FLIGHT:
            self._in_flight[address] += 1
            self._group.start_soon(self._fly, address, frame)
        return has_room

    async def landed(self, address: int) -> None:
        """Waits until nothing is in flight to that address."""
        while self._in_flight[address]:
            await self._changes[address].wait()

    async def _fly(self, address: int, frame: bytes) -> None:
        try:
            await self._carry(address, frame)
        finally:
            self._in_flight[address] -= 1
            self._changes[address].notify()

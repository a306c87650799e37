"""Things that the hosts keep for the driver, and that are made again from their origins if a host is lost."""

from __future__ import annotations

import weakref
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from asyncgraph.cluster.actors.pool import Outcome, Pool, Stock
from asyncgraph.model.errors import ClusterError

T = TypeVar("T")
Create: TypeAlias = Callable[[Any], Awaitable[Outcome]]
"""Is given the stock of the parent, if there is one."""


@dataclass
class _Origin:
    """It outlives the thing itself for as long as something lives that was made from it."""

    parent: _Origin | None
    create: Create
    marks: list[Hashable] | None = None
    latest: Callable[[], Stock | None] = lambda: None

    def intact_stock(self) -> Stock | None:
        return stock if (stock := self.latest()) and stock.is_intact else None

    def note(self, stock: Stock) -> Stock:
        if self.marks not in (None, stock.marks):
            raise ClusterError(
                "a worker was lost, and its part of the graph came out differently when it was made again. "
                "The input has changed, or an earlier job gives other values each time. Load it afresh"
            )
        self.marks, self.latest = stock.marks, weakref.ref(stock)
        return stock


class Lineage:
    def __init__(self, pool: Pool, stock: Stock | None, create: Create, parent: Lineage | None = None):
        """With no stock, it is made when it is first used."""
        self.pool = pool
        self._origin: _Origin = _Origin(parent._origin if parent else None, create)
        self._stock = stock and self._origin.note(stock)

    def intact_stock(self) -> Stock | None:
        return self._origin.intact_stock()

    async def use(self, call: Callable[[Stock], Awaitable[T]]) -> T:
        """Calls it with the stock, and again with a new one if a host is lost."""

        async def attempt() -> T:
            return await call(await self._mended_stock())

        return await self.pool.persist(attempt)

    async def run(self, function: Callable[..., Awaitable[Any]], *args: Any, hosts: int = 0) -> Outcome:
        """`function(comm, part, *args)`, on the hosts that have a part, or on the first `hosts`."""
        return await self.use(lambda stock: self.pool.run(hosts or len(stock.hosts), function, stock, *args))

    async def derive(self, create: Create) -> tuple[Lineage, list[Any]]:
        stock, replies = await self.use(create)
        return Lineage(self.pool, stock, create, self), replies

    async def _mended_stock(self) -> Stock:
        if not (stock := self._origin.intact_stock()):
            async with self.pool.mending:
                stock = await self._made_again()
        self._stock = stock
        return stock

    async def _made_again(self) -> Stock:
        """In a loop, as a chain of jobs can be longer than the stack is deep."""
        origin: _Origin | None = self._origin
        missing, stock = [], None
        while origin and not (stock := origin.intact_stock()):
            if remains := origin.latest():
                remains.release()
            missing.append(origin)
            origin = origin.parent
        for origin in reversed(missing):
            stock = origin.note((await origin.create(stock)).stock)
        assert stock
        return stock

"""Lineage-based recovery: data on the hosts is recomputed from its ancestors when a host is lost."""

from __future__ import annotations

import weakref
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from asyncgraph.cluster.actors.pool import AttemptResult, Pool, RemoteRef
from asyncgraph.model.errors import ClusterError

T = TypeVar("T")
Create: TypeAlias = Callable[[Any], Awaitable[AttemptResult]]
"""Computes the data. Its argument is the parent's `RemoteRef`, or None if there is no parent."""


@dataclass
class _Origin:
    """How to recompute some data. It outlives the data for as long as any descendant is alive."""

    parent: _Origin | None
    create: Create
    checksums: list[Hashable] | None = None
    latest: Callable[[], RemoteRef | None] = lambda: None

    def intact_ref(self) -> RemoteRef | None:
        return ref if (ref := self.latest()) and ref.is_intact else None

    def record(self, ref: RemoteRef) -> RemoteRef:
        if self.checksums not in (None, ref.checksums):
            raise ClusterError(
                "a worker was lost, and its part of the graph came out differently when it was made again. "
                "The input has changed, or an earlier job gives other values each time. Load it afresh"
            )
        self.checksums, self.latest = ref.checksums, weakref.ref(ref)
        return ref


class Lineage:
    def __init__(self, pool: Pool, ref: RemoteRef | None, create: Create, parent: Lineage | None = None):
        """If `ref` is None, the data is computed on first use."""
        self.pool = pool
        self._origin: _Origin = _Origin(parent._origin if parent else None, create)
        self._ref = ref and self._origin.record(ref)

    def intact_ref(self) -> RemoteRef | None:
        return self._origin.intact_ref()

    async def use(self, call: Callable[[RemoteRef], Awaitable[T]]) -> T:
        """Awaits `call(ref)`. If a host is lost, recomputes the data and calls it again."""

        async def attempt() -> T:
            return await call(await self._recovered_ref())

        return await self.pool.with_retries(attempt)

    async def run(self, function: Callable[..., Awaitable[Any]], *args: Any, hosts: int = 0) -> AttemptResult:
        """Runs `function(comm, part, *args)` on the hosts that have a part, or on the first `hosts`."""
        return await self.use(lambda ref: self.pool.run(hosts or len(ref.hosts), function, ref, *args))

    async def _recovered_ref(self) -> RemoteRef:
        if not (ref := self._origin.intact_ref()):
            async with self.pool.recovery_lock:
                ref = await self._recompute()
        self._ref = ref
        return ref

    async def _recompute(self) -> RemoteRef:
        """Iterates, since a chain of jobs can be longer than the recursion limit."""
        origin: _Origin | None = self._origin
        missing, ref = [], None
        while origin and not (ref := origin.intact_ref()):
            if partial := origin.latest():
                partial.release()
            missing.append(origin)
            origin = origin.parent
        for origin in reversed(missing):
            ref = origin.record((await origin.create(ref)).ref)
        assert ref
        return ref

"""A runtime while it is open. Its methods are awaited on the user's loop."""

from typing import Any

from ray.exceptions import ObjectStoreFullError, OutOfDiskError

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.peers import explanation_of
from asyncgraph.cluster.actors.pool import Pool
from asyncgraph.cluster.graph import loading
from asyncgraph.cluster.graph.building import Blueprint
from asyncgraph.cluster.live.client import RemoteVersions
from asyncgraph.cluster.remote_graph import RemoteGraph
from asyncgraph.concurrency.threads import offload
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.tables.progress import watcher
from asyncgraph.live.opening import Opening
from asyncgraph.model.errors import ClusterError


class OpenRuntime:
    def __init__(self, runtime: Any) -> None:
        self._runtime = runtime
        self._pool: Pool | None = None

    async def open(self, address: str | None) -> None:
        async def connect() -> None:
            self._pool = Pool(address)

        await driver_loop.call(connect)

    async def close(self) -> None:
        if self._pool:
            await driver_loop.call(self._pool.close)

    async def load(self, request: LoadRequest, workers: int | None) -> RemoteGraph:
        pool = self._pool
        assert pool
        if workers is None:
            workers = await driver_loop.call(pool.persist, pool.default_workers)
        watcher().advanced("Starting the workers", 0, None)
        await driver_loop.call(
            pool.persist, lambda: pool.hire(workers)
        )  # Too little room should show before the reading.
        watcher().advanced("Loading on the workers", 0, None)
        try:
            left, cargo = await offload(loading.prepare, request)
        except (ObjectStoreFullError, OutOfDiskError) as error:
            raise ClusterError(explanation_of(error)) from None
        blueprint = Blueprint(workers, request.partitioner, request.duplicates)
        lineage, stats, watchers = await driver_loop.call(loading.load, pool, left, cargo, blueprint)
        watcher().merge(watchers)
        return RemoteGraph(self._runtime, lineage, stats, request.partitioner)

    async def open_live(self, opening: Opening) -> RemoteVersions:
        assert self._pool
        return await RemoteVersions.open(self._runtime, self._pool, opening)

"""The part of `RayRuntime` that needs Ray. Its methods are awaited on the user's event loop."""

from typing import Any

from ray.exceptions import ObjectStoreFullError, OutOfDiskError

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.peers import explanation_of
from asyncgraph.cluster.actors.pool import Pool
from asyncgraph.cluster.graph import loading
from asyncgraph.cluster.graph.building import BuildSpec
from asyncgraph.cluster.live.client import RemoteVersions
from asyncgraph.cluster.remote_graph import RemoteGraph
from asyncgraph.concurrency.threads import offload
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.tables.progress import watcher
from asyncgraph.live.opening import OpenRequest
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
            workers = await driver_loop.call(pool.with_retries, pool.default_workers)
        watcher().advanced("Starting the workers", 0, None)
        # Before any reading, so that a cluster that is too small fails early.
        await driver_loop.call(pool.with_retries, lambda: pool.ensure_hosts(workers))
        watcher().advanced("Loading on the workers", 0, None)
        try:
            remaining, root_data = await offload(loading.prepare, request)
        except (ObjectStoreFullError, OutOfDiskError) as error:
            raise ClusterError(explanation_of(error)) from None
        spec = BuildSpec(workers, request.partitioner, request.duplicates)
        loaded = await driver_loop.call(loading.load, pool, remaining, root_data, spec)
        lineage, stats, partitioner, watchers = loaded
        watcher().merge(watchers)
        return RemoteGraph(self._runtime, lineage, stats, partitioner)

    async def open_live(self, opening: OpenRequest) -> RemoteVersions:
        assert self._pool
        return await RemoteVersions.open(self._runtime, self._pool, opening)

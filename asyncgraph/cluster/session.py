"""A runtime while it is open. Its methods are awaited on the user's loop."""

from typing import Any

from ray.exceptions import ObjectStoreFullError, OutOfDiskError

from asyncgraph.cluster import home, loading
from asyncgraph.cluster.building import Blueprint
from asyncgraph.cluster.graph import RemoteGraph
from asyncgraph.cluster.live import RemoteVersions
from asyncgraph.cluster.peers import explanation_of
from asyncgraph.cluster.pool import Pool
from asyncgraph.graph.threads import offload
from asyncgraph.io.intake import Intake
from asyncgraph.io.watching import watcher
from asyncgraph.live.opening import Opening
from asyncgraph.model.errors import ClusterError


class Session:
    def __init__(self, runtime: Any) -> None:
        self._runtime = runtime
        self._pool: Pool | None = None

    async def open(self, address: str | None) -> None:
        async def connect() -> None:
            self._pool = Pool(address)

        await home.call(connect)

    async def close(self) -> None:
        if self._pool:
            await home.call(self._pool.close)

    async def load(self, intake: Intake, workers: int | None) -> RemoteGraph:
        pool = self._pool
        assert pool
        if workers is None:
            workers = await home.call(pool.persist, pool.default_workers)
        watcher().advanced("Starting the workers", 0, None)
        await home.call(
            pool.persist, lambda: pool.hire(workers)
        )  # Too little room should show before the reading.
        watcher().advanced("Loading on the workers", 0, None)
        try:
            left, cargo = await offload(loading.prepare, intake)
        except (ObjectStoreFullError, OutOfDiskError) as error:
            raise ClusterError(explanation_of(error)) from None
        blueprint = Blueprint(workers, intake.partitioner, intake.duplicates)
        holding, facts, watchers = await home.call(loading.load, pool, left, cargo, blueprint)
        watcher().merge(watchers)
        return RemoteGraph(self._runtime, holding, facts, intake.partitioner)

    async def open_live(self, opening: Opening) -> RemoteVersions:
        assert self._pool
        return await RemoteVersions.open(self._runtime, self._pool, opening)

"""The arguments for creating or reopening a live graph. They can be sent to another process."""

from pathlib import Path
from typing import NamedTuple

from asyncgraph.concurrency.threads import offload, on_thread, run_shielded
from asyncgraph.graph.data import GraphData, LocalGraph
from asyncgraph.live.durable.archive import Archive, Opened
from asyncgraph.live.store.store import LiveStore
from asyncgraph.live.versions import Versions
from asyncgraph.model.parts import Partitioner


class OpenRequest(NamedTuple):
    graph: GraphData | None
    path: Path | None
    may_exist: bool = False
    """Whether to open a graph that is already stored at the path, rather than raise an error."""
    workers: int | None = None
    partitioner: Partitioner | None = None

    async def open(self) -> Versions:
        """Opens the live graph in this process."""
        archive = Archive(self.path) if self.path else None
        try:
            store, version = await offload(self._start, archive)
        except BaseException:
            if archive:
                await run_shielded(on_thread(archive.close))
            raise
        return Versions(store, version, archive)

    def _start(self, archive: Archive | None) -> Opened:
        assert isinstance(self.graph, LocalGraph | None)
        if archive and self.may_exist:
            return archive.open(self.graph, self.workers, self.partitioner)
        assert self.graph
        return archive.create(self.graph) if archive else Opened(LiveStore(self.graph), 0)

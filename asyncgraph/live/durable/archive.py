"""The folder of a durable live graph.

`log-N` holds the batches after version N. It is made before `graph-N`, and older files go only after that. So
whenever the process dies, the newest graph and the logs from there on are the whole story.
"""

from pathlib import Path
from typing import NamedTuple

from asyncgraph.compute.work import finish
from asyncgraph.graph.graph import Graph
from asyncgraph.live.checking import Checked
from asyncgraph.live.durable.graph_file import read_graph, write_graph
from asyncgraph.live.durable.log_file import EMPTY_SIZE, LogFile, write_empty_log
from asyncgraph.live.store import Store
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.parts import Partitioner
from asyncgraph.storage.folder import Folder, explaining_failure
from asyncgraph.storage.records import Damage

FEWEST_BYTES = 1 << 20
_SHARE = 1 / 4
"""How long the log may grow, against the graph's file. It is much slower to read."""


class Opened(NamedTuple):
    store: Store
    version: int


class Archive:
    _log: LogFile

    def __init__(self, path: Path) -> None:
        self._folder = Folder(path)
        self._graph_size = self._older_logs_size = 0

    def create(self, graph: Graph) -> Opened:
        self._folder.open()
        with explaining_failure(f"write a live graph to {self._folder.path}"):
            if self._holds_anything():
                raise CheckpointError(
                    f"{self._folder.path} holds a live graph already. "
                    "Use ag.LiveGraph.open for that one, or choose another folder"
                )
        return self._create(graph)

    def open(self, default: Graph | None, workers: int | None, partitioner: Partitioner | None) -> Opened:
        folder = self._folder
        with explaining_failure(f"open the live graph in {folder.path}"):
            if default or folder.path.exists():
                folder.open()
                if self._holds_anything():
                    try:
                        return self._restore(workers, partitioner)
                    except Damage as damage:
                        problem = f"the live graph in {folder.path} cannot be opened: {damage}"
                        raise CheckpointError(f"{problem}. Restore the folder from a backup") from None
        if default is None:
            raise CheckpointError(
                f"there is no live graph in {folder.path}. Start one with ag.LiveGraph(graph, path=...)"
            )
        return self._create(default)

    def close(self) -> None:
        self._folder.close()

    def append(self, version: int, batch: list[Checked]) -> None:
        with explaining_failure(f"write to {self._log.path}", "The batch has not been applied"):
            self._log.append(version, batch)

    @property
    def log_is_long(self) -> bool:
        return self._older_logs_size + self._log.size > max(FEWEST_BYTES, _SHARE * self._graph_size)

    def start_log(self, version: int) -> None:
        """Not while `replace_graph` is under way."""
        entry = self._folder.entry("log", version)
        with explaining_failure(f"write {entry}", "The batch has not been applied"):
            write_empty_log(self._folder.draft)
            self._folder.publish(entry)
            self._log, self._older_logs_size = LogFile(entry), 0

    def replace_graph(self, version: int, has_id_type: bool, graph: Graph) -> None:
        """After `start_log` for that version. Batches may be appended meanwhile."""
        folder, entry = self._folder, self._folder.entry("graph", version)
        with explaining_failure(f"write {entry}"):
            try:
                write_graph(folder.draft, graph, version, has_id_type)
                folder.publish(entry)
            finally:
                folder.drop_draft()
            self._rest_on(version)

    def _create(self, graph: Graph) -> Opened:
        store = Store(graph)
        self.start_log(0)
        self.replace_graph(0, store.has_id_type, store.graph)
        return Opened(store, 0)

    def _holds_anything(self) -> bool:
        """An empty first log alone is what a failure leaves while the first graph is being written."""
        folder = self._folder
        sizes = {number: folder.entry("log", number).stat().st_size for number in folder.numbers("log")}
        return bool(folder.numbers("graph")) or sizes not in ({}, {0: EMPTY_SIZE})

    def _restore(self, workers: int | None, partitioner: Partitioner | None) -> Opened:
        folder = self._folder
        if not (graphs := folder.numbers("graph")):
            raise Damage("its graph file is missing")
        version = first = graphs[-1]
        graph, has_id_type = read_graph(folder.entry("graph", first), first, workers, partitioner)
        store = Store(graph, has_id_type)
        logs = [number for number in folder.numbers("log") if number >= first] or [-1]
        for number in logs:
            if number != version:
                raise Damage(f"the log of the batches after version {version} is missing or cut short")
            self._log = LogFile(folder.entry("log", number))
            for batch in self._log.batches(version, may_be_torn=number == logs[-1]):
                store, version = _replayed(store, batch), version + 1
            self._older_logs_size += self._log.size * (number != logs[-1])
        self._rest_on(first)
        return Opened(store, version)

    def _rest_on(self, version: int) -> None:
        self._graph_size = self._folder.entry("graph", version).stat().st_size
        for prefix in "graph", "log":
            for number in self._folder.numbers(prefix):
                if number < version:
                    self._folder.entry(prefix, number).unlink()


def _replayed(store: Store, batch: list[Checked]) -> Store:
    if batch:
        store = store.for_ids_of(type(batch[0].ids[0]))
    for piece in batch:
        finish(store.enter(piece))
    store.commit()
    return store

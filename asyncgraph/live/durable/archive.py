"""The folder of a durable live graph.

`log-N` holds the batches after version N. It is created before `graph-N`, and older files are deleted last.
So whenever the process dies, the newest graph file and the logs from its version on hold the whole state.
"""

import logging
import threading
from pathlib import Path
from typing import NamedTuple

from asyncgraph.concurrency.work import finish
from asyncgraph.graph.data import LocalGraph
from asyncgraph.live.durable.acknowledged import read_acknowledged, write_acknowledged
from asyncgraph.live.durable.graph_file import read_graph, write_graph
from asyncgraph.live.durable.log_file import EMPTY_SIZE, LogFile, require_size, write_empty_log
from asyncgraph.live.store.checking import Checked
from asyncgraph.live.store.store import LiveStore
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.parts import Partitioner
from asyncgraph.storage.folder import Folder, explaining_failure
from asyncgraph.storage.records import VERSION, CorruptFile

FEWEST_BYTES = 1 << 20
_FRACTION = 1 / 4
"""The longest log, as a fraction of the graph file's size. A log is much slower to read."""
_NOT_APPLIED = "The batch has not been applied"

_log = logging.getLogger("asyncgraph")


class Opened(NamedTuple):
    store: LiveStore
    version: int


class Archive:
    _log: LogFile

    def __init__(self, path: Path) -> None:
        self._folder = Folder(path)
        self._graph_size = self._older_logs_size = 0
        self._sizes: dict[Path, int] = {}
        """The sizes of the files that `open` would read before the last log."""
        self._sizes_lock = threading.Lock()

    def create(self, graph: LocalGraph) -> Opened:
        self._folder.open()
        with explaining_failure(f"write a live graph to {self._folder.path}"):
            if self._holds_anything():
                raise CheckpointError(
                    f"{self._folder.path} holds a live graph already. "
                    "Use ag.LiveGraph.open for that one, or choose another folder"
                )
        opened = self._create(graph)
        write_acknowledged(self._folder.path, 0)
        return opened

    def open(
        self, default: LocalGraph | None, workers: int | None, partitioner: Partitioner | None
    ) -> Opened:
        folder = self._folder
        with explaining_failure(f"open the live graph in {folder.path}"):
            if default or folder.path.exists():
                folder.open()
                if self._holds_anything():
                    try:
                        return self._check_acknowledged(self._restore(workers, partitioner))
                    except CorruptFile as damage:
                        problem = f"the live graph in {folder.path} cannot be opened: {damage}"
                        raise CheckpointError(f"{problem}. Restore the folder from a backup") from None
        if default is None:
            raise CheckpointError(
                f"there is no live graph in {folder.path}. Start one with ag.LiveGraph(graph, path=...)"
            )
        return self._check_acknowledged(self._create(default))

    def close(self) -> None:
        self._folder.close()

    def append(self, version: int, batch: list[Checked]) -> None:
        if self._log.format_version != VERSION:  # One file holds records of only one format.
            self._add_log(version - 1)
        try:
            with explaining_failure(f"write to {self._log.path}", _NOT_APPLIED):
                self._log.append(version, batch, self._require_owned)
        except CheckpointError as error:
            if self._log.has_partial_record:
                warning = "The log may still hold it, so check the version if you open the graph again"
                raise CheckpointError(f"{error}. {warning}") from error
            raise
        write_acknowledged(self._folder.path, version)

    @property
    def log_is_long(self) -> bool:
        return self._older_logs_size + self._log.size > max(FEWEST_BYTES, _FRACTION * self._graph_size)

    def start_log(self, version: int) -> None:
        """Starts a new log after `version`. Must not be called while `replace_graph` is running."""
        self._add_log(version)
        self._older_logs_size = 0

    def replace_graph(self, version: int, has_id_type: bool, graph: LocalGraph) -> None:
        """Writes the graph file, after `start_log` for that version. Batches may be appended meanwhile."""
        folder, entry = self._folder, self._folder.entry("graph", version)
        with explaining_failure(f"write {entry}"):
            try:
                write_graph(folder.draft, graph, version, has_id_type)
                folder.publish(entry)
            finally:
                folder.drop_draft()
            self._make_base(version)

    def _create(self, graph: LocalGraph) -> Opened:
        store = LiveStore(graph)
        with explaining_failure(f"write a live graph to {self._folder.path}"):
            self._log = self._new_log(self._folder.entry("log", 0))
        self.replace_graph(0, store.has_id_type, store.graph)
        return Opened(store, 0)

    def _add_log(self, version: int) -> None:
        """If the last log is empty, the new log has the same name and replaces it."""
        old, entry = self._log, self._folder.entry("log", version)
        with explaining_failure(f"write {entry}", _NOT_APPLIED):
            self._require_owned()
            if old.path != entry:
                old.trim_and_sync()
            self._log = self._new_log(entry)
        if old.path != entry:
            self._sizes[old.path] = old.size
            self._older_logs_size += old.size

    def _new_log(self, entry: Path) -> LogFile:
        write_empty_log(self._folder.draft)
        self._folder.publish(entry)
        return LogFile(entry)

    def _require_owned(self) -> None:
        """Also checks the earlier files, since a batch cannot be restored without them."""
        self._folder.require_owned()
        with self._sizes_lock:
            for path, size in self._sizes.items():
                require_size(path, size)

    def _check_acknowledged(self, opened: Opened) -> Opened:
        """Warns once of lost batches. It is no error, as a backup of a folder in use can look the same."""
        if (acknowledged := read_acknowledged(self._folder.path)) > opened.version:
            _log.warning(
                "the live graph in %s opens at version %d, but version %d was acknowledged: its files have "
                "lost the batches between. Apply them again, or restore the folder from a backup",
                *(self._folder.path, opened.version, acknowledged),
            )
        write_acknowledged(self._folder.path, opened.version)
        return opened

    def _holds_anything(self) -> bool:
        """Ignores a lone empty first log, which a failure to write the first graph leaves behind."""
        folder = self._folder
        sizes = {number: folder.entry("log", number).stat().st_size for number in folder.numbers("log")}
        return bool(folder.numbers("graph")) or sizes not in ({}, {0: EMPTY_SIZE})

    def _restore(self, workers: int | None, partitioner: Partitioner | None) -> Opened:
        folder = self._folder
        if not (graphs := folder.numbers("graph")):
            raise CorruptFile("its graph file is missing")
        version = first = graphs[-1]
        graph, has_id_type = read_graph(folder.entry("graph", first), first, workers, partitioner)
        store = LiveStore(graph, has_id_type)
        logs = [number for number in folder.numbers("log") if number >= first] or [-1]
        older_logs = {}
        for number in logs:
            if number != version:
                raise CorruptFile(f"the log of the batches after version {version} is missing or cut short")
            self._log = LogFile(folder.entry("log", number))
            for batch in self._log.batches(version, may_be_torn=number == logs[-1]):
                store, version = _replayed(store, batch), version + 1
            if number != logs[-1]:
                older_logs[self._log.path] = self._log.size
        self._log.trim_and_sync()  # The last writer may have died between a write and its sync.
        self._make_base(first)
        self._sizes |= older_logs
        self._older_logs_size = sum(older_logs.values())
        return Opened(store, version)

    def _make_base(self, version: int) -> None:
        entry = self._folder.entry("graph", version)
        self._graph_size = entry.stat().st_size
        with self._sizes_lock:
            self._sizes = {entry: self._graph_size}
        self._folder.require_owned()
        for prefix in "graph", "log":
            for number in self._folder.numbers(prefix):
                if number < version:
                    self._folder.entry(prefix, number).unlink()


def _replayed(store: LiveStore, batch: list[Checked]) -> LiveStore:
    if batch:
        store = store.for_ids_of(type(batch[0].ids[0]))
    for chunk in batch:
        finish(store.append(chunk))
    store.commit()
    return store

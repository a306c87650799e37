"""One file of the write-ahead log, with a record for each batch. Each is synced before the next is begun."""

import logging
import mmap
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.live.store.checking import Checked
from asyncgraph.model.updates import (
    AddEdge,
    AddVertex,
    RemoveEdge,
    RemoveVertex,
    SetEdgeValue,
    SetVertexValue,
)
from asyncgraph.storage import records
from asyncgraph.storage.classes import ClassFinder
from asyncgraph.storage.files import decoded, encoded, writing
from asyncgraph.storage.folder import OwnershipLost
from asyncgraph.storage.syncing import sync

_KIND = "live log"
EMPTY_SIZE = records.HEADER_SIZE + len(msgspec.msgpack.encode(records.title(_KIND)))
_ENDING_SIZE = records.HEADER_SIZE
"""This many final bytes distinguish the log from another file of the same size."""
# The position of each kind is its code on disk, so add new kinds at the end.
_UPDATES = AddEdge, RemoveEdge, SetEdgeValue, AddVertex, RemoveVertex, SetVertexValue
_CODES: dict[type, int] = {kind: code for code, kind in enumerate(_UPDATES)}

_log = logging.getLogger("asyncgraph")


def write_empty_log(path: Path) -> None:
    with writing(path, _KIND):
        pass


class LogFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = path.stat().st_size
        with path.open("rb") as file:
            self.format_version = records.read_title(file, _KIND)
            self._ending = _ending_of(file, self.size)
        self.has_partial_record = False
        """Whether a failed batch may have left bytes after `size`."""

    def append(self, version: int, batch: list[Checked], require_owned: Callable[[], None]) -> None:
        """After an `OSError` the file is unchanged, unless `has_partial_record` is set."""
        chunks = []
        for kinds, ids, values in batch:
            check_cancelled()
            chunk = bytes(map(_CODES.__getitem__, kinds)), ids, encoded(values)
            chunks.append(msgspec.Raw(msgspec.msgpack.encode(chunk)))
        payload = msgspec.msgpack.encode([version, chunks])
        head, size = records.header_of(payload), self.size + records.HEADER_SIZE + len(payload)
        require_owned()
        try:
            with self._opened() as file:
                self.has_partial_record = True
                file.writelines((head, payload))
                file.flush()
                sync(file.fileno())
                self.has_partial_record = False
                require_owned()
                if not os.path.samestat(require_size(self.path, size), os.fstat(file.fileno())):
                    raise _changed(self.path)
        except OSError:
            with suppress(OSError):  # The next batch will try again.
                require_owned()
                self.trim_and_sync()
            raise
        self.size, self._ending = size, (head + payload[-_ENDING_SIZE:])[-_ENDING_SIZE:]

    def trim_and_sync(self) -> None:
        """Cuts off anything after the last good record, and syncs the file."""
        with self._opened() as file:
            sync(file.fileno())

    def batches(self, version: int, *, may_be_torn: bool) -> Iterator[list[Checked]]:
        """Yields the batches after `version`. A torn last record is left for `trim_and_sync` to cut off."""
        classes = ClassFinder()
        with self.path.open("rb") as file:
            records.read_title(file, _KIND)
            while (position := file.tell()) < self.size:
                try:
                    number, chunks = msgspec.msgpack.decode(
                        records.read_record(file), type=tuple[int, list[msgspec.Raw]]
                    )
                except records.CorruptFile:
                    if not (may_be_torn and _is_last(file, position)):
                        raise
                    _log.warning("dropping the torn record after version %d in %s", version, self.path)
                    self.size, self._ending = position, _ending_of(file, position)
                    self.has_partial_record = True
                    return
                if number != (version := version + 1):
                    raise records.CorruptFile(f"{self.path.name} has version {number} in place of {version}")
                yield [_unpacked(chunk, classes) for chunk in chunks]

    def _opened(self) -> BinaryIO:
        """Opens in append mode, which cannot overwrite another writer's record. Raises `OwnershipLost`."""
        with ExitStack() as on_failure:
            try:
                file = on_failure.enter_context(open(self.path, "a+b", opener=_open_existing))
            except FileNotFoundError:
                raise _changed(self.path) from None
            if _ending_of(file, self.size) != self._ending:
                raise _changed(self.path)
            if self.has_partial_record:
                file.truncate(self.size)
                self.has_partial_record = False
            elif file.read(1):
                raise _changed(self.path)
            on_failure.pop_all()
        return file


def require_size(path: Path, size: int) -> os.stat_result:
    """Raises `OwnershipLost` if the file is missing or has another size."""
    with suppress(FileNotFoundError):
        if (status := path.stat()).st_size == size:
            return status
    raise _changed(path)


def _changed(path: Path) -> OwnershipLost:
    return OwnershipLost(f"{path.name} has been changed or deleted while in use")


def _open_existing(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_CREAT)


def _ending_of(file: BinaryIO, size: int) -> bytes:
    file.seek(size - _ENDING_SIZE)
    return file.read(_ENDING_SIZE)


def _unpacked(chunk: msgspec.Raw, classes: ClassFinder) -> Checked:
    check_cancelled()
    codes, ids, values = msgspec.msgpack.decode(chunk)
    return Checked([_UPDATES[code] for code in codes], ids, decoded(values, classes))


def _is_last(file: BinaryIO, position: int) -> bool:
    """Whether no record starts after the damaged one. If one does, the damage is not a torn write."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if (length := records.length_in(data[position : position + records.HEADER_SIZE])) is not None:
            return position + records.HEADER_SIZE + length >= len(data)
        while (position := data.find(records.MARKER, position + 1)) >= 0:
            if records.length_in(data[position : position + records.HEADER_SIZE]) is not None:
                return False
    return True

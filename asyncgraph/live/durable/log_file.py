"""The batches that follow one version, a record each. A record is on the disk before the next is begun."""

import logging
import mmap
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import msgspec

from asyncgraph.graph.threads import check_cancelled
from asyncgraph.live.checking import Checked
from asyncgraph.model.updates import (
    AddEdge,
    AddVertex,
    RemoveEdge,
    RemoveVertex,
    SetEdgeValue,
    SetVertexValue,
)
from asyncgraph.storage.classes import Classes
from asyncgraph.storage.files import decoded, encoded, writing
from asyncgraph.storage.records import (
    HEAD_SIZE,
    MARKER,
    Damage,
    head_of,
    length_in,
    read_record,
    read_title,
    title,
)

_KIND = "live log"
EMPTY_SIZE = HEAD_SIZE + len(msgspec.msgpack.encode(title(_KIND)))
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

    def append(self, version: int, batch: list[Checked]) -> None:
        """If it fails, the file is as it was."""
        pieces = []
        for kinds, ids, values in batch:
            check_cancelled()
            piece = bytes(map(_CODES.__getitem__, kinds)), ids, encoded(values)
            pieces.append(msgspec.Raw(msgspec.msgpack.encode(piece)))
        payload = msgspec.msgpack.encode([version, pieces])
        try:
            self._end_with(head_of(payload), payload)
        except OSError:
            with suppress(OSError):  # The next batch will try again.
                self._end_with()
            raise
        self.size += HEAD_SIZE + len(payload)

    def batches(self, version: int, *, may_be_torn: bool) -> Iterator[list[Checked]]:
        """Those after `version`. A torn last one is cut off."""
        classes = Classes()
        with self.path.open("rb") as file:
            read_title(file, _KIND)
            while (position := file.tell()) < self.size:
                try:
                    number, pieces = msgspec.msgpack.decode(
                        read_record(file), type=tuple[int, list[msgspec.Raw]]
                    )
                except Damage:
                    if not (may_be_torn and _is_last(file, position)):
                        raise
                    _log.warning("dropping the torn record after version %d in %s", version, self.path)
                    self.size = position
                    self._end_with()
                    return
                if number != (version := version + 1):
                    raise Damage(f"{self.path.name} has version {number} in place of {version}")
                yield [_unpacked(piece, classes) for piece in pieces]

    def _end_with(self, *parts: bytes) -> None:
        with self.path.open("r+b") as file:
            file.seek(self.size)
            file.writelines(parts)
            file.truncate()
            os.fsync(file.fileno())


def _unpacked(piece: msgspec.Raw, classes: Classes) -> Checked:
    check_cancelled()
    codes, ids, values = msgspec.msgpack.decode(piece)
    return Checked([_UPDATES[code] for code in codes], ids, decoded(values, classes))


def _is_last(file: BinaryIO, position: int) -> bool:
    """Whether no record was begun after the damaged one. If one was, this one had been whole."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if (length := length_in(data[position : position + HEAD_SIZE])) is not None:
            return position + HEAD_SIZE + length >= len(data)
        while (position := data.find(MARKER, position + 1)) >= 0:
            if length_in(data[position : position + HEAD_SIZE]) is not None:
                return False
    return True

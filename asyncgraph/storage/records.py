"""The file format: a sequence of records, each with a length and checksums. The first names the format."""

import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from asyncgraph.model.errors import CheckpointError

VERSION = 5
MARKER = b"\x89agr"

_FIELDS = struct.Struct("<4sQI")
"""A record's header: the marker, and the payload's length and CRC-32. A CRC-32 of these fields follows."""
HEADER_SIZE = _FIELDS.size + 4


class CorruptFile(Exception):
    """The file is corrupt or truncated."""


def header_of(payload: bytes) -> bytes:
    fields = _FIELDS.pack(MARKER, len(payload), zlib.crc32(payload))
    return fields + zlib.crc32(fields).to_bytes(4, "little")


def length_in(head: bytes) -> int | None:
    """Returns the length of the payload, or None if the header is truncated or corrupt."""
    fields, checksum = head[: _FIELDS.size], head[_FIELDS.size :]
    if checksum != zlib.crc32(fields).to_bytes(4, "little") or not fields.startswith(MARKER):
        return None
    length: int = _FIELDS.unpack(fields)[1]
    return length


def read_record(file: BinaryIO) -> bytes:
    position, head = file.tell(), file.read(HEADER_SIZE)
    if (length := length_in(head)) is None or header_of(payload := file.read(length)) != head:
        problem = "is damaged at" if head else "ends early, at"
        raise CorruptFile(f"{Path(file.name).name} {problem} byte {position:,}")
    return payload


def title(kind: str) -> list[Any]:
    return ["asyncgraph", kind, VERSION]


def read_title(file: BinaryIO, kind: str) -> int:
    """Returns the file's format version."""
    *name, version = msgspec.msgpack.decode(read_record(file))
    if name != title(kind)[:-1]:
        raise CorruptFile(f"{Path(file.name).name} holds no {kind}")
    if version > VERSION:
        problem = f"{file.name} has format version {version}, and this release reads up to {VERSION}"
        raise CheckpointError(f"{problem}. Upgrade asyncgraph")
    return int(version)

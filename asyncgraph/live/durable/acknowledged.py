"""A small file beside the log that records the last acknowledged version.

A log that has lost whole records at its end looks complete, so only a second file can reveal the loss. This
file is written after the log is synced, and is not synced itself: it may lag, but is never ahead.
"""

import os
from contextlib import suppress
from pathlib import Path

import msgspec

from asyncgraph.storage.records import CorruptFile, header_of, read_record

_NAME = ".asyncgraph-acknowledged"
_FLAGS = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)


def write_acknowledged(folder: Path, version: int) -> None:
    """Ignores failures, because the batch is already safe in the log."""
    payload = msgspec.msgpack.encode(version)
    with suppress(OSError):
        # Overwrite in place, because after a truncation some file systems flush the file immediately.
        descriptor = os.open(os.path.join(folder, _NAME), _FLAGS, 0o666)
        try:
            os.write(descriptor, header_of(payload) + payload)
        finally:
            os.close(descriptor)


def read_acknowledged(folder: Path) -> int:
    """Returns 0 if the file is missing or damaged."""
    with suppress(OSError, CorruptFile), (folder / _NAME).open("rb") as file:
        return msgspec.msgpack.decode(read_record(file), type=int)
    return 0

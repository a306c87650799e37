"""Flushes files and folders to disk, so that they survive a power loss."""

import errno
import os
import sys
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_UNSUPPORTED = errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY


def sync(descriptor: int) -> None:
    """Flushes a file. On macOS `fsync` stops at the drive's cache, so use `F_FULLFSYNC` where supported."""
    if sys.platform != "win32" and (full_sync := getattr(fcntl, "F_FULLFSYNC", None)):
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """Flushes a folder, which makes new names in it durable. Windows has no such call, and needs none."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)

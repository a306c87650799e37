"""Makes what has been written survive a loss of power."""

import errno
import os
import sys
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_UNSUPPORTED = errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY


def sync(descriptor: int) -> None:
    """On macOS `fsync` leaves the data in the drive's cache. Some network file systems offer no more."""
    if sys.platform != "win32" and (full_sync := getattr(fcntl, "F_FULLFSYNC", None)):
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """A new name is durable only once its folder is. Windows has no such call, and needs none."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)

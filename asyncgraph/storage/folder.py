"""A folder with one owner at a time, whose entries appear atomically.

The lock is on a file, so it excludes nobody once that file is deleted or the folder is replaced. The owner
therefore checks that it still owns the folder before and after each change.
"""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from asyncgraph.model.errors import CheckpointError, InputError
from asyncgraph.storage.syncing import sync_folder

_DRAFT = ".asyncgraph-draft"


class OwnershipLost(Exception):
    """Something else has changed a folder that is in use."""


class Folder:
    """A locked folder of numbered entries. Files with other names are never touched."""

    _lock_status: os.stat_result

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: BaseFileLock | None = None
        # The name is unique, so a former owner cannot write into the next owner's draft.
        self._draft_name = f"{_DRAFT}-{uuid.uuid4().hex}"

    @property
    def draft(self) -> Path:
        """The temporary path at which the next entry, a file or a folder, is written."""
        return self.path / self._draft_name

    def open(self) -> None:
        """Creates and locks the folder. The system releases the lock however the process ends."""
        with explaining_failure(f"use the folder {self.path}"):
            if self.path.is_file():
                raise NotADirectoryError("it is a file")
            self.path = self.path.absolute()  # The application may change its working directory.
            self._lock = FileLock(self.path / ".asyncgraph-lock", timeout=0, thread_local=False)
            missing = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            for folder in missing:
                sync_folder(folder.parent)
            try:
                self._lock.acquire()
            except Timeout:
                raise CheckpointError(
                    f"{self.path} is in use by another job or live graph, perhaps in another process. "
                    "Wait for that to end, or choose another folder"
                ) from None
            self._lock_status = os.stat(self._lock.lock_file)
            for draft in self.path.glob(f"{_DRAFT}*"):
                _delete(draft)

    def require_owned(self) -> None:
        """Raises `OwnershipLost` if the lock is lost. The lock file is open, so its inode is not reused."""
        if not (self._lock and self._lock.is_locked):
            raise OwnershipLost("this process does not hold the folder's lock, which a fork does not pass on")
        with suppress(FileNotFoundError, NotADirectoryError):
            if os.path.samestat(os.stat(self._lock.lock_file), self._lock_status):
                return
        raise OwnershipLost("the folder or its lock file has been deleted or replaced while in use")

    def close(self) -> None:
        if self._lock and self._lock.is_locked:
            self.drop_draft()
            self._lock.release()

    def entry(self, prefix: str, number: int) -> Path:
        return self.path / f"{prefix}-{number:010}"

    def numbers(self, prefix: str) -> list[int]:
        """Returns the numbers of the entries with this prefix, ascending."""
        matches = (re.fullmatch(f"{prefix}-([0-9]{{10,}})", name) for name in os.listdir(self.path))
        return sorted(int(match[1]) for match in matches if match)

    def publish(self, entry: Path) -> None:
        """Atomically renames the draft to `entry`. The draft's files must already be synced."""
        if self.draft.is_dir():
            sync_folder(self.draft)
        self.require_owned()
        self.draft.replace(entry)
        sync_folder(self.path)
        self.require_owned()

    def remove(self, entry: Path) -> None:
        """Removes an entry atomically, by renaming it to the draft first. There must be no draft."""
        self.require_owned()
        entry.replace(self.draft)
        self.drop_draft()

    def drop_draft(self) -> None:
        _delete(self.draft)


def _delete(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def explaining_failure(action: str, outcome: str = "") -> Iterator[None]:
    try:
        yield
    except OwnershipLost as error:
        remedy = "Make sure that nothing else uses or cleans the folder, and then open it again"
        raise CheckpointError(f"cannot {action}: {error}. {remedy}") from None
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        remedy = "Free some space, and try again" if is_full else ""
        is_gone = error.errno == errno.ENOENT  # Other files may be gone too, so `outcome` may be false.
        sentences = f"cannot {action}: {error.strerror or error}", "" if is_gone else outcome, remedy
        raise CheckpointError(". ".join(filter(None, sentences))) from error


def checked_path(name: str, path: Any) -> Path:
    if not (isinstance(path, str | os.PathLike) and os.fspath(path)) or "\0" in os.fsdecode(path):
        raise InputError(f"`{name}` must be the path of a folder, not {path!r}")
    return Path(os.fsdecode(path))

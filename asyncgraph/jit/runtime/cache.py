"""Kernels on disk. Whatever goes wrong here costs a compile, and nothing else. All of it blocks.

A file holds the versions of one kernel. Its name is a digest of the program's code and constants, of our own
source and of the libraries, so no file is ever out of date: it is just never asked for. The processor is
part of each version instead, since only LLVM can name it, and a job with no file should not import LLVM.
"""

import functools
import hashlib
import importlib.util
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import platformdirs

from asyncgraph.jit.contract import Artifact, Key, ObjectCode
from asyncgraph.jit.runtime import linking
from asyncgraph.jit.runtime.cache_key import Portraitist, Unportable

MOST_FILES = 1000
MOST_VERSIONS = 8
_SUFFIX = ".kernel"

_log = logging.getLogger("asyncgraph")


class _Version(msgspec.Struct, array_like=True):
    guard_keys: list[Key]
    guards: bytes
    """A digest of the answers and the processor."""
    code: ObjectCode
    args: bytes
    uses: set[str]


class CacheEntry:
    """The versions of one kernel."""

    def __init__(self, key: Hashable, *, for_writing: bool = True) -> None:
        self._portraitist, self._file = Portraitist(), None
        try:
            if folder := _folder(create=for_writing):
                self._file = folder / (self._portraitist.digest((key, _toolchain())).hex() + _SUFFIX)
        except (OSError, Unportable) as error:
            _log.debug("compiled code is not kept on disk: %s", error)

    def exists(self) -> bool:
        return self._file is not None and os.path.exists(self._file)

    def find(self, answer: Callable[[Key], Hashable]) -> tuple[dict[Key, Any], Artifact] | None:
        for version in self._versions():
            guards, portraitist = (
                {guard_key: answer(guard_key) for guard_key in version.guard_keys},
                self._fork(),
            )
            with suppress(Unportable):
                if _digest(portraitist, guards) == version.guards:
                    return guards, Artifact(version.code, portraitist.decode(version.args), version.uses)
        return None

    def add(self, guards: dict[Key, Any], artifact: Artifact) -> None:
        if not (self._file and artifact.code.is_portable):
            return
        try:
            digest = _digest(portraitist := self._fork(), guards)
            new = _Version(
                list(guards), digest, artifact.code, portraitist.encode(artifact.args), artifact.uses
            )
            _write(self._file, msgspec.msgpack.encode([new, *self._versions()][:MOST_VERSIONS]))
            _drop_the_oldest(self._file.parent)
        except (OSError, Unportable) as error:
            _log.debug("compiled code is not kept on disk: %s", error)

    def _fork(self) -> Portraitist:
        return Portraitist(self._portraitist.classes)

    def _versions(self) -> list[_Version]:
        if self._file:
            with suppress(OSError):
                content = self._file.read_bytes()
                if content[:32] == _checksum(self._file, content[32:]):
                    with suppress(OSError):  # The folder may be read-only.
                        os.utime(self._file)
                    return msgspec.msgpack.decode(content[32:], type=list[_Version])
        return []


def _digest(portraitist: Portraitist, guards: dict[Key, Any]) -> bytes:
    return portraitist.digest((*guards.values(), linking.processor()))


def _folder(*, create: bool) -> Path | None:
    if (chosen := os.environ.get("ASYNCGRAPH_CACHE_DIR")) == "":
        return None
    try:
        folder = Path(chosen or platformdirs.user_cache_dir("asyncgraph", appauthor=False)).expanduser()
    except RuntimeError:  # This user has no home folder.
        return None
    if create:
        folder.mkdir(0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if hasattr(os, "geteuid") and (status.st_uid not in (0, os.geteuid()) or status.st_mode & 0o022):
        _warn_once(folder)
        return None
    return folder


@functools.cache
def _warn_once(folder: Path) -> None:
    _log.warning("not keeping compiled code in %s, since others can write there. Run: chmod go-w", folder)


@functools.cache
def _toolchain() -> tuple[Any, ...]:
    package, source = Path(__file__).parents[2], hashlib.sha256()
    for file in sorted(package.rglob("*.py")):
        source.update(file.read_bytes())
    # Asking Numba for its version would take longer than all the rest.
    specs = map(importlib.util.find_spec, ("numba", "llvmlite", "numpy"))
    versions = [
        Path(spec.origin).with_name(_version_file(spec.name)).read_bytes()
        for spec in specs
        if spec and spec.origin
    ]
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return source.digest(), *versions, *settings, sys.version, sys.flags.optimize


def _version_file(library: str) -> str:
    return "version.py" if library == "numpy" else "_version.py"


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(file.name.encode() + content).digest()


def _write(file: Path, content: bytes) -> None:
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        (draft := Path(folder, "draft")).write_bytes(_checksum(file, content) + content)
        draft.chmod(0o644)
        draft.replace(file)


def _drop_the_oldest(folder: Path) -> None:
    if len(files := list(folder.glob(f"{'?' * 64}{_SUFFIX}"))) > MOST_FILES:
        for file in sorted(files, key=os.path.getmtime)[: len(files) - MOST_FILES]:
            file.unlink(missing_ok=True)

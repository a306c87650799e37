"""The cache of kernels on disk. Any failure here only costs a compile. Every function blocks.

A file's name is a digest of the program's code and constants, of asyncgraph's source and of the libraries'
versions, so a stale file is never looked up. The processor is recorded inside the file instead, because only
LLVM can identify it, and a job that has no file should not have to import LLVM.
"""

import functools
import hashlib
import importlib.util
import logging
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import platformdirs

from asyncgraph.columns import codec
from asyncgraph.columns.layout import Layout
from asyncgraph.graph.adjacency import Direction
from asyncgraph.introspect.reachable import Fingerprint, ReachableCode
from asyncgraph.jit.contract import Artifact, GuardValue, Key, ObjectCode
from asyncgraph.jit.runtime import linking

MOST_FILES = 1000
MOST_VERSIONS = 8
_SUFFIX = ".kernel"
_ALWAYS_KNOWN = dict, tuple, type, bool, int, float, Direction, *Layout.__subclasses__()

_log = logging.getLogger("asyncgraph")


class _Version(msgspec.Struct, array_like=True):
    guard_keys: list[Key]
    guards: bytes
    """A digest of the guard values and the processor."""
    code: ObjectCode
    args: bytes
    uses: set[str]


class CacheEntry:
    """The file that holds the versions of one kernel: one version for each set of guard values."""

    def __init__(self, code: Fingerprint, *loop: Any, for_writing: bool = True) -> None:
        self._classes, self._file = list[type](), None
        try:
            if code.is_portable and (folder := _folder(create=for_writing)):
                rest = ReachableCode(*map(_plain, loop), _toolchain()).fingerprint
                name = hashlib.sha256(code.digest + rest.digest).hexdigest() + _SUFFIX
                self._classes = _classes_in(code, rest)
                self._file = folder / name if rest.is_portable else None
        except OSError as error:
            _log.debug("compiled code is not kept on disk: %s", error)

    def exists(self) -> bool:
        return self._file is not None and os.path.exists(self._file)

    def find(self, guard_value: GuardValue) -> tuple[dict[Key, Any], Artifact] | None:
        for version in self._versions():
            guards = {key: guard_value(key) for key in version.guard_keys}
            fingerprint, classes = self._fingerprint(guards)
            if fingerprint.is_portable and fingerprint.digest == version.guards:
                by_number = {str(number): kind for number, kind in enumerate(classes)}
                args = codec.decode(version.args, by_number.__getitem__)
                return guards, Artifact(version.code, args, version.uses)
        return None

    def add(self, guards: dict[Key, Any], artifact: Artifact) -> None:
        fingerprint, classes = self._fingerprint(guards)
        if not (self._file and artifact.code.is_portable and fingerprint.is_portable):
            return
        try:
            args = codec.encode(artifact.args, lambda kind: str(classes.index(kind)))
            new = _Version(list(guards), fingerprint.digest, artifact.code, args, artifact.uses)
            _write(self._file, msgspec.msgpack.encode([new, *self._versions()][:MOST_VERSIONS]))
            _drop_the_oldest(self._file.parent)
        except (OSError, *codec.ERRORS) as error:
            _log.debug("compiled code is not kept on disk: %s", error)

    def _fingerprint(self, guards: dict[Key, Any]) -> tuple[Fingerprint, list[type]]:
        """Also numbers the classes that args may name. Equal digests list their classes in the same order."""
        fingerprint = ReachableCode(*guards.values(), linking.processor()).fingerprint
        return fingerprint, [*_ALWAYS_KNOWN, *self._classes, *_classes_in(fingerprint)]

    def _versions(self) -> list[_Version]:
        if self._file:
            with suppress(OSError):
                content = self._file.read_bytes()
                if content[:32] == _checksum(self._file, content[32:]):
                    with suppress(OSError):  # The folder may be read-only.
                        os.utime(self._file)
                    return msgspec.msgpack.decode(content[32:], type=list[_Version])
        return []


def _plain(argument: Any) -> Any:
    """A walk from an enum would reach library code that has no portable name."""
    if isinstance(argument, tuple):
        return tuple(map(_plain, argument))
    return int(argument) if isinstance(argument, Direction) else argument


def _classes_in(*fingerprints: Fingerprint) -> list[type]:
    return [thing for each in fingerprints for thing in each.objects if isinstance(thing, type)]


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
    # Importing Numba to read its version would take longer than all the rest.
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

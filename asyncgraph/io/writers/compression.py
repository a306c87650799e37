"""Compresses a file as it is written, if its name ends in a suffix such as `.gz`."""

import bz2
import gzip
import io
import lzma
import os
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

import pyarrow as pa

from asyncgraph.concurrency.threads import check_cancelled

_PIECE_BYTES = 1 << 15
"""The slowest compressor, xz, takes some 20 ms for this much."""


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The suffix of the format and that of any compression, such as `.csv.gz`."""
    path = Path(path)
    return Path(path.stem).suffix + path.suffix if path.suffix.lower() in _COMPRESSORS else path.suffix


def format_suffix_of(path: str | os.PathLike[str]) -> str:
    return "".join(Path(f"name{suffix_of(path)}").suffixes[:1]).lower()


@contextmanager
def compressing(file: BinaryIO, path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yields a stream that writes to `file`, which stays open."""
    if (compressor := _COMPRESSORS.get(Path(path).suffix.lower())) is None:
        yield file
        return
    with compressor(_PieceWriter(file), Path(path).stem) as stream:
        yield cast(BinaryIO, _PieceWriter(stream))


class _PieceWriter(io.RawIOBase):
    """Passes data on in pieces, to check for cancellation. Closing it leaves the target open."""

    def __init__(self, target: IO[bytes]) -> None:
        self._target = target

    def writable(self) -> bool:
        return True

    def write(self, data: Any, /) -> int:
        view = memoryview(data)
        for start in range(0, len(view), _PIECE_BYTES):
            if start:
                check_cancelled()
            self._target.write(view[start : start + _PIECE_BYTES])
        return len(view)


def _gzip(file: Any, name: str) -> gzip.GzipFile:
    # The level of the gzip command, and no time stamp, so that equal data gives equal files.
    return gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)


def _xz(file: Any, name: str) -> lzma.LZMAFile:
    return lzma.LZMAFile(file, "wb")


def _zstd(file: Any, name: str) -> Any:
    return pa.CompressedOutputStream(file, "zstd")


@contextmanager
def _zip(file: Any, name: str) -> Iterator[IO[bytes]]:
    member = zipfile.ZipInfo(name, time.localtime()[:6])
    member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
    with zipfile.ZipFile(file, "w") as archive, archive.open(member, "w", force_zip64=True) as stream:
        yield stream


_COMPRESSORS: dict[str, Callable[[Any, str], AbstractContextManager[Any]]] = {
    ".gz": _gzip,
    ".gzip": _gzip,
    ".bz2": lambda file, name: bz2.BZ2File(file, "wb"),
    ".xz": _xz,
    ".zst": _zstd,
    ".zstd": _zstd,
    ".zip": _zip,
}

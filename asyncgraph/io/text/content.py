"""Reads a file or a stream a block at a time, and decompresses it if it has a known magic number."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import IO, Any

import pyarrow as pa

from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.io.tables.progress import watcher
from asyncgraph.io.text.blocks import Blocks
from asyncgraph.io.text.search import count_line_ends
from asyncgraph.model.errors import InputError

_MAGIC_BYTES = 16
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh\d(?:1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[P-_]\x2a\x4d\x18", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zst|zstd)$", re.IGNORECASE)


class Content:
    """A file that is being read. It stays open until `close`."""

    def __init__(self, source: str | IO[Any], file: str) -> None:
        """`source` is a path or an open file, and `file` is its name in errors."""
        self._file = file
        self._opened = ExitStack()
        self._path: str | None = None
        """Set only if the file can be read a second time."""
        self._size: int | None = None
        self._has_looked_ahead = False
        try:
            stored = Blocks(self._opened.enter_context(closing(self._read(source))), file)
            head = stored.peek(_MAGIC_BYTES)
        except BaseException:
            self.close()
            raise
        kinds = (name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, head))
        self.compression = next(kinds, None)
        self._archive = _BlockReader(stored)
        unpacked = self._opened.enter_context(closing(self._unpack(self.compression or "")))
        self.blocks = Blocks(unpacked if self.compression else stored, file, self)

    def close(self) -> None:
        self._opened.close()

    def random_access(self) -> pa.NativeFile:
        """A seekable view. Anything but an uncompressed file on disk is read into memory for it."""
        if self._path is None or self.compression:
            return pa.BufferReader(self.blocks.whole())
        with self._input_errors():
            return pa.PythonFile(self._opened.enter_context(_BoundedFile(io.FileIO(self._path))), mode="r")

    def will_grow(self, factor: float, size: int, lines: int) -> bool:
        """Estimates from the compression ratio so far, then confirms by counting the file, which is quick."""
        if self._path is None or not self._size or self._has_looked_ahead:
            return False
        ratio = self.blocks.size_seen / self._archive.position if self.compression else 1
        if self._size * ratio < factor * size:
            return False
        self._has_looked_ahead = True
        bytes_left, lines_left = factor * size, factor * lines
        with closing(Content(self._path, self._file)) as again:
            for block in again.blocks:
                bytes_left, lines_left = bytes_left - len(block), lines_left - count_line_ends(block)
                if max(bytes_left, lines_left) <= 0:
                    return True
        return False

    def _read(self, source: str | IO[Any]) -> Generator[bytes, None, None]:
        with self._input_errors(), ExitStack() as opened:
            stream = opened.enter_context(open(source, "rb")) if isinstance(source, str) else source
            if isinstance(source, str) and stat.S_ISREG((status := os.fstat(stream.fileno())).st_mode):
                self._size = status.st_size or None
                # On some systems, reopening /dev/stdin continues at its current offset.
                self._path = None if source.startswith(("/dev/std", "/dev/fd/")) else source
            done = 0
            while block := stream.read(chunks.BYTES):
                check_cancelled()
                done += len(block)
                watcher().advanced(f"Reading {os.path.basename(self._file)}", done, self._size)
                yield block.encode() if isinstance(block, str) else bytes(block)

    def _unpack(self, compression: str) -> Generator[bytes, None, None]:
        try:
            with _COMPRESSIONS[compression][1](io.BufferedReader(self._archive, 1 << 16)) as stream:
                while block := stream.read(chunks.BYTES):
                    check_cancelled()
                    yield block
        except MemoryError:
            raise
        except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
            problem = f"the {compression} archive is damaged or cut short: {error}"
            raise InputError(problem, file=self._file, remedy="Copy or download it again") from error

    @contextmanager
    def _input_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, EOFError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read it: {reason}", file=self._file) from error


class _BoundedFile(io.BufferedReader):
    """Caps reads at the file size. Arrow's own files would allocate any length that damage declares."""

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, os.fstat(self.fileno()).st_size))


class _BlockReader(io.RawIOBase):
    """Presents blocks as a file object, for a decompressor."""

    def __init__(self, blocks: Iterable[bytes]) -> None:
        self.position = 0
        self._blocks = iter(blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        check_cancelled()  # A decompressor can read for a long time without producing a byte.
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        self.position += size
        return size


def without_compression_suffix(file: str) -> str:
    return _SUFFIX.sub("", file)

"""The bytes of a file or a stream, decompressed if they begin as an archive does."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import pyarrow as pa

from asyncgraph.graph.threads import check_cancelled
from asyncgraph.io.limits import LONGEST_LINE
from asyncgraph.io.text import line_at
from asyncgraph.io.watching import watcher
from asyncgraph.model.errors import InputError

_CHUNK = 1 << 22
_FIRST_ROOM = 1 << 26
"""Costs nothing until it is written to. A smaller buffer would grow by copying, with the GIL held."""
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bz2": (rb"BZh\d(?:1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "zstd": (rb"\x28\xb5\x2f\xfd|[P-_]\x2a\x4d\x18", lambda file: pa.CompressedInputStream(file, "zstd")),
}
_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zst|zstd)$", re.IGNORECASE)
_HAS_NO_LINES = re.compile(rb"PAR1|ARROW1|\xff{4}|PK\x03\x04|[\xef\xbb\xbf\xff\xfe\x00\s]*<")


class Content(NamedTuple):
    data: bytes
    compression: str | None


def read_content(source: str | IO[Any], file: str) -> Content:
    """`source` is a path or an open file, and `file` is what errors call it."""
    try:
        if isinstance(source, str):
            with open(source, "rb") as stream:
                data = _read_all(stream, file, "Reading", os.fstat(stream.fileno()).st_size or None)
        else:
            data = _read_all(source, file, "Reading", None)
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', None) or error}", file=file) from error
    if not (compression := _compression_of(data)):
        return Content(data, None)
    try:
        with _COMPRESSIONS[compression][1](io.BytesIO(data)) as stream:
            return Content(_read_all(stream, file, "Unpacking", None), compression)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        problem = f"the {compression} archive is damaged or cut short: {error}"
        raise InputError(problem, file=file, remedy="Copy or download it again") from error


def without_compression_suffix(file: str) -> str:
    return _SUFFIX.sub("", file)


def _compression_of(data: bytes) -> str | None:
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, data)), None)


def _read_all(stream: IO[Any], file: str, verb: str, size: int | None) -> bytes:
    held, head, line_start = io.BytesIO(), b"", 0
    while chunk := stream.read(_CHUNK):
        check_cancelled()
        chunk = chunk.encode() if isinstance(chunk, str) else chunk
        head, offset = head or chunk[:256], held.tell()
        if offset == 0 and len(chunk) >= _CHUNK:
            held = io.BytesIO(bytes(_FIRST_ROOM))
        held.write(chunk)
        watcher().advanced(f"{verb} {os.path.basename(file)}", held.tell(), size)
        if (last_end := _last_line_end(chunk)) >= 0:
            line_start = offset + last_end + 1
        elif held.tell() - line_start > LONGEST_LINE and not (
            _HAS_NO_LINES.match(head) or _compression_of(head)
        ):
            raise InputError(
                f"this line is longer than the limit of {LONGEST_LINE >> 20} MiB",
                file=file,
                line=line_at(held.getvalue(), line_start),
                remedy="Check that it is the right file, and write one edge a line",
            )
    held.truncate()
    return held.getvalue()


def _last_line_end(chunk: bytes) -> int:
    return end if (end := chunk.rfind(b"\n")) >= 0 else chunk.rfind(b"\r")

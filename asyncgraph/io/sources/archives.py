"""Opens the one data file of a zip archive."""

import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import PurePosixPath
from typing import IO, Any, cast
from zipfile import BadZipFile, ZipFile, ZipInfo

from asyncgraph.io.memory import refusing_when_out_of_memory
from asyncgraph.io.tables.names import listed
from asyncgraph.io.text.content import Content
from asyncgraph.model.errors import InputError

NOT_DATA = re.compile(
    r"[._]|.*\.(crc|md)$|(read[ _-]?me|license|licence)\b|(thumbs\.db|desktop\.ini)$", re.IGNORECASE
)
"""In a folder or an archive: Spark's and Hadoop's markers and checksums, hidden files, and documentation."""

_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_OFFICE_MEMBERS = {"xl/workbook.xml", "[Content_Types].xml", "mimetype"}
_IS_ENCRYPTED = 1


@contextmanager
def unzipped(content: Content) -> Iterator[Content]:
    """Yields the content of the data file. A workbook, and all that is no zip archive, stays as it is."""
    file = content.blocks.file
    if not content.blocks.peek(4).startswith(_SIGNATURES) or file.lower().endswith(".xlsx"):
        yield content
        return
    with ExitStack() as opened:
        with refusing_when_out_of_memory(file), _archive_errors(file):
            stored = content.random_access()
            archive = opened.enter_context(ZipFile(stored))
            if _OFFICE_MEMBERS.isdisjoint(archive.namelist()):
                member = _data_file(archive, file)
                stream = _MemberStream(opened.enter_context(archive.open(member)), file)
                inner = Content(cast(IO[bytes], stream), f"{file}/{member.filename}")
                inner.compression = inner.compression or "zip"
            else:
                stored.seek(0)
                inner = Content(stored, file)
        yield opened.enter_context(closing(inner))


def _data_file(archive: ZipFile, file: str) -> ZipInfo:
    files = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]
    data = [member for member in files if _is_data(member.filename)]
    if len(data) > 1:
        problem = f"this zip archive has {len(data):,} data files: {listed([own.filename for own in data])}"
        raise InputError(problem, file=file, remedy="Unpack it, and give the files to read")
    if not data:
        others = f", only {listed([own.filename for own in files])}" if files else ""
        remedy = "Check that it is the right archive. If it is, unpack it and give the file"
        raise InputError(f"this zip archive has no data file{others}", file=file, remedy=remedy)
    if data[0].flag_bits & _IS_ENCRYPTED:
        raise InputError("this zip archive has a password", file=file, remedy="Unpack it, and give the file")
    return data[0]


def _is_data(name: str) -> bool:
    # Some Windows programs separate folders with backslashes.
    return not any(map(NOT_DATA.match, PurePosixPath(name.replace("\\", "/")).parts))


class _MemberStream(io.RawIOBase):
    """Reports damage that shows only while a member is read."""

    def __init__(self, member: IO[bytes], file: str) -> None:
        self._member = member
        self._file = file

    def read(self, size: int = -1, /) -> Any:
        with _archive_errors(self._file):
            return self._member.read(size)


@contextmanager
def _archive_errors(file: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:  # Such as Deflate64, which Windows uses for large files.
        problem = f"cannot unpack this zip archive: {error}"
        raise InputError(problem, file=file, remedy="Unpack it, and give the file") from error
    except (BadZipFile, EOFError, OSError, OverflowError, ValueError, zlib.error, lzma.LZMAError) as error:
        problem = f"the zip archive is damaged or cut short: {error}"
        raise InputError(problem, file=file, remedy="Copy or download it again") from error

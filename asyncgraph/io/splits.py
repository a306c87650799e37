"""Divides files among readers, so that their rows, one reader after another, are the rows of the whole.

The files are laid end to end and cut into equal lengths. A cut inside Parquet moves to a row group, and one
inside delimited text to a line. Any other file stays whole. All of these functions block.
"""

import io
import itertools
import os
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import IO, NamedTuple

from asyncgraph.io.formats import parquet
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.schema.first_row import needs_all_rows
from asyncgraph.io.schema.headers import without_header
from asyncgraph.io.schema.mapping import find_roles
from asyncgraph.io.schema.shapes import EDGES
from asyncgraph.io.sources.dispatch import files_in
from asyncgraph.io.sources.files import FileOptions, open_table
from asyncgraph.io.sources.paths import Found, has_companions, open_found, with_partition_columns
from asyncgraph.io.tables.table import SAMPLE_ROWS, Table
from asyncgraph.io.text.content import Content
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.io.text.search import has_lone_returns
from asyncgraph.model.errors import InputError

HEAD_BYTES = 1 << 17
"""Each reader of a text also reads this much of its top, so that all see the same header and dialect."""


class InputSplit(NamedTuple):
    """A file, or a part of it."""

    found: Found
    size: int
    span: range | None = None
    """Of the bytes of a text, or of the row groups of Parquet."""
    head: int | None = None
    """For a text: the length of its top."""


def divide(request: LoadRequest, readers: int, may_cut: bool) -> list[list[InputSplit]]:
    """The chunks for each reader."""
    files = [
        InputSplit(found, _size_of(found.file))
        for found in files_in(request.sources["default"], request.options)
    ]
    total, start = sum(file.size for file in files) + 1, 0
    shares: list[list[InputSplit]] = [[] for _ in range(readers)]
    for file in files:
        first, last = (offset * readers // total for offset in (start, start + file.size))
        offsets = [-(-total * reader // readers) - start for reader in range(first + 1, last + 1)]
        chunks = _cut(file, offsets, request) if may_cut and offsets else None
        for reader, chunk in enumerate(chunks or [file], first):
            if chunk.span is None or chunk.span:
                shares[reader].append(chunk)
        start += file.size
    return shares


def read_chunks(chunks: Iterable[InputSplit], options: FileOptions) -> Generator[Table, None, None]:
    """A file is open until the next table is asked for."""
    for chunk in chunks:
        file = chunk.found.file
        if (size := _size_of(file)) != chunk.size:
            problem = f"it has {size:,} bytes here, and {chunk.size:,} where the first worker runs"
            raise InputError(problem, file=file, remedy="Put it on storage that all machines share")
        if chunk.span is None:
            with open_found(chunk.found, options) as table:
                yield table
        elif chunk.head is None:
            with closing(Content(file, file)) as content:
                table = parquet.read_parquet(content.random_access(), file, chunk.span)
                yield with_partition_columns(table, chunk.found.relative)
        else:
            with open(file, "rb") as stream:
                head = stream.read(chunk.head if chunk.span.start else 0)
                with open_table(_Excerpt(head, stream, chunk.span), options) as table:
                    if not isinstance(table, TextTable):
                        raise InputError("its parts look like different formats", file=file)
                    yield replace(table, borrowed_lines=head.count(b"\n"), count=None) if head else table


class _Excerpt(io.BytesIO):
    """The top of a file, and then a span of it."""

    def __init__(self, head: bytes, stream: IO[bytes], span: range) -> None:
        super().__init__(head)
        self.name, self._stream, self._stop = stream.name, stream, span.stop
        stream.seek(span.start)

    def read(self, size: int | None = -1, /) -> bytes:
        assert size
        return super().read(size) or self._stream.read(min(size, self._stop - self._stream.tell()))


def _size_of(file: str) -> int:
    """Reading will say what is wrong with a file that has none."""
    try:
        return os.path.getsize(file)
    except OSError:
        return 0


def _cut(file: InputSplit, offsets: Sequence[int], request: LoadRequest) -> list[InputSplit] | None:
    """One chunk more than there are offsets, of which some may be empty. None if it must stay whole."""
    path = file.found.file
    if has_companions(path, request.options):
        return None
    try:
        with open(path, "rb") as stream:
            top = stream.read(HEAD_BYTES)
            if (request.options.format or parquet.recognize(top, "")) == "parquet":
                return _between(file, _row_group_cuts(parquet.row_group_sizes(path), offsets, file.size))
            head = top[: top.rfind(b"\n") + 1]
            if file.size > 2 * HEAD_BYTES and _shows_how_to_read_all(head, stream, file.size, request):
                cuts = [_next_line(stream, max(offset, len(head))) for offset in offsets]
                return _between(file._replace(head=len(head)), [0, *cuts, file.size])
    except (OSError, InputError):
        pass  # Whoever reads it whole will say what is wrong, if anything is.
    return None


def _between(file: InputSplit, cuts: Sequence[int]) -> list[InputSplit] | None:
    chunks = [file._replace(span=range(*ends)) for ends in itertools.pairwise(cuts)]
    return chunks if sum(bool(chunk.span) for chunk in chunks) > 1 else None


def _row_group_cuts(sizes: Sequence[int], offsets: Sequence[int], file_size: int) -> list[int]:
    starts = [0, *itertools.accumulate(sizes)][:-1]
    scale = sum(sizes) / file_size
    return [0, *(sum(start < offset * scale for start in starts) for offset in offsets), len(sizes)]


def _next_line(stream: IO[bytes], offset: int) -> int:
    stream.seek(offset - 1)
    return offset - 1 + sum(map(len, _rest_of_line(stream)))


def _rest_of_line(stream: IO[bytes]) -> Iterator[bytes]:
    while chunk := stream.readline(HEAD_BYTES):
        yield chunk
        if chunk.endswith(b"\n"):
            return


def _shows_how_to_read_all(head: bytes, stream: IO[bytes], size: int, request: LoadRequest) -> bool:
    with open_table(_Excerpt(head, stream, range(0)), request.options) as table:
        is_plain = table.encoding == "utf-8" and not (table.compression or has_lone_returns(head))
        if not (is_plain and isinstance(table, TextTable)) or table.vertices:
            return False
        if request.are_points:
            return len(without_header(table, request.columns).sample) == SAMPLE_ROWS
        rows, ids, *_ = find_roles(table, EDGES, request.columns)
        if not isinstance(rows, TextTable) or len(rows.sample) < SAMPLE_ROWS:
            return False
        rows.fetch(ids)
        return bool(rows.names) or not needs_all_rows(rows, ids, size)

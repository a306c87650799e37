"""Divides files into input splits. The readers' rows, taken in reader order, are the rows of the input.

The files are laid end to end and cut into equal lengths. A cut inside Parquet moves to a row group, and one
inside delimited text to a line. Any other file stays whole. All of these functions block.
"""

import io
import itertools
import os
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import IO, NamedTuple

from asyncgraph.concurrency import chunks
from asyncgraph.io.formats import parquet
from asyncgraph.io.loaders.bad_rows import BadRows
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.schema.first_row import needs_all_rows
from asyncgraph.io.schema.headers import without_header
from asyncgraph.io.schema.mapping import find_mapping
from asyncgraph.io.schema.shapes import EDGES
from asyncgraph.io.sources.dispatch import files_in
from asyncgraph.io.sources.files import FileOptions, open_table
from asyncgraph.io.sources.paths import FoundFile, has_companions, open_found, with_partition_columns
from asyncgraph.io.tables.progress import watcher
from asyncgraph.io.tables.table import SAMPLE_ROWS, Table
from asyncgraph.io.text.content import Content
from asyncgraph.io.text.delimited import TextTable
from asyncgraph.io.text.search import count, has_lone_returns
from asyncgraph.model.errors import InputError

HEAD_BYTES = 1 << 17
"""Each reader of a text file also reads this much of its top, so that all see one header and dialect."""


class InputSplit(NamedTuple):
    """A file, or a part of it."""

    found: FoundFile
    size: int
    span: range | None = None
    """A range of bytes for text, or of row groups for Parquet. `None` means the whole file."""
    head: int | None = None
    """For text, the length of the top that every reader also reads."""


def divide(request: LoadRequest, readers: int, may_cut: bool) -> list[list[InputSplit]]:
    """Returns the splits of each reader."""
    files = [
        InputSplit(found, _size_of(found.file))
        for found in files_in(request.sources["default"], request.options)
    ]
    total, start = sum(file.size for file in files) + 1, 0
    assigned: list[list[InputSplit]] = [[] for _ in range(readers)]
    for file in files:
        first, last = (offset * readers // total for offset in (start, start + file.size))
        offsets = [-(-total * reader // readers) - start for reader in range(first + 1, last + 1)]
        splits = _cut(file, offsets, request) if may_cut and offsets else None
        for reader, split in enumerate(splits or [file], first):
            if split.span is None or split.span:
                assigned[reader].append(split)
        start += file.size
    return assigned


def read_splits(splits: Iterable[InputSplit], options: FileOptions) -> Generator[Table, None, None]:
    """Yields a table for each split. Its file stays open until the next table."""
    for split in splits:
        file = split.found.file
        if (size := _size_of(file)) != split.size:
            problem = f"it has {size:,} bytes here, and {split.size:,} where the first worker runs"
            raise InputError(problem, file=file, remedy="Put it on storage that all machines share")
        if split.span is None:
            with open_found(split.found, options) as table:
                yield table
        elif split.head is None:
            with closing(Content(file, file)) as content:
                table = parquet.read_parquet(content.random_access(), file, split.span)
                yield with_partition_columns(table, split.found.relative)
        else:
            with open(file, "rb") as stream:
                head = stream.read(split.head if split.span.start else 0)
                with open_table(_SplitStream(head, stream, split.span), options) as table:
                    if not isinstance(table, TextTable):
                        raise InputError("its parts look like different formats", file=file)
                    known, borrowed = len(watcher().bad_rows), head.count(b"\n")
                    yield replace(table, borrowed_lines=borrowed, count=None) if head else table
                if head and (bad_rows := watcher().bad_rows[known:]):
                    watcher().bad_rows[known:] = _at_own_lines(bad_rows, borrowed, stream, split.span.start)


def _at_own_lines(
    faults: Sequence[InputError], borrowed: int, stream: IO[bytes], start: int
) -> list[InputError]:
    """Renumbers a split's bad rows as lines of the whole file, and drops those of the borrowed top."""
    stream.seek(0)
    before = sum(
        count(stream.read(span.stop - span.start), b"\n") for span in chunks.spans(start, chunks.BYTES)
    )
    own = [fault for fault in faults if (fault.line or 0) > borrowed]
    for fault in own:
        fault.line = (fault.line or 0) - borrowed + before
    return own


class _SplitStream(io.BytesIO):
    """A stream of the top of a file, followed by one span of it."""

    def __init__(self, head: bytes, stream: IO[bytes], span: range) -> None:
        super().__init__(head)
        self.name, self._stream, self._stop = stream.name, stream, span.stop
        stream.seek(span.start)

    def read(self, size: int | None = -1, /) -> bytes:
        assert size
        return super().read(size) or self._stream.read(min(size, self._stop - self._stream.tell()))


def _size_of(file: str) -> int:
    """Returns 0 on an error, which the read reports later."""
    try:
        return os.path.getsize(file)
    except OSError:
        return 0


def _cut(file: InputSplit, offsets: Sequence[int], request: LoadRequest) -> list[InputSplit] | None:
    """Returns one more split than there are offsets, some perhaps empty, or `None` to keep the file whole."""
    path = file.found.file
    if has_companions(path, request.options):
        return None
    try:
        with open(path, "rb") as stream:
            top = stream.read(HEAD_BYTES)
            if (request.options.format or parquet.recognize(top, "")) == "parquet":
                return _between(file, _row_group_cuts(parquet.row_group_sizes(path), offsets, file.size))
            head = top[: top.rfind(b"\n") + 1]
            if file.size > 2 * HEAD_BYTES and _can_split_text(head, stream, file.size, request):
                cuts = [_next_line(stream, max(offset, len(head))) for offset in offsets]
                return _between(file._replace(head=len(head)), [0, *cuts, file.size])
    except (OSError, InputError):
        pass  # Any real error is reported when the file is read whole.
    return None


def _between(file: InputSplit, cuts: Sequence[int]) -> list[InputSplit] | None:
    splits = [file._replace(span=range(*ends)) for ends in itertools.pairwise(cuts)]
    return splits if sum(bool(split.span) for split in splits) > 1 else None


def _row_group_cuts(sizes: Sequence[int], offsets: Sequence[int], file_size: int) -> list[int]:
    starts = [0, *itertools.accumulate(sizes)][:-1]
    scale = sum(sizes) / file_size
    return [0, *(sum(start < offset * scale for start in starts) for offset in offsets), len(sizes)]


def _next_line(stream: IO[bytes], offset: int) -> int:
    stream.seek(offset - 1)
    position = offset - 1
    while chunk := stream.readline(HEAD_BYTES):
        position += len(chunk)
        if chunk.endswith(b"\n"):
            break
    return position


def _can_split_text(head: bytes, stream: IO[bytes], size: int, request: LoadRequest) -> bool:
    with open_table(_SplitStream(head, stream, range(0)), request.options) as table:
        is_plain = table.encoding == "utf-8" and not (table.compression or has_lone_returns(head))
        if not (is_plain and isinstance(table, TextTable)) or table.vertices:
            return False
        if request.are_points:
            return len(without_header(table, request.columns).sample) == SAMPLE_ROWS
        tolerant = BadRows(request.max_bad_rows).tolerated_in(request.named(table))
        rows, ids, *_ = find_mapping(tolerant, EDGES, request.columns)
        if not isinstance(rows, TextTable) or len(rows.sample) < SAMPLE_ROWS:
            return False
        rows.fetch(ids)
        return bool(rows.names) or not needs_all_rows(rows, ids, size)

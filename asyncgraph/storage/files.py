"""Writes and reads arrays, columns and Python values as records, in chunks so the GIL is never held long."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import Array, chunks_of_runs, offsets_of
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import (
    BOOL,
    ENCODED,
    FLOAT,
    INT,
    NOTHING,
    Heap,
    Layout,
    List,
    Record,
    Tensor,
    has_optional_fields,
)
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.model.errors import CheckpointError
from asyncgraph.storage.classes import ClassFinder, stored_name
from asyncgraph.storage.evolution import stored_converter
from asyncgraph.storage.records import header_of, read_record, read_title, title
from asyncgraph.storage.syncing import sync

_SYNC_BYTES = 1 << 23  # Sync this often, because one sync of a whole large file would delay cancellation.
_SIMPLE: dict[str, Layout] = {"float": FLOAT, "int": INT, "bool": BOOL, "none": NOTHING, "object": ENCODED}


class RecordWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._synced = 0
        self.checksum = 0  # The CRC-32 of everything written so far.

    def put(self, plain: Any) -> None:
        """Writes one record. `plain` is any value that MessagePack has a type for."""
        check_cancelled()
        payload = msgspec.msgpack.encode(plain)
        for data in header_of(payload), payload:
            self._file.write(data)
            self.checksum = zlib.crc32(data, self.checksum)
        if self._file.tell() > self._synced + _SYNC_BYTES:
            self.sync()

    def sync(self) -> None:
        self._file.flush()
        sync(self._file.fileno())
        self._synced = self._file.tell()

    def integers(self, array: Array) -> None:
        kind = "<i4" if array.dtype.itemsize <= 4 else "<i8"
        self.put([len(array), kind])
        for chunk in chunks.split(array, chunks.NUMBERS):
            self.put(chunk.astype(kind).tobytes())

    def objects(self, items: Sequence[Any]) -> None:
        self.put(len(items))
        for chunk in chunks.split(items, chunks.RECORDS):
            self.put(encoded(list(chunk)))

    def column(self, column: Column) -> None:
        distinct = column[:1] if column.is_repeated() else column
        # The codes of strings are only valid in this process, so store the strings themselves.
        # The format has no optional fields.
        layout = ENCODED if column.layout.holds_text or has_optional_fields(column.layout) else column.layout
        self.put([len(column), len(distinct), _description(layout)])
        if layout == ENCODED:
            for chunk in chunks.split(distinct, chunks.RECORDS):
                self.put(encoded(chunk.tolist()))
            return
        for chunk in _chunks(distinct):
            rows = chunk.moved_to(heap := Heap())
            self.put(
                [len(rows), *(words.astype("<i8").tobytes() for words in (rows, heap.words[: heap.size]))]
            )


class RecordReader:
    """Reads what the matching methods of `RecordWriter` wrote. Raises `CorruptFile`."""

    def __init__(self, file: BinaryIO, classes: ClassFinder, version: int) -> None:
        self.version = version
        self._file = file
        self._classes = classes

    def get(self, kind: Any = Any) -> Any:
        check_cancelled()
        return msgspec.msgpack.decode(read_record(self._file), type=kind)

    def integers(self) -> Array:
        size, kind = self.get()
        array, filled = np.empty(size, np.dtype(kind).newbyteorder("=")), 0
        while filled < size:
            chunk = np.frombuffer(self.get(), kind)
            array[filled : (filled := filled + len(chunk))] = chunk
        return array

    def objects(self) -> list[Any]:
        return [item for chunk in self._lists(self.get()) for item in chunk]

    def column(self) -> Column:
        size, stored, description = self.get()
        layout = self._layout(description)
        is_outdated = _is_outdated(layout)
        parts, filled = [Column.exactly([], NOTHING if is_outdated else layout)], 0
        if layout == ENCODED:
            parts += (Column.exactly(items, ENCODED) for items in self._lists(stored))
        while layout != ENCODED and filled < stored:
            count, *buffers = self.get()
            rows, words = (np.frombuffer(data, "<i8").astype(np.int64) for data in buffers)
            chunk = Column(layout, rows.reshape(count, layout.width), Heap(words))
            parts += _migrated(chunk) if is_outdated else [chunk]
            filled += count
        column = Column.concat(parts)
        return column if stored == size else column.stretched(size)

    def _lists(self, total: int) -> Iterator[list[Any]]:
        while total:
            items = decoded(self.get(), self._classes)
            total -= len(items)
            yield items

    def _layout(self, description: Any) -> Layout:
        match description:
            case ["list", item]:
                return List(self._layout(item))
            case ["array", dtype, ndim]:
                return Tensor(dtype, ndim)
            case ["tuple", name, *fields]:
                classes = self._classes
                kind = classes.find(name) if classes.is_same_tuple(name) else _FormerTuple(classes.join(name))
                return Record(tuple(map(self._layout, fields)), kind)
        return _SIMPLE[description]


class _FormerTuple:
    """Replaces a changed NamedTuple in a layout, and builds values of the current class from old fields."""

    def __init__(self, join: codec.Join) -> None:
        self._make = lambda parts: join(list(parts))


def _is_outdated(layout: Layout) -> bool:
    match layout:
        case List(item):
            return _is_outdated(item)
        case Record(fields, kind):
            return isinstance(kind, _FormerTuple) or any(map(_is_outdated, fields))
    return False


def _migrated(column: Column) -> Iterator[Column]:
    for chunk in chunks.split(column, chunks.RECORDS):
        check_cancelled()
        with _explaining_changed_class():
            items = chunk.tolist()
        yield Column.of(items)


@contextmanager
def writing(path: Path, kind: str) -> Iterator[RecordWriter]:
    """Writes a file of records. The content is synced to disk when the block ends."""
    with path.open("wb") as file:
        writer = RecordWriter(file)
        writer.put(title(kind))
        yield writer
        writer.sync()


@contextmanager
def reading(path: Path, kind: str, classes: ClassFinder) -> Iterator[RecordReader]:
    with path.open("rb") as file:
        yield RecordReader(file, classes, read_title(file, kind))


def checksum_of(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while data := file.read(8 * chunks.NUMBERS):
            check_cancelled()
            checksum = zlib.crc32(data, checksum)
    return checksum


def encoded(items: list[Any]) -> bytes:
    return codec.encode(items, stored_name, stored_converter)


def decoded(data: bytes, classes: ClassFinder) -> Any:
    with _explaining_changed_class():
        return codec.decode(data, classes.find, classes.join)


@contextmanager
def _explaining_changed_class() -> Iterator[None]:
    try:
        yield
    except codec.ERRORS as error:
        raise CheckpointError(
            f"stored values no longer fit their class: {error}. Define it as it was"
        ) from error


def _chunks(column: Column) -> Iterator[Column]:
    for rows in chunks.split(column, chunks.NUMBERS):
        sizes = np.full(len(rows), rows.layout.width) + sum(rows.rows[:, at + 1] for at in rows.layout.spans)
        yield from (rows[start:stop] for start, stop in chunks_of_runs(offsets_of(sizes), chunks.NUMBERS))


def _description(layout: Layout) -> Any:
    match layout:
        case List(item):
            return ["list", _description(item)]
        case Tensor(dtype, ndim):
            return ["array", dtype, ndim]
        case Record(fields, kind):
            return ["tuple", stored_name(kind), *map(_description, fields)]
    return next(name for name, simple in _SIMPLE.items() if simple == layout)

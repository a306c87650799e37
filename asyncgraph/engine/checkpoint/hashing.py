"""Hashes of arrays and columns. Checkpoints store the digests, so no release may change one."""

import hashlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.introspect.fingerprint import Digester

OBJECTS = 1 << 10
_ROWS = 1 << 15
"""Objects and Arrow's rows are hashed this many at a time. The digests depend on both numbers."""
_LISTS = pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType
_BYTES = pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.binary_view()


class ValueHash:
    """A hash that depends on the values, and not on their layout in memory."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def digest(self) -> bytes:
        return self._hash.digest()[:16]

    def add(self, data: bytes | memoryview) -> None:
        check_cancelled()
        self._hash.update(data)

    def add_numbers(self, numbers: Array) -> None:
        for chunk in chunks.split(numbers, chunks.NUMBERS):
            self.add(np.ascontiguousarray(chunk, "<i8").data)

    def add_column(self, column: Column) -> None:
        size = chunks.NUMBERS if isinstance(column.layout, Number) else OBJECTS
        for first in range(0, len(column), size):
            chunk = column[first : first + size]
            items = [] if isinstance(chunk.layout, Number) else chunk.tolist()
            chunk = Column.of(items) if items else chunk
            if isinstance(chunk.layout, Number):
                self.add_numbers(chunk.rows[:, 0])
                self.add(str(chunk.layout).encode() * (first == 0))
            elif chunk.layout.width:
                self.add(Digester().digest(items).by_source)

    def add_arrow(self, array: pa.Array, kind: pa.DataType | None = None) -> None:
        """`kind` is the type that users see, since integers may be stored as floats."""
        for chunk in chunks.split(array, _ROWS):
            chunk = _decoded(chunk.cast(kind) if kind and pa.types.is_floating(chunk.type) else chunk)
            self.add(np.packbits(chunk.is_valid().to_numpy(zero_copy_only=False)).data)
            if chunk.null_count < len(chunk):
                self._add_present(chunk.drop_null())

    def _add_present(self, array: pa.Array) -> None:
        kind = array.type
        if pa.types.is_floating(kind):
            self.add(b"float")
            self.add_numbers(array.cast(pa.float64()).to_numpy().view(np.int64))
        elif pa.types.is_integer(kind):
            self.add(b"int")
            self.add_numbers(array.to_numpy())
        elif kind in _BYTES:
            array = array.cast(pa.large_binary())
            _, offsets, data = array.buffers()
            ends = np.frombuffer(offsets, np.int64)[array.offset :][: len(array) + 1]
            self.add_numbers(np.diff(ends))
            self.add(memoryview(data or b"")[ends[0] : ends[-1]])
        elif pa.types.is_map(kind):
            self._add_present(array.cast(pa.list_(kind.field(0))))
        elif isinstance(kind, _LISTS):
            self.add_numbers(pc.list_value_length(array).to_numpy())
            self.add_arrow(array.flatten())
        elif pa.types.is_struct(kind):
            for field, values in zip(kind, array.flatten(), strict=True):
                self.add(field.name.encode())
                self.add_arrow(values)
        elif pa.types.is_nested(kind):
            self.add(repr(array.to_pylist()).encode())
        else:  # Bools, times, decimals and the like, whose type says what their bytes mean.
            self.add(str(kind).encode())
            array = array.cast(pa.uint8()) if pa.types.is_boolean(kind) else array
            width = array.type.byte_width
            self.add(memoryview(array.buffers()[1])[array.offset * width :][: len(array) * width])


def _decoded(array: pa.Array) -> pa.Array:
    if isinstance(array, pa.ExtensionArray):
        return _decoded(array.storage)
    if pa.types.is_dictionary(array.type):
        return _decoded(array.dictionary_decode())
    return array.cast(pa.large_binary()) if array.type in _BYTES else array

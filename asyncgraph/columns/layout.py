"""The memory layouts of Python values, which NumPy, frames and kernels all use without conversion.

A value is a *row* of a fixed number of 64-bit words. A part of varying size is stored in a heap of words, and
the row holds its *span*: the offset, then the size in words. Rows may share a span.
"""

import enum
import itertools
import struct
import typing
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import (
    NO_INDICES,
    NUMPY_NUMBERS,
    Array,
    from_list,
    offsets_of,
    ranges,
    with_capacity,
)
from asyncgraph.columns.sorted_ids import Codebook
from asyncgraph.model.vertex import Id


class LayoutError(Exception):
    """The layout cannot hold a value exactly."""


class Heap:
    """The parts of values that do not fit in their rows."""

    def __init__(self, words: Array = NO_INDICES, codebook: Codebook | None = None) -> None:
        self.words = words
        self.size = len(words)
        self.codebook = codebook

    def append(self, words: Array) -> int:
        offset = self.size
        if len(words):
            self.size += len(words)
            self.words = with_capacity(self.words, self.size)
            self.words[offset : self.size] = words
        return offset

    def append_spans(self, words: Array, sizes: Array) -> Array:
        return np.column_stack([self.append(words) + offsets_of(sizes)[:-1], sizes])

    def append_bytes(self, blobs: list[bytes]) -> Array:
        padded = [blob + bytes(-len(blob) % 8) for blob in blobs]
        sizes = np.fromiter(map(len, padded), np.int64, len(padded)) // 8
        return self.append_spans(np.frombuffer(b"".join(padded), np.int64), sizes)


_write_word, _read_float = struct.Struct("q").pack, struct.Struct("d").unpack


class Layout(ABC):
    @property
    @abstractmethod
    def width(self) -> int:
        """The number of words in a row."""

    @property
    def spans(self) -> tuple[int, ...]:
        """The positions in a row at which spans start."""
        return ()

    @property
    def holds_text(self) -> bool:
        return False

    def adopt(self, value: Any) -> Any:
        """Returns an equal value of this layout's type, such as 1.0 for 1, or `value` if there is none."""
        return value

    @abstractmethod
    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        """Returns a row per item. Raises `LayoutError` unless `unpack` would restore types and values."""

    @abstractmethod
    def unpack(self, rows: Array, heap: Heap) -> list[Any]: ...

    def unpack_one(self, words: list[int], heap: Heap) -> Any:
        """Like `unpack` for one row. Numbers and records need no NumPy, which costs a microsecond a call."""
        return self.unpack(np.array([words], np.int64), heap)[0]


def _require_all(items: Sequence[Any], kind: type) -> None:
    if list(map(type, items)).count(kind) < len(items):
        raise LayoutError


@dataclass(frozen=True)
class Number(Layout):
    kind: type
    width = 1

    def __str__(self) -> str:
        return self.kind.__name__

    def adopt(self, value: Any) -> Any:
        if type(value) is self.kind:
            return value
        number = value.item() if isinstance(value, NUMPY_NUMBERS) else value
        if type(number) is self.kind:
            return number
        if type(number) is float and self.kind is int:
            return int(number) if number.is_integer() and -(2**63) <= number < 2**63 else number
        if type(number) in (bool, int) and self.kind is not bool:
            return self.kind(number) if abs(number) < 2**1023 and self.kind(number) == number else number
        return value

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        _require_all(items, self.kind)
        try:
            numbers = from_list(items, np.float64 if self.kind is float else np.int64)
        except OverflowError:
            raise LayoutError from None
        return numbers.view(np.int64).reshape(-1, 1)

    def numbers(self, rows: Array) -> Array:
        words = rows[:, 0]
        return words.view(np.float64) if self.kind is float else words != 0 if self.kind is bool else words

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        items: list[Any] = self.numbers(rows).tolist()
        return items

    def unpack_one(self, words: list[int], heap: Heap) -> Any:
        return _read_float(_write_word(words[0]))[0] if self.kind is float else self.kind(words[0])


@dataclass(frozen=True)
class Nothing(Layout):
    width = 0

    def __str__(self) -> str:
        return "None"

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        _require_all(items, type(None))
        return np.empty((len(items), 0), np.int64)

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        return [None] * len(rows)


@dataclass(frozen=True)
class Text(Layout):
    """A string stored as its code in the heap's codebook. It is usually a vertex id."""

    width = 1
    holds_text = True

    def __str__(self) -> str:
        return "string id"

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        _require_all(items, str)
        if heap.codebook is None or (codes := heap.codebook.codes(items)) is None:
            raise LayoutError
        return codes.reshape(-1, 1)

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        assert heap.codebook is not None
        return heap.codebook.texts(rows[:, 0])


@dataclass(frozen=True)
class Record(Layout):
    """A tuple of fixed length, or a NamedTuple."""

    fields: tuple[Layout, ...]
    kind: Any = tuple

    def __str__(self) -> str:
        name = "tuple" if self.kind is tuple else self.kind.__name__
        return f"{name}[{', '.join(map(str, self.fields))}]"

    @cached_property
    def starts(self) -> list[int]:
        return [0, *itertools.accumulate(field.width for field in self.fields)]

    @cached_property
    def width(self) -> int:
        return self.starts[-1]

    @cached_property
    def spans(self) -> tuple[int, ...]:
        placed = zip(self.starts, self.fields, strict=False)
        return tuple(start + span for start, field in placed for span in field.spans)

    @cached_property
    def holds_text(self) -> bool:
        return any(field.holds_text for field in self.fields)

    def field_rows(self, rows: Array, number: int) -> Array:
        return rows[:, self.starts[number] : self.starts[number + 1]]

    def adopt(self, value: Any) -> Any:
        if type(value) is not self.kind or len(value) != len(self.fields):
            return value
        parts = [field.adopt(part) for field, part in zip(self.fields, value, strict=True)]
        return tuple.__new__(self.kind, parts)

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        _require_all(items, self.kind)
        if not {len(self.fields)}.issuperset(map(len, items)):
            raise LayoutError
        rows = np.empty((len(items), self.width), np.int64)
        for number, parts in enumerate(zip(*items, strict=True)):
            self.field_rows(rows, number)[:] = self.fields[number].pack(parts, heap)
        return rows

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        parts = [field.unpack(self.field_rows(rows, n), heap) for n, field in enumerate(self.fields)]
        tuples = zip(*parts, strict=True) if parts else [()] * len(rows)
        return list(tuples if self.kind is tuple else map(self.kind._make, tuples))

    def unpack_one(self, words: list[int], heap: Heap) -> Any:
        parts = [field.unpack_one(words[span], heap) for field, span in self._placed_fields]
        return tuple(parts) if self.kind is tuple else self.kind._make(parts)

    @cached_property
    def _placed_fields(self) -> list[tuple[Layout, slice]]:
        return list(zip(self.fields, map(slice, self.starts, self.starts[1:]), strict=True))


@dataclass(frozen=True)
class OrNone(Layout):
    """A field of a tuple that is None in some rows. A row holds whether there is an item, then the item.

    Only finished vertex values have it: see `Column.concat_values`. The item has no spans.
    """

    item: Layout

    def __str__(self) -> str:
        return f"{self.item} | None"

    @property
    def width(self) -> int:
        return 1 + self.item.width

    @property
    def holds_text(self) -> bool:
        return self.item.holds_text

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        rows = np.zeros((len(items), self.width), np.int64)
        rows[:, 0] = [item is not None for item in items]
        rows[rows[:, 0] != 0, 1:] = self.item.pack([item for item in items if item is not None], heap)
        return rows

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        has_item = rows[:, 0] != 0
        items = iter(self.item.unpack(rows[has_item, 1:], heap))
        return [next(items) if is_there else None for is_there in has_item.tolist()]


@dataclass(frozen=True)
class List(Layout):
    """A list of items that have no spans of their own."""

    item: Layout
    width = 2
    spans = (0,)

    def __str__(self) -> str:
        return f"list[{self.item}]"

    @property
    def holds_text(self) -> bool:
        return self.item.holds_text

    def adopt(self, value: Any) -> Any:
        if type(value) is list:
            # In place, since the program may hold the list under another name too.
            value[:] = map(self.item.adopt, value)
        return value

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        _require_all(items, list)
        rows = self.item.pack(list(itertools.chain.from_iterable(items)), heap)
        lengths = np.fromiter(map(len, items), np.int64, len(items))
        return heap.append_spans(rows.ravel(), lengths * self.item.width)

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        words = heap.words[ranges(rows[:, 0], rows[:, 1])]
        items = self.item.unpack(words.reshape(-1, self.item.width), heap)
        offsets = offsets_of(rows[:, 1] // self.item.width).tolist()
        return [items[start:stop] for start, stop in itertools.pairwise(offsets)]


@dataclass(frozen=True)
class Tensor(Layout):
    """A NumPy array. The row holds the span of the data, then the shape."""

    dtype: str = "float64"
    ndim: int = 1
    spans = (0,)

    def __str__(self) -> str:
        return f"{self.ndim}-dimensional {self.dtype} array"

    @property
    def width(self) -> int:
        return 2 + self.ndim

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        _require_all(items, np.ndarray)
        dtype = np.dtype(self.dtype)
        if any(item.dtype != dtype or item.ndim != self.ndim for item in items):
            raise LayoutError
        shapes = np.array([item.shape for item in items], np.int64).reshape(-1, self.ndim)
        return np.hstack([heap.append_bytes([item.tobytes() for item in items]), shapes])

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        return [np.ndarray(row[2:], self.dtype, heap.words, 8 * row[0]).copy() for row in rows.tolist()]


@dataclass(frozen=True)
class Encoded(Layout):
    """Any value that the codec can encode. The row holds the span of the data, then its size in bytes."""

    width = 3
    spans = (0,)

    def __str__(self) -> str:
        return "Python object"

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        blobs = list(map(codec.encode, items))
        sizes = np.fromiter(map(len, blobs), np.int64, len(blobs))
        return np.column_stack([heap.append_bytes(blobs), sizes])

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        data = heap.words.view(np.uint8).data
        return [codec.decode(data[8 * offset : 8 * offset + size]) for offset, _, size in rows.tolist()]


FLOAT, INT, BOOL = Number(float), Number(int), Number(bool)
NOTHING, TEXT, ENCODED = Nothing(), Text(), Encoded()
_SIMPLE: dict[Any, Layout] = {float: FLOAT, int: INT, bool: BOOL, type(None): NOTHING}


def record_of(fields: Sequence[Layout], kind: type = tuple) -> Layout:
    return ENCODED if ENCODED in fields else Record(tuple(fields), kind)


def list_of(item: Layout) -> Layout:
    return ENCODED if item.spans or not item.width else List(item)


def common_record(layouts: Collection[Layout]) -> Record | None:
    """Returns a layout for all these tuples, if they differ only in which fields are None."""
    records = [layout for layout in layouts if isinstance(layout, Record) and not layout.spans]
    if len(records) < len(layouts) or len({(own.kind, len(own.fields)) for own in records}) != 1:
        return None
    fields = []
    for versions in map(set, zip(*(own.fields for own in records), strict=True)):
        items = {own.item if isinstance(own, OrNone) else own for own in versions} - {NOTHING}
        if len(items) > 1:
            return None
        fields.append(versions.pop() if len(versions) == 1 else OrNone(items.pop()))
    return Record(tuple(fields), records[0].kind)


def has_optional_fields(layout: Layout) -> bool:
    return isinstance(layout, Record) and any(isinstance(field, OrNone) for field in layout.fields)


def _is_named_tuple(kind: Any) -> bool:
    is_record = isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")
    return is_record and not issubclass(kind, enum.Enum)  # A member cannot be made from its fields.


def declared_layout(annotation: Any, id_layout: Layout, str_layout: Layout = ENCODED) -> Layout:
    """Returns the layout for a type annotation, or `ENCODED` if there is no better one."""
    origin, arguments = typing.get_origin(annotation) or annotation, typing.get_args(annotation)
    if annotation is Id or annotation is str:
        return id_layout if annotation is Id else str_layout
    if origin is typing.Annotated:
        return declared_layout(arguments[0], id_layout, str_layout)
    if origin is tuple and arguments and ... not in arguments:
        return record_of([declared_layout(argument, id_layout, str_layout) for argument in arguments])
    if origin is list and arguments:
        return list_of(declared_layout(arguments[0], id_layout, str_layout))
    if origin is np.ndarray or getattr(origin, "__name__", "") == "NDArray":
        scalar = arguments[-1] if arguments else None
        scalar = next(iter(typing.get_args(scalar)), scalar)
        return Tensor(np.dtype(scalar).name) if scalar in np.sctypeDict.values() else Tensor()
    if _is_named_tuple(origin):
        try:
            hints = typing.get_type_hints(origin, localns={"Id": Id})
        except NameError:
            return ENCODED
        return record_of(
            [declared_layout(hints.get(name, Any), id_layout, str_layout) for name in origin._fields], origin
        )
    return _SIMPLE.get(type(None) if origin is None else origin, ENCODED)


def layout_of(value: Any, text: Layout = ENCODED) -> Layout:
    """Infers a layout from a value. Strings get the layout `text`."""
    kind = type(value)
    if kind is str:
        return text
    if kind is tuple or _is_named_tuple(kind):
        return record_of([layout_of(part, text) for part in value], kind)
    if kind is list:
        return list_of(layout_of(value[0], text) if value else FLOAT)
    if kind is np.ndarray and value.dtype.kind in "biuf" and value.ndim:
        return Tensor(value.dtype.name, value.ndim)
    return _SIMPLE.get(kind, ENCODED)

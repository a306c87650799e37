"""The columns that hold vertex values, edge values, messages and output rows."""

from __future__ import annotations

import contextlib
import copy
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import (
    NO_INDICES,
    Allocator,
    Array,
    distinct,
    offsets_of,
    ranges,
    runs,
    with_capacity,
)
from asyncgraph.columns.layout import (
    BOOL,
    ENCODED,
    FLOAT,
    INT,
    NOTHING,
    Heap,
    Layout,
    LayoutError,
    Number,
    OrNone,
    Record,
    Tensor,
    common_record,
    layout_of,
)
from asyncgraph.columns.sorted_ids import Codebook


class Column:
    """A sequence of values with one layout. Slices and selections share the column's heap."""

    __slots__ = ("heap", "layout", "rows")

    def __init__(self, layout: Layout, rows: Array, heap: Heap | None = None) -> None:
        self.layout = layout
        self.rows = rows
        self.heap = heap or Heap()

    @classmethod
    def exactly(cls, items: Sequence[Any], layout: Layout, codebook: Codebook | None = None) -> Column:
        heap = Heap(codebook=codebook)
        return cls(layout, layout.pack(items, heap), heap)

    @classmethod
    def of(cls, items: Sequence[Any], layout: Layout = ENCODED, codebook: Codebook | None = None) -> Column:
        """Packs the items unchanged: in `layout` if they fit it, otherwise in the best layout that fits."""
        if layout != ENCODED:
            with contextlib.suppress(LayoutError):
                return cls.exactly(items, layout, codebook)
        try:
            return cls.exactly(items, layout_of(items[0]) if items else NOTHING)
        except LayoutError:
            return cls.exactly(items, ENCODED)

    @classmethod
    def adopting(cls, items: Sequence[Any], layout: Layout, codebook: Codebook | None) -> Column:
        """Like `of`, but converts an item to the layout's type if that is lossless, such as 1 to 1.0."""
        with contextlib.suppress(LayoutError):
            return cls.exactly(items, layout, codebook) if layout != ENCODED else cls.of(items)
        return cls.of(list(map(layout.adopt, items)), layout, codebook)

    @classmethod
    def from_array(cls, array: Array) -> Column:
        """Makes a column of numbers from a 1-D array, or a column of vectors from a 2-D array."""
        if array.ndim == 2:
            count, length = array.shape
            rows = np.full((count, 3), length)
            rows[:, 0] = np.arange(count) * length
            return cls(Tensor(), rows, Heap(np.ascontiguousarray(array, np.float64).view(np.int64).ravel()))
        layout = {"f": FLOAT, "b": BOOL}.get(array.dtype.kind, INT)
        numbers = np.ascontiguousarray(array, np.float64 if layout is FLOAT else np.int64)
        return cls(layout, numbers.view(np.int64).reshape(-1, 1))

    @classmethod
    def repeated(cls, value: Any, count: int) -> Column:
        """Makes a column that repeats `value` `count` times, and stores it once."""
        return cls.of([value]).stretched(count)

    @classmethod
    def concat(cls, columns: Sequence[Column]) -> Column:
        filled = [column for column in columns if len(column)] or columns[:1]
        if len(filled) == 1:
            return filled[0]
        first = filled[0]
        if not all(column.is_like(first.layout, first.heap.codebook) for column in filled):
            items = [item for column in filled for item in column.tolist()]
            return cls.of(items, first.layout, first.heap.codebook)
        if all(column._repeats(first) for column in filled):
            return first.stretched(sum(map(len, filled)))
        heap, rows = Heap(codebook=first.heap.codebook), np.concatenate([column.rows for column in filled])
        if first.layout.spans:
            for column, stop in zip(filled, itertools.accumulate(map(len, filled)), strict=True):
                column._move_spans(rows[stop - len(column) : stop], heap, True)
        return cls(first.layout, rows, heap)

    @classmethod
    def of_edges(cls, items: Sequence[Any]) -> Column:
        """Like `of`, but integers among floats become floats, as edge values do."""
        if set(map(type, items)) == {int, float}:
            items = list(map(FLOAT.adopt, items))
        return cls.of(items)

    @classmethod
    def concat_edges(cls, columns: Sequence[Column]) -> Column:
        """Like `concat`, but integers among floats become floats, as edge values do."""
        layouts = {column.layout for column in columns if len(column)}
        if layouts == {INT, FLOAT}:
            columns = [column.as_floats() for column in columns]
        elif NOTHING in layouts and len(layouts) > 1:  # Encodes None once, and not for each edge that has it.
            columns = [column.converted(ENCODED) for column in columns]
        return cls.concat(columns)

    @classmethod
    def concat_values(cls, columns: Sequence[Column]) -> Column:
        """Like `concat`, but a None in some of the tuples does not make objects of them all."""
        filled = [column for column in columns if len(column)]
        layouts = {column.layout for column in filled}
        codebooks = {column.heap.codebook for column in filled if column.layout.holds_text} or {None}
        if len(layouts) < 2 or len(codebooks) > 1 or not (common := common_record(layouts)):
            return cls.concat(columns)
        rows = np.zeros((sum(map(len, filled)), common.width), np.int64)
        for column, stop in zip(filled, itertools.accumulate(map(len, filled)), strict=True):
            for number, field in enumerate(column.fields()):
                room = common.field_rows(rows[stop - len(column) : stop], number)
                if field.layout == common.fields[number]:
                    room[:] = field.rows
                elif field.layout != NOTHING:
                    room[:, 0], room[:, 1:] = True, field.rows
        return cls(common, rows, Heap(codebook=codebooks.pop()))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Array) -> Column:
        if isinstance(which, slice):
            return Column(self.layout, self.rows[which], self.heap)
        if which.dtype == np.bool_:
            which = np.flatnonzero(which)
        if self.is_repeated():
            return self.stretched(len(which))
        return Column(self.layout, self.rows.take(which, axis=0), self.heap)

    def room_for(self, count: int) -> Column:
        """Allocates `count` rows to copy values into. For a repeated value they are filled and read-only."""
        if self.is_repeated():
            return self.stretched(count)
        return Column(self.layout, np.empty((count, self.layout.width), np.int64), self.heap)

    def contiguous(self) -> Column:
        return Column(self.layout, np.ascontiguousarray(self.rows), self.heap)

    def copy(self) -> Column:
        words = self.heap.words[: self.heap.size].copy() if self.layout.spans else NO_INDICES
        return Column(self.layout, self.rows.copy(), Heap(words, self.heap.codebook))

    def compacted(self) -> Column:
        """Returns equal values with a heap that holds nothing else."""
        heap = Heap(codebook=self.heap.codebook)
        return Column(self.layout, self.moved_to(heap), heap)

    def tolist(self) -> list[Any]:
        return self.layout.unpack(self.rows, self.heap)

    def between(self, start: int, stop: int) -> list[Any]:
        return self.layout.unpack(self.rows[start:stop], self.heap)

    def item(self, row: int) -> Any:
        if type(self.layout) is Record:
            return self.layout.unpack_one(self.rows[row].tolist(), self.heap)
        return self.between(row, row + 1)[0]

    def numbers(self) -> Array:
        assert isinstance(self.layout, Number)
        return self.layout.numbers(self.rows)

    def fields(self) -> list[Column]:
        record = self.layout
        assert isinstance(record, Record)
        return [Column(f, record.field_rows(self.rows, n), self.heap) for n, f in enumerate(record.fields)]

    def optional_items(self) -> tuple[Array, Column]:
        """Returns which rows are not None, and a column in which only those rows may be read."""
        assert isinstance(self.layout, OrNone)
        return self.rows[:, 0] != 0, Column(self.layout.item, self.rows[:, 1:], self.heap)

    def size_in_bytes(self) -> int:
        """Returns an upper bound, since rows may share a span."""
        spanned = sum(int(self.rows[:, at + 1].sum()) for at in self.layout.spans)
        return 8 * (self.rows.size + min(spanned, self.heap.size))

    def is_like(self, layout: Layout, codebook: Codebook | None) -> bool:
        """Whether these rows can be mixed with rows of that layout and codebook without conversion."""
        if self.layout is not layout and self.layout != layout:
            return False
        return not layout.holds_text or self.heap.codebook == codebook

    def converted(self, layout: Layout, codebook: Codebook | None = None) -> Column:
        """Returns equal values in `layout`. Raises `LayoutError` if the layout cannot hold them."""
        if self.is_like(layout, codebook):
            return self
        if len(self) > 1 and self.is_repeated():
            return self[:1].converted(layout, codebook).stretched(len(self))
        if (self.layout, layout) == (INT, FLOAT):
            floats = self.numbers().astype(np.float64)
            if np.abs(floats).max(initial=0) < 2**53:
                return Column.from_array(floats)
        if len(self) > 1:
            self[:1].converted(layout, codebook)  # Fail early: most errors show in the first row.
        return Column.exactly(list(map(layout.adopt, self.tolist())), layout, codebook)

    def as_floats(self) -> Column:
        """Converts integers to floats if that is exact. Otherwise returns this column."""
        with contextlib.suppress(LayoutError):
            return self.converted(FLOAT) if self.layout == INT else self
        return self

    def moved_to(self, heap: Heap, *, share: bool = True) -> Array:
        """Copies the rows' spans into `heap`, and returns rows that refer to the copies."""
        if not self.layout.spans:
            return self.rows
        rows = self.rows.copy()
        self._move_spans(rows, heap, share)
        return rows

    def _move_spans(self, rows: Array, heap: Heap, share: bool) -> None:
        """`rows` is a copy of this column's, and is changed to refer to `heap`."""
        for at in self.layout.spans:
            starts, sizes = rows[:, at], rows[:, at + 1]
            if not sizes.any():
                starts[:] = heap.size
            elif share:
                # An empty span can have the same start as a non-empty one.
                firsts, offsets = runs(np.where(sizes > 0, starts, -1))
                kept = distinct(firsts)  # Of runs, since a message to all neighbors is one long run.
                span_of_run, kept_sizes = kept.searchsorted(firsts), np.zeros_like(kept)
                kept_sizes[span_of_run] = sizes[offsets[:-1]]
                starts[:] = self._copy_spans(kept, kept_sizes, heap)[span_of_run].repeat(np.diff(offsets))
            else:
                starts[:] = self._copy_spans(starts, sizes, heap)

    def _copy_spans(self, starts: Array, sizes: Array, heap: Heap) -> Array:
        """Returns where the copies start."""
        return heap.append(self.heap.words[ranges(starts, sizes)]) + offsets_of(sizes)[:-1]

    def is_repeated(self) -> bool:
        return len(self.rows) > 0 and self.rows.strides[0] == 0

    def _repeats(self, other: Column) -> bool:
        """Whether every value equals the first of `other`. Spans are only comparable within one heap."""
        is_comparable = self.heap is other.heap or not self.layout.spans
        return self.is_repeated() and is_comparable and np.array_equal(self.rows[0], other.rows[0])

    def changed_since(self, other: Column) -> Array | None:
        """Returns the positions at which the two may differ, if that is known without comparing them.

        They may repeat, and may leave out those that only the longer column has.
        """
        if self.layout != other.layout:
            return None
        return NO_INDICES if not self.layout.width or (other.is_repeated() and self._repeats(other)) else None

    def stretched(self, count: int) -> Column:
        return Column(self.layout, np.broadcast_to(self.rows[0], (count, self.layout.width)), self.heap)


class Buffer:
    """A mutable, growable column. No two rows share a span, so each can be overwritten in place."""

    def __init__(
        self, layout: Layout, codebook: Codebook | None = None, size: int = 0, zeros: Allocator = np.zeros
    ) -> None:
        self.layout = layout
        self.rows = zeros((size, layout.width), np.int64)
        self.size = size
        self.heap = Heap(codebook=codebook)
        self._zeros = zeros
        self._compacted_size = 0

    @classmethod
    def copy_of(cls, column: Column) -> Buffer:
        buffer = cls(column.layout, column.heap.codebook)
        buffer.extend(column)
        return buffer

    def continued(self) -> Buffer:
        """Returns a buffer with the same memory. Extending it leaves this one's values as they are."""
        buffer = copy.copy(self)
        buffer.heap = copy.copy(self.heap)
        return buffer

    def column(self) -> Column:
        return Column(self.layout, self.rows[: self.size], self.heap)

    def resize(self, size: int) -> None:
        self.rows = with_capacity(self.rows, size, self._zeros)
        self.size = size

    def extend(self, column: Column) -> None:
        if not self.size and not column.is_like(self.layout, self.heap.codebook):
            self._reset_to(column[:0])
        start = self.size
        self.resize(start + len(column))
        self.rows[start : self.size] = 0
        self.put(slice(start, self.size), column)

    def put(self, where: slice | Array, column: Column) -> None:
        """Overwrites rows. Values of another layout turn the whole buffer into encoded objects."""
        if not len(column):
            return
        if not column.is_like(self.layout, self.heap.codebook):
            if self.layout != ENCODED:
                self._reset_to(self.column().converted(ENCODED))
            column = column.converted(ENCODED)
        if self.layout.width == 1:  # NumPy is several times as fast in one dimension.
            self.rows[:, 0][where] = column.rows[:, 0]
        else:
            self.rows[where] = column.moved_to(self.heap, share=False)
        self.compact()

    def compact(self) -> None:
        """Compacts the heap, once the spans of overwritten rows may outweigh the live ones."""
        if self.heap.size > 2 * self._compacted_size + self.size + 1024:
            self._reset_to(self.column())

    def _reset_to(self, column: Column) -> None:
        self.layout = column.layout
        self.heap = Heap(codebook=column.heap.codebook)
        self.rows = np.array(column.moved_to(self.heap, share=False), order="C")
        self._compacted_size = self.heap.size


NO_VALUES = Column.of([])

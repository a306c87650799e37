"""Moves values between their layouts in memory and the types that compiled code computes with."""

from collections.abc import Callable
from typing import ClassVar

from numba.core import cgutils, types
from numba.cpython.listobj import ListInstance
from numba.np import arrayobj

from asyncgraph.columns.layout import (
    BOOL,
    ENCODED,
    FLOAT,
    INT,
    NOTHING,
    TEXT,
    Layout,
    List,
    Record,
    Tensor,
    list_of,
    record_of,
)
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I32, I64, Code, Native, Type, Value, Word, Words, without_none
from asyncgraph.jit.compiler.ir.descriptions import describe
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Operation, Series
from asyncgraph.jit.compiler.values import exactness, sharing, views
from asyncgraph.jit.compiler.values.mixed import flagged, is_int, mixed
from asyncgraph.jit.compiler.values.text import text
from asyncgraph.jit.contract import MIXED
from asyncgraph.jit.errors import NotCompilable

_SCALARS: dict[Layout, Type] = {
    FLOAT: types.float64,
    INT: types.int64,
    BOOL: types.boolean,
    TEXT: text,
    MIXED: mixed,
}
_DTYPES = {"float64": types.float64, "int64": types.int64, "bool": types.boolean}
_PREFETCHED_LINES = 12
"""Of a message's list, which the program may never read. The processor notices a longer one by itself."""
_ROWS_AHEAD, _SPANS_AHEAD = 24, 3

_empty_list = types.Opaque("[]")
EMPTY_LIST = Intrinsic(lambda: Operation(_empty_list, lambda code: None))
"""The literal `[]`, which takes its item type from where it is stored."""


class Span(Series):
    """Rows that are read in place: the messages of a vertex, or the view of a list."""

    members: ClassVar[tuple[str, ...]] = ("count", "stride", "heap")

    def __init__(self, layout: Layout, *, view: bool = False) -> None:
        """Without `view`, the lists and arrays in a row are copied each time that it is read."""
        self.layout = layout
        self.copies = bool(layout.spans) and not view
        self.item_type = type_of(layout, view=view)
        super().__init__(f"read-only list[{layout}]", layout, self.copies)

    def over(self, arg: KernelArg, start: Word, stop: Word) -> Native:
        first = arg.items() + start * arg.stride
        return self.pack(arg.code, first.pointer, stop - start, arg.stride, arg.heap)

    def item(self, code: Code, native: Native, position: Word) -> Native:
        pointer, (_, stride, heap) = self.unpack(code, native)
        rows = Words(code, code.builder.bitcast(pointer, I64.as_pointer()))
        return load(self.layout, rows + position * stride, heap.words(), view=not self.copies)


class Messages(Span):
    """The messages of a vertex, which a program may change. With a combiner there is at most one."""

    def of_inbox(self, arg: Callable[[str], KernelArg], start: Word, stop: Word) -> Native:
        return self.over(arg("inbox"), start, stop)


class PickedMessages(Messages):
    """Without a combiner, the inbox is a `Picked` column. `last` is the position of its last pick."""

    members = (*Span.members, "picks", "last")

    def of_inbox(self, arg: Callable[[str], KernelArg], start: Word, stop: Word) -> Native:
        rows, picks = arg("inbox"), arg("inbox_picks")
        first, last = (picks.fixed_items(I32) + start).address, picks.fixed_size - start - 1
        return self.pack(rows.code, rows.items().pointer, stop - start, rows.stride, rows.heap, first, last)

    def item(self, code: Code, native: Native, position: Word) -> Native:
        """Also prefetches a later message, which may be another vertex's, and the lists of a nearer one."""
        pointer, (_, stride, heap, picks, last) = self.unpack(code, native)
        rows = Words(code, code.builder.bitcast(pointer, I64.as_pointer()))

        def row_ahead(distance: int) -> Words:
            return rows + picks.words(I32)[(position + distance).at_most(last)] * stride

        for at in {0, max(self.layout.width - 1, 0)}:
            (row_ahead(_ROWS_AHEAD) + at).prefetch()
        for at in self.layout.spans:
            span = row_ahead(_SPANS_AHEAD) + at
            _prefetch(heap.words() + span[0], span[1])
        row = rows + picks.words(I32)[position] * stride
        return load(self.layout, row, heap.words(), view=not self.copies)


def _prefetch(words: Words, count: Word) -> None:
    code = words.code
    with code.count(0, (count + 7 >> 3).at_most(code.word(_PREFETCHED_LINES)), unroll=False) as line:
        (words + line * 8).prefetch()


def type_of(layout: Layout, *, view: bool = False) -> Type:
    """The Numba type for a layout. With `view`, lists and arrays are read in place and not copied."""
    match layout:
        case Record(fields, kind):
            members = [type_of(field, view=view) for field in fields]
            return types.BaseTuple.from_types(members, None if kind is tuple else kind)
        case List(item):
            return Span(item) if view else types.List(type_of(item))
        case Tensor(dtype, ndim) if dtype in _DTYPES:
            return types.Array(_DTYPES[dtype], ndim, "C", readonly=view)
        case _ if layout == NOTHING or layout in _SCALARS:
            return _SCALARS.get(layout, types.none)
    raise NotCompilable(f"a {layout} does not compile")


def layout_for(kind: Type, either: Layout = FLOAT) -> Layout:
    """The layout for a type, or `ENCODED` if there is none. A mixed number gets the layout `either`."""
    kind = types.unliteral(kind)
    if kind == mixed:
        return either
    if isinstance(kind, types.Optional):
        return layout_for(kind.type, either)
    if isinstance(kind, types.BaseTuple):
        return record_of([layout_for(part, either) for part in kind], getattr(kind, "instance_class", tuple))
    if isinstance(kind, types.List | Span) or kind == _empty_list:
        return list_of(layout_for(_item_type(kind) or types.int64))
    if isinstance(kind, types.Array) and kind.dtype in _DTYPES.values():
        return Tensor(str(kind.dtype), kind.ndim)
    by_type: dict[Type, Layout] = {types.none: NOTHING, **{t: layout for layout, t in _SCALARS.items()}}
    return by_type.get(kind, ENCODED)


def fits(kind: Type, layout: Layout) -> bool:
    """Whether the layout may be able to hold a value of this type, as in `Layout.adopt`."""
    kind = without_none(kind)
    match layout:
        case Record(fields, tuple_class) if isinstance(kind, types.BaseTuple):
            is_alike = getattr(kind, "instance_class", tuple) is tuple_class and len(kind) == len(fields)
            return is_alike and all(map(fits, kind, fields))
        case List(item):
            is_list = isinstance(kind, types.List | Span)
            return kind == _empty_list or (is_list and fits(_item_type(kind), item))
    if layout in (INT, FLOAT, MIXED):
        return exactness.is_number(kind)
    return layout != ENCODED and layout_for(kind) == layout


def coerce(code: Code, value: Value, layout: Layout, *, keep: bool = False) -> Value:
    """A new reference to an equal value of the layout's own type. Traps if there is none.

    With `keep` the program goes on using the result, so it must not be a copy of what a variable holds.
    """
    kind, value = type_of(layout), code.unwrapped(value)
    if keep:
        views.note_kept(value.type)
    if not fits(value.type, layout):
        code.trap(f"expected {layout}, as declared, but got {_describe(value.type)}")
        return Value(kind, code.context.get_constant_null(kind))
    if isinstance(layout, Record):
        fields = zip(code.parts(value), layout.fields, strict=True)
        members = [coerce(code, part, field, keep=keep).native for part, field in fields]
        return Value(kind, code.context.make_tuple(code.builder, kind, members))
    if not layout.spans:
        exactness.check_cast(code, value, kind)
        return Value(kind, code.cast(value, kind))
    if value.type == kind or (isinstance(value.type, types.List) and value.type.dtype == kind.dtype):
        return Value(kind, code.retain(value))
    if keep and value.is_named and value.type.mutable:
        code.trap(f"expected exactly {layout}, as declared, but got {_describe(value.type)}")
    elif keep and isinstance(value.type, types.List | types.Array):
        owner = code.owner_of(value)
        with code.when(owner.differs(0)):
            code.leave_to_python("keeping a view or a list that is still in use", when=owner.words()[0] > 1)
    if isinstance(layout, List):
        copy = _converted_list(code, value, layout.item)
    else:
        copy = code.context.compile_internal(code.builder, _copy, kind(value.type), [value.native])
    if keep and not value.type.mutable and value.type != _empty_list:
        sharing.tag(code, Value(kind, copy))
    return Value(kind, copy)


def load(layout: Layout, row: Words, heap: Words, *, view: bool = False) -> Native:
    code, kind = row.code, type_of(layout, view=view)
    match layout:
        case Record():
            fields = zip(layout.starts, layout.fields, strict=False)
            members = [load(field, row + start, heap, view=view) for start, field in fields]
            return code.context.make_tuple(code.builder, kind, members)
        case List(item):
            first, count = heap + row[0], row[1] // item.width
            if view:
                return kind.pack(code, first.pointer, count, code.word(item.width), heap.address)
            return _new_list(code, item, count, lambda at: load(item, first + at * item.width, heap))
        case Tensor(_, ndim):
            return _load_array(kind, heap + row[0], [row[2 + axis].native for axis in range(ndim)])
    if layout == NOTHING:
        return code.context.get_dummy_value()
    if layout == MIXED:
        return flagged(code, _bits(code, row[0].native, types.float64), row[1].differs(0))
    return row[0].differs(0).native if layout == BOOL else _bits(code, row[0].native, kind)


def store(
    code: Code, value: Value, layout: Layout, row: Words, arg: KernelArg, *, reuse: bool = False
) -> None:
    """Writes any value that `coerce` accepts. With `reuse`, the row's old spans may be overwritten."""
    value = storable(code, value, layout)
    _write(value, layout, row, arg, reuse)
    code.release(value)


def storable(code: Code, value: Value, layout: Layout) -> Value:
    """Like `coerce`, but leaves a view as it is, since `store` can copy straight from it."""
    value = code.unwrapped(value)
    if isinstance(layout, Record) and fits(value.type, layout):
        parts = [storable(code, *pair) for pair in zip(code.parts(value), layout.fields, strict=True)]
        kind = types.BaseTuple.from_types(
            [part.type for part in parts], getattr(value.type, "instance_class", None)
        )
        return Value(kind, code.context.make_tuple(code.builder, kind, [part.native for part in parts]))
    if is_stored_as_it_is(value.type, layout):
        return Value(value.type, code.retain(value))
    return coerce(code, value, layout)


def is_stored_as_it_is(kind: Type, layout: Layout) -> bool:
    """Whether this is a view or `[]`, for which `store` needs no list or array to be made."""
    is_empty = kind == _empty_list and isinstance(layout, List)
    return is_empty or (bool(layout.spans) and kind == type_of(layout, view=True))


def _write(value: Value, layout: Layout, row: Words, arg: KernelArg, reuse: bool) -> None:
    code = row.code
    match layout:
        case Record():
            for start, field, part in zip(layout.starts, layout.fields, code.parts(value), strict=False):
                _write(part, field, row + start, arg, reuse)
        case List() if value.type == _empty_list:
            _reserve(row, arg, code.word(0), reuse)
        case List(item):
            count, read = _reader(code, value)
            first = _reserve(row, arg, count * item.width, reuse)
            with code.count(0, count) as at:
                _write(read(at), item, first + at * item.width, arg, False)
        case Tensor():
            array = code.context.make_array(value.type)(code.context, code.builder, value.native)
            size = code.word(array.nitems) * array.itemsize
            first = _reserve(row, arg, (size + 7) >> 3, reuse)
            cgutils.raw_memcpy(code.builder, first.pointer, array.data, size.native, 1)
            for axis, extent in enumerate(cgutils.unpack_tuple(code.builder, array.shape)):
                row[2 + axis] = extent
        case _ if layout == MIXED:
            row[0] = code.builder.bitcast(code.cast(value, types.float64), I64)
            row[1] = is_int(code, value).choose(1, 0)
        case _ if layout.width:
            widen = code.builder.zext if layout == BOOL else code.builder.bitcast
            row[0] = widen(value.native, I64)


def _reserve(row: Words, arg: KernelArg, words: Word, reuse: bool) -> Words:
    with row.code.when(words > row[1] if reuse else words >= 0):
        row[0] = arg.allocate(words)
    row[1] = words
    return arg.heap.words() + row[0]


def _load_array(kind: Type, data: Words, shape: list[Native]) -> Native:
    context, builder = data.code.context, data.code.builder
    if kind.mutable:
        array = arrayobj._empty_nd_impl(context, builder, kind, shape)
        cgutils.raw_memcpy(builder, array.data, data.pointer, array.nitems, array.itemsize)
        return array._getvalue()
    element = context.get_data_type(kind.dtype)
    strides = [I64(context.get_abi_sizeof(element))]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    array = context.make_array(kind)(context, builder)
    pointer = builder.bitcast(data.pointer, element.as_pointer())
    return arrayobj.populate_array(array, pointer, shape, strides, strides[-1], None)._getvalue()


def _new_list(code: Code, item: Layout, count: Word, item_at: Callable[[Word], Native]) -> Native:
    items = ListInstance.allocate(code.context, code.builder, types.List(type_of(item)), count.native)
    items.size = count.native
    with code.count(0, count) as at:
        items.inititem(at.native, item_at(at), incref=False)
    return items.value


def _converted_list(code: Code, value: Value, item: Layout) -> Native:
    if value.type == _empty_list:
        return _new_list(code, item, code.word(0), lambda at: code.context.get_constant_null(type_of(item)))
    count, read = _reader(code, value)
    return _new_list(code, item, count, lambda at: coerce(code, read(at), item).native)


def _reader(code: Code, value: Value) -> tuple[Word, Callable[[Word], Value]]:
    """The length of a list or a span, and a function that reads an item."""
    source, kind = value.type, _item_type(value.type)
    if isinstance(source, Span):
        return source.extent(code, value.native), lambda at: Value(kind, source.item(code, value.native, at))
    items = ListInstance(code.context, code.builder, source, value.native)
    return code.word(items.size), lambda at: Value(kind, items.getitem(at.native))


def _item_type(kind: Type) -> Type:
    return kind.item_type if isinstance(kind, Span) else getattr(kind, "dtype", None)


def _bits(code: Code, word: Native, kind: Type) -> Native:
    return code.builder.bitcast(word, code.context.get_value_type(kind))


def _describe(kind: Type) -> object:
    return describe(kind) if (layout := layout_for(kind)) == ENCODED else layout


def _copy(array: Native) -> Native:
    return array.copy()

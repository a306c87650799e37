"""Iterators that react, as Python's do, to changes in their collection."""

import operator
from typing import Any

from numba.core import types
from numba.core.imputils import RefType, call_getiter, call_iternext, iternext_impl, lower_builtin, lower_cast

from asyncgraph.jit.compiler.ir.code import I64, Code, Native, Type, Value, Word, without_none
from asyncgraph.jit.compiler.ir.handles import Operation, StatefulIterator, define

VIEWS = types.DictKeysIterableType | types.DictValuesIterableType | types.DictItemsIterableType


class DictIterator(StatefulIterator):
    """Traps when the dict gains or loses a key, where Numba's iterator would just end."""


class Reversed(StatefulIterator):
    """The state is the number of items left."""


def checked(kind: Type) -> Type:
    """The type to iterate over: a `DictIterator` for a dict or its view, and otherwise the type itself."""
    source = without_none(kind)
    if not isinstance(source, types.DictType | VIEWS):
        return kind
    return DictIterator(source.iterator_type, source.iterator_type.yield_type)


def _version(code: Code, iterator: Value) -> Word:
    """A number that changes with the keys. The offsets are those of Numba's `NB_Dict` and `NB_DictKeys`."""
    parent = code.context.make_helper(code.builder, iterator.type, iterator.native).parent
    data = code.context.make_helper(code.builder, iterator.type.parent, parent).data
    header = code.word(code.builder.ptrtoint(data, I64)).words()
    size, table = header[0], header[1]
    return table + size + table.words()[2] * 2**32


@lower_cast(types.IterableType, DictIterator)
def _start(context: Any, builder: Any, source: Type, kind: DictIterator, native: Native) -> Native:
    code = Code(context, builder)
    inner = Value(kind.inner, call_getiter(context, builder, source, native))
    code.release(inner)  # A cast makes no new reference.
    return kind.pack(code, inner.native, _version(code, inner))


@lower_builtin("iternext", DictIterator)
@iternext_impl(RefType.NEW)
def _next_entry(context: Any, builder: Any, sig: Any, arguments: Any, result: Any) -> None:
    code = Code(context, builder)
    inner, version = sig.args[0].unpack(code, arguments[0])
    code.trap("a dict has changed its keys", RuntimeError, when=_version(code, inner).differs(version.word))
    step = call_iternext(context, builder, inner.type, inner.native)
    result.set_valid(step.is_valid())
    with builder.if_then(step.is_valid()):
        result.yield_(step.yielded_value())


def reverse(items: Type) -> Operation:
    """Implements `reversed`. A range cannot be indexed, so it is first copied to a list."""
    items = without_none(items)
    if not isinstance(items, types.IterableType):
        raise TypeError("only a sequence can be reversed")
    item, is_listed = items.iterator_type.yield_type, isinstance(items, types.RangeType)
    kind = Reversed(types.List(item) if is_listed else items, item)

    def emit(code: Code, items: Value) -> Native:
        items = code.unwrapped(items)
        items = code.builtin(list, items) if is_listed else Value(items.type, code.retain(items))
        return kind.pack(code, items.native, code.length(items))

    return Operation(kind, emit)


@lower_builtin("iternext", Reversed)
@iternext_impl(RefType.NEW)
def _previous_item(context: Any, builder: Any, sig: Any, arguments: Any, result: Any) -> None:
    code = Code(context, builder)
    items, left = sig.args[0].unpack(code, arguments[0])
    has_more = (left.word > 0) & (left.word <= code.length(items))
    left.word = at = has_more.choose(left.word - 1, 0)
    result.set_valid(has_more.native)
    with code.when(has_more):
        item = code.builtin(operator.getitem, items, Value(types.int64, at.native))
        result.yield_(code.cast(item, sig.args[0].yield_type))


# For `zip(..., strict=True)`.
define(len, (Reversed,), types.int64, lambda code, this: this.type.unpack(code, this.native)[1].word.native)

"""Iterators that see, as Python's do, what happens to their collection while they run."""

import operator
from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, call_getiter, call_iternext, iternext_impl, lower_builtin, lower_cast
from numba.extending import models, register_model

from asyncgraph.jit.compiler.ir.code import I64, Code, Native, Type, Value, Variable, Word
from asyncgraph.jit.compiler.ir.handles import Operation, define

VIEWS = types.DictKeysIterableType | types.DictValuesIterableType | types.DictItemsIterableType


class _Wrapper(types.SimpleIteratorType):
    """Another value, and a word of state on the stack."""

    def __init__(self, inner: Type, item: Type) -> None:
        self.inner = inner
        super().__init__(f"{type(self).__name__}({inner})", item)

    @property
    def key(self) -> Any:
        return self.inner

    def pack(self, code: Code, inner: Native, state: Word) -> Native:
        return cgutils.make_anonymous_struct(code.builder, [inner, code.variable(state).pointer])

    def unpack(self, code: Code, native: Native) -> tuple[Value, Variable]:
        inner, state = cgutils.unpack_tuple(code.builder, native, 2)
        return Value(self.inner, inner), Variable(code, state)


class DictIterator(_Wrapper):
    """Numba's own just ends when the dict gains or loses a key."""


class Reversed(_Wrapper):
    pass


@register_model(DictIterator)
@register_model(Reversed)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Wrapper) -> None:
        members = [("inner", kind.inner), ("state", types.EphemeralPointer(types.int64))]
        super().__init__(manager, kind, members)


def checked(kind: Type) -> Type:
    """What to iterate over in place of this."""
    source = kind.type if isinstance(kind, types.Optional) else kind
    if not isinstance(source, types.DictType | VIEWS):
        return kind
    return DictIterator(source.iterator_type, source.iterator_type.yield_type)


def _version(code: Code, iterator: Value) -> Word:
    """Changes with the keys. The offsets are those of `NB_Dict` and `NB_DictKeys` in Numba's C."""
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
    """`reversed`. What has no items by number, as a range, is listed first."""
    items = items.type if isinstance(items, types.Optional) else items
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

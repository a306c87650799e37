"""Numba types whose operations we generate ourselves.

A handle is a few words passed by value, with no reference count, so it costs nothing once it is inlined. The
registrations here match only these types, so they do not affect the application's own use of Numba.
"""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeAlias

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_getattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
    signature,
)
from numba.cpython import slicing
from numba.extending import models, overload, register_model

from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value, Variable, Word
from asyncgraph.jit.compiler.ir.descriptions import refusal
from asyncgraph.jit.errors import NotCompilable


class Operation(NamedTuple):
    result: Type
    emit: Callable[..., Native]
    """Takes the `Code` and the arguments as borrowed `Value`s, and returns a new reference."""


Resolve: TypeAlias = Callable[..., Operation]
"""Takes the types of a call's arguments, and returns the operation for those types."""


def statement(emit: Callable[..., None]) -> Resolve:
    """Makes a call that returns None. `emit` sees the arguments only once their types are final."""

    def resolve(*arguments: Type, **named: Type) -> Operation:
        inspect.signature(emit).bind(None, *arguments, **named)
        return Operation(types.none, emit)

    return resolve


class Intrinsic(types.Callable):
    """A function, or a method bound to a handle that is one pointer."""

    def __init__(self, resolve: Resolve, this: Handle | None = None) -> None:
        self.resolve = resolve
        self.this = this
        super().__init__("function")

    @property
    def key(self) -> Any:
        return self.resolve, self.this

    def operation(self, *arguments: Type, **named: Type) -> Operation:
        try:
            return self.resolve(*([self.this] if self.this else []), *arguments, **named)
        except TypeError as error:
            raise refusal(f"these arguments do not compile: {error}") from error
        except NotCompilable as error:
            raise refusal(error.reason) from None

    def get_call_type(self, context: Any, arguments: Any, named: Any) -> Any:
        named = dict(named)
        return signature(self.operation(*arguments, **named).result, *arguments, *named.values())

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return self


register_model(Intrinsic)(models.OpaqueModel)


class Typed:
    """A global of the given type. Numba would treat a bare type as a class to be called."""

    def __init__(self, kind: Type) -> None:
        self._numba_type_ = kind


class Handle(types.Type):
    members: ClassVar[tuple[str, ...]] = ()
    """The names of the words that follow the handle's pointer."""

    def __init_subclass__(cls) -> None:
        register_model(cls)(_HandleModel if cls.members else models.OpaqueModel)

    def __init__(self, name: str, *identity: Any) -> None:
        self._identity = identity
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self._identity

    def attribute(self, name: str) -> Operation:
        raise NotCompilable(f"`{name}` of {self} does not compile")

    def assign(self, code: Code, this: Value, name: str, value: Value) -> None:
        code.trap(f"cannot set `{name}` of {self}", AttributeError)

    def method(self, resolve: Resolve) -> Operation:
        return Operation(Intrinsic(resolve, self), lambda code, this: this.native)

    def pack(self, code: Code, pointer: Native, *words: Word) -> Native:
        untyped = code.builder.bitcast(pointer, cgutils.voidptr_t)
        return cgutils.make_anonymous_struct(code.builder, [untyped, *(word.native for word in words)])

    def unpack(self, code: Code, native: Native) -> tuple[Native, list[Word]]:
        pointer, *words = cgutils.unpack_tuple(code.builder, native, 1 + len(self.members))
        return pointer, list(map(code.word, words))


class Subscriptable(Handle):
    """A vertex or an edge."""

    def subscript(self, index: Type) -> Operation:
        """The operation takes the handle and the index."""
        raise NotImplementedError


class _HandleModel(models.StructModel):
    def __init__(self, manager: Any, kind: Handle) -> None:
        words = [(member, types.int64) for member in kind.members]
        super().__init__(manager, kind, [("pointer", types.voidptr), *words])


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Handle

    def generic_resolve(self, handle: Handle, name: str) -> Type:
        try:
            return handle.attribute(name).result
        except NotCompilable as error:
            raise refusal(error.reason) from None


@lower_getattr_generic(Handle)
def _get_attribute(context: Any, builder: Any, handle: Handle, native: Native, name: str) -> Native:
    return handle.attribute(name).emit(Code(context, builder), Value(handle, native))


class Series(Handle, types.IterableType):
    """A read-only sequence. Its first word is its *extent*: how many positions it has, vacant or not."""

    item_type: Type

    @property
    def iterator_type(self) -> _Cursor:
        return _Cursor(self, self.item_type, f"iterator of {self}")

    def extent(self, code: Code, native: Native) -> Word:
        return self.unpack(code, native)[1][0]

    def item(self, code: Code, native: Native, position: Word) -> Native:
        raise NotImplementedError

    def length(self, code: Code, native: Native) -> Word:
        return self.extent(code, native)

    def skip_vacant(self, code: Code, native: Native, position: Variable) -> None:
        """Advances to the next position that holds an item, or to the end."""

    def position_of(self, code: Code, native: Native, index: Word) -> Word:
        return index


class StatefulIterator(types.SimpleIteratorType):
    """An iterator made of another value and one word of state, which is on the stack."""

    def __init_subclass__(cls) -> None:
        register_model(cls)(_IteratorModel)

    def __init__(self, inner: Type, item: Type, name: str | None = None) -> None:
        self.inner = inner
        super().__init__(name or f"{type(self).__name__}({inner})", item)

    @property
    def key(self) -> Any:
        return self.inner

    def pack(self, code: Code, inner: Native, state: Word | int) -> Native:
        return cgutils.make_anonymous_struct(code.builder, [inner, code.variable(state).pointer])

    def unpack(self, code: Code, native: Native) -> tuple[Value, Variable]:
        inner, state = cgutils.unpack_tuple(code.builder, native, 2)
        return Value(self.inner, inner), Variable(code, state)


class _IteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: StatefulIterator) -> None:
        members = [("inner", kind.inner), ("state", types.EphemeralPointer(types.int64))]
        super().__init__(manager, kind, members)


class _Cursor(StatefulIterator):
    """Iterates over a `Series`. The state is the next position."""


@lower_builtin("getiter", Series)
def _begin(context: Any, builder: Any, sig: Any, arguments: Any) -> Native:
    return sig.args[0].iterator_type.pack(Code(context, builder), arguments[0], 0)


@lower_builtin("iternext", _Cursor)
@iternext_impl(RefType.NEW)
def _advance(context: Any, builder: Any, sig: Any, arguments: Any, result: Any) -> None:
    code = Code(context, builder)
    (series, native, _), position = sig.args[0].unpack(code, arguments[0])
    series.skip_vacant(code, native, position)
    has_more = position.word < series.extent(code, native)
    result.set_valid(has_more.native)
    with code.when(has_more):
        result.yield_(series.item(code, native, position.word))
        position.word += 1


def _length(code: Code, series: Value) -> Native:
    return series.type.length(code, series.native).native


def _item(code: Code, series: Value, index: Value) -> Native:
    length = series.type.length(code, series.native)
    at = code.word(slicing.fix_index(code.builder, code.cast(index, types.int64), length.native))
    code.trap("index out of range", IndexError, when=(at < 0) | (at >= length))
    return series.type.item(code, series.native, series.type.position_of(code, series.native, at))


def define(function: Any, patterns: tuple[Any, ...], result: Any, emit: Callable[..., Native]) -> None:
    """Extends a builtin or an operator to these argument classes. `result` may be a function of the first."""

    def typer(template: Any, arguments: Any, named: Any) -> Any:
        if len(arguments) != len(patterns) or not all(map(isinstance, arguments, patterns)):
            return None
        return signature(result if isinstance(result, types.Type) else result(arguments[0]), *arguments)

    def lower(context: Any, builder: Any, sig: Any, natives: Any) -> Native:
        return emit(Code(context, builder), *map(Value, sig.args, natives))

    infer_global(function)(type("Template", (AbstractTemplate,), {"generic": typer}))
    lower_builtin(function, *patterns)(lower)


define(len, (Series,), types.int64, _length)
define(operator.getitem, (Series, types.Integer), operator.attrgetter("item_type"), _item)


def _choose_slice(series: Any, span: Any) -> Any:
    is_match = isinstance(series, Series) and isinstance(span, types.SliceType)
    return (lambda series, span: list(series)[span]) if is_match else None


overload(operator.getitem, strict=False)(_choose_slice)

"""Refuses operations that would call a method that a user's tuple, enum or number overrides.

Numba treats such a class as its base. A record that defines `__lt__` may still be built, read and sent.
"""

import operator
from collections.abc import Hashable, Iterable, Iterator

from numba.core import types

from asyncgraph.introspect.overrides import CONSTRUCTORS, overrides_of
from asyncgraph.jit.compiler.ir.code import Type
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable

_EQUALITY = frozenset({"__eq__", "__ne__", "__hash__"})
_COMPARISON = _EQUALITY | {"__lt__", "__le__", "__gt__", "__ge__"}
_ARITHMETIC = "add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor"
_OPERATORS = _COMPARISON | {
    *("__neg__", "__pos__", "__abs__"),
    *(f"__{side}{name}__" for name in _ARITHMETIC for side in ("", "r", "i")),
}
_METHODS = "append extend insert pop copy clear reverse sort get keys values items _replace"
_WITHOUT_OPERATORS: set[Hashable] = {
    *(bool, enumerate, iter, len, list, next, reversed, zip, ".value"),
    *(max, min, sorted),  # These are written in `pure`, where each comparison is checked.
    *(operator.getitem, operator.setitem, operator.delitem, operator.is_, operator.is_not, operator.not_),
    *(f".{name}()" for name in _METHODS.split()),
}
_MAY_CALL: dict[Hashable, frozenset[str]] = {
    **dict.fromkeys(_WITHOUT_OPERATORS, frozenset()),
    **dict.fromkeys((operator.eq, operator.ne, operator.contains, ".count()", ".index()"), _EQUALITY),
    **dict.fromkeys((operator.lt, operator.le, operator.gt, operator.ge), _COMPARISON),
}
"""Any other operation may call any operator."""


def check_variable(kind: Type) -> None:
    """Checks the methods that any use of a variable may call, such as `__iter__` or its keys' `__hash__`."""
    for part in _parts(kind):
        if owner := _class_of(part):
            refuse(owner, overrides_of(owner) - _OPERATORS - CONSTRUCTORS)
        if isinstance(part, types.Set | types.DictType):
            for owner in _classes([part.iterator_type.yield_type]):
                refuse(owner, overrides_of(owner) & _EQUALITY)


def check_operation(operation: Hashable, operands: Iterable[Type]) -> None:
    for owner in _classes(operands):
        refuse(owner, overrides_of(owner) & _MAY_CALL.get(operation, _OPERATORS))


def check_constant(value: object) -> None:
    """A number or a string loses its class in compiled code, so no use of it can be checked."""
    if isinstance(value, tuple):
        for part in value:
            check_constant(part)
    elif isinstance(value, int | float | str):
        refuse(type(value), overrides_of(type(value)) - CONSTRUCTORS)


def refuse(owner: type, overridden: set[str]) -> None:
    if overridden:
        raise NotCompilable(f"`{owner.__name__}.{min(overridden)}` does not compile, and {LEFT_TO_PYTHON}")


def _classes(kinds: Iterable[Type]) -> Iterator[type]:
    return filter(None, (_class_of(part) for kind in kinds for part in _parts(kind)))


def _class_of(kind: Type) -> type | None:
    return kind.instance_class if isinstance(kind, types.BaseNamedTuple | types.EnumMember) else None


def _parts(kind: Type) -> Iterator[Type]:
    """Yields the type and every type nested in it."""
    yield kind
    match kind:
        case types.Optional():
            inner = [kind.type]
        case types.BaseTuple():
            inner = list(kind)
        case types.DictType():
            inner = [kind.key_type, kind.value_type]
        case types.IterableType() if not isinstance(kind, types.Array | types.UnicodeType):
            inner = [kind.iterator_type.yield_type]
        case _:
            inner = []
    for part in inner:
        yield from _parts(part)

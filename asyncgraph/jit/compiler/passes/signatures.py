"""A wrapper of Numba's typing context that keeps ints apart from floats, and words errors in our terms."""

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numba.core import types, typing
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.typing.context import BaseContext

from asyncgraph.jit.compiler.api.in_edges import subscript_of
from asyncgraph.jit.compiler.api.properties import MAY_BE_MISSING
from asyncgraph.jit.compiler.builtins.uses import function_of, plain, spell
from asyncgraph.jit.compiler.ir.code import Type, without_none
from asyncgraph.jit.compiler.ir.descriptions import describe, refusal
from asyncgraph.jit.compiler.ir.handles import Handle, Intrinsic, Operation, Series
from asyncgraph.jit.compiler.ir.unit import current_unit
from asyncgraph.jit.compiler.values import iterators
from asyncgraph.jit.compiler.values.exactness import is_floating, is_number
from asyncgraph.jit.compiler.values.mixed import mixed, replaced
from asyncgraph.jit.errors import NotCompilable

_ITERATING = "getiter", iter, enumerate, zip
_TESTS = bool, operator.not_
_COLLECTING = ".append()", ".add()"
"""Programs filter out missing properties, and little compiles for a collection that may hold None."""


class Signatures:
    def __init__(self, int_and_float: Type = mixed) -> None:
        self._numba = cpu_target.typing_context
        self._int_and_float = int_and_float

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numba, name)

    unify_types = BaseContext.unify_types

    def unify_pairs(self, first: Type, second: Type) -> Type:
        pair = first, second
        if first != second and all(map(is_number, pair)) and any(map(is_floating, pair)):
            return mixed if mixed in pair else self._int_and_float
        return replaced_in_collection(BaseContext.unify_pairs(self, first, second))

    def resolve_function_type(self, callee: Any, operands: Sequence[Any], named: Any) -> Any:
        if isinstance(callee, Intrinsic) or callee in ("iternext", "static_getitem", "static_setitem"):
            return self._numba.resolve_function_type(callee, operands, named)
        function = iter if callee == "getiter" else function_of(callee)
        if function is operator.getitem and (operation := _subscript(*operands)):
            return typing.signature(operation.result, *operands)
        is_search = function is operator.contains and isinstance(plain(operands[0]), Series | types.RangeType)
        if is_search or (function in _TESTS and len(operands) == 1 and not named):
            return types.boolean(*operands)
        if function in _COLLECTING and MAY_BE_MISSING in current_unit.get().uses:
            operands = list(map(without_none, operands))
        given = [iterators.checked(kind) if function in _ITERATING else kind for kind in operands]
        this = [callee.this] if isinstance(callee, types.BoundFunction) else []
        named = dict(named)
        resolve = functools.partial(_signature, callee, given, named, types.float64)
        signature = _or_refuse(resolve, function, [*this, *operands], named)
        are_numbers = all(is_number(plain(kind)) for kind in (*this, *operands))
        is_mixed = are_numbers and mixed in map(plain, operands) and signature.return_type == types.float64
        if is_mixed and isinstance(result_for_ints(callee, operands, named), types.Integer):
            return signature.replace(return_type=mixed)
        return signature

    def resolve_setitem(self, *operands: Type) -> Any:
        resolve = self._numba.resolve_setitem
        return _or_refuse(lambda: resolve(*map(replaced, operands)), operator.setitem, operands, {})

    def resolve_delitem(self, *operands: Type) -> Any:
        resolve = self._numba.resolve_delitem
        return _or_refuse(lambda: resolve(*map(replaced, operands)), operator.delitem, operands, {})

    def resolve_static_setitem(self, target: Type, index: Any, value: Type) -> None:
        """Only NumPy's record arrays have a static `setitem`."""

    def resolve_getattr(self, owner: Type, name: str) -> Type:
        kind = self._numba.resolve_getattr(replaced(owner) if plain(owner) == mixed else owner, name)
        if kind is None and not isinstance(owner, Handle):
            subject = owner.pymod.__name__ if isinstance(owner, types.Module) else describe(owner)
            raise refusal(f"`{name}` of {subject} does not compile")
        return kind


def _subscript(holder: Type, index: Type) -> Operation | None:
    try:
        return subscript_of(holder, index)
    except NotCompilable as error:
        raise refusal(error.reason) from None


def replaced_in_collection(kind: Type) -> Type:
    if isinstance(kind, types.Set) and isinstance(kind.dtype, types.Literal):
        return types.Set(types.unliteral(kind.dtype))
    return replaced(kind) if isinstance(kind, types.List | types.Set | types.DictType) else kind


def result_for_ints(callee: Any, operands: Sequence[Type], named: Mapping[str, Type]) -> Type | None:
    """The type of a call's result if each mixed number is an int."""
    try:
        if not isinstance(callee, types.Type):
            callee = cpu_target.typing_context.resolve_value_type(callee)
        return getattr(_signature(callee, operands, named, types.int64), "return_type", None)
    except TypingError:
        return None


def _signature(callee: Any, operands: Sequence[Type], named: Mapping[str, Type], number: Type) -> Any:
    keywords = {name: replaced(kind, number) for name, kind in named.items()}
    kinds = tuple(replaced(kind, number) for kind in operands)
    return cpu_target.typing_context.resolve_function_type(callee, kinds, keywords)


def _or_refuse(resolve: Callable[[], Any], function: Any, operands: Sequence[Type], named: Any) -> Any:
    try:
        signature = resolve()
    except Exception:  # Numba's library fails in many ways.
        signature = None
    if signature is None:
        raise refusal(f"{spell(function, list(operands), named)} does not compile")
    return signature

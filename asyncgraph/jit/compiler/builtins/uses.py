"""Reads a statement of Numba's IR as a use of one operation, in the terms of `forms`."""

import operator
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from numba.core import ir, types, utils
from numba.np import numpy_support

from asyncgraph.jit.compiler.builtins import substitutes
from asyncgraph.jit.compiler.ir.code import Code, Type, Value, without_none
from asyncgraph.jit.compiler.ir.descriptions import describe
from asyncgraph.jit.compiler.ir.handles import Handle, Intrinsic

_SYMBOLS = {**utils.OPERATORS_TO_BUILTINS, operator.matmul: "@"}
_SUBSCRIPTS = {operator.getitem: "{}[{}]", operator.setitem: "{}[{}] = {}", operator.delitem: "del {}[{}]"}
_SUBSTITUTED = {id(intrinsic.resolve): function for function, intrinsic in substitutes.FUNCTIONS.items()} | {
    id(intrinsic.resolve): f".{name}()" for name, intrinsic in substitutes.METHODS.items()
}


class Use(NamedTuple):
    operation: Hashable
    operands: list[Value]
    named: Mapping[str, Value] = {}

    def __str__(self) -> str:
        kinds = [operand.type for operand in self.operands]
        return spell(self.operation, kinds, {name: operand.type for name, operand in self.named.items()})


def spell(operation: Any, operands: list[Type], named: Mapping[str, Type]) -> str:
    """Describes a use for a message, as in "`np.roll` with 2-D float array and int"."""
    if isinstance(operation, str):
        name = operation.strip(".()")
    elif operation in _SUBSCRIPTS:
        name = _SUBSCRIPTS[operation].format(*"aib")
    else:
        home = (getattr(operation, "__module__", None) or "numpy").partition(".")[0].lstrip("_")
        prefix = {"numpy": "np.", "builtins": ""}.get(home, f"{home}.")
        name = _SYMBOLS.get(operation) or prefix + getattr(operation, "__name__", "this function")
    described = [*map(describe, operands), *(f"{name}: {describe(kind)}" for name, kind in named.items())]
    return f"`{name}` with {' and '.join(described) or 'no arguments'}"


def function_of(callee: Type) -> Hashable:
    """The operation for a callee's type. None for the user's functions and methods of `self` or `ctx`."""
    if not isinstance(callee, types.Type):
        operation: Hashable = callee
        return operation
    if isinstance(callee, Intrinsic):
        return _SUBSTITUTED.get(id(callee.resolve))
    if isinstance(callee, types.NumberClass):
        scalar: Hashable = numpy_support.as_dtype(callee.instance_type).type
        return scalar
    if isinstance(callee, types.BoundFunction):
        key = callee.typing_key
        return f".{str(key[-1] if isinstance(key, tuple) else key).rpartition('.')[2]}()"
    function: Hashable = getattr(callee, "typing_key", "this function")
    return function


def use_of(statement: Any, code: Code, value_of: Callable[[Any], Value], result: Type) -> Use | None:
    """Returns None if the statement has no operation, or only one that we generate ourselves."""
    match statement:
        case ir.SetItem() | ir.StaticSetItem():
            index = statement.index if isinstance(statement, ir.SetItem) else statement.index_var
            return Use(operator.setitem, list(map(value_of, (statement.target, index, statement.value))))
        case ir.DelItem():
            return Use(operator.delitem, [value_of(statement.target), value_of(statement.index)])
        case ir.Assign(value=ir.Expr(op="call") as call):
            return _call(call, code, value_of)
        case ir.Assign(value=ir.Expr() as source):
            return _expression(source, value_of, result)
    return None


def _call(call: Any, code: Code, value_of: Callable[[Any], Value]) -> Use | None:
    callee, operands = value_of(call.func), list(map(value_of, call.args))
    if call.vararg:
        operands += code.parts(value_of(call.vararg))
    if isinstance(callee.type, types.BoundFunction):
        operands.insert(0, Value(callee.type.this, callee.native))
    function = function_of(callee.type)
    return Use(function, operands, {name: value_of(given) for name, given in call.kws}) if function else None


def _expression(source: Any, value_of: Callable[[Any], Value], result: Type) -> Use | None:
    match source.op:
        case "binop":
            return Use(source.fn, [value_of(source.lhs), value_of(source.rhs)])
        case "inplace_binop":
            left = value_of(source.lhs)
            is_changed = isinstance(plain(left.type), types.List | types.Set | types.Array | types.DictType)
            return Use(source.fn if is_changed else source.immutable_fn, [left, value_of(source.rhs)])
        case "unary":
            return Use(source.fn, [value_of(source.value)])
        case "getitem" | "static_getitem":
            index = source.index if source.op == "getitem" else source.index_var
            return Use(operator.getitem, [value_of(source.value), value_of(index)]) if index else None
        case "getiter" | "exhaust_iter":
            items = value_of(source.value)
            return None if isinstance(plain(items.type), types.BaseTuple) else Use(iter, [items])
        case "getattr":
            owner = value_of(source.value)
            is_structure = isinstance(plain(owner.type), Handle | types.Module | types.BaseNamedTuple)
            is_method = isinstance(result, types.BoundFunction)
            return None if is_structure or is_method else Use(f".{source.attr}", [owner])
    return None


def plain(kind: Type) -> Type:
    """Strips None and any literal value from a type."""
    return types.unliteral(without_none(kind))

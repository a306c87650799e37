"""What compiled code calls in place of builtins, operators as functions, and a NamedTuple's own methods."""

import bisect
import functools
import operator
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import types
from numba.core.registry import cpu_target

from asyncgraph.columns.layout import Layout, Record, declared_layout
from asyncgraph.introspect.overrides import CONSTRUCTORS, overrides_of
from asyncgraph.jit.compiler.api import pure_vertex
from asyncgraph.jit.compiler.api.edges import EdgeHandle
from asyncgraph.jit.compiler.api.in_edges import InEdgeHandle
from asyncgraph.jit.compiler.builtins import arrays, pure, pure_numpy, pure_sets
from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value, without_none
from asyncgraph.jit.compiler.ir.descriptions import describe
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Operation, Resolve, Series, statement
from asyncgraph.jit.compiler.ir.unit import current_unit
from asyncgraph.jit.compiler.values import exactness, iterators, memory, subclasses
from asyncgraph.jit.compiler.values.functions import Function, call, constant, internal
from asyncgraph.jit.compiler.values.mixed import replaced
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable


def _extreme(pairwise: Function, is_max: bool) -> Resolve:
    def resolve(*arguments: Type, key: Type = None, default: Type = None) -> Operation:
        if len(arguments) > 1:
            if key or default:
                raise NotCompilable("with `key`, give `min` or `max` one list or tuple")
            result = functools.reduce(lambda a, b: pairwise(a, b).result, arguments)
            return Operation(result, lambda code, *values: _fold(code, pairwise, values))

        function, kinds = Function(pure.best_or if default else pure.best), [default] if default else []
        operation = function(*arguments, key or internal(pure.same), types.boolean, *kinds)

        def emit(code: Code, items: Value, **named: Value) -> Native:
            same = Value(internal(pure.same), code.context.get_dummy_value())
            direction = Value(types.boolean, constant(is_max).emit(code))
            return operation.emit(code, items, named.pop("key", same), direction, **named)

        return Operation(operation.result, emit)

    return resolve


def _fold(code: Code, pairwise: Function, values: tuple[Value, ...]) -> Native:
    result = Value(values[0].type, code.retain(values[0]))
    for value in values[1:]:
        earlier, result = result, call(code, pairwise, result, value)
        code.release(earlier)
    return result.native


def _sum(items: Type, *start: Type, **named: Type) -> Operation:
    item = getattr(getattr(items, "iterator_type", None), "yield_type", None)
    if isinstance(items, types.Set) and item == types.float64:
        raise NotCompilable("the order of a set would differ from Python's; use sorted()")
    function: Any = pure.total_of_arrays if isinstance(item, types.Array) else pure.total
    if sys.version_info >= (3, 12) and item == types.float64 and not isinstance(items, types.Array):
        function = pure.compensated_total
    return Function(function)(items, *start, **named)


def _round(number: Type, *digits: Type, **named: Type) -> Operation:
    if digits or named:
        raise NotCompilable("`round` to a number of digits would not give Python's last bit")
    return Function(_nearest if exactness.is_floating(number) else pure.truncated)(number)


def _nearest(number: float) -> int:
    return int(np.rint(number))


def _array(items: Type, *arguments: Type, **named: Type) -> Operation:
    if (uniform := _uniform(items)) != items:
        operation = _array(uniform, *arguments, **named)

        def emit(code: Code, items: Value, *arguments: Value, **named: Value) -> Native:
            exactness.check_cast(code, items, uniform)
            return operation.emit(code, Value(uniform, code.cast(items, uniform)), *arguments, **named)

        return Operation(operation.result, emit)
    function = pure_numpy.array_of_array if isinstance(items, types.Array) else pure_numpy.array_of
    function = pure_numpy.array_of_series if isinstance(items, Series) else function
    return Function(function)(items, *arguments, **named)


def _uniform(kind: Type) -> Type:
    """Gives all the items of a tuple one type, if they have a common one."""
    if not (isinstance(kind, types.BaseTuple) and len(kind)):
        return replaced(types.unliteral(kind))
    common = cpu_target.typing_context.unify_types(*map(_uniform, kind))
    return kind if common is None else types.UniTuple(common, len(kind))


def _searchsorted(vector: Type, wanted: Type, side: Type = None) -> Operation:
    if (chosen := getattr(side, "literal_value", side and "?") or "left") not in ("left", "right"):
        raise NotCompilable('`side` must be the constant "left" or "right"')
    search = Function(pure_numpy.positions_of if isinstance(wanted, types.Array) else pure_numpy.position_of)

    def emit(code: Code, vector: Value, wanted: Value, side: Value | None = None) -> Native:
        is_right = Value(types.boolean, code.bit(chosen == "right").native)
        return call(code, search, vector, wanted, is_right).native

    return Operation(search(vector, wanted, types.boolean).result, emit)


def _contiguous(array: Type) -> Operation:
    """Numba's version would make a read-only array writable."""
    result = _require_array(np.ascontiguousarray, array).copy(layout="C")
    return Operation(result, lambda code, array: code.builtin(np.ascontiguousarray, array).native)


def _diag(array: Type) -> Operation:
    """Numba's version would copy the diagonal of a matrix, where NumPy gives a read-only view."""
    if _require_array(np.diag, array).ndim == 1:
        return Function(pure_numpy.diagonal_matrix)(array)
    view = array.copy(ndim=1, layout="A", readonly=True)
    return Operation(view, lambda code, matrix: arrays.diagonal(code, matrix, view))


def _require_array(function: Any, kind: Type) -> Type:
    if not isinstance(kind, types.Array):
        raise NotCompilable(f"`np.{function.__name__}` with {describe(kind)} {LEFT_TO_PYTHON}")
    return kind


def _sort(items: Type, **named: Type) -> Operation:
    function = pure_numpy.sort_array if isinstance(items, types.Array) else pure.sort_list
    return Function(function)(items, **named)


@dataclass(frozen=True)
class Constructor:
    """Makes a NamedTuple. Fields take their declared types, so that two of one class have one type."""

    kind: Any
    is_only_sent: bool = False
    """If so, no code can change its lists, so they need not be made."""

    def __call__(self, *arguments: Type, **named: Type) -> Operation:
        subclasses.refuse(self.kind, overrides_of(self.kind) & CONSTRUCTORS)
        defaults = {name: constant(value) for name, value in self.kind._field_defaults.items()}
        kinds = self._in_order(arguments, named, {name: default.result for name, default in defaults.items()})
        declared = declared_layout(self.kind, *map(current_unit.get().guard_layout, ("id", "str")))
        layouts = declared.fields if isinstance(declared, Record) else [None] * len(kinds)
        chosen = [
            f if f and self._is_converted(kind, f) else None for kind, f in zip(kinds, layouts, strict=True)
        ]
        members = [
            memory.type_of(f) if f else types.unliteral(kind) for kind, f in zip(kinds, chosen, strict=True)
        ]
        result = types.BaseTuple.from_types(members, self.kind)

        def emit(code: Code, *arguments: Value, **named: Value) -> Native:
            values = {name: Value(default.result, default.emit(code)) for name, default in defaults.items()}
            given = self._in_order(arguments, named, values)
            for value, member in zip(given, members, strict=True):
                exactness.note_store(code, value, member)
            natives = [
                memory.coerce(code, value, layout, keep=True).native
                if layout
                else code.retain(Value(member, code.cast(value, member)))
                for value, layout, member in zip(given, chosen, members, strict=True)
            ]
            return code.context.make_tuple(code.builder, result, natives)

        return Operation(result, emit)

    def _is_converted(self, kind: Type, layout: Layout) -> bool:
        is_left = self.is_only_sent and memory.is_stored_as_it_is(kind, layout)
        return memory.fits(kind, layout) and not (is_left or isinstance(kind, types.Optional))

    def _in_order(self, arguments: Any, named: Any, defaults: Any) -> Any:
        given = self.kind._fields[: len(arguments)]
        return self.kind(*arguments, **{name: d for name, d in defaults.items() if name not in given} | named)


def _replace(record: Type, /, **changes: Type) -> Operation:
    record = without_none(record)
    if not isinstance(record, types.BaseNamedTuple):
        raise NotCompilable(f"`_replace` of {describe(record)} does not compile")
    operation = Constructor(record.instance_class)(**dict(zip(record.fields, record, strict=True)) | changes)

    def emit(code: Code, value: Value, /, **changes: Value) -> Native:
        parts = code.parts(code.unwrapped(value))
        return operation.emit(code, **dict(zip(record.fields, parts, strict=True)) | changes)

    return Operation(operation.result, emit)


def _unpackable(items: Type) -> Operation:
    if isinstance(items, EdgeHandle):
        return Function(pure_vertex.edge_pair)(items)
    if isinstance(items, InEdgeHandle):
        return Function(pure_vertex.in_edge_pair)(items)
    return Operation(items, lambda code, items: code.retain(items))


def _leave_to_python(code: Code, what: Value) -> None:
    code.leave_to_python(what.type.literal_value)


PURE_FILES = pure.__file__, pure_numpy.__file__, pure_sets.__file__, pure_vertex.__file__
UNPACKABLE = Intrinsic(_unpackable)
"""Converts `x` before `a, b = x` unpacks it, so that an edge becomes a pair."""
METHODS = {"sort": Intrinsic(_sort), "_replace": Intrinsic(_replace)}
FUNCTIONS: dict[Any, Intrinsic] = {
    min: Intrinsic(_extreme(Function(pure.lesser), is_max=False)),
    max: Intrinsic(_extreme(Function(pure.greater), is_max=True)),
    sum: Intrinsic(_sum),
    round: Intrinsic(_round),
    np.array: Intrinsic(_array),
    np.ascontiguousarray: Intrinsic(_contiguous),
    np.diag: Intrinsic(_diag),
    np.searchsorted: Intrinsic(_searchsorted),
    np.clip: internal(pure_numpy.clipped),
    np.isclose: internal(pure_numpy.are_close),
    np.allclose: internal(pure_numpy.are_all_close),
    any: internal(pure.any_of),
    all: internal(pure.all_of),
    sorted: internal(pure.sorted_list),
    reversed: Intrinsic(iterators.reverse),
    bisect.bisect_left: internal(pure.bisect_left),
    bisect.bisect_right: internal(pure.bisect_right),
    pure.leave_to_python: Intrinsic(statement(_leave_to_python)),
    # As operators, these get the checks that operators get.
    divmod: internal(lambda a, b: (a // b, a % b)),
    pow: internal(lambda a, b: a**b),
    operator.pow: internal(lambda a, b: a**b),
    operator.add: internal(lambda a, b: a + b),
    operator.sub: internal(lambda a, b: a - b),
    operator.mul: internal(lambda a, b: a * b),
    operator.truediv: internal(lambda a, b: a / b),
    operator.floordiv: internal(lambda a, b: a // b),
    operator.mod: internal(lambda a, b: a % b),
    operator.or_: internal(lambda a, b: a | b),
    operator.and_: internal(lambda a, b: a & b),
    operator.xor: internal(lambda a, b: a ^ b),
    operator.neg: internal(lambda a: -a),
}

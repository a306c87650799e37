"""Numba's lowering, with our intrinsics and the checks that keep it exact."""

import operator
import os
from typing import Any

from numba.core import ir, lowering, types
from numba.core.errors import TypingError

from asyncgraph.compute.codegen import exactness, sets
from asyncgraph.compute.codegen.code import Code, Native, Type, Value
from asyncgraph.compute.codegen.handles import Handle, Intrinsic
from asyncgraph.compute.declined import Declined

_EXACT_SCALARS = (types.int64, types.float64, types.boolean)


class _CheckedCasts:
    """A target context for the casts in the program itself. Those inside Numba's library stay as they are."""

    def __init__(self, context: Any, lower: "Lower") -> None:
        self._context = context
        self._lower = lower

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def cast(self, builder: Any, native: Native, source: Type, kind: Type) -> Native:
        exactness.check_cast(self._lower.code, Value(source, native), kind)
        return self._context.cast(builder, native, source, kind)


class Lower(lowering.Lower):
    context: Any

    def lower_function_body(self) -> Any:
        self._plain = self.context
        self.context = _CheckedCasts(self._plain, self)
        try:
            return super().lower_function_body()
        finally:
            self.context = self._plain

    @property
    def code(self) -> Code:
        return Code(self._plain, self.builder, None if is_ours(self.loc.filename) else self.loc)

    def lower_inst(self, instruction: Any) -> None:
        try:
            self._lower_exactly(instruction)
        except (Declined, TypingError) as error:
            raise TypingError(str(error), loc=self.loc) from error

    def _lower_exactly(self, instruction: Any) -> None:
        if not is_ours(self.loc.filename) and (reason := self._objection(instruction)):
            raise Declined(reason)
        if isinstance(instruction, ir.Raise | ir.StaticRaise):
            self.code.trap("an exception was raised", RuntimeError)
            self.builder.unreachable()
        elif isinstance(instruction, ir.SetAttr):
            target = self.code.unwrapped(self._value(instruction.target))
            if not isinstance(target.type, Handle):
                raise Declined(f"cannot set `{instruction.attr}`")
            target.type.assign(self.code, target, instruction.attr, self._value(instruction.value))
        else:
            super().lower_inst(instruction)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Native:
        if isinstance(mapping := self.typeof(target.name), types.DictType):
            exactness.check_cast(self.code, self._value(index), mapping.key_type)
            exactness.check_cast(self.code, self._value(value), mapping.value_type)
        return super().lower_setitem(target, index, value, signature)

    def lower_assign(self, kind: Type, instruction: Any) -> Native:
        source = instruction.value
        if isinstance(source, ir.Global | ir.FreeVar) and isinstance(kind, Intrinsic):
            return self.context.get_dummy_value()
        if isinstance(source, ir.Expr) and source.op == "unary":
            exactness.unary(self.code, source.fn, self._value(source.value))
        return super().lower_assign(kind, instruction)

    def lower_binop(self, kind: Type, expression: Any, function: Any) -> Native:
        operands = [self._value(expression.lhs), self._value(expression.rhs)]
        members, item = operands
        is_search = function is operator.contains and sets.is_of_words(members.type, types.Set)
        if is_search and item.type == members.type.dtype:
            return sets.contains(self.code, members, item)
        if not all(map(exactness.is_number, self.fndesc.calltypes[expression].args)):
            return super().lower_binop(kind, expression, function)
        if (result := exactness.binary(self.code, function, *map(self.code.unwrapped, operands))) is not None:
            return self.context.cast(self.builder, result.native, result.type, kind)
        checked = self.context
        self.context = self._plain if exactness.rounds_operands(function) else checked
        try:
            return super().lower_binop(kind, expression, function)
        finally:
            self.context = checked

    def lower_call(self, kind: Type, expression: Any) -> Native:
        callee = self._value(expression.func)
        arguments = list(map(self._value, expression.args))
        if expression.vararg:
            arguments += self.code.parts(self._value(expression.vararg))
        if isinstance(callee.type, Intrinsic):
            named = {name: self._value(variable) for name, variable in expression.kws}
            return self._call_intrinsic(kind, callee, arguments, named)

        function = callee.type.typing_key if isinstance(callee.type, types.Function) else None
        if function is bool or isinstance(function, str):
            return super().lower_call(kind, expression)
        is_conversion = function is set and arguments and sets.is_of_words(arguments[0].type, types.List)
        if is_conversion and arguments[0].type.dtype == kind.dtype:
            return sets.from_list(self.code, arguments[0], kind)
        arguments = [self.code.unwrapped(a) if _may_be_number(a.type) else a for a in arguments]
        exactness.check_arguments(self.code, function, arguments)
        result = super().lower_call(kind, expression)
        exactness.check_result(self.code, function, arguments, Value(kind, result))
        return result

    def _call_intrinsic(
        self, kind: Type, callee: Value, arguments: list[Value], named: dict[str, Value]
    ) -> Native:
        operation = callee.type.operation(
            *(a.type for a in arguments), **{n: a.type for n, a in named.items()}
        )
        this = [Value(callee.type.this, callee.native)] if callee.type.this else []
        result = operation.emit(self.code, *this, *arguments, **named)
        if result is None:
            result = self.context.get_dummy_value()
        return self.context.cast(self.builder, result, operation.result, kind)

    def _value(self, variable: Any) -> Value:
        return Value(self.typeof(variable.name), self.loadvar(variable.name), not variable.is_temp)

    def _objection(self, instruction: Any) -> str | None:
        """What Numba would compile, but not as Python does it."""
        if not isinstance(instruction, ir.Assign):
            return None
        kind = types.unliteral(self.typeof(instruction.target.name))
        scalar = kind.dtype if isinstance(kind, types.Array) else kind
        if isinstance(scalar, types.Number) and scalar not in _EXACT_SCALARS:
            return f"numbers compile as int64 and float64, not {scalar}"
        source = instruction.value
        if not isinstance(source, ir.Expr):
            return None
        uses_set = any(isinstance(self.typeof(v.name), types.Set) for v in source.list_vars())
        is_in_order = source.op in ("getiter", "exhaust_iter") or (
            source.op == "getattr" and source.attr == "pop"
        )
        if uses_set and (
            is_in_order or isinstance(kind, types.IteratorType) or self._makes_list(source, kind)
        ):
            return "the order of a set would differ from Python's; use sorted()"
        return None

    def _makes_list(self, source: Any, kind: Type) -> bool:
        is_numbas = source.op == "call" and not isinstance(self.typeof(source.func.name), Intrinsic)
        return is_numbas and isinstance(kind, types.List)


def is_ours(file: str) -> bool:
    """Whether a file is in this package, so that its lines mean nothing to the user."""
    return os.path.dirname(file) == os.path.dirname(__file__)


def _may_be_number(kind: Type) -> bool:
    return isinstance(kind, types.Optional) and exactness.is_number(kind.type)

"""Numba's lowering, with our intrinsics and the checks that keep it exact."""

import operator
import os
from typing import Any

from numba.core import ir, lowering, types
from numba.core.errors import TypingError

from asyncgraph.jit.compiler.api.in_edges import subscript_of
from asyncgraph.jit.compiler.builtins import admission, dynamic
from asyncgraph.jit.compiler.builtins.substitutes import PURE_FILES
from asyncgraph.jit.compiler.builtins.uses import Use, plain, use_of
from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value, Word
from asyncgraph.jit.compiler.ir.descriptions import describe, reason_for, refusal
from asyncgraph.jit.compiler.ir.handles import Handle, Intrinsic
from asyncgraph.jit.compiler.passes.signatures import result_for_ints
from asyncgraph.jit.compiler.values import exactness, sets, subclasses
from asyncgraph.jit.compiler.values.mixed import is_int, mixed
from asyncgraph.jit.errors import NotCompilable

_COMPILER_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class _CheckedCasts:
    """A target context that checks the casts in the program itself, but not those inside Numba's library."""

    def __init__(self, context: Any, lower: "Lower") -> None:
        self._context = context
        self._lower = lower

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def cast(self, builder: Any, native: Native, source: Type, kind: Type) -> Native:
        if isinstance(source, types.List) and isinstance(kind, types.List) and source.dtype != kind.dtype:
            raise NotCompilable(f"a list must keep one type, but is {describe(source)} and {describe(kind)}")
        check = exactness.check_store if isinstance(plain(source), types.BaseTuple) else exactness.check_cast
        check(self._lower.code, Value(source, native), kind)
        return self._lower.code.cast(Value(source, native), kind)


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
        return Code(self._plain, self.builder, None if is_internal(self.loc.filename) else self.loc)

    def lower_inst(self, instruction: Any) -> None:
        try:
            self._lower_exactly(instruction)
        except Exception as error:  # Numba's library fails in many ways.
            problem = error if isinstance(error, TypingError) else refusal(reason_for(error))
            raise TypingError(str(problem), loc=self.loc) from error

    def _lower_exactly(self, instruction: Any) -> None:
        result = self.typeof(instruction.target.name) if isinstance(instruction, ir.Assign) else None
        use = use_of(instruction, self.code, self._value, result)
        if result is not None:
            subclasses.check_variable(result)
        if not is_internal(self.loc.filename):
            admission.check_statement(self.code, instruction, use, self.typeof, self.func_ir._definitions)
        match instruction:
            case ir.Assign(value=ir.Var() as source):
                exactness.note_assignment(self.code, self.typeof(source.name), result)
            case ir.Assign(value=ir.Expr(op="cast") as returned):
                exactness.note_assignment(self.code, self.typeof(returned.value.name), result)
        if use and result is not None:
            self._check_dtype(use, instruction.value)
        if isinstance(instruction, ir.Raise | ir.StaticRaise):
            self.code.trap("an exception was raised", RuntimeError)
            self.builder.unreachable()
        elif isinstance(instruction, ir.SetAttr):
            target = self.code.unwrapped(self._value(instruction.target))
            if not isinstance(target.type, Handle):
                raise NotCompilable(f"cannot set `{instruction.attr}`")
            target.type.assign(self.code, target, instruction.attr, self._value(instruction.value))
        elif use and (for_none := dynamic.outcome_for_none(self.code, use.operation, use.operands)):
            self._lower_comparison(instruction, use, *for_none)
        elif not (replacement := use and self._admit(use)):
            self._use = use
            super().lower_inst(instruction)
        elif result is None:
            self.code.release(replacement)
        else:
            converted = self.context.cast(self.builder, replacement.native, replacement.type, result)
            self.storevar(converted, instruction.target.name)

    def _lower_comparison(self, instruction: Any, use: Use, has_none: Word, outcome: Word) -> None:
        code, kind = self.code, self.typeof(instruction.target.name)
        holds = code.variable(outcome.as_number())
        with code.when(~has_none):
            replacement, self._use = self._admit(use), use
            native = replacement.native if replacement else self.lower_assign(types.boolean, instruction)
            holds.word = code.word(native).as_number()
        self.storevar(
            code.cast(Value(types.boolean, holds.word.differs(0).native), kind), instruction.target.name
        )

    def _admit(self, use: Use) -> Value | None:
        if use.operation is operator.getitem and (read := subscript_of(*(o.type for o in use.operands))):
            return Value(
                read.result, read.emit(self.code, self.code.unwrapped(use.operands[0]), use.operands[1])
            )
        subclasses.check_operation(use.operation, (o.type for o in (*use.operands, *use.named.values())))
        if entry := admission.entry_for(use):
            return admission.apply(self.code, use, entry)
        if self.loc.filename not in PURE_FILES:
            raise admission.untested(use)
        return None

    def lower_assign(self, kind: Type, instruction: Any) -> Native:
        source = instruction.value
        if isinstance(source, ir.Global | ir.FreeVar) and isinstance(kind, Intrinsic):
            return self.context.get_dummy_value()
        return super().lower_assign(kind, instruction)

    def lower_expr(self, kind: Type, expression: Any) -> Native:
        use, signature = self._use, self.fndesc.calltypes.get(expression)
        if expression.op in ("build_list", "build_set", "build_map"):
            items = [v for item in expression.items for v in (item if isinstance(item, tuple) else [item])]
            admission.check_display(self.code, kind, list(map(self._value, items)))
            if sets.is_of_words(plain(kind)):
                made = sets.new(self.code, plain(kind), list(map(self._value, items)))
                return self.context.cast(self.builder, made, plain(kind), kind)
        if use is None or signature is None or self._is_intrinsic(expression):
            return super().lower_expr(kind, expression)
        if signature.return_type != mixed:
            return self._lower_use(use, kind, expression)
        self.fndesc.calltypes.pop(expression)
        self.fndesc.calltypes[expression] = signature.replace(return_type=types.float64)
        number = self._lower_use(use, types.float64, expression)
        operands = list(map(self.code.unwrapped, use.operands))
        number = exactness.as_mixed(self.code, use.operation, operands, number)
        return self.context.cast(self.builder, number, mixed, kind)

    def _lower_use(self, use: Use, kind: Type, expression: Any) -> Native:
        if expression.op == "unary":
            exactness.unary(self.code, expression.fn, self.code.unwrapped(use.operands[0]))
        if expression.op == "inplace_binop":  # Numba would copy a list or an array that may be None.
            return self.lower_binop(kind, expression, use.operation)
        return super().lower_expr(kind, expression)

    def _check_dtype(self, use: Use, expression: Any) -> None:
        """Traps if a mixed number is an int and would give another dtype, which is fixed at compile time."""
        numbers = [o for o in (*use.operands, *use.named.values()) if plain(o.type) == mixed]
        result = getattr(self.fndesc.calltypes.get(expression), "return_type", None)
        if numbers and isinstance(result, types.Array) and not self._is_intrinsic(expression):
            is_call = expression.op == "call"
            callee = self.typeof(expression.func.name) if is_call else use.operation
            operands = use.operands[isinstance(callee, types.BoundFunction) :]
            named = {name: operand.type for name, operand in use.named.items()}
            if result_for_ints(callee, [o.type for o in operands], named) not in (None, result):
                has_float = self.code.any(~is_int(self.code, self.code.unwrapped(n)) for n in numbers)
                self.code.leave_to_python("an array of ints that could be floats", when=~has_float)

    def lower_binop(self, kind: Type, expression: Any, function: Any) -> Native:
        operands = [self._value(expression.lhs), self._value(expression.rhs)]
        signature = self.fndesc.calltypes[expression]
        if not all(map(exactness.is_number, signature.args)):
            return super().lower_binop(kind, expression, function)
        operands = list(map(self.code.unwrapped, operands))
        if (result := exactness.binary(self.code, function, *operands)) is None:
            checked = self.context
            self.context = self._plain if exactness.rounds_operands(function) else checked
            try:
                native = super().lower_binop(signature.return_type, expression, function)
                result = Value(signature.return_type, native)
            finally:
                self.context = checked
        is_arithmetic = function is operator.pow or exactness.rounds_operands(function)
        if is_arithmetic and result.type == types.float64 and not self._has_float_constant(expression):
            exactness.check_stored_ints(self.code, operands, result.native)
        return self.context.cast(self.builder, result.native, result.type, kind)

    def _has_float_constant(self, expression: Any) -> bool:
        sources = (self.func_ir._definitions.get(v.name, []) for v in (expression.lhs, expression.rhs))
        return any(len(s) == 1 and isinstance(s[0], ir.Const) and type(s[0].value) is float for s in sources)

    def lower_call(self, kind: Type, expression: Any) -> Native:
        callee = self._value(expression.func)
        arguments = list(map(self._value, expression.args))
        if expression.vararg:
            arguments += self.code.parts(self._value(expression.vararg))
        if isinstance(callee.type, Intrinsic):
            named = {name: self._value(variable) for name, variable in expression.kws}
            return self._call_intrinsic(kind, callee, arguments, named)

        function = callee.type.typing_key if isinstance(callee.type, types.Function) else None
        if function is set and arguments and sets.is_of_words(plain(kind)):
            made = sets.of_items(self.code, plain(kind), self.code.unwrapped(arguments[0]))
            return self.context.cast(self.builder, made, plain(kind), kind)
        arguments = [self.code.unwrapped(a) if _may_be_number(a.type) else a for a in arguments]
        exactness.check_arguments(self.code, function, arguments)
        returned = self.fndesc.calltypes[expression].return_type
        if not exactness.is_number(returned):
            return super().lower_call(kind, expression)
        result = Value(returned, super().lower_call(returned, expression))
        exactness.check_result(self.code, function, arguments, result)
        return self.context.cast(self.builder, result.native, returned, kind)

    def _is_intrinsic(self, expression: Any) -> bool:
        return bool(expression.op == "call") and isinstance(self.typeof(expression.func.name), Intrinsic)

    def _call_intrinsic(
        self, kind: Type, callee: Value, arguments: list[Value], named: dict[str, Value]
    ) -> Native:
        named_types = {name: argument.type for name, argument in named.items()}
        operation = callee.type.operation(*(argument.type for argument in arguments), **named_types)
        this = [Value(callee.type.this, callee.native)] if callee.type.this else []
        result = operation.emit(self.code, *this, *arguments, **named)
        if result is None:
            result = self.context.get_dummy_value()
        return self.context.cast(self.builder, result, operation.result, kind)

    def _value(self, variable: Any) -> Value:
        return Value(self.typeof(variable.name), self.loadvar(variable.name), not variable.is_temp)


def is_internal(file: str) -> bool:
    """Whether a file is part of the compiler, so that its lines mean nothing to the user."""
    return file.startswith(_COMPILER_FOLDER)


def _may_be_number(kind: Type) -> bool:
    return isinstance(kind, types.Optional) and exactness.is_number(kind.type)

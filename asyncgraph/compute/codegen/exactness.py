"""Where machine arithmetic would part from Python's, trap instead."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from asyncgraph.compute.codegen.code import I64, Code, Native, Type, Value, Word

_DOUBLE = ir.DoubleType()
_LEAST = -(2**63)
_OVERFLOW = "an integer does not fit in 64 bits"
_CHECKED = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)
_ARITHMETIC = (*_CHECKED, operator.truediv, operator.floordiv, operator.mod)


def is_whole(kind: Type) -> bool:
    return isinstance(kind, types.Integer | types.Boolean)


def is_number(kind: Type) -> bool:
    return is_whole(kind) or isinstance(kind, types.Float)


def check_cast(code: Code, value: Value, kind: Type) -> None:
    """Numba gives a variable one type, so it converts where Python would not. That must lose nothing."""
    source, kind = value.type, kind.type if isinstance(kind, types.Optional) else kind
    builder = code.builder
    if isinstance(source, types.Optional):
        optional = code.context.make_helper(builder, source, value.native)
        with code.when(code.word(cgutils.as_bool_bit(builder, optional.valid))):
            check_cast(code, Value(source.type, optional.data), kind)
    elif isinstance(source, types.BaseTuple) and isinstance(kind, types.BaseTuple) and source != kind:
        for part, part_kind in zip(code.parts(value), kind, strict=True):
            check_cast(code, part, part_kind)
    elif isinstance(source, types.Integer) and isinstance(kind, types.Float):
        whole = code.word(code.cast(value, types.int64))
        with code.when((whole > 2**53) | (whole < -(2**53)), likely=False):
            # The greatest integers round up to a float that has no way back.
            back = builder.fptosi(
                builder.sitofp((whole > 2**63 - 1024).choose(0, whole).native, _DOUBLE), I64
            )
            problem = "an integer is too large to be exact as a float; keep it apart from floats"
            code.trap(problem, OverflowError, when=whole.differs(back))
    elif isinstance(source, types.Float) and isinstance(kind, types.Integer):
        problem = "a float that is no 64-bit whole number is stored as an int"
        code.trap(problem, when=~_fits_integer(code, value.native))
        back = builder.sitofp(builder.fptosi(value.native, I64), _DOUBLE)
        code.trap(problem, when=code.word(builder.fcmp_ordered("!=", back, value.native)))


def binary(code: Code, function: Any, a: Value, b: Value) -> Value | None:
    """The result for two numbers; or None if Numba's own is right, after any checks that this adds."""
    if function is operator.pow and not (is_whole(a.type) and is_whole(b.type)):
        floats = [code.cast(a, types.float64), code.cast(b, types.float64)]
        power = code.builder.call(code.builder.module.declare_intrinsic("llvm.pow", [_DOUBLE]), floats)
        _check_domain(code, floats, power)
        return Value(types.float64, power)
    if not (is_whole(a.type) and is_whole(b.type)):
        return None
    x, y = (code.word(code.cast(value, types.int64)) for value in (a, b))
    if function is operator.truediv:
        check_cast(code, a, types.float64)
        check_cast(code, b, types.float64)
    elif function is operator.floordiv:
        code.trap(_OVERFLOW, OverflowError, when=x.equals(_LEAST) & y.equals(-1))
    elif function in _WHOLE:
        return Value(types.int64, _WHOLE[function](x, y).native)
    return None


def rounds_operands(function: Any) -> bool:
    """Whether Python itself turns an int into a float when the other operand is one."""
    return function in _ARITHMETIC


def unary(code: Code, function: Any, value: Value) -> None:
    if function is operator.neg and is_whole(value.type):
        code.trap(_OVERFLOW, OverflowError, when=code.word(code.cast(value, types.int64)).equals(_LEAST))
    if function is not operator.not_ and isinstance(value.type, types.Boolean):
        code.trap("arithmetic on a bool does not compile here; use int() or `not`")


def check_arguments(code: Code, function: Any, arguments: Sequence[Value]) -> None:
    if function is abs and isinstance(arguments[0].type, types.Integer):
        unary(code, operator.neg, arguments[0])
    elif function in _ROUNDINGS and arguments and isinstance(arguments[0].type, types.Float):
        code.trap(_OVERFLOW, OverflowError, when=~_fits_integer(code, arguments[0].native))
    elif function in _ROUNDINGS[1:] and arguments:
        check_cast(code, arguments[0], types.float64)


def check_result(code: Code, function: Any, arguments: Sequence[Value], result: Value) -> None:
    if getattr(function, "__module__", None) == "math" and result.type == types.float64:
        _check_domain(code, [code.cast(a, types.float64) for a in arguments], result.native)


def _check_domain(code: Code, arguments: Sequence[Native], result: Native) -> None:
    """Python raises where C makes a NaN out of numbers, or an infinity out of finite ones."""

    def is_nan(number: Native) -> Word:
        return code.word(code.builder.fcmp_unordered("uno", number, number))

    def is_finite(number: Native) -> Word:
        return ~is_nan(code.builder.fsub(number, number))

    with code.when(~is_finite(result), likely=False):
        is_explained = code.word(cgutils.false_bit)
        for argument in arguments:
            is_explained |= is_nan(argument) | (~is_nan(result) & ~is_finite(argument))
        code.trap("math domain or range error", ArithmeticError, when=~is_explained)


def _fits_integer(code: Code, number: Native) -> Word:
    above = code.builder.fcmp_ordered(">=", number, _DOUBLE(_LEAST))
    return code.word(above) & code.word(code.builder.fcmp_ordered("<", number, _DOUBLE(-_LEAST)))


def _checked(instruction: str) -> Callable[[Word, Word], Word]:
    def emit(x: Word, y: Word) -> Word:
        code = x.code
        pair = getattr(code.builder, f"{instruction}_with_overflow")(x.native, y.native)
        result, overflows = map(code.word, cgutils.unpack_tuple(code.builder, pair, 2))
        code.trap(_OVERFLOW, OverflowError, when=overflows)
        return result

    return emit


def _shift_right(x: Word, y: Word) -> Word:
    x.code.trap("negative shift count", ValueError, when=y < 0)
    return x.code.word(x.code.builder.ashr(x.native, (y > 63).choose(63, y).native))


def _shift_left(x: Word, y: Word) -> Word:
    x.code.trap(_OVERFLOW, OverflowError, when=(y < 0) | (y > 63))
    shifted = x.code.word(x.code.builder.shl(x.native, y.native))
    x.code.trap(_OVERFLOW, OverflowError, when=_shift_right(shifted, y).differs(x))
    return shifted


def _power(x: Word, y: Word) -> Word:
    code, times = x.code, _checked("smul")
    code.trap("an int to a negative power is a float; make the base one", when=y < 0)
    result, square, remaining = code.variable(1), code.variable(x), code.variable(y)
    with code.repeat(lambda: remaining.word > 0):
        with code.when((remaining.word & 1).equals(1)):
            result.word = times(result.word, square.word)
        remaining.word >>= 1
        with code.when(remaining.word > 0):
            square.word = times(square.word, square.word)
    return result.word


_WHOLE: dict[Any, Callable[[Word, Word], Word]] = {
    **{function: _checked(instruction) for function, instruction in _CHECKED.items()},
    operator.lshift: _shift_left,
    operator.rshift: _shift_right,
    operator.pow: _power,
}

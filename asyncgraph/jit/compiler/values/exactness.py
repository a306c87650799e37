"""Checks that trap wherever machine arithmetic would differ from Python's."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from asyncgraph.jit.compiler.ir.code import I64, Code, Native, Type, Value, Word, without_none
from asyncgraph.jit.compiler.ir.flags import KernelFlag
from asyncgraph.jit.compiler.values.mixed import flagged, is_int, mixed

_DOUBLE = ir.DoubleType()
_MIN_INT = -(2**63)
_OVERFLOW = "an integer does not fit in 64 bits"
_WHOLE_FLOATS = 2**53
"""Below this magnitude, a float holds every integer exactly."""
_ROUNDED = "arithmetic beyond 2**53 on an int that is kept with floats"
_CHECKED = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)
_DIVISIONS = operator.truediv, operator.floordiv, operator.mod
_ARITHMETIC = (*_CHECKED, *_DIVISIONS)


def is_whole(kind: Type) -> bool:
    return isinstance(kind, types.Integer | types.Boolean)


def is_number(kind: Type) -> bool:
    return is_whole(kind) or is_floating(kind)


def is_floating(kind: Type) -> bool:
    return isinstance(kind, types.Float) or kind == mixed


def check_cast(code: Code, value: Value, kind: Type) -> None:
    """Traps if a cast loses anything. Numba gives a variable one type, so it casts where Python does not."""
    source, kind = value.type, without_none(kind)
    builder = code.builder
    if isinstance(source, types.Optional):
        with code.if_present(value) as present:
            check_cast(code, present, kind)
    elif isinstance(source, types.BaseTuple) and isinstance(kind, types.BaseTuple) and source != kind:
        for part, part_kind in zip(code.parts(value), kind, strict=True):
            check_cast(code, part, part_kind)
    elif isinstance(source, types.Integer) and is_floating(kind):
        whole = code.word(code.cast(value, types.int64))
        with code.when((whole > 2**53) | (whole < -(2**53)), likely=False):
            # The largest integers round up to 2**63, which cannot be converted back.
            convertible = (whole > 2**63 - 1024).choose(0, whole)
            back = builder.fptosi(builder.sitofp(convertible.native, _DOUBLE), I64)
            problem = "an integer is too large to be exact as a float; keep it apart from floats"
            code.trap(problem, OverflowError, when=whole.differs(back))
    elif is_floating(source) and isinstance(kind, types.Integer):
        problem = "a float that is no 64-bit whole number is stored as an int"
        code.trap(problem, when=~is_integer(code, code.cast(value, types.float64)))


def check_store(code: Code, value: Value, target: Type) -> None:
    """Like `check_cast`, for a value that the program can read back and that Python would not convert."""
    check_cast(code, value, target)
    note_store(code, value, target)


def note_store(code: Code, value: Value, target: Type) -> None:
    if _loses_ints(value.type, target):
        KernelFlag.INTS_AMONG_FLOATS.set(code)


def note_assignment(code: Code, source: Type, kind: Type) -> None:
    source, kind = without_none(source), without_none(kind)
    if isinstance(source, types.Boolean) and is_number(kind) and not isinstance(kind, types.Boolean):
        KernelFlag.BOOLS_AMONG_INTS.set(code)


def check_hidden_bool(code: Code, operand: Value) -> None:
    """Traps if an int given to NumPy may be a bool, for which NumPy would pick another dtype."""
    if operand.type in (types.int64, mixed):
        with code.when(KernelFlag.BOOLS_AMONG_INTS.is_set(code) & is_int(code, operand)):
            number = code.word(code.cast(operand, types.int64))
            code.leave_to_python("giving NumPy an int that may be a bool", when=(number >= 0) & (number <= 1))


def _loses_ints(source: Type, target: Type) -> bool:
    source, target = without_none(source), without_none(target)
    if isinstance(source, types.BaseTuple) and isinstance(target, types.BaseTuple):
        return any(map(_loses_ints, source, target))
    if isinstance(source, types.List) and isinstance(target, types.List):
        return _loses_ints(source.dtype, target.dtype)
    return isinstance(target, types.Float) and (is_whole(source) or source == mixed)


def as_mixed(code: Code, function: Any, operands: Sequence[Value], result: Native) -> Native:
    """Makes a mixed number of a result that was computed on floats, but is an int if the operands are."""
    numbers = [operand for operand in operands if is_number(operand.type)]
    floats = [code.cast(number, types.float64) for number in numbers]
    are_ints = ~code.any(~is_int(code, number) for number in numbers)
    with code.when(are_ints):
        is_large = code.any(~_is_below(code, number, _WHOLE_FLOATS) for number in (*floats, result))
        code.leave_to_python(_ROUNDED, when=is_large)
        if function not in _ARITHMETIC:  # Python makes a float of `2 ** -1`, and NumPy an int or an error.
            is_negative = code.word(code.builder.fcmp_ordered("<", floats[-1], _DOUBLE(0)))
            is_power = code.bit(function in (operator.pow, np.power))
            is_fraction = ~is_integer(code, result) | (is_power & is_negative)
            code.leave_to_python("a fraction made of ints", when=is_fraction)
    without_negative_zero = code.builder.fadd(result, _DOUBLE(0))
    return flagged(code, code.builder.select(are_ints.native, without_negative_zero, result), are_ints)


def check_stored_ints(code: Code, operands: Sequence[Value], result: Native) -> None:
    """Like the check in `as_mixed`, for plain floats: a whole one may be an int that was kept as a float."""
    with code.when(KernelFlag.INTS_AMONG_FLOATS.is_set(code)):
        floats = [code.cast(operand, types.float64) for operand in operands]
        with code.when(code.any(~_is_below(code, n, _WHOLE_FLOATS) for n in (*floats, result)), likely=False):
            code.leave_to_python(_ROUNDED, when=~code.any(~is_integer(code, number) for number in floats))


def binary(code: Code, function: Any, a: Value, b: Value) -> Value | None:
    """Applies an operator to two numbers. Returns None if Numba's version is exact after the checks added."""
    if function in _DIVISIONS:  # Numba checks this too, but cannot name the line.
        code.trap("division by zero", ZeroDivisionError, when=~code.word(code.cast(b, types.boolean)))
    if function is operator.pow and not (is_whole(a.type) and is_whole(b.type)):
        floats = [code.cast(a, types.float64), code.cast(b, types.float64)]
        power = code.builder.call(code.builder.module.declare_intrinsic("llvm.pow", [_DOUBLE]), floats)
        _check_domain(code, floats, power)
        return Value(types.float64, power)
    if function is operator.truediv and mixed in (a.type, b.type):  # Python rounds no int before it divides.
        is_large = code.any(~_is_below(code, code.cast(n, types.float64), _WHOLE_FLOATS) for n in (a, b))
        code.leave_to_python(_ROUNDED, when=is_large & is_int(code, a) & is_int(code, b))
    if not (is_whole(a.type) and is_whole(b.type)):
        return None
    x, y = (code.word(code.cast(value, types.int64)) for value in (a, b))
    if function in _WHOLE and isinstance(a.type, types.Boolean) and isinstance(b.type, types.Boolean):
        uses_numpy = KernelFlag.NUMPY_SCALARS.is_set(code)  # The sum of two NumPy bools is a bool.
        code.leave_to_python("arithmetic on two bools beside NumPy", when=uses_numpy)
    if function is operator.truediv:
        check_cast(code, a, types.float64)
        check_cast(code, b, types.float64)
    elif function is operator.floordiv:
        code.trap(_OVERFLOW, OverflowError, when=x.equals(_MIN_INT) & y.equals(-1))
    elif function in _WHOLE:
        return Value(types.int64, _WHOLE[function](x, y).native)
    return None


def rounds_operands(function: Any) -> bool:
    """Whether Python itself turns an int into a float when the other operand is one."""
    return function in _ARITHMETIC


def unary(code: Code, function: Any, value: Value) -> None:
    if function is operator.neg and is_whole(value.type):
        code.trap(_OVERFLOW, OverflowError, when=code.word(code.cast(value, types.int64)).equals(_MIN_INT))
    if function is not operator.not_ and isinstance(value.type, types.Boolean):
        code.trap("arithmetic on a bool does not compile here; use int() or `not`")


def check_arguments(code: Code, function: Any, arguments: Sequence[Value]) -> None:
    if function is abs and isinstance(arguments[0].type, types.Integer):
        unary(code, operator.neg, arguments[0])
    elif function in _ROUNDINGS and arguments and is_floating(arguments[0].type):
        code.trap(_OVERFLOW, OverflowError, when=~fits_integer(code, code.cast(arguments[0], types.float64)))
    elif function in _ROUNDINGS[1:] and arguments:
        check_cast(code, arguments[0], types.float64)


def check_result(code: Code, function: Any, arguments: Sequence[Value], result: Value) -> None:
    if getattr(function, "__module__", None) == "math" and result.type == types.float64:
        _check_domain(code, [code.cast(a, types.float64) for a in arguments], result.native)


def _check_domain(code: Code, arguments: Sequence[Native], result: Native) -> None:
    """Python raises where C makes a NaN out of numbers, or an infinity out of finite ones."""
    with code.when(~_is_below(code, result, math.inf), likely=False):
        is_explained = code.any(
            is_nan(code, argument) | (~is_nan(code, result) & ~_is_below(code, argument, math.inf))
            for argument in arguments
        )
        code.trap("math domain or range error", ArithmeticError, when=~is_explained)


def is_nan(code: Code, number: Native) -> Word:
    return code.word(code.builder.fcmp_unordered("uno", number, number))


def is_beyond_whole_floats(code: Code, number: Native) -> Word:
    """Whether the float is in the range where 64-bit integers are rounded."""
    return ~_is_below(code, number, _WHOLE_FLOATS) & _is_below(code, number, 2**64)


def _is_below(code: Code, number: Native, limit: float) -> Word:
    """Compares the magnitude. False for a NaN."""
    magnitude = code.builder.call(code.builder.module.declare_intrinsic("llvm.fabs", [_DOUBLE]), [number])
    return code.word(code.builder.fcmp_ordered("<", magnitude, _DOUBLE(limit)))


def is_integer(code: Code, number: Native) -> Word:
    floor = code.builder.call(code.builder.module.declare_intrinsic("llvm.floor", [_DOUBLE]), [number])
    return fits_integer(code, number) & code.word(code.builder.fcmp_ordered("==", floor, number))


def fits_integer(code: Code, number: Native) -> Word:
    above = code.builder.fcmp_ordered(">=", number, _DOUBLE(_MIN_INT))
    return code.word(above) & code.word(code.builder.fcmp_ordered("<", number, _DOUBLE(-_MIN_INT)))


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

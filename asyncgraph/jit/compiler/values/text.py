"""Strings in compiled code: integers from the job's codebook, which compare as the strings do."""

import operator
from typing import Any

from numba.core import cgutils, types, utils
from numba.core.imputils import lower_cast
from numba.core.typeconv import Conversion
from numba.extending import box, models, overload_method, register_model

from asyncgraph.jit.compiler.ir.code import I64, Code, Native, Type, Value
from asyncgraph.jit.compiler.ir.handles import define
from asyncgraph.jit.compiler.ir.unit import current_unit

_COMPARISONS = operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge


class TextType(types.Hashable):
    def __init__(self) -> None:
        super().__init__("str")


text = TextType()


class TextLiteral(types.Literal, types.Hashable):
    """A string constant. It gets a code only if it is used as a value, and not just as a name."""

    literal_type = text

    def __init__(self, value: str) -> None:
        self._literal_init(value)
        types.Type.__init__(self, repr(value))

    def can_convert_to(self, typing_context: Any, other: Type) -> Any:
        return Conversion.promote if other == text else None


@register_model(TextType)
@register_model(TextLiteral)
class _TextModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Type) -> None:
        super().__init__(manager, kind, I64)


@lower_cast(TextLiteral, TextType)
def _look_up(context: Any, builder: Any, literal: TextLiteral, kind: TextType, native: Native) -> Native:
    code = current_unit.get().guard("code", literal.literal_value)
    if code is None:
        Code(context, builder).trap(f"the string {literal} has no code")
    return I64(code or 0)


@box(TextType)
def _box(kind: TextType, native: Native, boxing: Any) -> Native:
    """Only a dict's `KeyError` boxes a string, and that error's argument is never read."""
    return boxing.pyapi.make_none()


def _define_comparison(function: Any) -> None:
    def compare(code: Code, a: Value, b: Value) -> Native:
        return code.builder.icmp_signed(utils.OPERATORS_TO_BUILTINS[function], a.native, b.native)

    define(function, (TextType, TextType), types.boolean, compare)


def _define_mismatch(function: Any) -> None:
    def compare(code: Code, a: Value, b: Value) -> Native:
        if function not in (operator.eq, operator.ne):
            code.trap("a string has no order against anything else", TypeError)
        return cgutils.true_bit if function is operator.ne else cgutils.false_bit

    for other in types.Number, types.Boolean, types.NoneType:
        for patterns in (TextType, other), (other, TextType):
            define(function, patterns, types.boolean, compare)


def _mix(code: Code, value: Value) -> Native:
    """Hashes a code. Codes differ in their high bits, and hash tables use the low ones."""
    word = code.word(value.native)
    return (((word >> 31) + word * 31) & (2**62 - 1)).native


def _hash_code(value: Any) -> Any:
    """A placeholder that compiles to `_mix`."""


for _function in _COMPARISONS:
    _define_comparison(_function)
    _define_mismatch(_function)
define(_hash_code, (TextType,), types.int64, _mix)
overload_method(TextType, "__hash__")(lambda value: lambda value: _hash_code(value))

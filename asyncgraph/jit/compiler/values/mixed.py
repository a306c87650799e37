"""The type of a variable that holds ints at some times and floats at others, as after `total = 0`.

Numba would make the variable a float, and round what Python computes exactly. A *mixed* number is a float
with a flag that says whether Python would have an int. The optimiser removes a flag that is never read.
"""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_cast
from numba.extending import models, register_model

from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value, Word


class Mixed(types.Hashable):
    def __init__(self) -> None:
        super().__init__("int or float")


mixed = Mixed()


@register_model(Mixed)
class _MixedModel(models.StructModel):
    def __init__(self, manager: Any, kind: Mixed) -> None:
        super().__init__(manager, kind, [("number", types.float64), ("is_int", types.boolean)])


def flagged(code: Code, number: Native, is_int: Word) -> Native:
    return cgutils.make_anonymous_struct(code.builder, [number, is_int.native])


def is_int(code: Code, number: Value) -> Word:
    if number.type == mixed:
        return code.word(code.builder.extract_value(number.native, 1))
    return code.bit(not isinstance(number.type, types.Float))


def replaced(kind: Type, by: Type = types.float64) -> Type:
    """Replaces each mixed number in a type, since Numba's functions and collections do not support them."""
    if isinstance(kind, types.Optional):
        return types.Optional(replaced(kind.type, by))
    if isinstance(kind, types.BaseTuple) and (parts := [replaced(part, by) for part in kind]) != list(kind):
        return types.BaseTuple.from_types(parts, getattr(kind, "instance_class", None))
    if isinstance(kind, types.List | types.Set) and (item := replaced(kind.dtype, by)) != kind.dtype:
        return type(kind)(item)
    if isinstance(kind, types.DictType):
        parts = [replaced(kind.key_type, by), replaced(kind.value_type, by)]
        return kind if parts == [kind.key_type, kind.value_type] else types.DictType(*parts)
    return by if kind == mixed else kind


@lower_cast(types.Number, Mixed)
@lower_cast(types.Boolean, Mixed)
def _from_number(context: Any, builder: Any, source: Type, kind: Mixed, native: Native) -> Native:
    code, number = Code(context, builder), Value(source, native)
    return flagged(code, code.cast(number, types.float64), is_int(code, number))


@lower_cast(Mixed, types.Number)
@lower_cast(Mixed, types.Boolean)
def _to_number(context: Any, builder: Any, source: Mixed, kind: Type, native: Native) -> Native:
    return context.cast(builder, builder.extract_value(native, 0), types.float64, kind)

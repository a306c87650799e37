"""Operations that depend on what a variable holds at run time: None or not, an int or a float.

Unlike the other bailouts and replacements in `table`, these get their operands without conversion.
"""

import operator
from collections.abc import Iterator

import numpy as np
from numba.core import types

from asyncgraph.jit.compiler.builtins import bailouts, kinds
from asyncgraph.jit.compiler.ir.code import Code, Type, Value, Word, without_none
from asyncgraph.jit.compiler.ir.flags import KernelFlag
from asyncgraph.jit.compiler.ir.handles import Series
from asyncgraph.jit.compiler.ir.unit import current_unit
from asyncgraph.jit.compiler.values import exactness, sharing
from asyncgraph.jit.compiler.values.mixed import is_int, mixed
from asyncgraph.jit.compiler.values.text import text


def truth(code: Code, value: Value) -> Value:
    is_true = code.variable(0)
    with code.if_present(value) as present:
        if exactness.is_number(present.type):
            is_true.word = code.word(code.cast(present, types.boolean)).choose(1, 0)
        elif isinstance(present.type, types.Array):
            size = code.word(code.builtin(np.size, present).native)
            code.trap("only an array of one item has a truth", ValueError, when=size.differs(1))
            is_true.word = code.word(code.builtin(np.any, present).native).choose(1, 0)
        elif types.unliteral(present.type) == text:
            empty = current_unit.get().guard("code", "")
            is_true.word = (
                1 if empty is None else code.word(code.cast(present, text)).differs(empty).as_number()
            )
        elif present.type != types.none:
            is_true.word = code.length(present)
    return Value(types.boolean, is_true.word.differs(0).native)


def falsity(code: Code, value: Value) -> Value:
    return Value(types.boolean, code.builder.not_(truth(code, value).native))


def identity(code: Code, one: Value, other: Value) -> Value:
    """Implements `is` for bools, lists and members of an enum."""
    present, is_same = code.variable(0), code.variable(0)
    for value in one, other:
        with code.if_present(value):
            present.word += 1
    with code.if_present(one) as a, code.if_present(other) as b:
        if isinstance(a.type, types.List):
            sharing.leave_if_copy(code, a, "`is` on a list that other vertices share")
            is_same.word = code.owner_of(a).equals(code.owner_of(b)).choose(1, 0)
        elif isinstance(a.type, types.Boolean):
            are_equal = code.word(a.native).equals(b.native)
            uses_numpy = KernelFlag.NUMPY_SCALARS.is_set(code)
            code.leave_to_python("`is` on bools beside NumPy", when=are_equal & uses_numpy)
            is_same.word = are_equal.choose(1, 0)
        else:
            is_same.word = code.word(code.builtin(operator.is_, a, b).native).choose(1, 0)
    return Value(types.boolean, (present.word.equals(0) | is_same.word.equals(1)).native)


def distinctness(code: Code, one: Value, other: Value) -> Value:
    return Value(types.boolean, code.builder.not_(identity(code, one, other).native))


def outcome_for_none(code: Code, operation: object, operands: list[Value]) -> tuple[Word, Word] | None:
    """For `==`, `!=` and `in` on what may be None: whether it is, and the result if so. Numba would raise."""
    if operation is operator.contains:
        items, sought = without_none(operands[0].type), operands[1]
        parts = items if isinstance(items, types.BaseTuple) else [kinds.item_of(items)]
        may_hold_none = any(isinstance(part, types.Optional | types.NoneType) for part in parts)
        is_ours = isinstance(sought.type, types.Optional) and items == operands[0].type and not may_hold_none
        return (code.is_none(sought), code.bit(False)) if is_ours and _is_atom(sought.type) else None
    if operation not in (operator.eq, operator.ne) or not all(_is_atom(o.type) for o in operands):
        return None
    if not any(isinstance(operand.type, types.Optional) for operand in operands):
        return None
    one, other = map(code.is_none, operands)
    return one | other, one & other if operation is operator.eq else ~(one & other)


def _is_atom(kind: Type) -> bool:
    kind = types.unliteral(without_none(kind))
    return exactness.is_number(kind) or kind in (text, types.none)


def unsure_dtype(code: Code, items: Value, dtype: Value | None = None) -> Word:
    """Whether NumPy, which inspects the items, might choose another dtype than their static type implies."""
    parts = list(_leaves(code, items))
    numbers = [part for part in parts if exactness.is_number(part.type)]
    if any(isinstance(number.type, types.Float) for number in numbers):
        return code.bit(False)
    are_ints = code.bit(any(n.type == mixed for n in numbers)) & ~code.any(~is_int(code, n) for n in numbers)
    lists = [part for part in parts if isinstance(part.type, types.List | Series)]
    return are_ints | code.any(_hides_dtype(code, part) for part in lists)


def _leaves(code: Code, value: Value) -> Iterator[Value]:
    if isinstance((value := code.unwrapped(value)).type, types.BaseTuple):
        for part in code.parts(value):
            yield from _leaves(code, part)
    else:
        yield value


def _hides_dtype(code: Code, items: Value) -> Word:
    """An empty list makes an array of floats, and a list of whole floats may really hold ints."""
    is_empty, item = code.length(items).equals(0), items.type.iterator_type.yield_type
    is_unsure = code.variable((is_empty & code.bit(item != types.float64)).choose(1, 0))
    if isinstance(item, types.List):
        with bailouts.items_of(code, items) as row:
            is_unsure.word |= code.length(row).equals(0).choose(1, 0)
    if bailouts.has_numbers(item, types.Float):
        has_fraction = bailouts.holds(lambda code, x: ~exactness.is_integer(code, x.native), of=types.Float)
        with code.when(KernelFlag.INTS_AMONG_FLOATS.is_set(code) & ~is_empty):
            is_unsure.word |= has_fraction(code, items).choose(0, 1)
    return is_unsure.word.equals(1)

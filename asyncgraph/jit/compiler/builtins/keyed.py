"""Our versions of the entries in `table` for sets and dicts whose keys are integers or ids.

For a set they are required: an entry that finds or places a key must be here, as Numba's hashing differs.
"""

import operator
from collections.abc import Hashable

from numba.core import types

from asyncgraph.jit.compiler.builtins import pure_sets
from asyncgraph.jit.compiler.builtins.entries import Emit, python
from asyncgraph.jit.compiler.ir.code import Code, Type, Value
from asyncgraph.jit.compiler.values import dicts, sets

_RESULTS = {
    pure_sets.union: operator.or_,
    pure_sets.intersection: operator.and_,
    pure_sets.difference: operator.sub,
    pure_sets.symmetric_difference: operator.xor,
    pure_sets.issubset: operator.le,
    pure_sets.issuperset: operator.ge,
}
_UPDATES = {
    pure_sets.update: operator.ior,
    pure_sets.intersection_update: operator.iand,
    pure_sets.difference_update: operator.isub,
    pure_sets.symmetric_difference_update: operator.ixor,
}


def _without_result(emit: Emit) -> Emit:
    def method(code: Code, members: Value, others: Value) -> None:
        if result := emit(code, members, others):
            code.release(result)

    return method


_SETS: dict[Hashable, Emit] = {
    operator.contains: sets.contains,
    ".add()": sets.add,
    ".discard()": sets.discard,
    ".copy()": sets.copy,
    ".remove()": python(pure_sets.remove),
    ".isdisjoint()": python(pure_sets.isdisjoint),
    operator.lt: python(pure_sets.is_proper_subset),
    operator.gt: python(pure_sets.is_proper_superset),
    operator.eq: python(pure_sets.are_equal),
    operator.ne: python(pure_sets.differ),
    **{symbol: python(function) for function, symbol in (_RESULTS | _UPDATES).items()},
    **{f".{function.__name__}()": python(function) for function in _RESULTS},
    **{f".{function.__name__}()": _without_result(python(function)) for function in _UPDATES},
}
_DICTS: dict[Hashable, Emit] = {
    operator.getitem: dicts.item,
    operator.setitem: dicts.store,
    ".__setitem__()": dicts.store,
}


def replacement(operation: Hashable, operands: list[Type]) -> Emit | None:
    first = operands[0] if operands else types.none
    if sets.is_of_words(first):
        is_listed = (
            operation == ".update()"
            and isinstance(operands[1], types.List)
            and operands[1].dtype == first.dtype
        )
        return sets.update if is_listed else _SETS.get(operation)
    if dicts.is_by_words(first) and operation is operator.contains:
        return dicts.contains
    if dicts.is_of_words(first):
        has_plain_default = operation == ".get()" and operands[2:] == [first.value_type]
        return dicts.get if has_plain_default else _DICTS.get(operation)
    return None

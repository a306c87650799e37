"""Bailouts: checks for operands on which Numba's builtins and collections would differ from Python's.

Each takes the `Code` and the operands of an entry of `table`, and returns a bit: whether Python takes over.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from numba.core import types
from numba.core.imputils import for_iter

from asyncgraph.jit.compiler.builtins import kinds
from asyncgraph.jit.compiler.ir.code import I64, Code, Type, Value, Word, without_none
from asyncgraph.jit.compiler.ir.flags import KernelFlag
from asyncgraph.jit.compiler.values import exactness
from asyncgraph.jit.compiler.values.functions import Function, call

Bailout: TypeAlias = Callable[..., Word]
Test: TypeAlias = Callable[[Code, Value], Word]


def compiled(predicate: Callable[..., Any]) -> Bailout:
    """Makes a bailout from a predicate that is written in Python."""
    return lambda code, *operands, **named: code.word(
        call(code, Function(predicate), *operands, **named).native
    )


def either(*bailouts: Bailout) -> Bailout:
    return lambda code, *operands, **named: code.any(
        bailout(code, *operands, **named) for bailout in bailouts
    )


def holds(test: Test, *positions: int | str, of: Any = types.Number) -> Bailout:
    """Bails out if a number of the class `of` passes the test, in these operands or by default in any."""

    def bailout(code: Code, *operands: Value, **named: Value) -> Word:
        given: dict[Any, Value] = {**dict(enumerate(operands)), **named}
        return code.any(anywhere(code, given[at], test, of) for at in positions or given if at in given)

    return bailout


def anywhere(code: Code, value: Value, test: Test, of: Any) -> Word:
    if not has_numbers(value.type, of):
        return code.bit(False)
    if isinstance(value.type, types.IteratorType):  # Checking would consume the iterator.
        return code.bit(True)
    found = code.variable(0)
    with code.if_present(value) as present:
        if isinstance(present.type, of):
            is_here = test(code, present)
        elif isinstance(present.type, types.BaseTuple):
            is_here = code.any(anywhere(code, part, test, of) for part in code.parts(present))
        else:
            with items_of(code, present) as item, code.when(anywhere(code, item, test, of), likely=False):
                found.word = 1
            is_here = found.word.equals(1)
        found.word = is_here.choose(1, 0)
    return found.word.equals(1)


@contextmanager
def items_of(code: Code, items: Value) -> Iterator[Value]:
    """Emits a loop over the items."""
    with for_iter(code.context, code.builder, items.type, items.native) as loop:
        item = Value(kinds.item_of(items.type), loop.value)
        yield item
        code.release(item)


def has_numbers(kind: Type, of: Any) -> bool:
    kind = without_none(kind)
    if isinstance(kind, types.BaseTuple):
        return any(has_numbers(part, of) for part in kind)
    is_iterable = isinstance(kind, types.IterableType)
    return isinstance(kind, of) or (is_iterable and has_numbers(kinds.item_of(kind), of))


def nan(*positions: int | str) -> Bailout:
    """Python's collections treat a NaN as equal to itself if it is the same object, which we cannot know."""
    return holds(lambda code, number: exactness.is_nan(code, number.native), *positions, of=types.Float)


def negative_zero(*positions: int | str) -> Bailout:
    """Numba's dicts distinguish -0.0 from 0.0, and where NumPy sorts it depends on the processor."""

    def test(code: Code, number: Value) -> Word:
        return code.word(code.builder.bitcast(number.native, I64)).equals(-(2**63))

    return holds(test, *positions, of=types.Float)


def unsafe_key(*positions: int | str) -> Bailout:
    return either(nan(*positions), negative_zero(*positions))


def negative_infinity(code: Code, base: Value, *others: Value) -> Word:
    """NumPy computes `** 0.5` as a square root, which differs from a power for minus infinity."""

    def test(code: Code, number: Value) -> Word:
        return code.word(code.builder.fcmp_ordered("==", number.native, number.native.type(-math.inf)))

    return anywhere(code, base, test, types.Float)


def negative_divisor(code: Code, dividend: Value, divisor: Value, *output: Value) -> Word:
    """NumPy gives a remainder of zero the divisor's sign, and Numba does not."""

    def test(code: Code, number: Value) -> Word:
        real = code.cast(number, types.float64)
        return code.word(code.builder.fcmp_ordered("<", real, real.type(0)))

    return anywhere(code, divisor, test, types.Number)


@compiled
def has_nan_values(mapping: Any, other: Any) -> bool:
    return any([value != value for value in mapping.values()])  # noqa: C419


def outside(least: int, most: int, *positions: int | str) -> Bailout:
    def test(code: Code, number: Value) -> Word:
        word = code.word(code.cast(number, types.int64))
        return (word < least) | (word > most)

    return holds(test, *positions, of=types.Integer)


def may_be_flags(code: Code, *operands: Value) -> Word:
    """An `IntFlag` is never negative: it keeps only the bits that its class has."""
    is_negative = code.bit(True) if len(operands) == 1 else outside(0, 2**63 - 1)(code, *operands)
    return KernelFlag.INT_FLAGS.is_set(code) & is_negative


def same_collection(one: int, other: int) -> Bailout:
    """Numba would change the collection while reading it."""

    def bailout(code: Code, *operands: Value) -> Word:
        pair = operands[one], operands[other]
        if type(pair[0].type) is not type(pair[1].type):
            return code.bit(False)
        return code.owner_of(pair[0]).equals(code.owner_of(pair[1]))

    return bailout


def unsure_comparison(code: Code, one: Value, other: Value) -> Word:
    return _unsure(code, one, [other.type])


def unsure_search(code: Code, items: Value, wanted: Value, *bounds: Value) -> Word:
    is_tuple = isinstance(items.type, types.BaseTuple)
    return _unsure(code, wanted, list(items.type) if is_tuple else [kinds.item_of(items.type)])


def _unsure(code: Code, value: Value, others: list[Type]) -> Word:
    """Whether the value holds a NaN, or is so large that comparing an int with a float would round."""
    if isinstance(value.type, types.BaseTuple):
        return code.any(
            _unsure(code, part, [other[at] for other in others if at < len(other)])
            for at, part in enumerate(code.parts(value))
        )
    is_unsure, is_float = nan()(code, value), isinstance(value.type, types.Float)
    if exactness.is_number(value.type) and any(isinstance(o, types.Float) != is_float for o in others):
        is_unsure |= exactness.is_beyond_whole_floats(code, code.cast(value, types.float64))
    return is_unsure


def check_items(code: Code, items: Value, target: Type) -> None:
    """Applies `exactness.check_store` to each item."""
    if isinstance(items.type, types.BaseTuple):
        for part in code.parts(items):
            exactness.check_store(code, part, target)
    elif kinds.item_of(items.type) != target:
        if isinstance(items.type, types.IteratorType):
            code.leave_to_python("converting the items of an iterator")
        with items_of(code, items) as item:
            exactness.check_store(code, item, target)


def joined_as_floats(code: Code, *lists: Value) -> Word:
    for items in lists:
        check_items(code, items, types.float64)
    return code.bit(False)

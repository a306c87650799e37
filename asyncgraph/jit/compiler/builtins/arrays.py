"""The checks that NumPy makes and Numba omits: shapes, overlap, and the indices in an index array.

The bailouts here work like those in `bailouts`. Shapes and addresses are compared inline, since a call would
cost more than the arithmetic on a short vector.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.np import arrayobj

from asyncgraph.jit.compiler.builtins import bailouts
from asyncgraph.jit.compiler.ir.code import I64, Code, Native, Type, Value, Word
from asyncgraph.jit.compiler.values import exactness


def shape_of(code: Code, value: Value) -> list[Word]:
    return _words(code, value, "shape") if isinstance(value.type, types.Array) else []


def _words(code: Code, array: Value, member: str) -> list[Word]:
    words = getattr(_struct(code, array), member)
    return list(map(code.word, cgutils.unpack_tuple(code.builder, words, array.type.ndim)))


def _struct(code: Code, array: Value) -> Any:
    return code.context.make_array(array.type)(code.context, code.builder, array.native)


def is_empty(code: Code, *operands: Value, **named: Value) -> Word:
    return code.any(extent.equals(0) for operand in operands for extent in shape_of(code, operand))


def mismatched(code: Code, *operands: Value, **named: Value) -> Word:
    """Whether the operands fail to broadcast together."""
    shapes = [shape_of(code, operand)[::-1] for operand in (*operands, *named.values())]
    return code.any(
        a.differs(b) & a.differs(1) & b.differs(1)
        for at, one in enumerate(shapes)
        for other in shapes[:at]
        for a, b in zip(one, other, strict=False)
    )


def exceeds(code: Code, array: Value, *operands: Value, **named: Value) -> Word:
    """Whether any operand fails to broadcast to the shape of `array`."""
    available = shape_of(code, array)[::-1]
    shapes = [shape_of(code, operand)[::-1] for operand in (*operands, *named.values())]
    if any(len(shape) > len(available) for shape in shapes):
        return code.bit(True)
    return code.any(
        a.differs(b) & a.differs(1) for shape in shapes for a, b in zip(shape, available, strict=False)
    )


def overlap(code: Code, one: Value, other: Value) -> Word:
    if isinstance(other.type, types.BaseTuple):
        return code.any(overlap(code, one, part) for part in code.parts(other))
    if not isinstance(other.type, types.Array):
        return code.bit(False)
    (first, last), (other_first, other_last) = _span(code, one), _span(code, other)
    return (first <= other_last) & (other_first <= last)


def _span(code: Code, array: Value) -> tuple[Word, Word]:
    """The addresses of the array's lowest and highest items."""
    first = last = code.word(code.builder.ptrtoint(_struct(code, array).data, I64))
    for extent, stride in zip(shape_of(code, array), _words(code, array, "strides"), strict=True):
        reach = (extent - 1) * stride
        first, last = first + (reach < 0).choose(reach, 0), last + (reach < 0).choose(0, reach)
    return first, last


def into(ufunc: Any) -> Callable[..., Value]:
    """Calls the ufunc with its output as the last operand. As in NumPy, inputs that overlap it are copied."""

    def emit(code: Code, *operands: Value) -> Value:
        *inputs, output = operands
        floats = [value.type for value in inputs if getattr(value.type, "dtype", value.type) == types.float64]
        has_float_array = any(isinstance(kind, types.Array) for kind in floats)  # A number may be an int.
        if not (has_float_array if output.type.dtype == types.float64 else not floats):
            code.leave_to_python("a result that may be of another dtype than its array")
            return Value(output.type, code.retain(output))
        code.leave_to_python("a result of another shape than its array", when=exceeds(code, output, *inputs))
        is_overlapping = code.any(overlap(code, output, value) for value in inputs if value is not output)
        with code.branch(is_overlapping, likely=False) as (overlapping, apart):
            with overlapping:
                copies = [_copy(code, operand) for operand in inputs]
                for value in code.builtin(ufunc, *copies, output), *copies:
                    code.release(value)
            with apart:
                code.release(code.builtin(ufunc, *operands))
        return Value(output.type, code.retain(output))

    return emit


def in_place(ufunc: Any) -> Callable[..., Value]:
    return lambda code, array, operand: into(ufunc)(code, array, operand, array)


def _copy(code: Code, value: Value) -> Value:
    return code.builtin(np.copy, value) if isinstance(value.type, types.Array) else value


def selects_outside(code: Code, array: Value, selection: Value, *filling: Value) -> Word:
    """Whether an index is out of range or a mask of the wrong shape."""
    parts = code.parts(selection) if isinstance(selection.type, types.BaseTuple) else [selection]
    extents, misses = shape_of(code, array), list[Word]()
    for part in parts:
        if getattr(part.type, "dtype", None) == types.boolean:
            misses += [extent.differs(extents.pop(0)) for extent in shape_of(code, part)]
        else:
            misses.append(bailouts.anywhere(code, part, _misses(extents.pop(0)), types.Integer))
    return code.any(misses)


def _misses(extent: Word) -> bailouts.Test:
    def test(code: Code, index: Value) -> Word:
        word = code.word(code.cast(index, types.int64))
        return (word >= extent) | (word < extent * -1)

    return test


def assign(code: Code, array: Value, index: Value, filling: Value) -> None:
    """`array[index] = filling`, for one or more numbers. `filling` is copied if it overlaps the array."""
    place = code.builtin(operator.getitem, array, index)
    code.leave_to_python("assigning an array of another shape", when=exceeds(code, place, filling))
    code.release(place)
    with code.branch(overlap(code, array, filling), likely=False) as (overlapping, apart):
        with overlapping:
            code.builtin(operator.setitem, array, index, copy := _copy(code, filling))
            code.release(copy)
        with apart:
            code.builtin(operator.setitem, array, index, filling)


def assigned_from_itself(code: Code, array: Value, index: Value, filling: Value) -> Word:
    """Overlap is a bailout, since NumPy copies what overlaps for only some kinds of selection."""
    return overlap(code, array, index) | overlap(code, array, filling)


def may_be_contiguous(code: Code, array: Value, *others: Value) -> Word:
    """Whether an array is contiguous although its type is not. Numba then copies; NumPy may give a view."""
    if array.type.layout == "C":
        return code.bit(False)
    shape, strides = shape_of(code, array), _words(code, array, "strides")
    expected, has_gaps = code.word(_struct(code, array).itemsize), code.bit(False)
    for extent, stride in zip(shape[::-1], strides[::-1], strict=True):
        has_gaps, expected = has_gaps | (extent.differs(1) & stride.differs(expected)), expected * extent
    return ~has_gaps


def diagonal(code: Code, matrix: Value, kind: Type) -> Native:
    """Returns a new reference to a view of the diagonal."""
    (rows, columns), (down, across) = shape_of(code, matrix), _words(code, matrix, "strides")
    source, view = _struct(code, matrix), code.context.make_array(kind)(code.context, code.builder)
    shape, strides = [rows.at_most(columns).native], [(down + across).native]
    arrayobj.populate_array(view, source.data, shape, strides, source.itemsize, source.meminfo)
    return code.retain(Value(kind, view._getvalue()))


def bad_shape(code: Code, array: Value, *shape: Value) -> Word:
    """Numba multiplies the extents without checking for overflow."""
    return bailouts.outside(-1, 2**31)(code, *shape) | is_empty(code, array)


def beyond_integers(code: Code, *operands: Value, **named: Value) -> Word:
    """Whether a float outside the range of int64 may be cast to it, which is undefined in machine code."""
    given = [*operands, *named.values()]
    wanted = [value.type for value in given if isinstance(value.type, types.DTypeSpec)]
    if types.int64 not in [getattr(kind, "dtype", None) for kind in wanted or [given[0].type]]:
        return code.bit(False)
    is_out_of_range = bailouts.holds(lambda code, x: ~exactness.fits_integer(code, x.native), of=types.Float)
    return is_out_of_range(code, *given)


def flat_item(code: Code, flat: Value, index: Value, *item: Value) -> Value:
    """`array.flat[index]`, read or assigned. Numba neither checks the index nor counts it from the end."""
    size, at = code.length(flat), code.word(code.cast(index, types.int64))
    code.trap("index out of range", IndexError, when=_misses(size)(code, index))
    place = Value(types.int64, (at < 0).choose(at + size, at).native)
    if item:
        exactness.check_cast(code, item[0], flat.type.yield_type)
    return code.builtin(operator.setitem if item else operator.getitem, flat, place, *item)

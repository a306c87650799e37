"""All that compiled code may do, other than with `self` and `ctx`. Anything else runs in Python.

Each entry gives Python's value or traps, and the differential tests are generated from these very lines.
`forms` explains the notation, and `kinds` the operands. The first entry that admits a use applies to it.

Besides an entry's own guard, `exactness` checks all arithmetic on numbers, and every `item`, `items` or
`value` as it goes into its collection.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.compute.codegen import arrays, guards, library, pure
from asyncgraph.compute.codegen.code import Code, Type, Value
from asyncgraph.compute.codegen.forms import Form, parse
from asyncgraph.compute.codegen.functions import Function, call
from asyncgraph.compute.codegen.guards import Guard, compiled, either, nan, outside, same_collection


class Entry(NamedTuple):
    form: Form
    unless: Guard | None
    """Finds the operands that are left to Python."""
    instead: Callable[..., Value | None] | None
    """Replaces Numba's version."""
    last_bit: bool
    """Whether rounding may differ, as it does between two builds of NumPy."""


ENTRIES: defaultdict[Hashable, list[Entry]] = defaultdict(list)


def entry_for(operation: Hashable, operands: Sequence[Type], named: Mapping[str, Type]) -> Entry | None:
    for entry in ENTRIES.get(operation, ()):
        if (bound := entry.form.bind(operands, named)) is not None and entry.form.admits(bound):
            return entry
    return None


def _admit(
    *patterns: str,
    unless: Guard | None = None,
    instead: Callable[..., Value | None] | None = None,
    last_bit: bool = False,
) -> None:
    for form in (form for pattern in patterns for form in parse(pattern)):
        ENTRIES[form.operation].append(Entry(form, unless, instead, last_bit))


def _python(function: Callable[..., Any]) -> Callable[..., Value]:
    def emit(code: Code, *operands: Value, **named: Value) -> Value:
        return call(code, Function(function), *operands, **named)

    return emit


_ORDER, _EQUALITY = "{< <= > >= == !=}", "{== !=}"
_FAR = 2**61
"""Numba adds and subtracts bounds without a check, so they must leave room."""
_MANY = 2**31

# Numbers, strings, None and enums
_admit(
    "number {+ - * / // %} number",
    "whole {** << >> & | ^} whole",
    "{- +}real",
    "~int",
    f"number {_ORDER} number",
    f"str {_ORDER} str",
    f"atom {_EQUALITY} atom",
    f"enum {_EQUALITY} alike",
    "enum.value",
    "{abs int float round}(number)",
    "divmod(number, number)",
    "pow(whole, whole)",
    "{min max}(ordered, comparable, *comparable)",
    "math.{floor ceil trunc fabs sqrt isnan isinf isfinite degrees radians}(number)",
    "math.{exp expm1 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc}(number)",
    "math.{log log2 log10}(number)",
    "math.{copysign atan2 nextafter}(number, number)",
)
_admit("number ** number", "{pow math.pow}(number, number)", "math.hypot(number, number)", last_bit=True)
_admit("math.{gamma lgamma}(number)", unless=compiled(pure.is_not_positive), last_bit=True)
_admit("math.gcd(int, int)", unless=outside(-_FAR, _FAR))
_admit("math.ldexp(float, int)", unless=outside(-_MANY, _MANY - 1))
_admit(
    "anything {is is_not} none",
    "none {is is_not} anything",
    "enum {is is_not} alike",
    "list {is is_not} same",
)
_admit("bool {is is_not} bool", unless=guards.beside_numpy)
_admit("bool(testable)", instead=library.truth)
_admit("not testable", instead=library.falsity)

# Loops
_admit("len(sized)", "{iter list}(iterable)", "next(iterator)", "reversed(reversible)", "enumerate(iterable)")
_admit("zip(iterable, *iterable)", "range(whole)", "range.{start stop step}")
_admit("enumerate(iterable, int)", unless=outside(-_FAR, _FAR, 1))
_admit("range(whole, whole)", "range(whole, whole, whole)", unless=outside(-_FAR, _FAR))
_admit("int in range", instead=_python(pure.is_in_range))
_admit("{any all}(testables)", "sum(addends, start=operand)")
_admit("{min max}(ordered_items, default=anything)", "sorted(ordered_items, reverse=bool)")
_admit("{min max}(iterable, key=function, default=anything)", "sorted(iterable, key=function, reverse=bool)")
_admit(
    "{min max}(set, key=function, default=anything)",
    "sorted(set, key=function, reverse=bool)",
    unless=compiled(pure.has_equal_keys),
)

# Tuples, lists, and the read-only sequences: messages, edges and lists among the params
_admit("slice(bound)", "slice(bound, bound)")
_admit("slice(bound, bound, bound)", unless=outside(-_MANY, _MANY, 2))
_admit("sequence[{whole slice}]", "tuple + tuple", "tuple(tuple)", "record._replace(**anything)")
_admit("edge_key in edges", instead=library.leads_to)
_admit("sought in series", unless=guards.unsure_search, instead=_python(pure.contains))
_admit(
    "sought in {list tuple view}",
    "list.{count index}(sought)",
    "list.index(sought, int)",
    "list.index(sought, int, int)",
    "tuple.index(sought)",
    unless=guards.unsure_search,
)
_admit(f"tuple {_ORDER} alike", f"tuple {_EQUALITY} comparable", unless=guards.unsure_comparison)
_admit(f"ordered_list {_ORDER} same", unless=nan())
_admit(
    "list()",
    "list[whole] = item",
    "list.append(item)",
    "list.insert(int, item)",
    "list.extend(items)",
    "list += listed",
    "list + same",
    "list.{pop copy reverse}()",
    "list.sort(key=function, reverse=bool)",
    "flat_list.pop(int)",
    "flat_list.clear()",
    "del flat_list[{int slice}]",
)
_admit("number_list + number_list", unless=guards.joined_as_floats)
_admit("list * int", "flat_list *= int", unless=outside(-(2**63), _MANY, 1))
_admit("int * list", unless=outside(-(2**63), _MANY, 0))
_admit("flat_list[slice] = same", unless=same_collection(0, 2))
# Numba miscounts the references of the items that it moves.
_admit("list.pop(int)", "del list[int]", instead=_python(pure.pop_at))
_admit("list.remove(sought)", instead=_python(pure.remove))
_admit("list.clear()", instead=_python(pure.clear))
_admit("heapq.heappop(ordered_list)")
_admit("heapq.{heappush heappushpop heapreplace}(ordered_list, item)", unless=nan(1))
_admit("heapq.heapify(ordered_list)", "heapq.{nsmallest nlargest}(int, ordered_list)", unless=nan())
_admit("bisect.{bisect_left bisect_right}(indexed, sought, lo=int)", unless=outside(0, _FAR, "lo"))

# Sets and dicts
_admit("set()", "dict()", "{set dict}.{copy clear}()", "dict.{keys values items popitem}()")
_admit("set(hashables)", unless=nan())
_admit("item in {set dict}", "set.{add discard remove}(item)", "dict[item]", "del dict[item]", unless=nan(1))
_admit("dict[item] = value", "dict.{setdefault __setitem__}(item, value)", unless=nan(1))
_admit("dict.{get pop}(item)", "dict.{get pop}(item, {none value})", unless=nan(1))
_admit("dict(pairs)", unless=nan())
_admit(
    "set {| & - ^} same",
    f"set {_ORDER} same",
    "set.{union intersection difference symmetric_difference isdisjoint issubset issuperset}(same)",
    "dict.update(same)",
)
_admit(
    "set {|= &= -= ^=} same",
    "set.{update intersection_update difference_update symmetric_difference_update}(same)",
    unless=same_collection(0, 1),
)
_admit("set.update(items)", unless=nan(1), instead=_python(pure.add_all))

# Making arrays
_admit(
    "np.{zeros ones empty}(shape, dtype=dtype)",
    "np.{zeros_like ones_like empty_like}(array, dtype=dtype)",
    "np.{array asarray}(array)",
    "np.{copy ascontiguousarray}(array)",
    "np.{eye identity}(int)",
    "array.copy()",
    "array.{shape size ndim dtype T}",
    "np.{shape size transpose}(array)",
    "array.transpose()",
)
_admit("np.{array asarray}(nested)", unless=library.unsure_dtype)
_admit("np.{array asarray}(nested, dtype=dtype)", "array.astype(number_class)", unless=arrays.beyond_integers)
_admit("np.full(shape, fill_value=number, dtype=dtype)", unless=arrays.beyond_integers)
_admit("np.full_like(array, fill_value=number)", "writable.fill(number)", unless=arrays.beyond_integers)
_admit("np.{float64 bool_}(number)")
_admit("np.int64(number)", instead=_python(pure.truncated))
_admit("np.arange(int)", "np.arange(int, int)", "np.arange(int, int, int)", unless=outside(-_FAR, _FAR))
_admit("np.arange(int, dtype=dtype)", unless=outside(-_MANY, _MANY))
_admit(
    "np.arange(float)",
    "np.arange(real, real)",
    "np.arange(real, real, real)",
    unless=compiled(pure.is_wild_range),
    last_bit=True,
)
_admit("np.linspace(real, real, num=int)", unless=compiled(pure.is_wild_range), last_bit=True)

# Items and views
_admit("array[index]", "writable[index] = number", "array.flat", "array.item()", "vector.view(word_class)")
_admit("writable[index] = narrower", instead=arrays.assign)
_admit("writable_vector[slice] = narrower_list")
_admit(
    "array[selection]",
    "vector.take(int_vector)",
    "np.take(vector, int_vector)",
    unless=arrays.selects_outside,
)
_admit("writable[selection] = number", unless=either(arrays.selects_outside, arrays.indexed_by_itself))
_admit(
    "writable[selection] = narrower",
    unless=either(arrays.selects_outside, arrays.indexed_by_itself),
    instead=arrays.assign,
)
_admit("flat[int]", "writable_flat[int] = item", instead=arrays.flat_item)
_admit(
    "array.reshape(shape)",
    "array.reshape(int, int, *int)",
    "np.reshape(array, shape)",
    unless=arrays.bad_shape,
)
_admit("array.ravel()", "np.ravel(array)", unless=arrays.may_be_contiguous)
_admit("array.flatten()", "np.{flip atleast_1d atleast_2d}(array)", "np.expand_dims(array, axis=int)")

# Item by item. An operator is its ufunc, and in place it has its left operand as the output.
_UFUNCS = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "//": "floor_divide",
    "%": "remainder",
    "**": "power",
    "&": "bitwise_and",
    "|": "bitwise_or",
    "^": "bitwise_xor",
    "<<": "left_shift",
    ">>": "right_shift",
}


def _admit_ufuncs(
    names: str, *signatures: str, output: str = "", unless: Guard | None = None, last_bit: bool = False
) -> None:
    """`output` is the kind of array that it may also be told to write its result to."""
    for name in names.split():
        ufunc = getattr(np, _UFUNCS.get(name, name))
        for signature in signatures:
            operands = signature.split(", ")
            guard = either(arrays.mismatched, unless) if unless else arrays.mismatched
            _admit(f"np.{ufunc.__name__}({signature})", unless=guard, last_bit=last_bit)
            if name in _UFUNCS:
                _admit(f" {name} ".join(operands), unless=guard, last_bit=last_bit)
        if output:
            inputs = ", ".join(["real_operand"] * ufunc.nin)
            _admit(
                f"np.{ufunc.__name__}({inputs}, {output})",
                unless=unless,
                instead=arrays.into(ufunc),
                last_bit=last_bit,
            )
            if name in _UFUNCS:
                _admit(
                    f"{output} {name}= narrower",
                    unless=unless,
                    instead=arrays.in_place(ufunc),
                    last_bit=last_bit,
                )


_NOT_BOTH_BOOLS = "real_operand, operand", "operand, real_operand"
_admit_ufuncs("+ - * maximum minimum fmax fmin", *_NOT_BOTH_BOOLS, output="writable_reals")
_admit_ufuncs("/", *_NOT_BOTH_BOOLS, output="writable_floats")
_admit_ufuncs("// %", "wholes, int_operand", output="writable_ints", unless=outside(1 - 2**63, 2**63 - 1, 0))
_admit_ufuncs(
    "//",
    "operand, float_operand",
    "float_operand, operand",
    output="writable_floats",
    unless=compiled(pure.is_nearly_multiple),
)
_admit_ufuncs("%", "operand, float_operand", "float_operand, operand", output="writable_floats")
_admit_ufuncs(
    "**", "int_operand, int_operand", output="writable_ints", unless=compiled(pure.is_no_small_power)
)
_admit_ufuncs(
    "**",
    "operand, float_operand",
    "float_operand, operand",
    output="writable_floats",
    unless=guards.negative_infinity,
    last_bit=True,
)
_admit_ufuncs("& | ^", "wholes, wholes", output="writable_wholes")
_admit_ufuncs("<< >>", "int_operand, int_operand", output="writable_ints", unless=outside(0, 63, 1))
_admit_ufuncs("less less_equal greater greater_equal equal not_equal", "operand, operand")
_admit_ufuncs("logical_and logical_or logical_xor", "operand, operand")
_admit_ufuncs("copysign", "real_operand, real_operand")
_admit_ufuncs("fmod", "float_operand, real_operand")
_admit_ufuncs("hypot arctan2 logaddexp", "real_operand, real_operand", last_bit=True)
_admit_ufuncs("logical_not isnan isinf isfinite", "operand")
_admit_ufuncs("invert", "wholes")
_admit_ufuncs("negative absolute sign square", "real_operand", output="writable_reals")
_admit_ufuncs("sqrt fabs", "real_operand", output="writable_floats")
_admit_ufuncs("floor ceil trunc rint reciprocal", "float_operand")
_admit_ufuncs("exp log tanh", "real_operand", output="writable_floats", last_bit=True)
_admit_ufuncs(
    "exp2 expm1 log2 log10 log1p cbrt deg2rad rad2deg radians degrees", "real_operand", last_bit=True
)
_admit_ufuncs(
    "sin cos tan arcsin arccos arctan sinh cosh arcsinh arccosh arctanh", "real_operand", last_bit=True
)
_admit(
    f"operand {_ORDER} operand",
    "bools {+ *} bools",
    "np.where(operand, operand, operand)",
    unless=arrays.mismatched,
)
_admit("{- +}reals", "~wholes", "np.{round around}(float_operand)", "np.nan_to_num(floats)")
_admit("np.clip(real_operand, a_min=limit, a_max=limit)", unless=arrays.mismatched)
_admit("reals.clip(narrower_limit, narrower_limit)", unless=nan(1, 2))
_admit("np.{isclose allclose}(real_operand, real_operand, rtol=real, atol=real)", unless=arrays.mismatched)

# Reductions
_admit("float_vector.sum()", "np.sum(float_vector)", instead=_python(pure.pairwise_sum))
_admit(
    "float_vector.mean()",
    "np.mean(float_vector)",
    unless=arrays.is_empty,
    instead=_python(pure.pairwise_mean),
)
_admit(
    "array.{sum prod}()",
    "np.{sum prod nansum}(array)",
    "array.sum(axis=int)",
    "np.sum(array, axis=int)",
    last_bit=True,
)
_admit(
    "reals.{mean var std}()",
    "np.{mean var std average nanmean}(reals)",
    "bools.mean()",
    "np.mean(bools)",
    unless=arrays.is_empty,
    last_bit=True,
)
_admit("np.median(reals)", unless=either(arrays.is_empty, nan(), outside(-_MANY, _MANY)), last_bit=True)
_admit(
    "array.{min max argmin argmax any all}()",
    "np.{min max amin amax argmin argmax any all count_nonzero}(array)",
)
_admit(
    "matrix.{argmin argmax}(axis=int)",
    "np.{argmin argmax count_nonzero}(matrix, axis=int)",
    unless=arrays.is_empty,
)
_admit("np.{nanmin nanmax}(reals)", "array.{cumsum cumprod}()", "np.{cumsum cumprod}(array)")
_admit("np.ptp(reals)", unless=either(arrays.is_empty, nan()))
_admit("np.{percentile quantile}(float_vector, real)", unless=compiled(pure.is_not_all_finite), last_bit=True)
_admit(
    "float_tensor @ float_tensor",
    "np.dot(float_tensor, float_tensor)",
    "float_tensor.dot(float_tensor)",
    "np.vdot(float_vector, float_vector)",
    unless=arrays.is_empty,
    last_bit=True,
)
_admit("np.linalg.norm(float_tensor)", instead=_python(pure.euclidean_norm), last_bit=True)
_admit(
    "np.linalg.norm(float_vector, ord=real)",
    unless=compiled(pure.is_odd_order),
    instead=_python(pure.norm),
    last_bit=True,
)
_admit("np.linalg.{det inv}(float_matrix)", unless=compiled(pure.is_nearly_singular), last_bit=True)
_admit("np.linalg.solve(float_matrix, float_tensor)", unless=compiled(pure.is_unsolvable), last_bit=True)
_admit("np.outer(real_vector, real_vector)", "np.diag(real_tensor)", "np.array_equal(array, array)")
_admit("np.trace(float_matrix)", last_bit=True)

# Searching, sorting and joining
_admit("np.sort(real_vector)", "writable_real_vector.sort()", "np.diff(real_vector)")
_admit("np.unique(reals)", unless=nan())
_admit("np.argsort(real_vector)", "real_vector.argsort()", unless=compiled(pure.has_ties))
_admit("np.searchsorted(real_vector, real_operand)", unless=compiled(pure.is_unsorted))
_admit("np.{nonzero flatnonzero argwhere where}(array)", "array.nonzero()", "number in array")
_admit("np.isin(real_vector, real_vector)", "np.intersect1d(int_vector, int_vector)", unless=nan())
_admit(
    "np.bincount(int_vector, weights=float_vector, minlength=int)",
    unless=either(arrays.is_empty, outside(0, _MANY)),
)
_admit("np.{concatenate hstack vstack stack column_stack}(arrays)", "np.concatenate(arrays, axis=int)")
_admit("np.append(operand, operand)", "np.delete(vector, int)")
_admit("np.roll(vector, int)", unless=outside(-_FAR, _FAR, 1))
_admit("np.repeat(operand, int)", "array.repeat(int)", unless=outside(0, _MANY, 1))

"""Every operation that compiles, other than those of `self` and `ctx`. Anything else runs in Python.

Each entry gives Python's value or traps. The differential tests are generated from the entries, in order.
`forms` explains the notation, and `kinds` the operands. The first entry that matches a use applies.

Besides an entry's own bailout, `exactness` checks all arithmetic on numbers, and every `item`, `items` or
`value` as it goes into its collection. A list or an array that an entry changes is of a `writable` kind.
"""

from asyncgraph.jit.compiler.builtins import arrays, bailouts, dynamic, pure, pure_numpy
from asyncgraph.jit.compiler.builtins.bailouts import (
    compiled,
    either,
    nan,
    negative_zero,
    outside,
    same_collection,
    unsafe_key,
)
from asyncgraph.jit.compiler.builtins.entries import OperationTable, python

TABLE = OperationTable()
admit, admit_ufuncs = TABLE.admit, TABLE.admit_ufuncs

_ORDER, _EQUALITY = "{< <= > >= == !=}", "{== !=}"
_FAR = 2**61
"""A limit on bounds, since Numba adds and subtracts them without checking for overflow."""
_MANY = 2**31

# Numbers, strings, None and enums
admit(
    "number {+ - * / // %} number",
    "whole {** << >> &} whole",
    "{- +}real",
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
admit("~int", "whole {| ^} whole", unless=bailouts.may_be_flags)
admit("number ** number", "{pow math.pow}(number, number)", "math.hypot(number, number)", last_bit=True)
admit("math.{gamma lgamma}(number)", unless=compiled(pure.is_not_positive), last_bit=True)
admit("math.gcd(int, int)", unless=outside(-_FAR, _FAR))
admit("math.ldexp(real, int)", unless=outside(-_MANY, _MANY - 1))
admit("anything {is is_not} none", "none {is is_not} anything")
admit("enum is alike", "list is same", "bool is bool", instead=dynamic.identity)
admit("enum is_not alike", "list is_not same", "bool is_not bool", instead=dynamic.distinctness)
admit("bool({testable str})", instead=dynamic.truth)
admit("not {testable str}", instead=dynamic.falsity)

# Loops
admit("len(sized)", "{iter list}(iterable)", "next(iterator)", "reversed(reversible)", "enumerate(iterable)")
admit("zip(iterable, *iterable)", "range(whole)", "range.{start stop step}")
admit("enumerate(iterable, int)", unless=outside(-_FAR, _FAR, 1))
admit("range(whole, whole)", "range(whole, whole, whole)", unless=outside(-_FAR, _FAR))
admit("int in range", instead=python(pure.is_in_range))
admit("{any all}(testables)", "sum(addends, start=operand)")
admit("{min max}(ordered_items, default=default)", "sorted(ordered_items, reverse=bool)")
admit("{min max}(iterable, key=function, default=default)", "sorted(iterable, key=function, reverse=bool)")
admit(
    "{min max}(set, key=function, default=default)",
    "sorted(set, key=function, reverse=bool)",
    unless=compiled(pure.has_equal_keys),
)

# Tuples, lists, and the read-only sequences: messages, edges and lists among the params
admit("slice(bound)", "slice(bound, bound)")
admit("slice(bound, bound, bound)", unless=outside(-_MANY, _MANY, 2))
admit("sequence[{whole slice}]", "tuple + tuple", "tuple(tuple)", "record._replace(**anything)")
admit("pair in edges", instead=python(pure.has_pair))
admit("atom in out_edges", instead=python(pure.has_target))
admit("atom in in_edges", instead=python(pure.has_source))
admit("sought in series", unless=bailouts.unsure_search, instead=python(pure.contains))
admit(
    "sought in {list tuple}",
    "list.{count index}(sought)",
    "list.index(sought, int)",
    "list.index(sought, int, int)",
    "tuple.index(sought)",
    unless=bailouts.unsure_search,
)
admit(f"tuple {_ORDER} alike", f"tuple {_EQUALITY} comparable", unless=bailouts.unsure_comparison)
admit(f"ordered_list {_ORDER} same", unless=nan())
admit(f"number_list {_EQUALITY} number_list", unless=either(nan(), outside(-(2**53), 2**53)))
admit(
    "list()",
    "list + same",
    "list.copy()",
    "writable_list[whole] = item",
    "writable_list.append(item)",
    "writable_list.insert(int, item)",
    "writable_list.extend(items)",
    "writable_list += listed",
    "writable_list.{pop reverse}()",
    "writable_list.sort(key=function, reverse=bool)",
    "writable_flat_list.pop(int)",
    "writable_flat_list.clear()",
    "del writable_flat_list[{int slice}]",
)
admit("number_list + number_list", unless=bailouts.joined_as_floats)
admit("list * int", "writable_flat_list *= int", unless=outside(-(2**63), _MANY, 1))
admit("int * list", unless=outside(-(2**63), _MANY, 0))
admit("writable_flat_list[slice] = same", unless=same_collection(0, 2))
# Numba miscounts the references of the items that it moves.
admit("writable_list.pop(int)", "del writable_list[int]", instead=python(pure.pop_at))
admit("writable_list.remove(sought)", instead=python(pure.remove))
admit("writable_list.clear()", instead=python(pure.clear))
admit("heapq.heappop(writable_heap)")
admit("heapq.{heappush heappushpop heapreplace}(writable_heap, item)", unless=nan(1))
admit("heapq.heapify(writable_heap)", unless=nan())
admit("heapq.{nsmallest nlargest}(int, ordered_list)", unless=either(nan(), outside(0, _MANY, 0)))
admit("bisect.{bisect_left bisect_right}(indexed, sought, lo=int)", unless=outside(0, _FAR, "lo"))

# Sets and dicts. `keyed` has the versions for keys that are integers or ids.
admit("set()", "dict()", "{set dict}.{copy clear}()", "dict.{keys values items popitem}()")
admit("set(hashable_iterator)", instead=python(pure.set_of))
admit("set(hashables)", unless=nan())
admit("item in set", "set.{add discard remove}(item)", unless=nan(1))
admit("item in dict", "dict[item]", "del dict[item]", "dict[item] = value", unless=unsafe_key(1))
admit("dict.{setdefault __setitem__}(item, value)", unless=unsafe_key(1))
admit("dict.{get pop}(item)", "dict.{get pop}(item, {none value})", unless=unsafe_key(1))
admit("dict(pairs)", instead=python(pure.dict_of))
admit(f"number_dict {_EQUALITY} same", unless=bailouts.has_nan_values)
admit(
    "set {| & - ^} same",
    f"set {_ORDER} same",
    "set.{union intersection difference symmetric_difference isdisjoint issubset issuperset}(same)",
    "dict.update(same)",
)
admit(
    "set {|= &= -= ^=} same",
    "set.{update intersection_update difference_update symmetric_difference_update}(same)",
    unless=same_collection(0, 1),
)
admit("set.update(items)", unless=nan(1), instead=python(pure.add_all))

# Making arrays
admit(
    "np.{zeros ones empty}(shape, dtype=dtype)",
    "np.{zeros ones empty}(shape=shape, dtype=dtype)",
    "np.{zeros_like ones_like empty_like}(array, dtype=dtype)",
    "np.{array asarray}(array)",
    "np.{copy ascontiguousarray}(array)",
    "np.{eye identity}(int)",
    "array.copy()",
    "array.{shape size ndim dtype T}",
    "np.{shape size transpose}(array)",
    "array.transpose()",
)
admit("np.{array asarray}(nested, dtype=none)", unless=dynamic.unsure_dtype)
admit("np.{array asarray}(nested, dtype=dtype)", "array.astype(number_class)", unless=arrays.beyond_integers)
admit("np.full(shape, fill_value=number, dtype=dtype)", unless=arrays.beyond_integers)
admit("np.full_like(array, fill_value=number)", "writable.fill(number)", unless=arrays.beyond_integers)
admit("np.{float64 bool_}(number)", "np.{min max}(float)")
admit("np.int64(number)", instead=python(pure.truncated))
admit("np.arange(int)", "np.arange(int, int)", unless=outside(-_FAR, _FAR))
admit("np.arange(int, int, int)", unless=outside(-(2**51), 2**51))  # NumPy divides floats for the length.
admit("np.arange(int, dtype=real_dtype)", unless=outside(-_MANY, _MANY))
admit(
    "np.arange(float)",
    "np.arange(real, real)",
    "np.arange(real, real, real)",
    unless=compiled(pure_numpy.is_extreme_range),
    last_bit=True,
)
admit("np.linspace(real, real, num=int)", unless=compiled(pure_numpy.is_extreme_range), last_bit=True)

# Items and views
admit("writable[index] = number", unless=arrays.beyond_integers)
admit("array[index]", "array.flat", "array.item()", "vector.view(word_class)")
admit("writable[index] = narrower", instead=arrays.assign)
admit("writable_vector[slice] = narrower_row", "writable_matrix[int] = narrower_row")
admit(
    "array[selection]",
    "vector.take(int_vector)",
    "np.take(vector, int_vector)",
    unless=arrays.selects_outside,
)
admit(
    "writable[selection] = number",
    unless=either(arrays.selects_outside, arrays.assigned_from_itself, arrays.beyond_integers),
)
admit(
    "writable[selection] = narrower",
    unless=either(arrays.selects_outside, arrays.assigned_from_itself),
    instead=arrays.assign,
)
admit("flat[int]", "writable_flat[int] = item", instead=arrays.flat_item)
admit(
    "array.reshape(shape)",
    "array.reshape(int, int, *int)",
    "np.reshape(array, shape)",
    unless=arrays.bad_shape,
)
admit("array.ravel()", "np.ravel(array)", unless=arrays.may_be_contiguous)
admit(
    "array.flatten()",
    "np.{flip flipud atleast_1d atleast_2d}(array)",
    "np.{fliplr triu tril}(matrix)",
    "np.expand_dims(array, axis=int)",
)

# Elementwise operations. An operator maps to its ufunc. In place, its left operand is the output.
_NOT_BOTH_BOOLS = "real_operand, operand", "operand, real_operand"
admit_ufuncs("+ - * maximum minimum fmax fmin", *_NOT_BOTH_BOOLS, output="writable_reals")
admit_ufuncs("/", *_NOT_BOTH_BOOLS, output="writable_floats")
admit_ufuncs("// %", "wholes, int_operand", output="writable_ints", unless=outside(1 - 2**63, 2**63 - 1, 0))
admit_ufuncs(
    "//",
    "operand, float_operand",
    "float_operand, operand",
    output="writable_floats",
    unless=compiled(pure_numpy.is_nearly_multiple),
)
admit_ufuncs(
    "%",
    "operand, float_operand",
    "float_operand, operand",
    output="writable_floats",
    unless=bailouts.negative_divisor,
)
admit_ufuncs(
    "**", "int_operand, int_operand", output="writable_ints", unless=compiled(pure_numpy.is_no_small_power)
)
admit_ufuncs(
    "**",
    "operand, float_operand",
    "float_operand, operand",
    output="writable_floats",
    unless=bailouts.negative_infinity,
    last_bit=True,
)
admit_ufuncs("& | ^", "wholes, wholes", output="writable_wholes")
admit_ufuncs("<< >>", "int_operand, int_operand", output="writable_ints", unless=outside(0, 63, 1))
admit_ufuncs("less less_equal greater greater_equal equal not_equal", "operand, operand")
admit_ufuncs("logical_and logical_or logical_xor", "operand, operand")
admit_ufuncs("copysign", "real_operand, real_operand")
admit_ufuncs("fmod", "float_operand, real_operand")
admit_ufuncs("hypot arctan2 logaddexp", "real_operand, real_operand", last_bit=True)
admit_ufuncs("logical_not isnan isinf isfinite", "operand")
admit_ufuncs("invert", "wholes")
admit_ufuncs("negative absolute sign square", "real_operand", output="writable_reals")
admit_ufuncs("sqrt fabs", "real_operand", output="writable_floats")
admit_ufuncs("floor ceil trunc rint reciprocal", "float_operand")
admit_ufuncs("exp log tanh", "real_operand", output="writable_floats", last_bit=True)
admit_ufuncs(
    "exp2 expm1 log2 log10 log1p cbrt deg2rad rad2deg radians degrees", "real_operand", last_bit=True
)
admit_ufuncs(
    "sin cos tan arcsin arccos arctan sinh cosh arcsinh arccosh arctanh", "real_operand", last_bit=True
)
admit(
    f"operand {_ORDER} operand",
    "bools {+ *} bools",
    "np.where(operand, operand, operand)",
    unless=arrays.mismatched,
)
admit("{- +}reals", "~wholes", "np.{round around}(float_operand)", "np.nan_to_num(floats)")
admit("np.{round around}(float_operand, int)", unless=outside(0, 22, 1), instead=python(pure_numpy.rounded))
admit("np.clip(real_operand, a_min=limit, a_max=limit)", unless=arrays.mismatched)
admit("reals.clip(narrower_limit, narrower_limit)", unless=nan(1, 2))
admit("np.{isclose allclose}(real_operand, real_operand, rtol=real, atol=real)", unless=arrays.mismatched)

# Reductions
admit("float_vector.sum()", "np.sum(float_vector)", instead=python(pure_numpy.pairwise_sum))
admit(
    "float_vector.mean()",
    "np.mean(float_vector)",
    unless=arrays.is_empty,
    instead=python(pure_numpy.pairwise_mean),
)
admit(
    "array.{sum prod}()",
    "np.{sum prod nansum}(array)",
    "array.sum(axis=int)",
    "np.sum(array, axis=int)",
    last_bit=True,
)
admit(
    "reals.{mean var std}()",
    "np.{mean var std average nanmean nanvar nanstd}(reals)",
    "bools.mean()",
    "np.mean(bools)",
    unless=arrays.is_empty,
    last_bit=True,
)
admit("np.median(reals)", unless=either(arrays.is_empty, nan(), outside(-_MANY, _MANY)), last_bit=True)
admit(
    "array.{min max argmin argmax any all}()",
    "np.{min max amin amax argmin argmax any all count_nonzero}(array)",
)
admit(
    "matrix.{argmin argmax}(axis=int)",
    "np.{argmin argmax count_nonzero}(matrix, axis=int)",
    unless=arrays.is_empty,
)
admit("np.{nanmin nanmax}(reals)", "array.{cumsum cumprod}()", "np.{cumsum cumprod}(array)")
admit("np.ptp(reals)", unless=either(arrays.is_empty, nan()))
admit(
    "np.{percentile quantile}(float_vector, real)",
    unless=compiled(pure_numpy.is_not_all_finite),
    last_bit=True,
)
admit(
    "float_tensor @ float_tensor",
    "np.dot(float_tensor, float_tensor)",
    "float_tensor.dot(float_tensor)",
    "np.vdot(float_vector, float_vector)",
    unless=arrays.is_empty,
    last_bit=True,
)
admit("np.linalg.norm(float_tensor)", instead=python(pure_numpy.euclidean_norm), last_bit=True)
admit(
    "np.linalg.norm(float_vector, ord=real)",
    unless=compiled(pure_numpy.is_unsupported_order),
    instead=python(pure_numpy.norm),
    last_bit=True,
)
admit("np.linalg.{det inv}(float_matrix)", unless=compiled(pure_numpy.is_nearly_singular), last_bit=True)
admit("np.linalg.solve(float_matrix, float_tensor)", unless=compiled(pure_numpy.is_unsolvable), last_bit=True)
admit("np.outer(real_vector, real_vector)", "np.diag(real_tensor)", "np.array_equal(array, array)")
admit("np.trace(float_matrix)", "np.convolve(float_vector, float_vector)", last_bit=True)
admit("np.cross(float_vector, float_vector)", unless=compiled(pure_numpy.are_not_3d))
admit(
    "np.interp(float_operand, float_vector, float_vector)",
    unless=compiled(pure_numpy.is_irregular_curve),
    last_bit=True,
)
admit("np.{iinfo finfo}(number_class)")

# Searching, sorting and joining
admit("np.sort(real_vector)", "writable_real_vector.sort()", unless=negative_zero())
admit("np.unique(reals)", unless=either(nan(), negative_zero()))
admit("np.argsort(real_vector)", "real_vector.argsort()", unless=compiled(pure_numpy.has_ties))
admit("np.searchsorted(real_vector, real, side=side)", unless=nan(1))
admit("np.searchsorted(real_vector, real_vector, side=side)", unless=compiled(pure_numpy.is_unsorted))
admit("np.digitize(float, float_vector)", unless=compiled(pure_numpy.is_unsorted_or_empty))
admit("np.{nonzero flatnonzero argwhere where}(array)", "array.nonzero()", "number in array")
admit("np.isin(real_vector, real_vector)", unless=nan())
admit("np.{intersect1d union1d setdiff1d}(int_vector, int_vector)", unless=arrays.is_empty)
admit(
    "np.bincount(int_vector, weights=float_vector, minlength=int)",
    unless=either(arrays.is_empty, outside(0, _MANY)),
)
admit("np.{concatenate hstack vstack stack column_stack}(arrays)", "np.concatenate(arrays, axis=int)")
admit("np.append(operand, operand)", "np.delete(vector, int)", "np.diff(real_vector)")
admit(
    "np.append(operand, number_list)",
    "np.append(number_list, {operand number_list})",
    instead=python(pure_numpy.appended),
)
admit("np.roll(vector, int)", unless=outside(-_FAR, _FAR, 1))
admit("np.repeat(operand, int)", "array.repeat(int)", unless=outside(0, _MANY, 1))

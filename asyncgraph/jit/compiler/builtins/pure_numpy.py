"""Like `pure`, for NumPy: replacements where Numba's functions differ, and bailouts for the others."""

from typing import Any

import numpy as np


def sort_array(items: Any) -> None:
    items[:] = np.sort(items)


def array_of_series(items: Any, dtype: Any = None) -> Any:
    return np.asarray(list(items), dtype)


def array_of_array(items: Any, dtype: Any = None) -> Any:
    return np.asarray(items, dtype).copy()


def array_of(items: Any, dtype: Any = None) -> Any:
    return np.asarray(items, dtype)


def diagonal_matrix(vector: Any) -> Any:
    matrix = np.zeros((len(vector), len(vector)), vector.dtype)
    for at, item in enumerate(vector):
        matrix[at, at] = item
    return matrix


def pairwise_sum(vector: Any) -> float:
    """Adds in NumPy's order: by halves, down to blocks of at most 128. A stack replaces the recursion."""
    if len(vector) <= 128:
        return 0.0 + block_sum(vector)
    pending, sums = [(0, len(vector))], [0.0]
    while pending:
        start, count = pending.pop()
        if count > 128:
            half = count // 16 * 8
            pending += [(0, 0), (start + half, count - half), (start, half)]
        else:
            sums.append(block_sum(vector[start : start + count]) if count else sums.pop() + sums.pop())
    return sums[0] + sums[1]


def block_sum(block: Any) -> float:
    whole, total = len(block) & ~7, 0.0
    if whole:
        a, b, c, d, e, f, g, h = block[:8]
        for at in range(8, whole, 8):
            a, b, c, d = a + block[at], b + block[at + 1], c + block[at + 2], d + block[at + 3]
            e, f, g, h = e + block[at + 4], f + block[at + 5], g + block[at + 6], h + block[at + 7]
        total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    for item in block[whole:]:
        total += item
    return total


def pairwise_mean(vector: Any) -> float:
    return pairwise_sum(vector) / len(vector)


def has_ties(vector: Any) -> Any:
    """NumPy's order of equal items depends on the processor."""
    ordered = np.sort(vector)
    return not (ordered[:-1] < ordered[1:]).all()


def is_nearly_multiple(dividend: Any, divisor: Any, output: Any = None) -> Any:
    """Numba rounds the quotient before it takes the floor, so that `1 // 0.1` is 10."""
    quotient = np.divide(dividend, divisor)
    return np.any(np.asarray((np.floor(quotient) == quotient) & (np.fmod(dividend * 1.0, divisor) != 0)))


def is_no_small_power(base: Any, exponent: Any, output: Any = None) -> Any:
    """Numba raises integers to a power as floats, in which a huge exponent is always even."""
    is_large = np.abs(np.power(base * 1.0, exponent)) >= 2.0**53
    return np.any(np.asarray((exponent < 0) | (exponent > 2**53) | is_large))


def is_extreme_range(start: Any, stop: Any = 0, step: Any = 1, num: int = 50) -> Any:
    return not (abs(start) < 2**31 and abs(stop) < 2**31 and 2.0**-31 < abs(step) < 2**31 and num >= 0)


def is_not_all_finite(vector: Any, quantile: Any) -> Any:
    return len(vector) == 0 or not np.isfinite(vector).all()


def euclidean_norm(array: Any) -> Any:
    squares = 0.0
    for item in array.flat:
        squares += item * item
    return np.sqrt(squares)


def norm(vector: Any, ord: Any) -> Any:
    if ord == 2:
        return euclidean_norm(vector)
    return np.abs(vector).sum() if ord == 1 else np.abs(vector).max()


def is_unsupported_order(vector: Any, ord: Any) -> Any:
    return len(vector) == 0 or not (ord == 1 or ord == 2 or ord == np.inf)


def is_nearly_singular(matrix: Any) -> Any:
    """For such a matrix, two builds of LAPACK may give very different results."""
    if matrix.shape[0] != matrix.shape[1] or matrix.size == 0 or not np.abs(matrix).max() < 1e30:
        return True
    rows, least_pivot = matrix.copy(), max(1e-6 * np.abs(matrix).max(), 1e-30)
    for column in range(len(rows)):
        pivot = rows[np.abs(rows[:, column]).argmax()].copy()
        if not abs(pivot[column]) > least_pivot:
            return True
        for row in rows:
            row -= pivot * (row[column] / pivot[column])
    return False


def is_unsolvable(matrix: Any, sides: Any) -> Any:
    return len(sides) != len(matrix) or sides.size == 0 or is_nearly_singular(matrix)


def clipped(a: Any, a_min: Any, a_max: Any) -> Any:
    return at_most(at_least(a, a_min), a_max)


def at_least(numbers: Any, limit: Any) -> Any:
    if limit is None:
        return +numbers
    return np.maximum(numbers, limit)


def at_most(numbers: Any, limit: Any) -> Any:
    if limit is None:
        return numbers
    return np.minimum(numbers, limit)


def are_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    exact = b * 1.0
    return (np.abs(a - exact) <= atol + rtol * np.abs(exact)) & np.isfinite(exact) | (a == exact)


def are_all_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return np.all(np.asarray(are_close(a, b, rtol, atol)))


def is_unsorted(vector: Any, wanted: Any, side: Any = None) -> Any:
    return not (vector[:-1] <= vector[1:]).all() or np.isnan(wanted).any()


def is_unsorted_or_empty(wanted: Any, vector: Any) -> Any:
    return len(vector) == 0 or np.isnan(vector[0]) or is_unsorted(vector, np.array([wanted]))


def are_not_3d(one: Any, other: Any) -> Any:
    return len(one) != 3 or len(other) != 3


def is_irregular_curve(wanted: Any, xs: Any, ys: Any) -> Any:
    if len(xs) != len(ys) or len(xs) == 0 or not np.all(np.asarray(np.isfinite(wanted))):
        return True
    return not (np.isfinite(xs).all() and np.isfinite(ys).all() and (xs[:-1] < xs[1:]).all())


def position_of(vector: Any, wanted: Any, is_right: bool) -> int:
    """As in NumPy's order, a NaN comes last."""
    low, high = 0, len(vector)
    while low < high:
        middle = (low + high) >> 1
        is_before = vector[middle] <= wanted if is_right else vector[middle] < wanted
        low, high = (middle + 1, high) if is_before else (low, middle)
    return low


def positions_of(vector: Any, wanted: Any, is_right: bool) -> Any:
    return np.array([position_of(vector, number, is_right) for number in wanted], np.int64)


def rounded(numbers: Any, decimals: int) -> Any:
    scale = 10.0**decimals
    return np.rint(numbers * scale) / scale


def appended(first: Any, second: Any) -> Any:
    return np.append(np.array(first), np.array(second))

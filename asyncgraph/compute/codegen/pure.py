"""Python's builtins written in Python, to be compiled like any helper.

Numba has its own versions of most, but those overflow, order NaNs differently or sort unstably.
"""

from typing import Any

import numpy as np


def same(item: Any) -> Any:
    return item


def lesser(a: Any, b: Any) -> Any:
    return b if b < a else a


def greater(a: Any, b: Any) -> Any:
    return b if b > a else a


def best(items: Any, key: Any, is_max: bool) -> Any:
    iterator = iter(items)
    return best_from(next(iterator), iterator, key, is_max)


def best_or(items: Any, key: Any, is_max: bool, default: Any) -> Any:
    iterator = iter(items)
    for first in iterator:
        return best_from(first, iterator, key, is_max)
    return default


def best_from(winner: Any, others: Any, key: Any, is_max: bool) -> Any:
    score = key(winner)
    for item in others:
        item_score = key(item)
        if item_score > score if is_max else item_score < score:
            winner, score = item, item_score
    return winner


def total(items: Any, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def total_of_arrays(items: Any, start: Any = 0) -> Any:
    iterator = iter(items)
    return total(iterator, start + next(iterator))


def compensated_total(items: Any, start: Any = 0) -> Any:
    """Neumaier's summation, which `sum` uses for floats from Python 3.12 on."""
    running, lost, is_empty = float(start), 0.0, True
    for item in items:
        following, is_empty = running + item, False
        lost += (running - following) + item if abs(running) >= abs(item) else (item - following) + running
        running = following
    return start if is_empty else running + lost if lost and lost - lost == 0 else running


def any_of(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def all_of(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def sort_list(items: Any, *, key: Any = same, reverse: bool = False) -> None:
    """Merges the runs that are in order already. Ties keep their order, reversed or not."""
    count, starts = len(items), [0]
    for at in range(count):
        if key(items[at]) != key(items[at]):
            raise ValueError("the place of a NaN depends on the algorithm")
        if at > 0 and must_swap(key(items[at - 1]), key(items[at]), reverse):
            starts.append(at)
    if len(starts) == 1:
        return
    source, merged = items, items.copy()
    while len(starts) > 1:
        for run in range(0, len(starts), 2):
            middle = starts[run + 1] if run + 1 < len(starts) else count
            stop = starts[run + 2] if run + 2 < len(starts) else count
            left, right = starts[run], middle
            for at in range(left, stop):
                takes_right = left == middle
                if left < middle and right < stop:
                    takes_right = must_swap(key(source[left]), key(source[right]), reverse)
                merged[at] = source[right if takes_right else left]
                left, right = left + 1 - takes_right, right + takes_right
        source, merged, starts = merged, source, starts[::2]
    for at in range(count):
        items[at] = source[at]


def must_swap(earlier: Any, later: Any, reverse: bool) -> Any:
    return earlier < later if reverse else later < earlier


def sort_array(items: Any) -> None:
    items[:] = np.sort(items)


def sorted_list(items: Any, *, key: Any = same, reverse: bool = False) -> Any:
    copy = list(items)
    sort_list(copy, key=key, reverse=reverse)
    return copy


def has_equal_keys(items: Any, key: Any = same, default: Any = None, reverse: bool = False) -> bool:
    keys = sorted([key(item) for item in items])
    return any([keys[at - 1] == keys[at] for at in range(1, len(keys))])  # noqa: C419


def listed(items: Any) -> Any:
    return list(items)


def pop_at(items: Any, index: int) -> Any:
    item = items[index]
    for at in range(index % len(items), len(items) - 1):
        items[at] = items[at + 1]
    items.pop()
    return item


def remove(items: Any, item: Any) -> None:
    items.pop(items.index(item))


def clear(items: Any) -> None:
    while items:
        items.pop()


def add_all(members: Any, items: Any) -> None:
    for item in items:
        members.add(item)


def contains(items: Any, wanted: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item == wanted:
            return True
    return False


def is_in_range(numbers: Any, wanted: int) -> Any:
    steps, rest = divmod(wanted - numbers.start, numbers.step)
    return rest == 0 and 0 <= steps < len(numbers)


def has_end(edges: Any, wanted: Any) -> bool:
    for end, _ in edges:  # noqa: SIM110
        if end == wanted:
            return True
    return False


def has_pair(edges: Any, wanted: Any) -> bool:
    for end, value in edges:  # noqa: SIM110
        if (end, value) == wanted:
            return True
    return False


def truncated(number: Any) -> int:
    return int(number)


def is_not_positive(number: Any) -> Any:
    return not number > 0


def require_same_length(strict: bool, some: Any, others: Any) -> None:
    if strict and len(some) != len(others):
        raise ValueError("the arguments of zip differ in length")


def bisect_left(items: Any, wanted: Any, lo: int = 0) -> int:
    hi = len(items)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (middle + 1, hi) if items[middle] < wanted else (lo, middle)
    return lo


def bisect_right(items: Any, wanted: Any, lo: int = 0) -> int:
    hi = len(items)
    while lo < hi:
        middle = (lo + hi) >> 1
        lo, hi = (lo, middle) if wanted < items[middle] else (middle + 1, hi)
    return lo


def array_of_series(items: Any, dtype: Any = None) -> Any:
    return np.asarray(list(items), dtype)


def array_of_array(items: Any, dtype: Any = None) -> Any:
    return np.asarray(items, dtype).copy()


def array_of(items: Any, dtype: Any = None) -> Any:
    return np.asarray(items, dtype)


def pairwise_sum(vector: Any) -> float:
    """In NumPy's order: halves, down to blocks of at most 128. A stack stands in for the recursion."""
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
    """Numba raises integers to a power as floats."""
    return np.any(np.asarray((exponent < 0) | (np.abs(np.power(base * 1.0, exponent)) >= 2.0**53)))


def is_unsorted(vector: Any, wanted: Any) -> Any:
    return not (vector[:-1] <= vector[1:]).all()


def is_wild_range(start: Any, stop: Any = 0, step: Any = 1, num: int = 50) -> Any:
    return not (abs(start) < 2**31 and abs(stop) < 2**31 and 2.0**-31 < abs(step) < 2**31 and num >= 0)


def is_not_all_finite(vector: Any, share: Any) -> Any:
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


def is_odd_order(vector: Any, ord: Any) -> Any:
    return len(vector) == 0 or not (ord == 1 or ord == 2 or ord == np.inf)


def is_nearly_singular(matrix: Any) -> Any:
    """Where two builds of LAPACK may be far apart."""
    if matrix.shape[0] != matrix.shape[1] or matrix.size == 0 or not np.abs(matrix).max() < 1e30:
        return True
    volume = 1.0
    for row in matrix:
        volume *= euclidean_norm(row)
    return not abs(np.linalg.det(matrix)) > max(1e-9 * volume, 1e-200)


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


def value_of(holder: Any) -> Any:
    return holder.value


def edge_pair(edge: Any) -> Any:
    return edge.target, edge.value


def edge_pairs(edges: Any) -> Any:
    return [(edge.target, edge.value) for edge in edges]

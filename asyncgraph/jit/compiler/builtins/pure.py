"""Python's builtins written in Python, to be compiled like any helper.

Numba has its own versions of most, but those overflow, order NaNs differently or sort unstably.
"""

from typing import Any


def leave_to_python(what: str) -> None:
    """In compiled code this traps, so that Python runs the vertex."""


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
    """A natural merge sort. It is stable, also in reverse."""
    count, starts = len(items), [0]
    for at in range(count):
        if key(items[at]) != key(items[at]):
            leave_to_python("sorting a NaN")  # Its position depends on the algorithm.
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


def has_target(edges: Any, wanted: Any) -> bool:
    for edge in edges:  # noqa: SIM110
        if edge.target == wanted:
            return True
    return False


def has_source(edges: Any, wanted: Any) -> bool:
    for edge in edges:  # noqa: SIM110
        if edge.source == wanted:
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


def set_of(items: Any) -> Any:
    members = set()
    for item in items:
        members.add(item)
    return members


def dict_of(pairs: Any) -> Any:
    mapping = {}
    for key, value in pairs:
        mapping[key] = value
    return mapping

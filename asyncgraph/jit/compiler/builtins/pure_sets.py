"""The algebra of sets, written in Python on `in`, `add` and `discard`, to be compiled like any helper."""

from typing import Any


def remove(members: Any, item: Any) -> None:
    if item not in members:
        raise KeyError
    members.discard(item)


def update(members: Any, others: Any) -> Any:
    for item in others:
        members.add(item)
    return members


def difference_update(members: Any, others: Any) -> Any:
    for item in others:
        members.discard(item)
    return members


def intersection_update(members: Any, others: Any) -> Any:
    for item in members:  # Discarding moves no other item.
        if item not in others:
            members.discard(item)
    return members


def symmetric_difference_update(members: Any, others: Any) -> Any:
    for item in others:
        if item in members:
            members.discard(item)
        else:
            members.add(item)
    return members


def union(members: Any, others: Any) -> Any:
    return update(members.copy(), others)


def difference(members: Any, others: Any) -> Any:
    rest = set()
    for item in members:
        if item not in others:
            rest.add(item)
    return rest


def intersection(members: Any, others: Any) -> Any:
    fewer, more = (members, others) if len(members) < len(others) else (others, members)
    common = set()
    for item in fewer:
        if item in more:
            common.add(item)
    return common


def symmetric_difference(members: Any, others: Any) -> Any:
    return symmetric_difference_update(members.copy(), others)


def isdisjoint(members: Any, others: Any) -> bool:
    fewer, more = (members, others) if len(members) < len(others) else (others, members)
    for item in fewer:  # noqa: SIM110
        if item in more:
            return False
    return True


def issubset(members: Any, others: Any) -> bool:
    if len(members) > len(others):
        return False
    for item in members:  # noqa: SIM110
        if item not in others:
            return False
    return True


def issuperset(members: Any, others: Any) -> bool:
    return issubset(others, members)


def is_proper_subset(members: Any, others: Any) -> bool:
    return len(members) < len(others) and issubset(members, others)


def is_proper_superset(members: Any, others: Any) -> bool:
    return is_proper_subset(others, members)


def are_equal(members: Any, others: Any) -> bool:
    return len(members) == len(others) and issubset(members, others)


def differ(members: Any, others: Any) -> bool:
    return not are_equal(members, others)

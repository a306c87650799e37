"""Checks a combiner function, and maps reducers such as `sum` and `any` to functions of two messages."""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

from asyncgraph.columns.layout import INT, Encoded, Record, declared_layout
from asyncgraph.model.errors import InputError


def _either(a: Any, b: Any) -> Any:
    return a or b


def _both(a: Any, b: Any) -> Any:
    return a and b


def _sum(a: Any, b: Any) -> Any:
    if isinstance(a, tuple) and type(a).__add__ is tuple.__add__:
        raise TypeError(
            "`sum` does not add tuples field by field. "
            "Write a function such as `lambda a, b: (a[0] + b[0], a[1] + b[1])`"
        )
    return a + b


_PAIRWISE: list[tuple[Callable[..., Any], Callable[[Any, Any], Any]]] = [
    (min, min),
    (max, max),
    (operator.add, operator.add),
    (sum, operator.add),
    (math.prod, operator.mul),
    (any, _either),
    (all, _both),
]


def pairwise(function: Callable[..., Any], message_type: Any) -> Callable[[Any, Any], Any]:
    """Returns the equivalent function of two messages. Raises `InputError` if there is none."""
    if function is sum and isinstance(declared_layout(message_type, INT), Encoded | Record):
        return _sum  # It rejects tuples, which `+` would concatenate. Other declared types stay fast.
    for known, of_two in _PAIRWISE:
        if function is known:
            return of_two
    if not _takes_two_messages(function):
        name = getattr(function, "__name__", repr(function))
        problem = f"`combiner` is called with two messages at a time, which `{name}` does not take"
        remedy = "Use sum, min, max, any, all or math.prod, or write a function such as `lambda a, b: a + b`"
        raise InputError(problem, remedy=remedy)
    return function


def _takes_two_messages(function: Callable[..., Any]) -> bool:
    try:
        signature = inspect.signature(function, follow_wrapped=_is_from_library(function))
    except (TypeError, ValueError):  # Many functions written in C have no signature.
        return True
    try:
        second = list(signature.bind(None, None).arguments)[-1]
    except TypeError:
        return False
    # `np.max(3, 0)` raises no error: it would treat the second message as an axis.
    return not (_is_from_library(function) and second in ("axis", "weights"))


def _is_from_library(function: Callable[..., Any]) -> bool:
    return (getattr(function, "__module__", None) or "").partition(".")[0] in ("numpy", "statistics")

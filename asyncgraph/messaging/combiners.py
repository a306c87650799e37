"""Checks a combiner, and maps reducers such as `sum` and `any` to functions of two messages."""

import functools
import inspect
import math
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any, cast

from asyncgraph.columns.layout import INT, Encoded, Record, declared_layout
from asyncgraph.model.arguments import require_part
from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import Combiner
from asyncgraph.model.vertex import AnyVertex
from asyncgraph.state.program import AnyCombiner, declared_types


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


_PAIRWISE: dict[int, Callable[[Any, Any], Any]] = {
    id(min): min,
    id(max): max,
    id(operator.add): operator.add,
    id(math.prod): operator.mul,
    id(any): _either,
    id(all): _both,
}


def checked_combiner(combiner: Any, vertex: type[AnyVertex]) -> AnyCombiner:
    """Returns a `Combiner`, or the equivalent function of two messages. Raises `InputError`."""
    if known := _sum_for(cast(type, vertex)) if combiner is sum else _PAIRWISE.get(id(combiner)):
        return known
    if isinstance(combiner, type | Combiner) or not callable(combiner):
        require_part("`combiner`, unless it is a function,", combiner, Combiner)
    elif inspect.iscoroutinefunction(combiner):
        raise InputError("`combiner` cannot be `async def`")
    elif not _takes_two_messages(combiner):
        name = getattr(combiner, "__name__", repr(combiner))
        problem = f"`combiner` is called with two messages at a time, which `{name}` does not take"
        remedy = "Use sum, min, max, any, all or math.prod, or write a function such as `lambda a, b: a + b`"
        raise InputError(problem, remedy=remedy)
    checked: AnyCombiner = combiner
    return checked


@functools.lru_cache(64)
def _sum_for(vertex: Any) -> Callable[[Any, Any], Any]:
    """`_sum` rejects tuples, which `+` would concatenate. Other declared types stay fast."""
    may_be_tuple = isinstance(declared_layout(declared_types(vertex)[1], INT), Encoded | Record)
    return _sum if may_be_tuple else operator.add


def _takes_two_messages(function: Callable[..., Any]) -> bool:
    if type(function) is FunctionType and not _is_from_library(function):  # `signature` is slow.
        code = function.__code__
        if code.co_argcount == 2 and not code.co_kwonlyargcount:
            return True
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

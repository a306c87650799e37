"""The public `Priority` class."""

import contextlib
import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from asyncgraph.model.errors import InputError


@dataclass(frozen=True)
class Priority:
    """Makes each vertex's combined message wait, and go on combining, until it is among the most urgent.

    Args:
        key: `key(vertex, ctx, message)` gives the priority, and changes nothing. By default the message is
            its own priority. Lower goes first.
        step: A superstep delivers the priorities up to the least plus this. With None, the engine chooses.
        limit: A message with a higher priority is never delivered.
    """

    key: Callable[[Any, Any, Any], float] | None = None
    _: KW_ONLY
    step: float | None = None
    limit: float = math.inf

    def __post_init__(self) -> None:
        if not (self.key is None or _is_key(self.key)):
            problem = f"the `key` of a priority must be a plain function of three arguments, not {self.key!r}"
            raise InputError(problem, remedy="Write it as `lambda vertex, ctx, message: ...`")
        if self.step is not None:
            object.__setattr__(self, "step", _number("step", self.step, least=0))
        object.__setattr__(self, "limit", _number("limit", self.limit, least=-math.inf))


def as_priority(number: Any) -> float:
    """Priorities are compared as floats."""
    if not isinstance(number, Real | np.bool_):
        raise TypeError(f"a priority must be a number, not {number!r}")
    if math.isnan(number):
        raise ValueError("a priority cannot be NaN")
    return float(number)


def _is_key(key: Any) -> bool:
    try:
        inspect.signature(key, follow_wrapped=False).bind("vertex", "ctx", "message")
    except TypeError:
        return False
    except ValueError:  # Many functions written in C have no signature.
        pass
    return not inspect.iscoroutinefunction(key)


def _number(name: str, value: Any, *, least: float) -> float:
    with contextlib.suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool) and float(value) >= least:
            return float(value)
    wanted = "a number from 0 up, or None" if least == 0 else "a number"
    raise InputError(f"the `{name}` of a priority must be {wanted}, not {value!r}")

"""Checks on the arguments of algorithms. Each returns a plain Python value."""

import sys
from numbers import Integral, Real
from typing import Any

import asyncgraph as ag


def whole_number(name: str, value: Any, *, least: int) -> int:
    if not _is_int64(value) or value < least:
        raise ag.InputError(f"`{name}` must be a whole number from {least} to 2**63 - 1, not {value!r}")
    return int(value)


def non_negative(name: str, value: Any) -> float:
    is_real = type(value) in (float, int) or (isinstance(value, Real) and not isinstance(value, bool))
    if not (is_real and 0 <= (value if isinstance(value, int) else float(value)) <= sys.float_info.max):
        raise ag.InputError(f"{name} must be a finite number from 0 up, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise ag.InputError(f"`{name}` must be True or False, not {value!r}")
    return bool(value)


def vertex_id(value: Any) -> ag.Id:
    if isinstance(value, str):
        return str(value)
    if _is_int64(value):
        return int(value)
    raise ag.InputError(f"there is no vertex {value!r}: ids are 64-bit integers or strings")


def _is_int64(value: Any) -> bool:
    is_whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    return is_whole and -(2**63) <= int(value) < 2**63

"""Decides what a global, a closure variable or a member of a module stands for in compiled code."""

import enum
from collections.abc import Hashable
from types import CodeType, FunctionType
from typing import Any

from numba.core.registry import cpu_target

from asyncgraph.introspect.reflection import is_library
from asyncgraph.jit.compiler.api import instances
from asyncgraph.jit.compiler.builtins import substitutes
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Typed
from asyncgraph.jit.compiler.values import subclasses
from asyncgraph.jit.compiler.values.functions import internal, is_int_flag, user_function
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.precheck import why_not_compilable


def substitute(name: str, value: Any) -> Any:
    if isinstance(value, Typed | CodeType):
        return value
    if value is super:
        return instances.SUPER
    if callable(value) and isinstance(value, Hashable) and value in substitutes.FUNCTIONS:
        return substitutes.FUNCTIONS[value]
    subclasses.check_constant(value)
    if isinstance(value, enum.IntEnum):
        return int(value)
    if isinstance(value, FunctionType) and value.__code__.co_filename in substitutes.PURE_FILES:
        return internal(value)
    if isinstance(value, FunctionType) and (
        not is_library(value) or value.__module__.startswith("asyncgraph")
    ):
        return Intrinsic(user_function(value))
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        return Intrinsic(substitutes.Constructor(value))
    if getattr(value, "__module__", None) == "_operator":
        raise NotCompilable(f"`operator.{name}` does not compile; use the operator itself")
    if reason := why_not_compilable(name, value):
        raise NotCompilable(reason)
    if callable(value) and is_library(value) and not _is_typed(value):
        raise NotCompilable(f"`{name}` does not compile")
    return value


def _is_typed(value: Any) -> bool:
    try:
        return bool(cpu_target.typing_context.resolve_value_type(value) is not None)
    except ValueError:
        return False


def needs_our_constant(value: Any) -> bool:
    """Whether the value holds a string or an int flag, which Numba's own constants get wrong."""
    if isinstance(value, tuple):
        return any(map(needs_our_constant, value))
    return isinstance(value, str) or is_int_flag(value)

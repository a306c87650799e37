"""Checks on the arguments of public functions. Each raises `InputError`."""

import functools
import inspect
from numbers import Integral
from typing import Any

from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import WorkerComputer


def require_part(what: str, part: Any, kind: type, *, optional: bool = False) -> None:
    if optional and part is None:
        return
    if not isinstance(part, kind):
        remedy = f"Write {part.__name__}()" if isinstance(part, type) and issubclass(part, kind) else None
        raise InputError(f"{what} must be an instance of ag.{kind.__name__}, not {part!r}", remedy=remedy)
    for method in _plain_methods(kind):
        if inspect.iscoroutinefunction(getattr(part, method, None)):
            remedy = "Only the hooks of a Vertex and of a WorkerComputer can be"
            raise InputError(f"{type(part).__name__}.{method} cannot be `async def`", remedy=remedy)


@functools.cache
def _plain_methods(kind: type) -> list[str]:
    names = [name for name, member in vars(kind).items() if callable(member) and not name.startswith("_")]
    return [] if kind is WorkerComputer else names


def require_one_of(name: str, value: Any, allowed: tuple[Any, ...]) -> None:
    if value not in allowed:
        raise InputError(f"`{name}` must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def whole_number(name: str, value: Any, *, least: int) -> int:
    is_whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not is_whole or int(value) < least:
        raise InputError(f"`{name}` must be a whole number from {least} up, not {value!r}")
    return int(value)

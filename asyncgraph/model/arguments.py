"""Checks on the arguments of public functions. Each raises `InputError`."""

import inspect
from numbers import Integral
from typing import Any

from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import WorkerComputer


def require_part(what: str, part: Any, kind: type, *, optional: bool = False) -> None:
    if not (isinstance(part, kind) or (optional and part is None)):
        remedy = f"Write {part.__name__}()" if isinstance(part, type) and issubclass(part, kind) else None
        raise InputError(f"{what} must be an instance of ag.{kind.__name__}, not {part!r}", remedy=remedy)
    for method in vars(kind) if kind is not WorkerComputer else ():
        if inspect.iscoroutinefunction(getattr(part, method, None)):
            remedy = "Only the hooks of a Vertex and of a WorkerComputer can be"
            raise InputError(f"{type(part).__name__}.{method} cannot be `async def`", remedy=remedy)


def require_one_of(name: str, value: Any, allowed: tuple[Any, ...]) -> None:
    if value not in allowed:
        raise InputError(f"`{name}` must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def whole_number(name: str, value: Any, *, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"`{name}` must be a whole number from {least} up, not {value!r}")
    return int(value)

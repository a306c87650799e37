"""Describes a kernel's key, guards and args in words that mean the same in another process."""

import dataclasses
import enum
import hashlib
import sys
from collections.abc import Iterable
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.layout import TEXT, Layout, declared_layout
from asyncgraph.graph.adjacency import Direction
from asyncgraph.introspect.overrides import overrides_of
from asyncgraph.introspect.reachable import is_library

_CODE = (
    *("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
    *("co_filename", "co_firstlineno", "co_linetable"),  # Traps name their lines.
)
_ALWAYS_KNOWN = dict, tuple, type, bool, int, float, Direction, *Layout.__subclasses__()


class Unportable(Exception):
    pass


class Portraitist:
    def __init__(self, classes: Iterable[type] = _ALWAYS_KNOWN) -> None:
        self.classes = list(classes)
        """Those that it has met. A process that draws the same portraits meets its own in this order."""

    def digest(self, thing: Any) -> bytes:
        return hashlib.sha256(repr(self._portrait(thing)).encode(errors="surrogatepass")).digest()

    def encode(self, value: Any) -> bytes:
        try:
            return codec.encode(value, lambda kind: str(self.classes.index(kind)))
        except codec.ERRORS as error:
            raise Unportable(error) from None

    def decode(self, data: bytes) -> Any:
        return codec.decode(data, lambda number: self.classes[int(number)])

    def _portrait(self, thing: Any) -> Any:
        match thing:
            case enum.Enum():
                return self._portrait((type(thing), thing.name, thing.value))
            case np.generic():
                return thing.dtype.str, thing.tobytes()
            case int():
                return type(thing).__name__, hex(thing)
            case None | float() | complex() | str() | bytes():
                return thing
            case tuple():
                return [*map(self._portrait, thing)]
            case slice():  # A constant of code, from Python 3.14 on.
                return "slice", self._portrait((thing.start, thing.stop, thing.step))
            case frozenset():
                return sorted(repr(self._portrait(item)) for item in thing)
            case CodeType():
                return [self._portrait(getattr(thing, name)) for name in _CODE]
            case Layout():
                layout: Any = thing
                return self._portrait(
                    (type(layout), *(getattr(layout, f.name) for f in dataclasses.fields(layout)))
                )
            case FunctionType() if thing.__module__ == "collections":  # Made anew for each NamedTuple.
                return thing.__qualname__
            case ModuleType() if is_library(thing):
                return "module", thing.__name__
            case type():
                return self._class(thing)
        return _name_in_library(thing)

    def _class(self, kind: type) -> Any:
        if kind in self.classes:
            return "class", self.classes.index(kind)
        self.classes.append(kind)
        fields = (
            (getattr(kind, "_fields", ()), declared_layout(kind, TEXT)) if issubclass(kind, tuple) else ()
        )
        return kind.__module__, kind.__qualname__, self._portrait(fields), sorted(overrides_of(kind))


def _name_in_library(thing: Any) -> Any:
    """A function that a library has made, as `numba.njit` does, can be other code under the same name."""
    module = "numpy" if isinstance(thing, np.ufunc) else getattr(thing, "__module__", None) or ""
    name, home = getattr(thing, "__name__", ""), sys.modules.get(module)
    if not (home and is_library(home)):
        raise Unportable(f"{thing!r} has no name that holds in another process")
    for part in getattr(thing, "__qualname__", name).split("."):
        home = getattr(home, part, None)
    if home is not thing:
        raise Unportable(f"{thing!r} has no name that holds in another process")
    return module, getattr(thing, "__qualname__", name)

"""Tells in a few microseconds whether a new walk of some code could find anything different."""

import functools
import operator
from collections.abc import Callable, Iterable
from itertools import chain
from types import FunctionType
from typing import Any

import numpy as np

from asyncgraph.introspect.reachable import ReachableCode, is_copied
from asyncgraph.introspect.reflection import is_library

_function_parts = operator.attrgetter("__code__", "__defaults__", "__kwdefaults__")


class CodeSnapshot:
    """Stricter than `changed_name`, since between two jobs a user may also replace or add methods."""

    def __init__(self, *roots: Any) -> None:
        self._reachable = ReachableCode(*roots)
        self._readers: list[Callable[[], Iterable[Any]]] = []
        self._arrays: list[tuple[np.ndarray, bytes]] = []
        visited = self._reachable.visited()
        for kind in dict.fromkeys(base for own in visited if isinstance(own, type) for base in own.__mro__):
            if not is_library(kind):
                self._readers += (
                    vars(kind).keys,
                    vars(kind).values,
                    functools.partial(getattr, kind, "__mro__"),
                )
        for thing in visited:
            if isinstance(thing, FunctionType) and not is_library(thing):
                self._readers.append(functools.partial(_function_parts, thing))
                self._readers += [thing.__kwdefaults__.values] if thing.__kwdefaults__ else []
            elif isinstance(thing, np.ndarray) and is_copied(thing):
                self._arrays.append((thing, thing.tobytes()))
        self._objects = self._read()

    def is_current(self) -> bool:
        objects = self._read()
        return (
            len(objects) == len(self._objects)
            and all(map(operator.is_, objects, self._objects))
            and not any(array.tobytes() != was for array, was in self._arrays)
            and self._reachable.changed_name() is None
        )

    def _read(self) -> list[Any]:
        return list(chain.from_iterable(map(operator.call, self._readers)))

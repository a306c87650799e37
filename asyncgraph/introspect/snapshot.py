"""Tells in a few microseconds whether a new walk of some code could find anything different."""

import operator
from itertools import chain
from types import FunctionType
from typing import Any

import numpy as np

from asyncgraph.introspect.reachable import ReachableCode, is_copied
from asyncgraph.introspect.reflection import is_library

_function_parts = operator.attrgetter("__code__", "__defaults__", "__kwdefaults__")
_bases = operator.attrgetter("__mro__")


class CodeSnapshot:
    """Stricter than `changed_name`, since between two jobs a user may also replace or add methods."""

    def __init__(self, *roots: Any) -> None:
        self._reachable = ReachableCode(*roots)
        visited = self._reachable.visited()
        classes = dict.fromkeys(base for own in visited if isinstance(own, type) for base in own.__mro__)
        self._classes = [kind for kind in classes if not is_library(kind)]
        self._functions = [own for own in visited if isinstance(own, FunctionType) and not is_library(own)]
        namespaces = [*map(vars, self._classes), *filter(None, (f.__kwdefaults__ for f in self._functions))]
        self._views = [view for own in namespaces for view in (own.keys(), own.values())]
        arrays = [own for own in visited if isinstance(own, np.ndarray) and is_copied(own)]
        self._arrays = [(array, array.tobytes()) for array in arrays]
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
        return list(chain(*self._views, *map(_function_parts, self._functions), map(_bases, self._classes)))

"""Tells in about a microsecond whether a new walk of some code could find anything different."""

import functools
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from asyncgraph.introspect.reachable import ReachableCode, is_copied
from asyncgraph.introspect.reflection import is_library


class CodeSnapshot:
    """Stricter than `changed_name`, since between two jobs a user may also replace or add methods.

    What the code reads must be the same object. Of the classes' other members, equal ones will do.
    """

    def __init__(self, *roots: Any) -> None:
        reachable = ReachableCode(*roots)
        visited = reachable.visited()
        bases = dict.fromkeys(base for own in visited if isinstance(own, type) for base in own.__mro__)
        classes = [kind for kind in bases if not is_library(kind)]
        self._namespaces = list(map(vars, classes))
        self._copies = list(map(dict, self._namespaces))
        self._readers = reachable.readers() + [_reader(kind, "__mro__") for kind in classes]
        for function in (own for own in visited if isinstance(own, FunctionType) and not is_library(own)):
            self._readers += [_reader(function, name) for name in ("__code__", "__defaults__")]
            if function.__code__.co_kwonlyargcount:
                defaults = function.__kwdefaults__ or {}
                self._readers.append(_reader(function, "__kwdefaults__"))
                self._readers += [functools.partial(defaults.get, name) for name in defaults]
        self._objects = [read() for read in self._readers]
        arrays = [own for own in visited if isinstance(own, np.ndarray) and is_copied(own)]
        self._arrays = [(array, array.tobytes()) for array in arrays]

    def is_current(self) -> bool:
        if not all(map(operator.is_, map(operator.call, self._readers), self._objects)):
            return False
        if self._arrays and any(array.tobytes() != was for array, was in self._arrays):
            return False
        try:
            return self._namespaces == self._copies
        except Exception:  # A replaced member, such as an array, cannot be compared.
            return False


def _reader(holder: object, name: str) -> Callable[[], Any]:
    return functools.partial(getattr, holder, name)

"""Walks code and data, and hashes them into a digest that is the same in every process.

Checkpoints store these digests, so the bytes that `Digester` hashes are part of the stored format and must
not change. `reachable.py` extends the walk with the stricter rules that kernels need.
"""

from __future__ import annotations

import dataclasses
import enum
import functools
import hashlib
import os
import typing
from collections.abc import Collection, Iterable, Mapping, MappingView
from types import FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.introspect import reflection
from asyncgraph.storage.names import name_in_digest

_DEEPEST = 64


class Digest(NamedTuple):
    by_bytecode: bytes  # What really runs.
    by_source: bytes  # For comparing across versions of Python.


class Digester:
    """Hashes data by value, and code together with the constants and the other code that it reads."""

    def __init__(self, own: type = object, *, as_before_3_15: bool = False) -> None:
        """The package that defines `own` counts as the user's code, even if it is installed."""
        self._as_before_3_15 = as_before_3_15
        self.classes: list[type] = []
        self._package = reflection.package_of(own)
        self._hashes = hashlib.sha256(), hashlib.sha256()
        self._path: list[int] = []
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, thing: Any, *, by_value: bool = True) -> Digest:
        outer = self._hashes, self._seen
        self._hashes, self._seen = (hashlib.sha256(), hashlib.sha256()), dict(self._seen)
        self._visit(thing, by_value)
        digest = Digest(*(hash.digest()[:16] for hash in self._hashes))
        self._hashes, self._seen = outer
        return digest

    def _is_own(self, thing: Any) -> bool:
        """Whether to hash the contents of this code, rather than only its name."""
        return reflection.is_own(thing, self._package)

    def _feed(self, *parts: object) -> None:
        data = repr(parts).encode()
        for hash in self._hashes:
            hash.update(data)

    def _visit(self, thing: Any, by_value: bool = False) -> None:
        if thing is dataclasses.MISSING and self._as_before_3_15:  # It had no state before Python 3.15.
            return
        if isinstance(thing, np.bool_ | np.integer | np.float64 | np.float32):
            thing = thing.item()
        if thing is None or type(thing) in (bool, float, complex, str, bytes):
            self._feed(thing)
        elif type(thing) is int:
            self._feed("int", hex(thing))
        elif id(thing) not in self._path and len(self._path) < _DEEPEST:
            self._path.append(id(thing))
            self._visit_inside(thing, by_value)
            self._path.pop()

    def _visit_all(self, things: Iterable[Any], by_value: bool = False) -> None:
        for count, thing in enumerate(things, 1):
            self._visit(thing, by_value)
            if not count % 1024:
                check_cancelled()
        self._feed()

    def _visit_inside(self, thing: Any, by_value: bool) -> None:
        match thing:
            case type() | FunctionType():
                self._visit_code(thing)
            case ModuleType():
                self._visit_module(thing, [name for name in vars(thing) if not name.startswith("__")])
            case enum.Enum():
                self._visit((type(thing), thing.value), True)
            case tuple():
                self._visit_all((type(thing), *thing), by_value)
            case np.ndarray() if not (thing.dtype.hasobject or hasattr(thing, "mask")):
                data = np.asarray(thing).ravel().view(np.uint8).data
                self._feed(thing.dtype.str, thing.shape, hashlib.sha256(data).digest())
            case set() | frozenset() if by_value or isinstance(thing, frozenset):
                self._feed_unordered([self.digest(item, by_value=by_value) for item in thing])
            case list() | MappingView() | Mapping() if not self._is_own(type(thing)):
                self._visit_collection(thing, by_value)
            case MethodType() | staticmethod() | classmethod():
                self._visit((thing.__func__, getattr(thing, "__self__", None)), by_value)
            case property():
                self._visit((thing.fget, thing.fset))
            case functools.partial() | functools.partialmethod():
                self._visit((thing.func, thing.args, tuple(thing.keywords.items())), by_value)
            case os.PathLike():
                self._feed(os.fspath(thing))
            case _ if arguments := typing.get_args(thing):
                self._visit((typing.get_origin(thing), *arguments))
            case _ if reflection.is_like_function(thing):
                self._visit_wrapper(thing, by_value)
            case _:
                self._visit_object(thing, by_value)

    def _feed_unordered(self, digests: list[Digest]) -> None:
        for place, hash in enumerate(self._hashes):
            hash.update(b"".join([b"{", *sorted(digest[place] for digest in digests), b"}"]))

    def _visit_collection(self, thing: Any, by_value: bool) -> None:
        self._visit((isinstance(thing, Mapping), getattr(thing, "default_factory", None)))
        for items in (thing.keys(), thing.values()) if isinstance(thing, Mapping) else [thing]:
            if by_value:
                self._visit_all(items, True)
            elif isinstance(thing, list | dict):  # Other mappings may read from a database.
                self._visit_all(list(filter(callable, items)))

    def _visit_wrapper(self, thing: Any, by_value: bool) -> None:
        self._visit((getattr(thing, "__name__", None), *reflection.wrapped_by(thing)), by_value)

    def _visit_object(self, thing: Any, by_value: bool) -> None:
        if by_value or self._is_own(type(thing)):
            self._visit(type(thing))
        if (by_value or reflection.is_constant(thing)) and self._is_new(thing):
            self._visit(reflection.state_of(thing), True)

    def _is_new(self, thing: Any) -> bool:
        if seen := self._seen.get(id(thing)):
            self._feed("again", seen[0])
        else:
            self._seen[id(thing)] = len(self._seen), thing  # The reference keeps its id from being reused.
        return not seen

    def _visit_code(self, code: type | FunctionType) -> None:
        if not self._is_new(code):
            return
        if not self._is_own(code):
            self._visit(
                (name_in_digest(code), *(() if isinstance(code, type) else reflection.wrapped_by(code)))
            )
        elif isinstance(code, type):
            self.classes.append(code)
            self._visit_all(reflection.definition_of(code, self._is_own))
        else:
            self._visit_function(code)

    def _visit_function(self, function: FunctionType) -> None:
        bytecode = reflection.bytecode_of(function)
        self._hashes[0].update(bytecode)
        self._hashes[1].update(reflection.source_of(function) or bytecode)
        self._visit((function.__defaults__, tuple((function.__kwdefaults__ or {}).items())))
        for value in reflection.read_by(function):
            if isinstance(value, ModuleType):
                self._visit_module(value, reflection.names_in(function))
            else:
                self._visit(value)

    def _visit_module(self, module: ModuleType, names: Collection[str], depth: int = 0) -> None:
        if not self._is_own(module):
            self._feed(module.__name__)
            return
        for name in sorted(vars(module).keys() & names):
            if not isinstance(member := vars(module)[name], ModuleType):
                self._visit(member)
            elif depth < 4:
                self._visit_module(member, names, depth + 1)

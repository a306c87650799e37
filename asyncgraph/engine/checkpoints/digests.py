"""Digests of code and data that are the same in every process.

Code has two, as bytecode tells what really runs but differs between versions of Python, and source does not.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import inspect
import os
import sys
import sysconfig
import typing
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.compute.survey import names_assigned, outer_names
from asyncgraph.graph.threads import check_cancelled

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("purelib", "platlib")})
_MACHINERY = frozenset({"anyio", "asyncio", "concurrent", "logging", "queue", "threading", "trio"})
"""The state of their objects is no input of a job, and is never the same twice."""
_GENERATED = frozenset({"__annotate_func__", "__new__", "__repr__"})
_DEEPEST = 64


class Digest(NamedTuple):
    by_bytecode: bytes
    by_source: bytes


class Digester:
    """Data counts by value. Of what code reads from outside, constants do; what can change does not."""

    def __init__(self, own: type = object) -> None:
        """The package of this class is the user's own, even if it is installed."""
        self.classes: list[type] = []
        self._own = {_package_of(own)} - {"asyncgraph", *sys.stdlib_module_names}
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

    def _feed(self, *parts: object) -> None:
        data = repr(parts).encode()
        for hash in self._hashes:
            hash.update(data)

    def _visit(self, thing: Any, by_value: bool) -> None:
        if isinstance(thing, np.bool_ | np.integer | np.floating):
            thing = thing.item()
        if thing is None or type(thing) in (bool, float, complex, str, bytes):
            self._feed(thing)
        elif type(thing) is int:
            self._feed("int", hex(thing))
        elif id(thing) not in self._path and len(self._path) < _DEEPEST:
            self._path.append(id(thing))
            self._visit_inside(thing, by_value)
            self._path.pop()

    def _visit_all(self, things: Iterable[Any], by_value: bool) -> None:
        for count, thing in enumerate(things, 1):
            self._visit(thing, by_value)
            if not count % 1024:
                check_cancelled()
        self._feed()

    def _visit_inside(self, thing: Any, by_value: bool) -> None:
        match thing:
            case type() | FunctionType():
                self._visit_code(thing)
            case enum.Enum():
                self._visit((type(thing), thing.value), True)
            case tuple():
                self._visit_all((type(thing), *thing), by_value)
            case np.ndarray() if not thing.dtype.hasobject:
                self._feed(
                    thing.dtype.str, thing.shape, hashlib.sha256(thing.ravel().view(np.uint8).data).digest()
                )
            case set() | frozenset() if by_value or isinstance(thing, frozenset):
                self._feed_unordered([self.digest(item, by_value=by_value) for item in thing])
            case list() | dict():
                items = [*thing.keys(), *thing.values()] if isinstance(thing, dict) else thing
                self._visit_all(items if by_value else filter(callable, items), by_value)
            case MethodType() | staticmethod() | classmethod():
                self._visit((thing.__func__, getattr(thing, "__self__", None)), by_value)
            case property():
                self._visit((thing.fget, thing.fset), False)
            case functools.partial():
                self._visit((thing.func, thing.args, tuple(thing.keywords.items())), by_value)
            case _ if arguments := typing.get_args(thing):
                self._visit((typing.get_origin(thing), *arguments), False)
            case _ if callable(thing) and isinstance(name := getattr(thing, "__name__", None), str):
                self._visit((name, getattr(thing, "__wrapped__", None)), False)
            case os.PathLike():
                self._feed(os.fspath(thing))
            case _:
                self._visit_object(thing, by_value)

    def _feed_unordered(self, digests: list[Digest]) -> None:
        for place, hash in enumerate(self._hashes):
            hash.update(b"".join([b"{", *sorted(digest[place] for digest in digests), b"}"]))

    def _visit_object(self, thing: Any, by_value: bool) -> None:
        kind = type(thing)
        is_constant = kind is range or getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
        if by_value or self._is_own(kind):
            self._visit(kind, False)
        if (by_value or is_constant) and _package_of(kind) not in _MACHINERY and self._is_new(thing):
            self._visit(_state_of(thing), True)

    def _is_new(self, thing: Any) -> bool:
        if seen := self._seen.get(id(thing)):
            self._feed("again", seen[0])
        else:
            self._seen[id(thing)] = len(self._seen), thing  # Holding it keeps its id from being used again.
        return not seen

    def _visit_code(self, code: type | FunctionType) -> None:
        if not self._is_new(code):
            return
        if not self._is_own(code):
            self._feed(code.__name__)
        elif isinstance(code, type):
            self._visit_class(code)
        else:
            self._visit_function(code)

    def _visit_class(self, kind: type) -> None:
        self.classes.append(kind)
        fields = getattr(kind, "__dataclass_fields__", None) or getattr(kind, "__struct_fields__", ())
        self._feed(*fields)
        self._visit_all(vars(kind).get("__orig_bases__", kind.__bases__), False)
        for name, member in sorted(vars(kind).items()):
            if isinstance(member, FunctionType):
                is_written = not (fields and member.__code__.co_filename == "<string>")
                counts = is_written and name not in _GENERATED and self._is_own(member)
            else:
                counts = not (name.startswith("_") and name.endswith("_")) and name != "_abc_impl"
            if counts:
                self._visit((name, member), False)

    def _visit_function(self, function: FunctionType) -> None:
        code = function.__code__
        # A change of docstring is no change of program.
        bytecode = repr(_essence(code, function.__doc__)).encode()
        self._hashes[0].update(bytecode)
        self._hashes[1].update(_source_of(code) or bytecode)
        self._visit((function.__defaults__, tuple((function.__kwdefaults__ or {}).items())), False)
        assigned = names_assigned(code)
        for name, value in sorted(outer_names(function).items()):
            if isinstance(value, ModuleType):
                members: Mapping[str, Any] = vars(value) if self._is_own(value) else {}
                self._visit_all((members[name] for name in sorted(members.keys() & code.co_names)), False)
            elif name not in assigned and getattr(value, "__module__", None) != "builtins":
                self._visit(value, False)

    def _is_own(self, thing: Any) -> bool:
        """Libraries count by name, asyncgraph among them, so that upgrading them spoils no checkpoint."""
        if (package := _package_of(thing)) in self._own:
            return True
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return not (package in ("asyncgraph", *sys.stdlib_module_names) or file.startswith(_INSTALLED))


def _package_of(thing: Any) -> str:
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None) or ""
    return module.partition(".")[0]


def _state_of(thing: Any) -> Any:
    """What `copy` would take along. A lock or a connection has nothing."""
    try:
        _, arguments, *rest = thing.__reduce_ex__(2)
    except Exception:
        return None
    return arguments, *(list(part) if isinstance(part, Iterator) else part for part in rest)


def _essence(constant: Any, docstring: str | None) -> Any:
    """Without names of files and numbers of lines."""
    if isinstance(constant, CodeType):
        constants = [_essence(each, docstring) for each in constant.co_consts]
        return constant.co_code, constant.co_names, constant.co_exceptiontable, constants
    if isinstance(constant, frozenset):
        return sorted(map(repr, constant))
    return None if constant is docstring else constant


def _source_of(code: CodeType) -> bytes | None:
    try:
        return inspect.getsource(code).encode()
    except (OSError, SyntaxError):
        return None

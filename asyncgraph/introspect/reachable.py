"""Reads a program's code without running it, following its references to helpers and constants."""

import builtins
import dis
import enum
import functools
import hashlib
import sys
from collections.abc import Callable, Hashable, Mapping
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.introspect.bytecode import nested, with_bare_raises

_DEPENDENCIES = "anyio", "msgspec", "numba", "numpy", "pyarrow"
_LIBRARIES = frozenset({*sys.stdlib_module_names, *_DEPENDENCIES, "pandas", "polars", "scipy"})
_DEEPEST = 24
_LARGEST_COLLECTION = 1 << 12


def is_library(thing: Any) -> bool:
    """Whether a module, class or function is one that users call but do not edit."""
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None) or ""
    return module.partition(".")[0] in _LIBRARIES or module.startswith("asyncgraph.model")


def outer_names(function: FunctionType) -> dict[str, Any]:
    """The globals, builtins and closure variables that a function reads, as far as they exist."""
    scope = {**vars(builtins), **function.__globals__}
    found = {name: scope[name] for name in _globals_read(function.__code__) if name in scope}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


@functools.lru_cache(1024)
def _globals_read(code: CodeType) -> tuple[str, ...]:
    instructions = (
        instruction for part in nested(with_bare_raises(code)) for instruction in dis.get_instructions(part)
    )
    return tuple(sorted({i.argval for i in instructions if i.opname == "LOAD_GLOBAL"}))


class _Binding(NamedTuple):
    name: str
    read: Callable[[], Any]
    value: Any
    frozen: list[tuple[np.ndarray, bytes]]


def _frozen_arrays(value: Any) -> list[np.ndarray]:
    if isinstance(value, tuple):
        return [array for part in value for array in _frozen_arrays(part)]
    return [value] if isinstance(value, np.ndarray) and _is_frozen(value) else []


def _is_frozen(array: np.ndarray) -> bool:
    """Whether Numba copies it into the kernel. Other arrays are read where they lie."""
    return array.nbytes <= 10**6 and array.flags.forc


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


class ReachableCode:
    """All that can be reached from some classes, functions and objects."""

    def __init__(self, *roots: Any) -> None:
        self.names: set[str] = set()
        """Every attribute and global that the code mentions."""
        self.texts: set[str] = set()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._depth = 0
        self._bindings: list[_Binding] = []
        self._namespaces: list[Mapping[str, Any]] = []
        self.fingerprint: Hashable = self._visit(roots)
        """Equal for equal code that reads equal constants. Of an instance, only the class counts."""
        for members in self._namespaces:
            for name in self.names.intersection(members):
                self._bind(name, functools.partial(members.get, name))

    def changed_name(self) -> str | None:
        """A global, closure variable or class attribute that has been set or changed in place since."""
        for name, read, value, frozen in self._bindings:
            if read() is not value or (frozen and any(array.tobytes() != was for array, was in frozen)):
                return name
        return None

    def _bind(self, name: str, read: Callable[[], Any]) -> None:
        value = read()
        frozen = [(array, array.tobytes()) for array in _frozen_arrays(value)]
        self._bindings.append(_Binding(name, read, value, frozen))

    def _visit(self, thing: Any) -> Any:
        if isinstance(thing, enum.Enum):
            return thing
        if isinstance(thing, str):
            self.texts.add(thing)
        if thing is None or isinstance(thing, str | bytes | int | float | np.generic):
            return type(thing), thing.hex() if isinstance(thing, float) else thing
        if id(thing) in self._seen:
            return self._seen[id(thing)][0]
        self._seen[id(thing)] = len(self._seen), thing  # Holding it keeps its id from being used again.
        if self._depth > _DEEPEST:  # This has strayed into some library. Be equal to nothing, to be safe.
            return object()
        self._depth += 1
        fingerprint = self._visit_inside(thing)
        self._depth -= 1
        return fingerprint

    def _visit_inside(self, thing: Any) -> Any:
        match thing:
            case tuple():
                return type(thing), *map(self._visit, thing)
            case np.ndarray() if thing.dtype.kind != "O":
                data = hashlib.blake2b(thing.tobytes()).digest() if _is_frozen(thing) else thing.ctypes.data
                return thing.dtype.str, thing.shape, thing.strides, data
            case list() | set() | frozenset() | dict():
                items = list(thing.values() if isinstance(thing, dict) else thing)
                if len(items) <= _LARGEST_COLLECTION or isinstance(items[0], str):
                    return type(thing), *map(self._visit, items)
                return type(thing)
            case MethodType() | staticmethod() | classmethod():
                return self._visit((type(thing), thing.__func__, getattr(thing, "__self__", None)))
            case property():
                return self._visit((thing.fget, thing.fset))
            case functools.partial():
                return self._visit((thing.func, thing.args, thing.keywords))
            case FunctionType() if not is_library(thing):
                return self._visit_function(thing)
            case type() if not is_library(thing):
                return self._visit_class(thing)
        if is_library(type(thing)):
            self._visit(getattr(thing, "__wrapped__", None))
            return thing if callable(thing) and isinstance(thing, Hashable) else type(thing)
        self._visit(getattr(thing, "__dict__", None))
        return "instance", self._visit(type(thing))

    def _visit_function(self, function: FunctionType) -> Any:
        codes = list(nested(function.__code__))
        names = {name for code in codes for name in code.co_names}
        self.names |= names
        for code in codes:
            self._visit(tuple(constant for constant in code.co_consts if not isinstance(constant, CodeType)))
        for name in _globals_read(function.__code__):
            self._bind(name, functools.partial(function.__globals__.get, name))
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            self._bind(name, functools.partial(_contents, cell))
        reads = [self._visit_outer(value, names) for value in outer_names(function).values()]
        return function.__code__, self._visit((function.__defaults__, function.__kwdefaults__)), *reads

    def _visit_outer(self, value: Any, names: set[str], depth: int = 0) -> Any:
        if not isinstance(value, ModuleType):
            return self._visit(value)
        if is_library(value) or depth > 3:
            return value
        self._namespaces.append(members := vars(value))
        return tuple(self._visit_outer(members[n], names, depth + 1) for n in sorted(names & members.keys()))

    def _visit_class(self, kind: type) -> Any:
        self._namespaces += [vars(base) for base in kind.__mro__ if not is_library(base)]
        members = [
            (name, self._visit(member))
            for base in kind.__mro__
            if not is_library(base)
            for name, member in vars(base).items()
            if not name.startswith(("__", "_abc_")) or isinstance(member, FunctionType)
            if name != "__annotate_func__"  # Python makes it, from 3.14 on.
        ]
        # Compiled code builds tuples of this very class, but only borrows the methods of other classes.
        return kind if issubclass(kind, tuple | enum.Enum) else None, *members

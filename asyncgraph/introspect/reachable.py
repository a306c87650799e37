"""Finds all the code and constants that a program can reach, and fingerprints them for the kernel cache."""

import dataclasses
import enum
import functools
import hashlib
import marshal
import operator
import sys
from collections.abc import Callable, Collection, Hashable, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.layout import TEXT, Layout, declared_layout
from asyncgraph.introspect.bytecode import nested
from asyncgraph.introspect.fingerprint import Digester
from asyncgraph.introspect.reflection import globals_read, is_library, names_in, outer_names

_DEEPEST = 32
_DEEPEST_INSTANCE = 12
_LARGEST_COLLECTION = 1 << 12
_MOST_NAMES = 256  # The keys of a dict up to this size may be names of properties.
_SCALARS = str, bytes, int, float, complex
_code_attributes = operator.attrgetter(
    *("co_code", "co_name", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount", "co_flags"),
    *("co_filename", "co_firstlineno", "co_linetable"),  # A kernel's error messages name source lines.
)


class Fingerprint(NamedTuple):
    """Equal for equal code that reads equal constants. Of an instance, only the class counts."""

    digest: bytes
    objects: tuple[Any, ...]
    """What must also be the same object, within a process: record classes, enums and library functions."""
    is_portable: bool
    """Whether an equal digest in another process means the same code."""


class _Binding(NamedTuple):
    name: str
    read: Callable[[], Any]
    value: Any
    copied: list[tuple[np.ndarray, bytes]]


class ReachableCode(Digester):
    """All that can be reached from some classes, functions and objects."""

    def __init__(self, *roots: Any) -> None:
        super().__init__()
        self.names: set[str] = set()
        """Every attribute and global that the code mentions."""
        self.texts: set[str] = set()
        """Every string constant."""
        self._objects: list[Any] = []
        self._is_portable = True
        self._bindings: list[_Binding] = []
        self._namespaces: list[Mapping[str, Any]] = []
        self._unhashed: list[Any] = []
        self._tokens: list[Any] = []
        self._visit_all(roots)
        # Version 2 of marshal's format is the last whose bytes do not depend on reference counts.
        digest = hashlib.sha256(marshal.dumps(self._tokens, 2)).digest()
        self.fingerprint = Fingerprint(digest, tuple(self._objects), self._is_portable)
        for _ in range(_DEEPEST_INSTANCE):  # Instances' attributes add only to the names and the texts.
            unhashed, self._unhashed = self._unhashed, []
            for thing in unhashed:
                self._visit(thing)
        for members in self._namespaces:
            for name in self.names.intersection(members):
                self._bind(name, functools.partial(members.get, name))

    def changed_name(self) -> str | None:
        """Returns a global, closure variable or class attribute that has changed since the walk, if any."""
        for name, read, value, copied in self._bindings:
            if read() is not value or (copied and any(array.tobytes() != was for array, was in copied)):
                return name
        return None

    def readers(self) -> list[Callable[[], Any]]:
        """Returns a function that reads each global, closure variable and class attribute."""
        return [binding.read for binding in self._bindings]

    def visited(self) -> list[Any]:
        """Returns all the objects that the walk has met, other than numbers and strings."""
        return [thing for _, thing in self._seen.values()]

    def _bind(self, name: str, read: Callable[[], Any]) -> None:
        value = read()
        copied = [(array, array.tobytes()) for array in _copied_arrays(value)]
        self._bindings.append(_Binding(name, read, value, copied))

    def _is_own(self, thing: Any) -> bool:
        return not is_library(thing)

    def _feed(self, *parts: object) -> None:
        self._tokens.append(parts)

    def _visit(self, thing: Any, by_value: bool = False) -> None:
        if isinstance(thing, str) and not isinstance(thing, enum.Enum):
            self.texts.add(thing)
        if thing is None or type(thing) is bool or type(thing) in _SCALARS:
            self._tokens.append(thing)
        elif isinstance(thing, (*_SCALARS, np.generic)) and not isinstance(thing, enum.Enum):
            self._visit_scalar(thing)
        elif len(self._path) > _DEEPEST:  # The walk has strayed into a library. Match nothing, to be safe.
            self._objects.append(object())
            self._is_portable = False
        elif isinstance(thing, Layout):
            self._visit_layout(thing)
        elif self._is_new(thing):
            self._feed(type(thing).__name__)
            super()._visit(thing, by_value)

    def _visit_layout(self, layout: Any) -> None:
        """Equal layouts count as the same, whether or not they are one object."""
        self._feed(type(layout).__name__)
        for field in dataclasses.fields(layout):
            value = getattr(layout, field.name)
            self._visit_all(value if isinstance(value, tuple) else [value])
        self._feed()

    def _visit_scalar(self, thing: Any) -> None:
        """NumPy's scalars and subclasses of Python's compile differently from the plain value."""
        self._visit(type(thing))
        if isinstance(thing, np.generic):
            self._feed(thing.dtype.str, thing.tobytes())
        else:
            self._visit(thing.__getnewargs__())
        if not isinstance(thing, float | np.number):  # One that cannot be hashed may change: see `JobSpec`.
            self._objects.append(thing)

    def _visit_inside(self, thing: Any, by_value: bool) -> None:
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            contents = thing.tobytes() if is_copied(thing) else thing.ctypes.data
            self._feed(str(thing.dtype), thing.shape, thing.strides, contents)
        elif isinstance(thing, list | set | frozenset | dict):
            if isinstance(thing, dict) and len(thing) <= _MOST_NAMES:
                self.texts.update(key for key in thing if type(key) is str)
            items = list(thing.values() if isinstance(thing, dict) else thing)
            if by_value or len(items) <= _LARGEST_COLLECTION or isinstance(items[0], str):
                self._visit_all(sorted(items, key=repr) if type(thing) is frozenset else items, by_value)
        else:
            super()._visit_inside(thing, by_value)

    def _visit_object(self, thing: Any, by_value: bool) -> None:
        if isinstance(thing, slice):  # A constant of code, from Python 3.14 on.
            self._visit_all((thing.start, thing.stop, thing.step), by_value)
        elif self._is_own(type(thing)):
            self._unhashed.append(getattr(thing, "__dict__", None))
        elif callable(thing) and isinstance(thing, Hashable):
            self._unhashed.append(getattr(thing, "__wrapped__", None))
            self._visit_library_function(thing)
        self._visit(type(thing))

    _visit_wrapper = _visit_collection = _visit_object

    def _visit_code(self, code: type | FunctionType) -> None:
        if isinstance(code, type):
            self._visit_class(code)
        elif self._is_own(code):
            self._visit_function(code)
        else:
            self._unhashed.append(getattr(code, "__wrapped__", None))
            self._visit_library_function(code)

    def _visit_library_function(self, function: Any) -> None:
        module = "numpy" if isinstance(function, np.ufunc) else str(getattr(function, "__module__", None))
        name = str(getattr(function, "__qualname__", getattr(function, "__name__", "")))
        self._feed(module, name)
        self._objects.append(function)
        # A function that a library has made, as `numba.njit` does, can be other code under the same name.
        home = sys.modules.get(module)
        found = functools.reduce(lambda owner, part: getattr(owner, part, None), name.split("."), home)
        is_named_tuple_method = module == "collections" and isinstance(function, FunctionType)
        self._is_portable &= is_named_tuple_method or (found is function and is_library(home))

    def _visit_class(self, kind: type) -> None:
        # Compiled code builds values of these very classes, but only inlines the methods of other classes.
        if is_library(kind) or issubclass(kind, (*_SCALARS, tuple, enum.Enum)):
            self._objects.append(kind)
            self._feed(str(kind.__module__), kind.__qualname__)
        if issubclass(kind, tuple) and self._is_own(kind):
            self._feed(repr(getattr(kind, "_fields", None)))
            self._visit(declared_layout(kind, TEXT))
        for base in filter(self._is_own, kind.__mro__):
            self._namespaces.append(vars(base))
            for name, member in vars(base).items():
                is_generated = name.startswith(("__", "_abc_")) and not isinstance(member, FunctionType)
                if not is_generated and name != "__annotate_func__":
                    self._feed(name)
                    self._visit(member)
        self._feed()

    def _visit_function(self, function: FunctionType) -> None:
        self.names |= (names := names_in(function))
        for code in nested(function.__code__):
            self._feed(_code_attributes(code))
            self._visit_all((... if isinstance(item, CodeType) else item for item in code.co_consts), True)
        for name in globals_read(function.__code__):
            self._bind(name, functools.partial(function.__globals__.get, name))
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            self._bind(name, functools.partial(_contents, cell))
        for name, value in outer_names(function).items():
            self._feed(name)
            if isinstance(value, ModuleType):
                self._visit_module(value, names)
            else:
                self._visit(value)
        self._visit_all((function.__defaults__, function.__kwdefaults__))

    def _visit_module(self, module: ModuleType, names: Collection[str], depth: int = 0) -> None:
        if self._is_own(module):
            self._namespaces.append(vars(module))
        super()._visit_module(module, names, depth)


def _copied_arrays(value: Any) -> list[np.ndarray]:
    if isinstance(value, tuple):
        return [array for part in value for array in _copied_arrays(part)]
    return [value] if isinstance(value, np.ndarray) and is_copied(value) else []


def is_copied(array: np.ndarray) -> bool:
    """Whether Numba copies this array into a kernel. It reads other arrays in place."""
    return array.nbytes <= 10**6 and array.flags.forc


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None

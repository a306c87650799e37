"""Takes functions, classes and objects apart, leaving out whatever differs from process to process."""

import builtins
import copyreg
import dataclasses
import dis
import functools
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from asyncgraph.columns import codec
from asyncgraph.introspect.bytecode import nested, with_bare_raises

_DEPENDENCIES = "anyio", "msgspec", "numba", "numpy", "pyarrow"
_LIBRARIES = frozenset({*sys.stdlib_module_names, *_DEPENDENCIES, "pandas", "polars", "scipy"})
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("purelib", "platlib")})
_STATEFUL_PACKAGES = frozenset({"anyio", "asyncio", "concurrent", "logging", "queue", "threading", "trio"})
"""Objects of these packages, such as locks, hold no input of a job, and their state varies between runs."""
_GENERATED = frozenset({"__annotate_func__", "__repr__", "_abc_impl"})


def is_library(thing: Any) -> bool:
    """Whether a module, class or function is one that users call but do not edit."""
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None) or ""
    return module.partition(".")[0] in _LIBRARIES or module.startswith("asyncgraph.model")


def outer_names(function: FunctionType) -> dict[str, Any]:
    """Returns the globals, builtins and closure variables that a function reads and that have a value."""
    scope = {**vars(builtins), **function.__globals__}
    found = {name: scope[name] for name in globals_read(function.__code__) if name in scope}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


@functools.lru_cache(1024)
def globals_read(code: CodeType) -> tuple[str, ...]:
    instructions = (
        instruction for part in nested(with_bare_raises(code)) for instruction in dis.get_instructions(part)
    )
    return tuple(sorted({i.argval for i in instructions if i.opname == "LOAD_GLOBAL"}))


def package_of(thing: Any) -> str:
    if isinstance(thing, FunctionType):  # Its `__module__` may be that of a function that it wraps.
        module = thing.__globals__.get("__name__")
    else:
        module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    return str(module).partition(".")[0]


def is_own(thing: Any, package: str) -> bool:
    """Whether it is the user's code. Checkpoints know other code by name, so that they survive upgrades."""
    if (home := package_of(thing)) == "asyncgraph" or home in sys.stdlib_module_names:
        return False
    return home == package or not (getattr(sys.modules.get(home), "__file__", None) or "").startswith(
        _INSTALLED
    )


def bytecode_of(function: FunctionType) -> bytes:
    """Returns the bytecode and constants, without file names, line numbers or the docstring."""

    def comparable(constant: Any) -> Any:
        if isinstance(code := constant, CodeType):
            arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            return (
                code.co_code,
                code.co_names,
                code.co_exceptiontable,
                arguments,
                [*map(comparable, code.co_consts)],
            )
        if isinstance(constant, frozenset):
            return sorted(map(repr, constant))
        return None if constant is function.__doc__ else constant

    return repr(comparable(function.__code__)).encode()


def source_of(function: FunctionType) -> bytes | None:
    try:
        return inspect.getsource(function.__code__).encode()
    except (OSError, SyntaxError):
        return None


def names_in(function: FunctionType) -> set[str]:
    return {name for code in nested(function.__code__) for name in code.co_names}


def read_by(function: FunctionType) -> Iterator[Any]:
    """Yields the globals and closure variables that a function only reads, and the modules it imports."""
    steps = [step for code in nested(function.__code__) for step in dis.get_instructions(code)]
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for name, value in sorted(outer_names(function).items()):
        if name not in assigned and value is not getattr(builtins, name, assigned):
            yield value
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(Exception):  # The function itself raises this, if it reaches the import.
                yield __import__(step.argval, function.__globals__, None, members.argval, level.argval)


def is_like_function(thing: Any) -> bool:
    """Whether it is built in, or a library's wrapper around a function or a method."""
    has_name = callable(thing) and isinstance(getattr(thing, "__name__", None), str)
    return has_name or (hasattr(type(thing), "__get__") and package_of(type(thing)) == "functools")


def wrapped_by(wrapper: Any) -> Iterator[Any]:
    if not isinstance(owner := getattr(wrapper, "__self__", None), ModuleType | None):
        yield owner
    for _, held in sorted(getattr(wrapper, "__dict__", {}).items()):
        candidates = held.values() if isinstance(held, Mapping) else [held]
        yield from (function for function in candidates if isinstance(function, FunctionType))


def definition_of(kind: Any, is_own: Callable[[Any], bool]) -> Iterator[Any]:
    """Yields a class's bases, fields and members, except members that a decorator or Python generated."""
    yield from vars(kind).get("__orig_bases__", kind.__bases__)
    if fields := codec.fields_of(kind):
        yield fields, *_defaults_of(kind)
    for name, member in sorted(vars(kind).items()):
        function = member.__func__ if isinstance(member, staticmethod | classmethod) else member
        if not (name.startswith("_") and name.endswith("_")):
            is_written = True
        elif is_written := isinstance(function, FunctionType) and is_own(function):
            is_written = not (fields and function.__code__.co_filename.startswith(("<string>", "<attrs")))
        if is_written and name not in _GENERATED:
            yield name, member


def _defaults_of(kind: Any) -> Iterator[Any]:
    yield from getattr(kind, "_field_defaults", {}).items()
    for default in getattr(kind, "__struct_defaults__", ()):
        yield getattr(default, "factory", default)
    for field in getattr(kind, "__attrs_attrs__", ()):
        yield getattr(field.default, "factory", field.default), field.eq
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        yield field.default, field.default_factory, field.compare


def is_constant(thing: Any) -> bool:
    """Whether an object is immutable. One with a `__hash__` of its own is taken to be."""
    kind: Any = type(thing)
    is_frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
    return is_frozen or kind.__hash__ not in (None, object.__hash__) or package_of(kind) == "operator"


def state_of(thing: Any) -> Any:
    """Returns an object's fields, or the state that `copy` would use. A lock or a connection gives None."""
    kind = type(thing)
    if fields := codec.fields_of(kind):
        return [getattr(thing, name, None) for name in fields]
    if package_of(kind) in _STATEFUL_PACKAGES:
        return None
    try:
        reduce: Any = copyreg.dispatch_table.get(kind)
        _, *parts = reduce(thing) if reduce else thing.__reduce_ex__(2)
    except Exception:
        return None
    return [list(part) if isinstance(part, Iterator) else part for part in parts]

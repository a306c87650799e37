"""Finds what plainly cannot be compiled, without the cost of importing Numba."""

import dis
import enum
import functools
import inspect
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np

from asyncgraph.columns.layout import ENCODED
from asyncgraph.introspect.bytecode import simplified
from asyncgraph.introspect.reflection import is_library, outer_names
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.state.program import HOOKS, Plan

_BUILTINS = (
    *(abs, all, any, bool, dict, divmod, enumerate, float, int, iter, len),
    *(list, max, min, next, pow, range, reversed, round, set, slice, sorted, sum, super, tuple, zip),
)
_MODULES = frozenset({"bisect", "_bisect", "heapq", "_heapq", "math", "numpy", "operator", "_operator"})
_STATEMENTS = {
    "PUSH_EXC_INFO": "`try` and `with` do not compile",
    "YIELD_VALUE": "this generator does not compile; a list comprehension would",
    "DELETE_FAST": "`del` of a variable does not compile",
    "IMPORT_NAME": "an import inside a function does not compile",
    "STORE_GLOBAL": "compiled code cannot set a global",
    "LOAD_BUILD_CLASS": "a class inside a function does not compile",
    "FORMAT_VALUE": "compiled code cannot make strings",
    "FORMAT_SIMPLE": "compiled code cannot make strings",
    "FORMAT_WITH_SPEC": "compiled code cannot make strings",
}


def precheck(plan: Plan) -> tuple[str, NotCompilable] | None:
    """Returns the first hook that cannot be compiled, and the reason."""
    program = plan.program
    for hook in filter(program.defines, HOOKS):
        method = inspect.unwrap(getattr(program.vertex, hook))
        if program.is_async(hook):
            place = method.__code__.co_filename, method.__code__.co_firstlineno
            return hook, NotCompilable("`async def` hooks do not compile", *place)
        try:
            precheck_function(method, program.vertex, set())
        except NotCompilable as error:
            return hook, error
    for what, layout in ("value", plan.value_layout), ("message", plan.message_layout):
        if layout == ENCODED:
            reason = (
                f"the {what} type of {program.vertex.__name__} is not declared as one that compiles: "
                "write ag.Vertex[V, M] with numbers, ag.Id, or tuples, NamedTuples, lists or arrays of these"
            )
            return "compute", NotCompilable(reason, *_where_defined(cast(type, program.vertex)))
    return None


def precheck_function(function: Any, owner: type | None, seen: set[Any]) -> None:
    """Checks a function, its helpers and the methods of `owner` that it names. Raises `NotCompilable`."""
    if not isinstance(function, FunctionType) or is_library(function) or function in seen:
        return
    seen.add(function)
    outer = outer_names(function)
    for operation, name, line in _instructions(code := simplified(function).__code__):
        reason = _STATEMENTS.get(operation)
        if operation in ("LOAD_GLOBAL", "LOAD_DEREF") and name in outer:
            reason = why_not_compilable(name, outer[name])
            precheck_function(outer[name], owner, seen)
        elif operation in ("LOAD_ATTR", "LOAD_METHOD") and owner:
            precheck_function(getattr(owner, name, None), owner, seen)
        if reason:
            raise NotCompilable(reason, code.co_filename, line)


def why_not_compilable(name: str, value: Any) -> str | None:
    """Why compiled code cannot use this global, if it cannot."""
    if value is None or isinstance(value, int | float | str | tuple | np.ndarray | np.generic | enum.Enum):
        return None
    if not (callable(value) or isinstance(value, ModuleType)):
        kind = type(value).__name__
        return f"`{name}` is a {kind}, and compiled code reads only globals that are constants"
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or "numpy"
    if home == "builtins":
        is_allowed = value in _BUILTINS
    elif is_library(value) or isinstance(value, np.ufunc):
        # Numba's random generator does not share NumPy's state.
        is_allowed = home.partition(".")[0] in _MODULES and "random" not in home
    else:
        is_allowed = isinstance(value, FunctionType | ModuleType | type)
    return None if is_allowed else f"`{name}` does not compile"


@functools.lru_cache(1024)
def _instructions(code: CodeType) -> list[tuple[str, Any, int]]:
    """Lists each instruction's operation, argument and line, including those of inner functions."""
    found, line = [], code.co_firstlineno
    for instruction in dis.get_instructions(code):
        line = (instruction.positions and instruction.positions.lineno) or line
        found.append((instruction.opname, instruction.argval, line))
        found += _instructions(instruction.argval) if isinstance(instruction.argval, CodeType) else []
    return found


@functools.lru_cache(64)
def _where_defined(kind: type) -> tuple[str | None, int | None]:
    """Parses the whole file, which takes far longer than a small job."""
    try:
        return inspect.getsourcefile(kind), inspect.getsourcelines(kind)[1]
    except (OSError, TypeError):
        return None, None

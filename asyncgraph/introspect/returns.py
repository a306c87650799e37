"""Distinguishes a forgotten `return` from a deliberate None, which is a valid message and a valid value.

A function is inspected only after it has returned None, so other programs pay nothing.
"""

import dis
import functools
import inspect
import itertools
from collections.abc import Callable
from types import CodeType, FunctionType, MethodDescriptorType
from typing import Any, NamedTuple

from asyncgraph.introspect.reflection import outer_names

_OPERATORS = frozenset({"BINARY_OP", "BINARY_SUBSCR", "BUILD_TUPLE", "COMPARE_OP", "IS_OP", "UNARY_NOT"})
_IN_PLACE = frozenset(
    {"add", "append", "difference_update", "extend", "insert", "intersection_update", "sort", "update"}
)
"""Methods of collections that return None."""


class _Returns(NamedTuple):
    has_return: bool
    """Whether any path ends in an explicit `return`."""
    runs_off_end: bool
    """Whether any path ends without a `return`."""
    names_none: bool
    drops_result: bool
    """Whether it can end with a statement that only a `return` would make useful."""
    is_stub: bool
    """Whether its whole body is `pass`, or what compiles to the same."""


def check_fold(function: Callable[..., Any], *operands: Any) -> None:
    """Raises if a function that should combine its operands has returned None by mistake."""
    plain, lost = _unwrapped(function), sum(operand is not None for operand in operands)
    if lost and isinstance(plain, MethodDescriptorType) and plain.__name__ in _IN_PLACE:
        raise forgotten_return(plain)
    if not (lost and isinstance(plain, FunctionType)):
        return
    if (returns := _returns_of(plain.__code__)).is_stub:
        raise TypeError(f"`{plain.__name__}` returned nothing. It must return its two arguments as one")
    if operands[0] is None and not returns.has_return and not _uses_first_argument(function):
        return  # As an `aggregate` that only reports its items.
    owner: Any = type(getattr(function, "__self__", None))
    if not returns.has_return or (lost == len(operands) and _may_forget(plain, owner)):
        raise forgotten_return(function)


def call_checking_return(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls a function that may return None, unless it computes a value and forgets to return it."""
    result = function(*arguments)
    if result is None and never_returns(function) and _returns_of(_unwrapped(function).__code__).drops_result:
        raise forgotten_return(function)
    return result


def never_returns(function: Callable[..., Any]) -> bool:
    function = _unwrapped(function)
    return isinstance(function, FunctionType) and not _returns_of(function.__code__).has_return


def forgotten_return(function: Callable[..., Any]) -> TypeError:
    name = getattr(function, "__name__", "the function")
    return TypeError(
        f"`{name}` returned nothing. It must return its result, even one that it has changed in place. "
        "If None is meant, write `return None`"
    )


@functools.lru_cache(64)
def _may_forget(function: FunctionType, owner: type) -> bool:
    """Whether the function and its helpers never mention None, yet can return it implicitly.

    If they cannot, the None has come from data, as with `table.get(key)`.
    """
    waiting, seen, is_possible = [function], {function}, False
    while waiting:
        code, outer = waiting[-1].__code__, outer_names(waiting.pop()).values()
        if _returns_of(code).names_none or any(value is None for value in outer):
            return False
        is_possible |= _returns_of(code).runs_off_end or not _IN_PLACE.isdisjoint(code.co_names)
        members = [inspect.getattr_static(owner, name, ()) for name in code.co_names]
        members += [vars(m).get(name, ()) for m in outer if inspect.ismodule(m) for name in code.co_names]
        if any(member is None for member in members):
            return False
        helpers = {h for h in map(_unwrapped, [*outer, *members]) if isinstance(h, FunctionType)} - seen
        waiting += helpers
        seen |= helpers
    return is_possible


def _uses_first_argument(function: Callable[..., Any]) -> bool:
    code = _unwrapped(function).__code__
    name = code.co_varnames[min(inspect.ismethod(function), code.co_argcount)]  # It may be `*args`.
    named = (i.argval for i in dis.get_instructions(code) if "FAST" in i.opname or "DEREF" in i.opname)
    # From Python 3.13, an instruction may name two variables.
    return any(name in (names if isinstance(names, tuple) else [names]) for names in named)


def _unwrapped(function: Any) -> Any:
    if inspect.ismethod(function) or isinstance(function, staticmethod | classmethod):
        function = function.__func__
    return inspect.unwrap(function) if isinstance(function, FunctionType) else function


@functools.lru_cache(256)
def _returns_of(code: CodeType) -> _Returns:
    instructions = list(dis.get_instructions(code))
    # Python adds a `return None` where a path runs off the end, at the position of the statement before.
    taken = {i.positions for i in instructions if not (_is_none(i) or i.opname == "RETURN_VALUE")}
    if is_lambda := code.co_name == "<lambda>":
        taken.clear()
    has_return = runs_off_end = names_none = drops_result = False
    for before, instruction in itertools.pairwise(instructions):
        is_written_none = _is_none(instruction) and instruction.positions not in taken
        names_none |= is_written_none
        if instruction.opname in ("RETURN_CONST", "RETURN_VALUE"):
            result = instruction if instruction.opname == "RETURN_CONST" else before
            is_added = _is_none(result) and result.positions in taken
            has_return |= not is_added
            runs_off_end |= is_added
        if _is_none(instruction) and not is_written_none:
            drops_result |= _discards_result(instructions[: instructions.index(instruction)])
    does_nothing = all(_is_none(i) or i.opname in ("RESUME", "NOP", "RETURN_VALUE") for i in instructions)
    return _Returns(has_return, runs_off_end, names_none, drops_result, does_nothing and not is_lambda)


def _discards_result(instructions: list[dis.Instruction]) -> bool:
    """Whether the last statement is like `mean = total / count`, `value < 1` or `value.sort()`."""
    last = instructions[-1]
    if last.opname != "POP_TOP":
        return last.opname == "STORE_FAST"
    names = [i.argval for i in instructions if i.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_GLOBAL")]
    return instructions[-2].opname in _OPERATORS or names[-1:] == ["sort"]


def _is_none(instruction: dis.Instruction) -> bool:
    loads = "LOAD_CONST", "RETURN_CONST", "LOAD_COMMON_CONSTANT"
    return instruction.opname in loads and instruction.argrepr == "None"

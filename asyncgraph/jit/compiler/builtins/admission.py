"""Looks up each operation of a program in `table`, and generates the checks that its entry requires."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import ir, types

from asyncgraph.jit.compiler.builtins import bailouts, dynamic, keyed, kinds
from asyncgraph.jit.compiler.builtins.entries import Entry
from asyncgraph.jit.compiler.builtins.table import TABLE
from asyncgraph.jit.compiler.builtins.uses import Use, plain
from asyncgraph.jit.compiler.ir.code import Code, Type, Value, without_none
from asyncgraph.jit.compiler.ir.descriptions import describe
from asyncgraph.jit.compiler.ir.flags import KernelFlag
from asyncgraph.jit.compiler.values import exactness, sharing
from asyncgraph.jit.compiler.values.mixed import replaced
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable

_EXACT_SCALARS = (types.int64, types.float64, types.boolean)


def untested(what: object) -> NotCompilable:
    return NotCompilable(f"{what} is not known to compile exactly, and {LEFT_TO_PYTHON}")


def entry_for(use: Use) -> Entry | None:
    named = {name: _lowered_type(operand) for name, operand in use.named.items()}
    return TABLE.find(use.operation, list(map(_lowered_type, use.operands)), named)


def apply(code: Code, use: Use, entry: Entry) -> Value | None:
    """Generates the checks. Returns the result too, if the entry replaces Numba's version."""
    bound = entry.form.bind(use.operands, use.named) or {}
    _check_stores(code, entry, bound)
    if _is_numpys(use.operation):
        for operand in bound.values():
            exactness.check_hidden_bool(code, operand)
    if entry.unless:
        code.leave_to_python(f"this case of {use}", when=_call(entry.unless, code, bound))
    if instead := keyed.replacement(use.operation, list(map(_lowered_type, use.operands))) or entry.instead:
        return _call(instead, code, bound) or Value(types.none, code.context.get_dummy_value())
    return None


def _call(emit: Any, code: Code, bound: dict[int | str, Value]) -> Any:
    if emit.__module__ != dynamic.__name__:
        bound = {key: _lowered(code, operand) for key, operand in bound.items()}
    operands = [operand for key, operand in bound.items() if isinstance(key, int)]
    return emit(code, *operands, **{key: o for key, o in bound.items() if isinstance(key, str)})


def _lowered_type(operand: Value) -> Type:
    """The operand's type without None, and with floats in place of mixed numbers."""
    return replaced(plain(operand.type))


def _lowered(code: Code, operand: Value) -> Value:
    kind = _lowered_type(operand)
    return Value(kind, code.cast(operand, kind))


def _check_stores(code: Code, entry: Entry, bound: dict[int | str, Value]) -> None:
    for key, operand in bound.items():
        match entry.form.kind_at(key):
            case "item":
                exactness.check_store(code, operand, kinds.item_of(plain(bound[0].type)))
            case "value":
                exactness.check_store(code, operand, plain(bound[0].type).value_type)
            case "items" | "listed":
                bailouts.check_items(code, code.unwrapped(operand), kinds.item_of(plain(bound[0].type)))
            case kind if kind.startswith("writable"):
                sharing.check_change(code, code.unwrapped(operand))


def check_display(code: Code, kind: Type, items: list[Value]) -> None:
    """Checks the literals `[a, b]`, `{a, b}` and `{a: b}`. A dict's keys and values alternate in `items`."""
    kind = without_none(kind)
    targets = [kind.key_type, kind.value_type] if isinstance(kind, types.DictType) else [kinds.item_of(kind)]
    is_hashed = isinstance(kind, types.Set | types.DictType)
    if isinstance(kind, types.LiteralList) or (is_hashed and not kinds.are_alike(targets[0], targets[0])):
        raise untested(f"a {describe(kind)}")
    for at, item in enumerate(items):
        if not kinds.fits(replaced(types.unliteral(item.type)), target := targets[at % len(targets)]):
            raise untested(f"{describe(item.type)} in a {describe(kind)}")
        exactness.check_store(code, item, target)
        if is_hashed and at % len(targets) == 0:
            is_unsafe = bailouts.unsafe_key()(code, _lowered(code, item))
            code.leave_to_python("a NaN or -0.0 as a key", when=is_unsafe)


def check_statement(
    code: Code, statement: Any, use: Use | None, type_of: Callable[[str], Type], definitions: Any
) -> None:
    """Refuses the values that no compiled operation could treat as Python does."""
    if isinstance(statement, ir.Return) and _holds_iterator(type_of(statement.value.name)):
        raise untested("returning an iterator")  # Its state is on the stack.
    if not isinstance(statement, ir.Assign):
        return
    target, kind = statement.target, plain(type_of(statement.target.name))
    scalar = kind.dtype if isinstance(kind, types.Array) else kind
    if isinstance(scalar, types.Number) and scalar not in _EXACT_SCALARS:
        raise NotCompilable(f"numbers compile as int64 and float64, not {describe(scalar)}")
    if use and _takes_order_of_set(use):
        raise NotCompilable("the order of a set would differ from Python's; use sorted()")
    is_reassigned = len(definitions[target.name]) > 1 and not target.is_temp
    if _holds_iterator(kind) and (is_reassigned or not isinstance(kind, types.IteratorType)):
        raise untested("keeping several iterators in one place")
    is_constant = isinstance(statement.value, ir.Global | ir.FreeVar)
    source = statement.value.value if is_constant else use and use.operation
    if isinstance(kind, types.Array) or _is_numpys(source):
        KernelFlag.NUMPY_SCALARS.set(code)


def _takes_order_of_set(use: Use) -> bool:
    has_set = any(isinstance(plain(operand.type), types.Set) for operand in use.operands)
    return has_set and use.operation in (iter, list, enumerate, zip, ".pop()")


def _holds_iterator(kind: Type) -> bool:
    if isinstance(kind := plain(kind), types.BaseTuple):
        return any(map(_holds_iterator, kind))
    inner = kind.dtype if isinstance(kind, types.List) else getattr(kind, "value_type", None)
    return isinstance(kind, types.IteratorType) or (inner is not None and _holds_iterator(inner))


def _is_numpys(thing: Any) -> bool:
    module = str(getattr(thing, "__module__", ""))
    return isinstance(thing, np.generic | np.ufunc) or module.startswith("numpy")

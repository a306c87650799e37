"""Holds each operation of a program against `table`, and generates what its entry asks for."""

from typing import Any

from numba.core import types

from asyncgraph.compute.codegen import exactness, guards, kinds, library, table
from asyncgraph.compute.codegen.code import Code, Type, Value
from asyncgraph.compute.codegen.descriptions import describe
from asyncgraph.compute.codegen.mixed import replaced
from asyncgraph.compute.codegen.uses import Use, plain
from asyncgraph.compute.declined import LEFT_TO_PYTHON, Declined

_SEES_ANY_TYPE = library.truth, library.falsity, library.unsure_dtype
"""The others get operands that are not None, and floats for mixed numbers."""


def untested(what: object) -> Declined:
    return Declined(f"{what} is not known to compile exactly, and {LEFT_TO_PYTHON}")


def entry_for(use: Use) -> table.Entry | None:
    def kind(operand: Value) -> Type:
        return replaced(plain(operand.type))

    named = {name: kind(operand) for name, operand in use.named.items()}
    return table.entry_for(use.operation, list(map(kind, use.operands)), named)


def apply(code: Code, use: Use, entry: table.Entry) -> Value | None:
    """Generates the checks. Gives the result too, if the entry replaces Numba's version."""
    bound = entry.form.bind(use.operands, use.named) or {}
    _check_stores(code, entry, bound)
    if entry.unless:
        code.leave_to_python(f"this case of {use}", when=_call(entry.unless, code, bound))
    if entry.instead:
        return _call(entry.instead, code, bound) or Value(types.none, code.context.get_dummy_value())
    return None


def _call(emit: Any, code: Code, bound: dict[int | str, Value]) -> Any:
    if emit not in _SEES_ANY_TYPE:
        bound = {place: _lowered(code, operand) for place, operand in bound.items()}
    operands = [operand for place, operand in bound.items() if isinstance(place, int)]
    return emit(code, *operands, **{place: o for place, o in bound.items() if isinstance(place, str)})


def _lowered(code: Code, operand: Value) -> Value:
    kind = replaced(plain(operand.type))
    return Value(kind, code.cast(operand, kind))


def _check_stores(code: Code, entry: table.Entry, bound: dict[int | str, Value]) -> None:
    for place, operand in bound.items():
        match entry.form.kind_at(place):
            case "item":
                exactness.check_store(code, operand, kinds.item_of(plain(bound[0].type)))
            case "value":
                exactness.check_store(code, operand, plain(bound[0].type).value_type)
            case "items" | "listed":
                guards.check_items(code, code.unwrapped(operand), kinds.item_of(plain(bound[0].type)))


def check_display(code: Code, kind: Type, items: list[Value]) -> None:
    """For `[a, b]`, `{a, b}` and `{a: b}`, whose keys and values come in turn."""
    kind = kind.type if isinstance(kind, types.Optional) else kind
    slots = [kind.key_type, kind.value_type] if isinstance(kind, types.DictType) else [kinds.item_of(kind)]
    is_hashed = isinstance(kind, types.Set | types.DictType)
    if isinstance(kind, types.LiteralList) or (is_hashed and not kinds.are_alike(slots[0], slots[0])):
        raise untested(f"a {describe(kind)}")
    for at, item in enumerate(items):
        if not kinds.fits(replaced(types.unliteral(item.type)), slot := slots[at % len(slots)]):
            raise untested(f"{describe(item.type)} in a {describe(kind)}")
        exactness.check_store(code, item, slot)
        if is_hashed and at % len(slots) == 0:
            code.leave_to_python("a NaN as a key", when=guards.nan()(code, _lowered(code, item)))

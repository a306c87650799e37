"""Decides which lists and arrays a kernel reads in place.

A kernel is first compiled with read-only views of its messages, its value or its aggregator's items. No
operation changes such a view, so a program that would is refused by its types, and one that would keep a view
is refused here. `compile_kernel` then tries again with copies, for one source after another.
"""

import dis
from types import FunctionType
from typing import NoReturn

from numba.core import types

from asyncgraph.columns.layout import Layout
from asyncgraph.jit.compiler.ir.code import Type, without_none
from asyncgraph.jit.compiler.ir.handles import Series
from asyncgraph.jit.compiler.ir.unit import Unit, current_unit
from asyncgraph.jit.errors import NotCompilable

VALUE, INPUT = "a view of the value", "views of the messages or items"
SEQUENCE = "the sequence of messages"
"""The sources, as they appear in `Unit.uses`."""
KEPT, ASSIGNED = "a view is kept", "the value is assigned"


def chosen(unit: Unit, source: str, layout: Layout) -> bool:
    """Whether to read this source in place."""
    is_viewed = bool(layout.spans) and source not in unit.copied
    if is_viewed:
        unit.uses.add(source)
    return is_viewed


def next_to_copy(unit: Unit) -> str | None:
    """The source to give up after a refusal. The value precedes the input: it is copied once a call."""
    return next((source for source in (SEQUENCE, VALUE, INPUT) if source in unit.uses), None)


def ask_for_list_of_messages() -> NoReturn:
    current_unit.get().uses.add(SEQUENCE)
    raise NotCompilable("the program needs its own list of the messages")


def sure_to_copy(hook: object) -> frozenset[str]:
    """Saves an attempt on the usual hook, which assigns `self.value` in its own body."""
    instructions = dis.get_instructions(hook) if isinstance(hook, FunctionType) else ()
    assigns = any((each.opname, each.argval) == ("STORE_ATTR", "value") for each in instructions)
    return frozenset([VALUE] if assigns else [])


def check(unit: Unit) -> None:
    """Call this once the whole program has been generated."""
    if (KEPT in unit.uses and next_to_copy(unit)) or {VALUE, ASSIGNED} <= unit.uses:
        raise NotCompilable("the program needs its own copy of a list or an array")


def note_kept(kind: Type) -> None:
    if holds_view(kind):
        current_unit.get().uses.add(KEPT)


def may_be_at_fault(kind: Type) -> bool:
    """Whether an operation that fails on this type might compile with copies."""
    return holds_view(kind) and next_to_copy(current_unit.get()) is not None


def holds_view(kind: Type) -> bool:
    match kind := without_none(kind):
        case types.BaseTuple():
            return any(map(holds_view, kind))
        case types.List():
            return holds_view(kind.dtype)
        case types.BoundFunction():
            return holds_view(kind.this)
        case types.Array():
            return not kind.mutable
    return isinstance(kind, Series)

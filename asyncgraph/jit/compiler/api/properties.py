"""`edge["name"]` and `self["name"]` in compiled code. Its type includes None only if it can be missing."""

from collections.abc import Callable
from typing import TypeAlias

from numba.core import types

from asyncgraph.columns.layout import NOTHING, TEXT
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I8, Code, Native, Type, Value, Word, Words
from asyncgraph.jit.compiler.ir.handles import Operation
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.text import TextLiteral, text
from asyncgraph.jit.contract import ABSENT, BITS, ROWS, PropertyFormat
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable

MAY_BE_MISSING = "a property that may be missing"

Locate: TypeAlias = Callable[[Code, Value, bool], tuple[StackFrame, Word]]
"""Finds the row of a vertex or an edge. If told that a job may have added it, the row may be `NO_ROW`."""


def read_property(unit: Unit, direction: Direction | None, name: Type, locate: Locate) -> Operation:
    """`direction` is None for a vertex."""
    if name == text:
        raise NotCompilable(f"a property that no constant or parameter names {LEFT_TO_PYTHON}")
    form = unit.guard("property", direction, name.literal_value) if isinstance(name, TextLiteral) else ABSENT
    if form == ABSENT:
        return UNKNOWN_PROPERTY
    if not isinstance(form, PropertyFormat):
        raise NotCompilable(f"the property {name} is a {form}, and only numbers, bools and strings compile")
    if form.seen == NOTHING:
        return Operation(types.none, lambda code, holder, _: code.context.get_dummy_value())
    kind = memory.type_of(form.seen)
    if form.may_be_missing:
        unit.uses.add(MAY_BE_MISSING)

    def emit(code: Code, holder: Value, _: Value) -> Native:
        frame, row = locate(code, holder, form.has_added)
        stored = _StoredProperty(frame, direction, name.literal_value)
        return stored.value_or_none(row) if form.may_be_missing else stored.value(row)

    return Operation(types.Optional(kind) if form.may_be_missing else kind, emit)


def prefetch_properties(
    frame: StackFrame, direction: Direction | None, row: Word, count: Word | None
) -> None:
    """Prefetches the properties that the kernel reads, for one row or for the start of `count` rows."""
    for key in list(frame.unit.args):
        if key[:2] == ("property", direction) and key[3] == "bytes":
            _StoredProperty(frame, direction, key[2]).prefetch(row, count)


def _leave_unknown(code: Code, holder: Value, name: Value) -> Native:
    code.leave_to_python("an unknown property")  # Python words the error.
    return code.context.get_dummy_value()


UNKNOWN_PROPERTY = Operation(types.none, _leave_unknown)


class _StoredProperty:
    def __init__(self, frame: StackFrame, direction: Direction | None, name: str) -> None:
        self._frame, self._code, self._key = frame, frame.code, ("property", direction, name)
        self._form: PropertyFormat = frame.unit.guard(*self._key)
        self._type = memory.type_of(self._form.seen)

    def value(self, row: Word) -> Native:
        code, form = self._code, self._form
        if form.dtype == BITS:
            return self._bit("bytes", row).native
        item = Value(getattr(types, form.dtype), code.builder.load(self._item(row).pointer))
        if form.is_indexed:
            return self._arg("codes").fixed_items()[code.word(code.cast(item, types.int64))].native
        if item.type == types.uint64:
            code.leave_to_python("a property of 2**63 or more", when=code.word(item.native) < 0)
        return item.native if form.seen == TEXT else code.cast(item, self._type)

    def value_or_none(self, row: Word) -> Native:
        code, form = self._code, self._form
        cell = code.cell(types.Optional(self._type))
        code.builder.store(code.context.make_optional_none(code.builder, self._type), cell)
        with (
            code.when(row >= 0 if form.has_added else code.bit(True)),
            code.when(self._bit("validity", row) if form.has_nulls else code.bit(True)),
        ):
            value = code.context.make_optional_value(code.builder, self._type, self.value(row))
            code.builder.store(value, cell)
        return code.builder.load(cell)

    def prefetch(self, row: Word, count: Word | None) -> None:
        if self._form.dtype != BITS:
            first, width = self._item(row), getattr(types, self._form.dtype).bitwidth // 8
            first.prefetch()
            if count:
                (first.address + (count * width).at_most(self._code.word(64))).words().prefetch()

    def _item(self, row: Word) -> Words:
        element = self._code.context.get_value_type(getattr(types, self._form.dtype))
        return self._arg("bytes").fixed_items(element) + row

    def _bit(self, part: str, row: Word) -> Word:
        at = row + self._arg("first bit").constant(ROWS).readable(1).constant(0)
        return ((self._arg(part).fixed_items(I8)[at >> 3] >> (at & 7)) & 1).equals(1)

    def _arg(self, part: str) -> KernelArg:
        return self._frame.home().arg(*self._key, part)

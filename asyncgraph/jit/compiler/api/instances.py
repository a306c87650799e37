"""Objects of the user's classes in compiled code: their methods, their constants and their attributes."""

import inspect
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from asyncgraph.columns.layout import Layout
from asyncgraph.introspect.overrides import overrides_of
from asyncgraph.jit.compiler.api import pure_vertex
from asyncgraph.jit.compiler.api.stack_frame import Framed, StackFrame
from asyncgraph.jit.compiler.ir.code import Code, Native, Type, Value, Words
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Operation
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory, subclasses
from asyncgraph.jit.compiler.values.functions import Function, constant, user_function
from asyncgraph.jit.contract import ABSENT, HEAP, ROWS
from asyncgraph.jit.errors import NotCompilable


def read_input(unit: Unit, *path: Any) -> Operation:
    """Reads a value that can differ from run to run. Its layout becomes a guard."""
    layout = unit.guard("input", *path)
    if not isinstance(layout, Layout):
        raise NotCompilable(f"there is no `{path[-1]}`" if layout == ABSENT else f"`{path[-1]}` is {layout}")
    try:
        kind = memory.type_of(layout, view=True)
    except NotCompilable as error:
        raise NotCompilable(f"`{path[-1]}`: {error}") from None

    def emit(code: Code, this: Value, *names: Value) -> Native:
        frame = StackFrame.of(code, this)
        heap = frame.arg("input", *path).constant(HEAP).words()
        return memory.load(layout, _input_row(frame, path), heap, view=True)

    return Operation(kind, emit)


def preload_inputs(frame: StackFrame) -> None:
    """Call this before a loop. LLVM then reuses these reads, and moves what follows from them out of it."""
    for name in list(frame.unit.args):
        if name[0] == "input":
            row = _input_row(frame, name[1:])
            for at in range(frame.unit.guard_layout(*name).width):
                row[at].keep()


def _input_row(frame: StackFrame, path: tuple[Any, ...]) -> Words:
    """A copy of the last row, since a solo run keeps earlier values too."""
    arg, width = frame.arg("input", *path), frame.unit.guard_layout("input", *path).width
    stored, row = (arg.constant(ROWS) + (arg.fixed_size - 1) * (8 * width)).words(), frame.code.row(width)
    for at in range(width):
        row[at] = stored.constant(at)
    return row


class Instance(Framed):
    """`self` in a method of `kind`."""

    def __init__(self, unit: Unit, kind: type, *identity: Any) -> None:
        subclasses.refuse(kind, overrides_of(kind) & {"__getattribute__"})
        self.kind = kind
        super().__init__(unit, "self", kind, *identity)

    def attribute(self, name: str) -> Operation:
        return self.member(name, self.kind.__mro__)

    def member(self, name: str, classes: tuple[type, ...]) -> Operation:
        member = next((vars(kind)[name] for kind in classes if name in vars(kind)), ABSENT)
        if member is ABSENT:
            raise NotCompilable(f"{self.kind.__name__} has no `{name}`")
        if isinstance(member, FunctionType):
            return self.method(user_function(member))
        if isinstance(member, property) and member.fget:
            return user_function(member.fget)(self)
        operation = constant(member.__func__ if isinstance(member, staticmethod) else member)
        return Operation(operation.result, lambda code, this: operation.emit(code))

    def value_or_none(self) -> Operation:
        return self.attribute("value")


class JobPartHandle(Instance):
    """A combiner or an aggregator. Its attributes are inputs, so one kernel serves all its instances."""

    def attribute(self, name: str) -> Operation:
        member = inspect.getattr_static(self.kind, name, None)
        is_code = isinstance(member, FunctionType | property | staticmethod)
        return super().attribute(name) if is_code else read_input(self.unit, "part", name)


class _Super(Framed):
    def __init__(self, instance: Instance, owner: type) -> None:
        self._instance = instance
        self._classes = instance.kind.__mro__[instance.kind.__mro__.index(owner) + 1 :]
        super().__init__(instance.unit, "super()", instance, owner)

    def attribute(self, name: str) -> Operation:
        return self._instance.member(name, self._classes)


@dataclass(frozen=True)
class _SuperCall:
    owner: type

    def __call__(self, instance: Instance) -> Operation:
        return Operation(_Super(instance, self.owner), lambda code, this: this.native)


def super_in(owner: type) -> Intrinsic:
    """`super()` in a method that `owner` defines."""
    return Intrinsic(_SuperCall(owner))


def _super_with_arguments(*arguments: Type) -> Operation:
    raise NotCompilable("`super` compiles only without arguments")


def _value_or_none(holder: Type) -> Operation:
    return holder.value_or_none() if isinstance(holder, Instance) else Function(pure_vertex.value_of)(holder)


SUPER = Intrinsic(_super_with_arguments)
VALUE_OR_NONE = Intrinsic(_value_or_none)
"""Replaces `x.value` where the program then tests it for None."""

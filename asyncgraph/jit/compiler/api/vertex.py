"""`self` in a compiled hook."""

import inspect

from numba.core import types

from asyncgraph.columns.layout import ENCODED, NOTHING, Layout
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.graph.adjacency import Direction
from asyncgraph.introspect.overrides import overrides_of
from asyncgraph.jit.compiler.api.edges import EdgesHandle, OutEdges
from asyncgraph.jit.compiler.api.in_edges import InEdgesHandle
from asyncgraph.jit.compiler.api.instances import Instance
from asyncgraph.jit.compiler.api.properties import read_property
from asyncgraph.jit.compiler.api.stack_frame import StackFrame
from asyncgraph.jit.compiler.ir.code import I8, Code, Native, Type, Value, Word
from asyncgraph.jit.compiler.ir.descriptions import describe
from asyncgraph.jit.compiler.ir.handles import Intrinsic, Operation, Resolve, Subscriptable, statement
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory, subclasses, views
from asyncgraph.jit.compiler.values.functions import call, constant, user_function
from asyncgraph.jit.contract import MIXED
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.vertex import Vertex, no_attributes_message
from asyncgraph.state.values import DECLARED, NONE, OTHER

HALTED, FINAL = 1, 2  # The bits of the stack frame's `halted`.


class ValueCell:
    """Keeps the value in the stack frame while the hook runs, so that lists and arrays alias as in Python.

    The value is stored only after the hook returns, so a vertex that traps is left unchanged. A hook that
    only reads its lists and arrays gets views of the stored ones instead.
    """

    def __init__(self, frame: StackFrame) -> None:
        self._frame = frame
        self._code = frame.code
        self._layout = frame.unit.guard_layout("value")
        self._type = memory.type_of(self._layout)

    def enter(self) -> None:
        frame, code = self._frame, self._code
        frame.value_kind, frame.is_assigned = frame.array("kinds", I8)[frame.slot], 0
        code.builder.store(code.context.get_constant_null(self._type), frame.value_cell())
        frame.is_fetched = 0

    def leave(self) -> None:
        frame, code, arg = self._frame, self._code, self._frame.arg("values")
        may_have_changed = frame.is_fetched if self._layout.spans else frame.is_assigned
        with code.when(may_have_changed.differs(0)):
            with code.when(frame.value_kind.equals(DECLARED)):
                row = arg.fixed_items() + frame.slot * self._layout.width
                memory.store(code, self._current(), self._layout, row, arg, reuse=True)
            frame.array("kinds", I8)[frame.slot] = frame.value_kind
        code.release(self._current())

    def read(self) -> Native:
        expected = NONE if self._layout == NOTHING else DECLARED
        problem = f"`self.value` is None, or of another type than the declared {self._layout}"
        self._code.trap(problem, when=self._frame.value_kind.differs(expected))
        if views.chosen(self._frame.unit, views.VALUE, self._layout):
            return self._load(view=True)
        with self._code.when(self._frame.is_fetched.equals(0)):  # Lazily, as a list must be copied.
            self._frame.is_fetched = 1
            self._code.builder.store(self._load(view=False), self._frame.value_cell())
        return self._code.retain(self._current())

    def read_or_none(self) -> Native:
        code, kind = self._code, _type_when_read(self._frame.unit)
        cell = code.cell(types.Optional(kind))
        code.builder.store(code.context.make_optional_none(code.builder, kind), cell)
        with code.when(self._frame.value_kind.differs(NONE)):
            code.builder.store(code.context.make_optional_value(code.builder, kind, self.read()), cell)
        return code.builder.load(cell)

    def assign(self, value: Value) -> None:
        frame, code = self._frame, self._code
        frame.unit.uses.add(views.ASSIGNED)
        frame.is_assigned = frame.is_fetched = 1
        if isinstance(value.type, types.Optional):
            is_present = code.word(code.context.make_helper(code.builder, value.type, value.native).valid)
            frame.value_kind = NONE
            with code.when(is_present):
                self.assign(code.unwrapped(value))
        elif value.type == types.none:
            frame.value_kind = NONE
        elif frame.unit.hook == "cleanup" and not self._is_declared(value):
            layout = memory.layout_for(value.type, MIXED)
            frame.log("value", None, value, require_layout(layout, value, "a value"))
            frame.value_kind = OTHER
        else:
            code.release(self._current())  # First, since the new value may be a view of it.
            coerced = memory.coerce(code, value, self._layout, keep=True)
            code.builder.store(coerced.native, frame.value_cell())
            frame.value_kind = DECLARED

    def _is_declared(self, value: Value) -> bool:
        """Lists and arrays must stay in the stack frame. Python can convert the rest to the declared type."""
        layout = memory.layout_for(value.type)
        return layout == self._layout or (bool(layout.spans) and memory.fits(value.type, self._layout))

    def _load(self, *, view: bool) -> Native:
        arg = self._frame.arg("values")
        row = arg.fixed_items() + self._frame.slot * self._layout.width
        return memory.load(self._layout, row, arg.heap.words(), view=view)

    def _current(self) -> Value:
        return Value(self._type, self._code.builder.load(self._frame.value_cell()))


def _type_when_read(unit: Unit) -> Type:
    layout = unit.guard_layout("value")
    return memory.type_of(layout, view=views.chosen(unit, views.VALUE, layout))


def require_layout(layout: Layout, value: Value, what: str) -> Layout:
    if layout == ENCODED:
        raise NotCompilable(f"{what} of type {describe(value.type)} does not compile")
    return layout


def _id(code: Code, this: Value) -> Native:
    this.type.unit.uses.add("id")
    return StackFrame.of(code, this).own_key().native


def _degree(code: Code, series: EdgesHandle | InEdgesHandle, this: Value) -> Native:
    return series.length(code, series.of(StackFrame.of(code, this))).native


@statement
def _vote_to_halt(code: Code, this: Value, *, final: Value | None = None) -> None:
    frame = StackFrame.of(code, this)
    frame.halted |= HALTED
    if final:
        if not isinstance(final.type, types.Boolean | types.Integer):
            raise NotCompilable(f"`final` compiles as a bool, not as {describe(final.type)}")
        frame.unit.uses.add("finals")
        frame.halted |= code.word(code.cast(final, types.int64)).differs(0).choose(FINAL, 0)


@statement
def _add_edge(code: Code, this: Value, target: Value, value: Value | None = None) -> None:
    OutEdges(StackFrame.of(code, this)).add(target, value or Value(types.float64, constant(1.0).emit(code)))


@statement
def _remove_edges(code: Code, this: Value, target: Value) -> None:
    OutEdges(StackFrame.of(code, this)).remove(target)


def _property(this: Type, name: Type) -> Operation:
    return read_property(this.unit, None, name, _locate)


def _locate(code: Code, this: Value, has_added: bool) -> tuple[StackFrame, Word]:
    frame = StackFrame.of(code, this)
    slot, arg = frame.home()
    if not has_added:
        return frame, slot
    loaded = arg("edges", Direction.OUT, "offsets").fixed_size - 1
    return frame, (slot < loaded).choose(slot, NO_ROW)


_METHODS: dict[str, Resolve] = {
    "vote_to_halt": _vote_to_halt,
    "add_edge": _add_edge,
    "remove_edges": _remove_edges,
    "__getitem__": _property,
}


class VertexHandle(Instance, Subscriptable):
    def attribute(self, name: str) -> Operation:
        # Numba needs the type of an attribute even where the program only sets it.
        return super().attribute(name) if hasattr(self.kind, name) else Operation(types.none, _no_attribute)

    def member(self, name: str, classes: tuple[type, ...]) -> Operation:
        if next((kind for kind in classes if name in vars(kind)), None) is not Vertex:
            return super().member(name, classes)
        match name:
            case "id":
                return Operation(memory.type_of(self.unit.guard_layout("id")), _id)
            case "value":
                kind = _type_when_read(self.unit)
                return Operation(kind, lambda code, this: ValueCell(StackFrame.of(code, this)).read())
            case "edges" | "in_edges" | "out_degree" | "in_degree":
                series = (InEdgesHandle if name.startswith("in_") else EdgesHandle)(self.unit)
                if name.endswith("degree"):
                    return Operation(types.int64, lambda code, this: _degree(code, series, this))
                return Operation(series, lambda code, this: series.of(StackFrame.of(code, this)))
        return self.method(_METHODS[name]) if name in _METHODS else super().member(name, classes)

    def subscript(self, index: Type) -> Operation:
        if not isinstance(method := self.attribute("__getitem__").result, Intrinsic):
            raise NotCompilable(f"`{self.kind.__name__}.__getitem__` does not compile")
        return method.operation(index)

    def value_or_none(self) -> Operation:
        if self.unit.guard_layout("value") == NOTHING:
            return self.attribute("value")
        kind = types.Optional(_type_when_read(self.unit))
        return Operation(kind, lambda code, this: ValueCell(StackFrame.of(code, this)).read_or_none())

    def assign(self, code: Code, this: Value, name: str, value: Value) -> None:
        subclasses.refuse(self.kind, overrides_of(self.kind) & {"__setattr__"})
        if name == "value":
            ValueCell(StackFrame.of(code, this)).assign(value)
        elif setter := getattr(inspect.getattr_static(self.kind, name, None), "fset", None):
            code.release(call(code, user_function(setter), this, value))
        else:
            code.trap(no_attributes_message(name), AttributeError)


def _no_attribute(code: Code, this: Value) -> Native:
    code.trap("the vertex has no such attribute", AttributeError)
    return code.context.get_dummy_value()

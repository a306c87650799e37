"""`self.in_edges` in compiled code. An in-edge is an `InEdge` tuple, unless the program needs more of it."""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.extending import models, register_model

from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api.edges import StoredRow, load_value, value_in_doubt, value_type
from asyncgraph.jit.compiler.api.properties import UNKNOWN_PROPERTY, read_property
from asyncgraph.jit.compiler.api.stack_frame import Framed, StackFrame
from asyncgraph.jit.compiler.ir.code import I32, Code, Native, Type, Value, Word, without_none
from asyncgraph.jit.compiler.ir.handles import Operation, Series, Subscriptable
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.compiler.values.text import text
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.vertex import InEdge


class InEdgeHandle(Framed, Subscriptable):
    """An in-edge whose value is in doubt. It is no tuple, since any use of one could read the value."""

    members = ("position", "source")

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit, "an in-edge")

    def attribute(self, name: str) -> Operation:
        if name == "source":
            kind = memory.type_of(self.unit.guard_layout("id"))
            return Operation(kind, lambda code, this, *_: self.unpack(code, this.native)[1][1].native)
        if name == "value":
            return Operation(types.float64, lambda code, this, *_: value_in_doubt(code))
        raise NotCompilable(f"an in-edge has a `source` and a `value`, but no `{name}`")

    def subscript(self, index: Type) -> Operation:
        if isinstance(index, types.IntegerLiteral):
            return self.attribute("source" if index.literal_value in (0, -2) else "value")
        return read_property(self.unit, Direction.IN, index, self._locate)

    def _locate(self, code: Code, this: Value, has_added: bool) -> tuple[StackFrame, Word]:
        frame, position = StackFrame.of(code, this), self.unpack(code, this.native)[1][0]
        return frame, StoredRow(frame, Direction.IN).origin(position, has_added)


class _InEdgeWithProperties(types.NamedTuple):
    """An `InEdge` that is followed by a handle. Where it meets a plain one, it loses the handle."""

    def __init__(self, plain: Type, handle: InEdgeHandle) -> None:
        self.plain, self.handle = plain, handle
        super().__init__(list(plain), InEdge)
        self.name += " with properties"

    @property
    def key(self) -> Any:
        return self.plain, self.handle

    def can_convert_to(self, typing_context: Any, other: Type) -> Any:
        return Conversion.safe if other == self.plain else None

    def unify(self, typing_context: Any, other: Type) -> Type:
        return other if other == self.plain else None


@register_model(_InEdgeWithProperties)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _InEdgeWithProperties) -> None:
        super().__init__(manager, kind, [("f0", kind[0]), ("f1", kind[1]), ("handle", kind.handle)])


@lower_cast(_InEdgeWithProperties, types.BaseNamedTuple)
def _to_plain(context: Any, builder: Any, kind: Type, plain: Type, native: Native) -> Native:
    return context.make_tuple(builder, plain, cgutils.unpack_tuple(builder, native, 2))


@lower_builtin("static_getitem", _InEdgeWithProperties, types.SliceLiteral)
def _slice(context: Any, builder: Any, sig: Any, arguments: Any) -> Native:
    """Numba's version would count the handle as a field."""
    edge, span = arguments
    return context.make_tuple(builder, sig.return_type, cgutils.unpack_tuple(builder, edge, 2)[span])


def subscript_of(holder: Type, index: Type) -> Operation | None:
    """Resolves `holder[index]` for a vertex or an edge. Returns None where it is an ordinary subscript."""
    if isinstance(holder := without_none(holder), Subscriptable):
        return holder.subscript(index)
    if getattr(holder, "instance_class", None) is not InEdge or types.unliteral(index) != text:
        return None
    if not isinstance(holder, _InEdgeWithProperties):
        return UNKNOWN_PROPERTY
    operation = holder.handle.subscript(index)

    def emit(code: Code, edge: Value, name: Value) -> Native:
        return operation.emit(code, Value(holder.handle, code.builder.extract_value(edge.native, 2)), name)

    return Operation(operation.result, emit)


class InEdgesHandle(Framed, Series):
    members = ("count", "sources", "values", "stride")

    def __init__(self, unit: Unit) -> None:
        unit.uses.add("in-edges")
        fields = [memory.type_of(unit.guard_layout("id")), value_type(unit, Direction.IN)]
        self.item_type = types.BaseTuple.from_types(fields, InEdge)
        if unit.guard("value in doubt"):
            self.item_type = InEdgeHandle(unit)
        elif unit.guard("reads edge properties"):
            self.item_type = _InEdgeWithProperties(self.item_type, InEdgeHandle(unit))
        super().__init__(unit, "self.in_edges")

    def of(self, frame: StackFrame) -> Native:
        row = StoredRow(frame, Direction.IN)
        return self.pack(frame.code, frame.pointer, row.count, row.neighbors, row.values, row.stride)

    def item(self, code: Code, native: Native, position: Word) -> Native:
        self.unit.uses.add("edge sources")
        pointer, (_, sources, values, stride) = self.unpack(code, native)
        source = StackFrame.of(code, Value(self, native)).key_at(sources.words(I32)[position])
        handle = InEdgeHandle(self.unit).pack(code, pointer, position, source)
        if isinstance(self.item_type, InEdgeHandle):
            return handle
        fields = [source.native, load_value(self.unit, Direction.IN, values, stride, position)]
        fields += [handle] * isinstance(self.item_type, _InEdgeWithProperties)
        return code.context.make_tuple(code.builder, self.item_type, fields)

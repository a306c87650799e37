"""`ctx` in a compiled hook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from numba.core import types

from asyncgraph.compute.codegen import memory, pure
from asyncgraph.compute.codegen.code import Code, Native, Type, Value, Word
from asyncgraph.compute.codegen.contract import MIXED, send_layout
from asyncgraph.compute.codegen.edges import Edges, OutEdges
from asyncgraph.compute.codegen.frame import Frame, Framed
from asyncgraph.compute.codegen.functions import Function, call
from asyncgraph.compute.codegen.handles import Operation, Resolve, statement
from asyncgraph.compute.codegen.parts import read_input
from asyncgraph.compute.codegen.text import TextLiteral
from asyncgraph.compute.codegen.unit import Unit
from asyncgraph.compute.codegen.vertex import VertexHandle, require_layout
from asyncgraph.compute.declined import Declined
from asyncgraph.compute.workspace import Direction, fan
from asyncgraph.graph.ids import ABSENT
from asyncgraph.graph.layout import BOOL, INT

_SCOPE = ("superstep", "num_vertices", "num_edges", "worker_id", "num_workers", "worker_value")
_REQUESTS = ("add_vertex", "remove_vertex", "add_edge", "remove_edge")


class ContextHandle(Framed):
    def __init__(self, unit: Unit) -> None:
        super().__init__(unit, "ctx")

    def attribute(self, name: str) -> Operation:
        if name in _SCOPE:
            return read_input(self.unit, "scope", name)
        if name == "params":
            return Operation(_Params(self.unit, "ctx.params"), lambda code, this: this.native)
        if name in _REQUESTS:
            return self.method(_Request(name))
        return self.method(_METHODS[name]) if name in _METHODS else super().attribute(name)


class _Params(Framed):
    def attribute(self, name: str) -> Operation:
        return read_input(self.unit, "params", name)


def _computing(code: Code, ctx: Value) -> Frame:
    if ctx.type.unit.hook != "compute":
        code.trap("only `compute` may do this", RuntimeError)
    return Frame.of(code, ctx)


def _append(frame: Frame, target: Word, message: Value) -> None:
    layout, port = frame.unit.layout("message"), frame.port("sends")
    row = port.append(send_layout(layout).width)
    row[0] = target
    memory.store(frame.code, message, layout, row + 1, port)


def _send_to_key(frame: Frame, key: Word, message: Value) -> None:
    index = frame.index_of(key)
    with frame.code.when(index.equals(ABSENT) | (index >= frame.port("owners").size), likely=False):
        # The id was not loaded. Python will see that it has an index, and note who sent to it.
        row = frame.port("strangers", *frame.code.place).append(3)
        row[0], row[1], row[2] = frame.port("sends").size, key, frame.slot
    _append(frame, index, message)


def _fan_out(frame: Frame, direction: Direction, message: Value) -> None:
    if frame.unit.ask("sets fans apart"):
        layout, port = frame.unit.layout("message"), frame.port("fans", direction)
        frame.port("fan_slots", direction).append(1)[0] = frame.slot
        memory.store(frame.code, message, layout, port.append(layout.width), port)
    else:
        frame.unit.uses.add("fans")
        _append(frame, frame.slot * -2 + fan(0, direction), message)


def _require_self(code: Code, vertex: Value) -> None:
    if not isinstance(vertex.type, VertexHandle):
        code.trap("the first argument must be `self`")


@statement
def _send(code: Code, ctx: Value, target: Value, message: Value) -> None:
    frame = _computing(code, ctx)
    _send_to_key(frame, frame.key_of(target), message)


@statement
def _send_to_neighbors(code: Code, ctx: Value, vertex: Value, message: Value) -> None:
    frame = _computing(code, ctx)
    _require_self(code, vertex)
    edges = OutEdges(frame)
    with code.branch(frame.is_reshaped.equals(0)) as (as_stored, reshaped):
        with as_stored:
            _fan_out(frame, Direction.OUT, message)
        with reshaped:
            edges.each(lambda key: _send_to_key(frame, key, message))


@statement
def _send_to_in_neighbors(code: Code, ctx: Value, vertex: Value, message: Value) -> None:
    _require_self(code, vertex)
    _fan_out(_computing(code, ctx), Direction.IN, message)


@statement
def _aggregate(code: Code, ctx: Value, name: Value, item: Value) -> None:
    if not ctx.type.unit.ask("aggregator", _name(name.type)):
        code.trap("the job has no such aggregator", LookupError)
    _log(_computing(code, ctx), "item", _name(name.type), item)


def _aggregated(ctx: ContextHandle, name: Type) -> Operation:
    if not ctx.unit.ask("aggregator", _name(name)):
        raise Declined(f"the job has no aggregator {name}")
    operation = read_input(ctx.unit, "aggregated", _name(name))
    return Operation(operation.result, lambda code, this, name: operation.emit(code, this))


@statement
def _write(code: Code, ctx: Value, *row: Value, output: Value | None = None) -> None:
    _log(Frame.of(code, ctx), "row", _name(output.type) if output else "default", _tuple(code, row))


@statement
def _count(code: Code, ctx: Value, name: Value, n: Value | None = None) -> None:
    if n and memory.layout_for(n.type) not in (INT, BOOL):
        code.trap("a counter counts in integers")
    Frame.of(code, ctx).log("count", _name(name.type), n or Value(types.int64, code.word(1).native), INT)


@dataclass(frozen=True)
class _Request:
    """The arguments are logged as they are, and given to the method of Python mode's `ctx`."""

    verb: str

    def __call__(self, *arguments: Type, **named: Type) -> Operation:
        return Operation(types.none, self._emit)

    def _emit(self, code: Code, ctx: Value, *arguments: Value, **named: Value) -> None:
        values = [
            call(code, Function(pure.edge_pairs), v)
            if isinstance(v.type, Edges)
            else Value(v.type, code.retain(v))
            for v in (*arguments, *named.values())
        ]
        _log(_computing(code, ctx), "request", (self.verb, *named), together := _tuple(code, values))
        code.release(together)


def _log(frame: Frame, kind: str, label: object, value: Value) -> None:
    layout = memory.layout_for(value.type, MIXED)
    frame.log(kind, label, value, require_layout(layout, value, f"this {kind}"))


def _tuple(code: Code, values: Sequence[Value]) -> Value:
    kind = types.Tuple([value.type for value in values])
    natives: list[Native] = [value.native for value in values]
    return Value(kind, code.context.make_tuple(code.builder, kind, natives))


def _name(kind: Type) -> str:
    if not isinstance(kind, TextLiteral):
        raise Declined("the name of an aggregator, a counter or an output must be a constant string")
    return str(kind.literal_value)


_METHODS: dict[str, Resolve] = {
    "send": _send,
    "send_to_neighbors": _send_to_neighbors,
    "send_to_in_neighbors": _send_to_in_neighbors,
    "aggregate": _aggregate,
    "aggregated": _aggregated,
    "write": _write,
    "count": _count,
}

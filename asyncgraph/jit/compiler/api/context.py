"""`ctx` in a compiled hook."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from numba.core import types

from asyncgraph.columns.layout import BOOL, FLOAT, INT
from asyncgraph.columns.sorted_ids import ABSENT
from asyncgraph.graph.adjacency import Direction
from asyncgraph.jit.compiler.api import pure_vertex
from asyncgraph.jit.compiler.api.edges import EdgesHandle, OutEdges
from asyncgraph.jit.compiler.api.instances import read_input
from asyncgraph.jit.compiler.api.stack_frame import Framed, StackFrame
from asyncgraph.jit.compiler.api.vertex import VertexHandle, require_layout
from asyncgraph.jit.compiler.ir.code import Code, Float, Type, Value, Word
from asyncgraph.jit.compiler.ir.handles import Operation, Resolve, statement
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import exactness, memory
from asyncgraph.jit.compiler.values.functions import Function, call, constant
from asyncgraph.jit.compiler.values.text import TextLiteral, text
from asyncgraph.jit.contract import MIXED, send_layout
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.state.messages import all_neighbors

_SCOPE = ("superstep", "num_vertices", "num_edges", "worker_id", "num_workers", "worker_value", "horizon")
_REQUESTS = ("add_vertex", "remove_vertex", "add_edge", "remove_edge")


class ContextHandle(Framed):
    def __init__(self, unit: Unit) -> None:
        super().__init__(unit, "ctx")

    def attribute(self, name: str) -> Operation:
        if name in _SCOPE:
            return read_input(self.unit, "scope", name)
        if name == "params":
            return Operation(_ParamsHandle(self.unit, "ctx.params"), lambda code, this: this.native)
        if name in _REQUESTS:
            return self.method(_RequestMethod(name))
        return self.method(_METHODS[name]) if name in _METHODS else super().attribute(name)


class _ParamsHandle(Framed):
    def attribute(self, name: str) -> Operation:
        operation = read_input(self.unit, "params", name)
        if operation.result == text and (named := self.unit.guard("property named by", name)) is not None:
            literal = constant(named)  # The property's type depends on it.
            return Operation(literal.result, lambda code, this: literal.emit(code))
        return operation


def _compute_frame(code: Code, ctx: Value) -> StackFrame:
    if ctx.type.unit.hook != "compute":
        code.trap("only `compute` may do this", RuntimeError)
    return StackFrame.of(code, ctx)


def _append(frame: StackFrame, target: Word, message: Value) -> None:
    layout, arg = frame.unit.guard_layout("message"), frame.arg("sends")
    row = arg.append(send_layout(layout).width)
    row[0] = target
    memory.store(frame.code, message, layout, row + 1, arg)


def _send_to_key(frame: StackFrame, key: Word, message: Value) -> None:
    index = frame.index_of(key)
    if frame.unit.is_question:
        _append(frame, index, message)
        return
    with frame.code.when(index.equals(ABSENT) | (index >= frame.arg("owners").fixed_size), likely=False):
        # The id was not loaded. Python will give it an index, and record the sender.
        row = frame.arg("unresolved", *frame.code.location).append(3)
        row[0], row[1], row[2] = frame.arg("sends").size, key, frame.slot
    _append(frame, index, message)


def _send_to_all(frame: StackFrame, direction: Direction, message: Value) -> None:
    if frame.unit.guard("separates neighbor sends"):
        layout, arg = frame.unit.guard_layout("message"), frame.arg("neighbor_sends", direction)
        frame.arg("neighbor_slots", direction).append(1)[0] = frame.slot
        memory.store(frame.code, message, layout, arg.append(layout.width), arg)
    else:
        frame.unit.uses.add(f"to {direction.name}")
        _append(frame, frame.slot * -2 + all_neighbors(0, direction), message)


def _require_self(code: Code, vertex: Value) -> None:
    if not isinstance(vertex.type, VertexHandle):
        code.trap("the first argument must be `self`")


@statement
def _send(code: Code, ctx: Value, target: Value, message: Value) -> None:
    frame = _compute_frame(code, ctx)
    frame.unit.uses.add("send")
    _send_to_key(frame, frame.key_of(target), message)


@statement
def _send_to_neighbors(code: Code, ctx: Value, vertex: Value, message: Value) -> None:
    frame = _compute_frame(code, ctx)
    _require_self(code, vertex)
    edges = OutEdges(frame)
    with code.branch(frame.is_reshaped.equals(0)) as (as_stored, reshaped):
        with as_stored:
            _send_to_all(frame, Direction.OUT, message)
        with reshaped:
            edges.each(lambda key: _send_to_key(frame, key, message))


@statement
def _send_to_in_neighbors(code: Code, ctx: Value, vertex: Value, message: Value) -> None:
    _require_self(code, vertex)
    _send_to_all(_compute_frame(code, ctx), Direction.IN, message)


@statement
def _aggregate(code: Code, ctx: Value, name: Value, item: Value) -> None:
    if not ctx.type.unit.guard("aggregator", _name(name.type)):
        code.trap("the job has no such aggregator", LookupError)
    _log(_compute_frame(code, ctx), "item", _name(name.type), item)


def _aggregated(ctx: ContextHandle, name: Type) -> Operation:
    if not ctx.unit.guard("aggregator", _name(name)):
        raise NotCompilable(f"the job has no aggregator {name}")
    operation = read_input(ctx.unit, "aggregated", _name(name))
    return Operation(operation.result, lambda code, this, name: operation.emit(code, this))


@statement
def _write(code: Code, ctx: Value, *row: Value, output: Value | None = None) -> None:
    _log(StackFrame.of(code, ctx), "row", _name(output.type) if output else "default", _tuple(code, row))


@statement
def _count(code: Code, ctx: Value, name: Value, n: Value | None = None) -> None:
    if n and memory.layout_for(n.type) not in (INT, BOOL):
        code.trap("a counter counts in integers")
    StackFrame.of(code, ctx).log("count", _name(name.type), n or Value(types.int64, code.word(1).native), INT)


@statement
def _limit_priority(code: Code, ctx: Value, priority: Value) -> None:
    if not ctx.type.unit.guard("has priority"):
        code.trap("the job has no priorities", RuntimeError)
    StackFrame.of(code, ctx).log(
        "limit", None, Value(types.float64, priority_of(code, priority).native), FLOAT
    )


def priority_of(code: Code, number: Value) -> Float:
    number = code.unwrapped(number)
    if not exactness.is_number(types.unliteral(number.type)):
        code.trap("a priority must be a number")
        return code.float(0.0)
    priority = code.float(code.cast(number, types.float64))
    code.trap("a priority cannot be NaN", ValueError, when=~(priority <= math.inf))
    return priority


@dataclass(frozen=True)
class _RequestMethod:
    """Logs the arguments of a request, which Python later passes to the same method of its own `ctx`."""

    verb: str

    def __call__(self, *arguments: Type, **named: Type) -> Operation:
        return Operation(types.none, self._emit)

    def _emit(self, code: Code, ctx: Value, *arguments: Value, **named: Value) -> None:
        values = [
            call(code, Function(pure_vertex.edge_pairs), v)
            if isinstance(v.type, EdgesHandle)
            else Value(v.type, code.retain(v))
            for v in (*arguments, *named.values())
        ]
        _log(_compute_frame(code, ctx), "request", (self.verb, *named), together := _tuple(code, values))
        code.release(together)


def _log(frame: StackFrame, kind: str, label: object, value: Value) -> None:
    layout = memory.layout_for(value.type, MIXED)
    frame.log(kind, label, value, require_layout(layout, value, f"this {kind}"))


def _tuple(code: Code, values: Sequence[Value]) -> Value:
    kind = types.Tuple([value.type for value in values])
    return Value(kind, code.context.make_tuple(code.builder, kind, [value.native for value in values]))


def _name(kind: Type) -> str:
    if not isinstance(kind, TextLiteral):
        raise NotCompilable("the name of an aggregator, a counter or an output must be a constant string")
    return str(kind.literal_value)


_METHODS: dict[str, Resolve] = {
    "send": _send,
    "send_to_neighbors": _send_to_neighbors,
    "send_to_in_neighbors": _send_to_in_neighbors,
    "aggregate": _aggregate,
    "aggregated": _aggregated,
    "write": _write,
    "count": _count,
    "limit_priority": _limit_priority,
}

"""`self.edges` and `self.in_edges` in compiled code.

Out-edges are read where they lie until the first edit, which copies them to the end of the arg "edits"
as a *working row*. There each keeps its place: a removed edge is only marked, with the number of removals
so far, so an older `self.edges` still sees it, as Python's tuple would. A hash chain finds edges by target.
"""

from collections.abc import Callable

from llvmlite import ir
from numba.core import types

from asyncgraph.columns.layout import ENCODED, FLOAT, INT, Layout
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.edits import CHANGED, KEPT, REMOVED
from asyncgraph.jit.compiler.api.stack_frame import Framed, StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I32, Code, Field, Native, Type, Value, Variable, Word, Words
from asyncgraph.jit.compiler.ir.handles import Operation, Series
from asyncgraph.jit.compiler.ir.marks import KernelFlag
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import exactness, memory
from asyncgraph.jit.contract import CHAINS, SINGLES, entry_layout
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.model.vertex import InEdge

FLOAT_STORED = "a float is stored in an integer edge"
_NONE = -1
_unusable = types.Opaque("an edge value of a type that does not compile")


class _EditedEdge(Words):
    slot, index, key, fate, removal, previous = map(Field, range(6))

    @property
    def value(self) -> Words:
        return self + 6


def seen_layout(unit: Unit, direction: Direction = Direction.OUT) -> Layout:
    """The layout of edge values as the program sees them. `ENCODED` if it cannot."""
    stored = unit.layout("edges", direction)
    return FLOAT if stored == INT and unit.float_edges else stored


class StoredRow:
    """The stored edges of the vertex in hand."""

    def __init__(self, frame: StackFrame, direction: Direction) -> None:
        def arg(name: str) -> Words:
            return frame.arg("edges", direction, name).items()

        begin, split = arg("begin")[frame.slot], frame.arg("edges", direction, "neighbors").size
        self.count = arg("end")[frame.slot] - begin
        is_moved = begin >= split
        begin = is_moved.choose(begin - split, begin)
        self.neighbors = is_moved.choose(arg("extra_neighbors").address, arg("neighbors").address) + begin * 4
        values, extra = (frame.arg("edges", direction, name) for name in ("values", "extra_values"))
        self.stride = is_moved.choose(extra.stride, values.stride)
        size = self.stride.equals(SINGLES).choose(4, self.stride * 8)
        self.values = is_moved.choose(extra.rows, values.rows) + begin * size


def _load_value(unit: Unit, direction: Direction, values: Word, stride: Word, place: Word) -> Native:
    code, stored, seen = values.code, unit.layout("edges", direction), seen_layout(unit, direction)
    if stored == ENCODED:
        return code.context.get_dummy_value()
    kind, row = memory.type_of(stored), values.words() + place * stride
    if stored not in (FLOAT, INT):
        return memory.coerce(code, Value(kind, memory.load(stored, row, row)), seen).native
    if stored != seen:
        KernelFlag.INTS_AMONG_FLOATS.set(code)
    cell = code.cell(kind)
    with code.branch(stride.equals(SINGLES)) as (narrow, wide):
        with narrow:
            single = code.builder.load((values.words(ir.FloatType()) + place).pointer)
            widen = code.builder.fpext if stored == FLOAT else code.builder.fptosi
            code.builder.store(widen(single, cell.type.pointee), cell)
        with wide:
            code.builder.store(memory.load(stored, row, row), cell)
    return memory.coerce(code, Value(kind, code.builder.load(cell)), seen).native


def _value_type(unit: Unit, direction: Direction) -> Type:
    return _unusable if (layout := seen_layout(unit, direction)) == ENCODED else memory.type_of(layout)


class OutEdges:
    def __init__(self, frame: StackFrame) -> None:
        self._frame = frame
        self._code = frame.code
        frame.unit.uses.add("edges")

    def enter(self) -> None:
        frame, row = self._frame, StoredRow(self._frame, Direction.OUT)
        frame.neighbors, frame.edge_values, frame.edge_stride = row.neighbors, row.values, row.stride
        frame.places, frame.working_row, frame.removed, frame.is_reshaped = row.count, _NONE, 0, 0

    def target(self, place: Word) -> Word:
        frame = self._frame
        with self._code.branch(frame.working_row < 0) as (stored, working):
            with stored:
                frame.key_at(frame.neighbors.words(I32)[place])
            with working:
                entry = self._entry(place)
                frame.last_key, frame.last_index = entry.key, entry.index
        return frame.last_key

    def value(self, place: Word) -> Native:
        frame, builder = self._frame, self._code.builder
        cell = self._code.cell(_value_type(frame.unit, Direction.OUT))
        if seen_layout(frame.unit) != ENCODED:
            with self._code.branch(frame.working_row < 0) as (stored, working):
                with stored:
                    builder.store(self._stored_value(place), cell)
                with working:
                    row = self._entry(place).value
                    builder.store(memory.load(seen_layout(frame.unit), row, row), cell)
        return builder.load(cell)

    def is_vacant(self, place: Word, removals: Word) -> Word:
        """Whether the edge was among the first so many to be removed."""
        removal = self._code.variable(0)
        with self._code.when((removals > 0) & (place < self._frame.places)):
            removal.word = self._entry(place).removal
        return (removal.word > 0) & (removal.word <= removals)

    def set_value(self, place: Word, value: Value) -> None:
        self._start_working()
        entry = self._entry(place)
        self._store_value(entry, value)
        entry.fate = entry.fate.equals(REMOVED).choose(REMOVED, CHANGED)

    def add(self, target: Value, value: Value) -> None:
        frame = self._frame
        self._start_working()
        key = frame.key_of(target)
        self._store_value(self._append(frame.index_of(key), key, CHANGED), value)
        frame.places, frame.is_reshaped = frame.places + 1, 1

    def remove(self, target: Value) -> None:
        frame, key = self._frame, self._frame.key_of(target)
        self._start_working()
        place = self._code.variable(self._last_in_chain(key))
        with self._code.repeat(lambda: place.word >= 0):
            entry = self._entry(place.word)
            with self._code.when(entry.key.equals(key) & entry.fate.differs(REMOVED)):
                frame.removed, frame.is_reshaped = frame.removed + 1, 1
                entry.fate, entry.removal = REMOVED, frame.removed
            place.word = entry.previous

    def each(self, visit: Callable[[Word], None]) -> None:
        """Calls `visit` with the key of each edge's target."""
        with self._code.count(0, self._frame.places) as place:  # noqa: SIM117 - a loop, and a test inside it
            with self._code.when(~self.is_vacant(place, self._frame.removed)):
                visit(self.target(place))

    def _start_working(self) -> None:
        frame, layout = self._frame, seen_layout(self._frame.unit)
        if layout == ENCODED:
            raise NotCompilable(
                "edges can be edited in compiled code only if their values are numbers or tuples"
            )
        frame.unit.uses.add("edits")
        with self._code.when(frame.working_row < 0):
            frame.working_row = self._arg().size
            with self._code.count(0, frame.places) as place:
                index = frame.neighbors.words(I32)[place]
                entry = self._append(index, frame.array("keys")[index], KEPT)
                self._store_value(entry, Value(memory.type_of(layout), self._stored_value(place)))

    def _append(self, index: Word, key: Word, fate: int) -> _EditedEdge:
        frame, previous = self._frame, self._last_in_chain(key)
        frame.array("chains")[_chain(key)] = self._arg().size - frame.working_row
        entry = _EditedEdge(self._code, self._arg().append(self._width).pointer)
        entry.slot, entry.index, entry.key = frame.slot, index, key
        entry.fate, entry.removal, entry.previous = fate, 0, previous
        return entry

    def _last_in_chain(self, key: Word) -> Word:
        """The table is never cleared: a place left by another row is out of range, or in another chain."""
        place, found = self._frame.array("chains")[_chain(key)], self._code.variable(_NONE)
        with self._code.when(place < self._arg().size - self._frame.working_row):
            found.word = _chain(self._entry(place).key).equals(_chain(key)).choose(place, _NONE)
        return found.word

    def _store_value(self, entry: _EditedEdge, value: Value) -> None:
        unit, layout = self._frame.unit, seen_layout(self._frame.unit)
        if layout == INT and memory.layout_for(value.type) == FLOAT:
            unit.uses.add(FLOAT_STORED)
        exactness.note_store(self._code, value, memory.type_of(layout))
        memory.store(self._code, value, layout, entry.value, self._arg())

    def _stored_value(self, place: Word) -> Native:
        frame = self._frame
        return _load_value(frame.unit, Direction.OUT, frame.edge_values, frame.edge_stride, place)

    def _entry(self, place: Word) -> _EditedEdge:
        row = self._arg().items() + (self._frame.working_row + place) * self._width
        return _EditedEdge(self._code, row.pointer)

    def _arg(self) -> KernelArg:
        return self._frame.arg("edits", seen_layout(self._frame.unit))

    @property
    def _width(self) -> int:
        return entry_layout(seen_layout(self._frame.unit)).width


def _chain(key: Word) -> Word:
    return key * 0x1E3779B97F4A7C15 >> 65 - CHAINS.bit_length()


class EdgeHandle(Framed):
    members = ("place",)

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit, "an edge")

    def attribute(self, name: str) -> Operation:
        if name == "target":
            return Operation(memory.type_of(self.unit.layout("id")), self._target)
        if name == "value":
            return Operation(_value_type(self.unit, Direction.OUT), self._value)
        raise NotCompilable(f"an edge has a `target` and a `value`, but no `{name}`")

    def assign(self, code: Code, this: Value, name: str, value: Value) -> None:
        if name == "value":
            OutEdges(StackFrame.of(code, this)).set_value(self._place(code, this), value)
        else:
            super().assign(code, this, name, value)

    def _target(self, code: Code, this: Value) -> Native:
        return OutEdges(StackFrame.of(code, this)).target(self._place(code, this)).native

    def _value(self, code: Code, this: Value) -> Native:
        return OutEdges(StackFrame.of(code, this)).value(self._place(code, this))

    def _place(self, code: Code, this: Value) -> Word:
        return self.unpack(code, this.native)[1][0]


class EdgesHandle(Framed, Series):
    members = ("places", "removals")

    def __init__(self, unit: Unit) -> None:
        self.item_type = EdgeHandle(unit)
        super().__init__(unit, "self.edges")

    def of(self, frame: StackFrame) -> Native:
        self.unit.uses.add("edges")
        return self.pack(frame.code, frame.pointer, frame.places, frame.removed)

    def length(self, code: Code, native: Native) -> Word:
        places, removals = self.unpack(code, native)[1]
        return places - removals

    def item(self, code: Code, native: Native, place: Word) -> Native:
        return self.item_type.pack(code, self.unpack(code, native)[0], place)

    def skip_vacant(self, code: Code, native: Native, place: Variable) -> None:
        edges, removals = OutEdges(StackFrame.of(code, Value(self, native))), self.unpack(code, native)[1][1]
        with code.repeat(lambda: edges.is_vacant(place.word, removals)):
            place.word += 1

    def place_of(self, code: Code, native: Native, index: Word) -> Word:
        removals = self.unpack(code, native)[1][1]
        place = code.variable((removals > 0).choose(-1, index))
        with code.count(0, (removals > 0).choose(index + 1, 0)):
            place.word += 1
            self.skip_vacant(code, native, place)
        return place.word


class InEdgesHandle(Framed, Series):
    members = ("count", "sources", "values", "stride")

    def __init__(self, unit: Unit) -> None:
        unit.uses.add("in-edges")
        fields = [memory.type_of(unit.layout("id")), _value_type(unit, Direction.IN)]
        self.item_type = types.BaseTuple.from_types(fields, InEdge)
        super().__init__(unit, "self.in_edges")

    def of(self, frame: StackFrame) -> Native:
        row = StoredRow(frame, Direction.IN)
        return self.pack(frame.code, frame.pointer, row.count, row.neighbors, row.values, row.stride)

    def item(self, code: Code, native: Native, place: Word) -> Native:
        _, sources, values, stride = self.unpack(code, native)[1]
        source = StackFrame.of(code, Value(self, native)).key_at(sources.words(I32)[place])
        value = _load_value(self.unit, Direction.IN, values, stride, place)
        return code.context.make_tuple(code.builder, self.item_type, [source.native, value])

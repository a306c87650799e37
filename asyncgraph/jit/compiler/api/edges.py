"""`self.edges` in compiled code.

Out-edges are read in place until the first edit, which copies them to the end of the arg "edits" as a
*working row*. There each edge keeps its position. A removed edge is only marked, with the number of removals
so far, so an older `self.edges` still sees it, as Python's tuple would. A hash chain finds edges by target.
"""

from collections.abc import Callable

from llvmlite import ir
from numba.core import types

from asyncgraph.columns.layout import ENCODED, FLOAT, INT, Layout
from asyncgraph.columns.properties import NO_ROW
from asyncgraph.graph.adjacency import Direction
from asyncgraph.graph.edits import CHANGED, KEPT, REMOVED
from asyncgraph.graph.row_bounds import PAGE, PAGE_BITS
from asyncgraph.jit.compiler.api.properties import prefetch_properties, read_property
from asyncgraph.jit.compiler.api.stack_frame import Framed, Home, StackFrame
from asyncgraph.jit.compiler.ir.args import KernelArg
from asyncgraph.jit.compiler.ir.code import I32, Code, Field, Native, Type, Value, Variable, Word, Words
from asyncgraph.jit.compiler.ir.flags import KernelFlag
from asyncgraph.jit.compiler.ir.handles import Operation, Series, Subscriptable
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import exactness, memory
from asyncgraph.jit.contract import CHAINS, FLOAT32_STRIDE, MIXED, ROWS, STRIDE, edited_edge_layout
from asyncgraph.jit.errors import NotCompilable

FLOAT_STORED = "a float is stored in an integer edge"
_NONE = -1
_unusable = types.Opaque("an edge value of a type that does not compile")


class _EditedEdge(Words):
    slot, index, key, status, removal, previous = map(Field, range(6))

    @property
    def value(self) -> Words:
        return self + 6


def visible_layout(unit: Unit, direction: Direction = Direction.OUT) -> Layout:
    """The layout of edge values as the program sees them, or `ENCODED` if compiled code cannot read them."""
    stored = unit.guard_layout("edges", direction)
    return FLOAT if stored == INT and unit.float_edges else stored


def _working_layout(unit: Unit) -> Layout:
    """The layout of a working row's values. If they are in doubt, it holds only those that the hook sets."""
    return MIXED if unit.guard("value in doubt") else visible_layout(unit)


def value_in_doubt(code: Code) -> Native:
    """Python refuses the job, unless the job itself has set the value."""
    code.leave_to_python("`edge.value` on a graph that was loaded without values")
    return code.float(0.0).native


def row_bounds(home: Home, direction: Direction) -> Words:
    """Where the row begins and ends. See `graph/row_bounds.py`."""
    slot, code = home.slot, home.slot.code
    pages, offsets, bounds = (home.arg("edges", direction, name) for name in ("pages", "offsets", "bounds"))
    address = code.variable((offsets.fixed_items() + slot).address)
    with code.when(pages.fixed_size > 0):
        page = pages.fixed_items(I32)[slot >> PAGE_BITS]
        edited = bounds.fixed_items().address + (page << PAGE_BITS | slot & PAGE - 1) * 16
        address.word = (page >> 31).equals(0).choose(edited, address.word)
    return address.word.words()


class StoredRow:
    """The stored edges of a vertex, by default the current one."""

    def __init__(self, frame: StackFrame, direction: Direction, slot: Word | None = None) -> None:
        self._arg = (home := frame.home(slot)).arg

        def arg(name: str) -> Words:
            return self._arg("edges", direction, name).fixed_items()

        self._frame, self._direction = frame, direction
        bounds = row_bounds(home, direction)
        self.first = begin = bounds[0]
        self._split = split = self._arg("edges", direction, "neighbors").fixed_size
        self.count = bounds[1] - begin
        self.is_moved = is_moved = begin >= split
        begin = is_moved.choose(begin - split, begin)
        self.neighbors = is_moved.choose(arg("extra_neighbors").address, arg("neighbors").address) + begin * 4
        values, extra = (self._arg("edges", direction, name) for name in ("values", "extra_values"))
        self.stride = is_moved.choose(extra.constant(STRIDE), values.constant(STRIDE))
        size = self.stride.equals(FLOAT32_STRIDE).choose(4, self.stride * 8)
        self.values = is_moved.choose(extra.constant(ROWS), values.constant(ROWS)) + begin * size

    def origin(self, position: Word, has_added: bool) -> Word:
        """The edge's row among the properties. Unless edges may have been added, no row has moved."""
        code = position.code
        if not has_added:
            return self.first + position
        origin = code.variable((position < self.count).choose(self.first + position, NO_ROW))
        with code.when(origin.word >= self._split):
            extra = self._arg("edges", self._direction, "extra_origins").fixed_items()
            origin.word = extra[origin.word - self._split]
        return origin.word

    def prefetch(self, *, values: bool = False) -> None:
        """The first two cache lines. The processor notices by itself that a longer row is being read."""
        for address in [self.neighbors, self.values][: 1 + values]:
            address.words().prefetch()
            (address + (self.count * 4).at_most(self.count.code.word(64))).words().prefetch()

    def prefetch_properties(self) -> None:
        prefetch_properties(self._frame, self._direction, self.first, self.count)


def load_value(unit: Unit, direction: Direction, values: Word, stride: Word, position: Word) -> Native:
    code = values.code
    stored, visible = unit.guard_layout("edges", direction), visible_layout(unit, direction)
    if stored == ENCODED:
        return code.context.get_dummy_value()
    kind, row = memory.type_of(stored), values.words() + position * stride
    if stored not in (FLOAT, INT):
        return memory.coerce(code, Value(kind, memory.load(stored, row, row)), visible).native
    if stored != visible:
        KernelFlag.INTS_AMONG_FLOATS.set(code)
    cell = code.cell(kind)
    with code.branch(stride.equals(FLOAT32_STRIDE)) as (narrow, wide):
        with narrow:
            single = code.builder.load((values.words(ir.FloatType()) + position).pointer)
            widen = code.builder.fpext if stored == FLOAT else code.builder.fptosi
            code.builder.store(widen(single, cell.type.pointee), cell)
        with wide:
            code.builder.store(memory.load(stored, row, row), cell)
    return memory.coerce(code, Value(kind, code.builder.load(cell)), visible).native


def value_type(unit: Unit, direction: Direction) -> Type:
    return _unusable if (layout := visible_layout(unit, direction)) == ENCODED else memory.type_of(layout)


class OutEdges:
    def __init__(self, frame: StackFrame) -> None:
        self._frame = frame
        self._code = frame.code
        frame.unit.uses.add("edges")

    def enter(self) -> None:
        """A question finds the row only when the hook asks, since most of its vertices never do."""
        self._frame.working_row, self._frame.removed, self._frame.is_reshaped = _NONE, 0, 0
        if not self._frame.unit.is_question:
            self.find_row()

    def find_row(self) -> None:
        frame, row = self._frame, StoredRow(self._frame, Direction.OUT)
        frame.neighbors, frame.edge_values, frame.edge_stride = row.neighbors, row.values, row.stride
        frame.first_edge, frame.extent = row.first, row.count

    def target(self, position: Word) -> Word:
        frame = self._frame
        with self._code.branch(frame.working_row < 0) as (stored, working):
            with stored:
                frame.key_at(frame.neighbors.words(I32)[position])
            with working:
                entry = self._entry(position)
                frame.last_key, frame.last_index = entry.key, entry.index
        return frame.last_key

    def value(self, position: Word) -> Native:
        frame, builder = self._frame, self._code.builder
        cell = self._code.cell(value_type(frame.unit, Direction.OUT))
        if visible_layout(frame.unit) != ENCODED:
            with self._code.branch(frame.working_row < 0) as (stored, working):
                with stored:
                    builder.store(self._stored_value(position), cell)
                with working:
                    row = self._entry(position).value
                    builder.store(memory.load(visible_layout(frame.unit), row, row), cell)
        return builder.load(cell)

    def is_vacant(self, position: Word, removals: Word) -> Word:
        """Whether one of the first `removals` removals took out this edge."""
        removal = self._code.variable(0)
        with self._code.when((removals > 0) & (position < self._frame.extent)):
            removal.word = self._entry(position).removal
        return (removal.word > 0) & (removal.word <= removals)

    def set_value(self, position: Word, value: Value) -> None:
        self._start_working()
        entry = self._entry(position)
        self._store_value(entry, value)
        entry.status = entry.status.equals(REMOVED).choose(REMOVED, CHANGED)

    def add(self, target: Value, value: Value) -> None:
        frame = self._frame
        self._start_working()
        key = frame.key_of(target)
        self._store_value(self._append(frame.index_of(key), key, CHANGED), value)
        frame.extent, frame.is_reshaped = frame.extent + 1, 1

    def remove(self, target: Value) -> None:
        frame, key = self._frame, self._frame.key_of(target)
        self._start_working()
        position = self._code.variable(self._last_in_chain(key))
        with self._code.repeat(lambda: position.word >= 0):
            entry = self._entry(position.word)
            with self._code.when(entry.key.equals(key) & entry.status.differs(REMOVED)):
                frame.removed, frame.is_reshaped = frame.removed + 1, 1
                entry.status, entry.removal = REMOVED, frame.removed
            position.word = entry.previous

    def each(self, visit: Callable[[Word], None]) -> None:
        """Calls `visit` with the key of each edge's target."""
        with self._code.count(0, self._frame.extent) as position:  # noqa: SIM117 - a loop, and a test inside it
            with self._code.when(~self.is_vacant(position, self._frame.removed)):
                visit(self.target(position))

    def _start_working(self) -> None:
        frame, layout = self._frame, _working_layout(self._frame.unit)
        if layout == ENCODED:
            raise NotCompilable(
                "edges can be edited in compiled code only if their values are numbers or tuples"
            )
        if frame.unit.is_question:
            raise NotCompilable("it may edit edges")
        frame.unit.uses.add("edits")
        with self._code.when(frame.working_row < 0):
            frame.working_row = self._arg().size
            with self._code.count(0, frame.extent) as position:
                index = frame.neighbors.words(I32)[position]
                entry = self._append(index, frame.array("keys")[index], KEPT)
                if layout != MIXED:
                    self._store_value(entry, Value(memory.type_of(layout), self._stored_value(position)))

    def _append(self, index: Word, key: Word, status: int) -> _EditedEdge:
        frame, previous = self._frame, self._last_in_chain(key)
        frame.array("chains")[_chain(key)] = self._arg().size - frame.working_row
        entry = _EditedEdge(self._code, self._arg().append(self._width).pointer)
        entry.slot, entry.index, entry.key = frame.slot, index, key
        entry.status, entry.removal, entry.previous = status, 0, previous
        return entry

    def _last_in_chain(self, key: Word) -> Word:
        """The table is never cleared: a position left by another row is out of range or in another chain."""
        position, found = self._frame.array("chains")[_chain(key)], self._code.variable(_NONE)
        with self._code.when(position < self._arg().size - self._frame.working_row):
            found.word = _chain(self._entry(position).key).equals(_chain(key)).choose(position, _NONE)
        return found.word

    def _store_value(self, entry: _EditedEdge, value: Value) -> None:
        unit, layout = self._frame.unit, _working_layout(self._frame.unit)
        if layout == INT and memory.layout_for(value.type) == FLOAT:
            unit.uses.add(FLOAT_STORED)
        exactness.note_store(self._code, value, memory.type_of(layout))
        memory.store(self._code, value, layout, entry.value, self._arg())

    def _stored_value(self, position: Word) -> Native:
        frame = self._frame
        return load_value(frame.unit, Direction.OUT, frame.edge_values, frame.edge_stride, position)

    def _entry(self, position: Word) -> _EditedEdge:
        row = self._arg().items() + (self._frame.working_row + position) * self._width
        return _EditedEdge(self._code, row.pointer)

    def _arg(self) -> KernelArg:
        return self._frame.arg("edits", _working_layout(self._frame.unit))

    @property
    def _width(self) -> int:
        return edited_edge_layout(_working_layout(self._frame.unit)).width


def _chain(key: Word) -> Word:
    return key * 0x1E3779B97F4A7C15 >> 65 - CHAINS.bit_length()


class EdgeHandle(Framed, Subscriptable):
    members = ("position",)

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit, "an edge")

    def attribute(self, name: str) -> Operation:
        if name == "target":
            return Operation(memory.type_of(self.unit.guard_layout("id")), self._target)
        if name == "value" and self.unit.guard("value in doubt"):
            return Operation(types.float64, lambda code, this: value_in_doubt(code))
        if name == "value":
            return Operation(value_type(self.unit, Direction.OUT), self._value)
        raise NotCompilable(f"an edge has a `target` and a `value`, but no `{name}`")

    def subscript(self, index: Type) -> Operation:
        return read_property(self.unit, Direction.OUT, index, self._locate)

    def assign(self, code: Code, this: Value, name: str, value: Value) -> None:
        if name == "value":
            OutEdges(StackFrame.of(code, this)).set_value(self._position(code, this), value)
        else:
            super().assign(code, this, name, value)

    def _target(self, code: Code, this: Value) -> Native:
        self.unit.uses.add("edge targets")
        return OutEdges(StackFrame.of(code, this)).target(self._position(code, this)).native

    def _value(self, code: Code, this: Value) -> Native:
        self.unit.uses.add("edge values")
        return OutEdges(StackFrame.of(code, this)).value(self._position(code, this))

    def _locate(self, code: Code, this: Value, has_added: bool) -> tuple[StackFrame, Word]:
        frame, position = StackFrame.of(code, this), self._position(code, this)
        if has_added:
            return frame, StoredRow(frame, Direction.OUT).origin(position, has_added)
        return frame, frame.first_edge + position  # The frame keeps this in a register.

    def _position(self, code: Code, this: Value) -> Word:
        return self.unpack(code, this.native)[1][0]


class EdgesHandle(Framed, Series):
    members = ("extent", "removals")

    def __init__(self, unit: Unit) -> None:
        self.item_type = EdgeHandle(unit)
        super().__init__(unit, "self.edges")

    def of(self, frame: StackFrame) -> Native:
        self.unit.uses.add("edges")
        if self.unit.is_question:
            OutEdges(frame).find_row()
        return self.pack(frame.code, frame.pointer, frame.extent, frame.removed)

    def length(self, code: Code, native: Native) -> Word:
        extent, removals = self.unpack(code, native)[1]
        return extent - removals

    def item(self, code: Code, native: Native, position: Word) -> Native:
        return self.item_type.pack(code, self.unpack(code, native)[0], position)

    def skip_vacant(self, code: Code, native: Native, position: Variable) -> None:
        edges, removals = OutEdges(StackFrame.of(code, Value(self, native))), self.unpack(code, native)[1][1]
        with code.repeat(lambda: edges.is_vacant(position.word, removals)):
            position.word += 1

    def position_of(self, code: Code, native: Native, index: Word) -> Word:
        removals = self.unpack(code, native)[1][1]
        position = code.variable((removals > 0).choose(-1, index))
        with code.count(0, (removals > 0).choose(index + 1, 0)):
            position.word += 1
            self.skip_vacant(code, native, position)
        return position.word

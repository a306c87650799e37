"""The stack frame holds a kernel's state for the current vertex. `self`, `ctx` and each edge point to it.

Once the hook is inlined, LLVM keeps the fields in registers and drops those that are never read.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from asyncgraph.columns.layout import TEXT, Layout
from asyncgraph.columns.sorted_ids import ABSENT, TEXT_SHIFT
from asyncgraph.jit.compiler.api.placement import Placement
from asyncgraph.jit.compiler.ir.args import ArgTable, KernelArg
from asyncgraph.jit.compiler.ir.code import I64, Code, Field, Native, Value, Word, Words
from asyncgraph.jit.compiler.ir.descriptions import describe
from asyncgraph.jit.compiler.ir.handles import Handle
from asyncgraph.jit.compiler.ir.unit import Unit
from asyncgraph.jit.compiler.values import memory
from asyncgraph.jit.contract import HEADER, ROWS, log_layout
from asyncgraph.state.program import HOOKS

_WORDS = 19


class Home(NamedTuple):
    """Where the graph has a vertex's edges and properties: its slot there, and the args of that partition."""

    slot: Word
    arg: Callable[..., KernelArg]


class Framed(Handle):
    """A handle that points to the stack frame."""

    def __init__(self, unit: Unit, name: str, *identity: Any) -> None:
        self.unit = unit
        super().__init__(name, unit, *identity)


class StackFrame(Words):
    table_address, slot, halted = Field(0), Field(1), Field(2)
    value_kind, is_assigned, is_fetched = Field(3), Field(4), Field(14)
    # The id last read from an edge, with its index, so that sending along the edge needs no search.
    last_key, last_index = Field(5), Field(6)
    # The out-edges: see `edges`.
    neighbors, edge_values, edge_stride, extent = Field(7), Field(8), Field(9), Field(10)
    working_row, removed, is_reshaped, first_edge = Field(11), Field(12), Field(13), Field(15)
    # In a question: the slot whose home was last looked up, and that home.
    located, home_owner, home_slot = Field(16), Field(17), Field(18)

    def __init__(self, code: Code, unit: Unit, pointer: Native) -> None:
        super().__init__(code, code.builder.bitcast(pointer, I64.as_pointer()))
        self.unit = unit

    @classmethod
    def new(cls, code: Code, unit: Unit, table_address: Word, value_type: Any = I64) -> StackFrame:
        """Allocates the fields, followed by a cell for the vertex's value."""
        shape = ir.LiteralStructType([ir.ArrayType(I64, _WORDS), value_type])
        frame = cls(code, unit, cgutils.alloca_once(code.builder, shape))
        frame.table_address, frame.located = table_address, -1
        return frame

    @classmethod
    def of(cls, code: Code, handle: Value) -> StackFrame:
        pointer = handle.type.unpack(code, handle.native)[0] if handle.type.members else handle.native
        return cls(code, handle.type.unit, pointer)

    @property
    def table(self) -> ArgTable:
        return ArgTable(self.code, self.table_address.readable(HEADER + len(self.unit.args)).pointer)

    def as_handle(self, kind: Framed) -> Value:
        return Value(kind, self.code.builder.bitcast(self.pointer, cgutils.voidptr_t))

    def value_cell(self) -> Native:
        kind = self.code.context.get_value_type(memory.type_of(self.unit.guard_layout("value")))
        return self.code.builder.bitcast((self + _WORDS).pointer, kind.as_pointer())

    def arg(self, *name: Any) -> KernelArg:
        number = self.unit.arg_number(*name)
        return self.table.arg(number)

    def array(self, name: str, element: Any = I64) -> Words:
        """An arg that stays where it is while the kernel runs."""
        return self.arg(name).fixed_items(element)

    def partition_arg(self, owner: Word, *name: Any) -> KernelArg:
        """A question reads all partitions, so its arg of this name lists the address of each one's."""
        return KernelArg(self.table, self.arg(*name).constant(ROWS).words().constant(owner))

    def home(self, slot: Word | None = None) -> Home:
        """By default, of the current vertex."""
        if not self.unit.is_question:
            return Home(slot or self.slot, self.arg)
        if slot:
            owner, own_slot = Placement(self).home_of(self.array("members")[slot])
        else:
            with self.code.when(self.located.differs(self.slot)):
                self.home_owner, self.home_slot = Placement(self).home_of(self.array("members")[self.slot])
                self.located = self.slot
            owner, own_slot = self.home_owner, self.home_slot
        return Home(own_slot, functools.partial(self.partition_arg, owner))

    def own_key(self) -> Word:
        return self.key_at(Placement(self).index_in(self.slot))

    def key_at(self, index: Word) -> Word:
        """The key of an id is the id if it is an integer, and its code if it is a string."""
        count, first = self._consecutive_keys()
        self.last_index, self.last_key = index, first + (index << self._key_shift)
        with self.code.when(index >= count):
            self.last_key = self._stored_key(index)
        return self.last_key

    def key_of(self, id: Value) -> Word:
        layout, id = self.unit.guard_layout("id"), self.code.unwrapped(id)
        if memory.layout_for(id.type) != layout:
            self.code.trap(f"expected a vertex id ({layout}), but got {describe(id.type)}")
            return self.code.word(0)
        return self.code.word(self.code.cast(id, memory.type_of(layout)))

    def index_of(self, key: Word) -> Word:
        """The index is `ABSENT` unless the id was loaded, or has just been read from an edge."""
        index = self.code.variable(self.last_index)
        with self.code.when(key.differs(self.last_key)):
            if self.unit.guard_layout("id") == TEXT:
                index.word = (key & (2**TEXT_SHIFT - 1)).equals(0).choose(key >> TEXT_SHIFT, ABSENT)
            else:
                index.word = self._search(key)
            if self.unit.is_question:
                with self.code.when(index.word.equals(ABSENT), likely=False):
                    index.word = self._search_extras(key)
        return index.word

    def log(self, kind: str, label: Any, value: Value, layout: Layout) -> None:
        """Logs a value for Python to process, with the slot and a serial number that orders all logs."""
        if self.unit.hook not in HOOKS:
            self.code.leave_to_python(f"this use of `ctx` by {self.unit.hook}")
            return
        arg, table = self.arg("log", kind, label, layout), self.table
        value = memory.storable(self.code, value, layout)
        row = arg.append(log_layout(layout).width)
        row[0], row[1] = self.slot, table.serial
        table.serial += 1
        memory.store(self.code, value, layout, row + 2, arg)
        self.code.release(value)

    @property
    def _key_shift(self) -> int:
        return TEXT_SHIFT if self.unit.guard_layout("id") == TEXT else 0

    def _consecutive_keys(self) -> tuple[Word, Word]:
        """See `PartitionMap.consecutive`."""
        words = self.arg("consecutive").constant(ROWS).readable(2)
        return words.constant(0), words.constant(1)

    def _stored_key(self, index: Word) -> Word:
        keys = self.arg("keys")
        if not self.unit.is_question:
            return keys.fixed_items()[index]
        extras, extra = self.arg("graph", "extra_keys"), index - keys.fixed_size
        return (
            (extra < 0)
            .choose((keys.fixed_items() + index).address, (extras.fixed_items() + extra).address)
            .words()[0]
        )

    def _search_extras(self, key: Word) -> Word:
        """A question has no way to add an id."""
        keys, at = self.arg("graph", "sorted_keys"), self.code.variable(ABSENT)
        position = self.code.lower_bound(keys.fixed_items(), keys.fixed_size, key).word
        with self.code.when(position < keys.fixed_size):
            index = self.arg("graph", "sorted_indices").fixed_items()[position]
            at.word = keys.fixed_items()[position].equals(key).choose(index, ABSENT)
        self.code.leave_to_python("an id that is no vertex", when=at.word.equals(ABSENT))
        return at.word

    def _search(self, key: Word) -> Word:
        """Binary search in the key's bucket, unless the ids are consecutive. See `PartitionMap.buckets`."""
        code, keys, buckets = self.code, self.array("keys"), self.arg("buckets")
        count, first = self._consecutive_keys()
        index = code.variable(((key - first >= 0) & (key - first < count)).choose(key - first, ABSENT))
        bucket = (key - first) >> self.array("bucket_shift")[0]
        with code.when(count.equals(0) & (bucket >= 0) & (bucket < buckets.fixed_size - 1)):
            low, high = (code.variable(buckets.fixed_items()[bucket + n]) for n in range(2))
            with code.repeat(lambda: low.word < high.word):
                middle = (low.word + high.word) >> 1
                is_after, is_found = keys[middle] < key, keys[middle].equals(key)
                index.word = is_found.choose(middle, index.word)
                low.word = is_after.choose(middle + 1, low.word)
                high.word = is_after.choose(high.word, middle)
        return index.word

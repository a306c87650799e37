"""The table of args from inside a kernel. When a buffer is full, it calls Python for a larger one."""

from __future__ import annotations

from typing import Any

from llvmlite import ir

from asyncgraph.jit import contract
from asyncgraph.jit.compiler.ir.code import I64, Field, Word, Words


class ArgTable(Words):
    grow = Field(contract.GROW)
    position = Field(contract.POSITION)
    """How far the kernel has got, for when it traps."""
    mark = Field(contract.MARK)
    serial = Field(contract.SERIAL)
    budget = Field(contract.BUDGET)
    """How many edges and messages it may go through before it returns."""

    def arg(self, number: int) -> KernelArg:
        return KernelArg(self, number)


class KernelArg(Words):
    rows, size, room, stride = map(Field, (contract.ROWS, contract.SIZE, contract.ROOM, contract.STRIDE))
    heap, heap_size, heap_room = map(Field, (contract.HEAP, contract.HEAP_SIZE, contract.HEAP_ROOM))

    def __init__(self, table: ArgTable, number: int) -> None:
        super().__init__(table.code, (table + contract.ARG_WIDTH * (number + 1)).pointer)
        self._table = table
        self._number = number

    def items(self, element: Any = I64) -> Words:
        return self.rows.words(element)

    def append(self, width: int) -> Words:
        """A new row, valid until the next."""
        size = self.size
        with self.code.when(size >= self.room, likely=False):
            self._grow(size + 1, self.heap_size)
        self.size = size + 1
        return self.items() + size * width

    def allocate(self, words: Word) -> Word:
        """The offset of new room in the heap."""
        offset = self.heap_size
        with self.code.when(offset + words > self.heap_room, likely=False):
            self._grow(self.size, offset + words)
        self.heap_size = offset + words
        return offset

    def _grow(self, rows: Word, words: Word) -> None:
        builder = self.code.builder
        grow = builder.inttoptr(self._table.grow.native, ir.FunctionType(I64, [I64] * 3).as_pointer())
        has_grown = self.code.word(builder.call(grow, [I64(self._number), rows.native, words.native]))
        self.code.trap("out of memory", MemoryError, when=has_grown.differs(1))

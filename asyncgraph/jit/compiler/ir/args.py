"""A kernel's view of its table of args. When a buffer is full, the kernel calls Python to grow it."""

from __future__ import annotations

from typing import Any

from llvmlite import ir

from asyncgraph.jit import contract
from asyncgraph.jit.compiler.ir.code import I64, Field, Word, Words


class ArgTable(Words):
    grow = Field(contract.GROW)
    position = Field(contract.POSITION)
    """How far the kernel has got, so that Python can resume there after a trap."""
    mark = Field(contract.MARK)
    serial = Field(contract.SERIAL)
    budget = Field(contract.BUDGET)
    """How many edges and messages the kernel may process before it returns."""

    def arg(self, number: int) -> KernelArg:
        return KernelArg(self, number)


class KernelArg(Words):
    rows, size, capacity, stride = map(
        Field, (contract.ROWS, contract.SIZE, contract.CAPACITY, contract.STRIDE)
    )
    heap, heap_size, heap_capacity = map(Field, (contract.HEAP, contract.HEAP_SIZE, contract.HEAP_CAPACITY))

    def __init__(self, table: ArgTable, number: int) -> None:
        super().__init__(table.code, (table + contract.ARG_WIDTH * (number + 1)).pointer)
        self._table = table
        self._number = number

    def items(self, element: Any = I64) -> Words:
        return self.rows.words(element)

    def append(self, width: int) -> Words:
        """Adds a row. The pointer is valid until the next call."""
        size = self.size
        with self.code.when(size >= self.capacity, likely=False):
            self._grow(size + 1, self.heap_size)
        self.size = size + 1
        return self.items() + size * width

    def allocate(self, words: Word) -> Word:
        """Reserves words in the heap, and returns their offset."""
        offset = self.heap_size
        with self.code.when(offset + words > self.heap_capacity, likely=False):
            self._grow(self.size, offset + words)
        self.heap_size = offset + words
        return offset

    def _grow(self, rows: Word, words: Word) -> None:
        builder = self.code.builder
        grow = builder.inttoptr(self._table.grow.native, ir.FunctionType(I64, [I64] * 3).as_pointer())
        has_grown = self.code.word(builder.call(grow, [I64(self._number), rows.native, words.native]))
        self.code.trap("out of memory", MemoryError, when=has_grown.differs(1))

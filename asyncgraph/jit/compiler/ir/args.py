"""A kernel's view of its args. When a buffer is full, the kernel calls Python to grow it."""

from __future__ import annotations

from typing import Any

from asyncgraph.jit import contract
from asyncgraph.jit.compiler.ir.code import I64, Field, Word, Words


class ArgTable(Words):
    """The header, whose words `jit/contract.py` explains, and then the address of each arg."""

    position, mark, stop = Field(contract.POSITION), Field(contract.MARK), Field(contract.STOP)
    serial, budget, count = Field(contract.SERIAL), Field(contract.BUDGET), Field(contract.COUNT)

    def arg(self, number: int) -> KernelArg:
        return KernelArg(self, self.constant(contract.HEADER + number))


class KernelArg(Words):
    rows, size, capacity, stride = map(
        Field, (contract.ROWS, contract.SIZE, contract.CAPACITY, contract.STRIDE)
    )
    heap, heap_size, heap_capacity = map(Field, (contract.HEAP, contract.HEAP_SIZE, contract.HEAP_CAPACITY))

    def __init__(self, table: ArgTable, address: Word) -> None:
        super().__init__(table.code, address.readable(contract.ARG_WIDTH).pointer)
        self._table = table

    def items(self, element: Any = I64) -> Words:
        return self.rows.words(element)

    def fixed_items(self, element: Any = I64) -> Words:
        """Like `items`, for rows that stay where they are while the kernel runs."""
        return self.constant(contract.ROWS).words(element)

    @property
    def fixed_size(self) -> Word:
        return self.constant(contract.SIZE)

    def append(self, width: Word | int) -> Words:
        """Adds a row. The pointer is valid until the next call."""
        self.resize((size := self.size) + 1)
        return self.items() + size * width

    def resize(self, size: Word) -> None:
        with self.code.when(size > self.capacity, likely=False):
            self._grow(size, self.heap_size)
        self.size = size

    def allocate(self, words: Word) -> Word:
        """Reserves words in the heap, and returns their offset."""
        offset = self.heap_size
        with self.code.when(offset + words > self.heap_capacity, likely=False):
            self._grow(self.size, offset + words)
        self.heap_size = offset + words
        return offset

    def clear(self) -> None:
        self.size = self.heap_size = 0

    def _grow(self, rows: Word, words: Word) -> None:
        has_grown = self._table[contract.GROW].call(I64, self[contract.OWNER], rows, words)
        self.code.trap("out of memory", MemoryError, when=has_grown.differs(1))

"""Python's side of a kernel's table of args. All the memory that the table points to is NumPy's."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.narrow import Narrow
from asyncgraph.jit.contract import ARG_WIDTH, FLOAT32_STRIDE, GROW, HEAP_SIZE, SIZE, Key

_NARROW = {
    "neighbors": 4,
    "row_targets": 4,
    "row_offsets": 4,
    "owners": 4,
    "sources": 2,
    "chosen": 2,
    "extra_neighbors": 4,
    "kinds": 1,
    "is_filled": 1,
    "has_sent": 1,
}
"""The size of an item, in the arrays whose items are not words."""
_Grow = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_write_arg = struct.Struct(f"{ARG_WIDTH}q").pack_into


class KernelArgs:
    """The table for one kernel. It holds a reference to everything that is bound."""

    def __init__(self, numbers: Mapping[Key, int]) -> None:
        self.numbers = numbers
        table = np.zeros((len(numbers) + 2) * ARG_WIDTH, np.int64)
        self.own: Any = table.data
        """The words of the whole table, which starts with the kernel's own state."""
        self.address = _address(table)
        self.scratch = self.address + table.nbytes - 16
        self._bound: list[Any] = [None] * len(numbers)
        self._callback = _Grow(_Grower(self.own, self._bound))
        # Not `ctypes.cast`, which makes the callback refer to itself.
        self.own[GROW] = ctypes.c_ssize_t.from_address(ctypes.addressof(self._callback)).value

    def bind(self, name: Key, memory: Array | Column | Buffer) -> None:
        """Does nothing if the kernel has no such arg. An array must be contiguous."""
        number = self.numbers.get(name)
        if number is not None and (memory is not self._bound[number] or type(memory) is Buffer):
            assert not isinstance(memory, np.ndarray) or memory.itemsize == _NARROW.get(name[-1], 8)
            _describe(self.own, number, memory)
            self._bound[number] = memory

    def size(self, name: Key) -> int:
        size: int = self.own[(self.numbers[name] + 1) * ARG_WIDTH + SIZE]
        return size

    def resize(self, name: Key, size: int) -> None:
        self.own[(self.numbers[name] + 1) * ARG_WIDTH + SIZE] = size

    def buffer(self, name: Key) -> Buffer:
        """Returns a bound buffer, with its sizes updated from the table."""
        return _synchronized(self.own, self.numbers[name], self._bound)

    def drain(self, name: Key) -> Column:
        """Empties a buffer. The column is valid until the kernel runs again."""
        column, start = self.buffer(name).column(), (self.numbers[name] + 1) * ARG_WIDTH
        self.own[start + SIZE] = self.own[start + HEAP_SIZE] = 0
        return column


class _Grower:
    """The callback that grows a buffer. A method of `KernelArgs` would be a cycle, and free memory late."""

    def __init__(self, table: Any, bound: list[Any]) -> None:
        self._table = table
        self._bound = bound

    def __call__(self, number: int, rows: int, words: int) -> bool:
        buffer = _synchronized(self._table, number, self._bound)
        try:
            if rows > len(buffer.rows):  # Otherwise the rows must stay put: the kernel is writing one.
                buffer.rows = with_capacity(buffer.rows, max(rows, 256))
            buffer.heap.words = with_capacity(buffer.heap.words, words)
        except MemoryError:
            return False
        finally:
            _describe(self._table, number, buffer)
        return True


def _synchronized(table: Any, number: int, bound: list[Any]) -> Buffer:
    buffer: Buffer = bound[number]
    start = (number + 1) * ARG_WIDTH
    buffer.size, buffer.heap.size = table[start + SIZE], table[start + HEAP_SIZE]
    return buffer


def _describe(table: Any, number: int, memory: Array | Column | Buffer) -> None:
    start = 8 * ARG_WIDTH * (number + 1)
    if isinstance(memory, np.ndarray):
        assert memory.flags.c_contiguous
        _write_arg(table, start, _address(memory), len(memory), 0, 0, 0, 0, 0)
        return
    if isinstance(memory, Narrow):
        _write_arg(table, start, _address(memory.singles), len(memory), 0, FLOAT32_STRIDE, 0, 0, 0)
        return
    rows, heap, (stride, step) = memory.rows, memory.heap, memory.rows.strides
    assert step == 8 or rows.shape[1] < 2 or not len(rows)
    size = memory.size if isinstance(memory, Buffer) else len(rows)
    words = _address(heap.words) if memory.layout.spans else 0
    _write_arg(table, start, _address(rows), size, len(rows), stride // 8, words, heap.size, len(heap.words))


def _address(array: Array) -> int:
    """Reads the first field of NumPy's C struct, since `array.ctypes.data` takes ten times as long."""
    return ctypes.c_ssize_t.from_address(id(array) + object.__basicsize__).value

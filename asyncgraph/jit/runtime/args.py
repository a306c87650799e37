"""Python's side of a kernel's args. All the memory that they describe is NumPy's."""

from __future__ import annotations

import array
import ctypes
import struct
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import INT
from asyncgraph.columns.narrow import Narrow
from asyncgraph.jit.contract import (
    ARG_WIDTH,
    BUDGET,
    FLOAT32_STRIDE,
    GROW,
    HEADER,
    HEAP_SIZE,
    OWNER,
    RETURNED,
    SIZE,
    UNLIMITED,
    Key,
)

Memory: TypeAlias = Array | Column | Buffer

_NARROW = {
    **dict.fromkeys(["neighbors", "extra_neighbors", "owners", "slot_by_index", "places"], 4),
    **dict.fromkeys(["targets", "inbox_picks", "pages"], 4),
    **dict.fromkeys(["kinds", "has_sent", "finals", "known_finals", "alive", "bytes", "validity"], 1),
}
"""The size of an item, in the arrays whose items are not words."""
_EMPTY_ARG = bytes(8 * ARG_WIDTH)
_write_arg = struct.Struct(f"{OWNER}q").pack_into


class Arg:
    """Describes an array, a column or a buffer to kernels, and keeps it alive. Kernels may share an arg."""

    __slots__ = ("address", "memory", "words")

    def __init__(self, memory: Memory | None = None) -> None:
        self.words = array.array("q", _EMPTY_ARG)
        self.words[OWNER] = id(self)
        self.address = self.words.buffer_info()[0]
        self.memory: Any = None
        if memory is not None:
            self.bind(memory)

    def bind(self, memory: Memory) -> None:
        """An array must be contiguous."""
        self.memory = memory
        if isinstance(memory, np.ndarray):
            assert memory.flags.c_contiguous
            _write_arg(self.words, 0, address_of(memory), len(memory), 0, 0, 0, 0, 0)
        elif isinstance(memory, Narrow):
            _write_arg(self.words, 0, address_of(memory.singles), len(memory), 0, FLOAT32_STRIDE, 0, 0, 0)
        else:
            rows, heap, (stride, step) = memory.rows, memory.heap, memory.rows.strides
            assert step == 8 or rows.shape[1] < 2 or not len(rows)
            size = memory.size if isinstance(memory, Buffer) else len(rows)
            words = address_of(heap.words) if memory.layout.spans else 0
            described = address_of(rows), size, len(rows), stride // 8, words, heap.size, len(heap.words)
            _write_arg(self.words, 0, *described)

    @property
    def size(self) -> int:
        return self.words[SIZE]

    @property
    def size_address(self) -> int:
        return self.address + 8 * SIZE

    def buffer(self) -> Buffer:
        """Returns the buffer, with the sizes that kernels have given it."""
        buffer: Buffer = self.memory
        buffer.size, buffer.heap.size = self.words[SIZE], self.words[HEAP_SIZE]
        return buffer

    def clear(self) -> None:
        self.words[SIZE] = self.words[HEAP_SIZE] = 0

    def drain(self) -> Column:
        """Empties the buffer. The column is valid until a kernel writes to the buffer again."""
        column = self.buffer().column()
        self.clear()
        return column


def _grow(arg: Arg, rows: int, words: int) -> bool:
    """A kernel calls this when a buffer is full."""
    buffer = arg.buffer()
    try:
        if rows > len(buffer.rows):  # Otherwise the rows must stay put: the kernel is writing one.
            buffer.rows = with_capacity(buffer.rows, max(rows, 256))
        buffer.heap.words = with_capacity(buffer.heap.words, words)
    except MemoryError:
        return False
    finally:
        arg.bind(buffer)
    return True


_GROW = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.py_object, ctypes.c_int64, ctypes.c_int64)(_grow)
_GROW_ADDRESS = ctypes.c_ssize_t.from_address(ctypes.addressof(_GROW)).value
_NOTHING = Arg()


class KernelArgs:
    """What one kernel is called with: a header, and the address of each arg. An arg starts out empty."""

    def __init__(self, numbers: Mapping[Key, int]) -> None:
        self.numbers = numbers
        self.header = array.array("q", [0] * HEADER + [_NOTHING.address] * len(numbers))
        self.header[GROW], self.header[BUDGET] = _GROW_ADDRESS, UNLIMITED
        self.address = self.header.buffer_info()[0]
        self.scratch = self.address + 8 * RETURNED
        self._args: dict[Key, Arg] = {}

    def __getitem__(self, name: Key) -> Arg:
        return self._args[name]

    def bind(self, name: Key, memory: Memory) -> None:
        """Does nothing if the kernel has no such arg."""
        if name in self.numbers:
            if (arg := self._args.get(name)) is None:
                self.share({name: (arg := Arg())})
            if memory is not arg.memory or type(memory) is Buffer:
                assert not isinstance(memory, np.ndarray) or memory.itemsize == _NARROW.get(name[-1], 8)
                arg.bind(memory)

    def share(self, args: Mapping[Key, Arg]) -> KernelArgs:
        """Uses those of these args that the kernel has."""
        for name in args.keys() & self.numbers.keys():
            self._args[name] = args[name]
            self.header[HEADER + self.numbers[name]] = args[name].address
        return self

    def copy(self) -> KernelArgs:
        """The copy has its own header, and the same args."""
        return KernelArgs(self.numbers).share(self._args)


def as_indices(indices: Array) -> Array | Column:
    """Returns what `index_at` in `jit/compiler/loops/combining.py` reads."""
    return np.ascontiguousarray(indices) if indices.itemsize == 4 else Column(INT, indices[:, None])


def address_of(array: Array) -> int:
    """Reads the first field of NumPy's C struct, since `array.ctypes.data` takes ten times as long."""
    return ctypes.c_ssize_t.from_address(id(array) + object.__basicsize__).value

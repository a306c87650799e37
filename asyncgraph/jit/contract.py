"""The interface between the compiler, its kernels and the runtime that calls them.

A kernel takes one argument: the address of a table with a row, called an arg, for each array, column or
buffer that it uses. The first row holds the kernel's own state, such as its position in the chunk.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.layout import FLOAT, INT, Heap, Layout, LayoutError, Record

Key: TypeAlias = tuple[Any, ...]
"""The name of an arg or of a guard."""
GuardValue: TypeAlias = Callable[[Key], Hashable]
"""Gives the value that a guard has in the current job."""

ROWS, SIZE, CAPACITY, STRIDE, HEAP, HEAP_SIZE, HEAP_CAPACITY, ARG_WIDTH = range(8)  # The words of an arg.
# The first row: the callback that grows a buffer, the item reached, how much of its sending is complete,
# the number of the next log entry, and how many edges the call may touch.
GROW, POSITION, MARK, SERIAL, BUDGET = range(5)
FLOAT32_STRIDE = -1  # As `STRIDE`, it means that the rows are float32.

ABSENT = "absent"
"""The guard value of an input that does not exist. For an input that cannot compile, it is the reason."""
CHAINS = 1 << 14  # The buckets of the hash table in which a kernel finds edited edges by target.


class KernelSpec(NamedTuple):
    """One of `compile.LOOPS`, with the class or the combiner to inline and the loop's other arguments."""

    loop: str
    subject: Any
    arguments: tuple[Any, ...] = ()


class ObjectCode(NamedTuple):
    data: bytes
    entry: str
    imports: list[str]
    """The external functions that the code calls."""
    is_portable: bool
    """False if the code holds the address of a large constant."""


class Artifact(NamedTuple):
    code: ObjectCode
    args: dict[Key, int]
    uses: set[str]


@dataclass(frozen=True)
class _MixedLayout(Layout):
    """A float, and whether it stands for an int. Only kernels write these."""

    width = 2

    def __str__(self) -> str:
        return "int or float"

    def pack(self, items: Sequence[Any], heap: Heap) -> Array:
        raise LayoutError

    def unpack(self, rows: Array, heap: Heap) -> list[Any]:
        pairs = zip(FLOAT.unpack(rows, heap), rows[:, 1].tolist(), strict=True)
        return [int(number) if is_int else number for number, is_int in pairs]


MIXED = _MixedLayout()


def send_layout(message: Layout) -> Record:
    return Record((INT, message))


def edited_edge_layout(value: Layout) -> Record:
    return Record((*[INT] * 6, value))


def log_layout(layout: Layout) -> Record:
    return Record((INT, INT, layout))

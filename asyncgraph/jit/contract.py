"""What a kernel and its caller agree on.

A kernel reaches memory through a table with a row, a *arg*, for each array, column or buffer. The first
row is the kernel's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.layout import FLOAT, INT, Heap, Layout, LayoutError, Record

Key: TypeAlias = tuple[Any, ...]
"""Names a arg, or a guard_key about the job."""

ROWS, SIZE, ROOM, STRIDE, HEAP, HEAP_SIZE, HEAP_ROOM, ARG_WIDTH = range(8)
GROW, POSITION, MARK, SERIAL, BUDGET = range(5)
SINGLES = -1
"""As a stride: the rows are float32."""

ABSENT = "absent"
"""The answer about an input that does not exist. About one that has no layout, it is a reason."""
CHAINS = 1 << 14


class KernelSpec(NamedTuple):
    """One of the `entry.LOOPS`, with the class or the combiner to inline, and what else the loop takes."""

    loop: str
    subject: Any
    arguments: tuple[Any, ...] = ()


class ObjectCode(NamedTuple):
    data: bytes
    entry: str
    imports: list[str]
    """The functions outside it that it calls."""
    is_portable: bool
    """It is not if it holds the address of a large constant."""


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


def entry_layout(value: Layout) -> Record:
    return Record((*[INT] * 6, value))


def log_layout(layout: Layout) -> Record:
    return Record((INT, INT, layout))

"""The interface between the compiler, its kernels and the runtime that calls them.

A kernel takes one argument: the address of a header, which the addresses of its args follow. An *arg*
describes an array, a column or a buffer. Kernels that share an arg see each other's changes to its size.
"""

import enum
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.layout import FLOAT, INT, Heap, Layout, LayoutError, Record

Key: TypeAlias = tuple[Any, ...]
"""The name of an arg or of a guard."""
GuardValue: TypeAlias = Callable[[Key], Hashable]
"""Gives the value that a guard has in the current job."""

# The words of an arg. The owner is the Python object that grows it.
ROWS, SIZE, CAPACITY, STRIDE, HEAP, HEAP_SIZE, HEAP_CAPACITY, OWNER, ARG_WIDTH = range(9)
# The header: the callback that grows a buffer; the item reached, how much of it is done, and where to stop;
# the number of the next log entry; how many edges the call may touch; a count; two words for Numba's result.
GROW, POSITION, MARK, STOP, SERIAL, BUDGET, COUNT, RETURNED, _, HEADER = range(10)
UNLIMITED = 1 << 62
STATUSES_OF_SUCCESS = 0, -2  # What a kernel returns, by Numba's convention, unless it has trapped.
SUPERSTEP_SHIFT = 32  # In a solo run, the high bits of a serial number count the supersteps of the slice.
FLOAT32_STRIDE = -1  # As `STRIDE`, it means that the rows are float32.

ABSENT = "absent"
"""The guard value of an input that does not exist. For an input that cannot compile, it is the reason."""
BITS = "bits"
CHAINS = 1 << 14  # The buckets of the hash table in which a kernel finds edited edges by target.


UNREAD = 3
"""The kind of a value, in a question, that is left in the graph because it is not of the declared type."""


class Choice(enum.IntEnum):
    """The words through which a kernel chooses between pushing and pulling. It sets one of the last three."""

    WANTS_EDITED = 0  # Whether it is the turn of the senders whose rows are edited, or of the others.
    PULL_FROM = 1
    HAS_EDITED = 2
    PUSH = 3
    PULL_ALL = 4
    PULL_SOME = 5


class PropertyFormat(NamedTuple):
    """The guard value of a property that compiles."""

    dtype: str  # Of the stored items, or `BITS`.
    seen: Layout
    is_indexed: bool  # Whether the items are positions in a table of strings' codes.
    has_nulls: bool
    has_added: bool  # Whether there may be vertices or edges that a job has added, which have no row.

    @property
    def may_be_missing(self) -> bool:
        return self.has_nulls or self.has_added


class Call(NamedTuple):
    """A call that the solo driver makes. All but `worker` are addresses."""

    function: int  # 0 leaves the superstep to the workers.
    args: int
    condition: int  # The call is made only if this word is not 0. For `compute`, it counts the vertices.
    messages: int  # Afterwards, this word is added to the number of messages sent.
    worker: int  # For `compute`, and otherwise -1.


class Limits(NamedTuple):
    """Where the solo driver stops. Times are in nanoseconds."""

    clock: int
    clock_id: int
    slice_time: int
    superstep_time: int
    work: int
    last_superstep: int


class Outcome(enum.IntEnum):
    """Why the solo driver has returned."""

    PAUSED = 0  # Its slice of time is over.
    STOPPED = 1
    NEW_TYPES = 2  # An aggregated value has a type for which it has no calls.
    UNFINISHED = 3


class StepWord(enum.IntEnum):
    """The solo driver's record of a superstep. The workers' times are followed by a word per aggregator."""

    ACTIVE = 0
    MESSAGES = 1
    DELIVERED = 2
    TIME = 3
    WORKER_TIMES = 4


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


def selects(combiner: Any, message: Layout) -> bool:
    """Whether the result is the first best message, so that grouping the messages cannot change it."""
    return (combiner is min or combiner is max) and not message.spans and _is_ordered_plainly(message)


def ignores_order(combiner: Any, message: Layout) -> bool:
    """Whether every order of combining gives the same result, as long as no message is NaN or -0.0."""
    return selects(combiner, message) or (combiner is operator.add and message == INT)


def _is_ordered_plainly(layout: Layout) -> bool:
    if not isinstance(layout, Record):
        return layout.width == 1
    is_plain = all(
        getattr(layout.kind, name) is getattr(tuple, name) for name in ("__lt__", "__gt__", "__eq__")
    )
    return is_plain and all(map(_is_ordered_plainly, layout.fields))


def send_layout(message: Layout) -> Record:
    return Record((INT, message))


def edited_edge_layout(value: Layout) -> Record:
    return Record((*[INT] * 6, value))


def log_layout(layout: Layout) -> Record:
    return Record((INT, INT, layout))

"""The frames that pass between workers, and between workers and the barrier.

The barrier numbers its orders, and each number is a *round*. A worker sends one report for each order.
"""

import functools
import math
from typing import Any, TypeAlias

import msgspec
import numpy as np

from asyncgraph.columns import codec
from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Heap, Layout
from asyncgraph.columns.picked import Picked
from asyncgraph.messaging.batches import BatchKind, MessageBatch
from asyncgraph.messaging.missing_targets import SenderCandidate
from asyncgraph.messaging.relay import Relayed
from asyncgraph.state.effort import Effort, ModeUsage
from asyncgraph.state.messages import DroppedTargets
from asyncgraph.state.program import Hook
from asyncgraph.state.worker_state import WorkerState


class _Frame(msgspec.Struct, tag=True, array_like=True, gc=False):
    round: int


class Status(msgspec.Struct, array_like=True):
    """The global state of the job, which no single worker can compute."""

    superstep: int
    num_vertices: int
    num_edges: int
    is_edited: bool
    effort: Effort
    aggregated: dict[str, bytes]
    horizon: float = math.inf
    limit: float = math.inf
    has_float_edges: bool = False
    """If any worker's edge values are floats, integers among them become floats on every worker."""

    def decoded(self) -> dict[str, Any]:
        """Returns the aggregated values as new objects."""
        return {name: codec.decode(data) for name, data in self.aggregated.items()}


class Open(_Frame):
    """Run `WorkerComputer.setup`."""

    status: Status


class Start(_Frame):
    """On worker 0, run each aggregator's `startup`."""


class RunHook(_Frame):
    """Run a hook: `compute` on the active vertices, or `setup` or `cleanup` on all of them."""

    status: Status
    hook: Hook
    relayed: Relayed | None = None
    """The last superstep's messages, if they needed no round of their own."""


class Deliver(_Frame):
    """Wait for this many batches of the last round, then combine and resolve what they hold."""

    batches: int
    relayed: Relayed | None = None


class FindSender(_Frame):
    """Report which vertex sent a message to this id, which is not a vertex."""

    target: int | str


class CountDropped(_Frame):
    """Count the messages that this worker has sent to these ids."""

    targets: list[DroppedTargets]


class Save(_Frame):
    """Write this worker's part of a checkpoint."""

    folder: str


class Restore(_Frame):
    """Load the state from this worker's part of a checkpoint."""

    folder: str


class Close(_Frame):
    """Run `WorkerComputer.cleanup` and exit. This is the only order that gets no report."""


class Report(_Frame):
    worker: int
    batches: dict[int, int]  # How many batches the worker has sent in this round, by receiver.
    num_vertices: int
    num_edges: int
    is_edited: bool
    frontier: int
    waiting: int  # The number of messages in the worker's inbox, or waiting for their turn.
    priorities: tuple[float, float, float] = (
        math.inf,
        -math.inf,
        math.inf,
    )  # The least, the highest, the limit.
    relayed: list[Relayed] = []
    takes_all: bool = False  # Whether each of the worker's ids is a vertex that still takes messages.
    ran: int = 0
    sent: int = 0
    size: int = 0
    seconds: float = 0.0
    partials: dict[str, bytes] = {}
    has_float_edges: bool = False
    checksum: int = 0  # After `Save`: the checksum of the saved part.
    usage: ModeUsage = msgspec.field(default_factory=ModeUsage)
    missing_target: int | str | None = None
    dropped: DroppedTargets | None = None
    sender_candidate: SenderCandidate | None = None


class BatchFrame(_Frame):
    """A batch, with its columns as raw buffers."""

    sender: int
    number: int
    kind: BatchKind
    shape: tuple[int, ...]
    vertices: memoryview
    private_ids: list[Any]
    size: int
    layout: bytes
    rows: memoryview
    heap: memoryview
    picks: memoryview
    """Empty if each row is the value of one vertex."""


Order: TypeAlias = Open | Start | RunHook | Deliver | FindSender | CountDropped | Save | Restore | Close
Frame: TypeAlias = Order | Report | BatchFrame

encode = msgspec.msgpack.encode
decode = msgspec.msgpack.Decoder(Frame).decode


def pack(batch: MessageBatch, number: int, state: WorkerState) -> BatchFrame:
    id_map, codebook = state.partition.id_map, state.plan.codebook
    values, picks = batch.values, NO_INDICES
    if not values.is_like(values.layout, codebook):
        values = Column.of(values.tolist())  # The receiver has only this job's codebook.
    if isinstance(values, Picked):
        picks, values = values.picks, values.source
    else:
        values = values.compacted()
    vertices, private_ids = id_map.export(batch.vertices.ravel())
    return BatchFrame(
        round=state.outputs.round,
        sender=state.scope.worker_id,
        number=number,
        kind=batch.kind,
        shape=batch.vertices.shape,
        vertices=_raw(vertices.astype(np.int32, copy=False)),
        private_ids=private_ids,
        size=len(values),
        layout=_encoded_layout(values.layout),
        rows=_raw(values.rows),
        heap=_raw(values.heap.words[: values.heap.size]),
        picks=_raw(picks),
    )


def unpack(frame: BatchFrame, state: WorkerState) -> MessageBatch:
    id_map, codebook = state.partition.id_map, state.plan.codebook
    layout = _decoded_layout(frame.layout)
    indices, words = np.frombuffer(frame.vertices, np.int32), np.frombuffer(frame.heap, np.int64)
    rows = np.ndarray((frame.size, layout.width), np.int64, frame.rows)
    # Not `len`, which msgspec 0.19 gives for the whole frame.
    if frame.picks.nbytes:  # Sorting copies them anyway.
        values: Column = Picked(
            Column(layout, rows, Heap(words, codebook)), np.frombuffer(frame.picks, np.int32)
        )
    else:  # They are copied, since a buffer inside a frame is read-only, and may be unaligned.
        indices = indices.astype(np.int32 if frame.kind == BatchKind.MESSAGES else np.int64)
        values = Column(layout, rows.copy(), Heap(words.copy(), codebook))
    return MessageBatch(frame.kind, id_map.accept(indices, frame.private_ids).reshape(frame.shape), values)


def _raw(array: Array) -> memoryview:
    return array.ravel().data


@functools.lru_cache(256)
def _encoded_layout(layout: Layout) -> bytes:
    return codec.encode(layout)


@functools.lru_cache(256)
def _decoded_layout(data: bytes) -> Layout:
    layout: Layout = codec.decode(data)
    return layout

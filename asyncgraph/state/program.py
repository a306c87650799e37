"""A job's definition (`Program`), its run options, and the types they resolve to on one graph (`Plan`)."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
import pyarrow as pa

from asyncgraph.columns.arrays import Allocator, sparse_zeros
from asyncgraph.columns.layout import ENCODED, INT, TEXT, Number, declared_layout
from asyncgraph.columns.sorted_ids import Codebook, SortedIds
from asyncgraph.model.parts import Aggregator, Combiner, VertexResolver, WorkerComputer
from asyncgraph.model.priority import Priority
from asyncgraph.model.vertex import AnyVertex, Id, Vertex
from asyncgraph.state.known_ids import KnownIds

Hook: TypeAlias = Literal["setup", "compute", "cleanup"]
Mode: TypeAlias = Literal["auto", "python", "compiled"]
OnMissing: TypeAlias = Literal["error", "drop", "create"]
AnyCombiner: TypeAlias = Combiner | Callable[[Any, Any], Any]
DeclaredOutputs: TypeAlias = Mapping[str, tuple[str, ...]]
"""The names of the columns, by output."""

HOOKS: tuple[Hook, ...] = typing.get_args(Hook)


class Program(msgspec.Struct, frozen=True):
    """Each question makes one, and a frozen dataclass would take ten times as long."""

    vertex: type[AnyVertex]
    combiner: AnyCombiner | None
    aggregators: Mapping[str, Aggregator]
    params: Mapping[str, Any]
    max_supersteps: int | None
    resolver: VertexResolver | None
    worker_computer: WorkerComputer | None
    on_missing: OnMissing
    outputs: DeclaredOutputs = msgspec.field(default_factory=dict)
    priority: Priority | None = None
    expected_runs: int = 1
    """How many runs are likely to share the cost of compiling the program."""
    seeds: tuple[Id, ...] | None = None
    """The distinct ids of the only vertices that start. None starts all."""

    def defines(self, hook: Hook) -> bool:
        return getattr(self.vertex, hook) is not getattr(Vertex, hook)

    def is_async(self, hook: Hook) -> bool:
        method = getattr(self.vertex, hook)
        return inspect.iscoroutinefunction(method) or inspect.iscoroutinefunction(inspect.unwrap(method))


class Options(msgspec.Struct, frozen=True):
    mode: Mode
    concurrency: int
    trace: tuple[Id, ...]
    max_message_bytes: int | None = None
    weight: str | None = None
    """Only for checkpoints to record: the graph already has this property as its edge values."""


class Plan:
    """A program specialized to a graph's ids. It is immutable, so the workers in one process share it."""

    def __init__(
        self,
        program: Program,
        options: Options,
        ids: SortedIds,
        texts: Iterable[str],
        program_key: int = 0,
        text_columns: Sequence[pa.Array] | None = None,
    ) -> None:
        """Jobs with the same `program_key` can probably use the same kernels.

        `text_columns` are given if kernels may read properties. Only then is a declared `str` stored as a
        code, since other programs make their strings, which have no codes.
        """
        self.program = program
        self.program_key = program_key
        self.options = options
        self._ids = ids
        self.id_type = ids.kind
        self.id_layout = TEXT if ids.kind is str else INT
        self.texts = frozenset(texts)
        self.codebook = Codebook(ids, self.texts, text_columns or ())
        self.str_layout = ENCODED if text_columns is None else TEXT
        value_type, message_type = declared_types(program.vertex)
        self.message_layout = declared_layout(message_type, self.id_layout, self.str_layout)
        self.value_layout = declared_layout(_without_none(value_type), self.id_layout, self.str_layout)
        self.plain_value_type = self.value_layout.kind if isinstance(self.value_layout, Number) else None
        is_number = isinstance(self.value_layout, Number) and _without_none(value_type) is value_type
        self.first_value = self.value_layout.adopt(False) if is_number else None
        self.zeros: Allocator = np.zeros if program.seeds is None else sparse_zeros
        self.empty: Allocator = np.empty if program.seeds is None else sparse_zeros
        """These two allocate the arrays that have a row for each vertex."""

    @functools.cached_property
    def known_ids(self) -> KnownIds:
        return KnownIds(self._ids, with_table=self.program.seeds is None)


def declared_types(vertex: type[AnyVertex]) -> tuple[Any, ...]:
    """Returns the annotations of the value and of a message."""
    return _type_arguments(vertex, {}) or (Any, Any)


def _type_arguments(kind: type, bound: Mapping[Any, Any]) -> tuple[Any, ...] | None:
    """Returns the type arguments that a subclass passes to `Vertex`, through any generic bases."""
    for base in vars(kind).get("__orig_bases__", kind.__bases__):
        origin = typing.get_origin(base) or base
        if not (isinstance(origin, type) and issubclass(origin, Vertex)):
            continue
        arguments = tuple(
            bound.get(a, a) if isinstance(a, typing.TypeVar) else a for a in typing.get_args(base)
        )
        if origin is not Vertex:
            parameters = getattr(origin, "__parameters__", ())
            arguments = _type_arguments(origin, dict(zip(parameters, arguments, strict=False))) or ()
        if arguments:
            return arguments
    return None


def _without_none(annotation: Any) -> Any:
    """Returns `T` for `T | None`, since any vertex's value can be None whatever its layout."""
    if typing.get_origin(annotation) not in (typing.Union, types.UnionType):
        return annotation
    members = [member for member in typing.get_args(annotation) if member is not types.NoneType]
    return members[0] if len(members) == 1 else annotation

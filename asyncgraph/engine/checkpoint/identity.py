"""What a checkpoint must have in common with the job that resumes from it."""

import hashlib
import sys
from collections.abc import Iterable

import msgspec
import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number
from asyncgraph.columns.sorted_ids import IntIds
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.ids import PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.introspect.fingerprint import Digest, Digester
from asyncgraph.state.program import Program
from asyncgraph.storage.names import name_in_digest

_OBJECTS = 1 << 10
"""Objects are hashed this many at a time. Stored digests depend on it, so it is no free chunk size."""
_WORDING = {
    "vertex": "the code of the vertex class, or a constant that it reads,",
    "worker_computer": "the worker computer",
    "on_missing": "`on_missing`",
    "owners": "the workers of the vertices",
    "edge_values": "the edge values",
    "vertex_values": "the vertex values",
}
"""How an error speaks of a part, if not as "the" and its key. The keys are stored, and the wording is not."""


class ProgramIdentity(msgspec.Struct):
    name: str
    python: str
    parts: dict[str, Digest]
    """A new kind of part must be left out while it has its default, or no older checkpoint would match."""

    def difference(self, stored: "ProgramIdentity") -> str | None:
        which = 0 if self.python == stored.python else 1
        for key in self.parts | stored.parts:
            mine, theirs = self.parts.get(key), stored.parts.get(key)
            if not (mine and theirs and mine[which] == theirs[which]):
                kind = "other parameters" if key.startswith("parameter") else "another program"
                return (
                    f"{kind}{'' if self.name == stored.name else f', {stored.name}'}: {_worded(key)} differs"
                )
        return None


class GraphIdentity(msgspec.Struct):
    size: tuple[int, int]
    """The numbers of vertices and of arcs."""
    workers: int
    parts: dict[str, bytes]

    def difference(self, stored: "GraphIdentity") -> str | None:
        if self.size != stored.size:
            theirs, mine = (
                f"{vertices:,} vertices and {arcs:,} arcs" for vertices, arcs in (stored.size, self.size)
            )
            return f"another graph, of {theirs}, where this one has {mine}"
        if self.workers != stored.workers:
            return f"a graph with `workers` = {stored.workers}, where this one has {self.workers}"
        # An older checkpoint knows nothing of the parts that were added since.
        changed = [key for key, digest in stored.parts.items() if self.parts.get(key) != digest]
        return f"another graph: {_worded(changed[0])} differ" if changed else None


def _worded(key: str) -> str:
    return _WORDING.get(key, f"the {key}")


def identify_program(program: Program, *, as_before_3_15: bool = False) -> tuple[ProgramIdentity, list[type]]:
    """Also gives the user's classes that it reaches. Without `max_supersteps`, a job can be extended."""
    given = {
        "vertex": program.vertex,
        "combiner": program.combiner,
        "resolver": program.resolver,
        # Its attributes say where to connect to, which may well change.
        "worker_computer": type(program.worker_computer),
        "on_missing": program.on_missing,
        **{f"aggregator {name!r}": aggregator for name, aggregator in program.aggregators.items()},
        **{f"parameter {name!r}": value for name, value in program.params.items()},
    }
    digester = Digester(program.vertex, as_before_3_15=as_before_3_15)
    parts = {key: digester.digest(thing) for key, thing in given.items()}
    python = f"{sys.implementation.name} {sys.version_info[:3]} {sys.flags.optimize}"
    return ProgramIdentity(name_in_digest(program.vertex), python, parts), digester.classes


def identify_graph(partition_map: PartitionMap, partitions: Iterable[Partition]) -> GraphIdentity:
    """Of a graph with no overlay. Only one partition is needed at a time."""
    names = "ids", "owners", "edges", "edge_values", "vertex_values"
    ids, owners, edges, edge_values, values = hashes = [_Hash() for _ in names]
    known, vertices, arcs = partition_map.ids, 0, 0
    if isinstance(known, IntIds):
        ids.add_numbers(known.keys)
    else:
        for first in range(0, len(known), _OBJECTS):
            ids.add(repr(known.to_arrow()[first : first + _OBJECTS].to_pylist()).encode())
    owners.add_numbers(partition_map.owner)
    for partition in partitions:
        offsets, neighbors, weights = partition.out.base
        living = partition.living()
        ids.add_numbers(np.delete(partition.members[: partition.size], living))
        edges.add_numbers(offsets)
        edges.add_numbers(neighbors)
        edge_values.add_column(weights)
        values.add_column(partition.values[living])
        vertices, arcs = vertices + len(living), arcs + len(neighbors)
    parts = {name: hash.digest() for name, hash in zip(names, hashes, strict=True)}
    return GraphIdentity((vertices, arcs), partition_map.workers, parts)


class _Hash:
    """Of values, and not of the way in which they happen to lie in memory."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def digest(self) -> bytes:
        return self._hash.digest()[:16]

    def add(self, data: bytes | memoryview) -> None:
        check_cancelled()
        self._hash.update(data)

    def add_numbers(self, numbers: Array) -> None:
        for first in range(0, len(numbers), chunks.NUMBERS):
            self.add(np.ascontiguousarray(numbers[first : first + chunks.NUMBERS], "<i8").data)

    def add_column(self, column: Column) -> None:
        size = chunks.NUMBERS if isinstance(column.layout, Number) else _OBJECTS
        for first in range(0, len(column), size):
            chunk = column[first : first + size]
            items = [] if isinstance(chunk.layout, Number) else chunk.tolist()
            chunk = Column.of(items) if items else chunk
            if isinstance(chunk.layout, Number):
                self.add_numbers(chunk.rows[:, 0])
                self.add(str(chunk.layout).encode() * (first == 0))
            elif chunk.layout.width:
                self.add(Digester().digest(items).by_source)

"""Digests of the program and of the graph, which must match for a job to resume from a checkpoint."""

import hashlib
import sys
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import Number
from asyncgraph.columns.sorted_ids import IntIds
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import check_cancelled
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.introspect.fingerprint import Digest, Digester
from asyncgraph.introspect.reflection import package_of
from asyncgraph.state.program import Program
from asyncgraph.storage.names import name_in_digest

_OBJECTS = 1 << 10
"""Objects are hashed this many at a time. Stored digests depend on this number, so it must not change."""
_WORDING = {
    "vertex": "the code of the vertex class, or a constant that it reads,",
    "worker_computer": "the worker computer",
    "on_missing": "`on_missing`",
    "owners": "the workers of the vertices",
    "edge_values": "the edge values",
    "vertex_values": "the vertex values",
}
"""How errors name a part. The default is "the" and its key. Only the keys are stored."""


class ProgramIdentity(msgspec.Struct):
    name: str
    python: str
    parts: dict[str, Digest]
    """A new kind of part must be left out while it has its default, or no older checkpoint would match."""
    nested: list[str] | None = None
    """The parts that hold a `Graph` or a `Job`. Checkpoints without this list hashed their private state."""

    def difference(self, stored: "ProgramIdentity") -> str | None:
        which = 0 if self.python == stored.python else 1
        unverifiable = (self.nested or []) if stored.nested is None else []
        for key in self.parts | stored.parts:
            mine, theirs = self.parts.get(key), stored.parts.get(key)
            if not (mine and theirs and (mine[which] == theirs[which] or key in unverifiable)):
                kind = "other parameters" if key.startswith("parameter") else "another program"
                name = "" if self.name == stored.name else f", {stored.name}"
                return f"{kind}{name}: {_worded(key)} differs"
        return None


class GraphIdentity(msgspec.Struct):
    size: tuple[int, int]
    """The numbers of vertices and of arcs."""
    workers: int
    parts: dict[str, bytes]

    def difference(self, stored: "GraphIdentity") -> str | None:
        if self.size != stored.size:
            theirs, mine = ("{:,} vertices and {:,} arcs".format(*size) for size in (stored.size, self.size))
            return f"another graph, of {theirs}, where this one has {mine}"
        if self.workers != stored.workers:
            return f"a graph with `workers` = {stored.workers}, where this one has {self.workers}"
        # Only the stored parts are compared, since an older checkpoint lacks the newer ones.
        changed = [key for key, digest in stored.parts.items() if self.parts.get(key) != digest]
        return f"another graph: {_worded(changed[0])} differ" if changed else None


def _worded(key: str) -> str:
    return _WORDING.get(key, f"the {key}")


def identify_program(program: Program, *, as_before_3_15: bool = False) -> tuple[ProgramIdentity, list[type]]:
    """Also returns the user classes reached. `max_supersteps` is left out, so that a job can be extended."""
    digester, parts, nested = _ProgramDigester(program.vertex, as_before_3_15=as_before_3_15), {}, []
    for key, thing in _parts_of(program).items():
        digester.has_nested = False
        parts[key] = digester.digest(thing)
        nested += [key] if digester.has_nested else []
    python = f"{sys.implementation.name} {sys.version_info[:3]} {sys.flags.optimize}"
    return ProgramIdentity(name_in_digest(program.vertex), python, parts, nested), digester.classes


def _parts_of(program: Program) -> dict[str, Any]:
    return {
        "vertex": program.vertex,
        "combiner": program.combiner,
        "resolver": program.resolver,
        # Only its class counts: its attributes, such as a server address, may change between runs.
        "worker_computer": type(program.worker_computer),
        "on_missing": program.on_missing,
        **({"priority": (own.key, own.step, own.limit)} if (own := program.priority) else {}),
        **{f"aggregator {name!r}": aggregator for name, aggregator in program.aggregators.items()},
        **{f"parameter {name!r}": value for name, value in program.params.items()},
    }


class _ProgramDigester(Digester):
    """Hashes a `Graph` or a `Job` among the parameters by its contents, which no release changes."""

    has_nested = False

    def _visit_object(self, thing: Any, by_value: bool) -> None:
        held = getattr(thing, "__dict__", {}) if by_value and package_of(type(thing)) == "asyncgraph" else {}
        self.has_nested |= "_data" in held or "_program" in held
        if isinstance(data := held.get("_data"), LocalGraph):
            self._visit(identify_graph((data := data.canonical()).partition_map, data.partitions).parts, True)
        elif program := held.get("_program"):
            self._visit((_parts_of(program), program.max_supersteps), True)
        else:
            super()._visit_object(thing, by_value)


def identify_graph(partition_map: PartitionMap, partitions: Iterable[Partition]) -> GraphIdentity:
    """Digests a graph that has no overlay. Only one partition has to be in memory at a time."""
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
        offsets, neighbors, weights, _ = partition.out.base
        living = partition.live_slots()
        ids.add_numbers(np.delete(partition.members[: partition.size], living))
        edges.add_numbers(offsets)
        edges.add_numbers(neighbors)
        edge_values.add_column(weights)
        values.add_column(partition.values[living])
        vertices, arcs = vertices + len(living), arcs + len(neighbors)
    parts = {name: hash.digest() for name, hash in zip(names, hashes, strict=True)}
    return GraphIdentity((vertices, arcs), partition_map.workers, parts)


class _Hash:
    """A hash that depends on the values, and not on their layout in memory."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def digest(self) -> bytes:
        return self._hash.digest()[:16]

    def add(self, data: bytes | memoryview) -> None:
        check_cancelled()
        self._hash.update(data)

    def add_numbers(self, numbers: Array) -> None:
        for chunk in chunks.split(numbers, chunks.NUMBERS):
            self.add(np.ascontiguousarray(chunk, "<i8").data)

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

"""Digests of the program and of the graph, which must match for a job to resume from a checkpoint."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from asyncgraph.columns.sorted_ids import IntIds
from asyncgraph.engine.checkpoint.hashing import OBJECTS, ValueHash
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import PartitionMap
from asyncgraph.graph.partition import Partition
from asyncgraph.introspect.fingerprint import Digest, Digester
from asyncgraph.introspect.reflection import package_of
from asyncgraph.state.program import Program
from asyncgraph.storage.names import name_in_digest

_WORDING = {
    "vertex": "the code of the vertex class, or a constant that it reads,",
    "worker_computer": "the worker computer",
    "on_missing": "`on_missing`",
    "seeds": "`seeds`",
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
    properties: dict[str, list[dict[str, bytes]]] = {}
    """By part, the `properties` of each `Graph` that it holds."""

    def difference(self, stored: "ProgramIdentity") -> str | None:
        which = 0 if self.python == stored.python else 1
        unverifiable = (self.nested or []) if stored.nested is None else []
        for key in self.parts | stored.parts:
            mine, theirs = self.parts.get(key), stored.parts.get(key)
            is_same = mine and theirs and (mine[which] == theirs[which] or key in unverifiable)
            graphs = self.properties.get(key, ()), stored.properties.get(key, ())
            if not is_same or any(map(_changed_property, *graphs)):
                kind = "other parameters" if key.startswith("parameter") else "another program"
                name = "" if self.name == stored.name else f", {stored.name}"
                return f"{kind}{name}: {_worded(key)} differs"
        return None


class GraphIdentity(msgspec.Struct):
    size: tuple[int, int]
    """The numbers of vertices and of arcs."""
    workers: int
    parts: dict[str, bytes]
    properties: dict[str, bytes] = {}
    """Apart from `parts`, which a `Graph` among the parameters is hashed by in every format version."""

    def difference(self, stored: "GraphIdentity") -> str | None:
        if self.size != stored.size:
            theirs, mine = ("{:,} vertices and {:,} arcs".format(*size) for size in (stored.size, self.size))
            return f"another graph, of {theirs}, where this one has {mine}"
        if self.workers != stored.workers:
            return f"a graph with `workers` = {stored.workers}, where this one has {self.workers}"
        # Only the stored parts are compared, since an older checkpoint lacks the newer ones.
        if changed := [key for key, digest in stored.parts.items() if self.parts.get(key) != digest]:
            return f"another graph: {_worded(changed[0])} differ"
        return _changed_property(self.properties, stored.properties)


def _changed_property(mine: dict[str, bytes], stored: dict[str, bytes]) -> str | None:
    """A graph may gain properties: the job cannot have read them, and earlier releases did not load them."""
    for key, digest in stored.items():
        if key not in mine:
            return f"a graph with the {key}, which this one lacks"
        if mine[key] != digest:
            return f"another graph: the {key} differs"
    return None


def _worded(key: str) -> str:
    return _WORDING.get(key, f"the {key}")


def identify_program(program: Program, *, as_before_3_15: bool = False) -> tuple[ProgramIdentity, list[type]]:
    """Also returns the user classes reached. `max_supersteps` is left out, so that a job can be extended."""
    digester, parts, nested = _ProgramDigester(program.vertex, as_before_3_15=as_before_3_15), {}, []
    properties: dict[str, list[dict[str, bytes]]] = {}
    for key, thing in _parts_of(program).items():
        digester.has_nested, digester.properties = False, []
        parts[key] = digester.digest(thing)
        properties |= {key: digester.properties} if any(digester.properties) else {}
        nested += [key] if digester.has_nested else []
    python = f"{sys.implementation.name} {sys.version_info[:3]} {sys.flags.optimize}"
    return ProgramIdentity(
        name_in_digest(program.vertex), python, parts, nested, properties
    ), digester.classes


def _parts_of(program: Program) -> dict[str, Any]:
    return {
        "vertex": program.vertex,
        "combiner": program.combiner,
        "resolver": program.resolver,
        # Only its class counts: its attributes, such as a server address, may change between runs.
        "worker_computer": type(program.worker_computer),
        "on_missing": program.on_missing,
        **({"priority": (own.key, own.step, own.limit)} if (own := program.priority) else {}),
        **({} if program.seeds is None else {"seeds": frozenset(program.seeds)}),
        **{f"aggregator {name!r}": aggregator for name, aggregator in program.aggregators.items()},
        **{f"parameter {name!r}": value for name, value in program.params.items()},
    }


class _ProgramDigester(Digester):
    """Hashes a `Graph` or a `Job` among the parameters by its contents, which no release changes."""

    has_nested = False
    properties: list[dict[str, bytes]]

    def _visit_object(self, thing: Any, by_value: bool) -> None:
        held = getattr(thing, "__dict__", {}) if by_value and package_of(type(thing)) == "asyncgraph" else {}
        self.has_nested |= "_data" in held or "_program" in held
        if isinstance(data := held.get("_data"), LocalGraph):
            identity = identify_graph((data := data.canonical()).partition_map, data.partitions)
            self._visit(identity.parts, True)
            self.properties.append(identity.properties)
        elif program := held.get("_program"):
            self._visit((_parts_of(program), program.max_supersteps), True)
        else:
            super()._visit_object(thing, by_value)


def identify_graph(partition_map: PartitionMap, partitions: Iterable[Partition]) -> GraphIdentity:
    """Digests a graph that has no overlay. Only one partition has to be in memory at a time."""
    names = "ids", "owners", "edges", "edge_values", "vertex_values"
    ids, owners, edges, edge_values, values = hashes = [ValueHash() for _ in names]
    properties = defaultdict[str, ValueHash](ValueHash)
    known, vertices, arcs = partition_map.ids, 0, 0
    if isinstance(known, IntIds):
        ids.add_numbers(known.keys)
    else:
        for first in range(0, len(known), OBJECTS):
            ids.add(repr(known.to_arrow()[first : first + OBJECTS].to_pylist()).encode())
    owners.add_numbers(partition_map.owner)
    for partition in partitions:
        offsets, neighbors, weights, _ = partition.out.base
        living = partition.live_slots()
        ids.add_numbers(np.delete(partition.members[: partition.size], living))
        edges.add_numbers(offsets)
        edges.add_numbers(neighbors)
        edge_values.add_column(weights)
        values.add_column(partition.values[living])
        for kind, own in ("edge", partition.out.properties), ("vertex", partition.properties_in(living)):
            for name, array in own.arrays.items():
                properties[f"{kind} property {name!r}"].add_arrow(array, own.types[name])
        vertices, arcs = vertices + len(living), arcs + len(neighbors)
    parts = {name: hash.digest() for name, hash in zip(names, hashes, strict=True)}
    digests = {key: hash.digest() for key, hash in properties.items()}
    return GraphIdentity((vertices, arcs), partition_map.workers, parts, digests)

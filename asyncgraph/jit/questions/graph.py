"""Describes all the partitions of a graph to a question's kernels, and follows it from version to version."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array
from asyncgraph.columns.column import Column
from asyncgraph.columns.layout import NOTHING
from asyncgraph.concurrency.work import Work, run_blocking
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.ids import IdMap
from asyncgraph.graph.partition import Partition
from asyncgraph.jit.contract import SIZE, Key, PropertyFormat
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg, KernelArgs
from asyncgraph.jit.runtime.bindings import KernelBindings
from asyncgraph.state.program import Plan
from asyncgraph.state.values import Values
from asyncgraph.state.worker_state import WorkerState

_OF_VERTICES = "alive", "kinds", "values", "extra_slots"
_OF_EXTRAS = "extra_owners", "extra_keys", "sorted_keys", "sorted_indices"


class _Part:
    """One partition's args."""

    def __init__(self, state: WorkerState) -> None:
        self.state, self.bindings = state, KernelBindings(state, None)
        self.args = {("graph", name): Arg() for name in _OF_VERTICES}
        self._values: Column | None = None

    def move_to(self, partition: Partition, *, has_values: bool) -> Work[None]:
        self.state.partition = partition
        self.args["graph", "alive"].bind(partition.alive[: partition.size])
        self.args["graph", "extra_slots"].bind(partition.extra_slots)
        if has_values and partition.values is not self._values:
            values = yield from run_blocking(self._declared_values)
            self.args["graph", "values"].bind(values.declared)
            self.args["graph", "kinds"].bind(values.kinds)
            self._values = partition.values

    def _declared_values(self) -> Values:
        values = Values(self.state.plan, self.state.partition.values)
        values.load(np.arange(values.declared.size))
        return values


class GraphArgs:
    """For each arg of a partition, it has one that lists their addresses by worker."""

    def __init__(self, plan: Plan, graph: LocalGraph, partitions: Sequence[Partition]) -> None:
        self._plan = plan
        self._parts = [_Part(WorkerState(plan, partition, graph.indexes)) for partition in partitions]
        self._counts = np.zeros(2, np.int64)
        self._guards: dict[Key, Hashable] = {}
        self._names: dict[Key, int] = {}
        self._extras = _ExtraIds(plan)
        self.id_map = partitions[0].id_map
        self.args: dict[Key, Arg] = {
            ("input", "scope", "num_vertices"): Arg(self._counts[:1]),
            ("input", "scope", "num_edges"): Arg(self._counts[1:]),
            **{("graph", name): self._table(("graph", name)) for name in _OF_VERTICES},
            **self._extras.args,
            ("keys",): Arg(np.ascontiguousarray(self.id_map.partition_map.ids.keys)),
        }
        self._holders = [KernelArgs({}) for _ in partitions]

    def move_to(self, graph: LocalGraph, partitions: Sequence[Partition]) -> Work[None]:
        """Raises `NotCompilable` if the kernels do not fit this version."""
        self.id_map = id_map = partitions[0].id_map
        if graph.stats.extra_ids and any(
            own.id_map.extra_ids.owners is not id_map.extra_ids.owners for own in partitions
        ):
            raise NotCompilable("a job has added ids to the graph")
        has_values = any(own.values.layout != NOTHING for own in partitions)
        for part, partition in zip(self._parts, partitions, strict=True):
            yield from part.move_to(partition, has_values=has_values)
        if any(self._agreed(key) != value for key, value in self._guards.items()):
            raise NotCompilable("the types in the graph have changed")
        self._counts[:] = graph.stats.vertices, graph.stats.edges
        self.args["graph", "values"].words[SIZE] = has_values * len(partitions)
        self.args["graph", "alive"].words[SIZE] = (graph.stats.vertices < len(id_map)) * len(partitions)
        self._extras.move_to(id_map)
        yield from self._bind()

    def guard(self, key: Key) -> Hashable:
        self._guards[key] = value = self._agreed(key)
        return value

    def add(self, names: Iterable[Key]) -> Work[None]:
        """Adds those of a kernel's args that are edges or properties."""
        new = [name for name in names if name[0] in ("edges", "property") and name not in self.args]
        for name in new:
            self._names[name] = len(self._names)
            for part in self._parts:
                part.args[name] = Arg()
            self.args[name] = self._table(name)
        if new:
            self._holders = [KernelArgs(self._names).share(part.args) for part in self._parts]
            yield from self._bind()

    def _table(self, name: Key) -> Arg:
        return Arg(np.array([part.args[name].address for part in self._parts]))

    def _bind(self) -> Work[None]:
        for part, holder in zip(self._parts, self._holders, strict=True):
            yield from part.bindings.bind_all(holder)

    def _agreed(self, key: Key) -> Hashable:
        """One kernel serves all partitions. Those with nothing to read have no say."""
        direction = key[1]
        parts = [
            part
            for part in self._parts
            if (part.state.partition.size if direction is None else part.state.adjacency(direction).num_edges)
        ]
        values = {part.bindings.guard_value(key) for part in parts or self._parts[:1]}
        if formats := [value for value in values if isinstance(value, PropertyFormat)]:
            nulls, added = any(one.has_nulls for one in formats), any(one.has_added for one in formats)
            values = values.difference(formats) | {
                one._replace(has_nulls=nulls, has_added=added) for one in formats
            }
        if len(values) > 1:
            raise NotCompilable("the workers store the graph in different types")
        return values.pop()


class _ExtraIds:
    """The owners and keys of the ids that a live graph has gained. A later version only has more."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.args = {("graph", name): Arg(NO_INDICES) for name in _OF_EXTRAS}
        self._keys: Array = NO_INDICES
        self._sorted: Array = np.empty((2, 0), np.int64)

    def move_to(self, id_map: IdMap) -> None:
        count = len(id_map.extra_ids)
        self.args["graph", "extra_owners"].bind(id_map.extra_ids.owners)
        if count == len(self._keys):
            return
        if count < len(self._keys):
            self._keys, self._sorted = NO_INDICES, self._sorted[:, :0]
        keys = id_map.extra_ids[len(self._keys) :]
        if self._plan.id_type is str and None in (keys := list(map(self._plan.codebook.add, keys))):
            raise NotCompilable("there is no room among the codes for a new id")
        new = np.array(keys, np.int64)
        order = new.argsort()
        pairs = new[order], order + id_map.loaded + len(self._keys)
        self._sorted = np.insert(self._sorted, self._sorted[0].searchsorted(pairs[0]), pairs, axis=1)
        self._sorted, self._keys = np.ascontiguousarray(self._sorted), np.concatenate([self._keys, new])
        for name, array in zip(_OF_EXTRAS[1:], (self._keys, *self._sorted), strict=True):
            self.args["graph", name].bind(array)

"""Describes all the partitions of a graph to a question's kernels, and follows it from version to version."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from asyncgraph.columns.arrays import NO_INDICES, Array, distinct, with_capacity
from asyncgraph.columns.column import NO_VALUES, Column
from asyncgraph.columns.layout import NOTHING
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.work import HEAVY, Work, run_blocking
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
        self._nones: Column | None = None
        """The values of a version that had none."""
        self._loaded: Column | None = None
        self._values = Values(state.plan, NO_VALUES)
        """What `_loaded` holds, in the declared type."""

    def move_to(self, partition: Partition, *, has_values: bool) -> Work[None]:
        self.state.partition = partition
        self.args["graph", "alive"].bind(partition.alive[: partition.size])
        self.args["graph", "extra_slots"].bind(partition.extra_slots)
        if not has_values:
            self._nones = partition.values
        elif partition.values is not self._loaded:
            if self._loaded is None and self._nones is not None:  # They load far faster than mixed values.
                yield from self._load(self._nones)
            yield from self._load(partition.values)
            self.args["graph", "values"].bind(self._values.declared)
            self.args["graph", "kinds"].bind(self._values.kinds)

    def _load(self, new: Column) -> Work[None]:
        old = self._loaded
        if old is None or (changed := new.changed_since(old)) is None:
            self._values = yield from run_blocking(self._all_of, new)
        else:
            slots = distinct(np.concatenate([changed[changed < len(new)], np.arange(len(old), len(new))]))
            if len(slots) > chunks.CALLS or len(new) > len(self._values.kinds):
                yield HEAVY
            self._values.reload(new, slots)
        self._loaded = new

    def _all_of(self, loaded: Column) -> Values:
        """Blocks."""
        values = Values(self.state.plan, loaded)
        for span in chunks.spans(len(loaded), chunks.OBJECTS if loaded.layout.spans else None):
            values.reload(loaded, np.arange(span.start, span.stop))
        return values


class GraphArgs:
    """For each arg of a partition, it has one that lists their addresses by worker."""

    def __init__(self, plan: Plan, graph: LocalGraph, partitions: Sequence[Partition]) -> None:
        self._plan = plan
        self._parts = [_Part(WorkerState(plan, partition, graph.indexes)) for partition in partitions]
        self._counts = np.zeros(2, np.int64)
        self._expects_edits = graph.stats.tracks_in_edges
        """As on a live graph, whose first update must not outdate the kernels."""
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
        yield from self._extras.catch_up(id_map)
        has_others = graph.stats.vertices < id_map.loaded + self._extras.count
        self.args["graph", "alive"].words[SIZE] = has_others * len(partitions)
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
            nulls = any(one.has_nulls for one in formats)
            added = self._expects_edits or any(one.has_added for one in formats)
            values = values.difference(formats)
            values |= {one._replace(has_nulls=nulls, has_added=added) for one in formats}
        if len(values) > 1:
            raise NotCompilable("the workers store the graph in different types")
        return values.pop()


class _ExtraIds:
    """The owners and keys of the ids that a live graph has gained, up to the latest version seen so far."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.args = {("graph", name): Arg(NO_INDICES) for name in _OF_EXTRAS}
        self.count = 0
        self._arrays = [NO_INDICES] * 3
        """The keys by index; the keys in order; and the indices of those."""

    def catch_up(self, id_map: IdMap) -> Work[None]:
        start, count = self.count, len(id_map.extra_ids)
        if count <= start:
            return
        if count - start > chunks.CALLS:
            yield HEAVY
        keys = id_map.extra_ids[start:]
        if self._plan.id_type is str and None in (keys := list(map(self._plan.codebook.add, keys))):
            raise NotCompilable("there is no room among the codes for a new id")
        self._arrays = by_index, ordered, indices = [with_capacity(own, count) for own in self._arrays]
        by_index[start:count] = keys
        order = by_index[start:count].argsort()
        new = by_index[start:count].take(order)
        places = ordered[:start].searchsorted(new).tolist()
        _insert(ordered, start, places, new.tolist())
        _insert(indices, start, places, (order + id_map.loaded + start).tolist())
        for name, array in zip(_OF_EXTRAS, (id_map.extra_ids.owners, *self._arrays), strict=True):
            self.args["graph", name].bind(array[:count])
        self.count = count


def _insert(array: Array, size: int, places: list[int], items: list[int]) -> None:
    """Like `np.insert` on `array[:size]`, in place. New ids often ascend, and then nothing has to move."""
    words, stop = array.data, size
    for before in reversed(range(len(places))):
        at = places[before]
        words[at + before + 1 : stop + before + 1] = words[at:stop]
        words[at + before], stop = items[before], at

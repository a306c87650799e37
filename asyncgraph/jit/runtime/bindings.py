"""Connects kernels to a worker: evaluates their guards, and binds their args to the worker's memory."""

import enum
import functools
import operator
import struct
from collections.abc import Callable, Hashable, Iterable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.columns.arrays import Array, with_capacity
from asyncgraph.columns.column import Buffer, Column
from asyncgraph.columns.layout import ENCODED, TEXT, Layout, LayoutError, layout_of
from asyncgraph.columns.sorted_ids import Codebook
from asyncgraph.concurrency.work import PYTHON, Work
from asyncgraph.graph.adjacency import Csr, Direction
from asyncgraph.introspect.overrides import CONSTRUCTORS, overrides_of
from asyncgraph.jit.contract import ABSENT, CHAINS, Key, ignores_order
from asyncgraph.jit.errors import LEFT_TO_PYTHON, NotCompilable
from asyncgraph.jit.runtime.args import KernelArgs
from asyncgraph.jit.runtime.kernels import Kernel, KernelSource
from asyncgraph.jit.runtime.properties import PropertyArgs
from asyncgraph.state.worker_state import WorkerState

_CHANGING = "input", "edges", "property"
_write_float = struct.Struct("d").pack_into


class Link(NamedTuple):
    """A kernel with its args, and the guards and args that must be refreshed before each pass."""

    kernel: Kernel
    args: KernelArgs
    changing_guards: list[tuple[Key, Any]]
    arg_getters: list[tuple[Key, Callable[["KernelBindings"], Array | Column | Buffer]]]
    property_args: list[Key]


class PackedInput:
    """An input as kernels read it. It is packed again only if it has changed."""

    def __init__(self, codebook: Codebook) -> None:
        self._codebook = codebook
        self._value: Any = ABSENT
        self._held: Column | str = ABSENT

    def of(self, value: Any) -> Column | str:
        """Returns a column of one value, or else a description of the value."""
        if value is not self._value:
            if not (type(value) is type(self._value) and _overwrite(self._held, value)):
                self._held = ABSENT if value is ABSENT else _packed(value, self._codebook)
            self._value = value
        return self._held

    def forget_if_mutable(self) -> None:
        if isinstance(self._held, str) or self._held.layout.spans:
            self._value = self._held = ABSENT


class KernelBindings:
    def __init__(self, state: WorkerState, subject: Any, part: object = None) -> None:
        """`subject` is what the kernels inline, and `part` the object whose attributes they may read."""
        self._state = state
        self._source = KernelSource(state, subject)
        self._holders = {"scope": state.scope, "params": state.scope.params, "part": part}
        self._replaced_method = replaced_method(part)
        self._inputs: dict[Key, PackedInput] = {}
        self._properties = PropertyArgs(state)
        self._links: dict[Key, Link] = {}
        self._keys: Array | None = None
        self._known_keys = 0

    def is_connected(self, *loop: Any) -> bool:
        return loop in self._links

    def has_changed(self) -> bool:
        return self._source.has_changed()

    def connect(self, *loop: Any) -> Work[Link]:
        """Returns a kernel whose guards hold, with its per-pass args bound. Raises `NotCompilable`."""
        if self._replaced_method:
            raise NotCompilable(
                f"`{self._replaced_method}`, a method that the instance replaces, {LEFT_TO_PYTHON}"
            )
        if self._source.refresh():
            self._links.clear()
        link = self._links.get(loop)
        if link is None or not self._still_hold(link.changing_guards):
            kernel = yield from self._source.kernel(loop[0], loop[1:], self.guard_value)
            if ("buckets",) in kernel.args:
                yield from self._make_buckets()
            guards = [(key, value) for key, value in kernel.guards.items() if key[0] in _CHANGING]
            link = self._links[loop] = Link(
                kernel, KernelArgs(kernel.args), guards, *self._getters(kernel.args)
            )
        yield from self._bind(link.args, link.arg_getters, link.property_args)
        return link

    def bind_all(self, args: KernelArgs) -> Work[None]:
        return self._bind(args, *self._getters(args.numbers))

    def forget_inputs(self) -> None:
        """Call this after Python code has run, since it may have changed a list or an array in place."""
        for held in self._inputs.values():
            held.forget_if_mutable()

    @functools.cached_property
    def _chains(self) -> Array:
        return np.zeros(CHAINS, np.int64)

    def _getters(self, names: Iterable[Key]) -> tuple[list[tuple[Key, Any]], list[Key]]:
        """Also returns the names of the properties."""
        if self._state.guard_of_graph:
            names = [name for name in names if name[0] not in ("edges", "property", "keys")]
        getters = [(name, getter) for name in names if (getter := _getter_of(name))]
        return getters, [name for name in names if name[0] == "property"]

    def _bind(self, args: KernelArgs, getters: list[tuple[Key, Any]], properties: list[Key]) -> Work[None]:
        if properties:
            yield from self._properties.bind(args, properties)
        for name, getter in getters:
            args.bind(name, getter(self))

    def _make_buckets(self) -> Work[None]:
        """Builds the id lookup table on a thread, so that binding it does not stall the event loop."""
        partition_map = self._state.partition.id_map.partition_map
        yield len(partition_map.ids)
        _ = partition_map.buckets
        yield PYTHON

    def _still_hold(self, guards: list[tuple[Key, Any]]) -> bool:
        for key, expected in guards:
            if (value := self.guard_value(key)) is not expected and value != expected:
                return False
        return True

    def guard_value(self, key: Key) -> Hashable:
        plan, partition = self._state.plan, self._state.partition
        match key:
            case ["input", _, _]:
                held = self._input(key)
                return held if isinstance(held, str) else held.layout
            case ["edges" | "property", *_] if self._state.guard_of_graph:
                return self._state.guard_of_graph(key)
            case ["is question"]:
                return self._state.guard_of_graph is not None
            case ["ignores order"]:
                return ignores_order(plan.program.combiner, plan.message_layout)
            case ["starts as None"]:
                return plan.first_value is None
            case ["edges", direction]:
                return self._edge_layout(direction)
            case ["value in doubt"]:
                return partition.out.base.properties.is_value_in_doubt
            case ["property", direction, name]:
                return self._properties.format_of(
                    direction, name, adds_edges=self._source.mentions("add_edge")
                )
            case ["reads edge properties"]:
                return self._state.reads_edge_properties
            case ["property named by", param]:
                name = _plain(plan.program.params.get(param))
                names = partition.properties.names + partition.out.base.properties.names
                return name if isinstance(name, str) and name in names else None
            case ["id" | "value" | "message" as what]:
                layout: Layout = getattr(plan, f"{what}_layout")
                return layout
            case ["str"]:
                return plan.str_layout
            case ["combines"]:
                return plan.program.combiner is not None
            case ["separates neighbor sends"]:
                return plan.program.combiner is not None and not (
                    plan.options.trace or self._state.guard_of_graph
                )
            case ["has priority"]:
                return plan.program.priority is not None
            case ["aggregator", name]:
                return name in plan.program.aggregators
            case ["code", text]:
                codes = plan.codebook.codes([text])
                return None if codes is None else int(codes[0])
        raise AssertionError(key)

    def _input(self, key: Key) -> Column | str:
        _, source, name = key
        if source == "aggregated":
            value = self._state.outputs.aggregated.get(name)
        else:
            value = getattr(self._holders[source], name, ABSENT)
        if key not in self._inputs:
            self._inputs[key] = PackedInput(self._state.plan.codebook)
        return self._inputs[key].of(value)

    def _edge_layout(self, direction: Direction) -> Layout:
        edges = self._state.adjacency(direction)
        if self._state.partition.out.base.properties.is_value_in_doubt:
            return ENCODED
        layout, extra = edges.base.values.layout, edges.extra_values
        if extra.size and extra.layout != layout:
            layout = ENCODED if edges.split else extra.layout
        return ENCODED if layout.spans or layout.holds_text else layout

    def _all_keys(self) -> Array:
        id_map = self._state.partition.id_map
        if self._keys is None:
            self._keys = np.ascontiguousarray(id_map.partition_map.ids.keys)
            self._known_keys = id_map.loaded
        if new := id_map.extra_ids[self._known_keys - id_map.loaded :]:
            self._keys = with_capacity(self._keys, len(id_map))
            self._keys[self._known_keys : len(id_map)] = self._keys_of(new)
            self._known_keys = len(id_map)
        return self._keys

    def _keys_of(self, ids: list[Any]) -> Array:
        try:
            return Column.exactly(ids, self._state.plan.id_layout, self._state.plan.codebook).rows[:, 0]
        except LayoutError:
            raise NotCompilable("the job has made up new string ids") from None


def _packed(value: Any, codebook: Codebook) -> Column | str:
    value = _plain(value)
    try:
        if (layout := layout_of(value, TEXT)) != ENCODED:
            return Column.exactly([value], layout, codebook)
    except LayoutError:
        return f"a {type(value).__name__} that holds mixed types, huge integers or unknown strings"
    return f"a {type(value).__name__} of a kind that does not compile"


def replaced_method(part: object) -> str | None:
    """Finds a method that the instance overrides. A kernel would miss it, as it inlines the class's."""
    names = getattr(part, "__dict__", ())
    return next((name for name in names if isinstance(getattr(type(part), name, None), FunctionType)), None)


@functools.lru_cache(1024)
def _getter_of(name: Key) -> Callable[[KernelBindings], Any] | None:
    match name:
        case ["input", _, _]:
            return operator.methodcaller("_input", name)
        case ["edges", direction, member]:
            read = operator.attrgetter(f"base.{member}" if member in Csr._fields else member)
            return lambda own: read(own._state.adjacency(direction))
        case ["keys"]:
            return KernelBindings._all_keys
        case [plain] if plain in _PATHS:
            return operator.attrgetter(_PATHS[plain])
    return None


_PATHS = {
    "members": "_state.partition.members",
    "buckets": "_state.partition.id_map.partition_map.buckets.starts",
    "consecutive": "_state.partition.id_map.partition_map.consecutive",
    "cycle": "_state.partition.id_map.partition_map.cycle",
    "bucket_shift": "_state.partition.id_map.partition_map.buckets.shift",
    "owners": "_state.partition.id_map.partition_map.owner",
    "kinds": "_state.values.kinds",
    "values": "_state.values.declared",
    "chains": "_chains",
}


def _overwrite(held: Column | str, value: Any) -> bool:
    """Updates a packed scalar in place: the fast path for inputs such as `ctx.superstep`."""
    if isinstance(held, str):
        return False
    if type(value) is str and held.heap.codebook:
        value = held.heap.codebook.code(value)
    if type(value) is float:
        _write_float(held.rows.data, 0, value)
    elif type(value) is bool or (type(value) is int and value.bit_length() < 64):
        held.rows[0, 0] = value
    else:
        return False
    return True


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    if isinstance(value, enum.IntEnum | enum.StrEnum) and overrides_of(type(value)) <= CONSTRUCTORS:
        return value.value
    return value.item() if isinstance(value, np.float64 | np.int64 | np.bool_) else value

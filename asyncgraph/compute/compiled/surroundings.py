"""A worker's side of its kernels: it answers what units ask, and supplies what ports are named for."""

import enum
import functools
import operator
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from asyncgraph.compute.codegen.contract import ABSENT, CHAINS, Key
from asyncgraph.compute.compiled.kernels import Kernel, KernelSource
from asyncgraph.compute.compiled.ports import Ports
from asyncgraph.compute.declined import LEFT_TO_PYTHON, Declined
from asyncgraph.compute.overrides import CONSTRUCTORS, overrides_of
from asyncgraph.compute.work import PYTHON, Work
from asyncgraph.compute.workspace import Direction, Workspace
from asyncgraph.graph.arrays import Array, with_room
from asyncgraph.graph.column import Buffer, Column
from asyncgraph.graph.layout import ENCODED, TEXT, Layout, Misfit, layout_of


class Link(NamedTuple):
    """A kernel, and what it takes to keep its ports current."""

    kernel: Kernel
    ports: Ports
    changing_facts: list[tuple[Key, Any]]
    supplies: list[tuple[Key, Callable[["Surroundings"], Array | Column | Buffer]]]


class Surroundings:
    def __init__(self, workspace: Workspace, subject: Any, part: object = None) -> None:
        """`subject` is what the kernels inline, and `part` the object whose attributes they may read."""
        self._workspace = workspace
        self._source = KernelSource(workspace, subject)
        self._holders = {"scope": workspace.scope, "params": workspace.scope.params, "part": part}
        self._replaced_method = _replaced_method(part)
        self._inputs: dict[Key, tuple[Any, Column | str]] = {}
        self._perishable: list[Key] = []
        self._links: dict[Key, Link] = {}
        self._keys: Array | None = None
        self._known_keys = 0

    def is_connected(self, *loop: Any) -> bool:
        return loop in self._links

    def connect(self, *loop: Any) -> Work[Link]:
        """A kernel for things as they are, with the ports bound that last for a pass. Raises `Declined`."""
        if self._replaced_method:
            raise Declined(
                f"`{self._replaced_method}`, a method that the instance replaces, {LEFT_TO_PYTHON}"
            )
        if self._source.refresh():
            self._links.clear()
        link = self._links.get(loop)
        if link is None or not self._still_hold(link.changing_facts):
            kernel = yield from self._source.kernel(loop[0], loop[1:], self._answer)
            if ("buckets",) in kernel.ports:
                yield from self._make_buckets()
            facts = [fact for fact in kernel.facts.items() if fact[0][0] in ("input", "edges")]
            supplies = [(name, supply) for name in kernel.ports if (supply := _supply_of(name))]
            link = self._links[loop] = Link(kernel, Ports(kernel.ports), facts, supplies)
        bind = link.ports.bind
        for name, supply in link.supplies:
            bind(name, supply(self))
        return link

    def forget_inputs(self) -> None:
        """Python has had its turn, and may have changed a list or an array in place."""
        while self._perishable:
            self._inputs.pop(self._perishable.pop(), None)

    @functools.cached_property
    def _chains(self) -> Array:
        return np.zeros(CHAINS, np.int64)

    def _make_buckets(self) -> Work[None]:
        """Before they are bound, which happens on the loop."""
        placement = self._workspace.partition.directory.placement
        yield len(placement.ids)
        _ = placement.buckets
        yield PYTHON

    def _still_hold(self, facts: list[tuple[Key, Any]]) -> bool:
        for question, fact in facts:
            if (answer := self._answer(question)) is not fact and answer != fact:
                return False
        return True

    def _answer(self, question: Key) -> Hashable:
        plan = self._workspace.plan
        match question:
            case ["input", _, _]:
                held = self._input(question)
                return held if isinstance(held, str) else held.layout
            case ["edges", direction]:
                return self._edge_layout(direction)
            case ["id" | "value" | "message" as what]:
                layout: Layout = getattr(plan, f"{what}_layout")
                return layout
            case ["combines"]:
                return plan.program.combiner is not None
            case ["sets fans apart"]:
                return plan.program.combines_before_sending and not plan.options.trace
            case ["aggregator", name]:
                return name in plan.program.aggregators
            case ["code", text]:
                codes = plan.codebook.codes([text])
                return None if codes is None else int(codes[0])
        raise AssertionError(question)

    def _input(self, key: Key) -> Column | str:
        _, source, name = key
        if source == "aggregated":
            value = self._workspace.ledger.aggregated.get(name)
        else:
            value = getattr(self._holders[source], name, ABSENT)
        before, held = self._inputs.get(key, (self, ABSENT))
        if value is not before:
            if not (type(value) is type(before) and _overwrite(held, value)):
                held = ABSENT if value is ABSENT else self._packed(_plain(value))
            self._inputs[key] = value, held
            if isinstance(held, str) or held.layout.spans:
                self._perishable.append(key)
        return held

    def _packed(self, value: Any) -> Column | str:
        try:
            if (layout := layout_of(value, TEXT)) != ENCODED:
                return Column.exactly([value], layout, self._workspace.plan.codebook)
        except Misfit:
            return f"a {type(value).__name__} that holds mixed types, huge integers or unknown strings"
        return f"a {type(value).__name__} of a kind that does not compile"

    def _edge_layout(self, direction: Direction) -> Layout:
        edges = self._workspace.adjacency(direction)
        layout, extra = edges.base.values.layout, edges.extra_values
        if extra.size and extra.layout != layout:
            layout = ENCODED if edges.split else extra.layout
        return ENCODED if layout.spans or layout.holds_text else layout

    def _all_keys(self) -> Array:
        directory = self._workspace.partition.directory
        if self._keys is None:
            self._keys, self._known_keys = (
                np.ascontiguousarray(directory.placement.ids.keys),
                directory.loaded,
            )
        if new := directory.extra_ids[self._known_keys - directory.loaded :]:
            plan = self._workspace.plan
            self._keys = with_room(self._keys, len(directory))
            self._keys[self._known_keys : len(directory)] = self._keys_of(new, plan.id_layout)
            self._known_keys = len(directory)
        return self._keys

    def _keys_of(self, ids: list[Any], layout: Layout) -> Array:
        try:
            return Column.exactly(ids, layout, self._workspace.plan.codebook).rows[:, 0]
        except Misfit:
            raise Declined("the job has made up new string ids") from None


def _replaced_method(part: object) -> str | None:
    """Kernels inline the methods of the class."""
    names = getattr(part, "__dict__", ())
    return next((name for name in names if isinstance(getattr(type(part), name, None), FunctionType)), None)


def _supply_of(name: Key) -> Callable[[Surroundings], Any] | None:
    match name:
        case ["input", _, _]:
            return operator.methodcaller("_input", name)
        case ["edges", direction, member]:
            read = operator.attrgetter(f"base.{member}" if member in ("neighbors", "values") else member)
            return lambda own: read(own._workspace.adjacency(direction))
        case ["keys"]:
            return Surroundings._all_keys
        case [plain] if plain in _PATHS:
            return operator.attrgetter(_PATHS[plain])
    return None


_PATHS = {
    "members": "_workspace.partition.members",
    "buckets": "_workspace.partition.directory.placement.buckets.starts",
    "bucket_shift": "_workspace.partition.directory.placement.buckets.shift",
    "owners": "_workspace.partition.directory.placement.owner",
    "kinds": "_workspace.values.kinds",
    "values": "_workspace.values.declared",
    "chains": "_chains",
}


def _overwrite(held: Column | str, value: Any) -> bool:
    """The usual change, as of `ctx.superstep`, is from one number to another."""
    if isinstance(held, str) or not (
        type(value) is float or (type(value) is int and value.bit_length() < 64)
    ):
        return False
    held.numbers()[0] = value
    return True


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    if isinstance(value, enum.IntEnum | enum.StrEnum) and overrides_of(type(value)) <= CONSTRUCTORS:
        return value.value
    return value.item() if isinstance(value, np.float64 | np.int64 | np.bool_) else value

"""Passes the params of a run, and the attributes of its combiner and aggregators, to calls that exist."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from asyncgraph.jit.contract import ABSENT
from asyncgraph.jit.errors import NotCompilable
from asyncgraph.jit.runtime.args import Arg
from asyncgraph.jit.runtime.bindings import PackedInput, replaced_method
from asyncgraph.jit.solo.calls import Stage
from asyncgraph.state.program import Plan, Program


class _Source(NamedTuple):
    is_param: bool
    aggregator: str | None  # Otherwise an attribute is the combiner's.
    name: str


class SharedInputs:
    """One arg for each input, which the calls of all workers read."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._inputs: dict[tuple[_Source, Hashable], tuple[PackedInput, Arg]] = {}
        """By source, and by the guard value that a kernel expects of it."""

    def share_with(self, stages: Iterable[Stage]) -> None:
        aggregators = iter(self._plan.program.aggregators)
        for stage in stages:
            aggregator = next(aggregators) if stage.loop == "reduce" else None
            for key, expected in stage.link.changing_guards if stage.link else ():
                if key[:2] in (("input", "params"), ("input", "part")) and stage.args:
                    source = (
                        _Source(True, None, key[2])
                        if key[1] == "params"
                        else _Source(False, aggregator, key[2])
                    )
                    if (source, expected) not in self._inputs:
                        self._inputs[source, expected] = PackedInput(self._plan.codebook), Arg()
                    stage.args.share({key: self._inputs[source, expected][1]})

    def bind(self, program: Program) -> None:
        """Raises `NotCompilable` if the kernels do not fit this program's inputs."""
        for part in program.combiner, *program.aggregators.values():
            if getattr(part, "__dict__", None) and replaced_method(part):
                raise NotCompilable("an instance replaces a method")
        for ((is_param, aggregator, name), expected), (packed, arg) in self._inputs.items():
            if is_param:
                value = program.params.get(name, ABSENT)
            else:
                holder = program.combiner if aggregator is None else program.aggregators[aggregator]
                value = getattr(holder, name, ABSENT)
            packed.forget_if_mutable()
            if (held := packed.of(value)) is not arg.memory:
                if (held if isinstance(held, str) else held.layout) != expected:
                    raise NotCompilable(f"`{name}` has another type")
                if not isinstance(held, str):
                    arg.bind(held)

"""Tells which jobs can share prepared calls: those with the same code, whatever their params' values."""

from collections.abc import Hashable
from types import FunctionType

from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.parts import Combiner
from asyncgraph.state.program import Options, Program


def needs_workers(program: Program, options: Options) -> bool:
    """Whether the job asks for something that prepared calls cannot do."""
    return bool(
        options.mode == "python"
        or options.trace
        or options.max_message_bytes
        or program.resolver
        or program.worker_computer
        or program.max_supersteps == 0
    )


def key_of(program: Program, graph: GraphStats) -> Hashable:
    """It has the `id` of each callable, which may not be hashable. So keep `identity_of(program)` alive."""
    key: tuple[Hashable, ...] = id(program.vertex), _id_of(program.combiner)
    if program.priority:
        key += (_id_of(program.priority.key),)
    if aggregators := program.aggregators:
        key += (tuple(aggregators), *map(id, map(type, aggregators.values())))
    if program.outputs:
        key += tuple(program.outputs.items())
    if params := program.params:
        key += (*params, *map(type, params.values()))
        if graph.edge_properties or graph.vertex_properties:  # A param that names one is in the machine code.
            names = graph.property_names
            key += tuple(param for param in params.items() if isinstance(param[1], str) and param[1] in names)
    return key


def code_of(program: Program) -> list[object]:
    combiner = type(program.combiner) if isinstance(program.combiner, Combiner) else program.combiner
    key = program.priority and program.priority.key
    return [program.vertex, combiner, key, *map(type, program.aggregators.values())]


def _id_of(code: object) -> Hashable:
    """A lambda that is written into the call of `Job` is a new object each time, but is the same code."""
    if type(code) is FunctionType and not (code.__closure__ or code.__defaults__ or code.__kwdefaults__):
        return id(code.__code__), id(code.__globals__)
    return id(type(code) if Combiner in type(code).__mro__ else code)


def identity_of(program: Program) -> list[object]:
    """Returns the objects whose ids are in the key."""
    code = code_of(program)
    return code + [function.__code__ for function in code if type(function) is FunctionType]

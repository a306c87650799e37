"""Tells which jobs can share prepared calls: those with the same code, whatever their params' values."""

from collections.abc import Hashable
from types import FunctionType

from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.parts import Combiner
from asyncgraph.state.program import Program


def key_of(program: Program, graph: GraphStats) -> Hashable:
    """It has the `id` of each callable, which may not be hashable. So keep `identity_of(program)` alive."""
    key: tuple[Hashable, ...] = tuple(map(id, identity_of(program)))
    if program.aggregators or program.outputs:
        key += (tuple(program.aggregators), *program.outputs.items())
    if params := program.params:
        key += (*params, *map(type, params.values()))
        if graph.edge_properties or graph.vertex_properties:  # A param that names one is in the machine code.
            names = graph.property_names
            key += tuple(param for param in params.items() if isinstance(param[1], str) and param[1] in names)
    return key


def code_of(program: Program) -> list[object]:
    combiner = program.combiner
    code: list[object] = [program.vertex, type(combiner) if isinstance(combiner, Combiner) else combiner]
    if program.priority:
        code.append(program.priority.key)
    if program.aggregators:
        code += map(type, program.aggregators.values())
    return code


def identity_of(program: Program) -> list[object]:
    """A lambda that is written into the call of `Job` is a new object each time, but is the same code."""
    identity = code_of(program)
    for at, code in enumerate(identity):
        if type(code) is FunctionType and not (code.__closure__ or code.__defaults__ or code.__kwdefaults__):
            identity[at] = code.__code__
            identity.append(code.__globals__)
    return identity

"""Starts and ends aggregation in Python. `reduce` is the reference for `jit/compiler/loops/reducing.py`."""

from collections.abc import Mapping, Sequence
from typing import Any

from asyncgraph.columns import codec
from asyncgraph.graph.stats import GraphStats
from asyncgraph.introspect.returns import call_checking_return, check_fold
from asyncgraph.model.parts import Aggregator
from asyncgraph.state.program import Program
from asyncgraph.state.scope import JobOutputs, Scope, user_errors


def start_up(aggregators: Mapping[str, Aggregator], scope: Scope) -> dict[str, bytes]:
    """Returns the values that the first superstep reads."""
    values = {}
    for name, aggregator in aggregators.items():
        with user_errors(aggregator, "startup", scope):
            values[name] = codec.encode(call_checking_return(aggregator.startup, scope))
    return values


def started_on(graph: GraphStats, program: Program) -> JobOutputs:
    """Runs `startup` for a job that has no workers so far."""
    scope = Scope(program, started := JobOutputs(), 0, graph.workers)
    scope.num_vertices, scope.num_edges = graph.vertices, graph.edges
    started.aggregated = {
        name: codec.decode(data) for name, data in start_up(program.aggregators, scope).items()
    }
    return started


def reduce(
    aggregators: Mapping[str, Aggregator], scope: Scope, partials: Sequence[Mapping[str, bytes]]
) -> tuple[dict[str, bytes], bool]:
    """Merges the workers' partial values. Returns the finished values, and whether to terminate."""
    finished, stops = {}, []
    for name, aggregator in aggregators.items():
        with user_errors(aggregator, "merge", scope):
            value = _merged(aggregator, [codec.decode(own[name]) for own in partials])
        with user_errors(aggregator, "finish", scope):
            value = call_checking_return(aggregator.finish, scope, value)
            finished[name] = codec.encode(value)
        with user_errors(aggregator, "terminate", scope):
            stops.append(bool(call_checking_return(aggregator.terminate, scope, value)))
    return finished, any(stops)


def _merged(aggregator: Aggregator, partials: list[Any]) -> Any:
    value = partials[0]
    for partial in partials[1:]:
        if (merged := aggregator.merge(value, partial)) is None:
            check_fold(aggregator.merge, value, partial)
        value = merged
    return value

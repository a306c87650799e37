"""Checks on the arguments of queries, and on the edges that they meet."""

from collections.abc import Collection
from numbers import Integral
from typing import Any, TypeAlias

import asyncgraph as ag

AnyGraph: TypeAlias = "ag.Graph | ag.LiveGraph"


def plain_id(name: str, value: Any) -> ag.Id:
    if type(value) is int or type(value) is str:
        return value
    if hasattr(value, "as_py"):  # An item of an Arrow column.
        return plain_id(name, value.as_py())
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str):
        return "".join(value)  # Of a subclass, such as an enum, `str` may give the name.
    raise ag.InputError(f"`{name}` must be a vertex id, which is an integer or a string, not {value!r}")


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise ag.InputError(f"`{name}` must be one of {', '.join(map(repr, choices))}, not {value!r}")


async def run_from(job: ag.Job, graph: AnyGraph, weight: str | None, **seeds: ag.Id) -> ag.Result:
    """Runs the job. The error for an unknown seed names the query's argument, which is its keyword here."""
    try:
        return await job.run(graph, weight=weight)
    except ag.InputError as error:
        for name, id in seeds.items():
            if error.problem.startswith(f"`seeds`: {id!r} "):
                problem = error.problem.replace("seeds", name, 1)
                raise ag.InputError(problem, remedy=error.remedy) from None
        raise
    except ag.ProgramError as error:
        if isinstance(error.__cause__, TypeError):
            remedy = "Pass `weight`, the name of a property that holds numbers"
            raise ag.InputError("the values of this graph's edges are not numbers", remedy=remedy) from error
        raise


def length_of(source: ag.Id, target: ag.Id, weight: float) -> float:
    if not weight >= 0:
        problem = f"the edge from {source!r} to {target!r} has the weight {weight}"
        raise ag.InputError(
            problem, remedy="Distances need weights from 0 up. Only `sssp` takes negative ones"
        )
    return weight

"""Checks that a job's result depends on neither the mode nor the number of workers."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from asyncgraph.concurrency.threads import offload
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.graph.graph import Graph
from asyncgraph.model.errors import InputError
from asyncgraph.state.program import Mode


async def check_job(
    job: Job,
    graph: Graph,
    *,
    workers: Sequence[int] = (1, 2, 3),
    modes: Sequence[Mode] = ("python", "compiled"),
    tolerance: float = 1e-9,
) -> Result:
    """Runs the job in each mode on each number of workers, and returns the first result.

    Values, edges, outputs, counters and aggregated values are compared. Between modes they must be
    equal. Between numbers of workers, floats may differ by `tolerance`, relative or absolute.

    Raises:
        AssertionError: Two runs differ. The message locates the first difference.
    """
    if not workers or not modes or min(workers) < 1:
        raise InputError("`workers` needs one or more counts from 1 up, and `modes` one or more modes")
    runs: list[tuple[str, Result, Any]] = []
    for count in workers:
        repartitioned = Graph(await offload(graph._data.repartitioned, count))
        for number, mode in enumerate(modes):
            result = await job.run(repartitioned, mode=mode)
            name, contents = f"{mode} mode with workers={count}", await _contents_of(result)
            runs.append((name, result, contents))
            other_name, _, other = runs[-1 - number] if number else runs[0]
            if difference := _difference(other, contents, 0.0 if number else tolerance):
                raise AssertionError(f"{other_name} and {name} differ at {difference}")
    return runs[0][1]


async def _contents_of(result: Result) -> dict[str, Any]:
    return {
        "values": dict(result.values.items()),
        "outputs": {name: table.to_pylist() for name, table in result.outputs.items()},
        "edges": (await result.graph.to_arrow()).to_pylist(),
        "aggregated": result.aggregated,
        "counters": result.counters,
        "stop_reason": result.stop_reason,
    }


def _difference(one: Any, other: Any, tolerance: float) -> str | None:
    """Describes the path to the first difference and the two values there, or returns None."""
    one, other = (x.tolist() if isinstance(x, np.ndarray | np.generic) else x for x in (one, other))
    parts, other_parts = _parts(one), _parts(other)
    if parts is None or other_parts is None:
        if one == other or _are_close(one, other, tolerance):
            return None
        return f": {one!r} against {other!r}"
    if unmatched := [key for key in [*parts, *other_parts] if key not in parts or key not in other_parts]:
        return f"[{unmatched[0]!r}]: only one of them has it"
    for key, part in parts.items():
        if difference := _difference(part, other_parts[key], tolerance):
            return f"[{key!r}]{difference}"
    return None


def _are_close(one: Any, other: Any, tolerance: float) -> bool:
    if not (isinstance(one, float) and isinstance(other, float)):
        return False
    both_nan = math.isnan(one) and math.isnan(other)
    return both_nan or math.isclose(one, other, rel_tol=tolerance, abs_tol=tolerance)


def _parts(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, list | tuple):
        return dict(enumerate(value))
    if isinstance(value, msgspec.Struct):
        return msgspec.structs.asdict(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value if isinstance(value, Mapping) else None

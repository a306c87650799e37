"""The checks on a job's seeds: by themselves, against the type of a graph's ids, and against its vertices."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import pyarrow as pa

from asyncgraph.graph.lookup import as_id, unknown_vertex
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id
from asyncgraph.state.worker_state import WorkerState


def distinct_seeds(seeds: Any) -> tuple[Id, ...]:
    if type(seeds) is list and len(seeds) == 1 and type(seeds[0]) in (int, str):
        return (seeds[0],)
    if type(seeds) is not list and (isinstance(seeds, str | bytes) or not isinstance(seeds, Iterable)):
        remedy = f"Write seeds=[{seeds!r}]" if isinstance(seeds, str | Integral) else None
        raise InputError(f"`seeds` must be a list of ids, not {seeds!r}", remedy=remedy)
    return tuple({id if type(id) is int or type(id) is str else _plain_seed(id): None for id in seeds})


def _plain_seed(seed: Any) -> Id:
    id = seed.as_py() if isinstance(seed, pa.Scalar) else seed
    if isinstance(id, Integral):
        return int(id)
    if isinstance(id, str):
        return "".join(id)  # Of a subclass, such as an enum, `str` may give the name.
    raise InputError(f"`seeds`: {seed!r} cannot be a vertex id, which is an integer or a string")


def require_id_type(seeds: Iterable[Id], id_type: type) -> None:
    for seed in seeds:
        if as_id(seed, id_type) is None:
            raise unknown_vertex(seed, id_type, "seeds")


def started_ids(states: Iterable[WorkerState]) -> list[Id]:
    """Returns the seeds that these new states have found among their vertices."""
    return [id for state in states for id in state.partition.ids_in(state.frontier)]


def require_seeds(seeds: Sequence[Id], started: Sequence[Id], id_type: type) -> None:
    if len(started) < len(seeds):
        raise unknown_vertex(min(set(seeds).difference(started)), id_type, "seeds")

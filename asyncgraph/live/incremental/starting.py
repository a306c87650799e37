"""Builds the repair that a job declares, from the result of a fresh run."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from asyncgraph.columns.arrays import Array
from asyncgraph.columns.sorted_ids import ABSENT, checked_id
from asyncgraph.concurrency import chunks
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.concurrency.work import PYTHON, Work, perform
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.engine.spec import JobSpec
from asyncgraph.graph.stats import GraphStats
from asyncgraph.introspect.reflection import package_of
from asyncgraph.live.incremental.monotone import MonotoneRepair
from asyncgraph.live.incremental.parent_tree import NO_PARENT, ParentTree
from asyncgraph.live.incremental.parents import find_parents
from asyncgraph.live.incremental.random_walk import WalkRepair
from asyncgraph.live.incremental.repair import CannotRepair, Repair, WrongDeclaration
from asyncgraph.live.results.paged import in_order_of_ids
from asyncgraph.live.store.store import LiveStore
from asyncgraph.model.errors import InputError
from asyncgraph.model.vertex import Id
from asyncgraph.repairs import Monotone, RandomWalk
from asyncgraph.state.program import Mode, Options, Plan


def sources_of(job: Job) -> Iterable[Id] | None:
    """Returns the ids that the job's paths start from, or None if it declares no list of them."""
    declared = job._repair
    return declared.start if isinstance(declared, Monotone) and isinstance(declared.start, Mapping) else None


def require_possible_sources(job: Job, id_type: type) -> None:
    for id in sources_of(job) or ():
        try:
            checked_id(id, id_type)
        except TypeError as error:
            raise InputError(f"the source {error}") from None


def has_lost_its_sources(job: Job, store: LiveStore) -> bool:
    """Whether no source is in the graph. If so, no vertex is reached, and the job need not run."""
    sources = sources_of(job)
    return sources is not None and not any(_is_vertex(id, store) for id in sources)


def _is_vertex(id: Id, store: LiveStore) -> bool:
    if not isinstance(id, str if store.graph.stats.id_type is str else int | np.integer):
        return False
    index = store.id_map.find(id)
    return index != ABSENT and bool(store.alive[index])


async def store_for(job: Job, store: LiveStore, weight: str | None) -> LiveStore:
    """Returns the store as the job's repair is to read it. Raises `CannotRepair` if none would be right."""
    if job._repair is None:
        raise CannotRepair("the job declares no `repair`")
    if store.has_dangling_edges:
        raise CannotRepair("the graph has edges to ids that are no vertices")
    stats = store.graph.stats
    if not (stats.edge_properties or stats.vertex_properties):
        return store
    names = {*stats.edge_properties} - {weight} | {*stats.vertex_properties}
    if read := names & await on_thread(_texts_of, job, stats):
        raise CannotRepair(f"the job names the property {min(read)!r}, which its `repair` cannot read")
    try:
        store = await on_thread(store.weighted, weight)
    except InputError:
        raise CannotRepair("an edge without the weight was removed, and awaits compaction") from None
    if store.graph.stats.is_value_in_doubt and isinstance(job._repair, RandomWalk) and job._repair.weighted:
        raise CannotRepair("the edges have no values")
    return store


def _texts_of(job: Job, stats: GraphStats) -> set[str]:
    """Returns the strings by which the job may read a property. A built-in algorithm reads none."""
    if package_of(job._program.vertex) == "asyncgraph":
        return set()
    return JobSpec.of(job._program, Options("python", 1, ()), stats).texts


async def repair_for(job: Job, store: LiveStore, mode: Mode, result: Result | None) -> Repair:
    """`result` is None if no vertex is reached. Raises `CannotRepair` or `WrongDeclaration`."""
    declared = job._repair
    assert declared
    if isinstance(declared, RandomWalk):
        assert result
        return await _walk(declared, store, mode, await perform(_by_index(store, result.values)))

    layout = Plan(job._program, Options(mode, 1, ()), store.graph.partition_map.ids, ()).value_layout
    size = len(store.id_map)
    tree = ParentTree(declared, layout, store, np.zeros(size, object), np.full(size, NO_PARENT))
    if result:
        tree.values.array = await perform(_by_index(store, result.values))
        await perform(find_parents(tree))
    else:
        tree.values.array[:] = tree.packed([declared.unreached])
    return await on_thread(MonotoneRepair, tree, result.supersteps if result else 0)


async def _walk(declared: RandomWalk, store: LiveStore, mode: Mode, values: Array) -> Repair:
    # Run the job at each version, so that it decides whether this is an error, as it would in a new watch.
    if absent := await on_thread(lambda: [id for id in declared.teleport or () if not _is_vertex(id, store)]):
        raise CannotRepair(f"vertex {absent[0]!r}, which walks teleport to, is absent")
    try:
        ranks = await on_thread(values.astype, np.float64)
    except (TypeError, ValueError):
        raise WrongDeclaration("the job's values are not numbers") from None
    repair = await on_thread(WalkRepair, declared, store, mode, ranks)
    if not (change := await repair.initialize()) <= 10 * declared.tolerance + 1e-12:
        raise WrongDeclaration(f"one more step of the walk changes the job's values by {change:.2g} in L1")
    return repair


def _by_index(store: LiveStore, values: Mapping[Id, Any]) -> Work[Array]:
    yield len(store.id_map)
    indices = in_order_of_ids(store.id_map, store.is_alive())
    if len(indices) != len(values):
        raise WrongDeclaration("the job adds or removes vertices")
    by_index, remaining = np.zeros(len(store.id_map), object), iter(values.values())
    for chunk in chunks.split(indices, chunks.OBJECTS):
        yield PYTHON
        by_index[chunk] = np.fromiter(itertools.islice(remaining, chunks.OBJECTS), object)
    return by_index

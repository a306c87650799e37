"""Loads a graph on the hosts. They read input splits in parallel, unless the splits prove inconsistent."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import ray

from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.actors.pool import AttemptResult, Pool, packed
from asyncgraph.cluster.actors.serialization import unpack
from asyncgraph.cluster.graph.building import BuildSpec, build, empty_subgraph
from asyncgraph.cluster.graph.property_types import PropertyTypes
from asyncgraph.columns.layout import FLOAT, INT, Layout
from asyncgraph.columns.sorted_ids import IntIds
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.graph.build.assemble import Indexed
from asyncgraph.graph.stats import GraphStats
from asyncgraph.io.loaders.edge_list import HEADER_ALONE, MIXED_DIRECTIONS
from asyncgraph.io.properties.collecting import PropertyLoss
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.sources.dispatch import AlreadyRead, is_on_disk, vertex_tables
from asyncgraph.io.splits import InputSplit, divide, read_splits
from asyncgraph.io.tables.names import id_space
from asyncgraph.io.tables.progress import Watcher, watched_by
from asyncgraph.io.tables.table import Table
from asyncgraph.model.errors import InputError
from asyncgraph.model.parts import Partitioner

_log = logging.getLogger("asyncgraph")


def prepare(request: LoadRequest) -> tuple[LoadRequest | None, Any]:
    """Blocks. Returns what is left for the hosts to read, and the data that only this process could read.

    That data goes into Ray's object store, and stays there in case a host is lost.
    """
    if not all(map(is_on_disk, request.sources.values())):
        return None, ray.put(packed(request.read()))
    if not is_on_disk(request.vertices) or isinstance(request.vertices, list | tuple):
        tables = AlreadyRead(vertex_tables(request.vertices, request.options.encoding))
        return replace(request, vertices=()), ray.put(packed(tables)) if tables else b""
    return request, b""


async def load(
    pool: Pool, request: LoadRequest | None, root_data: Any, spec: BuildSpec
) -> tuple[Lineage, GraphStats, Partitioner, Sequence[Watcher]]:
    async def create(_: None = None) -> AttemptResult:
        await pool.ensure_hosts(spec.workers)
        return await pool.run(spec.workers, _load_on_host, request, spec, root_data=root_data)

    ref, replies = await pool.with_retries(create)
    (_, fitted), summary = replies[0]
    if summary.readers:
        readers = f"{summary.readers} of {spec.workers} workers {'has' if summary.readers == 1 else 'have'}"
        _log.info("%s read the files%s", readers, f", since {summary.conflict}" if summary.conflict else "")
    total = GraphStats.total(stats for (stats, _), _ in replies)
    return Lineage(pool, ref, create), total, fitted or spec.partitioner, summary.watchers


class _ReadSummary(NamedTuple):
    watchers: Sequence[Watcher]
    readers: int
    conflict: str | None = None


class _SplitStats(Watcher):
    """What a host found in its input splits, to be checked against the other hosts' splits."""

    error: InputError | None = None
    rows = 0
    declared_rows = 0
    declares_vertices = False
    id_type: type | None = None
    layout: Layout | None = None
    properties: PropertyTypes | None = None
    property_names: Sequence[str] = ()


async def _load_on_host(
    comm: Communicator, request: LoadRequest | None, spec: BuildSpec
) -> tuple[tuple[GraphStats, Partitioner | None], _ReadSummary]:
    root_data = await on_thread(unpack, comm.root_data) if comm.root_data else None
    comm.root_data = b""
    if request is None:
        subgraphs, root_data = [root_data or empty_subgraph()], None
        return await build(comm, subgraphs, spec), _ReadSummary([], 0)
    request = replace(request, vertices=() if comm.me else root_data or request.vertices)
    subgraphs, summary = await _read(comm, request)
    return await build(comm, subgraphs, spec), summary


async def _read(comm: Communicator, request: LoadRequest) -> tuple[list[Indexed], _ReadSummary]:
    """Tries splits within files, then whole files, and falls back to host 0 reading everything."""
    conflict = None if request.is_row_by_row else "a loader or a resolver must see every row"
    for may_cut in () if conflict else (True, False):
        plan = await comm.broadcast(
            [] if comm.me else await on_thread(divide, request, len(comm.hosts), may_cut)
        )
        is_cut = any(split.span for splits in plan for split in splits)
        if not any(plan[1:]):
            break
        subgraph, own = await on_thread(_read_splits, request, plan[comm.me])
        all_stats = await comm.all_gather(own)
        errors = [stats.error for stats in all_stats if stats.error]
        # Whether a bad row is one too many depends on the files before it.
        if errors and not (is_cut or request.max_bad_rows or _has_lone_header(all_stats)):
            raise errors[0]
        if not (conflict := "a part could not be read alone" if errors else _conflict(all_stats, request)):
            if request.are_points:
                before = sum(stats.rows for stats in all_stats[: comm.me])
                subgraph = subgraph._replace(ids=IntIds(subgraph.ids.keys + before))
            return [subgraph], _ReadSummary(all_stats, sum(map(bool, plan)))
        del subgraph
        if not is_cut:
            break
    with watched_by(own := _SplitStats()):
        subgraph = empty_subgraph() if comm.me else await on_thread(request.read)
    return [subgraph], _ReadSummary([own], 1, conflict)


def _read_splits(request: LoadRequest, splits: Sequence[InputSplit]) -> tuple[Indexed, _SplitStats]:
    stats = _SplitStats()

    def counted(table: Table) -> Table:
        stats.declared_rows += table.count.rows if table.count else 0
        stats.declares_vertices |= table.vertices is not None
        return replace(table, count=None)  # The declared count covers all splits together.

    try:
        with watched_by(stats), closing(read_splits(splits, request.options)) as tables:
            subgraph = request.read(map(counted, tables))
    except InputError as error:
        stats.error = error
        return empty_subgraph(), stats
    stats.rows = len(subgraph.ids) if request.are_points else len(subgraph.arcs.sources)
    stats.id_type = subgraph.ids.kind if len(subgraph.ids) else None
    stats.layout = subgraph.arcs.values.layout if len(subgraph.arcs.values) else None
    stats.properties = PropertyTypes.of(subgraph.arcs) if len(subgraph.arcs.sources) else None
    stats.property_names = subgraph.arcs.properties.names + subgraph.properties.names
    return subgraph, stats


def _has_lone_header(all_stats: Sequence[_SplitStats]) -> bool:
    """Whether a file is only a header. Other hosts may have read the files after it without its names."""
    return any(HEADER_ALONE in stats.notes.files for stats in all_stats)


def _conflict(all_stats: Sequence[_SplitStats], request: LoadRequest) -> str | None:
    """Why the splits together might differ from what one reader would make of all the files, or None."""
    readings = [reading for stats in all_stats for reading in stats.readings]
    layouts = {stats.layout for stats in all_stats} - {None}
    if any(stats.declares_vertices for stats in all_stats):
        return "their format lists the vertices"
    if len({(r.format, r.encoding, r.delimiter, r.columns) for r in readings if r.columns}) > 1:
        return "they differ in their format or their columns"
    if _has_lone_header(all_stats) and any(isinstance(name, int) for r in readings for name in r.columns):
        return "they share a header"
    if len({id_space(str(name)) for r in readings for name in r.columns[:2]}) > 1:
        return "their ids are of several kinds"
    if len({r.directed for r in readings}) > 1 or any(MIXED_DIRECTIONS in r.notes for r in readings):
        return MIXED_DIRECTIONS
    if len({stats.id_type for stats in all_stats} - {None}) > 1:
        return "only some of the ids are integers"
    if len(layouts) > 1 and layouts != {INT, FLOAT}:
        return "the edge values are of several types"
    if disagreement := PropertyTypes.conflict([stats.properties for stats in all_stats if stats.properties]):
        return disagreement
    if any(isinstance(note, PropertyLoss) for stats in all_stats for note in stats.notes.files):
        return "a property of some parts has no one type"
    if set(request.properties or ()).difference(*(stats.property_names for stats in all_stats)):
        return "none has a property that was asked for"
    if (bad_rows := sum(len(stats.bad_rows) for stats in all_stats)) > request.max_bad_rows:
        return "they have too many bad rows"
    if bad_rows + sum(stats.rows for stats in all_stats) < sum(stats.declared_rows for stats in all_stats):
        return "they have fewer rows than they declare"
    return None

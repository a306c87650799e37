"""The hosts read the data, each its own share if the shares turn out to fit together, and build the graph."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import ray

from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.actors.pool import Outcome, Pool, packed
from asyncgraph.cluster.actors.serialization import unpack
from asyncgraph.cluster.graph.building import Blueprint, build, nothing
from asyncgraph.columns.layout import FLOAT, INT, Layout
from asyncgraph.columns.sorted_ids import IntIds
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.graph.build.assemble import Indexed
from asyncgraph.graph.stats import GraphStats
from asyncgraph.io.loaders.edge_list import HEADER_ALONE, MIXED_DIRECTIONS
from asyncgraph.io.request import LoadRequest
from asyncgraph.io.sources.dispatch import AlreadyRead, is_on_disk, vertex_tables
from asyncgraph.io.splits import InputSplit, divide, read_chunks
from asyncgraph.io.tables.names import id_space
from asyncgraph.io.tables.progress import Watcher, watched_by
from asyncgraph.io.tables.table import Table
from asyncgraph.model.errors import InputError

_log = logging.getLogger("asyncgraph")


def prepare(request: LoadRequest) -> tuple[LoadRequest | None, Any]:
    """Blocks. Gives what is left for the hosts to read, or else what only this process could read.

    That is put in Ray's store, where it stays for the case that a host is lost.
    """
    if not all(map(is_on_disk, request.sources.values())):
        return None, ray.put(packed(request.read()))
    if not is_on_disk(request.vertices) or isinstance(request.vertices, list | tuple):
        tables = AlreadyRead(vertex_tables(request.vertices, request.options.encoding))
        return replace(request, vertices=()), ray.put(packed(tables)) if tables else b""
    return request, b""


async def load(
    pool: Pool, request: LoadRequest | None, cargo: Any, blueprint: Blueprint
) -> tuple[Lineage, GraphStats, Sequence[Watcher]]:
    async def create(_: None = None) -> Outcome:
        await pool.hire(blueprint.workers)
        return await pool.run(blueprint.workers, _load_on_host, request, blueprint, cargo=cargo)

    stock, replies = await pool.persist(create)
    story: _Story = replies[0][1]
    if story.readers:
        readers = f"{story.readers} of {blueprint.workers} workers {'has' if story.readers == 1 else 'have'}"
        _log.info("%s read the files%s", readers, f", since {story.misfit}" if story.misfit else "")
    return (
        Lineage(pool, stock, create),
        GraphStats.total(stats for stats, _ in replies if stats),
        story.watchers,
    )


class _Story(NamedTuple):
    """How the files were read."""

    watchers: Sequence[Watcher]
    readers: int
    misfit: str | None = None


class _Findings(Watcher):
    """What a host has found in its share, as far as it has to fit the others'."""

    error: InputError | None = None
    rows = 0
    declared_rows = 0
    declares_vertices = False
    id_type: type | None = None
    layout: Layout | None = None


async def _load_on_host(
    comm: Communicator, request: LoadRequest | None, blueprint: Blueprint
) -> tuple[GraphStats | None, _Story]:
    cargo = await on_thread(unpack, comm.cargo) if comm.cargo else None
    comm.cargo = b""
    if request is None:
        shares, cargo = [cargo or nothing()], None
        return await build(comm, shares, blueprint), _Story([], 0)
    request = replace(request, vertices=() if comm.me else cargo or request.vertices)
    shares, story = await _read(comm, request)
    return await build(comm, shares, blueprint), story


async def _read(comm: Communicator, request: LoadRequest) -> tuple[list[Indexed], _Story]:
    """Tries parts of files, then whole files, and then leaves it all to host 0, which is always right."""
    misfit = None if request.is_row_by_row else "a loader or a resolver must see every row"
    for may_cut in () if misfit else (True, False):
        plan = await comm.announce(
            [] if comm.me else await on_thread(divide, request, len(comm.hosts), may_cut)
        )
        is_cut = any(chunk.span for chunks in plan for chunk in chunks)
        if not any(plan[1:]):
            break
        share, own = await on_thread(_read_share, request, plan[comm.me])
        findings = await comm.everyones(own)
        errors = [found.error for found in findings if found.error]
        if errors and not is_cut and not _has_lone_header(findings):
            raise errors[0]
        if not (misfit := "a part could not be read alone" if errors else _misfit(findings)):
            if request.are_points:
                before = sum(found.rows for found in findings[: comm.me])
                share = share._replace(ids=IntIds(share.ids.keys + before))
            return [share], _Story(findings, sum(map(bool, plan)))
        del share
        if not is_cut:
            break
    with watched_by(own := _Findings()):
        return [nothing() if comm.me else await on_thread(request.read)], _Story([own], 1, misfit)


def _read_share(request: LoadRequest, chunks: Sequence[InputSplit]) -> tuple[Indexed, _Findings]:
    findings = _Findings()

    def counted(table: Table) -> Table:
        findings.declared_rows += table.count.rows if table.count else 0
        findings.declares_vertices |= table.vertices is not None
        return replace(table, count=None)  # It is the count of all shares together.

    try:
        with watched_by(findings), closing(read_chunks(chunks, request.options)) as tables:
            share = request.read(map(counted, tables))
    except InputError as error:
        findings.error = error
        return nothing(), findings
    findings.rows = len(share.ids) if request.are_points else len(share.arcs.sources)
    findings.id_type = share.ids.kind if len(share.ids) else None
    findings.layout = share.arcs.values.layout if len(share.arcs.values) else None
    return share, findings


def _has_lone_header(findings: Sequence[_Findings]) -> bool:
    """It names the columns of the files after it, which other hosts may have read without it."""
    return any(HEADER_ALONE in found.notes.files for found in findings)


def _misfit(findings: Sequence[_Findings]) -> str | None:
    """Why the shares together might not be what one reader would make of all the files."""
    readings = [reading for found in findings for reading in found.readings]
    layouts = {found.layout for found in findings} - {None}
    if any(found.declares_vertices for found in findings):
        return "their format lists the vertices"
    if len({(r.format, r.encoding, r.delimiter, r.columns) for r in readings if r.columns}) > 1:
        return "they differ in their format or their columns"
    if _has_lone_header(findings) and any(isinstance(name, int) for r in readings for name in r.columns):
        return "they share a header"
    if len({id_space(str(name)) for r in readings for name in r.columns[:2]}) > 1:
        return "their ids are of several kinds"
    if len({r.directed for r in readings}) > 1 or any(MIXED_DIRECTIONS in r.notes for r in readings):
        return MIXED_DIRECTIONS
    if len({found.id_type for found in findings} - {None}) > 1:
        return "only some of the ids are integers"
    if len(layouts) > 1 and layouts != {INT, FLOAT}:
        return "the edge values are of several types"
    if sum(found.rows for found in findings) < sum(found.declared_rows for found in findings):
        return "they have fewer rows than they declare"
    return None

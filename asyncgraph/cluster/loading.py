"""The hosts read the data, each its own share if the shares turn out to fit together, and build the graph."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import ray

from asyncgraph.cluster.building import Blueprint, build, nothing
from asyncgraph.cluster.holding import Holding
from asyncgraph.cluster.part import Facts
from asyncgraph.cluster.pool import Outcome, Pool, packed
from asyncgraph.cluster.seat import Seat
from asyncgraph.cluster.shipping import unpack
from asyncgraph.graph.assemble import Indexed
from asyncgraph.graph.ids import IntIds
from asyncgraph.graph.layout import FLOAT, INT, Layout
from asyncgraph.graph.threads import on_thread
from asyncgraph.io.edge_list import HEADER_ALONE, MIXED_DIRECTIONS
from asyncgraph.io.intake import Intake
from asyncgraph.io.names import id_space
from asyncgraph.io.shares import Piece, divide, read_pieces
from asyncgraph.io.sources import AlreadyRead, is_on_disk, vertex_tables
from asyncgraph.io.table import Table
from asyncgraph.io.watching import Watcher, watched_by
from asyncgraph.model.errors import InputError

_log = logging.getLogger("asyncgraph")


def prepare(intake: Intake) -> tuple[Intake | None, Any]:
    """Blocks. Gives what is left for the hosts to read, or else what only this process could read.

    That is put in Ray's store, where it stays for the case that a host is lost.
    """
    if not all(map(is_on_disk, intake.sources.values())):
        return None, ray.put(packed(intake.read()))
    if not is_on_disk(intake.vertices) or isinstance(intake.vertices, list | tuple):
        tables = AlreadyRead(vertex_tables(intake.vertices, intake.options.encoding))
        return replace(intake, vertices=()), ray.put(packed(tables)) if tables else b""
    return intake, b""


async def load(
    pool: Pool, intake: Intake | None, cargo: Any, blueprint: Blueprint
) -> tuple[Holding, Facts, Sequence[Watcher]]:
    async def recipe(_: None = None) -> Outcome:
        await pool.hire(blueprint.workers)
        return await pool.run(blueprint.workers, _load_on_host, intake, blueprint, cargo=cargo)

    stock, replies = await pool.persist(recipe)
    story: _Story = replies[0][1]
    if story.readers:
        readers = f"{story.readers} of {blueprint.workers} workers {'has' if story.readers == 1 else 'have'}"
        _log.info("%s read the files%s", readers, f", since {story.misfit}" if story.misfit else "")
    return Holding(pool, stock, recipe), Facts.total([facts for facts, _ in replies]), story.watchers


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
    seat: Seat, intake: Intake | None, blueprint: Blueprint
) -> tuple[Facts | None, _Story]:
    cargo = await on_thread(unpack, seat.cargo) if seat.cargo else None
    seat.cargo = b""
    if intake is None:
        shares, cargo = [cargo or nothing()], None
        return await build(seat, shares, blueprint), _Story([], 0)
    intake = replace(intake, vertices=() if seat.me else cargo or intake.vertices)
    shares, story = await _read(seat, intake)
    return await build(seat, shares, blueprint), story


async def _read(seat: Seat, intake: Intake) -> tuple[list[Indexed], _Story]:
    """Tries parts of files, then whole files, and then leaves it all to host 0, which is always right."""
    misfit = None if intake.is_row_by_row else "a loader or a resolver must see every row"
    for may_cut in () if misfit else (True, False):
        plan = await seat.announce(
            [] if seat.me else await on_thread(divide, intake, len(seat.hosts), may_cut)
        )
        is_cut = any(piece.span for pieces in plan for piece in pieces)
        if not any(plan[1:]):
            break
        share, own = await on_thread(_read_share, intake, plan[seat.me])
        findings = await seat.everyones(own)
        errors = [found.error for found in findings if found.error]
        if errors and not is_cut and not _has_lone_header(findings):
            raise errors[0]
        if not (misfit := "a part could not be read alone" if errors else _misfit(findings)):
            if intake.are_points:
                before = sum(found.rows for found in findings[: seat.me])
                share = share._replace(ids=IntIds(share.ids.keys + before))
            return [share], _Story(findings, sum(map(bool, plan)))
        del share
        if not is_cut:
            break
    with watched_by(own := _Findings()):
        return [nothing() if seat.me else await on_thread(intake.read)], _Story([own], 1, misfit)


def _read_share(intake: Intake, pieces: Sequence[Piece]) -> tuple[Indexed, _Findings]:
    findings = _Findings()

    def counted(table: Table) -> Table:
        findings.declared_rows += table.count.rows if table.count else 0
        findings.declares_vertices |= table.vertices is not None
        return replace(table, count=None)  # It is the count of all shares together.

    try:
        with watched_by(findings), closing(read_pieces(pieces, intake.options)) as tables:
            share = intake.read(map(counted, tables))
    except InputError as error:
        findings.error = error
        return nothing(), findings
    findings.rows = len(share.ids) if intake.are_points else len(share.arcs.sources)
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

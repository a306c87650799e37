"""A live graph on host 0, which is its one writer. These functions run there."""

import logging
import sys
from collections.abc import Callable, Mapping
from dataclasses import fields
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple

from asyncgraph.cluster.excerpts import ValuesExcerpt, values_excerpt
from asyncgraph.cluster.part import Facts, Part, scatter
from asyncgraph.cluster.seat import Seat
from asyncgraph.compute.program import Mode
from asyncgraph.compute.work import perform
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.threads import on_thread, to_the_end
from asyncgraph.live.changes import Change, change_between
from asyncgraph.live.opening import Opening
from asyncgraph.live.versions import Versions
from asyncgraph.live.watch import Draft, Method, Watch
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.vertex import Id

SENT_WITH_EACH_VERSION = 1 << 10
"""An answer with more values than this stays here until they are asked for."""

Watched = Mapping[int, tuple[Job, Mode, int]]
"""The arguments of watches, by number."""


class Upkeep(NamedTuple):
    versions: Versions
    watches: dict[int, Watch]


class Bulletin(NamedTuple):
    """How a watch stands."""

    method: Method
    reason: str
    size: int
    values: ValuesExcerpt | None
    result: tuple[dict[str, Any], list[str], Facts] | None
    """The small fields of the result, the names of its outputs, and the facts of its graph."""


class News(NamedTuple):
    version: int
    bulletins: dict[int, Bulletin]


async def open_graph(
    seat: Seat, part: Part | None, opening: Opening, least_version: int
) -> tuple[int, list[str]]:
    """Returns its version, and the warnings about its files, which belong in the driver's log."""
    graph = await on_thread(part.whole) if part else None
    logger, warnings = logging.getLogger("asyncgraph"), BufferingHandler(sys.maxsize)
    warnings.setLevel(logging.WARNING)
    logger.addHandler(warnings)
    try:
        versions = await opening._replace(graph=graph).open()
    finally:
        logger.removeHandler(warnings)
    if versions.version < least_version:
        await to_the_end(versions.close())
        raise CheckpointError(
            f"a worker was lost, and the live graph in {opening.path} is now at version {versions.version}, "
            f"though version {least_version} was acknowledged. Open it again, and apply the batches between"
        )
    seat.keep(Upkeep(versions, {}))
    return versions.version, [record.getMessage() for record in warnings.buffer]


async def close_graph(seat: Seat, upkeep: Upkeep) -> None:
    await upkeep.versions.close()


async def advance(
    seat: Seat, upkeep: Upkeep, wanted: set[int], new: Watched, batch: list[Any] | None, version: int
) -> News:
    """Brings about that version, unless a host that was lost had done so. Keeps the answers."""
    versions, watches = upkeep
    for number in watches.keys() - wanted:
        watches.pop(number).close()
    for number in new.keys() - watches.keys():
        await versions.add(watch := Watch(*new[number]))
        watches[number] = watch
    if batch is not None and versions.version < version:
        await versions.advance(batch)
    seat.keep(drafts := {number: watch._current._replace(repair=None) for number, watch in watches.items()})
    return News(versions.version, {number: _bulletin(draft) for number, draft in drafts.items()})


async def take_snapshot(seat: Seat, upkeep: Upkeep) -> Facts:
    seat.keep(graph := await upkeep.versions.snapshot())
    return Facts.of(graph)


async def hand_out(seat: Seat, kept: Any, pick: Callable[[Any], Graph]) -> Facts:
    return await scatter(seat, None if seat.me else pick(kept))


async def compare(
    seat: Seat, old: dict[int, Draft], new: dict[int, Draft], watch: int, version: int
) -> Change:
    return await perform(change_between(old[watch].values, new[watch].values, version))


def answer_of(watch: int, drafts: dict[int, Draft]) -> Mapping[Id, Any]:
    return drafts[watch].values


def field_of(watch: int, name: str, drafts: dict[int, Draft]) -> Any:
    return getattr(drafts[watch].result, name)


def output_of(drafts: dict[int, Draft], watch: int, output: str) -> Any:
    return field_of(watch, "outputs", drafts)[output]


def itself(graph: Graph) -> Graph:
    return graph


def _bulletin(draft: Draft) -> Bulletin:
    values = values_excerpt(draft.values) if len(draft.values) <= SENT_WITH_EACH_VERSION else None
    if not (result := draft.result):
        return Bulletin(draft.method, draft.reason, len(draft.values), values, None)
    names = {field.name for field in fields(Result)} - {"values", "outputs", "graph"}
    outline = {name: getattr(result, name) for name in names}, list(result.outputs), Facts.of(result.graph)
    return Bulletin(draft.method, draft.reason, len(draft.values), values, outline)

"""The functions that run on host 0, which holds a live graph and is its only writer."""

import logging
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import fields
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple

from asyncgraph.cluster.actors.communicator import Communicator
from asyncgraph.cluster.graph.part import HostPart, scatter
from asyncgraph.cluster.jobs.result_chunks import ValuesChunk, values_chunk
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency.threads import on_thread, run_shielded
from asyncgraph.concurrency.work import perform
from asyncgraph.engine.job import Job
from asyncgraph.engine.result import Result
from asyncgraph.graph.data import LocalGraph
from asyncgraph.graph.stats import GraphStats
from asyncgraph.live.opening import OpenRequest
from asyncgraph.live.results.changes import Change, change_between
from asyncgraph.live.versions import Versions
from asyncgraph.live.watch import Method, Watch, WatchResult
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id
from asyncgraph.state.program import Mode

SENT_WITH_EACH_VERSION = 1 << 10
"""A watch's values stay on the host until they are read, if there are more than this."""


class LiveServer(NamedTuple):
    versions: Versions
    watches: dict[int, Watch]


class WatchStatus(NamedTuple):
    method: Method
    reason: str
    size: int
    values: ValuesChunk | None
    result: tuple[dict[str, Any], list[str], GraphStats] | None
    """The small fields of the result, the names of its outputs, and the stats of its graph."""


async def open_graph(
    comm: Communicator, part: HostPart | None, opening: OpenRequest, min_version: int
) -> tuple[int, list[str], Partitioner]:
    """Returns the graph's version, warnings about its files for the driver to log, and its partitioner."""
    graph = await on_thread(part.whole) if part else None
    logger, warnings = logging.getLogger("asyncgraph"), BufferingHandler(sys.maxsize)
    warnings.setLevel(logging.WARNING)
    logger.addHandler(warnings)
    try:
        versions = await opening._replace(graph=graph).open()
    finally:
        logger.removeHandler(warnings)
    if versions.version < min_version:
        await run_shielded(versions.close())
        raise CheckpointError(
            f"a worker was lost, and the live graph in {opening.path} is now at version {versions.version}, "
            f"though version {min_version} was acknowledged. Open it again, and apply the batches between"
        )
    comm.keep(LiveServer(versions, {}))
    return versions.version, [record.getMessage() for record in warnings.buffer], versions.partitioner


async def close_graph(comm: Communicator, server: LiveServer) -> None:
    await server.versions.close()


async def advance(
    comm: Communicator,
    server: LiveServer,
    wanted: set[int],
    new: Mapping[int, tuple[Job, Mode, int, str | None]],
    batch: list[Any] | None,
    version: int,
) -> tuple[int, dict[int, WatchStatus]]:
    """Applies the batch, unless a lost host already reached `version`, and stores the watches' results.

    `wanted` has the numbers of all open watches, and `new` the arguments of those that this host lacks.
    """
    versions, watches = server
    for number in watches.keys() - wanted:
        watches.pop(number).close()
    for number in new.keys() - watches.keys():
        await versions.add(watch := Watch(*new[number]))
        watches[number] = watch
    if batch is not None and versions.version < version:
        await versions.advance(batch)
    comm.keep(drafts := {number: watch._current._replace(repair=None) for number, watch in watches.items()})
    return versions.version, {number: _status(draft) for number, draft in drafts.items()}


async def take_snapshot(comm: Communicator, server: LiveServer) -> GraphStats:
    comm.keep(graph := await server.versions.snapshot())
    return graph.stats


async def has_vertex(comm: Communicator, server: LiveServer, id: Id) -> bool:
    return server.versions.has_vertex(id)


async def take_subgraph(
    comm: Communicator, kept: Any, pick: Callable[[Any], LocalGraph], ids: SortedIds
) -> GraphStats:
    comm.keep(graph := await on_thread(pick(kept).induced, ids))
    return graph.stats


async def scatter_graph(comm: Communicator, kept: Any, pick: Callable[[Any], LocalGraph]) -> GraphStats:
    return await scatter(comm, None if comm.me else pick(kept))


async def compare(
    comm: Communicator, old: dict[int, WatchResult], new: dict[int, WatchResult], watch: int, version: int
) -> Change:
    return await perform(change_between(old[watch].values, new[watch].values, version))


def values_of(watch: int, drafts: dict[int, WatchResult]) -> Mapping[Id, Any]:
    return drafts[watch].values


def field_of(watch: int, name: str, drafts: dict[int, WatchResult]) -> Any:
    return operator.attrgetter(name)(drafts[watch].result)


def output_of(drafts: dict[int, WatchResult], watch: int, output: str) -> Any:
    return field_of(watch, "outputs", drafts)[output]


def of_picked(kept: Any, pick: Callable[[Any], LocalGraph], function: Callable[[LocalGraph], Any]) -> Any:
    return function(pick(kept))


def identity(graph: LocalGraph) -> LocalGraph:
    return graph


def _status(draft: WatchResult) -> WatchStatus:
    values = values_chunk(draft.values) if len(draft.values) <= SENT_WITH_EACH_VERSION else None
    outline = None
    if result := draft.result:
        names = {field.name for field in fields(Result)} - {"values", "outputs", "graph"}
        summary = {name: getattr(result, name) for name in names}
        outline = summary, list(result.outputs), result.graph._data.stats
    return WatchStatus(draft.method, draft.reason, len(draft.values), values, outline)

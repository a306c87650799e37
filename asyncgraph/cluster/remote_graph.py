"""A graph whose partitions are on the hosts."""

from __future__ import annotations

import functools
import itertools
import operator
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyarrow as pa

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.actors.pool import Outcome, Pool, Stock
from asyncgraph.cluster.graph import saving
from asyncgraph.cluster.graph.building import Blueprint, rebuild
from asyncgraph.cluster.graph.part import HostPart
from asyncgraph.cluster.jobs.driver import Ending, JobDriver
from asyncgraph.cluster.jobs.result_chunks import joined_outputs, joined_values, rows_chunks
from asyncgraph.cluster.jobs.results import RemoteOutputs, RemoteValues, ask_each, on_its_thread
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.engine.checkpoint.manager import open_checkpoints
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.outcome import summary_of
from asyncgraph.engine.outputs import Outputs
from asyncgraph.engine.result import Result
from asyncgraph.engine.runtime import HostedGraph, OnStep
from asyncgraph.engine.spec import JobSpec
from asyncgraph.graph.data import LocalGraph, TableOf
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id
from asyncgraph.state.program import DeclaredOutputs, Options, Program
from asyncgraph.state.scope import Written


class RemoteGraph(HostedGraph):
    def __init__(
        self,
        runtime: Any,
        lineage: Lineage,
        stats: GraphStats,
        partitioner: Partitioner,
        has_default_workers: bool = False,
    ) -> None:
        self.runtime = runtime
        self.lineage = lineage
        self.stats = stats
        self.partitioner = partitioner
        self.has_default_workers = has_default_workers
        self._rebuilt: RemoteGraph | None = None

    async def execute(
        self, program: Program, options: Options, checkpoint: Checkpoint | None, on_step: OnStep
    ) -> Result:
        tell = functools.partial(driver_loop.way_back(), on_step)
        return await driver_loop.call(self._run, program, options, checkpoint, tell)

    def save(self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool) -> int:
        return (saving.save_parts if parts else saving.save_file)(self.lineage, table_of, path, raw_text)

    def edge_table(self) -> pa.Table:
        return self._of_whole(LocalGraph.edge_table)

    def to_networkx(self) -> Any:
        return self._of_whole(LocalGraph.to_networkx)

    def first_arcs(self, count: int) -> list[tuple[Id, Id, Any]]:
        arcs = itertools.chain(*ask_each(self.lineage, _first_arcs, count))
        return sorted(arcs, key=lambda arc: arc[0])[:count]

    def repartitioned(self, workers: int) -> RemoteGraph:
        return driver_loop.wait(self._rebuild, workers)

    def _of_whole(self, function: Callable[[LocalGraph], Any]) -> Any:
        return driver_loop.wait(
            lambda: self.lineage.run(on_its_thread, _of_whole, function, hosts=1)
        ).replies[0]

    async def _rebuild(self, workers: int, *, may_crowd: bool = False) -> RemoteGraph:
        pool, hosts = self.lineage.pool, max(workers, self.stats.workers)
        blueprint = Blueprint(workers, self.partitioner)

        async def create(graph: Stock) -> Outcome:
            await pool.hire(hosts, may_crowd=may_crowd)
            outcome = await pool.run(hosts, rebuild, graph, blueprint)
            outcome.stock.hosts = outcome.stock.hosts[:workers]
            return outcome

        lineage, replies = await self.lineage.derive(create)
        return self._held_by(lineage, GraphStats.total(filter(None, replies)))

    def _held_by(self, lineage: Lineage, stats: GraphStats) -> RemoteGraph:
        """A graph that is made from this one."""
        return RemoteGraph(self.runtime, lineage, stats, self.partitioner, self.has_default_workers)

    async def _run(
        self, program: Program, options: Options, checkpoint: Checkpoint | None, tell: OnStep
    ) -> Result:
        graph, pool = self, self.lineage.pool
        async with open_checkpoints(checkpoint, program) as manager:
            spec = await on_thread(
                JobSpec.of, manager.program if manager else program, options, self.stats.id_type
            )
            if manager and (workers := await on_thread(manager.workers_for, self)) != self.stats.workers:
                graph = await self._rebuild(workers, may_crowd=True)
            elif (manager and not self.stats.is_canonical) or self.stats.needs_compacting(
                with_reverse=spec.needs_in_edges
            ):
                graph = self._rebuilt = self._rebuilt or await self._rebuild(self.stats.workers)
            driver = JobDriver(pool, spec, graph.stats, manager, tell)
            stock, endings = await graph.lineage.use(driver.attempt)
        saved = Checkpoint(manager.folder) if manager else None
        again = functools.partial(_run_again, pool, spec, graph.stats, saved)
        lineage = Lineage(pool, stock, again, graph.lineage)
        return await on_thread(self._result, lineage, endings, spec, driver)

    def _result(self, lineage: Lineage, endings: list[Ending], spec: JobSpec, driver: JobDriver) -> Result:
        stats, barrier = GraphStats.total([ending.stats for ending in endings]), driver.barrier
        sent = [ending.contents.values for ending in endings if ending.contents.values]
        values = joined_values(sent) if len(sent) == len(endings) else None
        return Result(
            values=RemoteValues(lineage, operator.attrgetter("values"), stats.vertices, values),
            outputs=_outputs(lineage, barrier.outputs.written, endings, spec.program.outputs),
            graph=Graph(self._held_by(lineage, stats)),
            **summary_of(spec, barrier, [ending.summary for ending in endings]),
        )


async def _run_again(
    pool: Pool, spec: JobSpec, stats: GraphStats, checkpoint: Checkpoint | None, graph: Stock
) -> Outcome:
    """For a result that was lost. Its last checkpoint saves the work, if it is still there."""
    if checkpoint is not None and await on_thread(checkpoint._dir.is_dir):
        with suppress(CheckpointError):
            async with open_checkpoints(checkpoint, spec.program) as manager:
                return await JobDriver(pool, spec, stats, manager, lambda step: None).attempt(graph)
    return await JobDriver(pool, spec, stats, None, lambda step: None).attempt(graph)


def _outputs(
    lineage: Lineage, barriers: list[Written], endings: list[Ending], declared: DeclaredOutputs
) -> Outputs:
    sent = [ending.contents.rows for ending in endings if ending.contents.rows is not None]
    if len(sent) == len(endings):
        return joined_outputs(barriers, sent, declared)

    def fetch(output: str) -> pa.Table:
        own = [written for written in barriers if written.output == output]
        return joined_outputs(own, ask_each(lineage, rows_chunks, output), declared)[output]

    names = {written.output for written in barriers}.union(*(ending.contents.outputs for ending in endings))
    return RemoteOutputs(names | declared.keys(), fetch)


def _first_arcs(part: HostPart, count: int) -> list[tuple[Id, Id, Any]]:
    return part.graph.first_arcs(count)


def _of_whole(part: HostPart, function: Callable[[LocalGraph], Any]) -> Any:
    return function(part.whole())

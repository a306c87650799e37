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

from asyncgraph.cluster import home, saving
from asyncgraph.cluster.building import Blueprint, rebuild
from asyncgraph.cluster.excerpts import joined_outputs, joined_values, rows_excerpts
from asyncgraph.cluster.holding import Holding
from asyncgraph.cluster.jobs import Conductor, Ending
from asyncgraph.cluster.part import Facts, Part
from asyncgraph.cluster.pool import Outcome, Pool, Stock
from asyncgraph.cluster.results import RemoteOutputs, RemoteValues, ask_each, on_its_thread
from asyncgraph.compute.program import DeclaredOutputs, Options, Program
from asyncgraph.compute.scope import Written
from asyncgraph.engine.checkpoints.keeper import keeping
from asyncgraph.engine.checkpoints.settings import Checkpoint
from asyncgraph.engine.hosted import HostedGraph
from asyncgraph.engine.outcome import summary_of
from asyncgraph.engine.outputs import Outputs
from asyncgraph.engine.preparation import Brief
from asyncgraph.engine.result import Result
from asyncgraph.engine.steps import Step
from asyncgraph.graph.graph import Graph, TableOf
from asyncgraph.graph.tally import Tally
from asyncgraph.graph.threads import on_thread
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id


class RemoteGraph(HostedGraph):
    def __init__(
        self,
        runtime: Any,
        holding: Holding,
        facts: Facts,
        partitioner: Partitioner,
        has_default_workers: bool = False,
    ) -> None:
        self._runtime = runtime
        self._holding = holding
        self._tally, self._id_type = facts
        self._partitioner = partitioner
        self._has_default_workers = has_default_workers
        self._rebuilt: RemoteGraph | None = None

    async def _execute(
        self,
        program: Program,
        options: Options,
        checkpoint: Checkpoint | None,
        on_step: Callable[[Step], None],
    ) -> Result:
        tell = functools.partial(home.way_back(), on_step)
        return await home.call(self._run, program, options, checkpoint, tell)

    def _save(self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool) -> int:
        return (saving.save_parts if parts else saving.save_file)(self._holding, table_of, path, raw_text)

    def _edge_table(self) -> pa.Table:
        return self._of_whole(Graph._edge_table)

    def _networkx(self) -> Any:
        return self._of_whole(Graph._networkx)

    def _first_arcs(self, count: int) -> list[tuple[Id, Id, Any]]:
        arcs = itertools.chain(*ask_each(self._holding, _first_arcs, count))
        return sorted(arcs, key=lambda arc: arc[0])[:count]

    def _repartitioned(self, workers: int) -> Graph:
        return home.wait(self._rebuild, workers)

    def _of_whole(self, function: Callable[[Graph], Any]) -> Any:
        return home.wait(lambda: self._holding.run(on_its_thread, _of_whole, function, hosts=1)).replies[0]

    async def _rebuild(self, workers: int, *, may_crowd: bool = False) -> RemoteGraph:
        pool, hosts = self._holding.pool, max(workers, self.num_workers)
        blueprint = Blueprint(workers, self._partitioner)

        async def recipe(graph: Stock) -> Outcome:
            await pool.hire(hosts, may_crowd=may_crowd)
            outcome = await pool.run(hosts, rebuild, graph, blueprint)
            outcome.stock.hosts = outcome.stock.hosts[:workers]
            return outcome

        holding, replies = await self._holding.derive(recipe)
        return self._held_by(holding, Facts.total(replies))

    def _held_by(self, holding: Holding, facts: Facts) -> RemoteGraph:
        """A graph that is made from this one."""
        return RemoteGraph(self._runtime, holding, facts, self._partitioner, self._has_default_workers)

    async def _run(
        self, program: Program, options: Options, checkpoint: Checkpoint | None, tell: Callable[[Step], None]
    ) -> Result:
        graph, pool = self, self._holding.pool
        async with keeping(checkpoint, program) as keeper:
            brief = await on_thread(Brief.of, keeper.program if keeper else program, options, self.id_type)
            if keeper and (workers := await on_thread(keeper.workers_for, self)) != self.num_workers:
                graph = await self._rebuild(workers, may_crowd=True)
            elif (keeper and not self._tally.is_canonical) or self._tally.needs_compacting(
                with_reverse=brief.needs_in_edges
            ):
                graph = self._rebuilt = self._rebuilt or await self._rebuild(self.num_workers)
            conductor = Conductor(pool, brief, graph._tally, keeper, tell)
            stock, endings = await graph._holding.use(conductor.attempt)
        saved = Checkpoint(keeper.folder) if keeper else None
        again = functools.partial(_run_again, pool, brief, graph._tally, saved)
        holding = Holding(pool, stock, again, graph._holding)
        return await on_thread(self._result, holding, endings, brief, conductor)

    def _result(self, holding: Holding, endings: list[Ending], brief: Brief, conductor: Conductor) -> Result:
        facts, barrier = Facts.total([ending.facts for ending in endings]), conductor.barrier
        sent = [ending.contents.values for ending in endings if ending.contents.values]
        values = joined_values(sent) if len(sent) == len(endings) else None
        return Result(
            values=RemoteValues(holding, operator.attrgetter("values"), facts.tally.vertices, values),
            outputs=_outputs(holding, barrier.ledger.written, endings, brief.program.outputs),
            graph=self._held_by(holding, facts),
            **summary_of(brief, barrier, [ending.account for ending in endings]),
        )


async def _run_again(
    pool: Pool, brief: Brief, tally: Tally, checkpoint: Checkpoint | None, graph: Stock
) -> Outcome:
    """For a result that was lost. Its last checkpoint saves the work, if it is still there."""
    if checkpoint is not None and await on_thread(checkpoint._dir.is_dir):
        with suppress(CheckpointError):
            async with keeping(checkpoint, brief.program) as keeper:
                return await Conductor(pool, brief, tally, keeper, lambda step: None).attempt(graph)
    return await Conductor(pool, brief, tally, None, lambda step: None).attempt(graph)


def _outputs(
    holding: Holding, barriers: list[Written], endings: list[Ending], declared: DeclaredOutputs
) -> Outputs:
    sent = [ending.contents.rows for ending in endings if ending.contents.rows is not None]
    if len(sent) == len(endings):
        return joined_outputs(barriers, sent, declared)

    def fetch(output: str) -> pa.Table:
        own = [written for written in barriers if written.output == output]
        return joined_outputs(own, ask_each(holding, rows_excerpts, output), declared)[output]

    names = {written.output for written in barriers}.union(*(ending.contents.outputs for ending in endings))
    return RemoteOutputs(names | declared.keys(), fetch)


def _first_arcs(part: Part, count: int) -> list[tuple[Id, Id, Any]]:
    return part.graph._first_arcs(count)


def _of_whole(part: Part, function: Callable[[Graph], Any]) -> Any:
    return function(part.whole())

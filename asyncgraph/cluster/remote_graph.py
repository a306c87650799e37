"""A graph whose partitions are on the hosts."""

from __future__ import annotations

import functools
import itertools
import operator
import os
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import pyarrow as pa
import ray

from asyncgraph.cluster.actors import driver_loop
from asyncgraph.cluster.actors.lineage import Lineage
from asyncgraph.cluster.actors.pool import AttemptResult, Pool, RemoteRef, packed
from asyncgraph.cluster.graph import deriving, saving
from asyncgraph.cluster.graph.building import BuildSpec, induce, rebuild
from asyncgraph.cluster.graph.part import HostPart
from asyncgraph.cluster.jobs.driver import HostResult, JobDriver
from asyncgraph.cluster.jobs.result_chunks import (
    joined_outputs,
    joined_values,
    joined_vertices,
    rows_chunks,
    vertices_chunk,
)
from asyncgraph.cluster.jobs.results import RemoteOutputs, RemoteValues, call_in_thread, map_parts
from asyncgraph.columns.sorted_ids import SortedIds
from asyncgraph.concurrency.threads import on_thread
from asyncgraph.engine.checkpoint.manager import open_checkpoints
from asyncgraph.engine.checkpoint.settings import Checkpoint
from asyncgraph.engine.outcome import summary_of
from asyncgraph.engine.outputs import Outputs
from asyncgraph.engine.result import Result
from asyncgraph.engine.runtime import HostedGraph, OnStep
from asyncgraph.engine.spec import JobSpec
from asyncgraph.graph.data import LocalGraph, TableOf
from asyncgraph.graph.derived.annotation import Annotation
from asyncgraph.graph.derived.selection import Selection
from asyncgraph.graph.graph import Graph
from asyncgraph.graph.lookup import as_id
from asyncgraph.graph.neighborhood import Neighborhood, Side
from asyncgraph.graph.stats import GraphStats
from asyncgraph.model.errors import CheckpointError
from asyncgraph.model.parts import Partitioner
from asyncgraph.model.vertex import Id
from asyncgraph.state.program import DeclaredOutputs, Options, Program
from asyncgraph.state.scope import Written

T = TypeVar("T")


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
        report_step = functools.partial(driver_loop.threadsafe_scheduler(), on_step)
        return await driver_loop.call(self._run, program, options, checkpoint, report_step)

    def save(self, table_of: TableOf, path: str | os.PathLike[str], parts: bool, raw_text: bool) -> int:
        return (saving.save_parts if parts else saving.save_file)(self.lineage, table_of, path, raw_text)

    def edge_table(self, properties: bool) -> pa.Table:
        return self._of_whole(TableOf("edges", properties))

    def to_networkx(self, properties: bool) -> Any:
        return self._of_whole(functools.partial(LocalGraph.to_networkx, properties=properties))

    def property_types(self) -> tuple[Mapping[str, pa.DataType], Mapping[str, pa.DataType]]:
        of_edges, of_vertices = map_parts(self.lineage, _property_types)[0]
        return of_edges, of_vertices

    def first_arcs(self, count: int) -> list[tuple[Id, Id, Any]]:
        arcs = itertools.chain(*map_parts(self.lineage, _first_arcs, count))
        return sorted(arcs, key=lambda arc: arc[0])[:count]

    def repartitioned(self, workers: int) -> RemoteGraph:
        return driver_loop.wait(self._rebuild, workers)

    def selected(self, selection: Selection) -> RemoteGraph:
        graph = self._compacted()
        graph = graph._derived(deriving.select, selection, graph.stats)
        drops_ids = selection.vertices and not graph.stats.is_canonical
        return graph.repartitioned(self.stats.workers) if drops_ids else graph

    def annotated(self, annotations: Sequence[Annotation]) -> RemoteGraph:
        """The annotations stay in Ray's object store, in case a host is lost."""
        return self._compacted()._derived(deriving.annotate, root_data=ray.put(packed(annotations)))

    def vertices(self) -> pa.Table:
        return joined_vertices(map_parts(self.lineage, vertices_chunk))

    def induced(self, ids: SortedIds) -> RemoteGraph:
        return self._derived(induce, BuildSpec(self.stats.workers, self.partitioner), ids)

    def has_vertex(self, id: object) -> bool:
        plain = as_id(id, self.stats.id_type)
        return plain is not None and any(self._on_hosts(operator.methodcaller("has_vertex", plain)))

    def read_neighborhood(self, id: Id, side: Side, read: Callable[[Neighborhood], T]) -> T | None:
        graph = self if side == "out" else self._with_in_edges()
        answers = graph._on_hosts(operator.methodcaller("read_neighborhood", id, side, read))
        return next((answer for answer in answers if answer is not None), None)

    def _with_in_edges(self) -> RemoteGraph:
        return self._compacted() if self.stats.lacks_in_edges else self

    def _on_hosts(self, function: Callable[[LocalGraph], Any]) -> list[Any]:
        """Blocks. Calls the function on what each host holds of the graph."""
        return map_parts(self.lineage, _of_part, function)

    def _weighted(self, name: str) -> RemoteGraph:
        return self._compacted()._derived(deriving.weigh, name)

    def _compacted(self) -> RemoteGraph:
        return driver_loop.wait(self._canonical) if self.stats.has_overlay else self

    async def _canonical(self) -> RemoteGraph:
        self._rebuilt = self._rebuilt or await self._rebuild(self.stats.workers)
        return self._rebuilt

    def _derived(
        self, function: Callable[..., Awaitable[GraphStats]], *args: Any, root_data: Any = b""
    ) -> RemoteGraph:
        """Blocks. Returns the graph whose parts `function(comm, part, *args)` makes and keeps."""
        pool, workers = self.lineage.pool, self.stats.workers

        async def create(graph: RemoteRef) -> AttemptResult:
            return await pool.run(workers, function, graph, *args, root_data=root_data)

        ref, replies = driver_loop.wait(self.lineage.use, create)
        return self._with_lineage(Lineage(pool, ref, create, self.lineage), GraphStats.total(replies))

    def _of_whole(self, function: Callable[[LocalGraph], Any]) -> Any:
        result = driver_loop.wait(lambda: self.lineage.run(call_in_thread, _of_whole, function, hosts=1))
        return result.replies[0]

    async def _rebuild(self, workers: int, *, oversubscribe: bool = False) -> RemoteGraph:
        pool, hosts = self.lineage.pool, max(workers, self.stats.workers)
        spec = BuildSpec(workers, self.partitioner)

        async def create(graph: RemoteRef) -> AttemptResult:
            await pool.ensure_hosts(hosts, oversubscribe=oversubscribe)
            result = await pool.run(hosts, rebuild, graph, spec)
            result.ref.hosts = result.ref.hosts[:workers]
            return result

        ref, replies = await self.lineage.use(create)
        lineage = Lineage(pool, ref, create, self.lineage)
        return self._with_lineage(lineage, GraphStats.total(filter(None, replies)))

    def _with_lineage(self, lineage: Lineage, stats: GraphStats) -> RemoteGraph:
        return RemoteGraph(self.runtime, lineage, stats, self.partitioner, self.has_default_workers)

    async def _run(
        self, program: Program, options: Options, checkpoint: Checkpoint | None, report_step: OnStep
    ) -> Result:
        graph, pool = self, self.lineage.pool
        async with open_checkpoints(checkpoint, program, options.weight) as manager:
            spec = await on_thread(JobSpec.of, manager.program if manager else program, options, self.stats)
            if manager and (workers := await on_thread(manager.workers_for, self)) != self.stats.workers:
                graph = await self._rebuild(workers, oversubscribe=True)
            elif (manager and not self.stats.is_canonical) or self.stats.needs_compacting(
                with_reverse=spec.needs_in_edges
            ):
                graph = await self._canonical()
            driver = JobDriver(pool, spec, graph.stats, manager, report_step)
            ref, parts = await graph.lineage.use(driver.attempt)
        saved = Checkpoint(manager.folder) if manager else None
        again = functools.partial(_run_again, pool, spec, graph.stats, saved)
        lineage = Lineage(pool, ref, again, graph.lineage)
        return await on_thread(self._result, lineage, parts, spec, driver)

    def _result(self, lineage: Lineage, parts: list[HostResult], spec: JobSpec, driver: JobDriver) -> Result:
        stats, barrier = GraphStats.total([part.stats for part in parts]), driver.barrier
        sent = [part.contents.values for part in parts if part.contents.values]
        size = sum(part.contents.num_values for part in parts)
        values = joined_values(sent) if len(sent) == len(parts) else None
        return Result(
            values=RemoteValues(lineage, operator.attrgetter("result"), size, values),
            outputs=_outputs(lineage, barrier.outputs.written, parts, spec.program.outputs),
            graph=Graph(self._with_lineage(lineage, stats)),
            **summary_of(spec, barrier, [part.summary for part in parts]),
        )


async def _run_again(
    pool: Pool, spec: JobSpec, stats: GraphStats, checkpoint: Checkpoint | None, graph: RemoteRef
) -> AttemptResult:
    """Recomputes a lost result, from its last checkpoint if that still exists."""
    if checkpoint is not None and await on_thread(checkpoint._dir.is_dir):
        with suppress(CheckpointError):
            async with open_checkpoints(checkpoint, spec.program, spec.options.weight) as manager:
                return await JobDriver(pool, spec, stats, manager, lambda step: None).attempt(graph)
    return await JobDriver(pool, spec, stats, None, lambda step: None).attempt(graph)


def _outputs(
    lineage: Lineage, barriers: list[Written], parts: list[HostResult], declared: DeclaredOutputs
) -> Outputs:
    sent = [part.contents.rows for part in parts if part.contents.rows is not None]
    if len(sent) == len(parts):
        return joined_outputs(barriers, sent, declared)

    def fetch(output: str) -> pa.Table:
        own = [written for written in barriers if written.output == output]
        return joined_outputs(own, map_parts(lineage, rows_chunks, output), declared)[output]

    names = {written.output for written in barriers}.union(*(part.contents.outputs for part in parts))
    return RemoteOutputs(names | declared.keys(), fetch)


def _first_arcs(part: HostPart, count: int) -> list[tuple[Id, Id, Any]]:
    return part.graph.first_arcs(count)


def _property_types(part: HostPart) -> tuple[Mapping[str, pa.DataType], Mapping[str, pa.DataType]]:
    return part.graph.property_types()


def _of_part(part: HostPart, function: Callable[[LocalGraph], Any]) -> Any:
    return function(part.graph)


def _of_whole(part: HostPart, function: Callable[[LocalGraph], Any]) -> Any:
    return function(part.whole())

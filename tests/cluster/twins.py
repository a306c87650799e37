"""Puts each graph that a test loads on the cluster, and gives it an in-process twin that must agree with it.

The test sees only the cluster's graphs, results and errors.
"""

import dataclasses
from contextlib import contextmanager
from unittest import mock

import anyio
import pyarrow as pa
from engine.support import bits

import asyncgraph as ag
from asyncgraph.concurrency.threads import offload
from asyncgraph.engine.worker import Worker
from asyncgraph.execution import modes
from asyncgraph.graph.build.assemble import Merged
from asyncgraph.io import loading, request
from asyncgraph.io.sources import dispatch

MOST_WORKERS = 4


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOnce(request.LoadRequest):
    """For data that can be read only once."""

    indexed: object

    def read(self):
        return self.indexed


@contextmanager
def twinning(runtime):
    load, run = loading._run_request, ag.Job.run

    async def load_both(wanted, workers, _):
        if not await offload(lambda: all(map(dispatch.is_on_disk, wanted.sources.values()))):
            wanted = ReadOnce(**vars(wanted), indexed=await offload(wanted.read))
        elif not await offload(dispatch.is_on_disk, wanted.vertices):
            tables = dispatch.vertex_tables
            listed = await offload(
                lambda: dispatch.AlreadyRead(tables(wanted.vertices, wanted.options.encoding))
            )
            wanted = dataclasses.replace(wanted, vertices=listed)
        graph, twin = await both(
            load(wanted, workers or 2, runtime), lambda _: load(wanted, workers or 2, None)
        )
        assert await offload(contents, graph) == await offload(contents, twin)
        graph.twin = twin
        return graph

    async def run_both(job, graph, **options):
        if not hasattr(graph, "twin") or options.get("checkpoint"):
            return await run(job, graph, **options)

        def in_process(has_failed):
            # The modes give the same bits, and on a small graph a second compile would take most of the time.
            is_small = graph.num_edges + graph.num_vertices < 5000
            may_skip_compiling = options.get("mode") == "compiled" and is_small and not has_failed
            return run(job, graph.twin, **options | ({"mode": "python"} if may_skip_compiling else {}))

        result, twin = await both(run(job, graph, **options), in_process)
        assert await bits_or_error(result) == await bits_or_error(twin)
        if options.get("mode") == "python" or (
            options.get("mode", "auto") == "auto" and not may_reuse_kernels(graph, twin)
        ):
            assert mode_without_times(result) == mode_without_times(twin)
        result.graph.twin = twin.graph
        return result

    with mock.patch.object(loading, "_run_request", load_both), mock.patch.object(ag.Job, "run", run_both):
        yield


def may_reuse_kernels(graph, result):
    """The mode then depends on what each process has run before."""
    spent = sum(modes.cost_of(step.active, step.messages) for step in result.stats)
    cost = max(modes.estimated_cost(graph.num_vertices, graph.num_edges), spent + 10 * graph.num_vertices)
    return cost >= modes.WORTH_REUSING


def mode_without_times(result):
    return result.mode, result.mode_reason.partition(". Time: ")[0]


async def both(on_cluster, in_process):
    try:
        outcome = await on_cluster
    except ag.AsyncGraphError as error:
        for worker in None, *range(MOST_WORKERS):
            try:
                with failing_first(worker):
                    await in_process(True)
            except ag.AsyncGraphError as expected:
                if (type(error), str(error)) == (type(expected), str(expected)):
                    raise error from error.__cause__
        raise AssertionError(f"in process there is no such error: {error}") from error
    return outcome, await in_process(False)


@contextmanager
def failing_first(chosen):
    """Of several workers that fail, either runtime reports the first. This lets one of them be the first."""
    run_orders = Worker.run_orders

    async def obey_and_fail_late(worker):
        try:
            await run_orders(worker)
        except ag.AsyncGraphError:
            if chosen not in (None, worker.state.scope.worker_id):
                await anyio.sleep(5)
            raise

    with mock.patch.object(Worker, "run_orders", obey_and_fail_late):
        yield


async def bits_or_error(result):
    """Some tests leave values or rows that make no table."""
    try:
        return await bits(result)
    except ag.ProgramError as error:
        return repr(dict(result.values)), str(error)


def partitions_of(graph):
    """Blocks, if they are on the cluster."""
    data = graph._data
    return data._of_whole(lambda whole: whole.partitions) if data.runtime else data.partitions


def _listed(column):
    try:
        return column.to_pylist()
    except (OverflowError, pa.ArrowInvalid):  # A time that Python cannot hold.
        return column.to_string(window=len(column), container_window=len(column))


def contents(graph):
    """Each worker's vertices and arcs, in the order in which it holds them."""
    described = []
    for partition in partitions_of(graph):
        (offsets, targets, weights, _), (indices, values) = partition.out.base, Merged([partition]).vertices()
        arrays = partition.members, indices, offsets, targets
        described.append(([array.tolist() for array in arrays], repr((weights.tolist(), values.tolist()))))
        for own in partition.out.properties, partition.properties:
            columns = [(name, str(own.types[name]), _listed(own.column(name))) for name in own.names]
            described.append(repr((columns, own.is_value_in_doubt)))
    return partition.id_map.partition_map.ids.to_arrow().to_pylist(), described

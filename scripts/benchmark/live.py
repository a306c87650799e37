"""Times a live graph: from `apply` to a current answer, beside a fresh run; and `consume` with no watch."""

import asyncio
import importlib.util
import time
from collections.abc import AsyncIterator
from concurrent.futures.process import BrokenProcessPool
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmark.graphs import Arcs
from benchmark.measuring import in_new_process
from benchmark.updates import BATCH, TOLERANCE, Workload, is_right, workload

TASKS = ("sssp", "bfs", "wcc", "pagerank")
SMALLER_BY = 4
STREAMED = 6_000_000
"""At scale 20, enough for a compaction to fall within the time."""
PEER_SECONDS = 30


class Repairs(NamedTuple):
    seconds: list[float]
    verdict: str
    fresh_seconds: float = 0.0
    fallbacks: int = 0


def report_live(
    kind: str, scale: int, seed: int, repeats: int, workers: int, mode: str, batches: int, uniform: bool
) -> tuple[str, bool]:
    """The report, and whether all our answers were right."""
    lines, ours, verdicts = [], {}, []
    for size in sorted({max(scale - SMALLER_BY, 4), scale}):
        arguments = kind, size, seed, BATCH * batches, uniform
        ours[size] = in_new_process(_repairs, arguments, workers, mode, repeats)
        lines.append(
            f"\n{kind}, scale {size}: batches of {BATCH}, half deletions; {workers} workers; milliseconds"
        )
        lines.append(_line("", "median", "99th", "fresh run", "ratio", "fallbacks", "growth") + "  answer")
        for task, run in ours[size].items():
            middle, smallest = median(run.seconds), median(ours[min(ours)][task].seconds)
            cells = f"{run.fresh_seconds * 1e3:.1f}", f"{run.fresh_seconds / middle:.1f}", run.fallbacks
            lines.append(_line(task, *_times(run), *cells, f"{middle / smallest:.2f}") + f"  {run.verdict}")
            verdicts.append(run.verdict)
            if task != "pagerank" and importlib.util.find_spec("networkit"):
                lines.append(_peer_line(task, arguments, workers, middle))

    lines.append(f"\n{kind}, scale {scale}: a stream with no watch, half deletions")
    lines.append(_line("", "updates", "a second", "ratio") + "  graph")
    streams = {"consume": in_new_process(_consume, kind, scale, seed, workers)}
    streams["networkx"] = in_new_process(_add_edges, kind, scale, seed)
    for name, (count, rate, verdict) in streams.items():
        lines.append(
            _line(name, f"{count:,}", f"{rate:,.0f}", f"{rate / streams['consume'][1]:.2f}") + f"  {verdict}"
        )
    return "\n".join([*lines, "", LEGEND]), {*verdicts, streams["consume"][2]} == {"right"}


LEGEND = f"""A ratio is the fresh run's time, or the peer's median, over our median.
Growth is our median over that on the smaller graph.
NetworKit has no dynamic PageRank, and is stopped after {PEER_SECONDS} s of updates.
A peer's wrong answer is shown, and does not fail the run.
NetworkX only calls add_edge, for the stream's insertions, on a graph that starts empty."""


def _peer_line(task: str, arguments: tuple[Any, ...], workers: int, ours: float) -> str:
    try:
        run = in_new_process(_networkit, task, arguments, workers)
    except (BrokenProcessPool, LookupError, RuntimeError) as error:
        return _line("  networkit") + f"  fails: {type(error).__name__}: {str(error)[:40]}"
    return (
        _line("  networkit", *_times(run), "", f"{median(run.seconds) / ours:.2f}", "", "")
        + f"  {run.verdict}"
    )


def _times(run: Repairs) -> list[str]:
    return [f"{seconds * 1e3:.2f}" for seconds in np.percentile(run.seconds, [50, 99])]


def _line(name: str, *cells: object) -> str:
    return f"{name:<12}{''.join(f'{cell:>11}' for cell in cells)}"


def _verdict(is_correct: bool) -> str:
    return "right" if is_correct else "WRONG"


def _workload(arguments: tuple[Any, ...]) -> Workload:
    return workload(*arguments[:-1], uniform=arguments[-1])


async def _load(work: Workload, workers: int) -> Any:
    import pyarrow as pa

    import asyncgraph as ag

    table = pa.table(list(work.before), names=["source", "target", "value"])
    return await ag.load(table, vertices=pa.table({"id": np.arange(work.num_vertices)}), workers=workers)


def _repairs(arguments: tuple[Any, ...], workers: int, mode: Any, repeats: int) -> dict[str, Repairs]:
    import asyncgraph as ag

    work, algorithms = _workload(arguments), ag.algorithms
    graph = asyncio.run(_load(work, workers))
    jobs = algorithms.sssp(work.source), algorithms.bfs(work.source), algorithms.wcc()
    batches = [
        [u for new, old in zip(*batch, strict=True) for u in (ag.AddEdge(*new), ag.RemoveEdge(*old[:2]))]
        for batch in work.batches()
    ]

    async def follow(task: str, job: ag.Job) -> Repairs:
        seconds, fresh, fallbacks = [], [], 0
        async with ag.LiveGraph(graph) as live:
            watch = await live.watch(job, mode=mode)
            for number, batch in enumerate(batches):
                # In among the batches, so that a busy spell of the machine falls on both.
                if number % -(-len(batches) // repeats) == 0:
                    started = time.perf_counter()
                    await job.run(graph, mode=mode)
                    fresh.append(time.perf_counter() - started)
                started = time.perf_counter()
                await live.apply(batch)
                watch.values[work.source]
                seconds.append(time.perf_counter() - started)
                fallbacks += watch.method != "repair"
        answer = np.array(list(watch.values.values()))
        return Repairs(seconds, _verdict(is_right(task, work, answer)), median(fresh), fallbacks)

    all_jobs = zip(TASKS, [*jobs, algorithms.pagerank(tolerance=TOLERANCE)], strict=True)
    return {task: asyncio.run(follow(task, job)) for task, job in all_jobs}


def _networkit(task: str, arguments: tuple[Any, ...], workers: int) -> Repairs:
    import networkit

    networkit.setNumberOfThreads(workers)
    work = _workload(arguments)
    event, kinds = networkit.dynamics.GraphEvent, networkit.dynamics.GraphEventType
    graph = networkit.Graph(work.num_vertices, weighted=task == "sssp", directed=True)
    ends = work.before.sources.astype(np.uint64), work.before.targets.astype(np.uint64)
    graph.addEdges((work.before.weights, ends) if task == "sssp" else ends)
    if task == "wcc":
        algorithm = networkit.components.DynWeaklyConnectedComponents(graph)
    else:
        algorithm = (networkit.distance.DynBFS, networkit.distance.DynDijkstra)[task == "sssp"](
            graph, work.source
        )
    algorithm.run()

    seconds: list[float] = []
    for inserted, deleted in work.batches():
        if sum(seconds) > PEER_SECONDS:
            return Repairs(seconds, f"not checked: stopped after {len(seconds)} batches")
        steps = [(graph.addEdge, row, event(kinds.EDGE_ADDITION, *row)) for row in inserted]
        steps += [(graph.removeEdge, row[:2], event(kinds.EDGE_REMOVAL, *row)) for row in deleted]
        started = time.perf_counter()
        for edit, row, happened in steps:
            edit(*row)
            if task == "wcc":  # Its components come out wrong when it is told of a batch at once.
                algorithm.update(happened)
        if task != "wcc":
            algorithm.updateBatch([step[2] for step in steps])
        seconds.append(time.perf_counter() - started)
    if task == "wcc":
        answer = np.array([algorithm.componentOfNode(vertex) for vertex in range(work.num_vertices)])
    else:
        answer = np.array(algorithm.getDistances())
        answer[answer == np.finfo(np.float64).max] = np.inf
    return Repairs(seconds, _verdict(is_right(task, work, answer)))


def _consume(kind: str, scale: int, seed: int, workers: int) -> tuple[int, float, str]:
    import asyncgraph as ag

    work = workload(kind, scale, seed, STREAMED)

    async def stream() -> AsyncIterator[ag.Update]:
        for inserted, deleted in work.batches(1000):
            for (source, target, weight), (tail, head, _) in zip(inserted, deleted, strict=True):
                yield ag.AddEdge(source, target, weight)
                yield ag.RemoveEdge(tail, head)

    async def consume() -> tuple[float, Arcs]:
        async with ag.LiveGraph(await _load(work, workers)) as live:
            started = time.perf_counter()
            await live.consume(stream())
            seconds, table = time.perf_counter() - started, await (await live.snapshot()).to_arrow()
        return seconds, Arcs(*(column.to_numpy() for column in table.columns))

    count, (seconds, arcs) = 2 * len(work.inserted.sources), asyncio.run(consume())
    return count, count / seconds, _verdict(all(map(np.array_equal, arcs, work.after)))


def _add_edges(kind: str, scale: int, seed: int) -> tuple[int, float, str]:
    import networkx

    work, graph = workload(kind, scale, seed, STREAMED), networkx.DiGraph()
    rows = list(zip(*(column.tolist() for column in work.inserted), strict=True))
    started = time.perf_counter()
    for source, target, weight in rows:
        graph.add_edge(source, target, weight=weight)
    seconds = time.perf_counter() - started
    return len(rows), len(rows) / seconds, _verdict(graph.number_of_edges() == len(rows))

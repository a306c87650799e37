"""PageRank with each option of a job, of a run and of a graph, to find those that make it slow."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import asyncgraph as ag
from benchmark import programs
from benchmark.answers import ITERATIONS, Judge
from benchmark.graphs import Arcs
from benchmark.turns import Entry, Timing, in_turns, loaded, values_of

DEFAULT = "the default"
SUPERSTEPS = ITERATIONS + 1


class Variant(NamedTuple):
    job: Mapping[str, Any] = {}
    run: Mapping[str, Any] = {}
    graph: str = "plain"
    has_worked: Callable[[ag.Result], bool] = lambda result: True
    """Checks what the option adds to the result. The ranks are always checked."""
    has_checkpoint: bool = False
    reads_steps: bool = False


class Add(ag.Combiner):
    def combine(self, target: ag.Id, a: float, b: float) -> float:
        return a + b


class Total(ag.Aggregator):
    def startup(self, ctx: ag.JobContext) -> float:
        return 0.0

    def initial(self, ctx: ag.JobContext) -> float:
        return 0.0

    def aggregate(self, value: float, item: float) -> float:
        return value + item

    def merge(self, value: float, partial: float) -> float:
        return value + partial


class KeepAsItIs(ag.VertexResolver):
    def resolve(self, id: ag.Id, vertex: Any, changes: ag.VertexChanges, has_messages: bool) -> Any:
        return vertex


class Tally(ag.WorkerComputer):
    def setup(self, ctx: ag.JobContext) -> None:
        ctx.count("workers")


class Writing(programs.PageRank):
    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        super().compute(ctx, messages)
        if self.id == 0:
            ctx.write(ctx.superstep, self.value, output="history")


class Counting(programs.PageRank):
    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        super().compute(ctx, messages)
        ctx.count("calls")


class Rewire(ag.Vertex):
    """One vertex in a hundred removes an edge and adds it again, so the ranks stay the same."""

    def compute(self, ctx: ag.Context[None], messages: Sequence[None]) -> None:
        if self.id % 100 == 0 and self.out_degree:
            target, weight = self.edges[0]
            self.remove_edges(target)
            self.add_edge(target, weight)
        self.vote_to_halt()


VARIANTS = {
    DEFAULT: Variant(),
    '`on_missing="drop"`': Variant({"on_missing": "drop"}),
    '`on_missing="create"`': Variant({"on_missing": "create"}),
    "`max_supersteps`": Variant({"max_supersteps": SUPERSTEPS}),
    "a resolver": Variant({"resolver": KeepAsItIs()}),
    "a worker computer": Variant(
        {"worker_computer": Tally()},
        has_worked=lambda result: result.counters["workers"] == result.graph.num_workers,
    ),
    "declared outputs, and a row a superstep": Variant(
        {"vertex": Writing, "outputs": {"history": ["superstep", "rank"]}},
        has_worked=lambda result: result.outputs["history"]["superstep"].to_pylist() == [*range(SUPERSTEPS)],
    ),
    "a counter": Variant(
        {"vertex": Counting},
        has_worked=lambda result: result.counters["calls"] == SUPERSTEPS * result.graph.num_vertices,
    ),
    "a `Combiner` class": Variant({"combiner": Add()}),
    "a lambda as combiner": Variant({"combiner": lambda a, b: a + b}),
    "`combiner=sum`": Variant({"combiner": sum}),
    "no combiner": Variant({"combiner": None}),
    "an `Aggregator` class": Variant({"aggregators": {"in_sinks": Total()}}),
    "`trace` of one vertex": Variant(
        run={"trace": [0]}, has_worked=lambda result: len(result.trace[0]) == SUPERSTEPS
    ),
    "`max_message_bytes`": Variant(run={"max_message_bytes": 1 << 30}),
    "a checkpoint": Variant(has_checkpoint=True),
    "`start`, and reading each step": Variant(reads_steps=True),
    "string ids": Variant(graph="strings"),
    "`BalancedPartitioner`": Variant(graph="balanced"),
    "a graph that a job has edited": Variant(graph="edited"),
    "a live graph's snapshot, with a new vertex": Variant(graph="snapshot"),
}


async def by_option(arcs: Arcs, repeats: int, workers: int) -> dict[str, Timing]:
    """Runs in mode `"auto"`, as users do, once whatever can be compiled has been."""
    judge, graphs = Judge(arcs), await _graphs(arcs, workers)
    with tempfile.TemporaryDirectory() as folder:
        entries = {}
        for name, variant in VARIANTS.items():
            run = functools.partial(_run, variant, graphs[variant.graph], folder)
            with contextlib.suppress(ag.ProgramError):  # If it does not compile, `mode_reason` will say so.
                await run("compiled")
            entries[name] = Entry(functools.partial(run, "auto"), functools.partial(_accepts, variant, judge))
        return await in_turns(entries, repeats)


async def _run(variant: Variant, graph: ag.Graph, folder: str, mode: str) -> ag.Result:
    job, options = programs.pagerank(**variant.job), {"mode": mode, **variant.run}
    if variant.has_checkpoint:  # A new folder, or the job would only resume.
        options["checkpoint"] = ag.Checkpoint(tempfile.mkdtemp(dir=folder))
    if not variant.reads_steps:
        return await job.run(graph, **options)
    async with job.start(graph, **options) as run:
        async for _ in run:
            pass
        return await run.result()


async def _accepts(variant: Variant, judge: Judge, result: ag.Result) -> bool:
    return variant.has_worked(result) and judge.accepts("pagerank", await values_of(result))


async def _graphs(arcs: Arcs, workers: int) -> dict[str, ag.Graph]:
    """The same graph, made in several ways."""
    count = arcs.num_vertices
    plain = await loaded(arcs, count, workers=workers)
    names = pa.array([f"v{id:09}" for id in range(count)])
    named = pa.table({"source": names.take(arcs.sources), "target": names.take(arcs.targets)})

    is_late = np.maximum(arcs.sources, arcs.targets) == count - 1
    early, late = (Arcs(*(column[which] for column in arcs)) for which in (~is_late, is_late))
    async with ag.LiveGraph(await loaded(early, count - 1, workers=workers)) as live:
        await live.apply(
            [ag.AddEdge(*arc) for arc in zip(*(column.tolist() for column in late), strict=True)]
        )
        snapshot = await live.snapshot()
    return {
        "plain": plain,
        "strings": await ag.load(named, workers=workers),
        "balanced": await loaded(arcs, count, workers=workers, partitioner=ag.BalancedPartitioner()),
        "edited": (await ag.Job(Rewire).run(plain)).graph,
        "snapshot": snapshot,
    }

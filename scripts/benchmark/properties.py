"""What named properties cost: to read in a job, to filter by, and to hold."""

import asyncio
import functools
import gc
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import asyncgraph as ag
from benchmark import programs
from benchmark.answers import Judge
from benchmark.graphs import Arcs
from benchmark.turns import Entry, Timing, in_turns, values_of

KINDS = ["lane", "street", "road", "motorway"]


class ByMinutes(programs.ShortestPath):
    def compute(self, ctx: ag.Context[float], messages: Sequence[float]) -> None:
        best = 0.0 if self.id == ctx.params.source else np.inf
        for distance in messages:
            best = min(best, distance)
        if best < self.value:
            self.value = best
            for edge in self.edges:
                ctx.send(edge.target, best + edge["minutes"])
        self.vote_to_halt()


def plain_table(arcs: Arcs) -> pa.Table:
    return pa.table(list(arcs), names=["source", "target", "value"])


def with_properties(arcs: Arcs) -> pa.Table:
    """`minutes` equals the value, so that every way to read it has the same answer."""
    chance, size = np.random.default_rng(0), len(arcs.sources)
    return (
        plain_table(arcs)
        .append_column("minutes", pa.array(arcs.weights))
        .append_column("year", pa.array(chance.integers(2000, 2020, size, np.int16)))
        .append_column("kind", pa.array(KINDS).take(chance.integers(0, len(KINDS), size)))
    )


async def timings(arcs: Arcs, repeats: int, workers: int) -> dict[str, Timing]:
    table, judge, source = with_properties(arcs), Judge(arcs), arcs.busiest()
    load = functools.partial(ag.load, vertices=np.arange(arcs.num_vertices), workers=workers)
    graph, is_recent = await load(table), pc.field("year") >= 2010
    recent = table.filter(is_recent)

    async def has_the_distances(result: ag.Result) -> bool:
        return judge.accepts("sssp", await values_of(result))

    async def has_the_recent_edges(selected: ag.Graph) -> bool:
        edges = await selected.to_arrow(properties=True)
        return all(np.array_equal(edges[name], recent[name]) for name in ("source", "target", "year"))

    def route(vertex: type[programs.ShortestPath], **options: Any) -> Entry:
        job = ag.Job(vertex, combiner=min, params={"source": source}, priority=ag.Priority())
        return Entry(lambda: job.run(graph, mode="compiled", **options), has_the_distances)

    entries = {
        "`edge.value`": route(programs.ShortestPath),
        "`weight=`": route(programs.ShortestPath, weight="minutes"),
        '`edge["minutes"]`': route(ByMinutes),
        "select": Entry(lambda: graph.select(edges=is_recent), has_the_recent_edges),
        "filter and load": Entry(lambda: load(table.filter(is_recent)), has_the_recent_edges),
    }
    return await in_turns(entries, repeats)


def bytes_of_properties(arcs: Arcs, workers: int) -> tuple[float, float]:
    """For each arc: what the properties add to a loaded graph, and their size in Arrow."""
    in_arrow = with_properties(arcs).nbytes - plain_table(arcs).nbytes
    tracemalloc.start()
    held = [_held(make, arcs, workers) for make in (plain_table, with_properties)]
    tracemalloc.stop()
    return (held[1] - held[0]) / len(arcs.sources), in_arrow / len(arcs.sources)


def _held(make_table: Callable[[Arcs], pa.Table], arcs: Arcs, workers: int) -> int:
    def now() -> int:
        asyncio.run(ag.load([(1, 2)]))  # An idle thread holds on to its last call.
        gc.collect()
        allocated: int = pa.total_allocated_bytes()
        return tracemalloc.get_traced_memory()[0] + allocated

    before = now()
    graph = asyncio.run(ag.load(make_table(arcs), workers=workers))
    held = now() - before
    del graph
    return held

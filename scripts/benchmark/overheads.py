"""What a superstep, a job and a worker cost when there is almost nothing to compute."""

import functools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

import asyncgraph as ag
from benchmark import programs
from benchmark.answers import Judge
from benchmark.contenders import Settings
from benchmark.graphs import SMALL_VERTICES, small_graph
from benchmark.peers import SciPy
from benchmark.turns import Entry, Timing, in_turns, loaded, ranking, values_of

SHORT_RING = 10
"""The supersteps of the job whose time is subtracted, to leave out the set-up of the vertices."""
BURST = 40
"""The runs of the small job in each repetition."""


class Supersteps(NamedTuple):
    """Seconds for each. Those without the set-up are NaN if noise is larger than they are."""

    whole_job: float
    among_few: float
    among_many: float
    is_right: bool


async def ring_of(size: int, workers: int) -> ag.Graph:
    return await ag.load([], vertices=np.arange(size), workers=workers)


async def has_gone_round(supersteps: int, result: ag.Result) -> bool:
    """Each vertex must hold the number of the last superstep in which it had the token."""
    expected = np.zeros(size := result.graph.num_vertices, np.int64)
    last_lap = np.arange(max(supersteps - size, 0), supersteps)
    expected[last_lap % size] = last_lap
    has_ended = (result.supersteps, result.aggregated["token"]) == (supersteps, supersteps - 1)
    return has_ended and np.array_equal(await values_of(result), expected)


async def lone_supersteps(supersteps: int, many: int, repeats: int, workers: int) -> Supersteps:
    """Whole jobs are timed, since reading `result.stats` would make a `Step` for each superstep."""
    graphs = {"few": await ring_of(SMALL_VERTICES, workers), "many": await ring_of(many, workers)}
    entries = {
        (name, length): Entry(
            functools.partial(programs.token_ring(length).run, graph, mode="compiled"),
            functools.partial(has_gone_round, length),
        )
        for name, graph in graphs.items()
        for length in (SHORT_RING, supersteps)
    }
    timings = await in_turns(entries, repeats)

    def without_set_up(name: str) -> float:
        extra = timings[name, supersteps].seconds - timings[name, SHORT_RING].seconds
        return extra / (supersteps - SHORT_RING) if extra > 0 else math.nan

    whole_job = timings["few", supersteps].seconds / supersteps
    is_right = all(timing.is_right for timing in timings.values())
    return Supersteps(whole_job, without_set_up("few"), without_set_up("many"), is_right)


async def small_job(seed: int, repeats: int, workers: int) -> tuple[Timing, Timing]:
    """Our PageRank and SciPy's, on the small graph. Neither time includes building the graph."""
    judge, scipy = Judge(arcs := small_graph(seed)), SciPy(Settings(workers, "compiled"))
    scipy.prepare(arcs, None, ["pagerank"])
    graph = await loaded(arcs, SMALL_VERTICES, workers=workers)

    async def loop() -> np.ndarray:
        return scipy.pagerank()

    async def accepts(ranks: np.ndarray) -> bool:
        return judge.accepts("pagerank", ranks)

    ours = ranking(functools.partial(programs.pagerank().run, graph, mode="compiled"), judge)
    timings = await in_turns({"ours": ours, "scipy": Entry(loop, accepts)}, repeats, BURST)
    return timings["ours"], timings["scipy"]


async def by_workers(
    counts: Sequence[int], mode: Literal["python", "compiled"], seed: int, repeats: int
) -> dict[int, Timing]:
    """PageRank on the small graph, for each number of workers."""
    judge, job, entries = Judge(arcs := small_graph(seed)), programs.pagerank(), {}
    for count in counts:
        graph = await loaded(arcs, SMALL_VERTICES, workers=count)
        entries[count] = ranking(functools.partial(job.run, graph, mode=mode), judge)
    return await in_turns(entries, repeats)

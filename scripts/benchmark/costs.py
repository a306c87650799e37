"""The measurements other than timing libraries on one graph. Times are medians, in seconds."""

import asyncio
import gc
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from benchmark.graphs import generate
from benchmark.measuring import in_new_process

CLUSTERS = DIMENSIONS = 16
LLOYD_ITERATIONS = 5

_NETWORKX = """
import sys, networkx
graph = networkx.read_edgelist(sys.argv[1], create_using=networkx.DiGraph, nodetype=int)
print("id,value")
for id, rank in sorted(networkx.pagerank(graph, tol=1e-9 / len(graph), max_iter=1000).items()):
    print(f"{id},{rank}")
"""
_FIRST_JOB = """
import asyncio, time
import asyncgraph as ag
from benchmark import programs

async def main():
    graph = await ag.load([(id, (id + 1) % 1000) for id in range(1000)], workers=2)
    started = time.perf_counter()
    result = await programs.pagerank().run(graph, mode="compiled")
    print(time.perf_counter() - started, result.values[0])

asyncio.run(main())
"""


def kmeans_iteration(count: int, repeats: int, workers: int) -> tuple[float, float, bool]:
    """Our time and scikit-learn's. For scikit-learn, only an extra iteration counts, without the set-up."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    import asyncgraph as ag

    points = np.random.default_rng(0).random((count, DIMENSIONS))
    graph, ours, theirs = asyncio.run(ag.load_points(points, workers=workers)), [], []

    async def first_steps() -> list[ag.Step]:
        steps = []
        async with ag.algorithms.kmeans(centers=points[:CLUSTERS]).start(graph, mode="compiled") as run:
            async for step in run:
                steps.append(step)
                if len(steps) == LLOYD_ITERATIONS:
                    break
        return steps

    def lloyd(iterations: int) -> tuple[float, KMeans]:
        model = KMeans(
            CLUSTERS, init=points[:CLUSTERS], n_init=1, max_iter=iterations, tol=0, algorithm="lloyd"
        )
        with threadpool_limits(workers):
            started = time.perf_counter()
            model.fit(points)
            return time.perf_counter() - started, model

    for _ in range(1 + repeats):
        steps = asyncio.run(first_steps())
        ours.append(fmean(step.seconds for step in steps))
        (short, model), (long, longer) = lloyd(LLOYD_ITERATIONS), lloyd(5 * LLOYD_ITERATIONS)
        theirs.append(abs(long - short) / max(longer.n_iter_ - model.n_iter_, 1))
    is_right = np.allclose(
        steps[-1].aggregated["means"].transpose(0, 2, 1).ravel(), model.cluster_centers_.ravel()
    )
    return median(ours[1:]), median(theirs[1:]), is_right


def first_and_second_process(repeats: int) -> tuple[float, float, bool]:
    """The time of a small compiled job, with the imports that compiling or reading the cache needs."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            runs.append([list(map(float, _python(cache, "-c", _FIRST_JOB)[1].split())) for _ in range(2)])
    (first, _), (second, _) = np.median(runs, axis=0)
    return first, second, np.allclose(np.array(runs)[:, :, 1], 1 / 1000)


def whole_command(edge_list: Path, repeats: int) -> tuple[float, float, bool]:
    """The time of our command and of a NetworkX script, each after a warm-up run."""
    command = str(Path(sys.executable).with_name("asyncgraph"))
    commands = [command, "pagerank", str(edge_list)], ["-c", _NETWORKX, str(edge_list)]
    with tempfile.TemporaryDirectory() as cache:
        runs = [[_python(cache, *line) for line in commands] for _ in range(1 + 2 * repeats)]
    ours, theirs = (median(run[which][0] for run in runs[1:]) for which in range(2))
    tables = [np.loadtxt(printed.splitlines()[1:], delimiter=",") for _, printed in runs[-1]]
    return ours, theirs, np.allclose(*tables, rtol=0, atol=1e-9)


def _python(cache: str, *arguments: str) -> tuple[float, str]:
    paths = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    settings = {"ASYNCGRAPH_CACHE_DIR": cache, "PYTHONPATH": os.pathsep.join(paths)}
    settings["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.
    started = time.perf_counter()
    ran = subprocess.run(
        [sys.executable, *arguments], env=os.environ | settings, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - started, ran.stdout


class Held(NamedTuple):
    at_rest: float
    after_pulling: float
    precise: float


def bytes_an_arc(scale: int, seed: int, workers: int, *, precise_too: bool = False) -> Held:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "arcs.npz"), *generate("rmat", scale, seed))
        at_rest, after_pulling = in_new_process(_held, file, workers, 1, precise_too)
        precise = in_new_process(_held, file, workers, 0.1, False)[0] if precise_too else np.nan
    return Held(at_rest, after_pulling, precise)


def _held(file: Path, workers: int, weight_factor: float, pulls: bool) -> tuple[float, float]:
    """What NumPy and Arrow hold for the graph once the input is gone. The allocators may keep more."""
    import pyarrow as pa

    import asyncgraph as ag
    from benchmark import programs

    def now() -> float:
        asyncio.run(ag.load([(1, 2)]))  # An idle thread holds on to its last call.
        gc.collect()
        arrays = tracemalloc.take_snapshot().filter_traces(
            [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
        )
        return (sum(trace.size for trace in arrays.traces) + pa.total_allocated_bytes()) / graph.num_edges

    tracemalloc.start()
    with np.load(file) as columns:
        table = pa.table(list(columns.values()), names=["source", "target", "value"])
    table = table.set_column(2, "value", pa.array(table["value"].to_numpy() * weight_factor))
    graph = asyncio.run(ag.load(table, workers=workers))
    del table
    asyncio.run(ag.Job(programs.InDegree, max_supersteps=1).run(graph, mode="compiled"))
    at_rest = now()
    if pulls:
        asyncio.run(programs.pagerank().run(graph, mode="compiled"))
    return at_rest, now()

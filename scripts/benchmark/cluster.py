"""Times jobs on a local Ray beside the same work without it, and notes their memory and their frames."""

import asyncio
import multiprocessing
import tempfile
import time
from collections import defaultdict
from collections.abc import Awaitable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import psutil

import asyncgraph as ag
from benchmark import programs
from benchmark.answers import ITERATIONS, Judge
from benchmark.graphs import Arcs, generate
from benchmark.measuring import in_new_process, peak_bytes, peak_bytes_on_linux

ROUNDS = 4000
SUPERSTEPS = 4
SMALLER_BY = 8
_PRIME = 1_000_003


def scrambled(number: int) -> int:
    for step in range(ROUNDS):
        number = (number * number + step) % _PRIME
    return number


class Scramble(ag.Vertex[int, int]):
    """Spends nearly all its time in Python arithmetic, and sends the result to the next vertex of a ring."""

    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        self.value = scrambled(self.id + sum(messages))
        ctx.send_to_neighbors(self, self.value)


class Idle(ag.Vertex[int, int]):
    def compute(self, ctx: ag.Context[int], messages: Sequence[int]) -> None:
        ctx.send_to_neighbors(self, 1)


def report_cluster(kind: str, scale: int, seed: int, repeats: int, workers: int) -> tuple[str, bool]:
    """The report, and whether every answer was right."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "arcs.parquet")
        in_new_process(_write_parquet, file, kind, scale, seed)
        lines = asyncio.run(_measure(file, scale, repeats, workers))
    heading = f"{kind}, scale {scale}; {workers} workers on a local Ray; median of {repeats}\n"
    return "\n".join([heading, *lines]), not any("WRONG" in line for line in lines)


def _write_parquet(file: Path, kind: str, scale: int, seed: int) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    parquet.write_table(
        pa.table(list(generate(kind, scale, seed)), names=["source", "target", "value"]), file
    )


async def _measure(file: Path, scale: int, repeats: int, workers: int) -> list[str]:
    me = psutil.Process()
    async with ag.RayRuntime() as runtime:
        ring = [(id, (id + 1) % workers) for id in range(workers)]
        tiny = await ag.load(ring, workers=workers, runtime=runtime)
        hosts = [child for child in me.children(recursive=True) if child.name().startswith("ray::Host")]
        before, idle = me.memory_info().rss, [host.memory_info().rss for host in hosts]
        private = sum(map(_private_bytes, hosts))
        seconds, graph = await _timed(ag.load(file, workers=workers, runtime=runtime))
        growth = max(peak_bytes(), me.memory_info().rss) - before
        at_rest = sum(map(_private_bytes, hosts)) - private
        at_most = sum(peak_bytes_on_linux(host.pid) or host.memory_info().rss for host in hosts) - sum(idle)
        lines = [
            f"{graph.num_vertices:,} vertices and {graph.num_edges:,} arcs from Parquet: {seconds:.2f} s",
            f"  the driver's peak grows by {growth / 1e6:.1f} MB",
            f"  the actors grow by {at_rest / graph.num_edges:.0f} bytes an arc, and by "
            f"{at_most / graph.num_edges:.0f} at their peak, with Ray's store",
            f"  an idle actor takes {median(idle) / 1e6:.0f} MB",
        ]
        steps = (await ag.Job(Idle, max_supersteps=200).run(tiny)).stats
        lines.append(
            f"a superstep with one message from each worker: {1e3 * median(s.seconds for s in steps):.1f} ms"
        )
        lines += await _python_mode(runtime, 1 << max(scale - SMALLER_BY, 3), repeats, workers)
        return lines + await _pagerank(graph, file, repeats, workers)


async def _python_mode(runtime: ag.RayRuntime, count: int, repeats: int, workers: int) -> list[str]:
    graph = await ag.load([(id, (id + 1) % count) for id in range(count)], workers=workers, runtime=runtime)
    times, loop, expected = defaultdict(list), asyncio.get_running_loop(), _scramble_ring(count)
    is_right, job = True, ag.Job(Scramble, max_supersteps=SUPERSTEPS)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for _ in range(1 + repeats):
            seconds, result = await _timed(job.run(graph, mode="python"))
            times["actors"].append(seconds)
            is_right &= list(result.values.values()) == expected
            calls = [loop.run_in_executor(pool, _scramble_ring, count // workers) for _ in range(workers)]
            times["processes"].append((await _timed(asyncio.gather(*calls)))[0])
    actors, processes = (median(times[name][1:]) for name in ("actors", "processes"))
    return [
        f"Python arithmetic: {actors:.2f} s on actors, {processes:.2f} s in {workers} plain processes that "
        f"share nothing; {processes / actors:.2f} times as fast  {_verdict(is_right)}"
    ]


def _scramble_ring(count: int) -> list[int]:
    """The same computation with no engine."""
    values = [0] * count
    for _ in range(SUPERSTEPS):
        values = [scrambled(id + values[id - 1]) for id in range(count)]
    return values


async def _pagerank(there: ag.Graph, file: Path, repeats: int, workers: int) -> list[str]:
    from pyarrow import parquet

    here, times, answers = await ag.load(file, workers=workers), defaultdict(list), {}
    judge, is_right = Judge(Arcs(*map(np.asarray, parquet.read_table(file).columns))), True
    for _ in range(1 + repeats):
        for graph in here, there:
            seconds, result = await _timed(programs.pagerank().run(graph, mode="compiled"))
            times[graph].append(seconds)
            answers[graph] = np.asarray((await result.to_arrow())["value"])
        is_right &= np.array_equal(*answers.values()) and judge.accepts_ranks(answers[there], converged=False)
    alone, on_ray = (median(times[graph][1:]) for graph in (here, there))
    steps = result.stats[1:ITERATIONS]
    sent, seconds = median(step.bytes for step in steps), median(step.seconds for step in steps)
    busy = median(max(step.worker_seconds) for step in steps)
    return [
        f"compiled PageRank: {on_ray:.2f} s on actors, {alone:.2f} s in process; "
        f"{on_ray / alone:.2f} times as long  {_verdict(is_right)}",
        f"  a superstep takes {1e3 * seconds:.1f} ms, of which the busiest worker has {1e3 * busy:.1f} ms, "
        f"and sends {sent / 1e6:.2f} MB",
    ]


async def _timed(work: Awaitable[Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    outcome = await work
    return time.perf_counter() - started, outcome


def _private_bytes(process: psutil.Process) -> int:
    """Resident memory without the touched pages of Ray's object store, which are free again."""
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def _verdict(is_right: bool) -> str:
    return "right" if is_right else "WRONG"

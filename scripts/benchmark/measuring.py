"""Runs the contenders in turn, each in a process of its own."""

import contextlib
import functools
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from benchmark import bare, contenders, peers
from benchmark.answers import Judge
from benchmark.contenders import UNDIRECTED, Contender, Settings
from benchmark.graphs import Arcs, Array, generate

T = TypeVar("T")

OURS, BASELINE = "asyncgraph", "baseline"
PEERS: dict[str, type[Contender]] = {
    "scipy": peers.SciPy,
    "scipy-threads": peers.ThreadedSciPy,
    "networkit": peers.NetworKit,
    "igraph": peers.IGraph,
    "rustworkx": peers.Rustworkx,
    "graphblas": peers.GraphBLAS,
    "networkx": peers.NetworkX,
}
CONTENDERS: dict[str, type[Contender]] = {
    OURS: contenders.AsyncGraph,
    BASELINE: contenders.Baseline,
    "textbook": contenders.Textbook,
    "no-priority": contenders.NoPriority,
    "string-ids": contenders.StringIds,
    "numba-loop": bare.NumbaLoop,
    "python-loop": bare.PythonLoop,
    **PEERS,
}
OUT_OF_THE_RACE = 3
"""A peer that takes this many times as long as another is not run again."""


@dataclass
class Record:
    load_seconds: float
    peak_bytes: int = 0
    seconds: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Of every run of each task. The first pays for compiling and for whatever is cached."""
    wrong: set[str] = field(default_factory=set)
    """The tasks to which any run gave a wrong answer."""

    def median(self, task: str) -> float:
        return statistics.median(self.seconds[task][1:] or self.seconds[task])


class Race(NamedTuple):
    description: str
    arcs: int
    records: dict[str, Record]


def measure(
    names: Sequence[str],
    tasks: Sequence[str],
    settings: Settings,
    kind: str,
    scale: int,
    seed: int,
    repeats: int,
) -> Race:
    own_tasks = {name: own for name in names if (own := [t for t in tasks if t in CONTENDERS[name].tasks])}
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "arcs.npz"
        spawn = multiprocessing.get_context("spawn")
        processes = {name: stack.enter_context(ProcessPoolExecutor(1, spawn)) for name in own_tasks}
        # Before the graph exists, as a new process may inherit its parent's peak memory.
        for name, process in processes.items():
            process.submit(_import, name, settings).result()

        arcs = generate(kind, scale, seed)
        np.savez(path, *arcs, *(arcs.simple_edges() if UNDIRECTED & set(tasks) else ()))
        records = {
            name: Record(process.submit(_load, name, settings, path, own_tasks[name]).result())
            for name, process in processes.items()
        }
        judge = Judge(arcs)
        for task, name in [(task, name) for task in tasks for name in own_tasks] * (1 + repeats):
            if task in own_tasks[name] and not _is_far_behind(name, task, records):
                seconds, answer = processes[name].submit(_run, name, settings, task).result()
                records[name].seconds[task].append(seconds)
                if not judge.accepts(task, answer, converged=CONTENDERS[name].converges):
                    records[name].wrong.add(task)
        for name, record in records.items():
            record.peak_bytes = processes[name].submit(peak_bytes).result()
    size = len(arcs.sources)
    return Race(f"{kind}, scale {scale}: {arcs.num_vertices:,} vertices, {size:,} arcs", size, records)


def _is_far_behind(name: str, task: str, records: dict[str, Record]) -> bool:
    best = {
        peer: min(records[peer].seconds[task])
        for peer in PEERS.keys() & records
        if task in records[peer].seconds
    }
    return name in best and best[name] > max(OUT_OF_THE_RACE * min(best.values()), 0.5)


@functools.cache
def _contender(name: str, settings: Settings) -> Contender:
    """Cached, so that it lives on in its process from call to call."""
    return CONTENDERS[name](settings)


def _import(name: str, settings: Settings) -> None:
    _contender(name, settings)


def _load(name: str, settings: Settings, path: Path, tasks: list[str]) -> float:
    with np.load(path) as file:
        columns = list(file.values())
    started = time.perf_counter()
    _contender(name, settings).prepare(Arcs(*columns[:3]), Arcs(*columns[3:]) if columns[3:] else None, tasks)
    return time.perf_counter() - started


def _run(name: str, settings: Settings, task: str) -> tuple[float, Array]:
    contender, started = _contender(name, settings), time.perf_counter()
    answer = getattr(contender, task)()
    return time.perf_counter() - started, contender.as_array(task, answer)


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def peak_bytes_on_linux(pid: int) -> int | None:
    status = Path(f"/proc/{pid}/status")
    peak = status.read_text().partition("VmHWM:")[2].split() if status.exists() else []
    return 1024 * int(peak[0]) if peak else None


def peak_bytes() -> int:
    if peak := peak_bytes_on_linux(os.getpid()):  # There `getrusage` counts the parent's peak too.
        return peak
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

"""Runs the contenders in turn, each in a process of its own."""

import contextlib
import functools
import multiprocessing
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from benchmark.answers import Judge
from benchmark.contenders import CONTENDERS, Contender, Settings
from benchmark.graphs import Arcs, Array, generate

T = TypeVar("T")
TASKS = Contender.tasks


@dataclass
class Record:
    load_seconds: float
    peak_bytes: int = 0
    seconds: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Of every run of each task. The first pays for compiling and for whatever is cached."""
    wrong: set[str] = field(default_factory=set)
    """The tasks to which any run gave a wrong answer."""


def measure(
    names: list[str], settings: Settings, kind: str, scale: int, seed: int, repeats: int
) -> tuple[str, dict[str, Record]]:
    """A description of the graph, and a record for each contender."""
    with contextlib.ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "arcs.npz"
        spawn = multiprocessing.get_context("spawn")
        processes = {name: stack.enter_context(ProcessPoolExecutor(1, spawn)) for name in names}
        # Before the graph exists, as a new process inherits its parent's peak memory.
        for name, process in processes.items():
            process.submit(_import, name, settings).result()

        arcs = generate(kind, scale, seed)
        np.savez(path, *arcs)
        records = {
            name: Record(processes[name].submit(_load, name, settings, path).result()) for name in names
        }
        judge, source = Judge(arcs), arcs.busiest()
        for task, name in [(task, name) for task in TASKS for name in names] * (1 + repeats):
            if task not in CONTENDERS[name].tasks:
                continue
            seconds, answer = processes[name].submit(_run, name, settings, task, source).result()
            records[name].seconds[task].append(seconds)
            if not _is_right(judge, name, task, answer):
                records[name].wrong.add(task)
        for name, record in records.items():
            record.peak_bytes = processes[name].submit(peak_bytes).result()
    return f"{kind}, scale {scale}: {arcs.num_vertices:,} vertices, {len(arcs.sources):,} arcs", records


def _is_right(judge: Judge, name: str, task: str, answer: Array) -> bool:
    if task == "sssp":
        return judge.accepts_distances(answer)
    return judge.accepts_ranks(answer, converged=CONTENDERS[name].converges)


@functools.cache
def _contender(name: str, settings: Settings) -> Contender:
    """Cached, so that it lives on in its process from call to call."""
    return CONTENDERS[name](settings)


def _import(name: str, settings: Settings) -> None:
    _contender(name, settings)


def _load(name: str, settings: Settings, path: Path) -> float:
    with np.load(path) as columns:
        arcs = Arcs(*columns.values())
    started = time.perf_counter()
    _contender(name, settings).load(arcs)
    return time.perf_counter() - started


def _run(name: str, settings: Settings, task: str, source: int) -> tuple[float, Array]:
    contender, started = _contender(name, settings), time.perf_counter()
    answer = contender.sssp(source) if task == "sssp" else contender.pagerank()
    return time.perf_counter() - started, contender.as_array(answer)


def in_new_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def peak_bytes() -> int:
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

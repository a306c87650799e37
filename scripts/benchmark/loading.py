"""Times text files into graphs. Each load has a new process, so that the peak memory is that of the load."""

import asyncio
import importlib.util
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmark.contenders import import_from
from benchmark.graphs import generate
from benchmark.measuring import in_new_process, peak_bytes


class Load(NamedTuple):
    seconds: float
    peak_bytes: int
    stats: tuple[int, int, int]
    """Vertices, arcs, and the sum of the squares of the out-degrees."""


def report_loading(
    kind: str, scale: int, seed: int, repeats: int, workers: int, baseline: Path | None
) -> tuple[str, bool]:
    """The report, and whether every graph was right."""
    loaders = {"asyncgraph": _ours, "baseline": partial(_ours, checkout=baseline), "networkit": _networkit}
    checkouts = ["asyncgraph", *["baseline"] * bool(baseline)]
    cases = [(library, name) for name in ("integers", "weighted", "strings") for library in checkouts]
    cases += [("networkit", "integers")] * bool(importlib.util.find_spec("networkit"))
    loads = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        stats = in_new_process(_write_files, Path(folder), kind, scale, seed)
        for library, name in cases * repeats:
            loads[library, name].append(in_new_process(loaders[library], f"{folder}/{name}", workers))

    ours = median(load.seconds for load in loads[cases[0]])
    lines = [
        f"{kind}, scale {scale}: {stats[1]:,} edges in random order; {workers} workers; median of {repeats}\n"
    ]
    lines.append(f"{'':<22}{'seconds':>9}{'ratio':>9}{'bytes an edge':>15}  graph")
    for case, runs in loads.items():
        seconds, peak = median(load.seconds for load in runs), max(load.peak_bytes for load in runs)
        verdict = "right" if all(load.stats == stats for load in runs) else "WRONG"
        lines.append(
            f"{', '.join(case):<22}{seconds:>9.2f}{seconds / ours:>9.2f}{peak / stats[1]:>15.0f}  {verdict}"
        )
    return "\n".join(lines), all(load.stats == stats for runs in loads.values() for load in runs)


def _write_files(folder: Path, kind: str, scale: int, seed: int) -> tuple[int, int, int]:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    arcs = generate(kind, scale, seed)
    order = np.random.default_rng(seed).permutation(len(arcs.sources))
    ends = [pa.array(column[order]) for column in (arcs.sources, arcs.targets)]
    files = {
        "integers": ends,
        "weighted": [*ends, arcs.weights[order].astype(np.int64)],
        "strings": [pc.binary_join_element_wise("v", ids.cast(pa.string()), "") for ids in ends],
    }
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    for name, columns in files.items():
        csv.write_csv(pa.table(columns, names=[""] * len(columns)), folder / name, options)
    return arcs.num_vertices, len(order), int((arcs.out_degrees() ** 2).sum())


def _ours(path: str, workers: int, checkout: Path | None = None) -> Load:
    if checkout:
        import_from(checkout)
    import asyncgraph as ag

    asyncio.run(ag.load([(0, 1)]))  # Imports are no part of loading.
    started = time.perf_counter()
    graph = asyncio.run(ag.load(path, workers=workers))
    seconds, peak = time.perf_counter() - started, peak_bytes()
    degrees = asyncio.run(graph.to_arrow())["source"].value_counts().field("counts").to_numpy()
    return Load(seconds, peak, (graph.num_vertices, graph.num_edges, int((degrees**2).sum())))


def _networkit(path: str, workers: int) -> Load:
    import networkit

    networkit.setNumberOfThreads(workers)
    started = time.perf_counter()
    graph = networkit.graphio.EdgeListReader("\t", 0, directed=True).read(path)
    seconds, peak = time.perf_counter() - started, peak_bytes()
    squares = sum(graph.degreeOut(vertex) ** 2 for vertex in graph.iterNodes())
    return Load(seconds, peak, (graph.numberOfNodes(), graph.numberOfEdges(), squares))
